"""What a policy is. An adaptive one sees a view of the episodes; a non-adaptive one sees only the problem."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from sspm_baselines.bounds.estimate import Estimate
from sspm_gym.compiled import helper
from sspm_gym.envs.board import TAKEN
from sspm_gym.envs.view import View
from sspm_gym.problem.problem import Problem

# Gives each row's next pick. It is called once for each turn, with the same rows.
Actor = Callable[[View], np.ndarray]


class Policy(ABC):
    # The same view always gets the same pick, so the policy has a decision tree.
    deterministic = True
    # It can play a view whose rows have different instances.
    stacks = True

    def check(self, problem: Problem) -> None:  # noqa: B027
        """Raise at once if the policy cannot play this problem."""

    def too_slow(self, problem: Problem, instances: int) -> str | None:
        """Why a comparison on this many instances should not run the policy unasked."""
        return None

    def value(self, problem: Problem) -> Estimate | None:
        """The expected value, if the policy has a quicker way to it than walking its decision tree."""
        return None

    @abstractmethod
    def begin(self, problem: Problem, keys: np.ndarray) -> Actor:
        """An actor for one batch. `keys` seed its own random choices, one for each row.

        On a stack of instances, `problem` is only an example.
        """


class SetPolicy(Policy):
    """A non-adaptive policy: it fixes its set before it sees any outcome."""

    stacks = False
    _planned: tuple[Problem, list[int]] | None = None

    @abstractmethod
    def choose(self, problem: Problem) -> list[int]: ...

    def items(self, problem: Problem) -> list[int]:
        if self._planned is None or self._planned[0] is not problem:
            self._planned = problem, [int(item) for item in self.choose(problem)]
        return self._planned[1]

    def begin(self, problem: Problem, keys: np.ndarray) -> Actor:
        items = np.array(self.items(problem))

        def act(view: View) -> np.ndarray:
            taken, mask = view.board.counts[:, TAKEN], view.board.mask
            picks = items[np.minimum(taken, len(items) - 1)]
            # Someone who asks for advice may have strayed from the plan.
            for row in np.flatnonzero(mask[np.arange(len(view)), picks] == 0):
                picks[row] = next((item for item in items if mask[row, item]), mask[row].argmax())
            return picks

        return act


@helper
def rounded(gain: Any) -> Any:
    """A gain to 36 bits, so that gains which differ only by rounding error tie, and the lowest index wins."""
    split = gain * (2.0**17 + 1)
    return split - (split - gain)


def best_allowed(scores: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """The allowed item with the highest score in each row. The others' scores may be infinite."""
    return np.where(allowed, rounded(np.where(allowed, scores, 0)), -np.inf).argmax(axis=-1)


def once_for_each_history(act: Actor) -> Actor:
    """Let a deterministic actor decide once for all the rows that have seen the same."""

    def shared(view: View) -> np.ndarray:
        if len(view) == 1:
            return act(view)
        board = view.board
        history = np.hstack([board.counts, board.picks, board.seen.view(np.int64)])
        history ^= history >> 32
        codes = history @ np.random.default_rng(0).integers(2**63, size=history.shape[1])
        _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
        return act(view) if len(first) == len(view) else act(view.take(first))[inverse]

    return shared
