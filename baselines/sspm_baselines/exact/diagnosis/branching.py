"""Branch and bound over sets of cases, as a kernel that can pause.

A frame finds the cost of a set if that is below its `cutoff`. It bounds every test, and tries the most promising
first. For a test, each part is *probed*, which bounds the part's own tests and no more, before any part is solved.
A test is dropped if it splits nothing, if a cheaper one splits alike, or if a symmetry takes it to an earlier one.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from sspm_baselines.exact.diagnosis.lower_bounds import (
    PART,
    TEST_LIMITS,
    branches,
    closing_cost,
    least_depths,
    lower_bound,
    tally,
)
from sspm_baselines.exact.diagnosis.table import CONFIRMED, Table
from sspm_gym.utils.compiled import helper, kernel, natural
from sspm_gym.utils.draws import derive

# In place of the best test: only a bound is known, from `lower_bound` alone or from a probe or more.
UNSEEN, PROBED = -2, -1
# Costs that differ by less than this share count as equal.
_TIE = 1 - 1e-12
_WAYS = 4
ENTRY = np.dtype([("key", np.int64), ("cost", np.float64), ("test", np.int64)])
_CHILD = np.dtype([*ENTRY.descr, ("start", np.int32), ("stop", np.int32)])
_FRAME = np.dtype(
    [
        ("cutoff", np.float64),
        ("weight", np.float64),
        ("failed", np.float64),  # the least bound of the tests that were given up
        ("total", np.float64),  # the bound of the test that is being tried
        ("child", np.int64),  # which child of the frame before this one is
        ("probe", np.int64),
        ("tests", np.int64),  # how many are worth passing on, or -1 before they are listed
        ("best", np.int64),
        ("trying", np.int64),  # or -1
        ("tried", np.int64),
        ("children", np.int64),
        ("place", np.int64),  # counts through the children twice: to probe, and to solve
        ("fixing", np.int64),  # how many symmetries fix the tests that lead to the children
    ]
)
DEPTH, STEPS, ENTRIES = range(3)


class Stack(NamedTuple):
    """Row d belongs to frame d. Frame 0 only holds the root, as its one child."""

    frames: np.ndarray
    limits: np.ndarray
    depths: np.ndarray
    tests: np.ndarray
    bounds: np.ndarray  # for each of `tests`; infinite once it needs no try
    children: np.ndarray
    members: np.ndarray  # the children's cases, side by side
    parts: np.ndarray  # (tests, results), for the frame that is being opened
    alike: np.ndarray  # (slots, 2): a code of a way to split, and 1 + the place of the test that does it
    symmetries: np.ndarray
    fixing: np.ndarray  # indices of symmetries. Those that fix more of the path come first
    counters: np.ndarray


def new_stack(table: Table, symmetries: np.ndarray) -> Stack:
    (n, size), width = table.results.shape, table.n_results
    depth = min(n, size) + 2
    return Stack(
        frames=np.zeros(depth, _FRAME),
        limits=np.zeros(depth, TEST_LIMITS),
        depths=np.zeros((depth, size + 1)),
        tests=np.zeros((depth, n), np.int32),
        bounds=np.zeros((depth, n)),
        children=np.zeros((depth, width), _CHILD),
        members=np.zeros((depth, size), np.int32),
        parts=np.zeros((n, width), PART),
        alike=np.zeros((4 * n + 2, 2), np.int64),
        symmetries=symmetries,
        fixing=np.arange(symmetries.shape[1]),
        counters=np.zeros(3, np.int64),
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


@helper
def _fix(stack: Stack, test: int, count: int) -> int:
    """Move those of the first `count` symmetries that fix the test to the front, and count them."""
    kept, order = 0, stack.fixing
    for place in range(count):
        if stack.symmetries[test, order[place]] == test:
            order[kept], order[place], kept = order[place], order[kept], kept + 1
    return kept


@kernel
def begin(table: Table, stack: Stack, memo: Any, live: Any, made: Any, cutoff: float) -> None:
    """Ask for the cost of the `live` cases, which the tests that were `made` have left."""
    root, frame = stack.children[0, 0], stack.frames[0]
    root["key"], root["cost"], root["test"], root["start"], root["stop"] = 0, 0.0, UNSEEN, 0, 0
    for case in range(len(live)):
        if live[case]:
            stack.members[0, root["stop"]], root["stop"] = case, root["stop"] + 1
            root["key"] += table.cases[case]["key"]
    frame["tests"], frame["fixing"], stack.counters[DEPTH] = len(made), len(stack.fixing), 0
    for test in range(len(made)):
        stack.tests[0, test] = test
        if made[test]:
            frame["fixing"] = _fix(stack, test, frame["fixing"])
    _look_up(memo, root)
    if root["test"] < 0:
        _push(stack, 1, 0, cutoff, False)


@helper
def _meets_lower_bound(table: Table, stack: Stack, frame: Any, own: Any, members: Any) -> bool:
    """Whether some case's confirming test leaves one class to a part, and meets the bound. Most small sets have one."""
    parts = stack.parts[0]
    for member in members:
        test = table.cases[member]["confirm"]
        if test >= 0:
            tally(table, test, members, parts)
            cost = table.costs[test] * frame["weight"]
            for result in range(CONFIRMED + 1, len(parts)):
                if parts[result]["classes"]:
                    cost += closing_cost(table, parts[result]) if parts[result]["classes"] == 1 else np.inf
            if cost * _TIE <= own["cost"]:
                frame["cutoff"], frame["best"] = cost, test
                return True
    return False


