"""Plain random coverage."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from sspm_gym.families.base import BudgetFamily, Parts
from sspm_gym.objectives import Coverage
from sspm_gym.objectives.best_offer import DenseOffers
from sspm_gym.utils import checks
from sspm_gym.utils.draws import uniforms


class Covering:
    """For a family whose part "sets" is a Boolean matrix of items × elements, each element of weight 1."""

    def pack(self, parts: Parts) -> tuple[str, Any, int, int]:
        count, _, width = parts["sets"].shape
        return Coverage.kind, DenseOffers(np.ones((count, width)), parts["sets"].astype(float)), width, width

    def describe(self, parts: Parts) -> dict[str, Any]:
        return {"objective": Coverage(np.ones(parts["sets"].shape[1]), sparse.csr_array(parts["sets"]))}


@dataclass
class MaxCover(Covering, BudgetFamily):
    """Random sets that may fail; cover as many elements as you can.

    Each set holds each element independently, `set_size` of them on average.
    """

    n_elements: int | None = None
    set_size: float = 8.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._width = self.width("n_elements", self.n_elements)
        checks.positive("set_size", self.set_size)

    def draw(self, keys: np.ndarray) -> Parts:
        return {"sets": uniforms(keys, 1, self.n_items, self._width) < self.set_size / self._width}
