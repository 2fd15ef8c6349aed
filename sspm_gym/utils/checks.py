"""Checks on arguments. Each returns the clean value, or raises an error that names the argument."""

import inspect
import operator
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from sspm_gym.errors import InputError, unknown_argument

T = TypeVar("T")

# Products and sums of numbers up to this size stay finite.
LARGEST = 1e100


def integer(name: str, value: Any, least: int = 0, most: int = 2**63 - 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    if int(value) < least:
        raise InputError(f"{name} must be at least {least}, not {value}.")
    if int(value) > most:
        raise InputError(f"{name} must be at most {most:,}, not {value}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def number(name: str, value: Any, least: float = 0.0, most: float = LARGEST) -> float:
    if isinstance(value, bool) or not isinstance(value, float | int | Real):
        raise InputError(f"{name} must be a number, not {value!r}.")
    # NumPy would cast the limits to the type of a narrow float, where they overflow.
    given: Any = float(value) if isinstance(value, np.floating) else value
    if not least <= given <= most:
        raise InputError(f"{name} {_fault(value, least, most)}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if number(name, value) < 1 / LARGEST:
        raise InputError(f"{name} must be positive, not {value}.")
    return float(value)


def array(name: str, value: Any, ndim: int, least: float = 0.0, most: float = LARGEST) -> np.ndarray:
    """A float64 copy with `ndim` axes and every entry in [least, most]."""
    result = np.array(_numeric(name, value, ndim, "biuf"), dtype=np.float64, order="C")
    if result.size and not least <= result.min() <= result.max() <= most:
        where = tuple(np.argwhere(~((result >= least) & (result <= most)))[0])
        raise InputError(f"{name}{''.join(f'[{i}]' for i in where)} {_fault(result[where], least, most)}")
    return result


def indices(name: str, value: Any, size: int) -> np.ndarray:
    """A list of indices below `size`, as int64."""
    result = _numeric(name, value, 1, "iu")
    outside = (result < 0) | (result >= size)
    if outside.any():
        raise InputError(f"{name} holds the index {result[outside][0]}, out of the range 0 to {size - 1}.")
    return result.astype(np.int64)


def plain_array(value: Any) -> np.ndarray:
    """A NumPy array from a list, or from another library's tensor on any device."""
    return np.asarray(value.tolist() if hasattr(value, "tolist") and not isinstance(value, np.ndarray) else value)


def action(value: Any) -> int:
    """One whole number, bare or alone in an array or a tensor."""
    try:
        return operator.index(value)
    except TypeError:
        held = plain_array(value)
    if held.size != 1 or held.dtype.kind not in "iu":
        raise InputError(f"The action must be an item index, a whole number, not {value!r}.")
    return held.item()


def same_length(name: str, value: Sequence[Any] | np.ndarray, size: int, what: str) -> None:
    if len(value) != size:
        raise InputError(f"{name} has {len(value):,} entries, but there are {size:,} {what}.")


def call(function: Callable[..., T], arguments: Mapping[str, Any], owner: str) -> T:
    """`function(**arguments)`, where an unknown or missing argument is the user's error."""
    parameters = inspect.signature(function).parameters
    for name in arguments:
        if name not in parameters:
            raise unknown_argument(owner, name, parameters)
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in arguments:
            raise InputError(f"{owner} needs the argument {name!r}.")
    return function(**arguments)


def _numeric(name: str, value: Any, ndim: int, kinds: str) -> np.ndarray:
    shape = "a list of" if ndim == 1 else "rows of equal length that hold"
    wanted = f"{name} must be {shape} {'numbers' if 'f' in kinds else 'whole numbers in range'}."
    try:
        result = np.asarray(value)
    except ValueError:
        raise InputError(wanted) from None
    if result.ndim != ndim or (result.size and result.dtype.kind not in kinds):
        raise InputError(wanted)
    return result


def _fault(value: Any, least: float, most: float) -> str:
    if value != value:
        return "is NaN; it must be a finite number."
    if abs(value) == np.inf:
        return "is infinite; it must be a finite number."
    if most == LARGEST and least == 0 and value < 0:
        return f"is negative ({value}); it must be at least 0."
    return f"is {value}; it must be between {least:g} and {most:g}."
