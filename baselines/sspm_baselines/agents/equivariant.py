"""The permutation-equivariant network. One set of weights serves any number of items and elements.

Each layer computes a few *plans*: fractional selections of items that add up to about the remaining budget. From them
each element gets the chance that it stays uncovered, and each item then receives its gains weighted by those chances.
Sums are scaled by the budget and by the best gain, so they do not grow with the problem. The output is added to
greedy's score, so an untrained network is greedy.

The formula is written once, for NumPy and for torch: `xp` is either module.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

_GREEDY_LOGIT, _TINY = 10.0, 1e-9
_ITEM_INPUTS = 8


class Shape(NamedTuple):
    width: int = 32
    layers: int = 5
    plans: int = 6
    messages: int = 12


def linear_maps(shape: Shape) -> dict[str, tuple[int, int, float, float]]:
    """The inputs, outputs, initial scale and initial bias of each."""
    width, layers, plans, messages = shape
    maps = {"embed": (_ITEM_INPUTS, width, 1.5, 0.0), "score": (width, 1, 0.0, 0.0), "value": (width, 1, 0.0, 0.5)}
    for layer in range(layers):
        maps[f"plan{layer}"] = (width, plans, 1.0, 0.0)
        maps[f"crowd{layer}"] = (plans, messages, 1.0, 0.5)
        maps[f"mix{layer}"] = (width + messages + plans, width, 1.0, 0.0)
        maps[f"context{layer}"] = (width, width, 0.3, 0.0)
        maps[f"update{layer}"] = (width, width, 0.3, 0.0)
    return maps


def forward(xp: Any, weights: Mapping[str, Any], observation: Mapping[str, Any]) -> tuple[Any, Any]:
    """A logit for each item (B, n), and the gain still to come (B,) in the unit of `expected_gain`."""

    def linear(name: str, x: Any) -> Any:
        matrix, bias = weights[name], weights[f"{name}_bias"]
        flat = x.reshape(-1, x.shape[-1])
        return (flat @ matrix + bias if xp is np else xp.addmm(bias, flat, matrix)).reshape(*x.shape[:-1], -1)

    def relu(x: Any) -> Any:
        return np.maximum(x, 0) if xp is np else x.relu()

    def total(x: Any) -> Any:
        return x.sum(1)[:, None]

    def peak(x: Any) -> Any:
        return xp.amax(x, 1)[:, None]

    allowed, mean, gain = (observation[key][:, :, None] for key in ("available", "mean_outcome", "expected_gain"))
    count, best = total(allowed).clip(min=1), peak(gain).clip(min=_TINY)
    turns, gain = xp.minimum(observation["remaining"][:, :, None].clip(min=1), count), gain / best
    # Without elements, each item is seen as an element of its own.
    by_element = observation.get("element_gain", observation["expected_gain"]).reshape(*gain.shape[:2], -1) / best
    # The share of an element's worth that an item can expect to win.
    share = by_element / peak(by_element / mean.clip(min=1e-6)).clip(min=_TINY)
    depth = (by_element * share).sum(2)[:, :, None]
    shares = share.swapaxes(1, 2)
    rivals = (by_element @ (shares @ allowed)) / total(share.sum(2)[:, :, None]).clip(min=_TINY)
    rivals = rivals * total((share.sum(1) > 0)[:, :, None] * xp.ones_like(best))
    one = xp.ones_like(gain)
    inputs = [gain, mean, depth, rivals.clip(max=4) - gain, one / turns, one * turns / count, one * total(gain) / count]
    state = linear("embed", xp.concatenate([*inputs, gain * gain], 2))

    plan, layer = allowed * turns / count, 0
    while f"plan{layer}" in weights:
        logits = linear(f"plan{layer}", state) + 4 * gain + 1e4 * (allowed - 1)
        odds = xp.exp(logits - peak(logits))
        plan = xp.tanh(odds * (turns / total(odds)))
        room = relu(linear(f"crowd{layer}", xp.exp(-2 * (shares @ plan))))
        context = linear(f"context{layer}", plan[:, :, :1].swapaxes(1, 2) @ state / turns)
        received = xp.concatenate([state, by_element @ room, plan], 2)
        state = state + linear(f"update{layer}", relu(linear(f"mix{layer}", received) + context))
        layer += 1
    logits = _GREEDY_LOGIT * (gain + linear("score", state))
    return logits[:, :, 0], (best * total(plan[:, :, :1] * linear("value", state)))[:, 0, 0]
