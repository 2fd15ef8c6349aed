"""The networks that fit any size. Each module has a `Shape`, its `linear_maps`, and `forward`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sspm_baselines.agents import equivariant
from sspm_baselines.agents.card import Tensors
from sspm_baselines.agents.pairwise import network as pairwise

NETWORKS: dict[str, Any] = {"equivariant": equivariant, "pairwise": pairwise}


def _maps(design: str, shape: Sequence[int]) -> dict[str, tuple[int, int, float, float]]:
    return NETWORKS[design].linear_maps(NETWORKS[design].Shape(*shape))


def sizes(design: str, shape: Sequence[int]) -> dict[str, tuple[int, ...]]:
    maps = _maps(design, shape).items()
    return {name: size[:2] for name, size in maps} | {f"{name}_bias": size[1:2] for name, size in maps}


def initial_weights(design: str, shape: Sequence[int], rng: np.random.Generator) -> Tensors:
    weights = {}
    for name, (inputs, outputs, scale, bias) in _maps(design, shape).items():
        weights[name] = rng.normal(0, scale / np.sqrt(inputs), (inputs, outputs))
        weights[f"{name}_bias"] = np.full(outputs, bias)
    return {name: array.astype(np.float32) for name, array in weights.items()}
