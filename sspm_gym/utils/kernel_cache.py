"""The disk cache of compiled kernels. A damaged or unwritable cache only costs time.

Numba's own cache numbers its files in an index, which it writes with no lock. Two processes that compile one kernel
for different types can leave it pointing at the wrong code. Here there is no index: a file is named by a hash of
the source and the types, holds a checksum, and is replaced atomically. So any processes and installs may share it.
"""

import functools
import hashlib
import inspect
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_sources: dict[str, bytes] = {}


def note_source(module: str) -> None:
    """Read a module that holds compiled code while it is imported, since its file may change later."""
    if module not in _sources:
        _sources[module] = Path(str(sys.modules[module].__file__)).read_bytes()


@functools.cache
def _checksum(module: str) -> str:
    """Of the module's source and numeric constants, and of each module whose compiled code it imports."""
    names = vars(sys.modules[module])
    constants = {name: value for name, value in names.items() if name.isupper() and isinstance(value, int | float)}
    imported = {
        value.__name__ if inspect.ismodule(value) else value.__module__
        for value in names.values()
        if inspect.ismodule(value) or inspect.isfunction(value)
    }
    others = [_checksum(name) for name in sorted(imported & _sources.keys() - {module})]
    return hashlib.sha256(_sources[module] + repr((constants, others)).encode()).hexdigest()


def _modules_of(types: Any) -> Iterator[str]:
    """Where the named tuples among these Numba types are defined. An objective's formulas are beside its data."""
    for each in types:
        if isinstance(each, numba.types.BaseNamedTuple):
            yield each.instance_class.__module__
            yield from _modules_of(each)


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Numba makes a folder for each install within the one that the user names. Here they share their files.
        named = numba.config.CACHE_DIR
        folder = named if named and Path(self.cache_path).is_relative_to(named) else self.cache_path
        self._cache_file = _Files(Path(folder), function.__name__)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        modules = sorted({self._py_func.__module__, *_modules_of(sig)} & _sources.keys())
        versions = numba.__version__, np.__version__, sys.implementation.cache_tag
        return super()._index_key(sig, codegen), versions, [(name, _checksum(name)) for name in modules]

    def holds(self, sig: Any, target_context: Any) -> bool:
        return self._cache_file.path(self._index_key(sig, target_context.codegen())).exists()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """As Numba's, but without importing its whole library of implementations, which only compiling needs."""
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


class _Files:
    """What Numba asks of a store: `load` and `save` by a key."""

    def __init__(self, folder: Path, name: str) -> None:
        self.folder, self.name = folder, name

    def path(self, key: Any) -> Path:
        return self.folder / f"{self.name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.nbc"

    def load(self, key: Any) -> Any:
        # Unpickling imports the classes of the arguments, which another install may keep elsewhere.
        with suppress(OSError, ImportError, AttributeError):
            content = self.path(key).read_bytes()
            if hashlib.sha256(content[32:]).digest() == content[:32]:
                stored_key, data = pickle.loads(content[32:])
                # Two classes may have the same name, and so the same file.
                return data if stored_key == key else None
        return None

    def save(self, key: Any, data: Any) -> None:
        content, scratch = dumps((key, data)), self.folder / f"{uuid.uuid4().hex}.partial"
        try:
            scratch.write_bytes(hashlib.sha256(content).digest() + content)
            os.replace(scratch, self.path(key))
        finally:
            scratch.unlink(missing_ok=True)
