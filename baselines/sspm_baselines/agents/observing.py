"""A policy that acts on observations."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from sspm_baselines.policies.answers import in_batches
from sspm_baselines.policies.runner import Actor, PolicyRunner, once_for_each_history
from sspm_gym.envs.graph import GraphObserver
from sspm_gym.envs.observations import Observation, Observer, make_observer
from sspm_gym.problem.problem import Problem

# Batches of about this many numbers stay in the processor's cache.
_BATCH_NUMBERS, _FEW_ROWS = 2**18, 16


def batch_rows(problem: Problem, observe: Observer | GraphObserver) -> int:
    numbers = max(sum(observe.sizes.values()), 32 * problem.n_items)
    # Larger rows leave the cache anyway, and a few at a time share the cost of the calls to NumPy.
    return max(1, _BATCH_NUMBERS // numbers, min(_FEW_ROWS, 4 * _BATCH_NUMBERS // numbers))


class ObservingPolicy(PolicyRunner):
    """It gets the same observations as in an environment with this `observation` mode."""

    observation: str

    @abstractmethod
    def decide(self, observations: Observation, masks: np.ndarray) -> np.ndarray:
        """An action for each row."""

    def observer(self, problem: Problem) -> Observer | GraphObserver:
        return make_observer(problem, self.observation)

    def check(self, problem: Problem) -> None:
        self.observer(problem)

    def begin(self, problem: Problem, keys: np.ndarray) -> Actor:
        observe = self.observer(problem)
        act = in_batches(lambda state: self.decide(observe(state), state.mask), batch_rows(problem, observe))
        return once_for_each_history(act) if self.deterministic else act
