"""The adaptive greedy policy of Theorem 6."""

from typing import Any

import numpy as np

from sspm_baselines.bounds.estimate import Estimate, computed
from sspm_baselines.policies.base import Actor, Policy
from sspm_baselines.policies.lazy_heap import greedy_pick, new_heaps
from sspm_baselines.policies.tree_search import TreeSearch
from sspm_gym.compiled import generic
from sspm_gym.envs.board import DONE, INSTANCE, TAKEN, Board
from sspm_gym.envs.view import View
from sspm_gym.problem.problem import Problem


@generic
def _pick(data: Any, rules: Any, board: Board, bounds: Any, items: Any, out: Any) -> None:
    for row in range(len(out)):
        if not board.counts[row, DONE]:
            instance, state = board.counts[row, INSTANCE], board.state[row]
            out[row] = greedy_pick(data, rules, instance, state, board.mask[row], bounds[row], items[row])


class AdaptiveGreedy(Policy):
    """Picks the largest expected gain, given the outcomes so far.

    It reaches 1 − (1 − 1/k)^k of the best adaptive policy, and 1/2 under a partition matroid.
    """

    def begin(self, problem: Problem, keys: np.ndarray) -> Actor:
        heaps: list[np.ndarray] = []

        def act(view: View) -> np.ndarray:
            if not heaps:
                alike = len(view.instances) == 1 and not view.board.counts[:, TAKEN].any()
                first = new_heaps((view.take(np.zeros(1, int)) if alike else view).gains())
                heaps.extend(np.repeat(part, len(view) // len(part), axis=0) for part in first)
            picks = np.zeros(len(view), np.int64)
            _pick(view.instances.data, view.instances.rules, view.board, *heaps, picks)
            return picks

        return act

    def value(self, problem: Problem) -> Estimate:
        search = TreeSearch(problem, greedy=True)
        search.check_size()
        return computed(problem, search.solve().lower)
