"""The exact methods for the best fixed set. To add one, write its class and list it here."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from sspm_baselines.exact.best_set import SetSearch
from sspm_baselines.exact.integer import IntegerProgram, among
from sspm_baselines.exact.optimum import Optimum
from sspm_baselines.exact.priced_set import best_addition
from sspm_baselines.exact.size import Interval, cost_of_a_gain, fixed_sets, histories
from sspm_baselines.exact.sure_episode import sure_episode
from sspm_baselines.exact.symmetry import find_symmetry, kinds_of_items
from sspm_baselines.expectation.installed import free_items
from sspm_baselines.expectation.product_form import layers_of
from sspm_baselines.expectation.set_values import empty_set
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.remainder import RemainingCapacity
from sspm_gym.problem.traits import FIXED_SETS, require_discrete
from sspm_gym.utils.limits import Limit

SETS = Limit(
    2_000_000_000,
    "sets",
    "Use nonadaptive-greedy, which the table sets against an upper bound, or give --time-limit "
    "SECONDS for the interval that the search can prove in that time.",
)
SCENARIOS = Limit(2**27, "numbers", "Use nonadaptive-greedy, which samples the outcomes.")


class SetMethod(ABC):
    """A search on one problem with discrete outcomes. `sets` estimates how many sets it would try with no pruning."""

    problem: Problem
    sets: float

    @staticmethod
    @abstractmethod
    def suits(problem: Problem) -> bool: ...

    @abstractmethod
    def run(self, deadline: float) -> tuple[list[int] | None, Interval]:
        """The best picks found by the `deadline` (time.monotonic), and an interval that holds the optimum."""

    def _scenarios(self) -> float:
        """How many outcome vectors the search carries for one set."""
        problem = self.problem
        if problem.table.sure or layers_of(problem) is not None:
            return 1.0
        return problem.model.posterior.most_ways(problem.instances, min(problem.most_picks - 1, 30))

    def cost_of_a_set(self) -> float:
        return cost_of_a_gain(self.problem) * (self._scenarios() if self.sets <= SETS.most else 1)

    def check_size(self) -> None:
        problem = self.problem
        subject = f"The search for optimal-nonadaptive ({problem.n_items:,} items, {problem.limits_in_words()})"
        SETS._replace(most=int(SETS.most / self.cost_of_a_set())).check(self.sets, subject)
        self.check_memory()

    def check_memory(self) -> None:
        stack = self.problem.instances
        numbers = self._scenarios() * (stack.memory_size + stack.posterior.belief_size())
        SCENARIOS.check(numbers, "The list of outcomes for one set in optimal-nonadaptive")


class _BestEpisode(SetMethod):
    """With sure outcomes there is nothing to adapt to, so the best adaptive policy is a fixed list."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._optimum = problem, Optimum(problem)
        self.sets = self._optimum.method.work()

    @staticmethod
    def suits(problem: Problem) -> bool:
        return problem.table.sure and not problem.traits >= FIXED_SETS

    def check_size(self) -> None:
        self._optimum.method.check_size()

    def check_memory(self) -> None:
        self._optimum.method.check_memory()

    def run(self, deadline: float) -> tuple[list[int] | None, Interval]:
        proved = self._optimum.solve(deadline)
        return sure_episode(self.problem, self._optimum.best_picks) if proved.finished else None, proved


class _BySolver(_BestEpisode):
    """The integer program also has a set to offer when it is stopped early."""

    suits = staticmethod(IntegerProgram.suits)

    def run(self, deadline: float) -> tuple[list[int] | None, Interval]:
        solver = self._optimum.method
        assert isinstance(solver, IntegerProgram)
        proved, found = solver.solve(deadline), solver.best_found
        if found is None:
            return None, proved
        # The engine adds what still fits, and stops at the target.
        wanted = np.isin(np.arange(self.problem.n_items), found)
        items = sure_episode(self.problem, lambda state: among(state, wanted[None]))
        return sorted(items) if self.problem.target is None else items, proved


class _ByParts(SetMethod):
    def __init__(self, problem: Problem) -> None:
        self.problem, self._symmetry = problem, find_symmetry(problem)
        self.sets = fixed_sets(problem, self._symmetry)

    @staticmethod
    def suits(problem: Problem) -> bool:
        return problem.traits >= SetSearch.needs

    def run(self, deadline: float) -> tuple[list[int], Interval]:
        return SetSearch(self.problem, self._symmetry, deadline).run()


class _Priced(SetMethod):
    def __init__(self, problem: Problem) -> None:
        self.problem, self._kinds = problem, kinds_of_items(problem)
        self.sets = histories(State(problem), self._kinds, outcomes=False)

    @staticmethod
    def suits(problem: Problem) -> bool:
        return True

    def run(self, deadline: float) -> tuple[list[int], Interval]:
        problem, start = self.problem, self.problem.start_value
        empty = empty_set(problem, 2**62)
        items, added = best_addition(RemainingCapacity.of(problem), empty, free_items(problem), self._kinds, deadline)
        return items, Interval(start + added.lower, start + added.upper, added.finished)


# The first that suits a problem solves it. The last suits all.
METHODS = (_BySolver, _BestEpisode, _ByParts, _Priced)


def set_method(problem: Problem) -> SetMethod:
    require_discrete(problem, "Exact search")
    return next(method for method in METHODS if method.suits(problem))(problem)
