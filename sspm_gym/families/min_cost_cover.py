"""Coverage to a target."""

from dataclasses import dataclass

import numpy as np

from sspm_gym.families.base import BernoulliFamily, Parts, permutations, prices
from sspm_gym.families.max_cover import Covering
from sspm_gym.utils import checks
from sspm_gym.utils.draws import uniforms


@dataclass
class MinCostCover(Covering, BernoulliFamily):
    """Cover a share of the elements at the least cost, with sets that have prices and may fail.

    Prices run from 1 to 5, and a set holds `set_size` × price / 3 random elements. The target is `share` of the
    elements that some set holds, rounded up. If too many items fail, it is out of reach.
    """

    n_items: int = 10
    min_success: float = 0.6
    max_success: float = 1.0
    n_elements: int | None = None
    set_size: float = 14.0
    share: float = 0.85

    def __post_init__(self) -> None:
        super().__post_init__()
        self._width = self.width("n_elements", self.n_elements)
        checks.number("share", self.share, 1e-9, 1)
        checks.positive("set_size", self.set_size)
        checks.positive("max_success", self.max_success)

    def draw(self, keys: np.ndarray) -> Parts:
        costs = prices(keys, 1, self.n_items)
        sizes = np.maximum(np.round(self.set_size * costs / 3), 1)
        sets = permutations(uniforms(keys, 2, self.n_items, self._width)) < sizes[:, :, None]
        target = np.ceil(self.share * sets.any(axis=1).sum(axis=1) - 1e-9).clip(min=1)
        return {"sets": sets, "costs": costs, "target": target}
