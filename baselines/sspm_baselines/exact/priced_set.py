"""The best fixed set under any mixture of budget, funds and groups, from any start: plain branch and bound."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np

from sspm_baselines.exact.size import Interval
from sspm_baselines.expectation.set_values import SetValue
from sspm_baselines.greedy.greedy_set import grown
from sspm_baselines.utils import work
from sspm_baselines.utils.ties import TIE, rounded
from sspm_gym.problem.remainder import RemainingCapacity
from sspm_gym.utils.compiled import kernel


@kernel
def _most_gain(gains: Any, prices: Any, start: int, funds: float) -> float:
    """The fractional knapsack on the items from `start` on, which are sorted by gain for the price."""
    total = 0.0
    for place in range(start, len(gains)):
        if prices[place] >= funds:
            return total + gains[place] * funds / prices[place]
        total, funds = total + gains[place], funds - prices[place]
    return total


class _Branch:
    """A set, and the items that may still join it and would gain. Those before `place` are ruled out."""

    def __init__(
        self,
        chosen: SetValue,
        room: RemainingCapacity,
        picks: list[int],
        value: float,
        items: np.ndarray,
        kinds: np.ndarray,
    ) -> None:
        self.chosen, self.room, self.picks, self.value, self.place = chosen, room, picks, value, 0
        gains = chosen.gains(items)
        order = np.lexsort((kinds[items], -rounded(gains / room.prices[items])))[: np.count_nonzero(gains > 0)]
        self.items, self.gains, self.prices = items[order], gains[order], room.prices[items[order]]

    def bound(self) -> float:
        """By submodularity, no completion gains more than its items do alone."""
        most = _most_gain(self.gains, self.prices, self.place, self.room.funds)
        if self.room.picks < len(self.items) - self.place:
            most = min(most, np.sort(self.gains[self.place :])[-self.room.picks :].sum())
        return self.value + most


def best_addition(
    room: RemainingCapacity,
    chosen: SetValue,
    items: np.ndarray,
    kinds: np.ndarray | None = None,
    deadline: float = math.inf,
    branches: float = math.inf,
) -> tuple[list[int], Interval]:
    """The `items` that fit the `room` and add most to `chosen`, and what is proved of the most that any can add.

    Nothing more fits beside them. Items with equal entries in `kinds` (n,) must be interchangeable. The search
    stops at the `deadline`, or after so many `branches`, which gives the same result on any machine.
    """
    kinds, items = np.arange(len(room.prices)) if kinds is None else kinds, items[room.fits(items)]
    (picks, best), stopped = grown(room, chosen, items, []), False
    stack = [_Branch(chosen, room, [], 0.0, items, kinds)]
    try:
        while stack and not stopped:
            top = stack[-1]
            if top.place == len(top.items) or top.bound() <= best * (1 + TIE):
                stack.pop()
                continue
            place, item = top.place, int(top.items[top.place])
            # Of interchangeable items, only the first few are ever taken.
            if not place or kinds[item] != kinds[top.items[place - 1]]:
                more, value, left = [*top.picks, item], top.value + top.gains[place], top.room.after(item)
                if value > best * (1 + TIE):
                    picks, best = more, value
                rest = top.items[place + 1 :]
                if len(rest := rest[left.fits(rest)]):
                    work.spend(5 * work.CALL + 50 * len(rest))
                    stack.append(_Branch(top.chosen.plus(item), left, more, value, rest, kinds))
                    branches -= 1
            top.place += 1
            stopped = branches < 0 or time.monotonic() > deadline
    except work.STOPS:
        stopped = True
    picks, best = grown(room, chosen, items, picks)
    return sorted(picks), Interval(best, float(max([best, *(branch.bound() for branch in stack)])), not stopped)
