"""Running cells: in this process, on a local Dask cluster, or on an existing scheduler."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial

from sspm_baselines.bench.catalog import SUITES
from sspm_baselines.bench.cells import Cell, Result
from sspm_baselines.bench.fingerprint import project_fingerprint
from sspm_baselines.bench.shipping import Serialized, serialize
from sspm_baselines.utils.cluster import dask_client
from sspm_baselines.utils.user_code import UserCodeError, blame
from sspm_gym import __version__
from sspm_gym.errors import InputError


def run_cell(cell: Cell) -> Result:
    suite = SUITES[cell.suite]
    if cell.submission is None:
        return suite.reference(cell.task, cell.block)
    runner = cell.submission.runner
    # As on a worker, nothing that a policy keeps from one cell reaches the next. A few objects cannot be copied.
    with suppress(Exception):
        runner = copy.deepcopy(runner)
    return suite.play(cell.task, cell.block, runner)


def run_cells(cells: Sequence[Cell], workers: int | None, scheduler: str | None) -> Iterator[tuple[int, Result]]:
    """Each cell's place in the list and its result, as it ends. Workers need no files: policies travel too."""
    if workers is None and scheduler is None:
        yield from enumerate(map(run_cell, cells))
        return
    if not cells:
        return
    submissions = {cell.submission.digest: cell.submission for cell in cells if cell.submission}
    serialized = {digest: serialize(submission) for digest, submission in submissions.items()}
    with dask_client(workers, scheduler) as client:
        from distributed import as_completed

        pending = as_completed()
        for place, cell in enumerate(cells):
            policy, bare = (
                serialized[cell.submission.digest] if cell.submission else None,
                cell._replace(submission=None),
            )
            pending.add(client.submit(partial(_run, place, bare, policy, _release()), pure=False))
        for future in pending:
            # If a worker stops, the scheduler runs its cells again, and this waits for them.
            yield future.result()
            future.release()


def _release() -> str:
    return f"{__version__} (sources {project_fingerprint()[:8]})"


def _run(place: int, cell: Cell, policy: Serialized | None, release: str) -> tuple[int, Result]:
    if release != _release():
        raise InputError(f"A worker has sspm-gym {_release()}, and the client {release}. Install the same on both.")
    try:
        return place, run_cell(cell._replace(submission=policy.load() if policy else None))
    except Exception as error:
        # As text, since the client may be unable to unpickle a user's exception.
        if blamed := blame(error):
            raise UserCodeError(blamed) from None
        raise
