"""Branch and bound over sets of cases, as a kernel that can pause.

A frame finds the cost of a set, if that is below its `cutoff`. It bounds every test, queues those that may beat the
cutoff, and tries the most promising first. For a test, each part is *probed*, which bounds the part's own tests and
no more, before any part is solved. A test is dropped if it splits nothing, if another that costs no more splits alike,
or if a symmetry takes it to an earlier one.

A search of limited *width* tries only so many tests for each set. Its costs are those of a good tree, and its bounds
are void.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from sspm_baselines.exact.diagnosis.lower_bounds import (
    PART,
    TEST_LIMITS,
    closing_cost,
    least_depths,
    lower_bound,
    open_pairs,
    tally,
)
from sspm_baselines.exact.diagnosis.scan import Scan, new_scan, scan_tests
from sspm_baselines.exact.diagnosis.symmetry import Symmetries, image
from sspm_baselines.exact.diagnosis.table import CONFIRMED, Table
from sspm_gym.utils.compiled import helper, kernel, natural
from sspm_gym.utils.draws import derive

# In place of the best test: only a bound is known, from `lower_bound` alone or from a probe or more.
UNSEEN, PROBED = -2, -1
# Costs that differ by less than this share count as equal.
_TIE = 1 - 1e-12
_WAYS = 4
_STEPS_IN_A_FRAME = 10
# A search of at most this width ranks the tests by their promise, and a wider one by their bounds.
_NARROW = 1000
ENTRY = np.dtype([("key", np.int64), ("cost", np.float64), ("test", np.int64)])
_CHILD = np.dtype([*ENTRY.descr, ("start", np.int32), ("stop", np.int32)])
# The test with the lowest `score` is tried first.
_QUEUED = np.dtype([("score", np.float64), ("bound", np.float64), ("test", np.int64)])
_FRAME = np.dtype(
    [
        ("cutoff", np.float64),
        ("weight", np.float64),
        ("failed", np.float64),  # the least bound of the tests that were given up
        ("total", np.float64),  # the bound of the test that is being tried
        ("child", np.int64),  # which child of the frame before this one is
        ("probe", np.int64),
        ("tests", np.int64),  # how many are worth passing on, or -1 before they are listed
        ("queued", np.int64),
        ("first", np.int64),  # the test that was tried first, or -1
        ("best", np.int64),
        ("trying", np.int64),  # or -1
        ("tried", np.int64),
        ("children", np.int64),
        ("place", np.int64),  # counts through the children twice: to probe, and to solve
        ("fixing", np.int64),  # how many symmetries fix the tests that lead to the children
    ]
)
# The counters. At the root, a search tries the tests whose turn is SHARE modulo SHARES.
DEPTH, STEPS, ENTRIES, LEFT_OUT, SHARE, SHARES = range(6)


class Stack(NamedTuple):
    """Row d belongs to frame d. Frame 0 only holds the root, as its one child."""

    frames: np.ndarray
    limits: np.ndarray
    depths: np.ndarray
    tests: np.ndarray  # those that split the set, which are all that its subsets need
    queue: np.ndarray
    codes: np.ndarray  # of the ways to split the set that were tried
    children: np.ndarray
    members: np.ndarray  # the children's cases, side by side
    # Scratch for the frame that is being opened: the parts of each of its tests, and where each test's begin.
    parts: np.ndarray
    starts: np.ndarray
    places: np.ndarray
    alike: np.ndarray  # (slots, 2): a code of a way to split, and 1 + the place of the test that does it
    scan: Scan
    symmetries: Symmetries
    fixing: np.ndarray  # numbers of symmetries. Those that fix more of the path come first
    counters: np.ndarray


def new_stack(table: Table, symmetries: Symmetries) -> Stack:
    """Few of its rows are ever used, and the others take no memory."""
    (size, n), width = table.results.shape, table.n_results
    depth, listed = min(n, size) + 2, 0 if table.scanned else n
    return Stack(
        frames=np.zeros(depth, _FRAME),
        limits=np.zeros(depth, TEST_LIMITS),
        depths=np.zeros((depth, size + 1)),
        tests=np.zeros((depth, n), np.int32),
        queue=np.zeros((depth, n), _QUEUED),
        codes=np.zeros((depth, n), np.int64),
        children=np.zeros((depth, width), _CHILD),
        members=np.zeros((depth, size), np.int32),
        parts=np.zeros((listed + 1) * min(width, size), PART),
        starts=np.zeros(listed + 1, np.int64),
        places=np.zeros(width, np.int32),
        alike=np.zeros((4 * listed + 2, 2), np.int64),
        scan=new_scan(table),
        symmetries=symmetries,
        fixing=symmetries.numbers(),
        counters=np.zeros(6, np.int64),
    )


@helper
def _slot(memo: Any, key: int) -> int:
    """The key's entry, or else the one to overwrite, which is the cheapest of a few."""
    first = slot = key & (len(memo) - _WAYS)
    for other in range(first, first + _WAYS):
        if memo[other]["key"] == key:
            return other
        slot = other if memo[other]["cost"] < memo[slot]["cost"] else slot
    return slot


