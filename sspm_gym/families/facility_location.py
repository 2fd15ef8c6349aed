"""Random sites and clients in the unit square."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sspm_gym.families.base import BudgetFamily, Parts, distances
from sspm_gym.objectives import FacilityLocation
from sspm_gym.objectives.best_offer import DenseOffers
from sspm_gym.utils import checks
from sspm_gym.utils.draws import uniforms


@dataclass
class FacilityLocationFamily(BudgetFamily):
    """Open sites that may fail, near clients of unequal demand.

    A site serves a client with quality 1 − distance / `reach`, or 0. Demands are uniform on [0.5, 1.5].
    """

    n_elements: int | None = None
    reach: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        self._width = self.width("n_elements", self.n_elements)
        checks.positive("reach", self.reach)

    def draw(self, keys: np.ndarray) -> Parts:
        sites, clients = uniforms(keys, 1, self.n_items, 2), uniforms(keys, 2, self._width, 2)
        return {
            "coordinates": sites,
            "clients": clients,
            "weights": 0.5 + uniforms(keys, 3, self._width),
            "similarity": np.maximum(1 - distances(sites, clients) / self.reach, 0),
        }

    def pack(self, parts: Parts) -> tuple[str, Any, int, int]:
        return (FacilityLocation.kind, DenseOffers(parts["weights"], parts["similarity"]), self._width, self._width)

    def describe(self, parts: Parts) -> dict[str, Any]:
        objective = FacilityLocation(parts["weights"], parts["similarity"])
        return {"objective": objective, "coordinates": parts["coordinates"], "element_coordinates": parts["clients"]}
