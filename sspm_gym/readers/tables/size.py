"""Refuses a matrix that is too large, before it is built."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from sspm_gym.utils.limits import ENTRIES, FILE_BYTES

_for_a_file = ContextVar("for_a_file", default=False)


@contextmanager
def for_a_file() -> Iterator[None]:
    """Within this block, a reader refuses a matrix that no problem file could hold before it builds it."""
    token = _for_a_file.set(True)
    try:
        yield
    finally:
        _for_a_file.reset(token)


def check_size(entries: float, sample: np.ndarray, subject: str, way_round: str) -> None:
    """Refuse a matrix of so many numbers like those of `sample`, if it is too large for its use."""
    ENTRIES._replace(way_round=way_round).check(entries, subject)
    if _for_a_file.get() and sample.size:
        size = entries * np.mean([len(repr(number)) + 1 for number in sample.ravel()[:5000].tolist()])
        FILE_BYTES._replace(way_round=way_round).check(size, f"{subject}, as a problem file,")
