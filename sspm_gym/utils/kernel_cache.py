"""The disk cache of compiled kernels. A damaged or unwritable cache only costs time.

Numba's own cache numbers its files in an index, which it writes with no lock. Two processes that compile one kernel
for different types can leave it pointing at the wrong code. Here there is no index: a file is named by a hash of
the source and the types, holds a checksum, and is replaced atomically. So any processes and installs may share it.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps


class KernelCache(FunctionCache):
    """The cache of a function whose qualified name changes with its source."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        version = f"{function.__module__} {numba.__version__} {sys.implementation.cache_tag} {np.__version__}"
        self._cache_file = _Files(Path(numba.config.CACHE_DIR or self.cache_path), function.__qualname__, version)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


class _Files:
    """What Numba asks of a store: `load` and `save` by a key of the types, the processor and the bytecode."""

    def __init__(self, folder: Path, name: str, version: str) -> None:
        self.folder, self.name, self.version = folder, name, version

    def _path(self, key: Any) -> Path:
        return self.folder / f"{self.name}-{hashlib.sha256(f'{self.version} {key}'.encode()).hexdigest()[:24]}.nbc"

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            content = self._path(key).read_bytes()
            if hashlib.sha256(content[32:]).digest() == content[:32]:
                stored_key, data = pickle.loads(content[32:])
                # Two classes may have the same name, and so the same file.
                return data if stored_key == key else None
        return None

    def save(self, key: Any, data: Any) -> None:
        content, scratch = dumps((key, data)), self.folder / f"{uuid.uuid4().hex}.partial"
        try:
            scratch.write_bytes(hashlib.sha256(content).digest() + content)
            os.replace(scratch, self._path(key))
        finally:
            scratch.unlink(missing_ok=True)
