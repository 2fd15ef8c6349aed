"""What has been revealed in a batch of episodes, and the bookkeeping of a pick, as kernels.

A pick is *committed*: it takes a turn and draws on the constraints' accounts. It is then pending until its outcome is
*recorded*, which happens once its round is full. `turn.py` puts these steps together.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sspm_gym.objectives.kernels import draw, rise
from sspm_gym.outcomes.model import NO_ITEM, Known
from sspm_gym.problem.instances import Instances, widened
from sspm_gym.problem.rules import Rules
from sspm_gym.utils.compiled import helper, natural, unchecked
from sspm_gym.utils.draws import uniform

# Columns of BatchState.counts: the instance, turns left, items in the log, 1 once the episode is over, items in the log
# whose outcome is known, and items in the mask.
INSTANCE, REMAINING, TAKEN, DONE, SHOWN, FREE = range(6)


class BatchState(NamedTuple):
    """The arrays of B episodes. They hold nothing about outcomes still to come."""

    counts: np.ndarray  # (B, 6)
    value: np.ndarray  # f of the known outcomes
    paid: np.ndarray  # the prices of the picks whose outcomes are known, and any charge for wasted turns
    memory: np.ndarray  # the objective's
    belief: np.ndarray  # the outcome model's
    outcomes: np.ndarray  # (B, n) float32
    selected: np.ndarray  # (B, n) float32
    mask: np.ndarray  # (B, n) int8: 1 where the constraints allow the item
    room: np.ndarray  # (B, accounts): the remaining capacity of each account of the ledgers
    picks: np.ndarray  # the log: installed items, then the picks in order
    seen: np.ndarray  # their outcomes, at full precision

    def known(self) -> Known:
        return Known(self.counts[:, INSTANCE].copy(), self.memory, self.belief)

    def outcomes_seen(self, unknown: float) -> np.ndarray:
        """(B, n): what each item showed, at full precision, and `unknown` for the others."""
        rows, places = np.nonzero(np.arange(self.picks.shape[1]) < self.counts[:, SHOWN, None])
        outcomes = np.full(self.mask.shape, unknown)
        outcomes[rows, self.picks[rows, places]] = self.seen[rows, places]
        return outcomes

    def take(self, rows: np.ndarray) -> BatchState:
        return BatchState(*(part.take(rows, axis=0) for part in self))


def new_batch(instances: Instances, size: int) -> BatchState:
    """Rows that `restart` has yet to fill, spread evenly over the instances."""
    counts = np.zeros((size, 6), np.int64)
    counts[:, INSTANCE] = np.arange(size) * len(instances) // size
    by_item = size, instances.n_items
    batch = BatchState(
        counts=counts,
        value=np.zeros(size),
        paid=np.zeros(size),
        memory=np.zeros((size, 0)),
        belief=np.zeros((size, 0)),
        outcomes=np.zeros(by_item, np.float32),
        selected=np.zeros(by_item, np.float32),
        mask=np.zeros(by_item, np.int8),
        room=np.zeros((size, 0)),
        picks=np.zeros((size, 0), np.int64),
        seen=np.zeros((size, 0)),
    )
    return fitted(batch, instances)


def fitted(batch: BatchState, instances: Instances) -> BatchState:
    """The batch, with its arrays widened to the sizes that these instances need."""
    log = instances.log_size
    sizes = {"memory": instances.memory_size, "belief": instances.posterior.belief_size(), "picks": log, "seen": log}
    sizes["room"] = instances.rules.capacity.shape[1]
    return batch._replace(**{name: widened(getattr(batch, name), [size]) for name, size in sizes.items()})


def row_numbers(instances: Instances) -> int:
    """About how many 8-byte numbers one episode takes."""
    return instances.memory_size + instances.posterior.belief_size() + 2 * (instances.n_items + instances.log_size)


@helper
def _clear(rows: Any, start: int, stop: int, value: Any) -> None:
    flat = rows[start:stop].flat
    for index in range((stop - start) * rows.shape[1]):
        flat[index] = value


@helper
def _bar(rules: Rules, instance: int, ledger: int, room: Any, mask: Any) -> int:
    """Take the items that the accounts of one slot cannot pay for out of the mask. Return how many are left."""
    accounts, charges, free = rules.accounts[instance, ledger], rules.charges[instance, ledger], 0
    for item in range(len(mask)):
        mask[item] &= charges[item] <= room[natural(accounts[item])]
        free += int(mask[item])  # as plain Python, a sum of int8 would overflow
    return free


@helper
def _bar_linked(rules: Rules, instance: int, slot: int, item: int, left: float, mask: Any) -> int:
    """Take the items that one account cannot pay for out of the mask, by a walk of its links. Return how many."""
    barred, link = 0, rules.links[instance, slot, item]
    while link != (slot << 32) + item:
        other_slot, other = natural(link >> 32), natural(link)
        unpaid = mask[other] & (rules.charges[instance, other_slot, other] > left)
        mask[other] -= unpaid
        barred, link = barred + int(unpaid), rules.links[instance, other_slot, other]
    return barred


@helper
def charge(rules: Rules, instance: int, room: Any, mask: Any, item: int, free: int, failed: bool) -> int:
    """Use up an item, and with it any other that the ledgers then rule out. Return how many are still free.

    If it is already known to have `failed`, the ledgers that would refund it are not charged.
    """
    mask[item], free = 0, free - 1
    for slot in range(rules.ledgers.shape[1]):
        ledger, account = rules.ledgers[instance, slot], natural(rules.accounts[instance, slot, item])
        if not (failed and ledger["refunds"]):
            room[account] -= rules.charges[instance, slot, item]
            if room[account] < ledger["peak"] and ledger["linked"]:
                free -= _bar_linked(rules, instance, slot, item, room[account], mask)
            elif room[account] < ledger["peak"]:
                free = _bar(rules, instance, slot, room, mask)
    return free


@helper
def _reopen(rules: Rules, batch: BatchState, row: int) -> None:
    """Work out the row's mask afresh, from its picks and its accounts."""
    instance, room, mask = natural(batch.counts[row, INSTANCE]), batch.room[row], batch.mask[row]
    for other in range(len(mask)):
        mask[other] = batch.selected[row, other] == 0
    for ledger in range(rules.ledgers.shape[1]):
        batch.counts[row, FREE] = _bar(rules, instance, ledger, room, mask)


