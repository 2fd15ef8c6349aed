"""A uniformly random feasible item at each turn."""

import numpy as np

from sspm_baselines.exact.backward_induction import BackwardInduction
from sspm_baselines.exact.diagnosis.at_random import cost_at_random
from sspm_baselines.expectation import product_form
from sspm_baselines.expectation.estimate import Estimate, computed, walked
from sspm_baselines.policies.runner import Actor, PolicyRunner
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import PAPER, Trait
from sspm_gym.utils.compiled import kernel
from sspm_gym.utils.draws import uniform


@kernel
def _any_allowed(mask: np.ndarray, keys: np.ndarray, turn: int, out: np.ndarray) -> None:
    for row in range(len(out)):
        for attempt in range(8):
            out[row] = int(uniform(keys[row], 9 * turn + attempt) * mask.shape[1])
            if mask[row, out[row]]:
                break
        else:
            free = 0
            for allowed in mask[row]:
                free += allowed
            skip = int(uniform(keys[row], 9 * turn + 8) * free)
            for item in range(mask.shape[1]):
                skip -= mask[row, item]
                if skip < 0:
                    out[row] = item
                    break


class Random(PolicyRunner):
    """Picks uniformly among the feasible items."""

    deterministic = uses_model = False

    def act(self, state: State, rng: np.random.Generator) -> np.ndarray:
        return np.where(mask := state.mask, rng.random(mask.shape), -1).argmax(axis=1)

    def begin(self, problem: Problem, keys: np.ndarray) -> Actor:
        def act(state: State) -> np.ndarray:
            picks = np.zeros(len(state), np.int64)
            _any_allowed(state.batch.mask, keys, int(state.remaining.min()), picks)
            return picks

        return act

    def value(self, problem: Problem) -> Estimate:
        if (cost := cost_at_random(problem)) is not None:
            return computed(problem, 0.0 - cost)
        n, size = problem.n_items, problem.most_picks
        plain = problem.traits >= PAPER - {Trait.NO_ROUNDS, Trait.NO_COSTS} | {Trait.NO_CONSTRAINTS}
        layers = product_form.layers_of(problem) if plain else None
        if layers is not None and n * size * len(layers.weights) <= 2e9:
            return computed(problem, product_form.random_set_value(layers, size))
        return walked(problem, BackwardInduction(problem, at_random=True).value_of("The exact value of random"))
