"""The adaptive greedy policy of Theorem 6."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sspm_baselines.exact.backward_induction import BackwardInduction
from sspm_baselines.exact.tree_search import TreeSearch
from sspm_baselines.expectation.estimate import Estimate, computed, walked
from sspm_baselines.greedy.lazy_greedy import LazyGreedy
from sspm_baselines.greedy.lazy_heap import heaps_suit
from sspm_baselines.planning.lookahead import plain_lookahead
from sspm_baselines.policies.runner import Actor, PolicyRunner, once_for_each_history
from sspm_baselines.utils.ties import best_allowed, rounded
from sspm_gym.engine.state import State
from sspm_gym.errors import InputError
from sspm_gym.problem.problem import Problem
from sspm_gym.utils.draws import Stream, stream_key

_SINGLE_SAMPLES = 256


def greedy_picks(state: State) -> np.ndarray:
    return best_allowed(state.gains() / state.costs, state.mask)


def best_single(state: State) -> np.ndarray:
    """The allowed item of largest expected gain in each row, whatever it costs."""
    return best_allowed(state.gains(), state.mask)


def _greedy_or_single(state: State) -> np.ndarray:
    """Greedy's picks, but on the first turn the best single item where greedy then ends higher."""
    picks, singles = greedy_picks(state), best_single(state)
    first = state.remaining == state.instances.form.turns
    for row in np.flatnonzero(first & (picks != singles)).tolist():
        both = np.array([[picks[row], singles[row]]])
        totals = plain_lookahead(
            state[row], both, _SINGLE_SAMPLES, stream_key(0, Stream.POLICY), state.instances.prices
        )
        own, other = rounded(totals[0].mean(axis=1))
        picks[row] = singles[row] if other > own else picks[row]
    return picks


def check_single(single: Any) -> None:
    if single not in (True, False):
        raise InputError(f"single must be True or False, not {single!r}.")


@dataclass
class AdaptiveGreedy(PolicyRunner):
    """Picks the largest expected gain for each unit of cost, given the outcomes so far.

    In the paper's model it reaches 1 − (1 − 1/k)^k of the best adaptive policy, and 1/2 under a partition matroid.

    single: under funds, start with the best single item instead, if that does better on fixed draws of its own.
    """

    single: bool = False

    def __post_init__(self) -> None:
        check_single(self.single)
        self.baseline = not self.single

    def _tries_single(self, state: State) -> bool:
        return self.single and state.instances.form.funds

    def act(self, state: State, rng: np.random.Generator) -> np.ndarray:
        return _greedy_or_single(state) if self._tries_single(state) else greedy_picks(state)

    def begin(self, problem: Problem, keys: np.ndarray) -> Actor:
        actor: list[Actor] = []

        def act(state: State) -> np.ndarray:
            if self._tries_single(state) and (state.remaining == problem.turns).any():
                return once_for_each_history(_greedy_or_single)(state)
            if not actor:
                actor.append(LazyGreedy(state) if heaps_suit(problem, state) else once_for_each_history(greedy_picks))
            return actor[0](state)

        return act

    def value(self, problem: Problem) -> Estimate:
        if self._tries_single(State(problem)):
            return computed(
                problem, BackwardInduction(problem, _greedy_or_single).value_of("The exact value of adaptive-greedy")
            )
        if not TreeSearch.suits(problem, greedy=True):
            return walked(
                problem, BackwardInduction(problem, greedy_picks).value_of("The exact value of adaptive-greedy")
            )
        search = TreeSearch(problem, greedy=True)
        search.check_size()
        return computed(problem, search.solve().lower)
