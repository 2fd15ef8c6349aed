"""The best fixed set."""

from __future__ import annotations

import math

from sspm_baselines.exact.set_methods import SetMethod, set_method
from sspm_baselines.exact.size import Interval
from sspm_baselines.policies.set_policy import SetPolicy
from sspm_baselines.utils import work
from sspm_gym.problem.problem import Problem


class OptimalNonadaptive(SetPolicy):
    """The best fixed set, by exact search."""

    searches = True
    _latest: SetMethod | None = None

    def _method(self, problem: Problem) -> SetMethod:
        if self._latest is None or self._latest.problem is not problem.unobserved:
            self.check_kind(problem)
            self._latest = set_method(problem.unobserved)
        return self._latest

    def check(self, problem: Problem) -> None:
        self._method(problem).check_size()

    def too_slow(self, problem: Problem, instances: int) -> str | None:
        method = self._method(problem)
        if method.sets * method.cost_of_a_set() > min(1e7, 3e7 / instances):
            return f"its search has about {method.sets:.1e} sets; name it in the policies to run it"
        return None

    def prove(self, problem: Problem, deadline: float) -> Interval:
        self._method(problem).check_memory()
        items, proved = self._method(problem).run(deadline)
        self._planned = None if items is None else (problem, items)
        return proved

    def choose(self, problem: Problem) -> list[int]:
        if not self.prove(problem, math.inf).finished:
            self._planned = None
            work.raise_stop()
        return self.items(problem)
