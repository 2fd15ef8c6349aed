"""The paper's model, on instances that were mined to defeat greedy, fixed sets and simple rules."""

import functools
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sspm_gym.families.base import ArrayGenerator, Parts, permutations
from sspm_gym.families.max_cover import Covering
from sspm_gym.families.tasks import VALIDATIONS, draws
from sspm_gym.utils import checks
from sspm_gym.utils.documents import read_document
from sspm_gym.utils.draws import derive_each, uniforms

ITEMS, PART_ITEMS, ELEMENTS, BUDGET, PART_BUDGET, BANK_VERSION = 10, 7, 32, 5, 3, 1
BANK, PART_BANK = Path(__file__).with_name("hard_cover.json"), Path(__file__).with_name("hard_cover_parts.json")


def read_bank(path: Path) -> dict[str, Any]:
    """For each split: each instance's "sets" as bit masks, and its "chances"."""
    return read_document(path, "a bank of instances", BANK_VERSION)


@functools.cache
def _bank(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sets and chances of all splits, in the file's order, and the size of each split. The tests come first."""
    splits = [split for split in read_bank(path).values() if isinstance(split, dict)]
    masks, chances = (np.concatenate([split[key] for split in splits]) for key in ("sets", "chances"))
    return (masks[:, :, None] >> np.arange(ELEMENTS) & 1) == 1, chances, np.array([len(s["sets"]) for s in splits])


def _shuffled(path: Path, places: np.ndarray, keys: np.ndarray) -> Parts:
    """The instances at these places of a bank, with their items and elements in an order that `keys` fix."""
    (sets, chances, _), place = _bank(path), places[:, None]
    items, elements = permutations(uniforms(keys, 1, sets.shape[1])), permutations(uniforms(keys, 2, 1, ELEMENTS))
    return {"sets": np.take_along_axis(sets[place, items], elements, axis=2), "success": chances[place, items]}


@dataclass
class HardCover(Covering, ArrayGenerator):
    """Pick 5 of 10 sets that may fail, where only a policy that adapts and looks ahead does well.

    Instances come from a mined bank, with items and elements shuffled. An integer `instance_seed` gives one of
    the benchmark's test instances, with a warning. None draws from the others.

    With `n_parts`, an instance joins that many mined parts of 7 sets, which share no element, under one budget of 3
    picks for each part.
    """

    n_items: int = field(default=ITEMS, init=False)
    budget: int = field(default=BUDGET, init=False)
    n_parts: int | None = None

    def __post_init__(self) -> None:
        if self.n_parts is not None:
            count = checks.integer("n_parts", self.n_parts, 1)
            self.n_items, self.budget = PART_ITEMS * count, PART_BUDGET * count
        super().__post_init__()
        self._width = self.width("n_parts", ELEMENTS * (self.n_parts or 1))

    def originals(self, keys: np.ndarray) -> np.ndarray:
        """Each key's place in the bank. Joined instances that are made of test parts all count as one."""
        if self.n_parts:
            return np.minimum(keys, 0)
        tests, others = _bank(BANK)[2]
        return np.where(keys >= 0, keys % tests, tests + derive_each(keys, 0) % others)

    def draw(self, keys: np.ndarray) -> Parts:
        if not self.n_parts:
            return _shuffled(BANK, self.originals(keys), keys)
        # Test, validation and train instances each have parts of their own.
        split = np.where(keys >= 0, 0, 2 - np.isin(keys, draws("training", VALIDATIONS))).repeat(self.n_parts)
        own = derive_each(keys.repeat(self.n_parts), np.tile(np.arange(self.n_parts), len(keys)))
        sizes = _bank(PART_BANK)[2]
        parts = _shuffled(PART_BANK, (sizes.cumsum() - sizes)[split] + own % sizes[split], own)
        sets = parts["sets"].reshape(len(keys), self.n_parts, PART_ITEMS, 1, ELEMENTS)
        blocks = sets & np.eye(self.n_parts, dtype=bool)[:, None, :, None]
        shape = len(keys), self.n_items
        return {"sets": blocks.reshape(*shape, self._width), "success": parts["success"].reshape(shape)}
