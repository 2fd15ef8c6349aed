"""Conversions between MaskablePPO models and the plain arrays that are stored."""

from __future__ import annotations

from typing import Any

import gymnasium
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger

from sspm_baselines.agents.card import OPTIMIZER, Card, Tensors
from sspm_baselines.agents.sb3.policies import EquivariantPolicy, PairwisePolicy, ScaledInputs
from sspm_gym.errors import InputError


def new_model(card: Card, env: Any, **settings: Any) -> MaskablePPO:
    options: dict[str, Any] = {"optimizer_kwargs": {"eps": 1e-5, "fused": True}}
    if card.design == "plain":
        policy: Any = "MultiInputPolicy"
        options |= {"net_arch": card.shape, "features_extractor_class": ScaledInputs}
    else:
        policy, options["shape"] = PairwisePolicy if card.design == "pairwise" else EquivariantPolicy, tuple(card.shape)
    model = MaskablePPO(policy, env, gamma=1.0, policy_kwargs=options, device="cpu", **settings)
    model.set_logger(Logger(None, []))
    return model


def model_tensors(model: MaskablePPO) -> Tensors:
    """The weights, and the optimizer's state under the prefix that marks it."""
    tensors = dict(model.policy.state_dict())
    for index, state in model.policy.optimizer.state_dict()["state"].items():
        tensors |= {f"{OPTIMIZER}{index}.{name}": value for name, value in state.items()}
    return {name: value.detach().numpy().copy() for name, value in tensors.items()}


def load_tensors(model: MaskablePPO, tensors: Tensors) -> None:
    weights, saved = {}, model.policy.optimizer.state_dict()
    try:
        for name, array in tensors.items():
            if name.startswith(OPTIMIZER):
                _, index, key = name.split(".")
                saved["state"].setdefault(int(index), {})[key] = torch.tensor(array)
            else:
                weights[name] = torch.tensor(array)
        model.policy.load_state_dict(weights)
        model.policy.optimizer.load_state_dict(saved)
    except (RuntimeError, ValueError, KeyError) as error:
        raise InputError(f"The agent's weights do not match its design: {error}") from None


def restore_model(card: Card, space: gymnasium.Space[Any], tensors: Tensors) -> MaskablePPO:
    """A model with no environment, as `MaskablePPO.load` gives."""
    spaces_only: gymnasium.Env[Any, Any] = gymnasium.Env()
    spaces_only.observation_space, spaces_only.action_space = space, gymnasium.spaces.Discrete(card.n_items)
    model = new_model(card, spaces_only, n_steps=64)
    model.env = None
    load_tensors(model, tensors)
    return model
