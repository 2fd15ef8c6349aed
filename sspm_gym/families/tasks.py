"""The tasks of the suites from v2 on: their arguments, their lists of instances, and the reference values of those.

A line in `_TASKS` gives a task its id, its splits and its place in a suite. Importing this module registers the ids,
so it loads nothing heavy.
"""

from __future__ import annotations

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sspm_gym.registry import family_maker, register_builtin

if TYPE_CHECKING:
    from sspm_gym.families.base import Generator

SIZES, VALIDATIONS = ("small", "large", "long"), 128
RECORDS, VERSION = Path(__file__).with_name("task_records"), 1
# A training seed is negative, like the keys that instance_seed=None draws. Suite v1 has the seeds from 2^62.
_FIRST_SEED = {"training": -(2**62), "test": 2**62 + 2**32}


class Task(NamedTuple):
    """A family with fixed arguments, and `tests` test instances.

    Each instance is played `episodes` times; 0 means that it is evaluated exactly. A small task keeps only its
    hardest draws, one in every `one_in`. The validation split is the first `validations` distinct instances of the
    "training" list. `controls` weighs the two control variates of a sampled episode: that of the reward, and that of
    the return still to come.
    """

    family: str
    size: str
    arguments: dict[str, Any]
    tests: int = 256
    episodes: int = 0
    one_in: int = 1
    validations: int = VALIDATIONS
    suite: str = "v2"
    controls: tuple[float, float] = (1.0, 0.0)

    @property
    def name(self) -> str:
        return f"{self.family}-{self.size}"

    @property
    def id(self) -> str:
        """The task's own environment, which has the splits."""
        return f"SSPM/{self.name}-v0"

    @property
    def env(self) -> str:
        """The environment of its family."""
        return f"SSPM/{self.family}-v0"

    @property
    def small(self) -> bool:
        return self.size == "small"

    @property
    def n_items(self) -> int:
        return family_maker(self.env)(**self.arguments).n_items

    def generator(self) -> Generator:
        return family_maker(self.env)(**self.arguments)

    def seeds(self, split: str) -> np.ndarray:
        """The keys of the "training" or the "test" instances, for the generator's `instances` and `problem`."""
        if self.small:
            return np.array(self.record()[split]["seeds"])
        return draws(split, self.tests if split == "test" else self.validations)

    def record(self) -> dict[str, Any]:
        """For each split that has one, the "reference" value of each instance."""
        return _record(self.name)


def draws(split: str, count: int) -> np.ndarray:
    """A split's first seeds, before any are chosen for being hard."""
    return _FIRST_SEED[split] + np.arange(count)


@functools.cache
def _record(name: str) -> dict[str, Any]:
    from sspm_gym.utils.documents import read_document

    return read_document(RECORDS / f"{name}.json", "a task's record", VERSION)


_TASKS = (
    Task("HardCover", "small", {}, validations=64),
    Task("CostlyCover", "small", {}, one_in=3),
    Task("MinCostCover", "small", {}, one_in=2),
    Task("Prospecting", "small", {}, one_in=3),
    Task("ScenarioCover", "small", {}, one_in=3),
    Task("Diagnosis", "small", {}, one_in=3),
    Task("CostlyCover", "large", {"n_items": 48, "n_regions": 12, "n_elements": 64, "funds": 8}, episodes=2),
    Task(
        "MinCostCover",
        "large",
        {"n_items": 40, "n_elements": 60, "set_size": 16, "share": 0.95, "min_success": 0.8},
        tests=192,
        episodes=4,
    ),
    Task("Prospecting", "large", {"n_items": 44, "n_groups": 8, "share": 0.16}, tests=160, episodes=4),
    Task(
        "ScenarioCover",
        "large",
        {"n_items": 56, "n_scenarios": 48, "budget": 7, "n_elements": 64, "set_size": 6, "success": 0.15},
        tests=48,
    ),
    Task("Diagnosis", "large", {"n_items": 48}, tests=64),
    Task(
        "Matching",
        "small",
        {"n_items": 14, "n_nodes": 7, "growth": 1.4},
        tests=192,
        one_in=3,
        validations=48,
        suite="v3",
    ),
    Task("Storms", "small", {}, tests=128, validations=48, suite="v3"),
    Task("HardCover", "long", {"n_parts": 11}, tests=32, episodes=3, suite="v3", controls=(0.55, 0.3)),
    Task(
        "MinCostCover",
        "long",
        {"n_items": 180, "n_elements": 120, "set_size": 6, "share": 1.0, "min_success": 0.7},
        tests=48,
        episodes=2,
        suite="v3",
    ),
    Task(
        "Storms",
        "long",
        {"n_items": 128, "budget": 30, "n_elements": 192, "reach": 0.13, "radius": 0.22, "n_storms": 2},
        tests=48,
        episodes=2,
        suite="v3",
        controls=(0.2, 0.0),
    ),
)
TASKS = {task.name: task for task in _TASKS}
TASK_IDS = {task.id: task for task in _TASKS}


def tasks_of(suite: str) -> dict[str, Task]:
    return {name: task for name, task in TASKS.items() if task.suite == suite}


for _id in TASK_IDS:
    register_builtin(_id, observation="graph")
