"""The value of a fixed set of seeds, from a state of an observed cascade."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sspm_baselines.expectation.set_values import SetValue
from sspm_gym.engine.state import State
from sspm_gym.outcomes.model import Known
from sspm_gym.problem.instances import Instances

# Up to so many nodes, every set of reached nodes is listed.
_LISTED_NODES = 8


def no_seeds(state: State) -> SetValue:
    if state.instances.posterior.belief_size() <= _LISTED_NODES:
        return _Listed(state.instances, state.batch.known(), np.ones(1))
    return _Expecting(state, np.zeros((1, state.instances.n_items), bool))


class _Listed:
    """A row for each set of nodes that the seeds may have reached, with its chance."""

    def __init__(self, stack: Instances, known: Known, chances: np.ndarray) -> None:
        self._stack, self._known, self._chances = stack, known, chances

    def _ways(self, item: int) -> tuple[Known, np.ndarray, np.ndarray]:
        stack = self._stack
        rows, shown, probs = stack.posterior.ways(stack, self._known, np.full(len(self._chances), item))
        known = Known(*(part[rows] for part in self._known))
        return known, self._chances[rows] * probs, stack.posterior.absorb(stack, known, np.full(len(rows), item), shown)

    def plus(self, item: int) -> _Listed:
        known, chances, _ = self._ways(item)
        _, first, alike = np.unique(known.belief, axis=0, return_index=True, return_inverse=True)
        return _Listed(self._stack, Known(*(part[first] for part in known)), np.bincount(alike.ravel(), chances))

    def gains(self, items: np.ndarray) -> np.ndarray:
        return np.array([chances @ rises for _, chances, rises in map(self._ways, items.tolist())])


class _Expecting:
    """The seeds count as pending, on the samples that the state already has."""

    def __init__(self, state: State, pending: np.ndarray) -> None:
        self._state, self._pending = state, pending

    def plus(self, item: int) -> _Expecting:
        return _Expecting(self._state, self._pending | (np.arange(self._pending.size) == item))

    @cached_property
    def _gains(self) -> np.ndarray:
        stack, known, gains = self._state.instances, self._state.batch.known(), np.ones(self._pending.shape)
        belief = stack.posterior.expecting(stack, known, self._pending)
        assert belief is not None
        uncapped, every = np.full(1, np.inf), np.arange(gains.size)[None]
        stack.posterior.gains(stack, known._replace(belief=belief), uncapped, every, gains)
        return gains[0]

    def gains(self, items: np.ndarray) -> np.ndarray:
        return self._gains[items]
