"""64-bit hashes of histories and states, and a table that numbers them."""

import math
from typing import Any

import numpy as np

from sspm_gym.engine.batch import INSTANCE, REMAINING, SHOWN, TAKEN, BatchState
from sspm_gym.engine.gains import pending_counts
from sspm_gym.engine.state import State
from sspm_gym.utils.compiled import kernel
from sspm_gym.utils.draws import derive, derive_each


@kernel
def _history_keys(batch: BatchState, bits: Any, out: Any) -> None:
    for row in range(len(out)):
        out[row] += derive(batch.counts[row, INSTANCE], batch.counts[row, REMAINING] + batch.counts[row, TAKEN])
        for place in range(batch.counts[row, TAKEN]):
            out[row] += derive(batch.picks[row, place], bits[row, place] if place < batch.counts[row, SHOWN] else -1)


def pending_order_keys(state: State) -> np.ndarray:
    """(rows,): a hash of the order of the pending picks, where their chances may depend on it, and else 0."""
    if state.instances.posterior.joint:
        return np.zeros(len(state), np.int64)
    batch, keys = state.batch, np.zeros(len(state), np.int64)
    places = np.arange(batch.picks.shape[1]) - batch.counts[:, SHOWN, None]
    rows, columns = np.nonzero((places >= 0) & (places < pending_counts(batch)[:, None]))
    np.add.at(keys, rows, derive_each(batch.picks[rows, columns], -2 - places[rows, columns]))
    return keys


def history_keys(state: State) -> np.ndarray:
    """(rows,): a hash of the instance and of all that was seen, in any order.

    A pick adds derive(item, the bits of its outcome), or derive(item, -1) while it is pending.
    """
    keys = pending_order_keys(state)
    if state.instances.posterior.shows_more:
        mix_rows(state.batch.belief.view(np.int64), keys)
    _history_keys(state.batch, state.batch.seen.view(np.int64), keys)
    return keys


@kernel
def mix_rows(bits: Any, out: Any) -> None:
    """Mix each row of integers into its hash, in place."""
    for row in range(len(out)):
        code = np.uint64(out[row])
        for column in range(bits.shape[1]):
            code = (code ^ np.uint64(bits[row, column])) * np.uint64(0x9E3779B97F4A7C15)
            code ^= code >> np.uint64(29)
        out[row] = np.int64(code)


@kernel
def _number(table: Any, count: int, keys: Any, out: Any) -> int:
    """Give each key its number in `table` (slots × [key, 1 + number]), new keys from `count` on. The new count."""
    for place in range(len(keys)):
        slot = derive(keys[place], 0) & (len(table) - 1)
        while table[slot, 1] and table[slot, 0] != keys[place]:
            slot = (slot + 1) & (len(table) - 1)
        if not table[slot, 1]:
            count += 1
            table[slot, 0], table[slot, 1] = keys[place], count
        out[place] = table[slot, 1] - 1
    return count


class Numbering:
    """Numbers 64-bit keys in the order in which they are first met."""

    def __init__(self) -> None:
        self.count, self._table = 0, np.zeros((16, 2), np.int64)

    def __call__(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The number of each key, and the first place of each new one."""
        if 3 * (self.count + len(keys)) > 2 * len(self._table):
            held, old = self._table[self._table[:, 1] > 0], np.empty(self.count, np.int64)
            old[held[:, 1] - 1] = held[:, 0]
            self._table = np.zeros((2 ** math.ceil(math.log2(2 * (self.count + len(keys)))), 2), np.int64)
            _number(self._table, 0, old, np.empty(len(old), np.int64))
        before, numbers = self.count, np.empty(len(keys), np.int64)
        self.count = _number(self._table, before, keys, numbers)
        highest = np.maximum.accumulate(np.maximum(numbers, before - 1))
        return numbers, np.flatnonzero(np.diff(highest, prepend=before - 1))