@helper
def _store(memo: Any, known: Any) -> bool:
    entry = memo[_slot(memo, known["key"])]
    new = entry["key"] != known["key"]
    entry["key"], entry["cost"], entry["test"] = known["key"], known["cost"], known["test"]
    return new


@helper
def _look_up(memo: Any, child: Any) -> None:
    entry = memo[_slot(memo, child["key"])]
    if entry["key"] == child["key"]:
        child["cost"], child["test"] = max(child["cost"], entry["cost"]), entry["test"]


@kernel
def copy_memo(old: Any, new: Any) -> None:
    for entry in old:
        if entry["key"]:
            _store(new, entry)


@helper
def _push(stack: Stack, depth: int, child: int, cutoff: float, probe: bool) -> None:
    frame, stack.counters[DEPTH] = stack.frames[depth], depth
    frame["child"], frame["cutoff"], frame["probe"], frame["failed"] = child, cutoff, probe, np.inf
    frame["tests"], frame["best"], frame["trying"], frame["tried"] = -1, PROBED, -1, 0
    frame["queued"], frame["first"] = 0, -1


@helper
def _fix(stack: Stack, test: int, count: int) -> int:
    """Move those of the first `count` symmetries that fix the test to the front, and count them."""
    kept, order = 0, stack.fixing
    for place in range(count):
        if image(stack.symmetries, order[place], test) == test:
            order[kept], order[place], kept = order[place], order[kept], kept + 1
    return kept


@kernel
def begin(table: Table, stack: Stack, memo: Any, live: Any, made: Any, cutoff: float, share: int, shares: int) -> None:
    """Ask for the cost of the `live` cases, which the tests that were `made` have left."""
    root, frame = stack.children[0, 0], stack.frames[0]
    root["key"], root["cost"], root["test"], root["start"], root["stop"] = 0, 0.0, UNSEEN, 0, 0
    for case in range(len(live)):
        if live[case]:
            stack.members[0, root["stop"]], root["stop"] = case, root["stop"] + 1
            root["key"] += table.cases[case]["key"]
    frame["tests"], frame["fixing"], stack.counters[DEPTH] = len(made), len(stack.fixing), 0
    stack.counters[STEPS], stack.counters[LEFT_OUT], stack.counters[SHARE], stack.counters[SHARES] = 0, 0, share, shares
    stack.limits[0]["branches"] = table.n_results
    for test in range(len(made)):
        stack.tests[0, test] = test
        if made[test]:
            frame["fixing"] = _fix(stack, test, frame["fixing"])
    # Threads that share the root must list its tests alike, whatever their memos hold.
    if shares == 1:
        _look_up(memo, root)
    if root["test"] < 0:
        _push(stack, 1, 0, cutoff, False)


@helper
def _settled_by_confirming(table: Table, stack: Stack, frame: Any, own: Any, members: Any) -> bool:
    """Whether the set needs no look at the other tests. In most small sets, some case's confirming test is optimal."""
    # In a scanned table, a test costs at least twice the weight unless it confirms a case and splits all others apart.
    others = 2 * table.costs[0] * frame["weight"] if table.scanned else 0.0
    best, least = -1, np.inf
    for member in members:
        test = table.cases[member]["confirm"]
        if test >= 0 and least * _TIE > own["cost"]:
            cost = table.costs[test] * frame["weight"]
            for part in stack.parts[: tally(table, test, members, stack.places, stack.parts)[0]]:
                pair = 3 * table.costs[0] if table.scanned and part["classes"] == 2 else np.inf
                cost += closing_cost(table, part) if part["classes"] == 1 else pair
            best, least = (test, cost) if cost < least else (best, least)
            stack.counters[STEPS] += len(members)
    if least * _TIE <= max(own["cost"], others):
        frame["cutoff"], frame["best"] = least, best
        return True
    if others >= frame["cutoff"] * _TIE:
        frame["failed"] = others
        return True
    return False


@helper
def _partition_code(parts: Any) -> int:
    code = 0
    for part in parts:
        code += (part["key"] ^ part["key"] >> 29) * (part["key"] >> 17 | 1)
    return code


