"""Why a pick is worth making: its chance, its price, and what it would add, by name."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sspm_baselines.advice.campaign import Campaign
from sspm_baselines.advice.explainers import explainer


@dataclass(frozen=True)
class Pick:
    """`expected_gain` is given the pending picks and those listed before this one, and `chance` is that it works.

    `adds` names the elements that it would add most to, if it and those others worked. `price` is None where items
    have none.
    """

    item: int
    label: str
    expected_gain: float
    chance: float
    price: float | None
    adds: list[str]
    reason: str


def pick_columns(picks: list[Pick]) -> dict[str, list[Any]]:
    priced = ["price"] * any(pick.price is not None for pick in picks)
    names = ["label", "item", "expected_gain", "chance", *priced, "reason"]
    return {name: [getattr(pick, name) for pick in picks] for name in names}


def explained(campaign: Campaign, items: list[int], gains: list[float]) -> list[Pick]:
    problem, words = campaign.problem, explainer(campaign)
    prices = [None] * len(items) if problem.costs is None else problem.costs[items].tolist()
    return [
        Pick(item, problem.label(item), gain, float(words.chances[item]), price, *reason)
        for item, gain, price, reason in zip(items, gains, prices, words.reasons(items, gains), strict=True)
    ]
