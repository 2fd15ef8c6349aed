"""The interface between evaluation and a policy: its requirements, its exact values, and its picks for a batch."""

from __future__ import annotations

import re
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from sspm_baselines.exact.size import Interval
from sspm_baselines.expectation.estimate import Estimate
from sspm_baselines.policies.base import Policy
from sspm_baselines.utils.codes import history_keys
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import Trait, require

# Gives each row's next pick. It is called once for each turn, with the same rows.
Actor = Callable[[State], np.ndarray]
# For a policy that makes no random choice.
NO_KEYS = np.zeros(0, np.int64)


class PolicyRunner(Policy):
    """A `Policy` with the hooks that evaluation uses. Shipped policies subclass it, and `as_policy` wraps others."""

    # The same state always gets the same pick, so the policy has a decision tree.
    deterministic = True
    # It can play a state whose rows have different instances.
    stacks = True
    # It has not said whether it is deterministic, so exact evaluation tries it and watches.
    undeclared = False
    # Its picks may depend on what it has seen.
    adaptive = True
    # Its picks may depend on the problem's model of outcomes.
    uses_model = True
    # It is the policy that a comparison sets the others against.
    baseline = False
    # It is found by a search, which `prove` runs and can stop early.
    searches = False
    # No policy of any kind does better, so what its search proves bounds them all.
    optimal = False
    # What a problem must have.
    needs: frozenset[Trait] = frozenset()

    @cached_property
    def name(self) -> str:
        """The name on the command line."""
        return re.sub("(?<=.)([A-Z])", r"-\1", type(self).__name__).lower()

    def check(self, problem: Problem) -> None:
        """Raise at once if the policy cannot play this problem."""
        require(problem, self.needs, self.name)

    def check_midway(self, problem: Problem, state: State) -> None:
        """Raise at once if the policy cannot go on from this state of one row."""
        self.check(problem)

    def too_slow(self, problem: Problem, instances: int) -> str | None:
        """The reason to leave the policy out of a default comparison on this many instances, if any."""
        return None

    def value(self, problem: Problem) -> Estimate | None:
        """The expected value, if the policy has a quicker way to it than walking its decision tree."""
        return None

    def free_value(self, problem: Problem) -> Estimate | None:
        """The expected value, if it costs so little that a comparison should give it unasked."""
        return None

    def prove(self, problem: Problem, deadline: float) -> Interval:
        """If it `searches`: go on until done, until the `deadline` (time.monotonic), or until Ctrl-C."""
        raise NotImplementedError

    def values_at_hand(self, problem: Problem, state: State) -> np.ndarray | None:
        """If it `searches`: the expected final return from each row, where the search has left that known."""
        return None

    def planned(self, problem: Problem) -> list[int] | None:
        """The fixed set, if the policy has one and has already chosen it."""
        return None

    def with_ties_by_index(self) -> PolicyRunner:
        """The policy that runs under a truth. There, picks that tie under the model can differ in what they earn."""
        return self

    def act(self, state: State, rng: np.random.Generator) -> np.ndarray:
        return self.begin(state[0].problem, rng.integers(2**63, size=len(state)))(state)

    @abstractmethod
    def begin(self, problem: Problem, keys: np.ndarray) -> Actor:
        """An actor for one batch. `keys` seed its own random choices, one for each row.

        On a stack of instances, `problem` is only an example.
        """


def once_for_each_history(act: Actor) -> Actor:
    """Let a deterministic actor decide once for all the rows that have seen the same."""

    def shared(state: State) -> np.ndarray:
        if len(state) == 1:
            return act(state)
        _, first, inverse = np.unique(history_keys(state), return_index=True, return_inverse=True)
        return act(state) if len(first) == len(state) else act(state.take(first))[inverse]

    return shared
