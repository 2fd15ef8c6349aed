"""Coverage where items have prices."""

from dataclasses import dataclass

import numpy as np

from sspm_gym.families.base import BernoulliFamily, Parts, permutations
from sspm_gym.families.max_cover import Covering
from sspm_gym.utils import checks
from sspm_gym.utils.draws import uniforms


@dataclass
class CostlyCover(Covering, BernoulliFamily):
    """Cover as many elements as the funds allow, with sets that have prices and may fail.

    Elements fall at random into `n_regions` regions. A set holds most of one region, and a stray element now and
    then, so a failure is worth another try. Its price, from 1 to 5, grows a little faster than its expected size.
    """

    n_items: int = 12
    min_success: float = 0.2
    max_success: float = 0.6
    n_elements: int | None = None
    n_regions: int = 4
    funds: float = 12.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._width = self.width("n_elements", self.n_elements)
        self.n_regions = min(checks.integer("n_regions", self.n_regions, 1), self._width)
        checks.number("funds", self.funds, 5)

    def draw(self, keys: np.ndarray) -> Parts:
        n, count = self.n_items, self.n_regions
        regions = (uniforms(keys, 1, 1, self._width) * count).astype(np.int64)
        own = permutations(uniforms(keys, 2, n))[:, :, None] % count == regions
        sets = uniforms(keys, 4, n, self._width) < np.where(own, 0.9 + 0.1 * uniforms(keys, 3, n, 1), 1 / self._width)
        # An item's first gain, in units of a whole region at the chance 0.45.
        worth = sets.sum(axis=2) * self.success(keys) / (0.45 * self._width / count)
        costs = np.round(3 * worth**1.5 * (0.85 + 0.3 * uniforms(keys, 5, n)), 1).clip(1, 5)
        return {"sets": sets, "costs": costs, "funds": np.full(len(keys), float(self.funds))}
