"""The defaults of training: which design sees what, and for how long."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sspm_baselines.agents.network import Shape
from sspm_gym import limits
from sspm_gym.envs.observations import Observer
from sspm_gym.envs.source import Source

# Up to this many items, a fixed instance can be learned from outcomes alone.
_PLAIN_ITEMS = 128


@dataclass(frozen=True)
class Recipe:
    design: Literal["plain", "equivariant"]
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


def choose_recipe(source: Source, observation: str | None) -> Recipe:
    problem = source.problem
    n, m = problem.n_items, problem.objective.n_elements
    if observation is None and source.varies:
        observation = "full" if 0 < n * m <= limits.OBSERVATION.most // 16 else "features"
    elif observation is None:
        observation = "outcomes" if n <= _PLAIN_ITEMS else "features"
    size = sum(Observer(problem, observation).sizes.values())
    envs = 2 ** int(np.clip(np.log2(2**23 / (size * 20)), 2, 8))
    if observation == "outcomes":
        return Recipe("plain", (64, 64), observation, 600_000, envs, 20, 4 * envs, 4, 2e-3, 0.2, (0.06, 0.02))
    shape = Shape() if observation == "full" else Shape(width=16, layers=1)
    cost = n * shape.layers * (shape.width + (m if observation == "full" else 0) / 8) / (16 * 5 * 38)
    steps = int(np.clip(250_000 / cost, 10_000, 250_000))
    return Recipe("equivariant", tuple(shape), observation, steps, envs, 16, envs, 2, 2e-3, 0.5, (0.01, 0.01))
