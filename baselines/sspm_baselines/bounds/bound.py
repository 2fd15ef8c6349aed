"""An upper bound on every adaptive policy, with the name of its method."""

from dataclasses import dataclass
from typing import NamedTuple

# The chance that a margin for sampling error is too small is at most this.
RISK = 1e-4


@dataclass(frozen=True)
class Bound:
    """No adaptive policy has an expected value above `value`. A sampled bound includes its error.

    If it is not `proved`, it is only an estimate of such a number.
    """

    value: float
    source: str
    margin: str = ""
    # Without the margin, it is the value of some policy.
    attained: bool = False
    proved: bool = True
    # It already allows for the error of the objective's samples.
    settled: bool = False

    @property
    def method(self) -> str:
        source = "exact search" if self.attained and self.margin else self.source
        return f"{source}, plus {self.margin}" if self.margin else source

    def __float__(self) -> float:
        return self.value


class Effort(NamedTuple):
    """What a bound may spend. With no `seed`, it takes no draws. `work` counts arithmetic steps, roughly."""

    seed: int | None
    work: float
