"""The graph network as a Stable-Baselines3 policy."""

from __future__ import annotations

from typing import Any

import torch
from stable_baselines3.common.torch_layers import CombinedExtractor

from sspm_baselines.agents.graph_network import GraphNetwork
from sspm_baselines.agents.sb3.policies import ScoringPolicy
from sspm_gym.envs.graph import GRAPH_FEATURES
from sspm_gym.errors import InputError

_UNIT = GRAPH_FEATURES["global_features"].index("reward_unit")


class GraphPolicy(ScoringPolicy):
    """A policy for MaskablePPO on observation="graph". `shape` is (width, layers, heads)."""

    mask_key = "action_mask"

    def __init__(self, observation_space: Any, *args: Any, shape: tuple[int, ...] = (), **kwargs: Any) -> None:
        if "edges" not in getattr(observation_space, "spaces", ()):
            raise InputError('The graph policy needs observation="graph", not flattened.')
        self.shape = shape
        super().__init__(observation_space, *args, **{"features_extractor_class": CombinedExtractor, **kwargs})

    def _network(self) -> GraphNetwork:
        return GraphNetwork(*self.shape)

    def scores(self, observation: Any) -> tuple[torch.Tensor, torch.Tensor]:
        if observation["edges"].min() < 0:
            raise InputError("The graph policy needs raw observations. Use VecNormalize(env, norm_obs=False).")
        scores, values, *_ = self.net(self.net.encode(observation))
        return scores, values * observation["global_features"][:, _UNIT]
