"""What the graph network derives from a "graph" observation by fixed formulas, before any weight is applied.

They are features of each item, and relations between two items. None looks beyond the outcome of one pick.
B is the number of rows, n of items and m of nodes.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor

from sspm_gym.envs.graph import GRAPH_FEATURES
from sspm_gym.utils.limits import Limit

Tensors = dict[str, Tensor]
N_FEATURES, N_RELATIONS = 31, 5
# The widths of the Gaussian kernels on a map, which is the unit square.
_DISTANCES = (0.2, 0.4, 0.8)
# Added to the score of an item that is not allowed. It is finite, so that 0 times it is 0.
_BARRED = -1e4
_PAIRS = Limit(200_000_000, "rows × tests² × cases", "Use fewer rows, tests or cases.")


class _Tests(NamedTuple):
    """How the tests of a diagnosis split its cases. A case's rivals are the possible cases of the other classes."""

    features: Tensor  # (B, n, 9)
    ruled_out: Tensor  # (B, n, cases): the share of each case's rivals that the test rules out
    overlap: Tensor  # (B, n, n): of the rivals that test i rules out, the share that test j does too
    depth: Tensor  # (B, 1): the mean of log(1 + rivals)


def _tests(results: Tensor, chances: Tensor, classes: Tensor) -> _Tests:
    """`results` (B, n, cases) are standardised. A test is taken to have two results: above its mean, or not."""
    _PAIRS.check(results.numel() * results.shape[1], "The graph network's input")
    sides, chances = torch.where(results > 0, 1.0, -1.0), chances[:, None]
    rivals = ((classes[:, :, None] != classes[:, None]) & (chances > 0).mT).float()
    before = rivals.sum(1, keepdim=True)
    after = (before + sides * (sides @ rivals)) / 2
    ruled_out = (1 - after / (before + 1e-9)) * (chances > 0)
    information = -((1 + sides * (sides @ chances.mT)) / 2).clamp(min=1e-6).log()
    by_case = torch.stack([((1 + before) / (1 + after)).log(), ruled_out, (after == 0).float(), information], 2)
    # The mean of each of those four, and its covariance with the result.
    moments = by_case @ torch.stack([chances.expand_as(results), chances * results], 3)
    depth = (1 + before).log() @ chances.mT
    features = torch.cat([2 * moments.flatten(2), depth.expand(-1, sides.shape[1], 1) / 2], 2)

    # Draw a case and one of its rivals. Just one of two tests separates them if the products of sides differ.
    pair_chances = rivals * chances / (before + 1e-9)
    products = (sides[:, :, None] * sides[:, None]).flatten(1, 2)
    by_just_one = (1 - ((products @ pair_chances) * products).sum(2).unflatten(1, (sides.shape[1], -1))) / 2
    separates = ruled_out @ chances.mT
    overlap = (separates + separates.mT - by_just_one) / (2 * separates + 1e-3)
    return _Tests(features, ruled_out, overlap.clamp(0, 1), depth[:, 0])


def _map(item: Tensors) -> tuple[Tensor, Tensor]:
    """How near each item is to the picks that worked and that failed (B, n, 6), and to each other item (B, n, n)."""
    x, y = item["x"], item["y"]
    has_map = (x + y).amax(1) > 0
    if not has_map.any():
        return x.new_zeros(*x.shape, 2 * len(_DISTANCES)), x.new_zeros(())
    squares = (x[:, :, None] - x[:, None]).square() + (y[:, :, None] - y[:, None]).square()
    kernels = [(-squares / width**2).exp() * has_map[:, None, None] for width in _DISTANCES]
    seen, worked = item["selected"] - item["pending"], item["outcome"] > 0
    outcomes = torch.stack([seen * worked, seen * ~worked], 2)
    return 2 * torch.cat([kernel @ outcomes for kernel in kernels], 2).tanh(), kernels[1]


