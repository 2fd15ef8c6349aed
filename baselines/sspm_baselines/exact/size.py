"""How large an exact search is before pruning, so that a hopeless one is refused at once."""

import math
from typing import NamedTuple

import numpy as np

from sspm_baselines.exact.symmetry import Symmetry
from sspm_baselines.expectation.installed import free_items
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem

_HUGE = 1e300


class Interval(NamedTuple):
    """What a search has proved about the optimum."""

    lower: float
    upper: float
    finished: bool


def cost_of_a_gain(problem: Problem) -> float:
    """Roughly, in units of a small compiled problem."""
    if problem.objective.foreign:
        return 300.0
    return max(1.0, problem.objective.n_elements / 1000)


def _times(series: np.ndarray, factor: np.ndarray, power: int, terms: int) -> np.ndarray:
    """The first `terms` coefficients of series × factor^power."""
    while power and series.max() < _HUGE:
        if power % 2:
            series = np.minimum(np.convolve(series, factor)[:terms], _HUGE)
        power //= 2
        if power:
            factor = np.minimum(np.convolve(factor, factor)[:terms], _HUGE)
    return series


def _multisets(size: int, kinds: float) -> float:
    if kinds == 0:
        return float(size == 0)
    ordered = size * math.log(kinds) if kinds > 1e9 else math.lgamma(size + kinds) - math.lgamma(kinds)
    return math.exp(min(ordered - math.lgamma(size + 1), 690))


def _most_subsets(count: int, largest: int) -> float:
    """How many subsets of so many things have the commonest size up to `largest`."""
    size = min(largest, count // 2)
    return _multisets(size, count - size + 1)


def _product(factors: list[tuple[float, ...]], terms: int) -> np.ndarray:
    series = np.ones(1)
    for factor in set(factors):
        series = _times(series, np.array(factor), factors.count(factor), terms)
    return series


def _hopeless(symmetry: Symmetry, depth: int) -> float:
    """A quick count of the sets of unlike classes, which spares a large problem the careful count."""
    return _most_subsets(int(np.isin(symmetry.part, np.unique(symmetry.kind, return_index=True)[1]).sum()), depth)


def adaptive_states(problem: Problem, symmetry: Symmetry, k: int) -> float:
    """About how many states the tree search tells apart in k turns."""
    table = problem.table
    atoms = (table.probs[symmetry.first] > 0).sum(axis=1)
    rough = _hopeless(symmetry, k - 1)
    if len(symmetry.first) > 5000 and (rough > 1e12 or k <= 2):
        return rough * atoms.max()
    useful = ((table.probs * table.values)[symmetry.first] > 0).sum(axis=1)
    listed, counted, endless = np.ones(1), 1.0, False
    with np.errstate(over="ignore"):
        for classes, parts in symmetry.kinds():
            factors = []
            for each in classes:
                size = symmetry.size[each]
                # With copies to spare, failures leave no trace but the turns that they took.
                endless |= size >= k > 1
                kinds = useful[each] if size >= k > 1 else atoms[each]
                ways = [_multisets(picks, kinds) for picks in range(min(size, k - 1) + 1)]
                if len(classes) == 1 and (size == 1 or (useful[each] == 1 and problem.objective.idempotent)):
                    # Once such a part can gain no more, how it got there is forgotten.
                    ways = [1.0] * (2 if size >= k else size + 1)
                factors.append(tuple(ways))
            series = _product(factors, k)
            listed = _times(listed, series, parts, k)
            counted *= _multisets(parts, series.sum())
        return float(min(min(listed.sum(), counted) * (k if endless else 1), _HUGE))


def fixed_sets(problem: Problem, symmetry: Symmetry) -> float:
    """About how many sets the search for the best one tells apart. It takes each kind of part alone."""
    k, total = problem.most_picks, 0.0
    with np.errstate(over="ignore"):
        for classes, _ in symmetry.kinds():
            if len(classes) > 1:
                factors = [(1.0,) * (min(size, k) + 1) for size in symmetry.size[classes].tolist()]
                total += float(_product(factors, k + 1).sum())
    return min(max(total, 1.0), _HUGE)


def priced_sets(problem: Problem, kinds: np.ndarray) -> float:
    """About how many sets fit the budget and the funds, if items of one kind are not told apart."""
    free, picks, steps = free_items(problem), problem.most_picks, 1 if problem.funds is None else 100
    _, first, sizes = np.unique(kinds[free], return_index=True, return_counts=True)
    if len(first) > 300 and picks > 5:
        return _most_subsets(len(first), picks)
    prices = problem.prices[free[first]] * (0 if problem.funds is None else (steps - 1) / problem.funds)
    return float(_choices(prices, sizes, np.ones(len(first)), picks, steps).sum())


def _choices(prices: np.ndarray, sizes: np.ndarray, atoms: np.ndarray, picks: int, steps: int) -> np.ndarray:
    """[j, b]: the choices of j items that cost b steps of the funds, each with one of its kind's `atoms` outcomes."""
    sets = np.zeros((picks + 1, steps))
    sets[0, 0] = 1
    for each, size, ways in zip(prices.tolist(), sizes.tolist(), atoms.tolist(), strict=True):
        before = sets.copy()
        for count in range(1, min(size, picks) + 1):
            if (price := int(count * each)) < steps:
                sets[count:, price:] += before[:-count, : steps - price] * _multisets(count, ways)
        np.minimum(sets, 1e200, out=sets)
    return sets


def general_states(problem: Problem, state: State, twin: np.ndarray | None) -> float:
    """At most how many histories follow a state of one row, if order and the choice among twins are forgotten."""
    free = np.flatnonzero(~state.selected[0])
    stack, picks = problem.instances, min(problem.most_picks, int(state.remaining[0]), len(free))
    kind = np.arange(problem.n_items)
    for item in () if twin is None else np.flatnonzero(twin >= 0):
        kind[item] = kind[twin[item]]  # type: ignore[index]
    first, sizes = np.unique(kind[free], return_counts=True)
    if len(first) > 300 and picks > 5:
        return _most_subsets(len(first), picks - 1)
    steps = 1 if problem.funds is None else 100
    prices = problem.prices * (0 if problem.funds is None else steps / state.batch.room[0, 0])
    atoms = (problem.table.probs > 0).sum(axis=1) if stack.posterior.independent else np.ones(problem.n_items, int)
    sets = _choices(prices[first], sizes, atoms[first], picks, steps)
    ways = [
        1.0 if stack.posterior.independent else stack.posterior.most_ways(stack, count) for count in range(picks + 1)
    ]
    # The last pick of a budget needs no states of its own.
    last = picks + 1 if stack.form.target or stack.form.rounds or picks < state.remaining[0] else picks
    return float(min(sets.sum(axis=1)[:last] @ np.minimum(ways[:last], 1e90), _HUGE))
