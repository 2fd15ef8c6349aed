"""Lazy greedy's heap. Gains only fall, so an old gain bounds the new one and most are never recomputed.

A heap is two rows: `bounds`, and the `items` that they belong to. Ties go to the lowest index.
"""

from typing import Any

import numpy as np

from sspm_baselines.utils.ties import rounded
from sspm_gym.engine.gains import pending_counts
from sspm_gym.engine.state import State
from sspm_gym.objectives.kernels import capped_gain
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import Trait
from sspm_gym.utils.compiled import helper


def heaps_suit(problem: Problem, state: State) -> bool:
    """Gains must only fall, an item that is barred must stay so, and the objective's formulas must serve row by row.

    A refund does no harm where nothing is pending: it returns only what the failed pick itself had just taken.
    """
    needs = {Trait.INDEPENDENT, Trait.NO_ROUNDS, Trait.LEDGERS}
    return needs <= problem.traits and not problem.objective.batched and not pending_counts(state.batch).any()


def new_heaps(gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A heap for each row of `gains`. A sorted row is one."""
    bounds = rounded(gains)
    items = np.argsort(-bounds, axis=1, kind="stable")
    return np.take_along_axis(bounds, items, axis=1), items


@helper
def _before(bounds: Any, items: Any, place: int, bound: float, item: int) -> bool:
    return bounds[place] > bound or (bounds[place] == bound and items[place] < item)


@helper
def lower_top(bounds: Any, items: Any, bound: float) -> None:
    item, place = items[0], 0
    while 2 * place + 1 < len(items):
        child = 2 * place + 1
        if child + 1 < len(items) and _before(bounds, items, child + 1, bounds[child], items[child]):
            child += 1
        if not _before(bounds, items, child, bound, item):
            break
        bounds[place], items[place], place = bounds[child], items[child], child
    bounds[place], items[place] = bound, item


@helper
def price(rules: Any, instance: int, item: int) -> float:
    return rules.costs[instance, item] if rules.costs.shape[1] else 1.0


@helper
def greedy_pick(
    data: Any, rules: Any, instance: int, memory: Any, value: float, mask: Any, bounds: Any, items: Any
) -> int:
    """Bring the allowed item of largest gain for its price to the top, with that ratio. -1 if none is allowed."""
    values, probs, cap = (
        rules.values[instance],
        rules.probs[instance],
        max(rules.terms[instance]["target"] - value, 0.0),
    )
    while bounds[0] > -np.inf:
        item = items[0]
        if not mask[item]:
            lower_top(bounds, items, -np.inf)
            continue
        gain = capped_gain(data, values, probs, instance, memory, item, cap)
        lower_top(bounds, items, rounded(gain / rules.costs[instance, item] if rules.costs.shape[1] else gain))
        if items[0] == item:
            return item
    return -1
