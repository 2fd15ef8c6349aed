"""The designs as Stable-Baselines3 policies."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.distributions import MaskableCategoricalDistribution
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from sspm_baselines.agents.designs import NETWORKS, initial_weights
from sspm_gym.errors import InputError


class ScaledInputs(BaseFeaturesExtractor):
    """The observation as one vector in [0, 1], for the plain network."""

    def __init__(self, observation_space: spaces.Dict) -> None:
        super().__init__(observation_space, spaces.flatdim(observation_space))
        self._highs = {key: float(box.high[0]) for key, box in observation_space.items()}  # type: ignore[attr-defined]

    def forward(self, observation: dict[str, torch.Tensor]) -> torch.Tensor:
        return torch.cat([observation[key] / high for key, high in self._highs.items()], 1)


class ScoringPolicy(MaskableActorCriticPolicy):
    """A policy whose network scores each item, and so fits any size. `mask_key` names the observation's mask."""

    any_size = True
    mask_key: str
    shape: tuple[int, ...]

    @abstractmethod
    def _network(self) -> torch.nn.Module: ...

    @abstractmethod
    def scores(self, observation: Any) -> tuple[torch.Tensor, torch.Tensor]:
        """The logits (rows, n) and the values (rows,)."""

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"shape": tuple(self.shape)}

    def _build(self, lr_schedule: Any) -> None:
        self.net: Any = self._network()
        self.optimizer = self.optimizer_class(self.parameters(), **{"lr": lr_schedule(1), **self.optimizer_kwargs})

    def obs_to_tensor(self, observation: Any) -> tuple[dict[str, torch.Tensor], bool]:
        """The observation as a batch, and whether it was one. Its size need not be that of the training."""
        tensors = {key: torch.as_tensor(array, device=self.device).float() for key, array in observation.items()}
        batched = tensors[self.mask_key].ndim == 2
        return {key: tensor if batched else tensor[None] for key, tensor in tensors.items()}, batched

    def _distribution_and_values(self, observation: Any, action_masks: Any) -> tuple[Any, torch.Tensor]:
        logits, values = self.scores(observation)
        distribution = MaskableCategoricalDistribution(logits.shape[1]).proba_distribution(action_logits=logits)
        distribution.apply_masking(observation[self.mask_key] > 0 if action_masks is None else action_masks)
        return distribution, values[:, None]

    def forward(self, obs: Any, deterministic: bool = False, action_masks: Any = None) -> tuple[Any, Any, Any]:
        distribution, values = self._distribution_and_values(obs, action_masks)
        actions = distribution.get_actions(deterministic=deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Any, action_masks: Any = None) -> tuple[Any, Any, Any]:
        distribution, values = self._distribution_and_values(obs, action_masks)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any, action_masks: Any = None) -> Any:
        return self._distribution_and_values(obs, action_masks)[0]

    def predict_values(self, obs: Any) -> torch.Tensor:
        return self.scores(obs)[1][:, None]


class EquivariantPolicy(ScoringPolicy):
    """A policy for MaskablePPO that passes messages between items and elements.

    It needs observation="full", or "features" to do without the elements. Its weights fit any size.
    `shape` is (width, layers, plans, messages).
    """

    design, mask_key = "equivariant", "available"

    def __init__(self, observation_space: Any, *args: Any, shape: tuple[int, ...] = (), **kwargs: Any) -> None:
        if "expected_gain" not in getattr(observation_space, "spaces", ()):
            raise InputError(f'The {self.design} policy needs observation="full" or "features", not flattened.')
        self.shape = NETWORKS[self.design].Shape(*shape)
        super().__init__(observation_space, *args, **{"features_extractor_class": ScaledInputs, **kwargs})

    def _network(self) -> torch.nn.Module:
        rng = np.random.default_rng(int(torch.randint(2**31, ())))
        initial = initial_weights(self.design, self.shape, rng)
        return torch.nn.ParameterDict({name: torch.from_numpy(array) for name, array in initial.items()})

    def scores(self, observation: Any) -> tuple[torch.Tensor, torch.Tensor]:
        _require_raw(observation)
        return NETWORKS[self.design].forward(torch, dict(self.net), observation)


class PairwisePolicy(EquivariantPolicy):
    """The same with the pairwise network, which reads every key. `shape` is (width, layers, plans)."""

    design = "pairwise"


def _require_raw(observation: dict[str, torch.Tensor]) -> None:
    """The network reads flags, counts and shares. Centred or rescaled, they would give it NaN."""
    whole = not any(observation[key].frac().any() for key in ("available", "remaining"))
    if not whole or any(tensor.min() < 0 for key, tensor in observation.items() if key not in ("outcomes", "selected")):
        raise InputError(
            "The equivariant policy needs raw observations, which it scales by itself, and these have been "
            "normalised. Use VecNormalize(env, norm_obs=False)."
        )
