"""The α-approximate greedy policy of Theorem 6."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sspm_baselines.policies.runner import Actor, PolicyRunner
from sspm_baselines.utils.ties import best_allowed, rounded
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import Trait
from sspm_gym.utils import checks
from sspm_gym.utils.draws import derive_each, uniforms

_EPSILON = 0.1


@dataclass
class ApproximateGreedy(PolicyRunner):
    """Greedy on a random subset of the items, or on sampled gains.

    If each pick gains at least α of the best, the policy reaches 1 − e^−α of the best adaptive one.

    subset: look at this many random items. With no option given it is (n / k) ln(1 / 0.1).
    samples: estimate each gain from this many draws of the item's outcome.
    alpha: take the worst pick that gains at least this share of the best.
    """

    subset: int | None = None
    samples: int | None = None
    alpha: float | None = None

    def __post_init__(self) -> None:
        for name in ("subset", "samples"):
            if getattr(self, name) is not None:
                checks.integer(name, getattr(self, name), 1, 10**6)
        if self.alpha is not None:
            checks.number("alpha", self.alpha, 0, 1)
        self.deterministic = self.alpha is not None and self.subset is None and self.samples is None

        if self.samples is not None:
            self.needs = frozenset({Trait.INDEPENDENT, Trait.NO_ROUNDS})

    def begin(self, problem: Problem, keys: np.ndarray) -> Actor:
        n, subset = problem.n_items, self.subset
        if subset is None:
            plain = self.samples is None and self.alpha is None
            subset = math.ceil(n / problem.most_picks * math.log(1 / _EPSILON)) if plain else n

        def act(state: State) -> np.ndarray:
            turn, looked = derive_each(keys, state.remaining), state.batch.mask != 0
            if subset < n:
                order = np.where(looked, uniforms(turn, 0, n), 2)
                looked &= order <= np.partition(order, subset - 1, axis=1)[:, subset - 1, None]
            gains = state.gains(looked) if self.samples is None else _sampled_gains(state, looked, turn, self.samples)
            gains /= state.costs
            if self.alpha is None:
                return best_allowed(gains, looked)
            enough = rounded(gains) >= rounded(self.alpha * gains.max(axis=1, keepdims=True))
            return best_allowed(-gains, looked & (enough | ~(looked & enough).any(axis=1, keepdims=True)))

        return act


def _sampled_gains(state: State, looked: np.ndarray, keys: np.ndarray, samples: int) -> np.ndarray:
    """Gains under each row's own empirical distribution of `samples` draws for each item."""
    stack, instance = state.instances, state.instance
    total = np.zeros(looked.shape)
    below = np.cumsum(stack.rules.probs, axis=2)[:, :, :-1]
    drawn = np.zeros((*looked.shape, below.shape[2] + 1), np.int32)
    rows, items = np.arange(len(state))[:, None], np.arange(stack.n_items)
    for sample in range(samples):
        u = uniforms(keys, 1 + sample, stack.n_items, 1)
        drawn[rows, items, (u >= (below if len(stack) == 1 else below[instance])).sum(axis=2)] += 1
    for atom in range(drawn.shape[2]):
        values = stack.rules.values[:, :, atom, None].copy()
        sure = replace(stack, rules=stack.rules._replace(values=values, probs=np.ones_like(values)))
        total += drawn[:, :, atom] * State.of(sure, state.batch).gains(looked & (drawn[:, :, atom] > 0))
    return total / samples
