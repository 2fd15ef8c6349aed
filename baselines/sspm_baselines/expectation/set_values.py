"""F(S) = E f for a set that grows one item at a time: for the non-adaptive planners."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np

from sspm_baselines.expectation.product_form import layers_of
from sspm_gym.engine.state import State
from sspm_gym.objectives.layers import Layers
from sspm_gym.outcomes.model import Known
from sspm_gym.problem.instances import Instances
from sspm_gym.problem.problem import Problem
from sspm_gym.utils.compiled import kernel


class SetValue(Protocol):
    """An immutable set."""

    def plus(self, item: int) -> SetValue: ...

    def gains(self, items: np.ndarray) -> np.ndarray:
        """F(S + i) − F(S) for each of `items`."""


def empty_set(problem: Problem, most_scenarios: int, seed: int = 0) -> SetValue:
    """The set of the installed items.

    Gains are exact if there are layers, or while the set has at most `most_scenarios` outcome vectors.
    """
    layers = None if problem.table.sure else layers_of(problem)
    if layers is not None:
        return _Layered(layers, layers.weights)
    return set_after(State(problem), most_scenarios, seed)


def set_after(state: State, most_scenarios: int, seed: int = 0) -> SetValue:
    """The set of the items whose outcomes a state of one row has seen."""
    return _Scenarios(state.instances, state.batch.known(), np.ones(1), most_scenarios, np.random.default_rng(seed))


@kernel
def _row_products(starts: Any, columns: Any, entries: Any, vector: Any, rows: Any, out: Any) -> None:
    for place in range(len(rows)):
        for entry in range(starts[rows[place]], starts[rows[place] + 1]):
            out[place] += entries[entry] * vector[columns[entry]]


class _Layered:
    def __init__(self, layers: Layers, unclaimed: np.ndarray) -> None:
        self._layers, self._unclaimed = layers, unclaimed

    def plus(self, item: int) -> _Layered:
        chances, unclaimed = self._layers.chances, self._unclaimed.copy()
        entries = slice(chances.indptr[item], chances.indptr[item + 1])
        unclaimed[chances.indices[entries]] *= 1 - chances.data[entries]
        return _Layered(self._layers, unclaimed)

    def gains(self, items: np.ndarray) -> np.ndarray:
        chances, gains = self._layers.chances, np.zeros(len(items))
        _row_products(chances.indptr, chances.indices, chances.data, self._unclaimed, items, gains)
        return gains


class _Scenarios:
    """A weighted row for each way that the set can turn out. Systematic resampling keeps `most` of them."""

    def __init__(self, stack: Instances, known: Known, chances: np.ndarray, most: int, rng: Any) -> None:
        self._stack, self._known, self._chances, self._most, self._rng = stack, known, chances, most, rng

    def plus(self, item: int) -> _Scenarios:
        stack = self._stack
        rows, shown, probs = stack.posterior.ways(stack, self._known, np.full(len(self._chances), item))
        chances = self._chances[rows] * probs
        if len(chances) > self._most:
            marks = (np.arange(self._most) + self._rng.random(self._most)) / self._most
            kept = np.minimum(np.searchsorted(np.cumsum(chances), marks), len(chances) - 1)
            rows, shown, chances = rows[kept], shown[kept], np.full(self._most, 1 / self._most)
        known = Known(*(part[rows] for part in self._known))
        stack.posterior.absorb(stack, known, np.full(len(rows), item), shown)
        return _Scenarios(stack, known, chances, self._most, self._rng)

    def gains(self, items: np.ndarray) -> np.ndarray:
        gains, uncapped = np.ones((len(self._chances), len(items))), np.full(len(self._chances), np.inf)
        self._stack.posterior.gains(self._stack, self._known, uncapped, np.array(items, np.int64, ndmin=2), gains)
        return self._chances @ gains
