"""Upper bounds on every adaptive policy that are cheap at any size. To add one, write its file and list it here."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from sspm_baselines.bounds.beta_bernoulli import posterior_relaxation
from sspm_baselines.bounds.bound import Bound, Effort
from sspm_baselines.bounds.decomposition import by_decomposition
from sspm_baselines.bounds.diagnosis import partial_search
from sspm_baselines.bounds.first_spreads import from_first_spreads
from sspm_baselines.bounds.hindsight import with_hindsight
from sspm_baselines.bounds.linear import linear_relaxation
from sspm_baselines.bounds.margins import widened
from sspm_baselines.bounds.paths import along_best_outcomes, along_greedy, every_item_at_its_best, largest_gains
from sspm_baselines.bounds.target import first_gains, first_round
from sspm_baselines.exact.optimum import Optimum
from sspm_gym.outcomes import quadrature
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import PAPER, Trait
from sspm_gym.problem.truth import Misspecified

_MANY_PICKS = 25
_QUICK_STATES, _WORK_OF_A_STATE = 200_000, 200


class Method(NamedTuple):
    """`find` gets a problem with discrete outcomes, and gives None where it has no bound or would be slow."""

    find: Callable[[Problem, Effort], Bound | None]
    # If it gives a bound, those after it in the list are not worth their time.
    final: bool = False
    needs: frozenset[Trait] = frozenset()


def _optimum_if_quick(problem: Problem, effort: Effort, states: float = _QUICK_STATES) -> Bound | None:
    if problem.n_items > 100 or (search := Optimum(problem).method).work() > states:
        return None
    return Bound(search.solve().upper, "the optimum", attained=True)


def _optimum_if_dependent(problem: Problem, effort: Effort) -> Bound | None:
    """The other bounds are looser here, so a longer search is worth its time."""
    if Trait.INDEPENDENT in problem.traits:
        return None
    return _optimum_if_quick(problem, effort, effort.work / _WORK_OF_A_STATE)


def _with_sure_outcomes(problem: Problem) -> Bound:
    effort = Effort(None, 1e7)
    found = _optimum_if_quick(problem, effort, _QUICK_STATES / 2) or linear_relaxation(problem, effort)
    return found or Bound(math.inf, "nothing")


def _with_hindsight(problem: Problem, effort: Effort) -> Bound | None:
    """It is slow, and over many picks a decomposition is tighter, since limits on the average lose little."""
    if problem.most_picks >= _MANY_PICKS and by_decomposition(problem, effort):
        return None
    return with_hindsight(_with_sure_outcomes, problem, effort)


def _with_the_right_model(problem: Problem, effort: Effort) -> Bound | None:
    """On the way to a target, a wrong model that never gives up early costs at least what the right one does."""
    model = problem.model
    if not isinstance(model, Misspecified) or problem.installed or not model.never_ends_early():
        return None
    bound = least_bound(problem.replace(outcomes=problem.arguments["outcomes"].truth), effort.seed, effort.work)
    return replace(
        bound, source="exact search with the right model" if bound.attained else bound.source, attained=False
    )


_INDEPENDENT, _NO_TARGET = frozenset({Trait.INDEPENDENT}), frozenset({Trait.NO_TARGET})
# Every problem has `largest_gains` or `first_round`. benchmarks/bounds.py counts how often each method wins.
METHODS = [
    Method(by_decomposition),
    # In the paper's model the relaxation is tight enough that no search is run.
    Method(linear_relaxation, final=True, needs=PAPER),
    Method(_optimum_if_quick, final=True),
    Method(first_round),
    Method(_with_the_right_model, final=True),
    Method(from_first_spreads, final=True),
    Method(partial_search, final=True),
    Method(linear_relaxation, final=True, needs=_INDEPENDENT),
    Method(_optimum_if_dependent, final=True),
    Method(along_best_outcomes, needs=_INDEPENDENT | _NO_TARGET),
    Method(every_item_at_its_best, needs=_NO_TARGET),
    Method(along_greedy, needs=_INDEPENDENT | _NO_TARGET),
    Method(largest_gains, needs=_NO_TARGET),
    Method(posterior_relaxation, needs=_NO_TARGET | {Trait.NO_REFUNDS}),
    Method(first_gains, needs=_INDEPENDENT),
    Method(_with_hindsight),
]


def upper_bound(problem: Problem, seed: int = 0) -> Bound:
    """The tightest of the cheap bounds: a decomposition, the linear relaxation, a quick search, or another.

    If the problem has a truth, the bound is under that.
    """
    return widened(problem.actual, least_bound(problem.actual, seed))


def least_bound(problem: Problem, seed: int | None, work: float = 1e9, methods: Sequence[Method] = METHODS) -> Bound:
    """`upper_bound` without the margin for a sampled objective. With no seed, only bounds that take no draws."""
    if problem.table.continuous:
        bound = least_bound(_rounded_up(problem), seed, work, methods)
        source = "exact search" if bound.attained else bound.source
        return replace(bound, source=f"{source}, with outcomes rounded up", attained=False)
    found = []
    for method in methods:
        if method.needs <= problem.traits and (each := method.find(problem, Effort(seed, work))) is not None:
            found.append(each)
            if method.final:
                break
    return min(found, key=float)


def _rounded_up(problem: Problem) -> Problem:
    """A discrete problem whose optimum is no lower, since f is monotone. A quadrature rule gives no such promise."""
    return problem.with_continuous_as(lambda outcome: outcome.rounded_up(quadrature.NODES))
