"""Rounding in any matroid, with only the test of independence (Chekuri, Vondrák and Zenklusen, FOCS 2010).

A point y is a weighted mean of bases. Two bases are merged by exchanges, and each exchange moves y along a line
e_i − e_j. F is convex along such a line, so a move in the direction in which it does not fall never lowers it.
"""

from collections.abc import Callable, Mapping

import numpy as np

from sspm_gym.constraints.feasibility import allowed_by
from sspm_gym.errors import InputError
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.remainder import RemainingCapacity

Base = frozenset[int]


def heaviest_base(problem: Problem, weights: np.ndarray) -> Base:
    """The largest allowed set of the most weight, by the greedy algorithm. Ties go to the lowest index."""
    room, order = RemainingCapacity.of(problem), np.argsort(-weights, kind="stable")
    order, base = order[problem.pickable[order]], []
    while len(order := order[room.fits(order)]):
        base.append(int(order[0]))
        room = room.after(base[-1])
    return frozenset(base)


def covering_bases(problem: Problem, y: np.ndarray) -> dict[Base, float]:
    """Bases with weights that sum to 1, whose mean is at least y. It raises if y is not feasible.

    This is column generation: minimise the total weight that covers y, and add the base that the duals prefer.
    """
    from scipy.optimize import linprog

    items, duals = np.flatnonzero(y > 0), np.zeros(len(y))
    bases = list(dict.fromkeys(heaviest_base(problem, y + (np.arange(len(y)) == item)) for item in items))
    for item in set(items.tolist()).difference(*bases):
        raise InputError(f"y is not feasible: item {problem.label(item)} can never be picked.")
    while bases:
        cover = np.array([[item in base for base in bases] for item in items.tolist()], float)
        solved = linprog(np.ones(len(bases)), -cover, -y[items])
        duals[items] = -solved.ineqlin.marginals
        best = heaviest_base(problem, duals)
        if duals[list(best)].sum() > 1 + 1e-9 and best not in bases:
            bases.append(best)
        elif solved.fun > 1 + 1e-6:
            raise InputError(f"y is not feasible: it is {solved.fun:g} times as much as the constraints allow.")
        else:
            weights = solved.x + 1e-12
            return {base: weight / weights.sum() for base, weight in zip(bases, weights, strict=True) if weight > 1e-11}
    return {}


def swap_round(
    problem: Problem, bases: Mapping[Base, float], slope: Callable[[np.ndarray, np.ndarray], float]
) -> list[int]:
    """One base whose value is at least F(y). `slope(y, [i, j])` is the derivative of F along e_i − e_j."""
    y, merged, held = np.zeros(problem.n_items), set[int](), 0.0
    for base, weight in bases.items():
        y[list(base)] += weight
    for base, weight in bases.items():
        other = set(base)
        merged = merged if held else set(base)
        while merged != other:
            i, j = pair = _exchange(problem, merged, other)
            if slope(y.clip(0, 1), pair) >= 0:
                other ^= {i, j}
                y[pair] += weight, -weight
            else:
                merged ^= {i, j}
                y[pair] += -held, held
        held += weight
    return sorted(map(int, merged))


def _exchange(problem: Problem, first: set[int], second: set[int]) -> np.ndarray:
    """Items i of `first` and j of `second` that can change places in both. Any two bases of a matroid have such."""
    if len(first) == len(second):
        i, others = min(first - second), sorted(second - first)
        selected = np.zeros((1 + len(others), problem.n_items), bool)
        selected[0, list(first - {i})], selected[1:, list(second)] = True, True
        selected[np.arange(1, len(selected)), others] = False
        seen = problem.as_constraints_see({})[1].repeat(len(selected), axis=0)
        allowed = allowed_by(problem.feasibility.constraints, selected, seen)
        for place in np.flatnonzero(allowed[0, others] & allowed[1:, i]):
            return np.array([i, others[place]])
    raise InputError("The constraint declares a matroid, but is none. sspm_gym.check_matroid looks for a witness.")
