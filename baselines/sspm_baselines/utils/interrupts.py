"""Keeping Ctrl-C, which Python drops if it arrives in a finalizer or a callback from C. h5py and Numba have many."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_RETRY_SECONDS = 0.02


@contextmanager
def deferring_interrupts() -> Iterator[None]:
    """Hold Ctrl-C back until a short block has ended."""
    if threading.current_thread() is not threading.main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield
        return
    pressed = []
    handler = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pressed:
            signal.raise_signal(signal.SIGINT)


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
