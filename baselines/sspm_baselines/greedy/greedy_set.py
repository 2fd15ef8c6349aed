"""Growing a fixed set by lazy greedy. E f of a set is submodular under any joint distribution of the outcomes."""

from collections.abc import Iterator

import numpy as np

from sspm_baselines.expectation.set_values import SetValue
from sspm_baselines.utils.ties import rounded
from sspm_gym.problem.remainder import RemainingCapacity


def greedy_steps(room: RemainingCapacity, chosen: SetValue, items: np.ndarray) -> Iterator[tuple[int, float]]:
    """Lazy greedy among `items`, by gain for the price: each pick with its gain, until no more fits."""
    prices = room.prices[items]
    bounds, fresh = rounded(chosen.gains(items) / prices), np.ones(len(items), bool)
    while len(items):
        # An item that does not fit is passed over but kept, since a later pick may make a constraint allow it.
        fits, block = room.fits(items), 8
        while fits[best := np.where(fits, bounds, -np.inf).argmax()] and not fresh[best]:
            stale = np.flatnonzero(~fresh & fits)
            if block < len(stale):
                stale = stale[np.argpartition(-bounds[stale], block)[:block]]
            bounds[stale], fresh[stale] = rounded(chosen.gains(items[stale]) / prices[stale]), True
            block *= 4
        if not fits[best]:
            return
        yield int(items[best]), float(bounds[best] * prices[best])
        chosen, room = chosen.plus(items[best]), room.after(items[best])
        fresh[:] = False


def grown(room: RemainingCapacity, chosen: SetValue, items: np.ndarray, first: list[int]) -> tuple[list[int], float]:
    """`first`, and then greedy's picks until nothing fits. Also what they all gain."""
    total = 0.0
    for item in first:
        total += float(chosen.gains(np.array([item]))[0])
        chosen, room = chosen.plus(item), room.after(item)
    steps = list(greedy_steps(room, chosen, items[~np.isin(items, first)]))
    return [*first, *(item for item, _ in steps)], total + sum(gain for _, gain in steps)
