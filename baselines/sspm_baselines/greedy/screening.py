"""Lazy greedy for a large dense similarity matrix and sure outcomes, where reading the rows is all the cost.

A 16-bit copy, rounded up, gives an upper bound on a gain for a quarter of the memory traffic. Only an item
that is still best on that bound gets its true gain, so the picks are exactly greedy's.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sspm_baselines.greedy.lazy_heap import lower_top
from sspm_baselines.utils.ties import rounded
from sspm_gym.engine.state import State
from sspm_gym.objectives.best_offer import DenseOffers
from sspm_gym.objectives.kernels import expected_gain
from sspm_gym.problem.problem import Problem
from sspm_gym.utils.compiled import kernel, summing

_FEWEST_ENTRIES, _TOP_LEVEL = 2_000_000, 65_000
_STALE, _SCREENED, _EXACT = range(3)


class Screen(NamedTuple):
    levels: np.ndarray  # (n, m) uint16: offers, rounded up
    floors: np.ndarray  # (m,) uint16: the state, rounded down
    weights: np.ndarray  # (m,) float32
    unit: float  # turns their sum into a gain, with room for float32's rounding
    known: np.ndarray  # (n,): whether each item's key in the heap is stale, screened or exact


def screening_suits(problem: Problem) -> bool:
    data = problem.instances.data
    return isinstance(data, DenseOffers) and data.similarity.size >= _FEWEST_ENTRIES


@summing
def _bound(screen: Screen, item: int) -> float:
    row, total = screen.levels[item], np.float32(0)
    for element in range(len(row)):
        floor = screen.floors[element]
        total += screen.weights[element] * np.float32(np.uint16(max(row[element], floor) - floor))
    return float(total) * screen.unit


@kernel
def _fill(similarity: Any, factors: Any, screen: Screen, bounds: Any) -> None:
    for item in range(len(similarity)):
        row, levels, factor = similarity[item], screen.levels[item], factors[item]
        for element in range(len(row)):
            levels[element] = np.int32(np.ceil(row[element] * factor))
        bounds[item] = _bound(screen, item)


@kernel
def _pick(data: DenseOffers, rules: Any, memory: Any, mask: Any, screen: Screen, bounds: Any, items: Any) -> int:
    while not mask[items[0]] or screen.known[items[0]] != _EXACT:
        item = items[0]
        if not mask[item]:
            bound = -np.inf
        elif screen.known[item] == _STALE:
            bound = min(bounds[0], _bound(screen, item))
        else:
            bound = rounded(expected_gain(data, rules.values, rules.probs, 0, memory, item))
        screen.known[item] += 1
        lower_top(bounds, items, bound)
    return items[0]


def screened_greedy(problem: Problem) -> Callable[[State], np.ndarray]:
    """An actor for one episode, from its start."""
    stack = problem.instances
    similarity, weights = stack.data.similarity[0], stack.data.weights[0]
    n, m = similarity.shape
    step, heaviest = max(similarity.max(), 1e-200) / _TOP_LEVEL, max(weights.max(), 1e-200)
    light = np.maximum(weights / heaviest, 1e-30).astype(np.float32)
    unit = step * heaviest * (1 + 1e-7 * (m + 10))
    screen = Screen(np.empty((n, m), np.uint16), np.zeros(m, np.uint16), light, unit, np.zeros(n, np.int8))
    _fill(similarity, problem.table.values[:, 0] / step, screen, bounds := np.empty(n))
    items = np.argsort(-bounds, kind="stable")
    bounds = bounds[items]

    def act(state: State) -> np.ndarray:
        memory = state.batch.memory[0]
        screen.floors[:], screen.known[:] = memory / step * (1 - 1e-12), _STALE
        return np.array([_pick(stack.data, stack.rules, memory, state.batch.mask[0], screen, bounds, items)])

    return act
