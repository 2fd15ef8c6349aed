"""A planted partition among decoys, on which greedy falls well short."""

from dataclasses import dataclass

import numpy as np

from sspm_gym.families.base import BudgetFamily, Parts, permutations
from sspm_gym.families.max_cover import Covering
from sspm_gym.utils.draws import uniforms

# The two ranges must overlap. If size alone told blocks from decoys, the family would test nothing.
_BLOCK_SIZES, _DECOY_SIZES, _MEAN_BLOCK = (9, 15), (11, 15), 12
_MIXING_ROUNDS = 8


@dataclass
class DecoyCover(Covering, BudgetFamily):
    """A hidden perfect cover among larger decoys that lead greedy astray.

    12 × budget elements are split into `budget` blocks of 9 to 15. The other items are random sets of 11 to
    15. Items and elements are shuffled.
    """

    n_items: int = 16
    budget: int = 4
    min_success: float = 0.8
    max_success: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._width = self.width("n_elements", _MEAN_BLOCK * self.budget)

    def _block_sizes(self, keys: np.ndarray) -> np.ndarray:
        """Sizes with a fixed sum: in each round, random pairs of blocks split their total anew."""
        sizes, rows = np.full((len(keys), self.budget), _MEAN_BLOCK), np.arange(len(keys))[:, None]
        pairs, (least, most) = self.budget // 2, _BLOCK_SIZES
        orders = permutations(uniforms(keys, 1, _MIXING_ROUNDS, self.budget)).swapaxes(0, 1)
        shares = uniforms(keys, 2, _MIXING_ROUNDS, self.budget).swapaxes(0, 1)
        for order, share in zip(orders, shares, strict=True):
            first, second = order[:, :pairs], order[:, pairs : 2 * pairs]
            both = sizes[rows, first] + sizes[rows, second]
            low, high = np.maximum(least, both - most), np.minimum(most, both - least)
            sizes[rows, first] = low + (share[:, :pairs] * (high - low + 1)).astype(int)
            sizes[rows, second] = both - sizes[rows, first]
        return sizes

    def draw(self, keys: np.ndarray) -> Parts:
        sizes = self._block_sizes(keys)[:, :, None]
        ends, place = np.cumsum(sizes, axis=1), permutations(uniforms(keys, 3, 1, self._width))
        blocks = (ends - sizes <= place) & (place < ends)
        count, (least, most) = self.n_items - self.budget, _DECOY_SIZES
        decoy_sizes = least + (uniforms(keys, 4, count, 1) * (most - least + 1)).astype(int)
        decoys = permutations(uniforms(keys, 5, count, self._width)) < decoy_sizes
        order = permutations(uniforms(keys, 6, self.n_items))
        return {"sets": np.concatenate([blocks, decoys], axis=1)[np.arange(len(keys))[:, None], order]}
