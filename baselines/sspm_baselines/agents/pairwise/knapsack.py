"""Lookahead features: the value of a greedy knapsack fill of the remaining funds, after an item works or fails.

A fill takes items by gain per price, with every later outcome at its mean, so nothing is drawn or branched on.
The *whole* fill buys whole items, whose chances multiply on a shared element. The *smooth* fill lets chances add up,
and may buy a part of its last item.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sspm_gym.utils.compiled import helper, kernel, natural, summing

RELATIONS = 4
_ZERO, _HALF, _ONE, _TINY = np.float32(0), np.float32(0.5), np.float32(1), np.float32(1e-12)
# Funds and targets come in single precision.
_SLACK = np.float32(2e-5)
# An estimated rise is worked out anew if it proves this much too high.
_STALE = np.float32(0.85)
# A fill stops after so many items, and goes on in proportion.
_MOST_STEPS = 32


class ItemLists(NamedTuple):
    """A batch of lists of items, in float32. An item that only pads its list has a chance and a rise of 0."""

    chance: np.ndarray  # (B, n)
    price: np.ndarray  # (B, n)
    rise: np.ndarray  # (B, n): of f, if the item works
    amounts: np.ndarray  # (B, n, elements): how that falls on the elements
    covariance: np.ndarray  # (B, n, n): of the items' working; (B, 0, 0) if they are independent
    funds: np.ndarray  # (B,): infinite if there is no such limit
    turns: np.ndarray  # (B,)
    need: np.ndarray  # (B,): infinite if there is no target
    group: np.ndarray  # (B, n), or (B, 0) if there is no partition
    room: np.ndarray  # the places left in each item's group
    refunds: np.ndarray  # (B,): 1 if a failure gives its place back


class Fills(NamedTuple):
    """The axis of size 2 after the items is for a success and a failure."""

    values: np.ndarray  # (B, n, 2, 2): the gain of the whole and the smooth fill, or with a target minus its cost
    unspent: np.ndarray  # (B, n, 2): the funds that the whole fill leaves, or by how much it passes the target
    # (B, n, RELATIONS, n): the share of the item's rise that another would take; the share that it would take of the
    # other's, squared, plus that of their group's room; and the other's gain for its price after a success, and after
    # a failure.
    pairs: np.ndarray


class _Work(NamedTuple):
    lost: np.ndarray  # (n, n): the share of the second item's rise that the first takes
    private: np.ndarray  # the part of each rise that falls on no element
    chance: np.ndarray
    rise: np.ndarray
    room: np.ndarray
    per_price: np.ndarray
    scores: np.ndarray
    score_bits: np.ndarray
    level: np.ndarray


def greedy_fills(lists: ItemLists, first: int = 2**31) -> Fills:
    """The fills after each of the `first` items of each list."""
    size, n, width = lists.amounts.shape
    fills = Fills(*(np.zeros((size, n, *rest), np.float32) for rest in ((2, 2), (2,), (RELATIONS, n))))
    private, chance, rise, room, per_price, scores = np.zeros((6, n), np.float32)
    lost, level = np.zeros((n, n), np.float32), np.zeros(width, np.float32)
    _greedy_fills(
        lists, _Work(lost, private, chance, rise, room, per_price, scores, scores.view(np.int32), level), fills, first
    )
    return fills


@helper
def _min(a: Any, b: Any) -> Any:
    return a if a < b else b


@helper
def _max(a: Any, b: Any) -> Any:
    return a if a > b else b


@summing
def _common(first: Any, second: Any) -> Any:
    total = _ZERO
    for element in range(len(first)):
        total += _min(first[element], second[element])
    return total


@summing
def _above(amounts: Any, level: Any, most: Any) -> Any:
    """By how much the amounts pass the levels, where at most the share `most` of each counts."""
    total = _ZERO
    for element in range(len(level)):
        total += _min(_max(amounts[element] - level[element], _ZERO), most * amounts[element])
    return total


@helper
def _best(work: _Work, price: Any, funds: Any, need: Any, all_from: Any) -> int:
    """The affordable item that gains most for its price, or -1. From the price `all_from`, it takes all the funds."""
    last = _ONE / funds
    for item in range(len(price)):
        per_price = last if price[item] > all_from else work.per_price[item]
        score = _min(work.rise[item], need) * work.chance[item] * per_price
        work.scores[item] = score if price[item] <= funds else _ZERO
    # Positive floats order as their bits do, and the largest whole number is found with vector instructions.
    best = np.int32(0)
    for item in range(len(price)):
        best = _max(best, np.int32(work.score_bits[item] | 255) - np.int32(item))
    return 255 - (int(best) & 255) if best > 255 else -1


@helper
def _take_place(lists: ItemLists, row: int, work: _Work, item: int, works: Any) -> None:
    """The others in the item's group can gain nothing once most of its last place is gone."""
    taken = works if lists.refunds[row] else _ONE
    for other in range(lists.group.shape[1]):
        if lists.group[row, other] == lists.group[row, item]:
            work.room[other] -= taken
            work.rise[other] *= work.room[other] >= _HALF


