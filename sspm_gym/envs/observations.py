"""The three observation modes. Every array is flat float32, and fresh at each step."""

from __future__ import annotations

import warnings

import numpy as np
from gymnasium import spaces

from sspm_gym import limits
from sspm_gym.envs.board import REMAINING
from sspm_gym.envs.source import Source
from sspm_gym.envs.view import View
from sspm_gym.errors import InputError, unknown
from sspm_gym.objectives import kernels
from sspm_gym.problem.problem import Problem

MODES = ("outcomes", "features", "full")
Observation = dict[str, np.ndarray]


class Observer:
    """Turns a view into a batch of observations. docs/environments.md defines each key."""

    def __init__(self, problem: Problem, mode: str) -> None:
        if mode not in MODES:
            raise unknown("observation mode", mode, MODES)
        self.mode, self._budget = mode, problem.budget
        n = problem.n_items
        self.sizes = {"outcomes": n, "selected": n, "remaining": 1}
        if mode != "outcomes":
            self.sizes |= {"available": n, "mean_outcome": n, "expected_gain": n}
        # A callable shows no instance, so for it "full" is "features".
        self._width = problem.objective.n_elements if mode == "full" else 0
        if self._width:
            self.sizes["element_gain"] = n * self._width
            limits.OBSERVATION.check(n * self._width, 'The "full" observation of items × elements')

    def space(self) -> spaces.Dict:
        return spaces.Dict(
            {
                key: spaces.Box(0, self._budget if key == "remaining" else 1, (size,), np.float32)
                for key, size in self.sizes.items()
            }
        )

    def __call__(self, view: View) -> Observation:
        board = view.board
        observation = {
            "outcomes": board.outcomes.copy(),
            "selected": board.selected.copy(),
            "remaining": board.counts[:, REMAINING, None].astype(np.float32),
        }
        if self.mode != "outcomes":
            observation.update(self._features(view))
        return observation

    def _features(self, view: View) -> Observation:
        stack, instance, mask = view.instances, view.instance, view.board.mask
        unit = 1 / stack.scale[instance, None]
        features = {"available": mask, "mean_outcome": stack.mean_outcomes[instance]}
        features["expected_gain"] = view.gains() * unit
        result = {key: np.clip(array.astype(np.float32), 0, 1) for key, array in features.items()}
        if self._width:
            if stack.n_elements > self._width:
                raise InputError(
                    f'With observation="full" no instance may have more elements than the first ({self._width}), '
                    f"but one has {stack.n_elements}. Pad them all to one size with weights of 0."
                )
            parts = np.zeros((len(view), stack.n_items, self._width), np.float32)
            table = stack.rules.values, stack.rules.probs
            kernels.split_rows(stack.data, *table, instance, view.board.state, mask * unit, parts)
            result["element_gain"] = np.minimum(parts, 1, out=parts).reshape(len(view), -1)
        return result


def warn_if_blind(source: Source, mode: str) -> None:
    if source.varies and mode == "outcomes":
        warnings.warn(
            'The instance changes with each episode, but observation="outcomes" does not show it, so the agent '
            'is blind. Use observation="features" or "full".',
            stacklevel=3,
        )
