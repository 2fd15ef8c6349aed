"""Wells in fields whose chance of oil is unknown."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sspm_gym.families.base import ArrayGenerator, Parts, permutations, prices
from sspm_gym.objectives import Coverage
from sspm_gym.objectives.best_offer import SparseOffers
from sspm_gym.outcomes.model import Posterior
from sspm_gym.outcomes.shared_chance import SharedChance, SharedChancePosterior
from sspm_gym.problem.rules import pass_or_fail
from sspm_gym.utils import checks
from sspm_gym.utils.draws import uniforms


@dataclass
class Prospecting(ArrayGenerator):
    """Drill wells that have prices, in fields that each share one unknown chance.

    Fields are of unequal size. A field's prior has a mean uniform on [0.25, 0.55], and a + b from 0.3 to 1.5. Prices
    run from 1 to 5, and a well pays price^`growth` times a factor from 0.75 to 1.25. So a cheap well is a test of its
    field, and an expensive one brings most of the return. The funds are `share` of all prices, and at least 5.
    """

    n_items: int = 11
    n_groups: int = 4
    growth: float = 1.3
    share: float = 0.35

    def __post_init__(self) -> None:
        super().__post_init__()
        self.width("n_items", self.n_items)
        self.n_groups = min(checks.integer("n_groups", self.n_groups, 1), self.n_items)
        checks.number("growth", self.growth, 0, 10)
        checks.number("share", self.share, 0, 1)

    def draw(self, keys: np.ndarray) -> Parts:
        n, count = self.n_items, self.n_groups
        # Each field has one well, and the others fall at random.
        groups = np.where(np.arange(n) < count, np.arange(n), (uniforms(keys, 1, n) * count).astype(np.int64))
        means, strengths = 0.25 + 0.3 * uniforms(keys, 2, count), 0.3 + 1.2 * uniforms(keys, 3, count)
        costs = prices(keys, 4, n)
        return {
            "groups": np.take_along_axis(groups, permutations(uniforms(keys, 5, n)), axis=1),
            "priors": np.stack([means * strengths, (1 - means) * strengths], axis=2),
            "costs": costs,
            "payoffs": np.round(costs**self.growth * (0.75 + 0.5 * uniforms(keys, 6, n)), 2),
            "funds": np.maximum(np.round(self.share * costs.sum(axis=1), 1), 5),
        }

    def pack(self, parts: Parts) -> tuple[str, Any, int, int]:
        count, n = parts["payoffs"].shape
        starts = np.tile(np.arange(n + 1, dtype=np.uint32), (count, 1))
        return Coverage.kind, SparseOffers(parts["payoffs"], starts, starts[:, :n], np.ones((count, n))), n, n

    def pack_outcomes(self, parts: Parts) -> tuple[np.ndarray, np.ndarray, Posterior]:
        means = parts["priors"][:, :, 0] / parts["priors"].sum(axis=2)
        table = pass_or_fail(np.take_along_axis(means, parts["groups"], axis=1))
        return *table, SharedChancePosterior(parts["groups"], parts["priors"])

    def describe(self, parts: Parts) -> dict[str, Any]:
        objective = Coverage(parts["payoffs"], np.arange(self.n_items)[:, None])
        return {"objective": objective, "outcomes": SharedChance(parts["groups"], parts["priors"])}