@helper
def _fill(
    lists: ItemLists, row: int, work: _Work, funds: Any, need: Any, cheapest: Any, smooth: bool
) -> tuple[Any, Any]:
    price, amounts, to_target = lists.price[row], lists.amounts[row], need < np.inf
    total, turns, steps, most = _ZERO, lists.turns[row] - _ONE, 0, funds
    enough = _SLACK * lists.need[row] if to_target else _ZERO
    while turns > _SLACK and funds > _SLACK and need > enough:
        best = _best(work, price, most if smooth else funds, need, most if smooth else funds - cheapest)
        if best < 0:
            break
        item = natural(best)
        chance, rise = work.chance[item], work.private[item] + _above(amounts[item], work.level, _ONE)
        rise = rise if rise > _SLACK * lists.rise[row, item] else _ZERO
        if rise < _STALE * work.rise[item]:
            work.rise[item] = rise
            continue
        # On the way to a target, the whole fill tries an item until it works.
        step = _ONE if to_target and not smooth else chance
        gain = step * work.private[item] + _above(amounts[item], work.level, step) if smooth else step * rise
        cost, steps = price[item] * step / chance, steps + 1
        part = _min(_min(need / gain, funds / cost), turns)
        part = part if steps == _MOST_STEPS else _min(part, _ONE) if smooth else _ONE
        total += part * (-cost if to_target else gain)
        funds, need, turns = funds - part * cost, need - part * gain, turns - part
        if steps == _MOST_STEPS:
            break
        for element in range(len(work.level)):
            room = _max(amounts[item, element] - work.level[element], _ZERO)
            work.level[element] += _min(room, step * amounts[item, element]) if smooth else step * room
        for other in range(len(price)):
            work.rise[other] *= _ONE - step * work.lost[item, other]
        work.rise[item] = _ZERO
        _take_place(lists, row, work, item, chance)
    return total, _max(-need, _ZERO) if to_target else funds if funds < np.inf else _ZERO


@helper
def _after(lists: ItemLists, row: int, work: _Work, item: int, works: Any) -> None:
    """Set the rises and the levels to what follows the item's outcome."""
    for other in range(len(work.rise)):
        work.rise[other] = lists.rise[row, other] * (_ONE - works * work.lost[item, other])
    work.rise[item] = _ZERO
    for other in range(lists.group.shape[1]):
        work.room[other] = lists.room[row, other]
    _take_place(lists, row, work, item, works)
    for element in range(len(work.level)):
        work.level[element] = works * lists.amounts[row, item, element]


@helper
def _overlaps(lists: ItemLists, row: int, work: _Work, pairs: Any) -> None:
    amounts, rise = lists.amounts[row], lists.rise[row]
    for item in range(len(rise)):
        work.private[item] = _max(rise[item] * (_ONE - _SLACK) - _common(amounts[item], amounts[item]), _ZERO)
        work.lost[item, item], work.per_price[item] = _ZERO, _ONE / lists.price[row, item]
        for other in range(item):
            common = _common(amounts[item], amounts[other])
            work.lost[item, other] = _min(common / (rise[other] + _TINY), _ONE)
            work.lost[other, item] = _min(common / (rise[item] + _TINY), _ONE)
    for item in range(len(rise)):
        for other in range(len(rise)):
            pairs[item, 0, other] = work.lost[other, item] * lists.chance[row, other]
            pairs[item, 1, other] = work.lost[item, other] * work.lost[item, other]
        for other in range(lists.group.shape[1]):
            if other != item and lists.chance[row, other] > 0 and lists.group[row, other] == lists.group[row, item]:
                pairs[item, 1, other] += _ONE / _max(lists.room[row, item], _ONE)


@kernel
def _greedy_fills(lists: ItemLists, work: _Work, fills: Fills, first: int) -> None:
    for row in range(len(lists.funds)):
        price, chance, cheapest = lists.price[row], lists.chance[row], np.float32(np.inf)
        _overlaps(lists, row, work, fills.pairs[row])
        for item in range(len(price)):
            cheapest = _min(cheapest, price[item]) if chance[item] > 0 else cheapest
        for item in range(min(first, len(price))):
            funds = lists.funds[row] * (_ONE + _SLACK) - price[item]
            # With a constant 2 here, the compiler would unroll the loops and take far longer.
            for branch in range(fills.values.shape[2] if chance[item] > 0 else 0):
                works = np.float32(1 - branch)
                need = _max(lists.need[row] - works * lists.rise[row, item], _ZERO)
                pull = _ONE / _max(chance[item], _SLACK) if branch == 0 else -_ONE / _max(_ONE - chance[item], _SLACK)
                for other in range(len(price)):
                    work.chance[other] = chance[other]
                for other in range(lists.covariance.shape[1]):
                    moved = chance[other] + pull * lists.covariance[row, item, other]
                    work.chance[other] = _min(moved, _ONE) if moved > _SLACK else _ZERO
                for smooth in range(fills.values.shape[3]):
                    _after(lists, row, work, item, works)
                    if not smooth:
                        _best(work, price, funds, need, funds)
                        for other in range(len(price) if lists.turns[row] > 1 else 0):
                            fills.pairs[row, item, 2 + branch, other] = work.scores[other]
                    total, unspent = _fill(lists, row, work, funds, need, cheapest, smooth == 1)
                    fills.values[row, item, branch, smooth] = total
                    if not smooth:
                        fills.unspent[row, item, branch] = unspent
