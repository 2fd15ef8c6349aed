"""Lazy greedy for a batch of episodes, from turn to turn."""

from typing import Any

import numpy as np

from sspm_baselines.greedy.lazy_heap import greedy_pick, new_heaps
from sspm_baselines.utils.codes import Numbering, history_keys
from sspm_gym.engine.batch import DONE, INSTANCE, BatchState
from sspm_gym.engine.state import State
from sspm_gym.utils.compiled import unchecked


@unchecked
def _pick(data: Any, rules: Any, batch: BatchState, rows: Any, bounds: Any, items: Any, out: Any) -> None:
    for place in range(len(out)):
        row = rows[place]
        if not batch.counts[row, DONE]:
            instance, memory, value = batch.counts[row, INSTANCE], batch.memory[row], batch.value[row]
            out[place] = greedy_pick(data, rules, instance, memory, value, batch.mask[row], bounds[place], items[place])


class LazyGreedy:
    """Call it once a turn with the same rows. Rows with equal histories share a heap, if many are equal."""

    def __init__(self, state: State) -> None:
        # The heap of each row, and a row for each heap.
        self._heap, self._rows = Numbering()(history_keys(state))
        first = state.take(self._rows)
        self._bounds, self._items = new_heaps(first.gains() / first.costs)

    def __call__(self, state: State) -> np.ndarray:
        if len(self._rows) < len(state):
            heap, rows = Numbering()(history_keys(state))
            if 4 * len(rows) > len(state):
                heap = rows = np.arange(len(state))
            if not np.array_equal(parents := self._heap[rows], np.arange(len(self._rows))):
                self._bounds, self._items = self._bounds[parents], self._items[parents]
            self._heap, self._rows = heap, rows
        picks, stack = np.zeros(len(self._rows), np.int64), state.instances
        _pick(stack.data, stack.rules, state.batch, self._rows, self._bounds, self._items, picks)
        return picks[self._heap]