@helper
def _place_among_alike(alike: Any, parts: Any, new_place: int) -> int:
    code = 0
    for result in range(CONFIRMED + 1, len(parts)):
        key = parts[result]["key"]
        code += (key ^ key >> 29) * (key >> 17 | 1)
    slot = derive(code, 0) & (len(alike) - 1)
    while alike[slot, 1] and alike[slot, 0] != code:
        slot = (slot + 1) & (len(alike) - 1)
    if not alike[slot, 1]:
        alike[slot, 0], alike[slot, 1] = code, new_place + 1
    return alike[slot, 1] - 1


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
        parts = stack.parts[count]
        tally(table, test, members, parts)
        still_open, in_all = branches(table, parts)
        if still_open > 1 or in_all > still_open:
            most_open, most = max(most_open, still_open), max(most, in_all)
            place = _place_among_alike(stack.alike[:slots], parts, count)
            if place == count or (table.costs[test], test) < (table.costs[tests[place]], tests[place]):
                tests[place], count = test, count + (place == count)
    limits, cheapest, second = stack.limits[depth], np.inf, np.inf
    for test in tests[:count]:
        cheapest, second = min(cheapest, table.costs[test]), min(second, max(cheapest, table.costs[test]))
    limits["cheapest"], limits["second"] = cheapest, second if count > 1 else cheapest
    limits["per_nat"], stack.frames[depth]["tests"] = 1 / math.log(most), count
    least_depths(table, most_open, most, stack.depths[depth, : len(members) + 1])
    stack.counters[STEPS] += len(offered) * (len(members) + table.n_results)


@helper
def _has_earlier_image(stack: Stack, test: int, count: int) -> bool:
    place = 0
    while place < count and stack.symmetries[test, stack.fixing[place]] >= test:
        place += 1
    return place < count


@helper
def _open(table: Table, stack: Stack, depth: int, own: Any) -> None:
    """Bound each test of a new frame."""
    frame, members = stack.frames[depth], stack.members[depth - 1, own["start"] : own["stop"]]
    frame["weight"], frame["tests"] = 0.0, 0
    for member in members:
        frame["weight"] += table.cases[member]["weight"]
    if len(members) <= table.n_results and _meets_lower_bound(table, stack, frame, own, members):
        return
    _list_tests(table, stack, depth, members)
    for place in range(frame["tests"]):
        test, parts, closed = stack.tests[depth, place], stack.parts[place], True
        bound = table.costs[test] * frame["weight"]
        for result in range(CONFIRMED + 1, len(parts)):
            bound += lower_bound(table, stack.limits[depth], stack.depths[depth], parts[result])
            closed &= parts[result]["classes"] < 2
        if bound >= frame["cutoff"] * _TIE:
            frame["failed"], bound = min(frame["failed"], bound), np.inf
        elif closed:
            frame["cutoff"], frame["best"], bound = bound, test, np.inf
        elif _has_earlier_image(stack, test, stack.frames[depth - 1]["fixing"]):
            bound = np.inf
        stack.bounds[depth, place] = bound


