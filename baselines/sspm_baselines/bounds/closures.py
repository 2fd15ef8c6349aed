"""f⁺ and f* of the paper's §4. Both need f at every outcome vector, so they serve small problems.

Lemma 10: (1 − 1/e) f⁺(y) ≤ F(y) ≤ f⁺(y) ≤ f*(y).
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy
from scipy import sparse

from sspm_baselines.expectation.estimate import Estimate, computed
from sspm_baselines.expectation.multilinear import checked_point, grid, most_rows
from sspm_baselines.relaxations.program import limit_rows
from sspm_gym.problem.check import outcome_axes
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.remainder import RemainingCapacity
from sspm_gym.problem.traits import MATROID, Trait, require, require_discrete
from sspm_gym.utils.limits import Limit

_COLUMNS_AT_A_TIME = 200
_NEEDS = frozenset({Trait.INDEPENDENT, Trait.NO_INSTALLED})


def f_plus(problem: Problem, y: Any) -> Estimate:
    """f⁺(y): the largest E f(x) over all joint distributions in which x_i is as if picked with chance y_i."""
    require(problem, _NEEDS, "f_plus")
    y = checked_point(problem, y)
    return _concave_closure(problem, y, y, None)


def f_plus_bound(problem: Problem) -> Estimate:
    """The largest f⁺(y) over feasible y. No adaptive policy does better (Lemma 8, Corollary 9)."""
    require(problem, _NEEDS | MATROID | {Trait.LEDGERS}, "f_plus_bound")
    return _concave_closure(
        problem, np.zeros(problem.n_items), np.ones(problem.n_items), limit_rows(problem, RemainingCapacity.of(problem))
    )


def f_star(problem: Problem, y: Any) -> Estimate:
    """f*(y) = min_z f(z) + Σ_j y_j E[f(z with z_j raised to X_j) − f(z)], over the z that can occur.

    The paper leaves out the factor y_j. For `random_sets`, z is a set of (item, outcome) pairs.
    """
    require(problem, _NEEDS, "f_star")
    y, axes = checked_point(problem, y), outcome_axes(problem)
    table = _tabulate(problem, axes, "f*")
    total = table.copy()
    for axis, (item, levels) in enumerate(axes):
        for level, chance in enumerate(_chances(problem, item, levels), 1):
            raised = table.take(np.maximum(np.arange(len(levels)), level), axis)
            total += y[item] * chance * (raised - table)
    return computed(problem, total.min())


def _chances(problem: Problem, item: int, levels: np.ndarray) -> np.ndarray:
    """The chance of each level above 0."""
    return (problem.table.values[item] == levels[1:, None]) @ problem.table.probs[item]


def _tabulate(problem: Problem, axes: list[tuple[int, np.ndarray]], what: str) -> np.ndarray:
    require_discrete(problem, what)
    limit = Limit(8 * most_rows(problem), "outcome vectors", "upper_bound gives a bound that scales.")
    sizes = [len(levels) for _, levels in axes]
    limit.check(2.0 ** min(np.log2(np.maximum(sizes, 2)).sum(), 1000) - 1e-6, f"The table for {what}")
    items, points = (np.array([item for item, _ in axes]), grid([(levels, levels) for _, levels in axes], 2**15))
    return np.concatenate([problem.objective.evaluate(items, rows) for rows, _ in points]).reshape(sizes)


def _concave_closure(problem: Problem, low: np.ndarray, high: np.ndarray, matroid: Any) -> Estimate:
    """Maximise Σ_x α_x f(x) over y in [low, high], by column generation on the outcome vectors x."""
    axes = [(item, np.unique([0.0, *row])) for item, row in enumerate(problem.table.values)]
    table = _tabulate(problem, axes, "f⁺")
    unit = abs(table).max() or 1.0
    chances = [_chances(problem, item, levels) for item, levels in axes]
    # Row 0 sums α to 1. Then one row for each item and level above 0: α's marginal there is y_i g_i(level).
    first = np.cumsum([1, *map(len, chances)])
    by_item = np.zeros((first[-1], problem.n_items))
    for item, chance in enumerate(chances):
        by_item[first[item] : first[item + 1], item] = -chance
    columns = _coupled(chances, high, table.shape)
    while True:
        by_vector = np.zeros((first[-1], len(columns)))
        by_vector[0] = 1
        for item, level in enumerate(np.unravel_index(columns, table.shape)):
            by_vector[(first[item] + level - 1)[level > 0], np.flatnonzero(level)] = 1
        free = (
            None if matroid is None else sparse.hstack([matroid[0], sparse.csr_array((len(matroid[1]), len(columns)))])
        )
        solved = scipy.optimize.linprog(
            np.append(np.zeros(problem.n_items), -table.flat[columns] / unit),
            free,
            None if matroid is None else matroid[1],
            np.hstack([by_item, by_vector]),
            np.eye(1, first[-1])[0],
            [*zip(low, high, strict=True), *[(0, None)] * len(columns)],
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        if not solved.success:
            raise ArithmeticError(f"The linear program for f⁺ failed: {solved.message}")
        prices = solved.eqlin.marginals
        profit = table / unit + prices[0]
        for item in range(problem.n_items):
            shape = [-1 if axis == item else 1 for axis in range(table.ndim)]
            profit += np.append(0, prices[first[item] : first[item + 1]]).reshape(shape)
        profit.flat[columns] = 0
        wanted = np.flatnonzero(profit > 1e-10)
        if not len(wanted):
            return computed(problem, -solved.fun * unit)
        columns = np.append(columns, wanted[np.argsort(-profit.flat[wanted])[:_COLUMNS_AT_A_TIME]])


def _coupled(chances: list[np.ndarray], y: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A feasible start: 0, and the vectors that occur when one uniform draw decides every item."""
    tails = [np.cumsum(share * chance[::-1]) for share, chance in zip(y, chances, strict=True)]
    cuts = np.unique(np.concatenate([[0.0, 1.0], *tails]))
    levels = [len(tail) - np.searchsorted(tail, cuts, "right") for tail in tails]
    return np.unique(np.append(0, np.ravel_multi_index(tuple(levels), shape)))
