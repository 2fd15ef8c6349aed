"""Simple rules that must not solve a task of suite v3."""

from dataclasses import dataclass

import numpy as np

from sspm_baselines.bench.values import expected_after, knapsack_value
from sspm_baselines.policies.adaptive_greedy import greedy_picks
from sspm_baselines.policies.runner import Actor, PolicyRunner, once_for_each_history
from sspm_baselines.utils.ties import best_allowed
from sspm_gym.engine.state import State
from sspm_gym.families.base import distances
from sspm_gym.problem.problem import Problem

# Under a target an instance has hundreds of items, and only those of most gain for their price are tried.
_CANDIDATES = 32


class Rule(PolicyRunner):
    """Picks the allowed item with the highest of its `scores`."""

    stacks = False

    def scores(self, state: State) -> np.ndarray:
        raise NotImplementedError

    def begin(self, problem: Problem, keys: np.ndarray) -> Actor:
        return once_for_each_history(lambda state: best_allowed(self.scores(state), state.mask))


@dataclass
class OneAhead(Rule):
    """Looks one outcome ahead: gain ÷ cost, corrected by `weight` times what the outcome does to `knapsack_value`.

    So a pick gets credit for what it reveals, and is charged for what it overlaps or rules out. With the weight 0 it
    is the other usual form: the gain of the pick and of greedy's next one, for their cost.
    """

    weight: float = 0.0

    def scores(self, state: State) -> np.ndarray:
        gains, costs, target = state.gains(), state.costs, state.instances.form.target
        ranks = np.argsort(np.argsort(-gains / costs, axis=1, kind="stable"), axis=1)
        rows, items = np.nonzero(state.mask & (ranks < (_CANDIDATES if target else np.inf)) & (gains > 0))
        scores, gain, cost, tried = np.full(gains.shape, -1e9), gains[rows, items], costs[rows, items], state.take(rows)
        if self.weight:
            own = -cost if target else gain
            change = own + expected_after(tried, items, knapsack_value) - knapsack_value(state)[rows]
            scores[rows, items] = gain / cost * (1 + self.weight * change / abs(own))
        else:
            then = (expected_after(tried, items, each) for each in (_next_gain, _next_cost))
            scores[rows, items] = (gain + next(then)) / (cost + next(then))
        return scores


def _next_gain(state: State) -> np.ndarray:
    return state.gain_of(greedy_picks(state))


def _next_cost(state: State) -> np.ndarray:
    return state.costs[np.arange(len(state)), greedy_picks(state)] * ~state.done


@dataclass
class RarestFirst(Rule):
    """For a cover: gain ÷ cost ÷ (the fewest free items that reach one of the item's open elements)^`power`."""

    power: float = 1.0

    def scores(self, state: State) -> np.ndarray:
        sets = state.problem.objective.footprint()[0]
        counts = np.where(state.outcomes @ sets > 0, np.inf, state.mask @ sets)
        fewest = np.minimum.reduceat(counts[:, sets.indices], sets.indptr[:-1], axis=1)
        return state.gains() / state.costs / fewest.clip(1, sets.shape[0]) ** self.power


@dataclass
class FewNeighbours(Rule):
    """For Matching: gain ÷ (the number of allowed edges at the edge's two nodes)^`power`."""

    power: float = 1.0

    def scores(self, state: State) -> np.ndarray:
        at_node = state.problem.feasibility.parts[0].inequalities(state.problem.n_items)[0]
        return state.gains() / ((state.mask @ at_node.T) @ at_node).clip(1) ** self.power


@dataclass
class ShunFailures(Rule):
    """For Storms: gain × (the distance to the nearest failure, up to `reach`)^`power`."""

    reach: float = 1.5
    power: float = 1.0

    def scores(self, state: State) -> np.ndarray:
        places, failed = state.instances.places[state.instance], state.selected & (state.outcomes == 0)
        nearest = np.where(failed[:, None], distances(places, places), np.inf).min(axis=2).clip(max=self.reach)
        return state.gains() * nearest**self.power
