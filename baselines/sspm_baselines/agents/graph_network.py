"""A network in plain PyTorch for the "graph" observation. One set of weights plays any number of items.

`encode` turns an observation into features of items and relations between them, with nothing learned and nothing
that looks beyond one pick. Each layer then weighs the items in several ways, and passes messages from the items that
it weighs most, along the relations and through the elements. The weights share out what is left to spend, so the
messages keep their scale as the number of items grows.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from sspm_gym.envs.graph import GRAPH_FEATURES

Tensors = dict[str, Tensor]
_FEATURES, _RELATIONS = 31, 5
# The widths of the Gaussian kernels on a map, which is the unit square.
_DISTANCES = (0.2, 0.4, 0.8)
# Added to the score of an item that is not allowed. It is finite, so that 0 × it is 0.
_BARRED = -1e4


def _columns(observation: Tensors, key: str) -> Tensors:
    return dict(zip(GRAPH_FEATURES[key], observation[key].movedim(-1, 0).contiguous(), strict=True))


def _diagnosis(results: Tensor, chances: Tensor, classes: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """How each test splits the cases, for standardised `results` (B, n, cases) taken as above or below their mean.

    A case's rivals are the possible cases of other classes. Returns features (B, n, 9), the share of each case's
    rivals that a test rules out (B, n, cases), and the mean of log(1 + rivals) (B, 1).
    """
    rivals = ((classes[:, :, None] != classes[:, None]) & (chances > 0)[:, :, None]).float()
    side, chances = results.sign(), chances[:, None]
    before = rivals.sum(1, keepdim=True)
    after = (before * (2 - side.abs()) + side * (side @ rivals)) / 2
    ruled_out = (1 - after / (before + 1e-9)) * (chances > 0)
    result_chance = (1 + side * (side @ chances.mT)).clamp(min=1e-6) / 2
    by_case = torch.stack(
        [((1 + before) / (1 + after)).log(), ruled_out, (after == 0).float(), -result_chance.log()], 2
    )
    # The mean of each, and its covariance with the result.
    moments = by_case @ torch.stack([chances.expand_as(results), chances * results], 3)
    depth = (1 + before).log() @ chances.mT
    return torch.cat([2 * moments.flatten(2), depth.expand(-1, side.shape[1], 1) / 2], 2), ruled_out, depth[:, 0]


def _map(item: Tensors) -> tuple[Tensor, Tensor]:
    """Features (B, n, 6): how near each item is to picks that worked and that failed. And nearness (B, n, n)."""
    x, y = item["x"], item["y"]
    has_map = (x + y).amax(1) > 0
    if not has_map.any():
        return x.new_zeros(*x.shape, 2 * len(_DISTANCES)), x.new_zeros(())
    squares = (x[:, :, None] - x[:, None]).square() + (y[:, :, None] - y[:, None]).square()
    kernels = [(-squares / width**2).exp() * has_map[:, None, None] for width in _DISTANCES]
    seen, worked = item["selected"] - item["pending"], item["outcome"] > 0
    outcomes = torch.stack([seen * worked, seen * ~worked], 2)
    return 2 * torch.cat([kernel @ outcomes for kernel in kernels], 2).tanh(), kernels[1]


class _Layer(nn.Module):
    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.gate, self.send = nn.Linear(width, heads, bias=False), nn.Linear(width, heads)
        self.up, self.down = nn.Linear(width + (_RELATIONS + 2) * heads, 64), nn.Linear(64, width)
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
    """Scores for the items of a batch of "graph" observations, and the value of each row. Needs the extra `train`.

    `network(network.encode(observations))` gives four tensors. Rewards and values are in the row's `reward_unit`.

    - `scores` (rows, n): logits, far below 0 where a pick is not allowed. Before training they rank as greedy does.
    - `value` (rows,): the return still to come.
    - `slope` (rows, n): how that return grows with the item's outcome, for a control variate.
    - `shift` (rows, n): the item's true mean outcome less the one that the observation shows.
    """

    observation, any_size, deterministic = "graph", True, True

    def __init__(self, width: int = 48, layers: int = 3, heads: int = 16) -> None:
        super().__init__()
        self.heads, self.embed = heads, nn.Linear(_FEATURES, width)
        self.layers = nn.ModuleList(_Layer(width, heads) for _ in range(layers))
        self.out = nn.Linear(width, 6)
        nn.init.zeros_(self.out.weight)
        nn.init.zeros_(self.out.bias)

    @staticmethod
    def encode(observations: Mapping[str, Any]) -> Tensors:
        """The inputs of `forward`, each with a first axis of rows. They depend on no weight, so they can be stored."""
        given = {key: torch.as_tensor(array) for key, array in observations.items()}
        item, node = _columns(given, "item_features"), _columns(given, "node_features")
        left = {name: column[:, None] for name, column in _columns(given, "global_features").items()}
        edges, allowed, parents = given["edges"], given["action_mask"] > 0, given["node_parents"]
        gain, cost, chance, std = (
            item["expected_gain"],
            item["cost"].clamp(min=1e-3),
            item["chance"],
            item["outcome_std"],
        )
        others = 1 - torch.eye(gain.shape[1], device=gain.device)

        # Outcomes are correlated through scenarios and groups, and may be through nearness on a map.
        results = (edges - item["outcome_mean"][..., None]) / (std[..., None] + 1e-3)
        scenario_chance = node["chance"] * node["scenario"]
        through_scenarios = (results * (scenario_chance * (1 - node["smoothing"]).square())[:, None]) @ results.mT
        map_features, nearness = _map(item)
        correlation = (through_scenarios + (edges * node["correlation"][:, None]) @ edges.mT + nearness) * others

        # In a diagnosis the cases stand in for elements, and each test takes a share of the way that is left.
        covers, values = edges * (node["value"] > 0)[:, None], node["value"].clone()
        towards_target = left["has_target"] * gain / (left["to_reach"] + 1e-12)
        test_features, diagnosis = gain.new_zeros(*gain.shape, 9), (parents > 0).any(1)
        if diagnosis.any():
            cases = slice(int((parents > 0).any(0).nonzero().max()) + 1)
            values[diagnosis, cases] = case_chance = scenario_chance[diagnosis, cases]
            features, ruled_out, depth = _diagnosis(
                results[diagnosis, :, cases], case_chance, parents[diagnosis, cases]
            )
            test_features[diagnosis], covers[diagnosis, :, cases] = features, ruled_out
            towards_target[diagnosis] = 1 / (1 + depth)
        covers = covers * allowed[..., None]
        size = (covers @ values[..., None])[..., 0]
        shares = covers * values[:, None] / (size[..., None] + 1e-9)
        overlap = shares @ covers.mT

        # `use` is the share of the picks, the funds or the way to the target that an item takes.
        spent = left["has_funds"] * cost / (left["funds_left"] + 1e-6)
        use = spent.maximum(towards_target).maximum(1 / left["picks_left"].clamp(min=1)).clamp(max=1)
        too_much = use[:, :, None] + use[:, None] > 1 + 1e-5
        conflict = too_much.maximum((edges * ((node["room"] > 0) / node["room"].clamp(min=1))[:, None]) @ edges.mT)
        relations = [2 * overlap * chance[:, None], 2 * correlation, 3 * correlation.square(), conflict]
        relations = [each * others for each in relations] + [(use * allowed)[:, None].expand_as(overlap)]

        relative_gain = gain / (gain.amax(1, keepdim=True) + 1e-12)
        ratio = relative_gain / cost
        ratio = ratio / (ratio.amax(1, keepdim=True) + 1e-12)
        greedy = (ratio + 0.01).log()
        reach = ~diagnosis[:, None] * left["has_target"] * (size / (left["to_reach"] + 1e-9)).clamp(max=2)
        columns = [2 * gain, relative_gain, 2 * ratio, greedy / 2, 2 * cost, cost.log(), 2 * chance, 3 * std]
        columns += [size.clamp(max=3), 2 * use, use.log(), reach, (reach > 1 - 1e-5).float()]
        columns += [
            flag.expand_as(gain) for flag in (left["has_target"], left["has_funds"], diagnosis[:, None].float())
        ]
        return {
            "features": torch.cat([torch.stack(columns, 2), test_features, map_features], 2) * allowed[..., None],
            "relations": torch.stack(relations, 2).flatten(1, 2),
            "covers": covers,
            "shares": shares,
            "self_overlap": overlap.diagonal(0, 1, 2),
            "use": use,
            "chance": chance,
            "gain": relative_gain,
            "std": std,
            "greedy": greedy,
            "barred": ~allowed * _BARRED,
            "reward": torch.where(left["has_target"] > 0, -cost, gain) * allowed,
            "reward_slope": (1 - left["has_target"]) * gain / item["outcome_mean"].clamp(min=0.01),
        }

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
