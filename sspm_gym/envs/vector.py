"""The native batched environment behind `gymnasium.make_vec`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from sspm_gym.envs.base import METADATA, BaseEnv
from sspm_gym.envs.observations import Observation
from sspm_gym.envs.source import Source
from sspm_gym.errors import InputError, unknown
from sspm_gym.problem.problem import Problem
from sspm_gym.utils import checks

_MODES = {mode.name.replace("_", "").lower(): mode for mode in AutoresetMode}


def autoreset_mode_of(given: AutoresetMode | str) -> AutoresetMode:
    name = str(getattr(given, "value", given)).lower().replace("_", "").replace("-", "")
    if name not in _MODES:
        raise unknown("autoreset_mode", given, [mode.value for mode in AutoresetMode])
    return _MODES[name]


class SelectionVectorEnv(BaseEnv, VectorEnv):
    """`num_envs` episodes, one to a row, stepped together by compiled code.

    Row i after `reset(seed=s)` plays the same episodes as a single environment after `reset(seed=s + i)`.
    `autoreset_mode` is next-step (the default), same-step or disabled.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        family: str | Source,
        num_envs: int = 1,
        observation: str = "outcomes",
        strict: bool = False,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        pad_to: tuple[int, int] | None = None,
        **arguments: Any,
    ) -> None:
        self.autoreset_mode = autoreset_mode_of(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self._open(family, num_envs, observation, strict, render_mode, pad_to, arguments)
        self.num_envs = num_envs
        self.single_observation_space = self._observer.space()
        self.single_action_space = spaces.Discrete(self._observer.n_actions)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._ended: np.ndarray | None = None

    @property
    def problem(self) -> Problem:
        """The instance of the first row's current episode."""
        return self._episodes.problem(0)

    def action_masks(self) -> np.ndarray:
        """(num_envs, n): True for each item that may be picked."""
        return self._episodes.mask.astype(bool)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """What `SyncVectorEnv.get_attr` gives: an attribute of each row, or the result of its method."""
        return self.call(name)

    def call(self, name: str) -> tuple[Any, ...]:
        """The `problem`, `action_masks`, `state`, `render`, spaces or `render_mode` of each row."""
        each: dict[str, Callable[[int], Any]] = {
            "problem": self._episodes.problem,
            "action_masks": lambda row: self._episodes.mask[row].astype(bool),
            "state": lambda row: self._episodes.snapshot(np.array([row])),
            "render": self._render_row,
            "render_mode": lambda _: self.render_mode,
            "observation_space": lambda _: self.single_observation_space,
            "action_space": lambda _: self.single_action_space,
        }
        if name not in each:
            raise AttributeError(f"The rows of this environment have no {name!r}, only {', '.join(each)}.")
        return tuple(map(each[name], range(self.num_envs)))

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Observation, dict[str, Any]]:
        options = dict(options or {})
        chosen = np.array(options.pop("reset_mask", self._episodes.everyone), bool)
        if chosen.ndim != 1:
            raise InputError("reset_mask must hold True or False for each environment.")
        checks.same_length("reset_mask", chosen, self.num_envs, "environments")
        if seed is None or np.ndim(seed):
            seeds = [None] * self.num_envs if seed is None else list(seed)
            checks.same_length("seed", seeds, self.num_envs, "environments")
        else:
            super().reset(seed=seed)
            seeds = [seed + row for row in range(self.num_envs)]
        if not self._started:
            self._episodes.keys[:] = self.np_random.integers(2**63, size=self.num_envs)
        for row, own in enumerate(seeds):
            if chosen[row] and own is not None:
                self._seed_row(row, checks.integer("seed", own, 0, 10**100))
        self._episodes.begin(chosen, options)
        self._started, done = True, self._episodes.state.done
        self._ended = done if done.any() else None
        return self._observe(chosen)

    def step(self, actions: Any) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if not self._started:
            raise ResetNeeded("Call reset before the first step.")
        items = np.asarray(actions)
        if items.shape != (self.num_envs,) or items.dtype.kind not in "iu":
            raise InputError(f"actions must be {self.num_envs} item indices, not {items.dtype} of shape {items.shape}.")
        ended, episodes = self._ended, self._episodes
        if ended is not None and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded('An episode has ended: call reset(options={"reset_mask": ...}) before the next step.')
        rewards = np.empty(self.num_envs)
        over = episodes.step(items.astype(np.int64), rewards)
        if ended is not None:
            episodes.begin(ended)
        terminated = episodes.state.done if over else np.zeros(self.num_envs, bool)
        self._ended = terminated.copy() if over and terminated.any() else None
        final = {}
        if self._ended is not None and self.autoreset_mode is AutoresetMode.SAME_STEP:
            final = self._final_info(terminated)
            episodes.begin(terminated)
            self._ended = None
        observation, info = self._observe(episodes.everyone)
        return observation, rewards, terminated, np.zeros(self.num_envs, bool), info | final

    def _info(self, present: np.ndarray) -> dict[str, Any]:
        batch = self._episodes.state.batch
        return {
            "value": batch.value.copy(),
            "_value": present.copy(),
            "action_mask": self._episodes.mask.copy(),
            "_action_mask": present.copy(),
        }

    def _observe(self, present: np.ndarray) -> tuple[Observation, dict[str, Any]]:
        if self.render_mode == "human":
            self.render()
        return self._observer(self._episodes.state), self._info(present)

    def _final_info(self, ended: np.ndarray) -> dict[str, Any]:
        rows, last = self._observer(self._episodes.state), np.full(self.num_envs, None, object)
        for row in np.flatnonzero(ended):
            last[row] = {key: array[row] for key, array in rows.items()}
        return {
            "final_obs": last,
            "_final_obs": ended.copy(),
            "final_info": self._info(ended),
            "_final_info": ended.copy(),
        }

    def render(self) -> Any:
        """A frame for each row. A window shows the first row alone."""
        if self.render_mode in (None, "human"):
            return self._render_row(0)
        return tuple(self._render_row(row) for row in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        self._close_viewer()
