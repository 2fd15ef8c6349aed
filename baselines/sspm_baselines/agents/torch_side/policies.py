"""The two designs as Stable-Baselines3 policies."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from sspm_baselines.agents import network


class ScaledInputs(BaseFeaturesExtractor):
    """The observation as one vector in [0, 1], for the plain network."""

    def __init__(self, observation_space: spaces.Dict) -> None:
        super().__init__(observation_space, spaces.flatdim(observation_space))
        self._highs = {key: float(box.high[0]) for key, box in observation_space.items()}  # type: ignore[attr-defined]

    def forward(self, observation: dict[str, torch.Tensor]) -> torch.Tensor:
        return torch.cat([observation[key] / high for key, high in self._highs.items()], 1)


class EquivariantPolicy(MaskableActorCriticPolicy):
    """A policy for MaskablePPO that passes messages between items and elements.

    It needs observation="full", or "features" to do without the elements. Its weights fit any size.
    `shape` is (width, layers, plans, messages).
    """

    def __init__(self, *args: Any, shape: tuple[int, ...] = (), **kwargs: Any) -> None:
        self.shape = network.Shape(*shape)
        super().__init__(*args, **{"features_extractor_class": ScaledInputs, **kwargs})

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"shape": tuple(self.shape)}

    def _build(self, lr_schedule: Any) -> None:
        rng = np.random.default_rng(int(torch.randint(2**31, ())))
        initial = network.initial_weights(self.shape, rng)
        self.net = torch.nn.ParameterDict({name: torch.from_numpy(array) for name, array in initial.items()})
        self.optimizer = self.optimizer_class(self.parameters(), **{"lr": lr_schedule(1), **self.optimizer_kwargs})

    def scores(self, observation: Any) -> tuple[torch.Tensor, torch.Tensor]:
        return network.forward(torch, dict(self.net), observation)

    def _judge(self, observation: Any, action_masks: Any) -> tuple[Any, torch.Tensor]:
        logits, values = self.scores(observation)
        distribution = self.action_dist.proba_distribution(action_logits=logits)
        distribution.apply_masking(observation["available"] > 0 if action_masks is None else action_masks)
        return distribution, values[:, None]

    def forward(self, obs: Any, deterministic: bool = False, action_masks: Any = None) -> tuple[Any, Any, Any]:
        distribution, values = self._judge(obs, action_masks)
        actions = distribution.get_actions(deterministic=deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Any, action_masks: Any = None) -> tuple[Any, Any, Any]:
        distribution, values = self._judge(obs, action_masks)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any, action_masks: Any = None) -> Any:
        return self._judge(obs, action_masks)[0]

    def predict_values(self, obs: Any) -> torch.Tensor:
        return self.scores(obs)[1][:, None]
