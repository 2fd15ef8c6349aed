"""What an exact method for the best adaptive policy provides."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from sspm_baselines.exact.size import Interval
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem


class Method(ABC):
    """A solver for one problem. It keeps the states that it has solved for later calls."""

    problem: Problem

    @staticmethod
    @abstractmethod
    def suits(problem: Problem) -> bool:
        """Whether the method is right for this kind of problem, at whatever size."""

    @abstractmethod
    def work(self) -> float:
        """About how long the search takes, in states of the compiled tree search on a small problem."""

    @abstractmethod
    def check_size(self, state: State | None = None) -> None:
        """Refuse a search that is too large: from the start, or from a state of one row."""

    def check_memory(self) -> None:
        """Refuse a search that is hopeless even under a time limit."""
        self.check_size()

    @abstractmethod
    def solve(self, deadline: float = math.inf) -> Interval:
        """The optimum. At the `deadline` (time.monotonic) or on Ctrl-C, what is proved so far."""

    @abstractmethod
    def action_values(self, state: State) -> np.ndarray:
        """(B, n): the expected final return after each next pick, and -inf where it is not allowed."""

    def values_at_hand(self, state: State) -> np.ndarray | None:
        """The optimum's expected final return from each row, if after `solve` that costs next to nothing."""
        return None

    @abstractmethod
    def best_picks(self, state: State) -> np.ndarray:
        """An optimal pick for each row."""
