"""Several tasks in one environment, padded to one shape."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space

from sspm_gym.engine.state import State
from sspm_gym.envs.base import METADATA
from sspm_gym.envs.graph import GraphObserver
from sspm_gym.envs.observations import Observation
from sspm_gym.envs.single import SelectionEnv
from sspm_gym.envs.vector import SelectionVectorEnv, autoreset_mode_of
from sspm_gym.errors import InputError, unknown, unknown_argument
from sspm_gym.families.tasks import TASKS, tasks_of
from sspm_gym.problem.problem import Problem
from sspm_gym.registry import MIXTURE
from sspm_gym.utils import checks

_ARGUMENTS = ("tasks", "split", "pad_to", "observation", "strict", "render_mode")


def _members(tasks: Sequence[str] | None, arguments: dict[str, Any]) -> tuple[list[str], dict[str, Any]]:
    """The names of the tasks, and the arguments that the environment of each is made with."""
    for name in arguments.keys() - set(_ARGUMENTS):
        raise unknown_argument(MIXTURE, name, _ARGUMENTS)
    if arguments.get("observation", "graph") != "graph":
        raise InputError(f'{MIXTURE} needs observation="graph", the one mode that has the same keys for every task.')
    default = [name for name, task in tasks_of("v2").items() if task.small]
    names = default if tasks is None else [tasks] if isinstance(tasks, str) else list(tasks)
    if not names:
        raise InputError(f"{MIXTURE} needs at least one task.")
    for name in names:
        if name not in TASKS:
            raise unknown("task", name, TASKS)
    if (pad_to := arguments.get("pad_to")) is None:
        shapes = [GraphObserver(TASKS[name].generator().problem(-1)).shape for name in names]
        pad_to = tuple(np.max(shapes, axis=0).tolist())
    return names, arguments | {"observation": "graph", "pad_to": pad_to}


class MixtureEnv(gymnasium.Env[Any, Any]):
    """Several tasks, padded to one shape. Each episode draws one of `tasks`, by default the small ones of suite v2.

    `task` names the one that is being played. The other arguments are those of a task's id.
    """

    metadata = METADATA

    def __init__(self, tasks: Sequence[str] | None = None, **arguments: Any) -> None:
        self.tasks, arguments = _members(tasks, arguments)
        self._envs = [SelectionEnv(TASKS[name].id, **arguments) for name in self.tasks]
        self.task, self._env, self.render_mode = self.tasks[0], self._envs[0], arguments.get("render_mode")
        self.observation_space, self.action_space = self._env.observation_space, self._env.action_space

    @property
    def problem(self) -> Problem:
        return self._env.problem

    def state(self) -> State:
        return self._env.state()

    def action_masks(self) -> np.ndarray:
        return self._env.action_masks()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        place = self.np_random.integers(len(self.tasks))
        self.task, self._env = self.tasks[place], self._envs[place]
        return self._env.reset(seed=int(self.np_random.integers(2**63)), options=options)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        return self._env.step(action)

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        for env in self._envs:
            env.close()


def mixture_vector_env(
    num_envs: int = 1, tasks: Sequence[str] | None = None, autoreset_mode: Any = "next_step", **arguments: Any
) -> VectorEnv:
    """With fewer rows than tasks, each row draws a task for each episode, so that no task is left out."""
    names, arguments = _members(tasks, arguments)
    mode = autoreset_mode_of(autoreset_mode)
    if checks.integer("num_envs", num_envs, 1) < len(names):
        return SyncVectorEnv([partial(MixtureEnv, names, **arguments)] * num_envs, autoreset_mode=mode)
    return MixtureVectorEnv(num_envs, names, mode, arguments)


class MixtureVectorEnv(VectorEnv):
    """Each task has a block of rows, as `numpy.array_split` cuts them. `row_tasks` names the task of each row."""

    def __init__(self, num_envs: int, tasks: list[str], mode: AutoresetMode, arguments: dict[str, Any]) -> None:
        self.num_envs, self.tasks, self.render_mode = num_envs, tasks, arguments.get("render_mode")
        self.metadata = METADATA | {"autoreset_mode": mode}
        self._blocks = [slice(rows[0], rows[-1] + 1) for rows in np.array_split(range(num_envs), len(tasks))]
        sizes = [int(block.stop - block.start) for block in self._blocks]
        self.row_tasks = np.repeat(tasks, sizes).tolist()
        self._envs = [
            SelectionVectorEnv(TASKS[name].id, size, autoreset_mode=mode, **arguments)
            for name, size in zip(tasks, sizes, strict=True)
        ]
        self.single_observation_space = self._envs[0].single_observation_space
        self.single_action_space = self._envs[0].single_action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._ended = np.zeros(num_envs, bool)

    def action_masks(self) -> np.ndarray:
        return np.concatenate([env.action_masks() for env in self._envs])

    def call(self, name: str) -> tuple[Any, ...]:
        return tuple(each for env in self._envs for each in env.call(name))

    get_attr = call

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Observation, dict[str, Any]]:
        if seed is not None and not np.ndim(seed):
            super().reset(seed=seed)
            seed = [seed + row for row in range(self.num_envs)]
        given = {"seed": seed} | dict(options or {})
        for name, value in given.items():
            if np.ndim(value):
                checks.same_length(name, value, self.num_envs, "environments")
        results = []
        for env, block in zip(self._envs, self._blocks, strict=True):
            own = {name: value[block] if np.ndim(value) else value for name, value in given.items()}
            results.append(env.reset(seed=own.pop("seed"), options=own))
        self._ended &= ~np.asarray(given.get("reset_mask", True), bool)
        observations, infos = zip(*results, strict=True)
        return self._joined(observations), self._joined(infos)

    def step(self, actions: Any) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        # These are checked here, so that a refused step moves no task.
        items, count = np.asarray(actions), self.action_space.nvec[0]  # type: ignore[attr-defined]
        if (
            items.shape != (self.num_envs,)
            or items.dtype.kind not in "iu"
            or not 0 <= items.min() <= items.max() < count
        ):
            raise InputError(f"actions must be {self.num_envs} item indices from 0 to {count - 1}.")
        if self._ended.any() and self.metadata["autoreset_mode"] is AutoresetMode.DISABLED:
            raise ResetNeeded('An episode has ended: call reset(options={"reset_mask": ...}) before the next step.')
        results = [env.step(items[block]) for env, block in zip(self._envs, self._blocks, strict=True)]
        observations, *arrays, infos = zip(*results, strict=True)
        rewards, terminated, truncated = map(np.concatenate, arrays)
        self._ended = terminated.copy()
        return self._joined(observations), rewards, terminated, truncated, self._joined(infos)

    def _joined(self, parts: Sequence[dict[str, Any]]) -> dict[str, Any]:
        """The blocks' dictionaries of arrays as one. Where a block lacks a key, its rows are zeros or None."""
        joined: dict[str, Any] = {}
        for key, example in {key: value for part in parts for key, value in part.items()}.items():
            if isinstance(example, dict):
                joined[key] = self._joined([part.get(key, {}) for part in parts])
                continue
            joined[key] = np.empty((self.num_envs, *example.shape[1:]), example.dtype)
            for part, block in zip(parts, self._blocks, strict=True):
                joined[key][block] = part.get(key, None if example.dtype == object else 0)
        return joined

    def render(self) -> Any:
        """A frame for each row. A window shows the first row alone."""
        return self._envs[0].render() if self.render_mode in (None, "human") else self.call("render")

    def close_extras(self, **kwargs: Any) -> None:
        for env in self._envs:
            env.close()
