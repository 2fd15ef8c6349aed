"""Greedy at the prices of the linear relaxation, which is solved again after each outcome."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sspm_baselines.policies.runner import Actor, PolicyRunner, once_for_each_history
from sspm_baselines.relaxations.shadow_prices import ShadowPrices
from sspm_baselines.utils.ties import best_allowed
from sspm_gym.problem.problem import Problem
from sspm_gym.utils import checks


@dataclass
class Relaxation(PolicyRunner):
    """Greedy, with each element worth what the linear relaxation of the rest of the episode would pay for it.

    Elements that are dear to reach count for more, and those that will be covered anyway for less. It is made for
    targets. Where the objective has no relaxation, it is adaptive greedy.

    steps: of the relaxation's solver, for each decision.
    """

    stacks = False
    steps: int = 100

    def __post_init__(self) -> None:
        checks.integer("steps", self.steps, 1, 10**6)
        self._latest: ShadowPrices | None = None

    def begin(self, problem: Problem, keys: np.ndarray) -> Actor:
        if self._latest is None or self._latest.problem is not problem:
            self._latest = ShadowPrices(problem, self.steps)
        prices = self._latest
        return once_for_each_history(lambda state: best_allowed(prices.scores(state), state.mask))
