"""Random sensor sites in a Gaussian field over the unit square."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sspm_gym.families.base import BudgetFamily, Parts, distances
from sspm_gym.objectives import InformationGain
from sspm_gym.objectives.information_gain import Field, field_memory_size
from sspm_gym.utils import checks, limits
from sspm_gym.utils.draws import uniforms


@dataclass
class SensorPlacement(BudgetFamily):
    """Place sensors that may fail, to learn the most about a smooth field.

    The covariance at distance d is exp(−d² / (2 × `length_scale`²)), and readings have variance `noise`.
    """

    length_scale: float = 0.4
    noise: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        limits.COVARIANCE_ITEMS.check(self.n_items, "The instance")
        checks.positive("length_scale", self.length_scale)
        checks.positive("noise", self.noise)

    def draw(self, keys: np.ndarray) -> Parts:
        sites = uniforms(keys, 1, self.n_items, 2)
        return {"coordinates": sites, "covariance": np.exp(-0.5 * (distances(sites, sites) / self.length_scale) ** 2)}

    def pack(self, parts: Parts) -> tuple[str, Any, int, int]:
        size = field_memory_size(self.n_items, self.budget)
        return InformationGain.kind, Field(parts["covariance"] / self.noise), self.n_items, size

    def describe(self, parts: Parts) -> dict[str, Any]:
        objective = InformationGain(parts["covariance"], self.noise)
        return {
            "objective": objective,
            "coordinates": parts["coordinates"],
            "element_coordinates": parts["coordinates"],
        }
