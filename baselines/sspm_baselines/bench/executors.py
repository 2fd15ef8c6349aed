"""Running cells: in this process, on a local Dask cluster, or on an existing scheduler."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial

from sspm_baselines.bench.catalog import SUITES
from sspm_baselines.bench.cells import Cell, Result
from sspm_baselines.bench.fingerprint import project_fingerprint
from sspm_baselines.bench.shipping import Parcel, packed
from sspm_baselines.utils.cluster import dask_client
from sspm_baselines.utils.extras import require
from sspm_baselines.utils.user_code import UserCodeError, blame
from sspm_gym import __version__
from sspm_gym.errors import InputError


def run_cell(cell: Cell) -> Result:
    suite = SUITES[cell.suite]
    if cell.entrant is None:
        return suite.reference(cell.task, cell.block)
    runner = cell.entrant.runner
    # As on a worker, nothing that a policy keeps from one cell reaches the next. A few objects cannot be copied.
    with suppress(Exception):
        runner = copy.deepcopy(runner)
    return suite.play(cell.task, cell.block, runner)


def run_cells(cells: Sequence[Cell], workers: int | None, scheduler: str | None) -> Iterator[tuple[int, Result]]:
    """Each cell's place in the list and its result, as it ends. Workers need no files: policies travel too."""
    if workers is None and scheduler is None:
        yield from enumerate(map(run_cell, cells))
        return
    require("cluster", "Running on a cluster")
    from distributed import as_completed

    if not cells:
        return
    entrants = {cell.entrant.digest: cell.entrant for cell in cells if cell.entrant}
    parcels = {digest: packed(entrant) for digest, entrant in entrants.items()}
    with dask_client(workers, scheduler) as client:
        pending = as_completed()
        for place, cell in enumerate(cells):
            parcel, bare = parcels[cell.entrant.digest] if cell.entrant else None, cell._replace(entrant=None)
            pending.add(client.submit(partial(_run, place, bare, parcel, _release()), pure=False))
        for future in pending:
            # If a worker stops, the scheduler runs its cells again, and this waits for them.
            yield future.result()
            future.release()


def _release() -> str:
    return f"{__version__} (sources {project_fingerprint()[:8]})"


def _run(place: int, cell: Cell, parcel: Parcel | None, release: str) -> tuple[int, Result]:
    if release != _release():
        raise InputError(f"A worker has sspm-gym {_release()}, and the client {release}. Install the same on both.")
    try:
        return place, run_cell(cell._replace(entrant=parcel.opened() if parcel else None))
    except Exception as error:
        # As text, since the client may be unable to unpickle a user's exception.
        if blamed := blame(error):
            raise UserCodeError(blamed) from None
        raise
