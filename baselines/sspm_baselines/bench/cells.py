"""A cell is one policy on one block of a task's instances: a pure function, so any process may run it."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, TypeAdapter

from sspm_baselines.bench.fingerprint import project_fingerprint
from sspm_baselines.policies.runner import PolicyRunner
from sspm_gym.errors import InputError
from sspm_gym.utils.documents import STRICT, read_document, validated
from sspm_gym.utils.files import write_atomically

VERSION = 1


class Submission(NamedTuple):
    """One policy, with its fingerprint from before it played. `reference` is the text that named it, if any."""

    runner: PolicyRunner
    digest: str
    reference: str = ""


class Cell(NamedTuple):
    """`submission` is None for the reference that the task is scored against. `seed` decides sampled episodes."""

    suite: str
    task: str
    block: range
    submission: Submission | None
    seed: int = 0

    def path(self, folder: Path) -> Path:
        """Named by what it computes, so a cell is reused only for the same policy and the same code."""
        if self.submission is None:
            stem, digest = "reference", project_fingerprint()
        else:
            stem, digest = self.submission.runner.name, self.submission.digest
        digest = hashlib.sha256(f"{self.suite} {self.seed} {digest}".encode()).hexdigest()[:12]
        return folder / "cells" / self.task / f"{stem}-{digest}-{self.block.start}-{self.block.stop}.json"


class Result(BaseModel):
    """`values` has one entry for each instance; on a large task with one instance, for each episode.

    A sampled task's reference may have `luck`: greedy's value on these draws less its usual one. In suite v1 that is
    its long-run mean, and in later suites its value under the default seed.
    `observation` is the mode of a policy that only observes.
    """

    model_config = STRICT

    values: list[float] = []
    luck: list[float] = []
    curve: list[float] = []
    seconds: float = 0.0
    decisions: int = 0
    skipped: str | None = None
    tree: dict[str, Any] | None = None
    observation: str | None = None


def joined(blocks: list[Result], key: str = "values") -> np.ndarray:
    return np.concatenate([getattr(block, key) for block in blocks])


def save_result(path: Path, result: Result) -> None:
    write_atomically(path, json.dumps({"version": VERSION, **result.model_dump()}) + "\n")


def load_result(path: Path) -> Result:
    document = read_document(path, "a benchmark cell", VERSION)
    try:
        return validated(TypeAdapter(Result), document)
    except InputError as error:
        raise InputError(f"{path}: {error} Delete this file to have the cell run again.") from None
