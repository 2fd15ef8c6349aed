"""The defaults of training: the network, its observation mode, and the settings of PPO."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sspm_baselines.agents.card import Card
from sspm_baselines.agents.pairwise.inputs import SHORTLIST
from sspm_baselines.agents.pairwise.network import Shape
from sspm_gym.envs.observations import Observer
from sspm_gym.envs.source import Source
from sspm_gym.utils import limits

# Up to this many items, a fixed instance can be learned from outcomes alone.
_PLAIN_ITEMS = 128


@dataclass(frozen=True)
class Hyperparameters:
    design: Literal["plain", "equivariant", "pairwise"]
    shape: tuple[int, ...]
    observation: str
    steps: int
    envs: int
    horizon: int
    batch: int
    epochs: int
    learning_rate: float
    gae_lambda: float
    # The weight of the entropy bonus at the start and at the end.
    entropy: tuple[float, float]


def default_hyperparameters(source: Source, observation: str | None, earlier: Card | None = None) -> Hyperparameters:
    """A run that is resumed keeps the observation and the network of its `earlier` card."""
    problem, observation = source.problem, observation if earlier is None else earlier.observation
    n, m = problem.n_items, problem.objective.n_elements
    if observation is None and source.varies:
        observation = (
            "full"
            if n * m > 0 and n * max(m, problem.instances.posterior.belief_size()) <= limits.OBSERVATION.most // 16
            else "features"
        )
    elif observation is None:
        observation = "outcomes" if n <= _PLAIN_ITEMS else "features"
    size = sum(Observer(problem, observation).sizes.values())
    envs = 2 ** int(np.clip(np.log2(2**23 / (size * 20)), 2, 8))
    if observation == "outcomes":
        return Hyperparameters("plain", (64, 64), observation, 600_000, envs, 20, 4 * envs, 4, 2e-3, 0.2, (0.06, 0.02))
    shape = tuple(Shape(32, 1, 4) if earlier is None else earlier.shape)
    # The work of a step, where that of a problem of 16 items and 48 elements is 1.
    cost = (min(n, SHORTLIST) / 16) ** 1.5 * 0.8 + (size + n * m / 8) / 5000
    steps = int(np.clip(120_000 / cost, 10_000, 120_000))
    design = "pairwise" if earlier is None else earlier.design
    return Hyperparameters(design, shape, observation, steps, envs, 8, envs, 2, 2e-3, 0.5, (0.01, 0.01))
