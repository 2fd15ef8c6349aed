"""One-step lookahead over adaptive greedy."""

from dataclasses import dataclass

import numpy as np

from sspm_baselines.greedy.lazy_heap import heaps_suit, new_heaps
from sspm_baselines.planning.lookahead import lookahead
from sspm_baselines.policies.runner import Actor, PolicyRunner, once_for_each_history
from sspm_baselines.utils.ties import best_allowed
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem
from sspm_gym.utils import checks, limits
from sspm_gym.utils.draws import Stream, stream_key


@dataclass
class Rollout(PolicyRunner):
    """Tries each pick, lets greedy finish, and keeps the best.

    It tries the `candidates` picks of largest gain for their price, each on `samples` draws of the outcomes.

    It leaves greedy's pick only for one that looks better by `caution` standard errors, since the best of many
    noisy estimates is biased upwards. Its draws come from `seed` alone, never from the episode, and all
    candidates meet the same ones.
    """

    samples: int = 64
    candidates: int = 64
    caution: float = 0.5
    seed: int = 0

    def __post_init__(self) -> None:
        checks.integer("samples", self.samples, 1)
        checks.integer("candidates", self.candidates, 1)
        checks.number("caution", self.caution)
        checks.integer("seed", self.seed)

    def check(self, problem: Problem) -> None:
        limits.ENTRIES._replace(way_round="Use fewer samples.").check(self.samples * problem.n_items, "rollout")

    def action_values(self, state: State, caution: float = 0.0, compiled: bool = False) -> np.ndarray:
        """(B, n): the return to come after each candidate pick, and -inf for the other items.

        Each is lowered by `caution` standard errors of its difference from greedy's pick.
        """
        allowed, key, stack = state.mask, stream_key(self.seed, Stream.POLICY), state.instances
        ratios = np.where(allowed, state.gains() / state.costs, -1)
        values, candidates = np.full(allowed.shape, -np.inf), new_heaps(ratios)[1][:, : self.candidates]
        size = max(1, 2**22 // (candidates.shape[1] * self.samples))
        for rows in (slice(start, start + size) for start in range(0, len(state), size)):
            totals = lookahead(state[rows], candidates[rows], self.samples, key, stack.prices, compiled)
            errors = (totals - totals[:, :1]).std(axis=2) / np.sqrt(self.samples)
            np.put_along_axis(values[rows], candidates[rows], totals.mean(axis=2) - caution * errors, axis=1)
        return np.where(allowed, values, -np.inf)

    def _best(self, state: State, compiled: bool) -> np.ndarray:
        values = self.action_values(state, self.caution, compiled)
        return best_allowed(values, values > -np.inf)

    def act(self, state: State, rng: np.random.Generator) -> np.ndarray:
        return self._best(state, False)

    def begin(self, problem: Problem, keys: np.ndarray) -> Actor:
        return once_for_each_history(lambda state: self._best(state, heaps_suit(problem, state)))