@helper
def _place_among_alike(alike: Any, code: int, new_place: int) -> int:
    slot = derive(code, 0) & (len(alike) - 1)
    while alike[slot, 1] and alike[slot, 0] != code:
        slot = (slot + 1) & (len(alike) - 1)
    if not alike[slot, 1]:
        alike[slot, 0], alike[slot, 1] = code, new_place + 1
    return alike[slot, 1] - 1


@helper
def _set_limits(table: Table, stack: Stack, depth: int, size: int, most_open: int, most: int) -> None:
    stack.limits[depth]["per_nat"], stack.limits[depth]["branches"] = 1 / math.log(max(most, 2)), most_open
    least_depths(table, most_open, most, stack.depths[depth, : size + 1])


@helper
def _list_tests(table: Table, stack: Stack, depth: int, members: Any) -> None:
    """Keep the cheapest test for each way to split the set, with its parts. Note what the tests can do at best."""
    offered, tests = stack.tests[depth - 1, : stack.frames[depth - 1]["tests"]], stack.tests[depth]
    slots, count, most_open, most = 2, 0, 0, 2
    while slots < 2 * len(offered):
        slots *= 2
    for slot in range(slots):
        stack.alike[slot, 1] = 0
    for test in offered:
        parts = stack.parts[stack.starts[count] :]
        still_open, confirmed = tally(table, test, members, stack.places, parts)
        if still_open > 1 or confirmed:
            most_open, most = max(most_open, still_open), max(most, still_open + table.confirms * confirmed)
            place = _place_among_alike(stack.alike[:slots], _partition_code(parts[:still_open]), count)
            if place == count:
                tests[count], stack.starts[count + 1], count = test, stack.starts[count] + still_open, count + 1
            elif (table.costs[test], test) < (table.costs[tests[place]], tests[place]):
                tests[place] = test
    limits, cheapest, second = stack.limits[depth], np.inf, np.inf
    for test in tests[:count]:
        cheapest, second = min(cheapest, table.costs[test]), min(second, max(cheapest, table.costs[test]))
    limits["cheapest"], limits["second"] = cheapest, second if count > 1 else cheapest
    stack.frames[depth]["tests"] = count
    _set_limits(table, stack, depth, len(members), most_open, most)
    stack.counters[STEPS] += len(offered) * (len(members) + 2 + min(len(members), table.n_results))


@helper
def _enqueue(frame: Any, queue: Any, test: int, bound: float, score: float) -> None:
    entry, frame["queued"] = queue[natural(frame["queued"])], frame["queued"] + 1
    entry["score"], entry["bound"], entry["test"] = score, bound, test


@helper
def _all_open_pairs(table: Table, members: Any) -> float:
    """As `open_pairs`, for a whole set."""
    total, earlier, run = 0.0, 0.0, 0.0
    for place in range(len(members)):
        case = table.cases[members[place]]
        if table.cases[members[max(place - 1, 0)]]["group"] != case["group"]:
            earlier, run = earlier + run, 0.0
        total, run = total + 2 * earlier * case["weight"], run + case["weight"]
    return total


@helper
def _queue_listed(table: Table, stack: Stack, depth: int, members: Any, narrow: bool) -> None:
    """Bound the tests one by one. A narrow search ranks them as greedy does: by the pairs cut for the price."""
    frame = stack.frames[depth]
    _list_tests(table, stack, depth, members)
    before = _all_open_pairs(table, members) * frame["weight"]
    for place in range(frame["tests"]):
        test, closed, gain = stack.tests[depth, place], True, before
        bound = table.costs[test] * frame["weight"]
        for part in stack.parts[stack.starts[place] : stack.starts[place + 1]]:
            bound += lower_bound(table, stack.limits[depth], stack.depths[depth], part)
            if part["classes"] > 1:
                closed, gain = False, gain - part["weight"] * open_pairs(table, part)
        if bound >= frame["cutoff"] * _TIE:
            frame["failed"] = min(frame["failed"], bound)
        elif closed:
            frame["cutoff"], frame["best"] = bound, test
        else:
            _enqueue(frame, stack.queue[depth], test, bound, -gain / table.costs[test] if narrow else bound)


