"""Decorators for compiled code.

Kernels allocate nothing: callers pass in every array. That lets Numba drop reference counting, which would
otherwise cost more than the arithmetic in the inner loops.
"""

import functools
import os
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic, overload

from sspm_gym.utils.interpreter import COMPILED_ONLY, NeedsCompilingError, interpret
from sspm_gym.utils.kernel_cache import KernelCache, note_source
from sspm_gym.utils.pipeline import Pipeline

Function = Callable[..., Any]

OPTIONS = {"_nrt": False, "error_model": "numpy", "pipeline_class": Pipeline}
# How long a kernel that is not in the cache may run as plain Python, in all, before it is compiled. It gets longer
# once the cache has held another, so that a second run does not compile what the first just managed without.
_PLAIN_SECONDS, _PLAIN_SECONDS_WARM = 0.1, 0.2


class _Kernel:
    """Decides how a function runs. `entries` holds the decisions, by the type of the first argument."""

    plain_seconds = _PLAIN_SECONDS

    def __init__(self, function: Function, checked: bool) -> None:
        self.function, self.checked = function, checked
        self.entries: dict[type, Function] = {}
        self._interpreted: dict[type, float] = {}

    @functools.cached_property
    def _dispatcher(self) -> Any:
        # No kernel is passed to another as a value, and the wrapper for that takes a tenth of the time to compile.
        dispatcher = numba.njit(nogil=True, fastmath=False, no_cfunc_wrapper=True, **OPTIONS)(self.function)
        with suppress(RuntimeError):  # no folder is writable
            dispatcher._cache = KernelCache(self.function)
        return dispatcher

    def _is_cached(self, arguments: tuple[Any, ...]) -> bool:
        cache = self._dispatcher._cache
        return isinstance(cache, KernelCache) and cache.holds(_types(arguments), self._dispatcher.targetctx)

    def call(self, *arguments: Any) -> Any:
        kind = type(arguments[0])
        if hasattr(arguments[0], "interpreted") or numba.config.DISABLE_JIT:
            self.entries[kind] = self.function
            return self.function(*arguments)
        # Timings leave out the time under this lock, which interpreting stands in for.
        with global_compiler_lock:
            if kind not in self._interpreted:
                at_once = os.environ.get("SSPM_ALWAYS_COMPILE") or self._is_cached(arguments)
                self._interpreted[kind] = np.inf if at_once else 0.0
                if at_once:
                    _Kernel.plain_seconds = _PLAIN_SECONDS_WARM
            if (left := self.plain_seconds - self._interpreted[kind]) > 0:
                start = time.perf_counter()
                with suppress(NeedsCompilingError):
                    result = interpret(self.function, arguments, left)
                    self._interpreted[kind] += time.perf_counter() - start
                    return result
            self.entries[kind] = self._dispatcher if self.checked else self._dispatcher.compile(_types(arguments))
        return self.entries[kind](*arguments)


def _types(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(map(numba.typeof, arguments))


def _callable(function: Function, checked: bool) -> Function:
    note_source(function.__module__)
    own = _Kernel(function, checked)
    entry = own.entries.get

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        return (entry(type(arguments[0])) or own.call)(*arguments)

    return _inlined(run, function)


def kernel(function: Function) -> Function:
    """Compile once the work is worth it, and cache on disk wherever a folder is writable. Arguments are positional.

    It stays plain Python for a first argument with the attribute `interpreted`, such as the data of a user's callable.
    """
    return _callable(function, checked=True)


def unchecked(function: Function) -> Function:
    """A kernel whose argument types follow from the first one's, so they are worked out only once.

    That halves the cost of a call, which is most of a single environment's step. Nothing checks the arrays
    afterwards: callers must always pass the same dtypes, in C order.
    """
    return _callable(function, checked=False)


def _inlined(name: Function, body: Function, fastmath: Any = False) -> Function:
    """Let compiled code call `name`, and inline `body` in its place."""
    options = {"forceinline": True, "fastmath": fastmath, **OPTIONS}
    overload(name, jit_options=options, strict=False)(lambda *types, **named: body)
    return name


def helper(function: Function) -> Function:
    """A plain function that kernels may call too."""
    note_source(function.__module__)
    return _inlined(function, function)


def summing(function: Function) -> Function:
    """A helper whose sums may be reordered, so that its loops use vector instructions. Its callers always compile."""
    note_source(function.__module__)
    COMPILED_ONLY.add(function)
    return _inlined(function, function, fastmath={"reassoc", "nsz"})


def lowered(typer: Function) -> Callable[[Function], Function]:
    """A helper that compiles as the Numba intrinsic `typer`, which must give the same result as its Python body."""

    def decorate(function: Function) -> Function:
        note_source(function.__module__)
        compiled = intrinsic(typer)
        return _inlined(function, lambda *arguments: compiled(*arguments))

    return decorate


@helper
def natural(index: int) -> int:
    """An index below 2^31, in a form that shows the compiler it is not negative and needs no wrapping."""
    return index & 0x7FFFFFFF


@helper
def copy_into(target: Any, source: Any) -> None:
    for index in range(len(source)):
        target[index] = source[index]


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


def _population(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.ctpop(arguments[0])


@lowered(lambda context, value: (numba.uint64(numba.float64), _reinterpret))
def bits_of(value: Any) -> Any:
    return np.float64(value).view(np.uint64)


@lowered(lambda context, bits: (numba.float64(numba.uint64), _reinterpret))
def float_of(bits: Any) -> Any:
    return np.uint64(bits).view(np.float64)


@lowered(lambda context, bits: (numba.int64(numba.uint64), _population))
def count_bits(bits: Any) -> Any:
    return np.int64(int(np.uint64(bits)).bit_count())