@helper
def _start_test(table: Table, stack: Stack, memo: Any, depth: int, own: Any, test: int) -> None:
    """Make the test's open parts the frame's children, the largest first."""
    frame, members = stack.frames[depth], stack.members[depth - 1, own["start"] : own["stop"]]
    parts, children, results = stack.parts[0], stack.children[depth], table.results[test]
    tally(table, test, members, parts)
    total, count, stop = table.costs[test] * frame["weight"], 0, 0
    for result in range(CONFIRMED + 1, len(parts)):
        cost = lower_bound(table, stack.limits[depth], stack.depths[depth], parts[result])
        if parts[result]["classes"] > 1:
            start, place = stop, count
            for member in members:
                if results[natural(member)] == result:
                    stack.members[depth, stop], stop = member, stop + 1
            while place and children[place - 1]["stop"] - children[place - 1]["start"] < stop - start:
                children[place], place = children[place - 1], place - 1
            child, count = children[place], count + 1
            child["key"], child["cost"], child["test"] = parts[result]["key"], cost, UNSEEN
            child["start"], child["stop"] = start, stop
            _look_up(memo, child)
            cost = child["cost"]
        total += cost
    frame["trying"], frame["tried"], frame["total"] = test, frame["tried"] + 1, total
    frame["children"], frame["place"], frame["fixing"] = count, 0, _fix(stack, test, stack.frames[depth - 1]["fixing"])
    stack.counters[STEPS] += len(members) * (count + 1) + frame["tests"]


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
    """Go on for about so many steps. True once the root has its answer.

    A frame tries at most `width` tests. If that leaves some out, costs are those of a good tree, and bounds are void.
    """
    until = stack.counters[STEPS] + steps
    while stack.counters[DEPTH] and stack.counters[STEPS] < until:
        depth = stack.counters[DEPTH]
        frame = stack.frames[depth]
        own = stack.children[depth - 1, frame["child"]]
        if frame["tests"] < 0:
            _open(table, stack, depth, own)
        if frame["trying"] >= 0:
            _continue_test(stack, depth)
            continue
        bounds, least, first = stack.bounds[depth], np.inf, 0
        for place in range(frame["tests"]):
            if bounds[place] < least:
                least, first = bounds[place], place
        promising = max(least, own["cost"]) < frame["cutoff"] * _TIE and frame["tried"] < width
        if promising and not frame["probe"]:
            bounds[first] = np.inf
            _start_test(table, stack, memo, depth, own, stack.tests[depth, first])
            continue
        before = own["cost"]
        if frame["best"] >= 0 and not promising:
            own["cost"], own["test"] = frame["cutoff"], frame["best"]
        else:
            if frame["best"] >= 0:
                least = min(least, frame["cutoff"])
            own["cost"], own["test"] = max(before, min(least, frame["failed"])), PROBED
        stack.frames[depth - 1]["total"] += own["cost"] - before
        stack.counters[ENTRIES] += _store(memo, own)
        stack.counters[DEPTH] = depth - 1
    return stack.counters[DEPTH] == 0


def root_bounds(stack: Stack) -> tuple[float, float]:
    """What a paused search of full width has proved about the root's cost."""
    frame, known = stack.frames[1], float(stack.children[0, 0]["cost"])
    if not stack.counters[DEPTH]:
        return known, known
    if frame["tests"] < 0:
        return known, frame["cutoff"]
    untried = stack.bounds[1, : frame["tests"]].min(initial=frame["total"] if frame["trying"] >= 0 else np.inf)
    return max(known, min(untried, frame["cutoff"])), frame["cutoff"]
