"""A problem with layers as a linear program, which is exact in whole numbers where outcomes are sure."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sspm_gym.objectives.layers import Layers
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.remainder import RemainingCapacity


class Program(NamedTuple):
    """Minimise `costs` · v where `rows` v ≤ `limits` and 0 ≤ v ≤ `most`. The return is −`unit` times that.

    v is y, the chance that each item is picked, and then z, the chance that each layer is won. The first rows
    say that z_l ≤ Σ_i y_i P_il.
    """

    costs: np.ndarray
    rows: sparse.csr_array
    limits: np.ndarray
    most: np.ndarray
    unit: float

    def most_return(self) -> float | None:
        """What no v exceeds, or None if the solver fails. It comes from the duals, so it holds at any precision."""
        from scipy.optimize import linprog

        solved = linprog(self.costs, self.rows, self.limits, bounds=np.column_stack([0 * self.most, self.most]))
        if not solved.success:
            return None
        duals = np.maximum(-solved.ineqlin.marginals, 0)
        least = np.minimum(self.costs + self.rows.T @ duals, 0) @ self.most - duals @ self.limits
        return float(0.0 - self.unit * least)


def limit_rows(problem: Problem, room: RemainingCapacity) -> tuple[sparse.csr_array, np.ndarray]:
    """A and b such that A y ≤ b for every policy: the budget, the rows of each constraint, and then any funds.

    A limit on successes weighs each item by its chance to work, which needs independent outcomes.
    """
    n, works = problem.n_items, (problem.table.probs * (problem.table.values > 0)).sum(axis=1)
    rows, limits = [sparse.csr_array(np.ones((1, n)))], [np.array([room.picks])]
    for constraint in room.parts:
        matrix, most = constraint.inequalities(n)
        rows.append(matrix @ sparse.diags_array(works) if constraint.refunds else matrix)
        limits.append(most - matrix @ constraint.counted(room.selected, room.seen)[0])
    return sparse.vstack(rows, "csr"), np.concatenate(limits)


def relaxation(
    problem: Problem, layers: Layers, room: RemainingCapacity, free: np.ndarray, need: float | None
) -> Program:
    """The program on the `free` (n,) items: the most value in the `room`, or the least cost of a rise of `need`."""
    count, scale = len(layers.weights), layers.weights.max(initial=0) or 1.0
    weights, winning = layers.weights / scale, [-layers.chances.T, sparse.eye_array(count)]
    if need is None:
        matrix, limits = limit_rows(problem, room)
        rows, most = sparse.block_array([winning, [matrix, None]], format="csr"), np.append(free, np.ones(count))
        return Program(np.append(np.zeros(len(free)), -weights), rows, np.append(np.zeros(count), limits), most, scale)
    # No layer is won more often than all items together win it.
    missed, entries = np.ones(count), layers.chances.tocoo()
    np.multiply.at(missed, entries.col, 1 - entries.data * free[entries.row])
    unit, need = float(np.median(problem.prices)), min(need / scale, weights @ (1 - missed))
    rows = sparse.block_array([winning, [None, sparse.csr_array(-weights[None])]], format="csr")
    costs = np.append(problem.prices / unit, np.zeros(count))
    return Program(costs, rows, np.append(np.zeros(count), -need), np.append(free, 1 - missed), unit)
