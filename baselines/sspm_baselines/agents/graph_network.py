"""A network in plain PyTorch for the "graph" observation. One set of weights plays any number of items.

Each layer weighs the items in several ways, its heads. It then passes messages from the items by those weights, along
the relations and through the elements. A head's weights share out what is left to spend, so the messages keep their
scale as the number of items grows.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from sspm_baselines.agents.graph_inputs import N_FEATURES, N_RELATIONS, Tensors, encode


class _Layer(nn.Module):
    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.gate, self.send = nn.Linear(width, heads, bias=False), nn.Linear(width, heads)
        self.up, self.down = nn.Linear(width + (N_RELATIONS + 2) * heads, 64), nn.Linear(64, width)
        nn.init.ones_(self.send.bias)

    def forward(self, items: Tensor, fixed: Tensors) -> Tensor:
        # Each head shares out the budget by a softmax. An item's weight nears 1 once its share pays for it.
        weights = ((self.gate(items) + fixed["bias"]).softmax(1) * fixed["affordable"]).tanh()
        messages = (fixed["relations"] @ (weights * self.send(items))).view(*items.shape[:2], -1)
        # The share of an item's gain that the other items leave to it, were they picked with these weights.
        log_misses = (1 - weights * fixed["chance"]).log()
        uncovered = (fixed["covers"].mT @ log_misses).exp()
        kept = (fixed["shares"] @ uncovered) * (log_misses * fixed["self_overlap"]).exp()
        return items + self.down(self.up(torch.cat([items, messages, weights, kept * fixed["gain"]], 2)).relu())


class GraphNetwork(nn.Module):
    """`sspm_baselines.graph_network` describes its outputs."""

    observation, any_size, deterministic = "graph", True, True
    encode = staticmethod(encode)

    def __init__(self, width: int = 48, layers: int = 3, heads: int = 16) -> None:
        super().__init__()
        self.heads, self.embed = heads, nn.Linear(N_FEATURES, width)
        self.layers = nn.ModuleList(_Layer(width, heads) for _ in range(layers))
        self.out = nn.Linear(width, 6)
        nn.init.zeros_(self.out.weight)
        nn.init.zeros_(self.out.bias)

    def forward(self, inputs: Tensors) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        items, heads = self.embed(inputs["features"]), torch.arange(self.heads, device=inputs["use"].device)
        greedy, barred, use = inputs["greedy"], inputs["barred"], inputs["use"]
        # The heads start from even weights up to nearly greedy ones, and from less or more than the whole budget.
        by_head = {
            "bias": greedy[..., None] * (3 * heads / self.heads) + barred[..., None],
            "affordable": (0.7 + 0.8 * (heads % 2)) / use[..., None],
            "chance": 0.95 * inputs["chance"][..., None],
            "self_overlap": -inputs["self_overlap"][..., None],
            "gain": 2 * inputs["gain"][..., None],
        }
        # Expanded once for all layers, since broadcasting along a short axis is slow.
        fixed = {name: each.to(items.dtype).expand(-1, -1, self.heads).contiguous() for name, each in by_head.items()}
        fixed |= {name: inputs[name].to(items.dtype) for name in ("relations", "covers", "shares")}
        for layer in self.layers:
            items = layer(items, fixed)
        with torch.autocast(items.device.type, enabled=False):
            score, attention, factor, offset, slope, shift = self.out(items.float()).unbind(2)
        # An item's reward over its use is the return if the whole budget went on items like it.
        values = inputs["reward"] / use * (0.8 + factor) + offset
        value = ((attention + greedy + barred).softmax(1) * values).sum(1)
        slope = inputs["reward_slope"] + slope / (2 * inputs["std"] + 0.02)
        return 3 * score + 2 * greedy + barred, value, slope, shift * inputs["std"]

    @torch.no_grad()
    def predict(self, observations: Mapping[str, Any]) -> np.ndarray:
        """The item with the highest score in each row of a batch."""
        return self(self.encode(observations))[0].argmax(1).cpu().numpy()
