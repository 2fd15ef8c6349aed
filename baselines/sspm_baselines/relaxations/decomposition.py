"""Lagrangian decomposition: put prices on the limits that tie independent parts together, and solve each part exactly.

Every policy meets each limit on average: E[use] ≤ b. So for any prices λ ≥ 0, its expected return is at most
λ·b + Σ over the parts of the most that a policy for that part alone can expect of (return − λ·use). With a target, the
return is minus the cost, and the one limit is that the expected rise in f is at least a given need.

Column generation finds the best prices. The bound is computed from the prices, so it holds however rough they are.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sspm_baselines.relaxations.parts import StateGraph
from sspm_baselines.utils import work
from sspm_gym.problem.problem import Problem
from sspm_gym.utils.compiled import helper, kernel

_MOST_ROUNDS, _GAP = 60, 1e-4
OPERATIONS_OF_AN_ARC = 10
# The columns of `Terms`: what a pick of an item adds for itself, for a success, and for each unit of its gain.
PICK, SUCCESS, GAIN = range(3)


@helper
def arc_term(graph: StateGraph, terms: Any, arc: int) -> float:
    """The expected amount that an arc adds, where `terms` is (n, 3)."""
    own = terms[graph.items[arc]]
    return own[PICK] + own[SUCCESS] * graph.works[arc] + own[GAIN] * graph.gains[arc]


@kernel
def best_arcs(graph: StateGraph, rewards: Any, values: Any, choices: Any) -> None:
    """Backward induction: each node's largest expected sum of `rewards`, and its best arc, or -1 to stop."""
    for node in range(len(values) - 1, -1, -1):
        best, choice = 0.0, -1
        for arc in range(graph.starts[node], graph.starts[node + 1]):
            value = arc_term(graph, rewards, arc)
            for atom in range(graph.chances.shape[1]):
                value += graph.chances[arc, atom] * values[graph.children[arc, atom]]
            # Rounding error must not settle a tie.
            if value > best * (1 + 1e-11):
                best, choice = value, arc
        values[node], choices[node] = best, choice


@kernel
def _totals(graph: StateGraph, choices: Any, reached: Any, totals: Any) -> None:
    """Add each item's chance to be picked, its chance to work and its expected gain to `totals` (n, 3)."""
    for node in range(len(choices)):
        arc, chance = choices[node], reached[node]
        if arc >= 0 and chance > 0:
            own = totals[graph.items[arc]]
            own[PICK] += chance
            own[SUCCESS] += chance * graph.works[arc]
            own[GAIN] += chance * graph.gains[arc]
            for atom in range(graph.chances.shape[1]):
                reached[graph.children[arc, atom]] += chance * graph.chances[arc, atom]


class Limits(NamedTuple):
    """Maximise `returns` · t where `rows` t ≤ `most`. t is the (n, 3) array of `_totals`, flattened."""

    returns: np.ndarray
    rows: sparse.csr_array
    most: np.ndarray


def limits_of(problem: Problem, need: float | None = None) -> Limits:
    """The budget and the constraints' inequalities, or with a target, an expected rise in f of `need`."""
    n, column = problem.n_items, np.eye(3)
    if need is not None:
        rise = sparse.csr_array(np.tile(column[GAIN], n)[None])
        return Limits(-np.kron(problem.prices, column[PICK]), -rise, np.array([-need]))
    blocks = [(sparse.csr_array(np.ones((1, n))), np.array([problem.turns]), PICK)]
    blocks += [(*part.inequalities(n), SUCCESS if part.refunds else PICK) for part in problem.feasibility.parts]
    rows = sparse.vstack([sparse.kron(matrix, column[[counted]]) for matrix, _, counted in blocks], "csr")
    return Limits(np.tile(column[GAIN], n), rows, np.concatenate([most for _, most, _ in blocks]))


def best_prices(graph: StateGraph, limits: Limits) -> tuple[np.ndarray, float]:
    """The price of each limit, and the bound that they give on the return that is still to come."""
    from scipy.optimize import linprog

    n, nodes, parts = len(graph.part_of), len(graph.starts) - 1, graph.part_of.max() + 1
    values, choices = np.empty(nodes), np.empty(nodes, np.int64)

    def respond(rewards: np.ndarray) -> tuple[float, sparse.csr_array]:
        """The sum of the parts' optima, and the totals (3n, parts) of the policies that reach them."""
        work.spend(OPERATIONS_OF_AN_ARC * len(graph.items) + 400 * work.CALL)
        best_arcs(graph, rewards.reshape(n, 3), values, choices)
        _totals(graph, choices, 1.0 * (np.arange(nodes) < parts), totals := np.zeros((n, 3)))
        entries = totals.ravel(), (np.arange(3 * n), graph.part_of.clip(0).repeat(3))
        return float(values[:parts].sum()), sparse.csr_array(entries, (3 * n, parts))

    # The first policies take every gain. With them and with stopping at once, the master program is feasible.
    columns = respond(np.tile(np.eye(3)[GAIN], n))[1]
    unit = abs(limits.returns @ columns).sum() or 1.0
    scale = np.maximum(abs(limits.most), 1e-9 * abs(limits.rows @ columns).sum(axis=1)).clip(1e-300)
    rows, most = sparse.diags_array(1 / scale) @ limits.rows, limits.most / scale
    best, least = np.zeros(len(most)), respond(limits.returns)[0]
    for _ in range(_MOST_ROUNDS):
        mixing = sparse.hstack([sparse.eye_array(parts)] * (columns.shape[1] // parts))
        master = linprog(
            -limits.returns @ columns / unit, sparse.vstack([rows @ columns, mixing]), [*most, *[1] * parts]
        )
        if not master.success or least + master.fun * unit <= _GAP * abs(least):
            break
        prices = np.maximum(-master.ineqlin.marginals[: len(most)], 0) * unit / scale
        total, policies = respond(limits.returns - prices @ limits.rows)
        if (bound := total + prices @ limits.most) < least:
            best, least = prices, bound
        columns = sparse.hstack([columns, policies], "csr")
    return best, float(least)
