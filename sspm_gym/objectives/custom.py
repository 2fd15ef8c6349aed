"""An objective that a user writes in NumPy, and its adapter for the engine."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sspm_gym.errors import InputError
from sspm_gym.objectives.base import BATCH_NUMBERS, CompiledObjective
from sspm_gym.objectives.function import unsaved
from sspm_gym.objectives.kernels import Rows, implement

# The last columns of a row of the engine's memory: f − f(0), and 1 once the row holds a pick.
_HEIGHT, _BEGUN = -2, -1


class Objective(ABC):
    """A monotone submodular f of your own, written on batches. Give an instance to `Problem` as its `objective`.

    A *memory* is an array of numbers whose first axis counts rows. A row sums up the outcomes so far, in any way
    that you like. Write `empty`, `add` and `value`, and `element_values` too if f is a sum over elements.
    """

    @abstractmethod
    def empty(self, rows: int) -> np.ndarray:
        """The memory of `rows` selections that hold no pick."""

    @abstractmethod
    def add(self, memory: np.ndarray, items: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
        """The memory after items[r] showed outcomes[r] in each row r. It may change `memory` in place.

        An outcome of 0 counts as no pick, so it never comes here.
        """

    @abstractmethod
    def value(self, memory: np.ndarray) -> np.ndarray:
        """f of each row."""

    def element_values(self, memory: np.ndarray) -> np.ndarray | None:
        """(rows, elements): the part of f that falls on each element, for observation="full" and the pictures."""
        return None


class Custom(CompiledObjective):
    """A user's `Objective`. It is copied, so that a later change to it cannot reach the problem."""

    kind = "custom"
    foreign = batched = True

    def __init__(self, objective: Objective, n_items: int) -> None:
        self.own, self.n_items, self._item = copy.deepcopy(objective), n_items, np.arange(n_items)
        self._blank = self._memory("empty", 1).copy()
        if self._blank.shape[:1] != (1,):
            raise InputError(f"{self._name('empty')} must return an array whose first axis counts rows.")
        # The engine's memory is float64, which holds a 64-bit integer only as two halves.
        own = self._blank.dtype
        self._stored = np.dtype(np.uint32) if own.kind in "iu" and own.itemsize == 8 else own
        self.offset = float(self._values(self._blank.copy())[0])
        parts = self._call("element_values", self._blank.copy())
        if parts is not None and (np.ndim(parts) != 2 or len(parts) != 1):
            raise InputError(f"{self._name('element_values')} must return an array of rows × elements.")
        self.n_elements = 0 if parts is None else np.shape(parts)[1]

    def _name(self, method: str) -> str:
        return f"{type(self.own).__name__}.{method}"

    def _call(self, method: str, *arguments: Any) -> Any:
        try:
            return getattr(self.own, method)(*arguments)
        except Exception as error:
            raise InputError(f"{self._name(method)} raised {type(error).__name__}: {error}") from error

    def _memory(self, method: str, *arguments: Any) -> np.ndarray:
        memory = self._call(method, *arguments)
        if not isinstance(memory, np.ndarray) or memory.dtype.kind not in "biuf":
            given = memory.dtype if isinstance(memory, np.ndarray) else type(memory).__name__
            raise InputError(f"{self._name(method)} must return a memory: one NumPy array of numbers, not {given}.")
        return memory

    def _values(self, memory: np.ndarray) -> np.ndarray:
        values = np.array(self._call("value", memory), float)
        if values.shape != (len(memory),):
            raise InputError(f"{self._name('value')} must return {len(memory)} numbers, not the shape {values.shape}.")
        if not np.isfinite(values).all():
            raise InputError(f"{self._name('value')} returned NaN or infinity; it must return finite numbers.")
        return values

    def _unpacked(self, memories: np.ndarray) -> np.ndarray:
        own = memories[:, :_HEIGHT].astype(self._stored, order="C").view(self._blank.dtype)
        own = own.reshape(len(memories), *self._blank.shape[1:])
        own[memories[:, _BEGUN] == 0] = self._blank
        return own

    def _added(self, memories: np.ndarray, items: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
        before = self._unpacked(memories)
        after = self._memory("add", before, self._item[items], outcomes)
        if after.shape != before.shape:
            raise InputError(f"{self._name('add')} must return a memory of the shape {before.shape}, as it was given.")
        if not np.can_cast(after.dtype, before.dtype, "same_kind"):
            raise InputError(f"{self._name('add')} returned {after.dtype}, but `empty` gave {before.dtype}.")
        return after

    def rises(self, memories: np.ndarray, items: np.ndarray, outcomes: np.ndarray, commit: bool) -> np.ndarray:
        """How much f rises in each row. With `commit`, the memories take the outcomes in."""
        after = self._added(memories, items, outcomes)
        heights = self._values(after) - self.offset
        rises = heights - memories[:, _HEIGHT]
        if commit:
            stored = np.ascontiguousarray(after, self._blank.dtype).reshape(len(after), -1).view(self._stored)
            memories[:, :_HEIGHT], memories[:, _HEIGHT], memories[:, _BEGUN] = stored, heights, 1
        return rises

    def element_rises(self, memories: np.ndarray, items: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
        before = np.array(self._call("element_values", self._unpacked(memories)), float)
        return self._call("element_values", self._added(memories, items, outcomes)) - before

    def pack(self) -> Own:
        return Own(np.array([self], dtype=object))

    def memory_size(self, picks: int) -> int:
        return self._blank.nbytes // self._stored.itemsize + 2

    def take(self, items: np.ndarray) -> Custom:
        return self._changed(("data", "_most_by_element"), _item=self._item[items], n_items=len(items))

    def to_dict(self) -> dict[str, Any]:
        raise unsaved()


class Own(NamedTuple):
    """The data of custom objectives. Its methods replace the loops of `kernels` by a few calls of the user's code."""

    interpreted: np.ndarray  # of Custom objects

    def _batches(self, instances: np.ndarray, width: int) -> Iterator[tuple[Custom, np.ndarray]]:
        """Each objective with the places in `instances` that are its own, in batches that fit the cache."""
        size = max(1, BATCH_NUMBERS // 16 // width)
        for instance in np.unique(instances) if len(self.interpreted) > 1 else (0,):
            places = np.flatnonzero(instances == instance)
            for start in range(0, len(places), size):
                yield self.interpreted[instance], places[start : start + size]

    def add_rows(self, instances: Any, memories: Any, items: Any, outcomes: Any, totals: Any) -> None:
        for turn in range(items.shape[1]):
            shown = np.flatnonzero(outcomes[:, turn] > 0)
            for objective, places in self._batches(instances[shown], memories.shape[1]):
                rows, size = shown[places], objective.memory_size(0)
                own = memories[rows, :size]
                totals[rows] += objective.rises(own, items[rows, turn], outcomes[rows, turn], True)
                memories[rows, :size] = own

    def _cases(self, rows: Rows, row: np.ndarray, item: np.ndarray) -> Iterator[tuple[Any, ...]]:
        """Batches of the outcomes that (row, item) pairs may show: the objective, places, arguments and chances."""
        for atom in range(rows.values.shape[2]):
            x, p = rows.values[rows.instance[row], item, atom], rows.probs[rows.table[row], item, atom]
            possible = np.flatnonzero((x > 0) & (p > 0))
            for objective, places in self._batches(rows.instance[row[possible]], rows.memory.shape[1]):
                at = possible[places]
                yield objective, at, (rows.memory[row[at], : objective.memory_size(0)], item[at], x[at]), p[at]

    def gain_rows(self, rows: Rows, items: Any, out: Any) -> None:
        row, column = np.nonzero(out)
        gains = np.zeros(len(row))
        for objective, at, arguments, p in self._cases(rows, row, np.broadcast_to(items, out.shape)[row, column]):
            gains[at] += p * np.minimum(objective.rises(*arguments, False), rows.cap[row[at]])
        out[row, column] = gains

    def any_gain_rows(self, rows: Rows, mask: Any, thresholds: Any, out: Any) -> None:
        gains = mask * out[:, None].astype(float)
        self.gain_rows(rows, np.arange(mask.shape[1])[None], gains)
        out &= gains.max(axis=1) > thresholds

    def split_rows(self, rows: Rows, scale: Any, out: Any) -> None:
        row, item = np.nonzero(scale)
        for objective, at, arguments, p in self._cases(rows, row, item):
            weights = p * scale[row[at], item[at]]
            out[row[at], item[at], : objective.n_elements] += weights[:, None] * objective.element_rises(*arguments)


def _rise(data: Own, instance: int, memory: np.ndarray, item: int, x: float, commit: bool) -> float:
    objective = data.interpreted[instance]
    own = memory[None, : objective.memory_size(0)]
    return objective.rises(own, np.array([item]), np.array([x]), commit)[0] if x else 0.0


def _split(data: Own, instance: int, memory: np.ndarray, item: int, x: float, p: float, out: np.ndarray) -> None:
    if len(out):
        out += p * data.interpreted[instance].element_rises(memory[None], np.array([item]), np.array([x]))[0]


implement(Own, _rise, _split)
