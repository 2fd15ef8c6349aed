"""A non-adaptive policy: it fixes its set before it sees any outcome."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from sspm_baselines.expectation.estimate import Estimate, computed
from sspm_baselines.expectation.multilinear import corner, without_draws
from sspm_baselines.policies.runner import Actor, PolicyRunner
from sspm_gym.engine.batch import TAKEN
from sspm_gym.engine.state import State
from sspm_gym.errors import TooLargeError
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import FIXED_SETS, Trait, require


class SetPolicy(PolicyRunner):
    """`choose` gives a whole episode's picks in order: after the last, nothing more fits or the target is met.

    It gets the problem `unobserved`, since a fixed set has no use for what is observed.
    """

    stacks, adaptive = False, False
    _planned: tuple[Problem, list[int]] | None = None

    @abstractmethod
    def choose(self, problem: Problem) -> list[int]: ...

    def check_kind(self, problem: Problem) -> None:
        """Raise if the policy cannot play this kind of problem, at any size."""
        require(problem.unobserved, self.needs | {Trait.JOINT}, self.name)
        if not problem.table.sure or problem.observe:
            require(problem, FIXED_SETS, f"{self.name} fixes its picks first, so where outcomes are not sure it")

    def check(self, problem: Problem) -> None:
        self.check_kind(problem)

    def items(self, problem: Problem) -> list[int]:
        if self._planned is None or self._planned[0] is not problem:
            self.check_kind(problem)
            self._planned = problem, [int(item) for item in self.choose(problem.unobserved)]
        return self._planned[1]

    def planned(self, problem: Problem) -> list[int] | None:
        return self._planned[1] if self._planned is not None and self._planned[0] is problem else None

    def _return(self, problem: Problem, effort: int) -> Estimate | None:
        items = self.items(problem)
        if problem.target is not None:
            return computed(problem, 0.0 - problem.prices[items].sum())
        return without_draws(problem.unobserved, corner(problem, items), effort)

    def value(self, problem: Problem) -> Estimate:
        if (value := self._return(problem, 16)) is None:
            raise TooLargeError(
                f"A fixed set of {len(self.items(problem)):,} items has too many outcome vectors to list. "
                "Leave out --exact for an estimate with its standard error."
            )
        return value

    def free_value(self, problem: Problem) -> Estimate | None:
        return self._return(problem, 1)

    def begin(self, problem: Problem, keys: np.ndarray) -> Actor:
        items = np.array(self.items(problem) or [0])

        def act(state: State) -> np.ndarray:
            taken, mask = state.batch.counts[:, TAKEN] - len(problem.installed), state.batch.mask
            picks = items[np.minimum(taken, len(items) - 1)]
            # In the adviser, the user's earlier picks may differ from the plan.
            for row in np.flatnonzero((mask[np.arange(len(state)), picks] == 0) & ~state.done):
                picks[row] = next((item for item in items if mask[row, item]), mask[row].argmax())
            return picks

        return act
