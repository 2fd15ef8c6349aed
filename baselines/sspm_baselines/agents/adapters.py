"""From a user's model or function to a runner."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from sspm_baselines.agents.observing import ObservingPolicy
from sspm_baselines.agents.predictor import ModelPolicy
from sspm_baselines.policies.runner import PolicyRunner
from sspm_baselines.utils.user_code import blaming
from sspm_gym.engine.turn import out_of_range
from sspm_gym.envs.observations import Observation
from sspm_gym.errors import InputError
from sspm_gym.utils import checks


class FunctionPolicy(ObservingPolicy):
    """A user's function from one observation to an action."""

    undeclared = True

    def __init__(self, function: Callable[[Observation], Any], observation: str) -> None:
        # It may draw random numbers of its own, so each episode asks it anew.
        self.function, self.observation, self.deterministic = function, observation, False

    def decide(self, observations: Observation, masks: np.ndarray) -> np.ndarray:
        picks = np.zeros(len(masks), np.int64)
        for row in range(len(masks)):
            with blaming("The policy function"):
                action = self.function({key: batch[row] for key, batch in observations.items()})
            try:
                item = checks.action(action)
            except ValueError:
                raise InputError(f"A policy function must return an item index, not {action!r}.") from None
            if not 0 <= item < masks.shape[1]:
                raise out_of_range(item, masks.shape[1])
            picks[row] = item
        return picks


def adapt(given: Any, observation: str) -> PolicyRunner:
    """The runner for a user's model or function. `observation` is the mode for one that cannot tell its own."""
    if callable(getattr(given, "predict", None)):
        if isinstance(given, type):
            raise InputError(f"{given.__name__} is a class of models. Pass a model that was made or loaded from it.")
        return ModelPolicy(given, observation)
    if callable(given):
        return FunctionPolicy(given, observation)
    raise InputError(
        f"A policy is a name, a Policy, an agent or its folder, a model with `predict` or a function, not {given!r}."
    )
