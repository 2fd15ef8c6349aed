"""Distributions of an item's outcome, on [0, 1]."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np

from sspm_gym.errors import InputError
from sspm_gym.outcomes import quadrature
from sspm_gym.utils import checks

Atoms = tuple[Sequence[float], Sequence[float]]


class Outcome(ABC):
    """A distribution on [0, 1]. Immutable."""

    kind: ClassVar[str]

    @abstractmethod
    def atoms(self, nodes: int) -> Atoms:
        """Rising values and their chances: the support, or a quadrature rule with `nodes` points."""

    def to_dict(self) -> dict[str, Any]:
        return {"type": self.kind, **asdict(self)}  # type: ignore[call-overload]

    def _set(self, **fields: Any) -> None:
        vars(self).update(fields)


@dataclass(frozen=True)
class Bernoulli(Outcome):
    """1 with chance `p`, else 0."""

    p: float
    kind = "bernoulli"

    def __post_init__(self) -> None:
        self._set(p=checks.number("The chance p", self.p, 0, 1))

    def atoms(self, nodes: int) -> Atoms:
        return ((0.0, 1.0), (1 - self.p, self.p)) if 0 < self.p < 1 else ((self.p,), (1.0,))


@dataclass(frozen=True)
class Discrete(Outcome):
    """values[j] with chance probs[j]."""

    values: Sequence[float]
    probs: Sequence[float]
    kind = "discrete"

    def __post_init__(self) -> None:
        values, probs = (checks.array("values", self.values, 1, 0, 1), checks.array("probs", self.probs, 1, 0, 1))
        checks.same_length("probs", probs, len(values), "values")
        if abs(probs.sum() - 1) > 1e-6:
            raise InputError(f"The chances in probs sum to {probs.sum():.9g}; they must sum to 1.")
        self._set(values=tuple(values.tolist()), probs=tuple(probs.tolist()))

    def atoms(self, nodes: int) -> Atoms:
        values, which = np.unique(self.values, return_inverse=True)
        probs = np.bincount(which, self.probs)
        return values[probs > 0].tolist(), (probs[probs > 0] / probs.sum()).tolist()


class Continuous(Outcome):
    """A distribution that is known by its quantiles."""

    @abstractmethod
    def quantile(self, u: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def above(self, x: np.ndarray) -> np.ndarray:
        """The chance of an outcome above each x."""

    @abstractmethod
    def mean(self) -> float: ...

    def atoms(self, nodes: int) -> Atoms:
        values, chances = quadrature.rule(self, nodes)
        return values.tolist(), chances.tolist()

    def discretized(self, levels: int) -> Discrete:
        """`levels` equally likely values, each the mean of its share of the distribution."""
        return Discrete(np.clip(quadrature.slice_means(self, levels), 0, 1).tolist(), [1 / levels] * levels)

    def rounded_up(self, levels: int) -> Discrete:
        """The outcome raised to the next of at most `levels` values. No policy does worse on it."""
        chances, _, tops = quadrature.cells(self, levels)
        return Discrete(tops.tolist(), chances.tolist())


@dataclass(frozen=True)
class Uniform(Continuous):
    """Uniform between `low` and `high`."""

    low: float = 0.0
    high: float = 1.0
    kind = "uniform"

    def __post_init__(self) -> None:
        self._set(low=checks.number("low", self.low, 0, 1), high=checks.number("high", self.high, 0, 1))
        if self.low >= self.high:
            raise InputError(f"A uniform outcome needs low < high, not {self.low} and {self.high}.")

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return self.low + (self.high - self.low) * u

    def above(self, x: np.ndarray) -> np.ndarray:
        return np.clip((self.high - x) / (self.high - self.low), 0, 1)

    def mean(self) -> float:
        return (self.low + self.high) / 2


@dataclass(frozen=True)
class Beta(Continuous):
    """The beta distribution, with mean a / (a + b)."""

    a: float
    b: float
    kind = "beta"

    def __post_init__(self) -> None:
        self._set(a=checks.number("a", self.a, 1e-6, 1e9), b=checks.number("b", self.b, 1e-6, 1e9))

    def quantile(self, u: np.ndarray) -> np.ndarray:
        from scipy.special import betaincinv

        return betaincinv(self.a, self.b, u)

    def above(self, x: np.ndarray) -> np.ndarray:
        from scipy.special import betaincc

        return betaincc(self.a, self.b, x)

    def mean(self) -> float:
        return self.a / (self.a + self.b)


@dataclass(frozen=True)
class Frozen(Continuous):
    """A frozen SciPy distribution."""

    distribution: Any

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return np.clip(self.distribution.ppf(u), 0, 1)

    def above(self, x: np.ndarray) -> np.ndarray:
        return self.distribution.sf(x)

    def mean(self) -> float:
        return float(self.distribution.mean())

    def to_dict(self) -> dict[str, Any]:
        raise InputError(
            "A SciPy distribution cannot be saved in a problem file. Use sspm_gym.Uniform or sspm_gym.Beta, "
            "or save problem.discretized(levels)."
        )


OUTCOMES: dict[str, type[Outcome]] = {outcome.kind: outcome for outcome in (Bernoulli, Discrete, Uniform, Beta)}


def as_outcome(item: int, given: Any) -> Outcome:
    """`given` as an `Outcome`. A frozen SciPy distribution is converted."""
    if isinstance(given, Outcome):
        return given
    try:
        low, high = (float(end) for end in given.support())
    except (AttributeError, TypeError):
        raise InputError(
            f"outcomes[{item}] is {given!r}; it must be Bernoulli, Discrete, Uniform, Beta or a frozen SciPy "
            "distribution."
        ) from None
    if not -1e-12 <= low <= high <= 1 + 1e-12:
        raise InputError(f"outcomes[{item}] has the support [{low:g}, {high:g}]; it must lie within [0, 1].")
    if hasattr(given, "dist") and hasattr(given.dist, "pmf"):
        values = given.dist.xk + (low - given.dist.a) if hasattr(given.dist, "xk") else np.arange(low, high + 0.5)
        return Discrete(values.tolist(), given.dist.pk if hasattr(given.dist, "pk") else given.pmf(values))
    if hasattr(given, "xk"):
        return Discrete(given.xk, given.pk)
    if not hasattr(given, "ppf"):
        raise InputError(f"outcomes[{item}] has no ppf method; use a frozen one such as scipy.stats.beta(2, 5).")
    return Frozen(given)
