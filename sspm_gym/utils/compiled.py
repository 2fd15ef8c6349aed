"""Decorators for compiled code.

Kernels allocate nothing: callers pass in every array. That lets Numba drop reference counting, which would
otherwise cost more than the arithmetic in the inner loops.
"""

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.extending import intrinsic, register_jitable

from sspm_gym.utils.kernel_cache import KernelCache, note_source
from sspm_gym.utils.pipeline import Pipeline

Function = Callable[..., Any]

OPTIONS = {"_nrt": False, "error_model": "numpy", "pipeline_class": Pipeline}


def kernel(function: Function) -> Function:
    """Compile at first call, and cache on disk wherever a folder is writable."""
    note_source(function.__module__)
    # No kernel is passed to another as a value, and the wrapper for that takes a tenth of the time to compile.
    compiled = numba.njit(nogil=True, fastmath=False, no_cfunc_wrapper=True, **OPTIONS)(function)
    with suppress(RuntimeError):  # no folder is writable
        compiled._cache = KernelCache(function)
    return compiled


def generic(function: Function) -> Function:
    """A kernel whose first argument is any objective's data. It runs as plain Python for a callable."""
    compiled = kernel(function)

    @functools.wraps(function)
    def run(data: Any, *arguments: Any) -> Any:
        return (function if hasattr(data, "interpreted") else compiled)(data, *arguments)

    return run


def unchecked(function: Function) -> Function:
    """A `generic` kernel whose argument types follow from the first one's, so they are worked out only once.

    That halves the cost of a call, which is most of a single environment's step. Nothing checks the arrays
    afterwards: callers must always pass the same dtypes, in C order.
    """
    compiled: Any = kernel(function)
    entries: dict[type, Function] = {}

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        try:
            entry = entries[type(arguments[0])]
        except KeyError:
            plain = hasattr(arguments[0], "interpreted") or numba.config.DISABLE_JIT
            entry = function if plain else compiled.compile(tuple(map(numba.typeof, arguments)))
            entries[type(arguments[0])] = entry
        return entry(*arguments)

    return run


def helper(function: Function) -> Function:
    """A plain function that kernels may call too."""
    note_source(function.__module__)
    return register_jitable(forceinline=True, fastmath=False, **OPTIONS)(function)


def summing(function: Function) -> Function:
    """A helper whose sums may be reordered, so that its loops use vector instructions."""
    note_source(function.__module__)
    return register_jitable(forceinline=True, fastmath={"reassoc", "nsz"}, **OPTIONS)(function)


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


@intrinsic
def bits_of(context: Any, value: Any) -> Any:
    return numba.uint64(numba.float64), _reinterpret


@intrinsic
def float_of(context: Any, bits: Any) -> Any:
    return numba.float64(numba.uint64), _reinterpret


@intrinsic
def count_bits(context: Any, bits: Any) -> Any:
    return numba.int64(numba.uint64), lambda context, builder, signature, values: builder.ctpop(values[0])
