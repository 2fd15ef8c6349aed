"""The size of an exact search before pruning, so that a hopeless one is refused at once.

The estimates call `count_choices`. They differ in which items count as equal and in which states are merged.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sspm_baselines.exact.symmetry import Symmetry
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import Trait
from sspm_gym.utils.compiled import kernel

_FEW, _PROBES, _PROBED_ITEMS = 20_000, 128, 100

_HUGE = 1e200


class Interval(NamedTuple):
    """What a search has proved about the optimum."""

    lower: float
    upper: float
    finished: bool


def cost_of_a_gain(problem: Problem) -> float:
    """The time of one expected gain, as a multiple of that in a small compiled problem."""
    return 300.0 if problem.objective.foreign else max(1.0, problem.objective.n_elements / 1000)


@kernel
def _convolve(copies: Any, levels: Any, prices: Any, counts: Any) -> None:
    for row in range(len(counts)):
        own, kind, largest = counts[row], 0, 1.0
        own[0, 0] = 1
        while kind < len(copies) and largest < _HUGE:
            for size in range(len(own) - 1, 0, -1):
                ways = 1.0
                for taken in range(1, min(copies[kind], size) + 1):
                    ways = min(ways * (taken + levels[kind] - 1) / taken, 1e90)
                    price = int(min(taken * prices[row, kind], own.shape[1]))
                    for spent in range(price, own.shape[1]):
                        own[size, spent] += ways * own[size - taken, spent - price]
                largest = max(largest, own[size, 0])
            kind += 1


def count_choices(copies: Any, levels: Any, sizes: int, prices: Any = None, steps: int = 1) -> np.ndarray:
    """(rows, sizes): the number of ways to choose 0, 1, ... items and an outcome for each, at a price below `steps`.

    Kind j has copies[j] equal items, each with levels[j] outcomes and the price prices[row, j]. With no `prices`
    there is one row, and items are free.
    """
    copies, levels = (np.array(each, np.int64) for each in np.broadcast_arrays(copies, levels))
    prices = np.zeros((1, len(copies))) if prices is None else np.array(prices, float, ndmin=2, order="C")
    _convolve(copies, levels, prices, counts := np.zeros((len(prices), max(sizes, 1), steps)))
    return counts.sum(axis=2).clip(max=_HUGE)[:, :sizes]


def _multisets(size: int, kinds: float) -> float:
    ordered = size * math.log(kinds) if kinds > 1e9 else math.lgamma(size + kinds) - math.lgamma(kinds)
    return min(math.exp(min(ordered - math.lgamma(size + 1), 690)), _HUGE)


def _most_subsets(count: int, largest: int) -> float:
    """The largest binomial coefficient C(count, size) with size ≤ `largest`: a quick floor on a huge count."""
    size = min(largest, count // 2)
    return _multisets(size, count - size + 1)


def adaptive_states(problem: Problem, symmetry: Symmetry, k: int) -> float:
    """About how many states the tree search tells apart in k turns."""
    table, size, kinds = problem.table, symmetry.size, symmetry.kinds()
    levels, useful = ((each[symmetry.first] > 0).sum(axis=1) for each in (table.probs, table.probs * table.values))
    rough = _most_subsets(sum(len(classes) for classes, _ in kinds), k - 1)
    if len(size) > 5000 and (rough > 1e12 or k <= 2):
        return rough * levels.max()
    # With copies to spare, a failure changes nothing but the turns left.
    spare = (size >= k) & (k > 1)
    # A part of one class that can gain only once is either open or closed, whatever its outcomes were.
    alone = np.bincount(symmetry.part)[symmetry.part] == 1
    closes = alone & ((size == 1) | ((useful == 1) & problem.objective.idempotent))
    copies, levels = np.where(closes & (size >= k), 1, size), np.where(closes, 1, np.where(spare, useful, levels))
    unordered = math.prod(_multisets(parts, count_choices(copies[own], levels[own], k).sum()) for own, parts in kinds)
    return float(min(count_choices(copies, levels, k).sum(), unordered, _HUGE) * (k if spare.any() else 1))


def fixed_sets(problem: Problem, symmetry: Symmetry) -> float:
    """About how many sets the search by parts tells apart. It solves each kind of part once."""
    copies = [symmetry.size[classes] for classes, _ in symmetry.kinds() if len(classes) > 1]
    return max(float(sum(count_choices(each, 1, problem.most_picks + 1).sum() for each in copies)), 1.0)


def histories(state: State, kinds: np.ndarray, outcomes: bool = True) -> float:
    """About how many unordered histories follow a state of one row, if items with equal `kinds` count as one.

    Without `outcomes`, this is the number of sets that fit the budget and the funds.
    """
    problem, stack, free = state.problem, state.instances, np.flatnonzero(~state.selected[0])
    picks = min(problem.most_picks, int(state.remaining[0]), len(free))
    # The last pick of a budget is valued by its expected gain, and needs no states of its own.
    lasts = not outcomes or stack.form.target or stack.form.rounds or picks < state.remaining[0]
    _, first, copies = np.unique(kinds[free], return_index=True, return_counts=True)
    if len(first) > 300 and picks > 5:
        return _most_subsets(len(first), picks - outcomes)
    paid = problem.funds is not None and problem.pay is None
    steps, items, independent = 100 if paid else 1, free[first], stack.posterior.independent
    prices = problem.prices[items] * (steps / state.batch.room[0, 0] if paid else 0)
    levels = (problem.table.probs[items] > 0).sum(axis=1) if outcomes and independent else 1
    counts = count_choices(copies, levels, picks + bool(lasts), prices, steps)[0]
    if outcomes and not independent:
        counts *= [min(stack.posterior.most_ways(stack, size), 1e90) for size in range(len(counts))]
    # That count ignores the constraints, and under most kinds it is far too high.
    loose = Trait.PARTITION not in problem.traits and Trait.HEREDITARY in problem.traits and counts.sum() > _FEW
    if loose and problem.n_items <= _PROBED_ITEMS and stack.posterior.most_ways(stack, problem.round_size or 1) <= 64:
        return min(float(counts.sum()), _probed_histories(state, outcomes))
    return float(counts.sum())


def _probed_histories(state: State, outcomes: bool) -> float:
    """Knuth's estimate of the size of a tree, from random paths. Depth d is divided by its d! orders."""
    paths, rng, nodes, total = state.repeat(_PROBES), np.random.default_rng(0), np.ones(_PROBES), 1.0
    for depth in range(1, int(state.remaining[0]) + 1):
        if not (mask := paths.mask).any():
            break
        paths, parents, _ = paths.branches((rng.random(mask.shape) + mask).argmax(axis=1), spare=True)
        ways = np.bincount(parents)
        paths = paths.take(ways.cumsum() - 1 - rng.integers(ways))
        nodes *= mask.sum(axis=1) * (ways if outcomes else 1) / depth
        total += nodes.mean()
    # Where failures give room back, not every order is allowed, so the division leaves too few.
    return total * (1 if Trait.NO_REFUNDS in state.problem.traits else 8)
