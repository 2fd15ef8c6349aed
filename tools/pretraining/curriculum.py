"""The problems that `learned` is trained on. All are drawn instances, which no `instance_seed` and no test has."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

from sspm_gym.families.base import Generator, UserGenerator
from sspm_gym.registry import family_maker
from tools.pretraining import mixtures, variants
from tools.pretraining.experts import Expert, Lookahead, Rollouts, Search, Solver


class Component(NamedTuple):
    """One kind of problem, with the expert that plays it. `weight` is its share of the updates."""

    family: str
    arguments: dict[str, Any]
    instances: int
    weight: float
    expert: Expert = Solver()
    observation: str = "full"

    def generator(self) -> Generator:
        if self.family == "Mixture":
            return UserGenerator(mixtures.mixture, self.arguments)
        return (getattr(variants, self.family, None) or family_maker(f"SSPM/{self.family}-v0"))(**self.arguments)


def _size(n_items: int, budget: int, **others: Any) -> dict[str, Any]:
    return {"n_items": n_items, "budget": budget, **others}


def _chances(least: float, most: float) -> dict[str, float]:
    return {"min_success": least, "max_success": most}


_ANY, _SURE, _EVEN = _chances(0.05, 1.0), _chances(1.0, 1.0), _chances(0.5, 0.7)
_WIDE_COVER = {"n_items": 40, "n_elements": 60, "set_size": 16, "share": 0.95, "min_success": 0.8}
_WIDE_SCENARIOS = _size(56, 7, n_scenarios=48, n_elements=64, set_size=6, success=0.15)


def _mixtures(family: str, outcomes: str, terms: str) -> list[Component]:
    """Exact search is slower on the way to a target and in rounds, so those instances are smaller."""
    kind = {"family": family, "outcomes": outcomes, "terms": terms}
    small = 6 if "target" in terms and outcomes != "scenarios" else 8 if "rounds" in terms or "target" in terms else 9
    return [
        Component("Mixture", kind | {"n_items": small}, 150, 0.13, Search()),
        Component("Mixture", kind | {"n_items": 16}, 30, 0.02, Rollouts(32, 8)),
    ]


CURRICULUM = (
    Component("PerturbedHardCover", {}, 8_000, 7),
    Component("CostlyCover", {}, 5_000, 9),
    Component("MinCostCover", {}, 3_000, 7),
    Component("Prospecting", {}, 4_000, 5),
    Component("ScenarioCover", {}, 4_000, 8),
    Component("Diagnosis", {}, 16_000, 9),
    Component("DecoyCover", {}, 1_000, 3),
    Component("MaxCover", _size(14, 4, **_ANY), 1_000, 1),
    Component("FacilityLocation", _size(14, 4, **_ANY), 1_000, 1),
    Component("CapitalBudget", _size(14, 4), 1_000, 1),
    Component("SensorPlacement", _size(14, 4), 500, 1),
    Component("Influence", _size(12, 4, samples_per_node=32), 300, 0.5),
    Component("PricedCover", _size(12, 5), 500, 0.7),
    Component("PricedFacilities", _size(12, 12, funds=9.0), 500, 0.5),
    Component("MinCostCover", {"n_items": 8, "share": 1.0, "set_size": 20, **_ANY}, 500, 0.5),
    Component("Prospecting", {"n_items": 16, "n_groups": 4, "share": 0.25}, 500, 1),
    Component("ScenarioCover", _size(12, 5, n_scenarios=30, success=0.5), 400, 0.4),
    Component("Diagnosis", {"n_items": 16, "n_cases": 48}, 1_000, 1.5),
    Component("Diagnosis", {"n_cases": 20, "n_classes": 8, "min_share": 0.1, "max_cost": 1, "spread": 5}, 1_000, 0.6),
    Component("Diagnosis", {"n_cases": 16, "n_classes": 16, "min_share": 0.1, "max_cost": 8}, 500, 0.4),
    Component("MaxCover", _size(14, 4, **_ANY), 400, 0.2, observation="features"),
    Component("CostlyCover", {"funds": 9.0}, 400, 0.2, observation="features"),
    Component("MinCostCover", {}, 300, 0.2, observation="features"),
    Component("Prospecting", {}, 400, 0.2, observation="features"),
    Component("ScenarioCover", {"budget": 4}, 300, 0.2, observation="features"),
    Component("Diagnosis", {}, 500, 0.2, observation="features"),
    Component("MinCostCover", _WIDE_COVER, 3_000, 5, Lookahead(12, samples=192)),
    Component("CostlyCover", {"n_items": 48, "n_regions": 12, "funds": 36.0}, 100, 0.7, Rollouts(32)),
    Component(
        "CostlyCover",
        {"n_items": 48, "n_regions": 12, "n_elements": 64, "funds": 8.0},
        1_000,
        1,
        Lookahead(12, (4,), 128),
    ),
    Component("Prospecting", {"n_items": 44, "n_groups": 8, "share": 0.16}, 400, 1.5, Rollouts(48, 44)),
    Component("ScenarioCover", _WIDE_SCENARIOS, 3_000, 5, Lookahead(12, (3,))),
    Component("Diagnosis", {"n_items": 48}, 3_000, 4, Lookahead(12, (3,))),
    Component("DecoyCover", _size(32, 8), 250, 0.8, Rollouts(8, 32)),
    Component("DecoyCover", _size(64, 16), 100, 0.5, Rollouts(8, 48)),
    Component("MaxCover", _size(20, 5), 300, 0.5, Rollouts(48)),
    Component("MaxCover", _size(30, 7, **_SURE), 250, 0.3, Rollouts(1)),
    Component("MaxCover", _size(80, 20), 100, 0.5, Rollouts(24)),
    Component("MaxCover", _size(400, 20, n_elements=120, set_size=3, **_EVEN), 30, 0.15, Rollouts(32)),
    Component("WholeCover", {"n_items": 240, "n_elements": 60, **_chances(0.5, 0.8)}, 40, 0.3, Rollouts(48, 12)),
    Component("WholeCover", {"n_items": 40, "n_elements": 24, **_chances(0.5, 1.0)}, 150, 0.3, Rollouts(48, 16)),
    Component("FacilityLocation", _size(64, 16, reach=0.25), 40, 0.25, Rollouts(24)),
    Component("CapitalBudget", _size(48, 12, scale=2.5), 100, 0.3, Rollouts(32)),
    Component("CapitalBudget", _size(80, 20, scale=4.0), 50, 0.3, Rollouts(32, 12)),
    Component("CapitalBudget", _size(24, 6, utility="log"), 50, 0.15, Rollouts(16, 12)),
    Component("SensorPlacement", _size(48, 12, length_scale=0.25), 40, 0.2, Rollouts(16, 16)),
    Component("Influence", _size(48, 12, samples_per_node=32), 80, 0.4, Rollouts(32, 12)),
    Component("MaxCover", _size(16, 6, round_size=3), 50, 0.15, Rollouts(16, 10)),
    Component("Prospecting", {"round_size": 2}, 100, 0.15, Rollouts(48)),
    Component("MinCostCover", {"round_size": 2}, 100, 0.15, Rollouts(32)),
    Component("Diagnosis", {"round_size": 2}, 100, 0.15, Rollouts(48)),
    *(
        component
        for kind in itertools.product(mixtures.FAMILIES, mixtures.OUTCOMES, mixtures.TERMS)
        for component in _mixtures(*kind)
    ),
)
