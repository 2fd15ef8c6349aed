"""Upper bounds from the gains along greedy's path. They serve any objective, and no target."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from sspm_baselines.bounds.bound import Bound, Effort
from sspm_baselines.bounds.knapsack import most_gain
from sspm_baselines.bounds.margins import bernstein
from sspm_baselines.expectation.installed import own_chances
from sspm_baselines.utils.ties import best_allowed
from sspm_gym.engine.batch import row_numbers
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.remainder import RemainingCapacity
from sspm_gym.utils.draws import Stream, derive_each, stream_key


def largest_value(problem: Problem) -> float:
    """f with every item at its best outcome, or at all its outcomes if they are categories. Infinity if too large."""
    values, probs = own_chances(problem)
    possible = probs > 0
    if problem.objective.categorical:
        items, shown = np.nonzero(possible)[0], values[possible]
    else:
        items, shown = np.arange(problem.n_items), (values * possible).max(axis=1)
    if problem.objective.memory_size(len(items)) >= 1e6:
        return math.inf
    return float(problem.objective.evaluate(items, shown[None])[0])


def every_item_at_its_best(problem: Problem, effort: Effort) -> Bound:
    return Bound(largest_value(problem), "every item at its best")


def largest_gains(problem: Problem, effort: Effort) -> Bound:
    """The expected rise is the expected sum of the picks' expected gains, and the outcome model bounds each."""
    gains = problem.model.posterior.largest_gains(problem.instances)[0]
    return Bound(problem.start_value + float(most_gain(problem, gains)), "the largest gains that any picks can have")


def _path_terms(
    problem: Problem, count: int, turn: Callable[[State, np.ndarray, np.ndarray], np.ndarray]
) -> np.ndarray:
    """(steps + 1, count): the gain so far plus the best feasible set of gains, along greedy's path.

    `turn(view, picks, their expected gains)` plays a turn and returns what to count as gained.
    """
    # Rounds only take choices away.
    problem = problem.replace(round_size=None) if problem.round_size else problem
    state, gained, terms = State.start(problem.instances, count), np.zeros(count), []
    for step in range(problem.most_picks + 1):
        gains = state.gains(state.batch.selected == 0)
        terms.append(gained + most_gain(problem, gains))
        if step < problem.most_picks:
            picks = best_allowed(gains / RemainingCapacity.of(problem).prices, state.mask)
            gained = gained + turn(state, picks, gains[np.arange(count), picks] * ~state.done)
    return np.array(terms)


def along_best_outcomes(problem: Problem, effort: Effort) -> Bound | None:
    """For any z at which no picked item could do better, the optimum is at most f(z) + the best set of gains."""
    if problem.objective.categorical:
        return None
    tops = problem.table.values[:, -1]

    def turn(state: State, picks: np.ndarray, expected: np.ndarray) -> np.ndarray:
        before = state.batch.value.copy()
        state.reveal(picks, tops[picks])
        return state.batch.value - before

    return Bound(problem.start_value + float(_path_terms(problem, 1, turn).min()), "along greedy's luckiest path")


def along_greedy(problem: Problem, effort: Effort) -> Bound | None:
    """At any step of greedy, the optimum is at most E[value so far + the best feasible set of gains].

    The mean over episodes comes first, then the smallest step.
    """
    k, objective = problem.most_picks, problem.objective
    # The work of one gain grows with the objective's data for one item.
    entries = sum(array.size for array in objective.data) / problem.n_items
    gain_cost = (15_000 if objective.foreign else 10 + entries) * problem.table.values.shape[1] / 2
    count = int(min(effort.work / (k * problem.n_items * gain_cost), 20_000))
    if count < 100 or effort.seed is None or problem.table.sure:
        return None

    def turn(keys: np.ndarray, state: State, picks: np.ndarray, expected: np.ndarray) -> np.ndarray:
        state.play(picks, keys, np.empty(len(picks)))
        return expected

    keys = derive_each(stream_key(effort.seed, Stream.BOUND), np.arange(count))
    batches = np.array_split(keys, min(1 + count * row_numbers(problem.instances) // 2**21, count))
    terms = np.hstack([_path_terms(problem, len(batch), partial(turn, batch)) for batch in batches])
    # Each term lies between 0 and twice the first.
    value = problem.start_value + (terms.mean(axis=1) + bernstein(terms, 2 * terms[0, 0], k + 1)).min()
    return Bound(float(value), "along greedy's path", "its sampling error")
