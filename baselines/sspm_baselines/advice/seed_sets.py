"""The value of a fixed set of seeds, from a state of an observed cascade."""

from __future__ import annotations

from typing import cast

import numpy as np

from sspm_baselines.expectation.set_values import SetValue
from sspm_gym.engine.state import State
from sspm_gym.outcomes.cascade import CascadePosterior
from sspm_gym.outcomes.model import Known
from sspm_gym.problem.instances import Instances
from sspm_gym.utils.draws import uniform_each

# Up to so many nodes, every set of reached nodes is listed.
_LISTED_NODES = 8


def no_seeds(state: State) -> SetValue:
    if state.instances.posterior.belief_size() <= _LISTED_NODES:
        return _Listed(state.instances, state.batch.known(), np.ones(1))
    stack, known, gains = state.instances, state.batch.known(), np.ones((1, state.instances.n_items))
    stack.posterior.gains(stack, known, np.full(1, np.inf), np.arange(gains.size)[None], gains)
    return _Expecting(stack, known.belief[0].copy(), gains[0])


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

    def __init__(self, stack: Instances, belief: np.ndarray, gains: np.ndarray) -> None:
        self._stack, self._belief, self._gains = stack, belief, gains

    def plus(self, item: int) -> _Expecting:
        belief, lower = cast(CascadePosterior, self._stack.posterior).with_pending(self._stack, self._belief, item)
        return _Expecting(self._stack, belief, np.maximum(self._gains - lower, 0))

    def gains(self, items: np.ndarray) -> np.ndarray:
        return self._gains[items]


def first_seeds(state: State, items: list[int], keys: np.ndarray, all_accept: bool = False) -> np.ndarray:
    """(keys, nodes): in the cascade of each key, the place in `items` of the first seed to reach each node, or −1."""
    stack, seeds = state.instances, np.array(items, np.int64)
    draws = uniform_each(np.repeat(keys, len(seeds)), np.tile(seeds, len(keys))).reshape(len(keys), len(seeds))
    accept = (draws >= 1 - stack.mean_outcomes[0, seeds]) | all_accept
    return cast(CascadePosterior, stack.posterior).first_seeds(state.batch.belief[0], seeds, accept, keys)
