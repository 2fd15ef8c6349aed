"""The paper's model: each item has a distribution of its own, and a pick says nothing of the others."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sspm_gym.errors import InputError
from sspm_gym.objectives.kernels import draw
from sspm_gym.outcomes.distributions import Continuous, Outcome, as_outcome
from sspm_gym.outcomes.model import NO_ITEM, CompiledModel, Known, Posterior, Stack, as_number, first_gains
from sspm_gym.outcomes.table import OutcomeTable
from sspm_gym.utils import limits
from sspm_gym.utils.compiled import kernel
from sspm_gym.utils.draws import uniform, uniform_each


@kernel
def _show(values: Any, probs: Any, instances: Any, items: Any, keys: Any, out: Any) -> None:
    for row in range(len(out)):
        if items[row] != NO_ITEM:
            out[row] = draw(values, probs, instances[row], items[row], uniform(keys[row], items[row]))


@dataclass(frozen=True)
class IndependentPosterior(Posterior):
    """Item i shows the quantile `uniform(key, i)` of its distribution."""

    # For each instance: its table if some outcome is continuous, which no kernel can draw, and else None.
    smooth: np.ndarray
    kind = "independent"
    independent = True

    @staticmethod
    def discrete(instances: int) -> IndependentPosterior:
        return IndependentPosterior(np.full(instances, None, object))

    @cached_property
    def continuous(self) -> bool:
        return bool(self.smooth.any())

    @property
    def fusable(self) -> bool:
        return not self.continuous

    def belief_size(self) -> int:
        return 0

    def show(self, stack: Stack, known: Known, since: np.ndarray, items: np.ndarray, keys: np.ndarray) -> np.ndarray:
        shown = np.zeros(len(items))
        _show(stack.rules.values, stack.rules.probs, known.instance, items, keys, shown)
        for instance in np.flatnonzero(self.smooth) if self.continuous else ():
            rows = np.flatnonzero((known.instance == instance) & (items != NO_ITEM))
            shown[rows] = self.smooth[instance].quantile(items[rows], uniform_each(keys[rows], items[rows]))
        return shown

    def chances(self, stack: Stack, known: Known) -> tuple[np.ndarray, np.ndarray]:
        return stack.rules.probs, known.instance

    def learn(self, stack: Stack, known: Known, items: np.ndarray, shown: np.ndarray) -> None:
        """There is nothing to learn."""

    def largest_gains(self, stack: Stack) -> np.ndarray:
        return first_gains(stack, stack.rules.probs)


class Independent(CompiledModel):
    """Independent outcomes, with one of `distributions` for each item."""

    kind = IndependentPosterior.kind
    falling_gains = True
    version = 1

    def __init__(self, outcomes: Iterable[Any]) -> None:
        try:
            given = list(outcomes)
        except TypeError:
            raise InputError(
                f"outcomes must be a list with a distribution for each item, or an instance of an outcome model, "
                f"not {outcomes!r}."
            ) from None
        if not given:
            raise InputError("outcomes is empty; a problem needs at least one item.")
        limits.ITEMS.check(len(given), "The problem")
        self.distributions = tuple(as_outcome(item, outcome) for item, outcome in enumerate(given))
        self.table = OutcomeTable(self.distributions)
        self.posterior = IndependentPosterior(np.array([self.table if self.table.continuous else None]))

    @property
    def given(self) -> tuple[Outcome, ...]:
        return self.distributions

    def to_file(self) -> list[dict[str, Any]]:
        return [outcome.to_dict() for outcome in self.distributions]

    def with_copies(self, original: np.ndarray) -> Independent:
        return Independent(self.distributions[item] for item in original)

    def with_continuous_as(self, stand_in: Callable[[Continuous], Outcome]) -> Independent:
        rough = {each: stand_in(each) if isinstance(each, Continuous) else each for each in set(self.distributions)}
        return Independent(rough[each] for each in self.distributions)

    def read_outcome(self, item: int, label: str, outcome: Any) -> float:
        distribution = self.distributions[item]
        if not isinstance(distribution, Continuous):
            return super().read_outcome(item, label, outcome)
        x, (low, high) = as_number(label, outcome), distribution.quantile(np.array([0.0, 1.0]))
        if not low <= x <= high:
            raise InputError(
                f"The outcome {x:g} is impossible for item {label}: its outcome lies between {low:g} and {high:g}."
            )
        return x
