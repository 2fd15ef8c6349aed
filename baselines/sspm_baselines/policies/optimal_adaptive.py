"""The best adaptive policy."""

from __future__ import annotations

import numpy as np

from sspm_baselines.exact.optimum import Optimum
from sspm_baselines.exact.size import Interval
from sspm_baselines.expectation.estimate import Estimate, walked
from sspm_baselines.policies.runner import Actor, PolicyRunner, once_for_each_history
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem


class OptimalAdaptive(PolicyRunner):
    """The best decision tree, by exact search."""

    stacks, searches, optimal = False, True, True
    _latest: Optimum | None = None

    def optimum(self, problem: Problem) -> Optimum:
        if self._latest is None or self._latest.problem is not problem:
            self._latest = Optimum(problem)
        return self._latest

    def check(self, problem: Problem) -> None:
        self.optimum(problem).method.check_size()

    def check_midway(self, problem: Problem, state: State) -> None:
        self.optimum(problem).method.check_size(state)

    def too_slow(self, problem: Problem, instances: int) -> str | None:
        if self.optimum(problem).method.work() > min(2e7, 2e8 / instances):
            return "its search would take long here; name it in the policies to run it"
        return None

    def prove(self, problem: Problem, deadline: float) -> Interval:
        self.optimum(problem).method.check_memory()
        return self.optimum(problem).solve(deadline)

    def value(self, problem: Problem) -> Estimate:
        return walked(problem, self.optimum(problem).solved())

    def free_value(self, problem: Problem) -> Estimate:
        return self.value(problem)

    def values_at_hand(self, problem: Problem, state: State) -> np.ndarray | None:
        return self.optimum(problem).method.values_at_hand(state)

    def begin(self, problem: Problem, keys: np.ndarray) -> Actor:
        return once_for_each_history(self.optimum(problem).best_picks)

    def with_ties_by_index(self) -> PolicyRunner:
        return _TiesByIndex()


class _TiesByIndex(OptimalAdaptive):
    """Takes the lowest index among the best picks. That is slower, since it needs the value of every pick."""

    name = "optimal-adaptive"

    def values_at_hand(self, problem: Problem, state: State) -> np.ndarray | None:
        return self.optimum(problem).method.values_at_hand(state)

    def begin(self, problem: Problem, keys: np.ndarray) -> Actor:
        def act(state: State) -> np.ndarray:
            values = self.optimum(problem).method.action_values(state)
            best = values.max(axis=1, keepdims=True)
            return (values >= best - 1e-11 * abs(best)).argmax(axis=1)

        return once_for_each_history(act)
