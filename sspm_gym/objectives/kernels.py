"""The two formulas that an objective supplies, and the loops that all objectives share.

An objective's *data* is a named tuple of arrays whose first axis counts instances. Zero padding must not
change its meaning. A *memory* is a float64 row that sums up the picks so far; all zeros is the empty memory.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from sspm_gym.utils.compiled import OPTIONS, Function, helper, kernel, natural

_FORMULAS: dict[type, tuple[Function, Function]] = {}


def implement(data_type: type, rise: Function, split: Function) -> None:
    """Bind the two formulas to a type of data."""
    _FORMULAS[data_type] = rise, split


def rise(data: Any, instance: int, memory: np.ndarray, item: int, x: float, commit: bool) -> float:
    """How much f rises when `item` shows outcome `x`. With `commit`, the memory takes it in."""
    return _FORMULAS[type(data)][0](data, instance, memory, item, x, commit)


def split(data: Any, instance: int, memory: np.ndarray, item: int, x: float, p: float, out: Any) -> None:
    """Add `p` times that rise to `out`, element by element."""
    _FORMULAS[type(data)][1](data, instance, memory, item, x, p, out)


def is_compiled(data: Any) -> bool:
    """False for the data of an objective that is the user's Python code, which no kernel can call."""
    return not hasattr(data, "interpreted")


def _compile_by_type(function: Function, slot: int) -> None:
    @overload(function, jit_options={"forceinline": True, **OPTIONS}, strict=False)
    def choose(*types: Any) -> Function:
        formula = _FORMULAS[types[0].instance_class][slot]
        return lambda *args: formula(args[0], natural(args[1]), args[2], natural(args[3]), *args[4:])


_compile_by_type(rise, 0)
_compile_by_type(split, 1)


@helper
def capped_gain(data: Any, values: Any, probs: Any, instance: int, memory: Any, item: int, cap: float) -> float:
    """Σ_a probs[item, a] × min(rise(values[item, a]), cap), where both tables are (n, atoms)."""
    total, instance, item = 0.0, natural(instance), natural(item)
    for atom in range(values.shape[1]):
        x, p = values[item, atom], probs[item, atom]
        if x > 0 and p > 0:
            total += p * min(rise(data, instance, memory, item, x, False), cap)
    return total


@helper
def expected_gain(data: Any, values: Any, probs: Any, instance: int, memory: np.ndarray, item: int) -> float:
    """The mean rise over the item's own distribution, in a stacked outcome table."""
    return capped_gain(data, values[natural(instance)], probs[natural(instance)], instance, memory, item, np.inf)


@helper
def any_gain(data: Any, values: Any, probs: Any, instance: int, memory: Any, mask: Any, floor: float) -> bool:
    """Whether some item in `mask` has an expected gain above `floor`."""
    item = 0
    while item < len(mask) and not (
        mask[item] and capped_gain(data, values, probs, instance, memory, item, np.inf) > floor
    ):
        item += 1
    return item < len(mask)


@helper
def draw(values: Any, probs: Any, instance: int, item: int, u: float) -> float:
    """The item's outcome at quantile `u` of the outcome table."""
    atom, below, instance, item = 0, 0.0, natural(instance), natural(item)
    for index in range(values.shape[2] - 1):
        below += probs[instance, item, index]
        atom += u >= below
    return values[instance, item, natural(atom)]


class Rows(NamedTuple):
    """A batch of selections, and what the next pick may show in each."""

    instance: np.ndarray  # (B,)
    memory: np.ndarray  # (B, size)
    values: np.ndarray  # (instances, n, atoms)
    probs: np.ndarray  # (tables, n, atoms)
    table: np.ndarray  # (B,): which of `probs` holds the row's chances
    cap: np.ndarray  # (B,): no rise counts for more than this


def batched(function: Function) -> Function:
    """A kernel that loops over rows. If the data has a method of the same name, that method replaces the loop."""
    name, loop = function.__name__, kernel(function)

    @functools.wraps(function)
    def run(data: Any, *arguments: Any) -> Any:
        own = getattr(data, name, None)
        return loop(data, *arguments) if own is None else own(*arguments)

    return run


@batched
def add_rows(data: Any, instances: Any, memories: Any, items: Any, outcomes: Any, totals: Any) -> None:
    """Take `outcomes` (B, turns) into the memories, and add the rises to `totals`."""
    for row in range(len(memories)):
        for turn in range(items.shape[1]):
            if outcomes[row, turn] > 0:
                totals[row] += rise(data, instances[row], memories[row], items[row, turn], outcomes[row, turn], True)


@batched
def gain_rows(data: Any, rows: Rows, items: Any, out: Any) -> None:
    """Replace each nonzero entry of `out` (B, m) by the expected gain of that entry of `items` (B or 1, m)."""
    for row in range(len(out)):
        instance, memory, own = rows.instance[row], rows.memory[row], items[row if len(items) > 1 else 0]
        values, probs, cap = rows.values[instance], rows.probs[rows.table[row]], rows.cap[row]
        for column in range(len(own)):
            if out[row, column] != 0:
                out[row, column] = capped_gain(data, values, probs, instance, memory, own[column], cap)


@batched
def any_gain_rows(data: Any, rows: Rows, mask: Any, thresholds: Any, out: Any) -> None:
    """Clear each true entry of `out` (B,) unless an item in `mask` has an expected gain above the row's floor."""
    for row in range(len(out)):
        if out[row]:
            instance = rows.instance[row]
            values, probs = rows.values[instance], rows.probs[rows.table[row]]
            out[row] = any_gain(data, values, probs, instance, rows.memory[row], mask[row], thresholds[row])


@batched
def split_rows(data: Any, rows: Rows, scale: Any, out: Any) -> None:
    """Add scale[row, item] times the item's expected gain on each element to out[row, item]."""
    for row in range(len(out)):
        instance, memory = rows.instance[row], rows.memory[row]
        values, probs = rows.values[instance], rows.probs[rows.table[row]]
        for item in range(len(values)):
            for atom in range(values.shape[1]):
                x, p = values[item, atom], probs[item, atom] * scale[row, item]
                if x > 0 and p > 0:
                    split(data, instance, memory, item, x, p, out[row, item])


@kernel
def split_value(data: Any, memory: Any, x: Any, out: Any) -> None:
    for item in range(len(x)):
        if x[item] > 0:
            split(data, 0, memory, item, x[item], 1.0, out)
            rise(data, 0, memory, item, x[item], True)
