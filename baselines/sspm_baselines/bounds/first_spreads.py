"""An upper bound for an observed cascade, from the spread of each seed alone."""

import math

import numpy as np

from sspm_baselines.bounds.bound import RISK, Bound, Effort
from sspm_baselines.bounds.knapsack import filled, least_cost
from sspm_baselines.bounds.target import shortfall
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem

_SOURCE, _MARGIN = "the largest spreads of single seeds", "their sampling error"


def from_first_spreads(problem: Problem, effort: Effort) -> Bound | None:
    """Gains only fall, so no policy adds more than the first gains of the seeds that it picks."""
    if problem.observe != "cascade":
        return None
    if problem.target is not None:
        return None if problem.copies else _least_cost(problem)
    return spreads_bound(State(problem), problem.most_picks)


def spreads_bound(state: State, picks: int) -> Bound:
    """From a state of one row with nothing pending. The margins need only hold for the truly best set."""
    problem = state.problem
    gains = _raised(problem, state.gains()[0], 2 * picks + 1)
    most = np.sort(gains)[::-1][:picks].sum()
    if problem.funds is not None:
        most = min(most, gains @ filled(gains / problem.prices, problem.prices, state.batch.room[0, 0]))
    if (value := float(state.value[0] + most)) >= problem.objective.n_elements:
        return Bound(float(problem.objective.n_elements), "every node", settled=True)
    return Bound(value, _SOURCE, _MARGIN, settled=True)


def _least_cost(problem: Problem) -> Bound:
    """An episode that misses the target has reached every node that would accept, which bounds the mean rise."""
    stack, state, short = problem.instances, State(problem), shortfall(problem)
    reached = stack.posterior.observation(stack, state.batch.known(), "outcomes")["reached"][0]
    chances = stack.mean_outcomes[0] * (1 - reached) * state.mask[0]
    spreads = _raised(problem, stack.posterior.largest_gains(stack)[0], problem.n_items)
    # E (short − X)⁺ is at most this, for any X with the mean and the variance of the number who accept (Scarf).
    gap = short - chances.sum()
    missing = (math.sqrt(gap**2 + chances @ (1 - chances)) + gap) / 2
    cost = least_cost(problem, np.minimum(spreads, chances * short), np.array(max(short - missing, 0)))
    return Bound(0.0 - float(cost), _SOURCE, _MARGIN, settled=True)


def _raised(problem: Problem, gains: np.ndarray, tries: int) -> np.ndarray:
    """A spread is a count of independent samples. So many counts all lie below this but for a small risk (Chernoff)."""
    stack = problem.instances
    log = math.log(tries / RISK) * stack.mean_outcomes[0] / int(stack.data.per_root[0])
    return np.where(gains > 0, gains + log + np.sqrt(log * (2 * gains + log)), 0)
