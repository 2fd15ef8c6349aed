"""A linear relaxation for Beta-Bernoulli outcomes, over the posterior states of each group.

A *step* is the pick of one item after its group has shown s successes and f failures. The variables are the chances
that a policy takes each step. Flow constraints say that the steps at (s, f) are no likelier than the steps that lead
there. Each item is picked at most once, both on average and given the group's true chance. The limits and the
objective are those of the plain relaxation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from sspm_baselines.bounds.bound import Bound, Effort
from sspm_baselines.relaxations.program import Program, relaxation
from sspm_gym.engine.state import State
from sspm_gym.objectives.layers import Layers
from sspm_gym.outcomes.shared_chance import SharedChance, log_chance
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.remainder import RemainingCapacity

_WORK_OF_A_STEP, _WORK_OF_AN_ENTRY = 1e5, 1e4
_TRUE_CHANCES = np.linspace(0, 1, 5)


class _Group(NamedTuple):
    """The constraints of one group. The columns are its steps, ordered by item."""

    works: np.ndarray  # the chance that each step succeeds
    rows: sparse.csr_array
    limits: np.ndarray


def posterior_relaxation(problem: Problem, effort: Effort) -> Bound | None:
    if not isinstance(model := problem.model, SharedChance):
        return None
    items = np.flatnonzero(problem.pickable)
    items = items[np.argsort(model.groups[items], kind="stable")]
    used, sizes = np.unique(model.groups[items], return_counts=True)
    depths = np.minimum(sizes, problem.most_picks)
    tallies = depths * (depths + 1) // 2
    if sizes @ tallies > effort.work / _WORK_OF_A_STEP:
        return None
    layers, owners = _if_all_work(problem, effort), items.repeat(tallies.repeat(sizes))
    groups = [
        _group(*each) for each in zip(sizes, depths, *model.beta_parameters(problem.installed)[used].T, strict=True)
    ]

    n, count, steps = problem.n_items, len(layers.weights), np.arange(len(owners))
    picked = sparse.csr_array((np.ones(len(owners)), (owners, steps)), (n, len(owners)))
    worked = picked @ sparse.diags_array(np.concatenate([group.works for group in groups]))
    plain = relaxation(problem, layers, RemainingCapacity.of(problem), np.ones(n), None)
    by_step = sparse.vstack([plain.rows[:count, :n] @ worked, plain.rows[count:, :n] @ picked])
    rows = sparse.block_array([[by_step, plain.rows[:, n:]], [sparse.block_diag([each.rows for each in groups]), None]])
    costs = np.append(np.zeros(len(owners)), plain.costs[n:])
    limits = np.concatenate([plain.limits, *(group.limits for group in groups)])
    gain = Program(costs, rows.tocsr(), limits, np.ones(len(costs)), plain.unit).most_return()
    return None if gain is None else Bound(problem.start_value + gain, "linear relaxation of what each group teaches")


def _if_all_work(problem: Problem, effort: Effort) -> Layers:
    """Layers whose value bounds the gain of any set of successes: the objective's own, or else one for each item."""
    sure = np.ones((problem.n_items, 1))
    layers = None if problem.installed else problem.objective.layers(sure, sure)
    if layers is not None and layers.chances.nnz <= effort.work / _WORK_OF_AN_ENTRY:
        return layers.merged()
    state = State(problem)
    chances = problem.model.posterior.chances(state.instances, state.batch.known())[0][0, :, 1]
    return Layers(state.gains()[0] / chances, sparse.eye_array(problem.n_items, format="csr"))


def _group(size: int, depth: int, a: float, b: float) -> _Group:
    picks, wins = np.tril_indices(depth)
    losses, works = picks - wins, (a + wins) / (a + b + picks)
    # In this order, a failure leads picks + 1 tallies further on, and a success one more.
    flow, going = sparse.eye_array(len(picks), format="csr"), np.flatnonzero(picks + 1 < depth)
    for further, chances in (1, 1 - works), (2, works):
        flow -= sparse.csr_array((chances[going], (going + picks[going] + further, going)), flow.shape)
    # The likelihood ratio of each tally under each true chance. Capping it only weakens the constraint.
    truths = _TRUE_CHANCES[:, None]
    logs = xlogy(wins, truths) + xlogy(losses, 1 - truths) - log_chance(a, b, wins, losses)
    once = np.vstack([np.ones(len(picks)), np.exp(np.minimum(logs, 10))])
    rows = sparse.vstack([sparse.hstack([flow] * size), sparse.kron(sparse.eye_array(size), once)], "csr")
    return _Group(np.tile(works, size), rows, np.append(np.eye(1, len(picks)), np.ones(size * len(once))))