@unchecked
def reopen(rules: Rules, batch: BatchState, rows: Any) -> None:
    for row in rows:
        _reopen(rules, batch, row)


@helper
def _refund(rules: Rules, batch: BatchState, row: int, item: int) -> None:
    instance, refunded = natural(batch.counts[row, INSTANCE]), False
    for ledger in range(rules.ledgers.shape[1]):
        if rules.ledgers[instance, ledger]["refunds"]:
            batch.room[row, rules.accounts[instance, ledger, item]] += rules.charges[instance, ledger, item]
            refunded = True
    if refunded:
        _reopen(rules, batch, row)


@unchecked
def restart(rules: Rules, batch: BatchState, chosen: np.ndarray) -> None:
    """Begin a new episode in each chosen row, with nothing installed."""
    start = 0
    # Episodes mostly end together, and a run of rows is far quicker to clear than each row alone.
    for stop in range(len(chosen) + 1):
        if stop == len(chosen) or not chosen[stop]:
            if start < stop:
                _clear(batch.memory, start, stop, 0.0)
                _clear(batch.belief, start, stop, 0.0)
                _clear(batch.outcomes, start, stop, 0.0)
                _clear(batch.selected, start, stop, 0.0)
                _clear(batch.mask, start, stop, 1)
                _clear(batch.picks, start, stop, 0)
                _clear(batch.seen, start, stop, 0.0)
            start = stop + 1
    for row in range(len(chosen)):
        if chosen[row]:
            counts = batch.counts[row]
            instance = natural(counts[INSTANCE])
            counts[REMAINING], counts[FREE] = rules.terms[instance]["turns"], batch.mask.shape[1]
            counts[TAKEN], counts[SHOWN], counts[DONE] = 0, 0, 0
            batch.value[row], batch.paid[row] = rules.terms[instance]["offset"], 0.0
            least = np.inf
            for account in range(rules.capacity.shape[1]):
                batch.room[row, account] = rules.capacity[instance, account]
                least = min(least, batch.room[row, account])
            for ledger in range(rules.ledgers.shape[1]):
                if least < rules.ledgers[instance, ledger]["peak"]:
                    counts[FREE] = _bar(rules, instance, ledger, batch.room[row], batch.mask[row])


@helper
def _commit(rules: Rules, batch: BatchState, row: int, item: int, failed: bool, ledgers: bool) -> bool:
    """Spend a turn on the item. False if that wastes it. `ledgers` may be False only if there are none."""
    counts = batch.counts[row]
    instance, taken = natural(counts[INSTANCE]), natural(counts[TAKEN])
    counts[REMAINING] -= 1
    if not batch.mask[row, item]:
        batch.paid[row] += rules.terms[instance]["waste"]
        return False
    batch.selected[row, item], batch.picks[row, taken], counts[TAKEN] = 1.0, item, taken + 1
    if ledgers:
        counts[FREE] = charge(rules, instance, batch.room[row], batch.mask[row], item, counts[FREE], failed)
    else:
        batch.mask[row, item], counts[FREE] = 0, counts[FREE] - 1
    return True


@helper
def _record(rules: Rules, batch: BatchState, row: int, item: int, x: float) -> None:
    """Write down the outcome of the row's oldest pending pick."""
    shown = natural(batch.counts[row, SHOWN])
    batch.outcomes[row, item], batch.seen[row, shown], batch.counts[row, SHOWN] = x, x, shown + 1
    if rules.costs.shape[1]:
        batch.paid[row] += rules.costs[natural(batch.counts[row, INSTANCE]), item]


