"""Upper bounds on every adaptive policy that are cheap at any size."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sspm_baselines.bounds.linear import heaviest_set, linear_bound
from sspm_baselines.policies.adaptive_greedy import AdaptiveGreedy
from sspm_baselines.policies.tree_search import TreeSearch
from sspm_gym.draws import Stream, derive_each, stream_key
from sspm_gym.envs.board import row_numbers
from sspm_gym.envs.episodes import play
from sspm_gym.envs.view import View
from sspm_gym.objectives.function import Function
from sspm_gym.problem.problem import Problem

# The chance that a sampled bound is below the optimum is at most this.
RISK = 1e-4
_SAFE_ERRORS = 3.72  # the normal quantile for RISK
_QUICK_STATES = 200_000
_ROUNDING, _QUADRATURE = 1e-11, 1e-3


@dataclass(frozen=True)
class Bound:
    """No adaptive policy has an expected value above `value`. A sampled bound includes its error."""

    value: float
    method: str

    def __float__(self) -> float:
        return self.value


def upper_bound(problem: Problem, seed: int = 0) -> Bound:
    """The tightest of the cheap bounds: the linear relaxation, else a quick search or greedy's path."""
    return widened(problem, least_bound(problem, seed))


def least_bound(problem: Problem, seed: int | None, work: float = 1e9) -> Bound:
    """Before the objective's own sampling error. With no seed, only bounds that take no draws."""
    objective, table = problem.objective, problem._table
    linear = linear_bound(problem)
    bounds = [] if linear is None else [Bound(linear, "linear relaxation")]
    start = View.start(problem._instances, 1)
    bounds.append(Bound(objective.offset + float(_best_gains(problem, start.gains())[0]), "largest expected gains"))
    if linear is None and not objective.categorical and objective.state_size(problem.n_items) < 1e6:
        tops = np.where(table.smooth, 1.0, table.values[:, -1])
        bounds.append(Bound(problem.value(tops), "every item at its best"))
    if linear is None and seed is not None:
        bounds.append(_optimum_if_quick(problem) or along_greedy(problem, seed, work))
    return min(bounds, key=lambda bound: bound.value)


def _optimum_if_quick(problem: Problem) -> Bound | None:
    if problem._table.continuous or problem.n_items > 100:
        return None
    search = TreeSearch(problem)
    if search.size * search.cost_of_a_state() > _QUICK_STATES:
        return None
    return Bound(search.solve().upper, "the optimum")


def widened(problem: Problem, bound: Bound) -> Bound:
    """The bound, raised by the error in the numbers that it was computed from."""
    value = bound.value + abs(bound.value) * (_QUADRATURE if problem._table.continuous else _ROUNDING)
    if not problem.objective.sampled:
        return Bound(value, bound.method)
    # The error of a share of the samples is largest at one half.
    error = problem.objective.sampling_error(min(value, problem.objective.n_elements / 2))
    return Bound(value + _SAFE_ERRORS * error, f"{bound.method}, plus its sampling error")


def mean_bound(bounds: np.ndarray, method: str) -> Bound:
    """A bound for a family, from bounds on a sample of its instances."""
    error = bounds.std(ddof=1) / math.sqrt(len(bounds))
    return Bound(
        float(bounds.mean() + _SAFE_ERRORS * error),
        f"{method} on {len(bounds):,} instances, plus the error of their mean",
    )


def _best_gains(problem: Problem, gains: np.ndarray) -> np.ndarray:
    return np.take_along_axis(gains, heaviest_set(problem, gains), axis=1).sum(axis=1)


def along_greedy(problem: Problem, seed: int, work: float) -> Bound:
    """At any step of greedy, the optimum is at most E[value so far + the best feasible set of gains].

    The mean over episodes comes first, then the smallest step. The margin is the empirical Bernstein bound,
    which holds even if a rare outcome was never drawn.
    """
    k, objective = problem._rank, problem.objective
    # The work of one gain grows with the objective's data for one item.
    entries = sum(array.size for array in objective.data) / problem.n_items
    gain_cost = (30_000 if isinstance(objective, Function) else 10 + entries) * problem._table.values.shape[1] / 2
    count = 1 if problem._table.sure else int(min(work / (k * problem.n_items * gain_cost), 20_000))
    if count < 50 and not problem._table.sure:
        return Bound(math.inf, "")
    terms, size = np.zeros((k + 1, count)), max(1, 2**21 // row_numbers(problem._instances))
    for start in range(0, count, size):
        episodes = np.arange(start, min(start + size, count))
        view, keys = (
            View.start(problem._instances, len(episodes)),
            derive_each(stream_key(seed, Stream.BOUND), episodes),
        )
        act, gained = AdaptiveGreedy().begin(problem, keys), np.zeros(len(episodes))
        for step in range(k + 1):
            gains = view.gains(view.board.selected == 0)
            terms[step, episodes] = gained + _best_gains(problem, gains)
            if step < k:
                picks = act(view)
                gained += gains[np.arange(len(picks)), picks]
                play(view, keys, picks, np.empty(len(picks)))
    means = objective.offset + terms.mean(axis=1)
    if problem._table.sure:
        return Bound(float(means.min()), "along greedy's path")
    # Each term lies between 0 and twice the first.
    log = math.log(2 * (k + 1) / RISK)
    margins = terms.std(axis=1, ddof=1) * math.sqrt(2 * log / count) + 7 * 2 * terms[0, 0] * log / (3 * (count - 1))
    return Bound(float((means + margins).min()), "along greedy's path, plus its sampling error")