@helper
def _queue_scanned(table: Table, stack: Stack, depth: int, members: Any, narrow: bool) -> None:
    """Bound all tests at once. A narrow search prefers those that leave many parts, and few pairs of cases together.

    In units of the price, each case costs 1 for the test, and then the depth that its rank needs at least. With b
    branches to a node, that is 1, then 2 for b ranks, then 3, if cases must be confirmed; else 0, 2, then 1 up to the
    rank b, then 2.
    """
    frame, size, price, scan = stack.frames[depth], len(members), table.costs[0], stack.scan
    level, special = stack.limits[depth - 1]["branches"] + table.confirms, 1 - 2 * table.confirms
    stack.counters[STEPS] += scan_tests(table, members, level, special, scan)
    parts, deep = scan.parts, scan.deep
    # A confirmed case is no open part, and costs nothing more.
    for member in members[: size * table.confirms]:
        parts[table.cases[member]["confirm"]] -= 1
    most_open = np.uint16(0)
    for test in range(len(parts)):
        most_open = max(most_open, parts[test])
    for member in members[: size * table.confirms]:
        parts[table.cases[member]["confirm"]] += 2
    stack.limits[depth]["cheapest"], stack.limits[depth]["second"] = price, price
    _set_limits(table, stack, depth, size, np.int64(most_open), np.int64(most_open) + table.confirms)

    base, least = (2 + table.confirms) * size, np.int32(2**30)
    for test in range(len(parts)):
        least = min(least, np.int32(np.int32(deep[test]) - np.int32(parts[test])))
    bound = price * max(base + least, stack.depths[depth, size])
    if frame["probe"] or bound >= frame["cutoff"] * _TIE:
        frame["failed"] = bound
        return
    limit, queue = math.ceil(min(frame["cutoff"] * _TIE / price, 2.0**40)), stack.queue[depth]
    frame["failed"] = price * limit
    for test in range(len(parts)):
        units = base + np.int64(deep[test]) - np.int64(parts[test])
        if units < limit and parts[test] > 1:
            promise = 2 * np.int64(scan.pairs[test]) - size * np.int64(parts[test])
            _enqueue(frame, queue, test, price * units, promise if narrow else units)
    stack.counters[STEPS] += len(parts) // 8 + frame["queued"] // 2


@helper
def _open(table: Table, stack: Stack, depth: int, own: Any, narrow: bool) -> None:
    """Bound each test of a new frame."""
    frame, members = stack.frames[depth], stack.members[depth - 1, own["start"] : own["stop"]]
    frame["weight"], frame["tests"] = 0.0, 0
    for member in members:
        frame["weight"] += table.cases[member]["weight"]
    stack.counters[STEPS] += _STEPS_IN_A_FRAME
    few = len(members) <= table.n_results + 1
    if table.confirms and few and _settled_by_confirming(table, stack, frame, own, members):
        return
    if table.scanned:
        _queue_scanned(table, stack, depth, members, narrow)
    else:
        _queue_listed(table, stack, depth, members, narrow)


@helper
def _least_queued(frame: Any, queue: Any) -> tuple[float, int]:
    """Drop the tests that cannot beat the cutoff. Return the least bound of the others, and the place of the best."""
    kept, least, best, score, cutoff, failed = 0, np.inf, 0, np.inf, frame["cutoff"] * _TIE, frame["failed"]
    for entry in queue[: frame["queued"]]:
        if entry["bound"] < cutoff:
            if entry["score"] < score:
                best, score = kept, entry["score"]
            queue[natural(kept)], kept, least = entry, kept + 1, min(least, entry["bound"])
        else:
            failed = min(failed, entry["bound"])
    frame["queued"], frame["failed"] = kept, failed
    return least, best


@helper
def _has_earlier_image(stack: Stack, test: int, count: int) -> bool:
    place = 0
    while place < count and image(stack.symmetries, stack.fixing[place], test) >= test:
        place += 1
    stack.counters[STEPS] += place
    return place < count


@helper
def _is_new(table: Table, stack: Stack, depth: int, size: int, parts: Any, narrow: bool) -> bool:
    """Whether no test that was tried splits the set alike. If so, this one counts as tried.

    A narrow search knows no symmetries. It takes the tests of a large set as alike if each result is as common.
    """
    frame, code = stack.frames[depth], _partition_code(parts)
    rough = narrow and table.scanned and size > 2 * table.n_results
    if rough:
        code = 0
        for part in parts:
            code += derive(part["result"], part["size"])
    for tried in stack.codes[depth, : frame["tried"]]:
        if tried == code:
            stack.counters[LEFT_OUT] |= rough
            return False
    stack.codes[depth, frame["tried"]], frame["tried"] = code, frame["tried"] + 1
    return True


