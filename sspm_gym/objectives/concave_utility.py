"""A risk-averse investor's expected utility over scenarios. The memory is the payoff in each scenario."""

from __future__ import annotations

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from sspm_gym.errors import InputError, unknown
from sspm_gym.objectives.base import CompiledObjective, Words
from sspm_gym.objectives.best_offer import element_weights
from sspm_gym.objectives.kernels import implement
from sspm_gym.objectives.layers import Layers
from sspm_gym.utils import checks, limits
from sspm_gym.utils.compiled import helper, summing

UTILITIES = ("exponential", "log", "sqrt", "capped")
_EXPONENTIAL, _LOG, _SQRT, _CAPPED = range(4)


class Payoffs(NamedTuple):
    weights: np.ndarray
    payoffs: np.ndarray  # in units of the scale
    utility: np.ndarray  # an index into UTILITIES


@helper
def _increase(utility: int, z: float, more: float) -> float:
    """u(z + more) − u(z)."""
    if utility == _CAPPED:
        return max(min(more, 1.0 - z), 0.0)
    if utility == _SQRT:
        return math.sqrt(z + more) - math.sqrt(z)
    if utility == _LOG:
        return math.log1p(more / (1.0 + z))
    return -math.exp(-z) * math.expm1(-more)


@summing
def _total(utility: int, weights: Any, row: Any, memory: Any, x: float) -> float:
    total = 0.0
    for scenario in range(len(row)):
        total += weights[scenario] * _increase(utility, memory[scenario], row[scenario] * x)
    return total


@helper
def _rise(data: Payoffs, instance: int, memory: Any, item: int, x: float, commit: bool) -> float:
    weights, row, utility = data.weights[instance], data.payoffs[instance, item], data.utility[instance]
    # With the utility known, the compiler drops the other branches and vectorises the loop.
    capped = utility == _CAPPED
    total = _total(_CAPPED, weights, row, memory, x) if capped else _total(utility, weights, row, memory, x)
    if commit:
        for scenario in range(len(row)):
            memory[scenario] += row[scenario] * x
    return total


@helper
def _split(data: Payoffs, instance: int, memory: Any, item: int, x: float, p: float, out: Any) -> None:
    weights, row = data.weights[instance], data.payoffs[instance, item]
    for scenario in range(len(row)):
        more = _increase(data.utility[instance], memory[scenario], row[scenario] * x)
        out[scenario] += p * weights[scenario] * more


implement(Payoffs, _rise, _split)


class ConcaveUtility(CompiledObjective):
    """f(x) = Σ_s w_s u(Σ_i x_i payoff_is), with `payoffs` (items × scenarios) not negative.

    With c the `scale`, u(z) is `exponential` 1 − e^(−z/c), `log` ln(1 + z/c), `sqrt` √(z/c) or `capped`
    min(z/c, 1).

    `own_payoffs` are the payoffs with their losses, where `payoffs` had to be raised. They do not change f, but
    `advise` and `recommend` judge by them. For a total z below 0, `log` and `sqrt` are z/c.
    """

    kind = "concave_utility"
    schema: ClassVar = {
        "utility": str,
        "scale": float,
        "payoffs": list[list[float]],
        "weights": list[float],
        "own_payoffs": list[list[float]],
    }
    words = Words("scenarios", "share of the most utility")
    own_payoffs: Any = None

    def __init__(self, utility: str, scale: float, payoffs: Any, weights: Any, own_payoffs: Any = None) -> None:
        if utility not in UTILITIES:
            raise unknown("utility", utility, UTILITIES)
        self.utility, self.scale = utility, checks.positive("scale", scale)
        self.payoffs, self.weights = checks.array("payoffs", payoffs, 2), element_weights(weights)
        self.n_items, self.n_elements = self.payoffs.shape
        checks.same_length("weights", self.weights, self.n_elements, "scenarios")
        if own_payoffs is not None:
            self.own_payoffs = checks.array("own_payoffs", own_payoffs, 2, -checks.LARGEST)
            if self.own_payoffs.shape != self.payoffs.shape:
                raise InputError(f"own_payoffs must be {self.n_items:,} × {self.n_elements:,}, as payoffs is.")

    @property
    def version(self) -> int:  # type: ignore[override]
        return 1 if self.own_payoffs is None else 3

    def utility_of(self, z: np.ndarray) -> np.ndarray:
        """u of total payoffs, which are in units of the scale and may be negative."""
        if self.utility == "exponential":
            return -np.expm1(np.minimum(-z, 300))
        if self.utility == "capped":
            return np.minimum(z, 1)
        return (np.log1p if self.utility == "log" else np.sqrt)(np.maximum(z, 0)) + np.minimum(z, 0)

    def pack(self) -> Payoffs:
        utility = np.array([UTILITIES.index(self.utility)])
        return Payoffs(self.weights[None], self.payoffs[None] / self.scale, utility)

    def take(self, items: np.ndarray) -> ConcaveUtility:
        limits.ENTRIES.check(len(items) * self.n_elements, "The objective with its copies")
        own = None if self.own_payoffs is None else self.own_payoffs[items]
        return ConcaveUtility(self.utility, self.scale, self.payoffs[items], self.weights, own)

    def to_dict(self) -> dict[str, Any]:
        arrays = {"payoffs": self.payoffs.tolist(), "weights": self.weights.tolist()}
        arrays |= {} if self.own_payoffs is None else {"own_payoffs": self.own_payoffs.tolist()}
        return {"type": self.kind, "utility": self.utility, "scale": self.scale, **arrays}

    def layers(self, values: np.ndarray, probs: np.ndarray) -> Layers | None:
        if self.utility != "exponential":
            return None
        # E e^(−Σ) is a product over independent items, just like the chance that none covers an element.
        chances = np.zeros_like(self.payoffs)
        for x, p in zip(values.T, probs.T, strict=True):
            chances -= p[:, None] * np.expm1(-x[:, None] * self.data.payoffs[0])
        return Layers(self.weights, sparse.csr_array(np.minimum(chances, 1)))

    def footprint(self) -> tuple[sparse.csr_array, np.ndarray]:
        return sparse.csr_array(self.payoffs), self.weights
