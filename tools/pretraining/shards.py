"""The experts' demonstrations on the curriculum, in shards that are kept on disk and can be made on Dask."""

from __future__ import annotations

import hashlib
from collections.abc import Generator, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import safetensors.numpy

from sspm_baselines.agents.demonstrations import Examples
from sspm_baselines.agents.pairwise.rules import RulesObserver
from sspm_baselines.utils.cluster import dask_client
from sspm_baselines.utils.progress import Progress
from sspm_gym.envs.source import drawn_keys
from sspm_gym.utils.files import read_bytes, write_atomically
from tools.pretraining.curriculum import Component
from tools.pretraining.experts import Solver

_SOLVER_SHARD, _SHARD = 500, 50
# Part of each shard's key, so that raising it regenerates them all.
_VERSION = 1


class Shard(NamedTuple):
    component: Component
    seed: int
    start: int
    stop: int

    @property
    def key(self) -> int:
        """A hash of everything that determines the shard's content."""
        named = repr((_VERSION, self._replace(component=self.component._replace(instances=0, weight=0))))
        return int.from_bytes(hashlib.sha256(named.encode()).digest()[:7])

    def path(self, folder: Path) -> Path:
        return folder / f"{self.component.family}-{self.key:014x}.safetensors"


def shards_of(component: Component, seed: int, share: float) -> list[Shard]:
    count, size = max(1, round(share * component.instances)), _SOLVER_SHARD if component.expert == Solver() else _SHARD
    return [Shard(component, seed, start, min(start + size, count)) for start in range(0, count, size)]


def generate(shard: Shard) -> bytes:
    """The shard's demonstrations, as the content of its file."""
    component, rng, generator = shard.component, np.random.default_rng(shard.key), shard.component.generator()
    keys = drawn_keys(rng.integers(2**63, size=shard.stop - shard.start))
    stack, example = generator.instances(keys), generator.problem(int(keys[0]))
    demonstrations = component.expert(example, stack, RulesObserver(example, component.observation), rng)
    return safetensors.numpy.save({"values": demonstrations.values, **demonstrations.observations})


def generate_missing(
    shards: Sequence[Shard], folder: Path, workers: int | None, scheduler: str | None, progress: Progress
) -> None:
    """Generate each shard that is not in the folder yet. Workers need no files."""
    missing = [shard for shard in shards if not shard.path(folder).exists()]
    results = ((shard, generate(shard)) for shard in missing)
    if missing and (workers or scheduler):
        results = _on_cluster(missing, workers, scheduler)
    for done, (shard, content) in enumerate(results, len(shards) - len(missing) + 1):
        write_atomically(shard.path(folder), content)
        progress("collecting demonstrations", done, len(shards))


def _on_cluster(shards: list[Shard], workers: int | None, scheduler: str | None) -> Generator[tuple[Shard, bytes]]:
    with dask_client(workers, scheduler) as client:
        from distributed import as_completed

        asked = {client.submit(partial(generate, shard), pure=False): shard for shard in shards}
        for future in as_completed(asked):
            yield asked.pop(future), future.result()
            future.release()


def read_shards(shards: Sequence[Shard], folder: Path) -> Iterator[Examples]:
    for shard in shards:
        arrays = safetensors.numpy.load(read_bytes(shard.path(folder)))
        yield Examples(values=arrays.pop("values"), observations=arrays)
