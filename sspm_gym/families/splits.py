"""A task's three sets of instances, which share none: train, validation and test."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from sspm_gym.errors import unknown
from sspm_gym.families.base import Generator
from sspm_gym.families.tasks import TASKS, Task
from sspm_gym.problem.instances import Instances
from sspm_gym.problem.problem import Problem
from sspm_gym.utils.draws import derive_each

SPLITS = ("train", "validation", "test")


class Split(Generator):
    """One split of a task. It turns any key into the key of one of the split's instances in the task's family.

    In "validation" and "test", the key i gives the i-th instance of the list, which then starts again.
    """

    def __init__(self, task: Task, split: str) -> None:
        if split not in SPLITS:
            raise unknown("split", split, SPLITS)
        self.family, self.split = task.generator(), split
        candidates = task.seeds("training")
        firsts = np.unique(self.family.originals(candidates), return_index=True)[1]
        validation = candidates[np.sort(firsts)[: task.validations]]
        self._held_out = self.family.originals(validation)
        self.listed = task.seeds("test") if split == "test" else validation

    def family_keys(self, keys: np.ndarray) -> np.ndarray:
        if self.split != "train":
            return self.listed[keys % len(self.listed)]
        # Test keys are positive, so a negative key only has to miss the validation instances.
        drawn, again = np.array(keys, np.int64), np.ones(len(keys), bool)
        while again.any():
            drawn[again] = derive_each(drawn[again], 0) | np.int64(-(2**63))
            again[again] = np.isin(self.family.originals(drawn[again]), self._held_out)
        return drawn

    def problem(self, key: int) -> Problem:
        return self.family.problem(int(self.family_keys(np.array([key]))[0]))

    def instances(self, keys: np.ndarray) -> Instances:
        return self.family.instances(self.family_keys(keys))

    def resampled(self, keys: np.ndarray) -> Instances:
        return self.family.resampled(self.family_keys(keys))

    def actual(self, keys: np.ndarray) -> Instances:
        return self.family.actual(self.family_keys(keys))


def warn_of_test_instances(generator: Any, keys: np.ndarray) -> None:
    """Warn if a family's own id, given these seeds, plays an instance that a suite scores on."""
    for task in TASKS.values():
        if type(generator).__name__.removesuffix("Family") != task.family:
            continue
        # Rounds change the rules, but not the instance.
        if task._replace(arguments=task.arguments | {"round_size": generator.round_size}).generator() != generator:
            continue
        if np.isin(generator.originals(keys), generator.originals(task.seeds("test"))).any():
            warnings.warn(
                f"{task.env} plays a TEST instance of the benchmark task {task.name} with this instance_seed. "
                f"An agent that trains on it cannot be scored fairly. To train, use {task.id} or instance_seed=None.",
                stacklevel=1,
            )
