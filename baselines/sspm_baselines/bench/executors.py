"""Running cells and trainings: in this process, on a local Dask cluster, or on an existing scheduler."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeVar

from sspm_baselines.bench.catalog import SUITES
from sspm_baselines.bench.cells import Cell, Result
from sspm_baselines.bench.fingerprint import project_fingerprint
from sspm_baselines.bench.shipping import UNPICKLABLE, Serialized, pickled, serialize, unpickled
from sspm_baselines.bench.training import Trained, Training
from sspm_baselines.utils.cluster import dask_client
from sspm_baselines.utils.user_code import UserCodeError, blame, search_too
from sspm_gym import __version__
from sspm_gym.errors import InputError

T = TypeVar("T")


def run_cell(cell: Cell) -> Result:
    suite = SUITES[cell.suite]
    if cell.submission is None:
        return suite.reference(cell.task, cell.block, cell.seed)
    runner = cell.submission.runner
    # As on a worker, nothing that a policy keeps from one cell reaches the next. A few objects cannot be copied.
    with suppress(Exception):
        runner = copy.deepcopy(runner)
    return suite.play(cell.task, cell.block, runner, cell.seed)


def run_cells(cells: Sequence[Cell], workers: int | None, scheduler: str | None) -> Iterator[tuple[int, Result]]:
    """Each cell's place in the list and its result, as it ends. Workers need no files: policies travel too."""
    if workers is None and scheduler is None:
        yield from enumerate(map(run_cell, cells))
        return
    submissions = {cell.submission.digest: cell.submission for cell in cells if cell.submission}
    policies = {digest: serialize(each) for digest, each in submissions.items()}
    jobs = [
        partial(_cell_on_worker, cell._replace(submission=None), cell.submission and policies[cell.submission.digest])
        for cell in cells
    ]
    yield from _on_dask(jobs, workers, scheduler)


def run_trainings(
    trainings: Sequence[Training], workers: int | None, scheduler: str | None
) -> Iterator[tuple[int, Trained]]:
    """Each training's place in the list and its model, as it ends."""
    if workers is None and scheduler is None:
        yield from enumerate(training() for training in trainings)
        return
    try:
        jobs = [partial(_training_on_worker, pickled(training)) for training in trainings]
    except UNPICKLABLE as error:
        raise InputError(f"A learner cannot be sent to the workers: {error}. Run in one process.") from None
    yield from _on_dask(jobs, workers, scheduler)


def _cell_on_worker(cell: Cell, policy: Serialized | None) -> Result:
    return run_cell(cell._replace(submission=policy.load() if policy else None))


def _training_on_worker(content: bytes) -> Trained:
    if not isinstance((trained := unpickled(content)()).policy, bytes):
        raise InputError("The learner's model cannot be pickled, so a worker cannot send it back. Run in one process.")
    return trained


def _on_dask(jobs: Sequence[Callable[[], T]], workers: int | None, scheduler: str | None) -> Iterator[tuple[int, T]]:
    if not jobs:
        return
    with dask_client(workers, scheduler) as client:
        from distributed import as_completed

        pending = as_completed()
        for place, job in enumerate(jobs):
            pending.add(client.submit(partial(_run, place, job, os.getcwd(), _release()), pure=False))
        for future in pending:
            # If a worker stops, the scheduler runs its jobs again, and this waits for them.
            yield future.result()
            future.release()


def _release() -> str:
    return f"{__version__} (sources {project_fingerprint()[:8]})"


def _run(place: int, job: Callable[[], T], clients_folder: str, release: str) -> tuple[int, T]:
    if release != _release():
        raise InputError(f"A worker has sspm-gym {_release()}, and the client {release}. Install the same on both.")
    for folder in (clients_folder, os.getcwd()):
        search_too(folder)
    try:
        return place, job()
    except Exception as error:
        # As text, since the client may be unable to unpickle a user's exception.
        if blamed := blame(error):
            raise UserCodeError(blamed) from None
        raise
