"""A user's own Policy, as evaluation plays it."""

from __future__ import annotations

import hashlib
import warnings

import numpy as np

from sspm_baselines.policies.answers import as_items, in_batches
from sspm_baselines.policies.base import Policy
from sspm_baselines.policies.runner import Actor, PolicyRunner, once_for_each_history
from sspm_baselines.utils.user_code import blaming
from sspm_gym.engine.batch import row_numbers
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem
from sspm_gym.utils import checks

# A planner repeats each row a thousand times or so, and that must still fit in memory.
_MOST_ROWS, _BATCH_NUMBERS = 256, 2**14


class OwnPolicy(PolicyRunner):
    """It hands `act` a copy of the unfinished rows, a few at a time, and checks what comes back."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self.deterministic = checks.flag(f"{self.name}.deterministic", policy.deterministic)

    @property
    def name(self) -> str:
        return type(self.policy).__name__

    def begin(self, problem: Problem, keys: np.ndarray) -> Actor:
        # The seed of the outcomes could be worked out from the keys, but not from their SHA-256.
        rng = np.random.default_rng(int.from_bytes(hashlib.sha256(keys.astype("<i8").tobytes()).digest()))

        def ask(state: State) -> np.ndarray:
            # The policy may step the state, so its mask is read first.
            mask = state.mask
            with blaming(f"The policy {self.name}"):
                answer = self.policy.act(state, rng)
            picks = as_items(answer, len(mask), problem.n_items, f"{self.name}.act")
            if not mask[np.arange(len(mask)), picks].all():
                warnings.warn(f"{self.name} picks items that state.mask rules out. Each wastes a turn.", stacklevel=1)
            return picks

        act = in_batches(ask, int(np.clip(_BATCH_NUMBERS // row_numbers(problem.instances), 1, _MOST_ROWS)))
        return once_for_each_history(act) if self.deterministic else act
