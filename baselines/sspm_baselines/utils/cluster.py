"""A Dask client, on a local cluster of its own or on an existing scheduler."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from sspm_baselines.utils.extras import require
from sspm_gym.errors import InputError

_CONNECT_SECONDS = 10
_ENVIRONMENT, _TRIM = "distributed.nanny.pre-spawn-environ", "MALLOC_TRIM_THRESHOLD_"
# A terminal sends Ctrl-C to the workers too, but it is the client that stops them. What they print is no result.
_WORKER_START = """
import signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.stdout = sys.stderr
"""


@contextmanager
def dask_client(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    require("cluster", "Running on a cluster")
    import dask
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        if scheduler is None:
            # Dask has malloc return freed memory at once, so each large array of a policy would be paged in anew.
            environment = {name: value for name, value in dask.config.get(_ENVIRONMENT).items() if name != _TRIM}
            stack.enter_context(dask.config.set({_ENVIRONMENT: environment}))
            local = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                silence_logs=logging.ERROR,
                preload=[_WORKER_START],
            )
            client = stack.enter_context(Client(stack.enter_context(local)))
        else:
            try:
                client = stack.enter_context(Client(scheduler, timeout=_CONNECT_SECONDS))
            except (OSError, ValueError) as error:
                raise InputError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from None
        yield client
