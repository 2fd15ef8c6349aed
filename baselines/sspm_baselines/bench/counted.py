"""The environments that a learner trains on. They count its steps, and show it only observations and rewards."""

from __future__ import annotations

from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from sspm_baselines.utils.extras import require
from sspm_gym.errors import InputError
from sspm_gym.families.tasks import TASKS
from sspm_gym.registry import MIXTURE
from sspm_gym.utils import checks
from sspm_gym.utils.draws import Stream, derive, stream_key


class StepBudgetError(InputError, RuntimeError):
    """A learner has stepped past its budget."""


class EnvMaker:
    """The `make_envs` of one call of `learn`. All the environments that it makes share one budget of steps."""

    def __init__(self, tasks: list[str], steps: int, seed: int) -> None:
        self.tasks, self.steps, self.steps_used = tasks, steps, 0
        self._key, self._made = stream_key(seed, Stream.TRAINING), 0

    def __call__(self, num_envs: int) -> Any:
        make = partial(gymnasium.make_vec, num_envs=num_envs, autoreset_mode=AutoresetMode.SAME_STEP)
        envs = make(MIXTURE, tasks=self.tasks) if len(self.tasks) > 1 else make(TASKS[self.tasks[0]].id)
        self._made += 1
        return CountedEnvs(envs, self, self._key, derive(self._key, -self._made))

    def charge(self, steps: int) -> None:
        if self.steps_used + steps > self.steps:
            raise StepBudgetError(
                f"The budget of {self.steps:,} steps is spent: {self.steps_used:,} are used, and this call of step "
                f"would take {steps:,} more. A step is one pick in one row, so call it steps // num_envs times."
            )
        self.steps_used += steps


class CountedEnvs(VectorEnv):
    """A Gymnasium vector environment with no `state()` and no `problem`.

    Its draws depend on the training seed, so `reset` needs no seed of its own. Given a list of seeds, rows of one task
    with equal seeds meet the same instances and outcomes, episode for episode.
    """

    def __init__(self, envs: VectorEnv, maker: EnvMaker, key: int, first_seed: int) -> None:
        self.num_envs, self.metadata = envs.num_envs, {"autoreset_mode": AutoresetMode.SAME_STEP, "render_modes": []}
        self.single_observation_space, self.observation_space = envs.single_observation_space, envs.observation_space
        self.single_action_space, self.action_space = envs.single_action_space, envs.action_space
        self._envs: VectorEnv | None = envs
        self._maker, self._key, self._first_seed = maker, key, first_seed % 2**62
        self._mask: np.ndarray | None = None

    def _live(self) -> VectorEnv:
        if self._envs is None:
            raise InputError("A copy of a learner's environments cannot be played, since it would show the future.")
        return self._envs

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        if seed is None and self._mask is None:
            seed = self._first_seed
        if np.ndim(seed):
            seed = [None if each is None else self._own(each) for each in seed]
        elif seed is not None:
            # Rows get seed + i, so runs with adjacent seeds would otherwise share their episodes.
            seed = self._own(seed)
        observation, info = self._live().reset(seed=seed, options=options)
        self._mask = observation["action_mask"] != 0
        return observation, info

    def _own(self, seed: Any) -> int:
        return int(derive(self._key, checks.integer("seed", seed))) % 2**62

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        envs = self._live()
        self._maker.charge(self.num_envs)
        result = envs.step(checks.plain_array(actions))
        self._mask = result[0]["action_mask"] != 0
        return result

    def action_masks(self) -> np.ndarray:
        """(num_envs, n): True for each item that may be picked."""
        if self._mask is None:
            raise gymnasium.error.ResetNeeded("Call reset before action_masks.")
        return self._mask.copy()

    def to_sb3(self) -> Any:
        """The same environments as a Stable-Baselines3 VecEnv, with the masks that MaskablePPO asks for."""
        require("train", "A Stable-Baselines3 VecEnv")
        from sspm_baselines.agents.sb3.from_gymnasium import GymnasiumVecEnv

        return GymnasiumVecEnv(self)

    def __getstate__(self) -> dict[str, Any]:
        """A model that keeps its environments can be saved, but the copy has only their spaces."""
        return vars(self) | {"_envs": None}
