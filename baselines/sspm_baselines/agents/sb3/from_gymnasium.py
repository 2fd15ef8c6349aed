"""A Gymnasium vector environment as a Stable-Baselines3 VecEnv."""

from __future__ import annotations

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from sspm_gym.envs.observations import Observation


class GymnasiumVecEnv(VecEnv):
    """`envs` has same-step autoreset and `action_masks()`. The rows offer no attribute but those masks."""

    def __init__(self, envs: Any) -> None:
        self._envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Observation:
        seeds = self._seeds
        self._reset_seeds()
        return self._envs.reset(seed=None if seeds[0] is None else seeds)[0]

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Observation, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observation, rewards, dones, _, info = self._envs.step(self._actions)
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": False} for _ in dones]
        for row in np.flatnonzero(dones):
            infos[row] |= {"terminal_observation": info["final_obs"][row], "value": info["final_info"]["value"][row]}
        return observation, rewards.astype(np.float32), dones, infos

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        rows = self._get_indices(indices)
        if attr_name == "action_masks":
            return [lambda row=row: self._envs.action_masks()[row] for row in rows]
        if attr_name == "render_mode":
            return [None for _ in rows]
        raise AttributeError(f"The rows of this VecEnv have no {attr_name!r}, only action_masks.")

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        if method_name == "action_masks" and indices is None:
            return self._envs.action_masks()
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise AttributeError(f"The rows of this VecEnv have no {attr_name!r} to set.")

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def close(self) -> None:
        self._envs.close()