@helper
def _start_test(table: Table, stack: Stack, memo: Any, depth: int, own: Any, test: int, narrow: bool) -> None:
    """Unless the test needs no try, make its open parts the frame's children, the largest first."""
    frame, members = stack.frames[depth], stack.members[depth - 1, own["start"] : own["stop"]]
    if _has_earlier_image(stack, test, stack.frames[depth - 1]["fixing"]):
        return
    parts, children = stack.parts[: tally(table, test, members, stack.places, stack.parts)[0]], stack.children[depth]
    stack.counters[STEPS] += 2 * len(members) + _STEPS_IN_A_FRAME
    if not _is_new(table, stack, depth, len(members), parts, narrow):
        return
    if depth == 1 and (frame["tried"] - 1) % stack.counters[SHARES] != stack.counters[SHARE]:
        # In the order of their scores, the threads may have dropped different tests.
        stack.counters[LEFT_OUT] |= narrow
        return
    total, count, stop = table.costs[test] * frame["weight"], 0, 0
    for part in parts:
        cost = lower_bound(table, stack.limits[depth], stack.depths[depth], part)
        # In a scanned table, the bound of two cases is their cost.
        if part["classes"] > 1 + table.scanned:
            place = count
            while place and children[place - 1]["stop"] - children[place - 1]["start"] < part["size"]:
                children[place], place = children[place - 1], place - 1
            child, count = children[place], count + 1
            child["key"], child["cost"], child["test"] = part["key"], cost, UNSEEN
            child["start"], child["stop"] = stop, stop + part["size"]
            _look_up(memo, child)
            cost = child["cost"]
        # From here on, `last` is where the part's next case goes.
        total, part["last"], stop = total + cost, stop, stop + part["size"]
    for member in members:
        result = table.results[natural(member), natural(test)]
        if result != CONFIRMED:
            part = parts[natural(stack.places[result])]
            stack.members[depth, natural(part["last"])], part["last"] = member, part["last"] + 1
    if frame["first"] < 0:
        frame["first"] = test
    frame["trying"], frame["total"] = test, total
    frame["children"], frame["place"], frame["fixing"] = count, 0, _fix(stack, test, stack.frames[depth - 1]["fixing"])
    stack.counters[STEPS] += _STEPS_IN_A_FRAME * count + stack.frames[depth - 1]["fixing"]


@helper
def _continue_test(stack: Stack, depth: int) -> None:
    """Probe or solve the next child, or end the try."""
    frame = stack.frames[depth]
    while frame["total"] < frame["cutoff"] * _TIE and frame["place"] < 2 * frame["children"]:
        probe, index = frame["place"] < frame["children"], frame["place"] % frame["children"]
        child, frame["place"] = stack.children[depth, index], frame["place"] + 1
        if child["test"] == UNSEEN or (child["test"] == PROBED and not probe):
            _push(stack, depth + 1, index, frame["cutoff"] - frame["total"] + child["cost"], probe)
            return
    solved = frame["total"] < frame["cutoff"] * _TIE
    for child in stack.children[depth, : frame["children"]]:
        solved &= child["test"] >= 0
    if solved:
        frame["cutoff"], frame["best"] = frame["total"], frame["trying"]
    else:
        frame["failed"] = min(frame["failed"], frame["total"])
    frame["trying"] = -1


@kernel
def search(table: Table, stack: Stack, memo: Any, width: int, steps: int) -> bool:
    """Go on for about so many steps. True once the root has its answer."""
    until, narrow = stack.counters[STEPS] + steps, width <= _NARROW
    while stack.counters[DEPTH] and stack.counters[STEPS] < until:
        depth = stack.counters[DEPTH]
        frame = stack.frames[depth]
        own = stack.children[depth - 1, frame["child"]]
        if frame["tests"] < 0:
            _open(table, stack, depth, own, narrow)
        if frame["trying"] >= 0:
            _continue_test(stack, depth)
            continue
        stack.counters[STEPS] += frame["queued"] // 3
        least, best = _least_queued(frame, stack.queue[depth])
        promising = max(least, own["cost"]) < frame["cutoff"] * _TIE
        if promising and frame["tried"] >= width:
            promising, least, stack.counters[LEFT_OUT] = False, np.inf, 1
        if promising and not frame["probe"]:
            entry = stack.queue[depth, best]
            entry["bound"] = np.inf
            _start_test(table, stack, memo, depth, own, entry["test"], narrow)
            continue
        before = own["cost"]
        if frame["best"] >= 0 and not promising:
            own["cost"], own["test"] = frame["cutoff"], frame["best"]
        else:
            if frame["best"] >= 0:
                least = min(least, frame["cutoff"])
            own["cost"], own["test"] = max(before, min(least, frame["failed"])), PROBED
        stack.frames[depth - 1]["total"] += own["cost"] - before
        if depth > 1 or stack.counters[SHARES] == 1:
            stack.counters[ENTRIES] += _store(memo, own)
        stack.counters[DEPTH] = depth - 1
    return stack.counters[DEPTH] == 0