def _columns(observations: Tensors, key: str) -> Tensors:
    return dict(zip(GRAPH_FEATURES[key], observations[key].movedim(-1, 0).contiguous(), strict=True))


def encode(observations: Mapping[str, Any]) -> Tensors:
    """The inputs of the network, each with a first axis of rows. They depend on no weight, so they can be stored."""
    given = {key: torch.as_tensor(array) for key, array in observations.items()}
    item, node = _columns(given, "item_features"), _columns(given, "node_features")
    left = {name: column[:, None] for name, column in _columns(given, "global_features").items()}
    edges, allowed, parents = given["edges"], given["action_mask"] > 0, given["node_parents"]
    gain, cost, chance, std = item["expected_gain"], item["cost"].clamp(min=1e-3), item["chance"], item["outcome_std"]
    others = 1 - torch.eye(gain.shape[1], device=gain.device)

    # Outcomes are correlated through scenarios and groups, and may be through nearness on a map.
    results = (edges - item["outcome_mean"][..., None]) / (std[..., None] + 1e-3)
    scenario_chance = node["chance"] * node["scenario"]
    through_scenarios = (results * (scenario_chance * (1 - node["smoothing"]).square())[:, None]) @ results.mT
    map_features, nearness = _map(item)
    correlation = through_scenarios + (edges * node["correlation"][:, None]) @ edges.mT + nearness
    dependence = 3 * correlation.square()

    covers, values = edges * (node["value"] > 0)[:, None], node["value"].clone()
    towards_target = left["has_target"] * gain / (left["to_reach"] + 1e-12)
    test_features, diagnosis = gain.new_zeros(*gain.shape, 9), (parents > 0).any(1)
    if diagnosis.any():
        # Cases stand in for elements. The overlap of tests replaces the correlation, whose sign means nothing here.
        cases = slice(int((parents > 0).any(0).nonzero().max()) + 1)
        values[diagnosis, cases] = case_chance = scenario_chance[diagnosis, cases]
        tests = _tests(results[diagnosis, :, cases], case_chance, parents[diagnosis, cases])
        test_features[diagnosis], covers[diagnosis, :, cases] = tests.features, tests.ruled_out
        correlation[diagnosis], towards_target[diagnosis] = 2 * tests.overlap - 1, 1 / (1 + tests.depth)
    covers = covers * allowed[..., None]
    size = (covers @ values[..., None])[..., 0]
    shares = covers * values[:, None] / (size[..., None] + 1e-9)
    overlap = shares @ covers.mT

    # `use` is the share of the picks, the funds or the way to the target that an item takes.
    spent = left["has_funds"] * cost / (left["funds_left"] + 1e-6)
    use = spent.maximum(towards_target).maximum(1 / left["picks_left"].clamp(min=1)).clamp(max=1)
    tightness = (node["room"] > 0) / node["room"].clamp(min=1)
    conflict = (use[:, :, None] + use[:, None] > 1 + 1e-5).maximum((edges * tightness[:, None]) @ edges.mT)
    relations = [each * others for each in (2 * overlap * chance[:, None], 2 * correlation, dependence, conflict)]
    relations.append((use * allowed)[:, None].expand_as(overlap))

    relative_gain = gain / (gain.amax(1, keepdim=True) + 1e-12)
    ratio = relative_gain / cost
    ratio = ratio / (ratio.amax(1, keepdim=True) + 1e-12)
    greedy = (ratio + 0.01).log()
    reach = ~diagnosis[:, None] * left["has_target"] * (size / (left["to_reach"] + 1e-9)).clamp(max=2)
    # The factors bring each column to a spread of about 1.
    columns = [2 * gain, relative_gain, 2 * ratio, greedy / 2, 2 * cost, cost.log(), 2 * chance, 3 * std]
    columns += [size.clamp(max=3), 2 * use, use.log(), reach, (reach > 1 - 1e-5).float()]
    columns += [flag.expand_as(gain) for flag in (left["has_target"], left["has_funds"], diagnosis[:, None].float())]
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
