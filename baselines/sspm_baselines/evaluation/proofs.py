"""Running an exact search under a time limit, and saying what it has proved."""

from __future__ import annotations

import math
import time

from sspm_baselines.bounds.upper import least_bound
from sspm_baselines.exact.size import Interval
from sspm_baselines.exact.tree_search import TreeSearch
from sspm_baselines.expectation.multilinear import corner, without_draws
from sspm_baselines.policies.nonadaptive_greedy import NonadaptiveGreedy
from sspm_baselines.policies.runner import PolicyRunner
from sspm_gym.errors import InputError, TooLargeError
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import PAPER


def prove(problem: Problem, policy: PolicyRunner, time_limit: float | None) -> Interval:
    """The optimum, or on a time-out or Ctrl-C the narrowest interval that is proved to hold it."""
    lower = -math.inf
    deadline = math.inf
    try:
        if time_limit is not None:
            # A first slice of work compiles the search, which should not use up the limit.
            proved = policy.prove(problem, 0.0)
            if proved.finished:
                return proved
            deadline = time.monotonic() + time_limit
            if policy.adaptive and problem.traits >= PAPER:
                lower = _greedy_value(problem, deadline - time_limit / 2)
        proved = policy.prove(problem, deadline)
    except TooLargeError:
        if time_limit is None:
            raise
        proved = Interval(-math.inf, math.inf, False)
    if proved.finished:
        return proved
    if policy.adaptive or proved.lower == -math.inf or problem.table.sure:
        lower = max(lower, _greedy_set_value(problem))
    lower = max(lower, proved.lower)
    return Interval(lower, max(lower, min(proved.upper, least_bound(problem, None).value)), False)


def _greedy_value(problem: Problem, deadline: float) -> float:
    search = TreeSearch(problem, greedy=True)
    try:
        search.check_size()
    except TooLargeError:
        return -math.inf
    return search.solve(deadline).lower


def _greedy_set_value(problem: Problem) -> float:
    """The value of the greedy set, or of as much of it as can be evaluated with no draws."""
    try:
        items = NonadaptiveGreedy().items(problem)
    except InputError:
        return problem.start_value if problem.target is None else -float(problem.prices.sum())
    if problem.target is not None:
        return -float(problem.prices[items].sum())
    while (value := without_draws(problem, corner(problem, items))) is None:
        items = items[: min(len(items) - 1, 18)]
    return value.value
