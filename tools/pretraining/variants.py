"""Families that only the curriculum uses, so that `learned` meets more kinds of instance than the ids give."""

from dataclasses import dataclass

import numpy as np

from sspm_gym.families.base import BernoulliFamily, Parts, prices
from sspm_gym.families.facility_location import FacilityLocationFamily
from sspm_gym.families.hard_cover import HardCover
from sspm_gym.families.max_cover import Covering, MaxCover
from sspm_gym.utils.draws import uniforms

# Parts of `uniforms` that no family draws.
_OWN = 100


@dataclass
class PerturbedHardCover(HardCover):
    """The bank's training instances, with a few entries flipped and the chances moved, so that none comes twice."""

    def draw(self, keys: np.ndarray) -> Parts:
        parts, strength = super().draw(keys), uniforms(keys, _OWN, 1)
        flips = uniforms(keys, _OWN + 1, *parts["sets"].shape[1:]) < 0.06 * strength[:, :, None]
        moves = 0.3 * strength * (uniforms(keys, _OWN + 2, self.n_items) - 0.5)
        return {"sets": parts["sets"] ^ flips, "success": (parts["success"] + moves).clip(0.05, 1)}


def _priced(parts: Parts, keys: np.ndarray, n_items: int, funds: float) -> Parts:
    return parts | {"costs": prices(keys, _OWN, n_items), "funds": np.full(len(keys), funds)}


@dataclass
class PricedCover(MaxCover):
    """Funds as well as a budget, and prices that have nothing to do with the sets."""

    funds: float = 10.0

    def draw(self, keys: np.ndarray) -> Parts:
        return _priced(super().draw(keys), keys, self.n_items, self.funds)


@dataclass
class PricedFacilities(FacilityLocationFamily):
    funds: float = 10.0

    def draw(self, keys: np.ndarray) -> Parts:
        return _priced(super().draw(keys), keys, self.n_items, self.funds)


@dataclass
class WholeCover(Covering, BernoulliFamily):
    """Cover every element with small sets whose prices run from 1 to 100."""

    n_elements: int = 40
    set_size: float = 4.0

    def draw(self, keys: np.ndarray) -> Parts:
        sets = uniforms(keys, 1, self.n_items, self.n_elements) < self.set_size / self.n_elements
        costs = np.floor(1 + 100 * uniforms(keys, 2, self.n_items))
        return {"sets": sets, "costs": costs, "target": sets.any(axis=1).sum(axis=1).clip(min=1).astype(float)}
