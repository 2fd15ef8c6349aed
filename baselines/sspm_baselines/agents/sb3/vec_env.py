"""A native Stable-Baselines3 VecEnv on the compiled episodes."""

from __future__ import annotations

import inspect
import warnings
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv

from sspm_baselines.agents.demonstrations import return_unit
from sspm_gym.envs.episodes import Episodes
from sspm_gym.envs.observations import Observation, make_observer, warn_if_blind
from sspm_gym.envs.source import Source
from sspm_gym.errors import InputError
from sspm_gym.utils import checks
from sspm_gym.utils.draws import Stream, derive_each, stream_key


class SelectionVecEnv(VecEnv):
    """Rows get unrelated streams from the seed, so runs with neighbouring seeds share no episode.

    With `scale_rewards`, rewards are in units of the instance's best first gain, or with a target of its dearest price.
    `info["value"]` at the end of an episode is always f itself.
    """

    render_mode = None
    # Without a target, reward a pick with its expected gain. Returns keep their mean, and lose most of their noise.
    expects_rewards = False
    # Fill `infos` and `reset_infos` as DummyVecEnv does. `train` reads neither, and saves the time.
    full_infos = True

    def __init__(
        self,
        source: Source,
        num_envs: int,
        observation: str,
        scale_rewards: bool,
        strict: bool = False,
        pad_to: Any = None,
    ) -> None:
        self._observer, self._scale_rewards = make_observer(source.problem, observation, pad_to), scale_rewards
        warn_if_blind(source, observation)
        self._episodes = Episodes(source, num_envs, strict, self._observer.n_actions)
        self._attributes: list[dict[str, Any]] = [{} for _ in range(num_envs)]
        super().__init__(num_envs, self._observer.space(), spaces.Discrete(self._observer.n_actions))
        self.seed(None)

    def seed(self, seed: int | None = None) -> list[int]:
        entropy = int(np.random.default_rng().integers(2**63)) if seed is None else seed
        self._next_keys: np.ndarray | None = derive_each(stream_key(entropy, Stream.TRAINING), np.arange(self.num_envs))
        return self._next_keys.tolist()

    def reset(self) -> Observation:
        if self._next_keys is not None:
            self._episodes.keys[:], self._next_keys = self._next_keys, None
        options = self._options
        self._reset_options()
        checks.same_length("The list of options", options, self.num_envs, "environments")
        kinds = np.array([repr(each) for each in options])
        for row in np.unique(kinds, return_index=True)[1]:
            self._episodes.begin(kinds == kinds[row], options[row])
        self.reset_infos = self._infos(np.arange(self.num_envs))
        return self._observer(self._episodes.state)

    def step_async(self, actions: np.ndarray) -> None:
        items = checks.plain_array(actions)
        if items.size != self.num_envs or items.dtype.kind not in "iu":
            raise InputError(f"actions must be {self.num_envs} item indices, not {items.dtype} of shape {items.shape}.")
        self._actions = items.astype(np.int64).reshape(self.num_envs)

    def step_wait(self) -> tuple[Observation, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        episodes, rewards = self._episodes, np.empty(self.num_envs)
        expects = self.expects_rewards and not episodes.state.instances.form.target
        expected = episodes.state.gain_of(self._actions) if expects else None
        over, state = episodes.step(self._actions, rewards), episodes.state
        rewards = rewards if expected is None else expected
        if self._scale_rewards:
            rewards /= return_unit(state.instances)
        dones, observation = state.done, self._observer(state)
        infos = self._infos(np.arange(self.num_envs), **{"TimeLimit.truncated": False})
        if over:
            rows = np.flatnonzero(dones)
            lasts = zip(*(array[rows] for array in observation.values()), strict=True)
            for row, value, last in zip(rows.tolist(), state.batch.value[rows].tolist(), lasts, strict=True):
                infos[row] |= {"value": value, "terminal_observation": dict(zip(observation, last, strict=True))}
            episodes.begin(dones)
            for row, info in zip(rows.tolist(), self._infos(rows), strict=True):
                self.reset_infos[row] = info
            observation = self._observer(episodes.state)
        return observation, rewards.astype(np.float32), dones, infos

    def _infos(self, rows: np.ndarray, **more: Any) -> list[dict[str, Any]]:
        if not self.full_infos:
            return [{} for _ in range(len(rows))]
        batch = self._episodes.state.batch
        pairs = zip(batch.value[rows].tolist(), self._episodes.mask[rows], strict=True)
        return [{"value": value, "action_mask": mask, **more} for value, mask in pairs]

    def action_masks(self) -> np.ndarray:
        return self._episodes.mask.astype(bool)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        if method_name == "action_masks" and indices is None:
            return self.action_masks()
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [self._attribute(row, attr_name) for row in self._get_indices(indices)]

    def _attribute(self, row: int, name: str) -> Any:
        if name in self._attributes[row]:
            return self._attributes[row][name]
        if name == "problem":
            return self._episodes.problem(row)
        if name == "action_masks":
            return lambda: self._episodes.mask[row].astype(bool)
        if name == "state":
            return lambda: self._episodes.snapshot(np.array([row]))
        value = getattr(self, name)
        if inspect.ismethod(value):
            raise AttributeError(f"The rows of this VecEnv have no method {name!r}, only action_masks and state.")
        return value

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if self.has_attr(attr_name) and not any(attr_name in each for each in self._attributes):
            raise AttributeError(f"The rows of this VecEnv share their {attr_name}, so it cannot be set.")
        for row in self._get_indices(indices):
            self._attributes[row][attr_name] = value

    def has_attr(self, attr_name: str) -> bool:
        try:
            self._attribute(0, attr_name)
        except AttributeError:
            return False
        return all(attr_name in each for each in self._attributes) or attr_name not in self._attributes[0]

    def get_images(self) -> list[None]:
        warnings.warn("This VecEnv does not render. Use Stable-Baselines3's own make_vec_env for that.", stacklevel=2)
        return [None] * self.num_envs

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def close(self) -> None:
        """There is nothing to release."""
