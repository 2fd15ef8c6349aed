"""The paper's model, on instances that were mined to defeat greedy, fixed sets and simple rules."""

import functools
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sspm_gym.families.base import ArrayGenerator, Parts, permutations
from sspm_gym.families.max_cover import Covering
from sspm_gym.utils.documents import read_document
from sspm_gym.utils.draws import derive_each, uniforms

ITEMS, ELEMENTS, BUDGET, BANK_VERSION = 10, 32, 5, 1
BANK = Path(__file__).with_name("hard_cover.json")


def read_bank(path: Path) -> dict[str, Any]:
    """For "training" and for "test": each instance's "sets" as bit masks, and its "chances"."""
    return read_document(path, "a bank of instances", BANK_VERSION)


@functools.cache
def _bank() -> tuple[np.ndarray, np.ndarray, int]:
    """The sets and chances of the test instances and then the training ones, and how many are for tests."""
    bank = read_bank(BANK)
    masks, chances = (np.array(bank["test"][key] + bank["training"][key]) for key in ("sets", "chances"))
    return (masks[:, :, None] >> np.arange(ELEMENTS) & 1) == 1, chances, len(bank["test"]["sets"])


@dataclass
class HardCover(Covering, ArrayGenerator):
    """Pick 5 of 10 sets that may fail, where only a policy that adapts and looks ahead does well.

    Instances come from a mined bank, with items and elements shuffled. An integer `instance_seed` gives one of
    the benchmark's test instances, with a warning. None draws from the others.
    """

    n_items: int = field(default=ITEMS, init=False)
    budget: int = field(default=BUDGET, init=False)

    def originals(self, keys: np.ndarray) -> np.ndarray:
        """Each key's place in the bank."""
        sets, _, tests = _bank()
        return np.where(keys >= 0, keys % tests, tests + derive_each(keys, 0) % (len(sets) - tests))

    def draw(self, keys: np.ndarray) -> Parts:
        (sets, chances, _), place = _bank(), self.originals(keys)[:, None]
        items, elements = permutations(uniforms(keys, 1, ITEMS)), permutations(uniforms(keys, 2, 1, ELEMENTS))
        return {"sets": np.take_along_axis(sets[place, items], elements, axis=2), "success": chances[place, items]}
