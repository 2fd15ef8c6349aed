"""The optimum of one problem: its value, its picks, and the worth of each next pick."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sspm_baselines.exact.backward_induction import BackwardInduction
from sspm_baselines.exact.diagnosis.method import DiagnosisSearch
from sspm_baselines.exact.integer import IntegerProgram
from sspm_baselines.exact.method import Method
from sspm_baselines.exact.paper_search import PaperSearch
from sspm_baselines.exact.size import Interval
from sspm_baselines.utils import work
from sspm_gym.engine.state import State
from sspm_gym.errors import InputError
from sspm_gym.problem.problem import Problem

# The first that suits a problem solves it. The last suits all.
METHODS: tuple[Any, ...] = (IntegerProgram, PaperSearch, DiagnosisSearch, BackwardInduction)


class Optimum:
    """The optimal policy of one problem, by whichever `method` suits it."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.method: Method = next(method for method in METHODS if method.suits(problem))(problem)
        self._proved: Interval | None = None

    def solve(self, deadline: float = math.inf) -> Interval:
        if self._proved is None or not self._proved.finished:
            self._proved = self.method.solve(deadline)
        return self._proved

    def solved(self) -> float:
        """The optimum. Ctrl-C and the end of a budget are passed on."""
        if not (proved := self.solve()).finished:
            work.raise_stop()
        return proved.lower

    def best_picks(self, state: State) -> np.ndarray:
        return self.method.best_picks(state)


def optimal_action_values(problem: Problem, seen: Mapping[Any, float] | None = None) -> np.ndarray:
    """For each item, the optimum's expected final value if it is picked next; -inf where it cannot be.

    `seen` maps the items picked so far, by index or label, to their outcomes. The regret of a pick is the
    largest entry less its own. With a target, the value is minus the whole cost.
    """
    state = State(problem, seen)
    if state.done[0]:
        raise InputError(state.why_over())
    method = Optimum(problem).method
    method.check_size(state)
    return method.action_values(state)[0]
