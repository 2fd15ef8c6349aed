"""The Gymnasium environment."""

from __future__ import annotations

from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from sspm_gym.engine.turn import out_of_range
from sspm_gym.envs.base import METADATA, BaseEnv
from sspm_gym.envs.observations import Observation
from sspm_gym.envs.source import Source
from sspm_gym.problem.problem import Problem
from sspm_gym.utils import checks


class SelectionEnv(BaseEnv, gymnasium.Env[Any, Any]):
    """Pick an item, see its outcome, earn the rise in f. Make one with `gymnasium.make`.

    A repeated or infeasible pick wastes the turn with reward 0, or raises with `strict`. The episode
    terminates when no pick is left, and is never truncated.
    """

    metadata = METADATA

    def __init__(
        self,
        family: str | Source,
        observation: str = "outcomes",
        strict: bool = False,
        render_mode: str | None = None,
        pad_to: tuple[int, int] | None = None,
        **arguments: Any,
    ) -> None:
        self._open(family, 1, observation, strict, render_mode, pad_to, arguments)
        self.observation_space = self._observer.space()
        self.action_space = gymnasium.spaces.Discrete(self._observer.n_actions)
        self._item, self._reward = np.zeros(1, np.int64), np.zeros(1)
        self._over = True

    @property
    def problem(self) -> Problem:
        """The instance of the current episode."""
        return self._episodes.problem(0)

    def action_masks(self) -> np.ndarray:
        """True for each item that may be picked."""
        return self._episodes.mask[0].astype(bool)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        if seed is not None or not self._started:
            super().reset(seed=seed)
            self._seed_row(0, int(self.np_random.integers(2**63)) if seed is None else seed)
        self._episodes.begin(self._episodes.everyone, options)
        self._started, self._over = True, False
        return self._observe()

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if self._over:
            raise ResetNeeded(
                "The episode has ended: call reset before the next step."
                if self._started
                else "Call reset before the first step."
            )
        try:
            self._item[0] = checks.action(action)
        except OverflowError:
            raise out_of_range(action, self._observer.n_actions) from None
        self._over = over = bool(self._episodes.step(self._item, self._reward))
        observation, info = self._observe()
        return observation, self._reward.item(), over, False, info

    def _observe(self) -> tuple[Observation, dict[str, Any]]:
        if self.render_mode == "human":
            self.render()
        state = self._episodes.state
        return self._observer.first(state), {
            # A NumPy float is a Python float too, and has the dtype that TorchRL asks for.
            "value": state.batch.value[0],
            "action_mask": self._episodes.mask[0].copy(),
        }

    def render(self) -> Any:
        return self._render_row(0)

    def close(self) -> None:
        self._close_viewer()
