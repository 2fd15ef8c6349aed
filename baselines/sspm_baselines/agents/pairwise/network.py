"""The pairwise network. One set of weights serves every kind and size of problem.

Each layer computes a few *plans*, which are fractional selections of items: half of them of one pick, and half of all
the picks that are left. Each item receives its relations to the items of each plan (`Inputs.pairs`) as an input. The
output is added to greedy's score, so an untrained network is greedy.

The formula is written once, for NumPy and for torch: `xp` is either module.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sspm_baselines.agents.pairwise.inputs import FEATURES, Inputs, prepare
from sspm_baselines.agents.pairwise.knapsack import RELATIONS

_GREEDY_LOGIT, UNLISTED = 10.0, -1e4


class Shape(NamedTuple):
    width: int = 64
    layers: int = 3
    plans: int = 8


def linear_maps(shape: Shape) -> dict[str, tuple[int, int, float, float]]:
    """The inputs, outputs, initial scale and initial bias of each."""
    width, layers, plans = shape
    maps = {"embed": (FEATURES, width, 1.0, 0.0), "score": (width, 1, 0.0, 0.0), "direct": (FEATURES, 1, 0.0, 0.0)}
    for layer in range(layers):
        maps[f"plan{layer}"] = (width, 2 * plans, 1.0, 0.0)
        maps[f"mix{layer}"] = (width + (RELATIONS + 1) * plans, width, 1.4, 0.0)
        maps[f"context{layer}"] = (width, width, 0.3, 0.0)
        maps[f"update{layer}"] = (width, width, 0.5, 0.0)
    return maps | {"value": (width, 1, 0.0, 0.0)}


def evaluate(xp: Any, weights: Mapping[str, Any], inputs: Inputs) -> tuple[Any, Any]:
    """A logit for each listed item (B, k), and the return still to come (B,) in the observation's unit."""

    def linear(name: str, x: Any) -> Any:
        matrix, bias, flat = weights[name], weights[f"{name}_bias"], x.reshape(-1, x.shape[-1])
        return (flat @ matrix + bias if xp is np else xp.addmm(bias, flat, matrix)).reshape(*x.shape[:-1], -1)

    (size, count), plans = inputs.listed.shape, len(weights["plan0_bias"]) // 2
    pairs, listed, ratio = inputs.pairs.reshape(size, -1, count), inputs.listed[:, None], inputs.features[:, :, 0]
    prior = 3 * ratio[:, None] + UNLISTED * (1 - listed)
    mass = xp.stack([xp.ones_like(inputs.picks), inputs.picks], 1)[:, [plan % 2 for plan in range(plans)], None]
    state, layer = linear("embed", inputs.features), 0
    while f"plan{layer}" in weights:
        outputs = linear(f"plan{layer}", state).swapaxes(1, 2)
        logits = outputs[:, :plans] + prior
        if xp is np:
            odds = np.exp((logits - logits.max(2, keepdims=True)).clip(min=-40))
            shares = odds / odds.sum(2, keepdims=True)
        else:
            shares = logits.softmax(2)
        plan = xp.tanh(shares * mass)
        sent = (plan * (1 + outputs[:, plans:]) * mass**-0.5).swapaxes(1, 2)
        received = xp.concatenate([state, (pairs @ sent).reshape(size, count, -1), plan.swapaxes(1, 2)], 2)
        mixed = linear(f"mix{layer}", received) + linear(f"context{layer}", shares[:, 1:2] @ state)
        state = state + linear(f"update{layer}", np.maximum(mixed, 0, out=mixed) if xp is np else mixed.relu())
        layer += 1
    scores = ratio + (linear("score", state) + linear("direct", inputs.features))[:, :, 0]
    correction = linear("value", shares[:, 1:2] @ state)[:, 0, 0] * inputs.picks**0.5
    return _GREEDY_LOGIT * scores + UNLISTED * (1 - inputs.listed), inputs.guess + inputs.unit * correction


def forward(xp: Any, weights: Mapping[str, Any], observation: Mapping[str, Any]) -> tuple[Any, Any]:
    """As `evaluate`, from a batch of observations, and with a logit for every item."""
    inputs = prepare({key: np.asarray(array, np.float32) for key, array in observation.items()}, brief=True)
    logits = xp.full(observation["available"].shape, UNLISTED, dtype=xp.float32)
    rows = np.arange(len(logits))[:, None]
    logits[rows, inputs.items], value = evaluate(xp, weights, Inputs(*map(xp.asarray, inputs)))
    return logits, value
