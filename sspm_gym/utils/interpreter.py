"""Runs a kernel as plain Python, with the same results as its compiled form, bit for bit.

Compiling takes about a second, which small work never earns back. So a kernel that is not in the cache is first
tried here. Where Python's arithmetic could differ from Numba's, or the time runs out, the call is undone and the
caller compiles after all.
"""

import builtins
import functools
import inspect
import time
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any

import numpy as np

# Undoing a call needs a copy of the arrays that it may write.
_MOST_BYTES = 2**22
# NumPy and Numba round these differently, or add up in a different order.
_INEXACT_FUNCTIONS = frozenset({"float32", "exp", "expm1", "log", "log1p", "log2", "power", "tanh"})
_INEXACT_METHODS = frozenset({"sum", "cumsum", "mean", "dot", "prod"})
# Helpers whose sums the compiler may reorder.
COMPILED_ONLY: set[Any] = set()
_deadline = 0.0


class NeedsCompilingError(Exception):
    """The call was undone."""


class _Widening(np.ndarray):
    """A view of narrow numbers whose entries are read as 64-bit ones, which is how Numba computes with them."""

    def __getitem__(self, index: Any) -> Any:
        return _widened(super().__getitem__(index))

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))


def _widened(value: Any) -> Any:
    if isinstance(value, np.floating | float):
        return np.float64(value)
    return np.int64(value) if isinstance(value, np.integer | int) and not isinstance(value, bool | np.uint64) else value


class _NumPy:
    @staticmethod
    def uint64(value: Any) -> np.uint64:
        return np.uint64(int(value) % 2**64)

    def __getattr__(self, name: str) -> Any:
        if name in _INEXACT_FUNCTIONS:
            raise NeedsCompilingError
        vars(self)[name] = getattr(np, name)
        return vars(self)[name]


def _range(*arguments: Any) -> range:
    if time.perf_counter() > _deadline:
        raise NeedsCompilingError
    return range(*arguments)


class _Globals(dict[str, Any]):
    """A module's names as a kernel sees them here, each translated when it is first read."""

    def __init__(self, names: dict[str, Any]) -> None:
        super().__init__(range=_range, __builtins__=builtins)
        self._names = names

    def __missing__(self, name: str) -> Any:
        self[name] = _plain(self._names[name] if name in self._names else getattr(builtins, name))
        return self[name]


def _plain(value: Any) -> Any:
    if value is np:
        return _NumPy()
    if isinstance(value, np.float32):
        raise NeedsCompilingError
    if type(value) is dict:
        return {key: _plain(each) for key, each in value.items()}
    if type(value) is tuple:
        return tuple(map(_plain, value))
    return _plain_function(value) if inspect.isfunction(value) else value


def _refuse(*arguments: Any) -> None:
    raise NeedsCompilingError


@functools.cache
def _plain_function(given: Any) -> Callable[..., Any]:
    function = inspect.unwrap(given)
    if function in COMPILED_ONLY or _INEXACT_METHODS & set(function.__code__.co_names):
        return _refuse
    names = _Globals(function.__globals__)
    return FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)


def _prepared(value: Any, writable: list[np.ndarray]) -> Any:
    if isinstance(value, tuple):
        parts = [_prepared(each, writable) for each in value]
        return type(value)(*parts) if hasattr(value, "_fields") else tuple(parts)
    if not isinstance(value, np.ndarray):
        return _widened(value)
    if value.flags.writeable:
        writable.append(value)
    return value.view(_Widening) if value.dtype.kind in "iuf" and value.itemsize < 8 else value


def interpret(function: Callable[..., Any], arguments: tuple[Any, ...], seconds: float) -> Any:
    """The function's result, or `NeedsCompilingError` with the arguments as they were. One thread at a time."""
    global _deadline
    writable: list[np.ndarray] = []
    prepared, _deadline = _prepared(arguments, writable), time.perf_counter() + seconds
    if sum(array.nbytes for array in writable) > _MOST_BYTES:
        raise NeedsCompilingError
    copies = [array.copy() for array in writable]
    try:
        with np.errstate(all="ignore"):
            result = _plain_function(function)(*prepared)
    except BaseException as error:
        for array, copy in zip(writable, copies, strict=True):
            array[...] = copy
        # Python also raises where compiled code goes on, as on an overflow or a division by zero.
        if isinstance(error, Exception):
            raise NeedsCompilingError from error
        raise
    return tuple(map(_python, result)) if isinstance(result, tuple) else _python(result)


def _python(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