@helper
def _stuck(batch: BatchState, row: int) -> bool:
    return (batch.counts[row, REMAINING] == 0) | (batch.counts[row, FREE] == 0)


@helper
def _in_range(batch: BatchState, items: Any) -> bool:
    lowest, highest = 0, 0
    for item in items:
        lowest, highest = min(lowest, item), max(highest, item)
    return lowest >= 0 and highest < batch.mask.shape[1]


@unchecked
def commit(rules: Rules, batch: BatchState, items: Any, due: Any) -> bool:
    """Spend a turn in each unfinished row, and set `due` to how many outcomes each row is now owed.

    If an item is out of range, nothing happens and the result is False.
    """
    if not _in_range(batch, items):
        return False
    for row in range(len(items)):
        if not batch.counts[row, DONE]:
            _commit(rules, batch, row, natural(items[row]), False, True)
        due[row] = _due(rules, batch, row)
    return True


@helper
def _due(rules: Rules, batch: BatchState, row: int) -> int:
    """All pending outcomes are due once the round is full, or nothing more can be picked."""
    counts = batch.counts[row]
    pending = counts[TAKEN] - counts[SHOWN]
    closed = pending >= rules.terms[counts[INSTANCE]]["round_size"] or _stuck(batch, row)
    return pending if closed and not counts[DONE] else 0


@unchecked
def count_due(rules: Rules, batch: BatchState, due: Any) -> None:
    for row in range(len(due)):
        due[row] = _due(rules, batch, row)


@unchecked
def oldest_pending(batch: BatchState, due: Any, items: Any) -> bool:
    """Count one outcome off each row's `due`, and put its item in `items`, or NO_ITEM. False if none was due."""
    found = False
    for row in range(len(items)):
        items[row] = NO_ITEM
        if due[row]:
            items[row], due[row], found = batch.picks[row, batch.counts[row, SHOWN]], due[row] - 1, True
    return found


@unchecked
def record(rules: Rules, batch: BatchState, items: Any, outcomes: Any, rises: Any) -> None:
    for row in range(len(items)):
        if items[row] != NO_ITEM:
            _record(rules, batch, row, natural(items[row]), outcomes[row])
            batch.value[row] += rises[row]
            if rules.ledgers.shape[1] and outcomes[row] == 0:
                _refund(rules, batch, row, natural(items[row]))


@unchecked
def end_if_stuck(batch: BatchState) -> int:
    """End each episode that has no turn or no item left. Return how many rows are over."""
    over = 0
    for row in range(len(batch.counts)):
        batch.counts[row, DONE] |= _stuck(batch, row)
        over += batch.counts[row, DONE]
    return over


@helper
def _all_over(batch: BatchState) -> bool:
    row = 0
    while row < len(batch.counts) and batch.counts[row, DONE]:
        row += 1
    return row == len(batch.counts)


@helper
def _take(rules: Rules, batch: BatchState, items: Any, x: Any, ledgers: bool) -> int:
    """Commit each row's item and record its outcome x. Return how many rows are over."""
    over = 0
    for row in range(len(items)):
        item = natural(items[row])
        if not batch.counts[row, DONE] and _commit(rules, batch, row, item, x[row] == 0, ledgers):
            _record(rules, batch, row, item, x[row])
        else:
            x[row] = 0.0  # what an item that was not taken would have shown stays hidden
        batch.counts[row, DONE] |= _stuck(batch, row)
        over += batch.counts[row, DONE]
    return over


@unchecked
def advance(data: Any, rules: Rules, batch: BatchState, items: Any, keys: Any, rises: Any) -> int:
    """A whole turn in one call, for independent discrete outcomes that show at once. Fills in `rises`.

    Return how many rows are over. If an item is out of range, nothing happens and the result is -1.
    """
    if not _in_range(batch, items):
        return -1
    x = rises  # holds the outcomes until they are turned into rises
    # Episodes mostly end together, and then the next turn of a vector environment only resets them.
    if _all_over(batch):
        for row in range(len(items)):
            rises[row] = 0.0
        return len(items)
    # Several short loops run faster than one long one, whose pointers would not fit in the registers.
    for row in range(len(items)):
        x[row] = uniform(keys[row], items[row])
    for row in range(len(items)):
        x[row] = draw(rules.values, rules.probs, batch.counts[row, INSTANCE], items[row], x[row])
    # With a constant flag, the loop for the paper's model compiles without the ledgers' code, which would slow it.
    over = _take(rules, batch, items, x, True) if rules.ledgers.shape[1] else _take(rules, batch, items, x, False)
    for row in range(len(items)):
        if x[row] > 0:
            rises[row] = rise(data, batch.counts[row, INSTANCE], batch.memory[row], natural(items[row]), x[row], True)
    for row in range(len(items)):
        batch.value[row] += rises[row]
    return over
