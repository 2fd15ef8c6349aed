"""Keeping Ctrl-C, which Python drops if it arrives in a finalizer or a callback from C. h5py and Numba have many."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_RETRY_SECONDS = 0.02


@contextmanager
def retrying_interrupts() -> Iterator[None]:
    """Send Ctrl-C again whenever Python had to ignore it."""
    earlier, retries = sys.unraisablehook, []

    def hook(ignored: Any) -> None:
        if ignored.exc_type is KeyboardInterrupt:
            retries.append(threading.Timer(_RETRY_SECONDS, signal.raise_signal, [signal.SIGINT]))
            retries[-1].start()
        else:
            earlier(ignored)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = earlier
        for retry in retries:
            retry.cancel()
    if retries:
        raise KeyboardInterrupt
