"""Putting off compilation, which takes far longer than plain Python needs to search a small table."""

import time
from pathlib import Path
from typing import Any

import numba
import numpy as np

_PLAIN_SECONDS = 0.5


class WarmUp:
    """Runs kernels as plain Python until that has taken some time. Their results are the same either way."""

    def __init__(self, slowest: Any) -> None:
        """Nothing is put off if the `slowest` kernel to compile is in Numba's cache."""
        folder = (numba.config.CACHE_DIR or slowest.stats.cache_path) if hasattr(slowest, "py_func") else None
        cached = folder and any(Path(folder).glob(f"{slowest.py_func.__qualname__}-*.nbc"))
        self.seconds_left = 0.0 if cached else _PLAIN_SECONDS

    def end(self) -> None:
        self.seconds_left = 0.0

    def call(self, kernel: Any, *arguments: Any) -> Any:
        if self.seconds_left <= 0:
            return kernel(*arguments)
        start = time.process_time()
        with np.errstate(over="ignore"):  # keys wrap around by design
            result = getattr(kernel, "py_func", kernel)(*arguments)
        self.seconds_left -= time.process_time() - start
        return result
