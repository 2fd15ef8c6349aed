"""The teachers' work on the curriculum, in parts that are kept on disk and can be spread over Dask."""

from __future__ import annotations

import hashlib
from collections.abc import Generator, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import safetensors.numpy

from sspm_baselines.agents.pairwise.rules import RulesObserver
from sspm_baselines.agents.teacher import Lessons
from sspm_baselines.utils.cluster import dask_client
from sspm_baselines.utils.progress import Progress
from sspm_gym.envs.source import drawn_keys
from sspm_gym.utils.files import read_bytes, write_atomically
from tools.pretraining.curriculum import Course
from tools.pretraining.teachers import Solver

_SOLVER_PART, _PART = 500, 50
# It is in each file's name, so parts of another version are made anew.
_VERSION = 1


class Part(NamedTuple):
    course: Course
    seed: int
    start: int
    stop: int

    @property
    def key(self) -> int:
        """It depends on all that decides the lessons."""
        named = repr((_VERSION, self._replace(course=self.course._replace(instances=0, weight=0))))
        return int.from_bytes(hashlib.sha256(named.encode()).digest()[:7])

    def path(self, folder: Path) -> Path:
        return folder / f"{self.course.family}-{self.key:014x}.safetensors"


def parts_of(course: Course, seed: int, share: float) -> list[Part]:
    count, size = max(1, round(share * course.instances)), _SOLVER_PART if course.teacher == Solver() else _PART
    return [Part(course, seed, start, min(start + size, count)) for start in range(0, count, size)]


def work_out(part: Part) -> bytes:
    """The part's lessons, as the content of its file."""
    course, rng, generator = part.course, np.random.default_rng(part.key), part.course.generator()
    keys = drawn_keys(rng.integers(2**63, size=part.stop - part.start))
    stack, example = generator.instances(keys), generator.problem(int(keys[0]))
    lessons = course.teacher(example, stack, RulesObserver(example, course.observation), rng)
    return safetensors.numpy.save({"values": lessons.values, **lessons.observations})


def complete(
    parts: Sequence[Part], folder: Path, workers: int | None, scheduler: str | None, progress: Progress
) -> None:
    """Work out each part that is not in the folder yet. Workers need no files."""
    missing = [part for part in parts if not part.path(folder).exists()]
    results = ((part, work_out(part)) for part in missing)
    if missing and (workers or scheduler):
        results = _on_cluster(missing, workers, scheduler)
    for done, (part, content) in enumerate(results, len(parts) - len(missing) + 1):
        write_atomically(part.path(folder), content)
        progress("asking the teachers", done, len(parts))


def _on_cluster(parts: list[Part], workers: int | None, scheduler: str | None) -> Generator[tuple[Part, bytes]]:
    with dask_client(workers, scheduler) as client:
        from distributed import as_completed

        asked = {client.submit(partial(work_out, part), pure=False): part for part in parts}
        for future in as_completed(asked):
            yield asked.pop(future), future.result()
            future.release()


def read_lessons(parts: Sequence[Part], folder: Path) -> Iterator[Lessons]:
    for part in parts:
        arrays = safetensors.numpy.load(read_bytes(part.path(folder)))
        yield Lessons(values=arrays.pop("values"), observations=arrays)
