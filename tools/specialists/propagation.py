"""The specialist for covers that do not split: MinCostCover, and Storms with its truth."""

from dataclasses import dataclass

import numpy as np

from sspm_baselines.policies.runner import Actor, PolicyRunner, once_for_each_history
from sspm_baselines.policies.tuned_rule import chances_to_work
from sspm_baselines.relaxations.belief_propagation import BeliefPropagation, layers_at_best
from sspm_baselines.utils.ties import best_allowed
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem


@dataclass
class Propagation(PolicyRunner):
    """Picks the best log odds of belief propagation + `chance` × log chance + `gain` × log expected gain.

    Where a problem has a truth, it plays by that.
    """

    stacks, uses_model = False, False
    sharpness: float = 8.0
    steps: int = 40
    chance: float = 0.0
    gain: float = 0.0

    def begin(self, problem: Problem, keys: np.ndarray) -> Actor:
        layers = layers_at_best(problem)
        assert layers is not None
        log_odds = BeliefPropagation(problem, layers, self.steps, self.sharpness)

        def act(state: State) -> np.ndarray:
            scores = log_odds(state) + self.chance * np.log(chances_to_work(state))
            return best_allowed(scores + self.gain * np.log(state.gains().clip(1e-12)), state.mask)

        return once_for_each_history(act)
