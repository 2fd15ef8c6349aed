"""Splitting a set of cases by each test, and lower bounds on what the parts cost.

The cost of a set is Σ weight × the prices on the case's path. Its bound counts tests: a tree whose nodes have at most
b branches needs as many as Huffman's code, and as the entropy of the classes. If every class must be confirmed, each
node closes only so many, and level d has at most b^(d − 1) nodes. The first test on a path costs at least the
cheapest price, and each later one the second cheapest.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sspm_baselines.exact.diagnosis.table import CONFIRMED, Table
from sspm_gym.utils.compiled import helper, natural

# The cases that show one result.
PART = np.dtype(
    [
        ("key", np.int64),
        ("weight", np.float64),
        ("spread", np.float64),  # Σ m ln m over the weights m of its classes but the last
        ("squares", np.float64),  # Σ m²
        ("run", np.float64),  # the weight of its last class
        ("classes", np.int32),
        ("last", np.int32),  # its last case
        ("result", np.int32),
        ("size", np.int32),  # its number of cases
    ]
)
# What holds for any subset of a set.
TEST_LIMITS = np.dtype(
    [
        ("cheapest", np.float64),  # the two lowest prices of its tests
        ("second", np.float64),
        ("per_nat", np.float64),  # the fewest tests that one nat of entropy takes
        ("branches", np.int64),  # the most open parts that a test leaves
    ]
)


@helper
def tally(table: Table, test: int, members: Any, places: Any, parts: Any) -> tuple[int, bool]:
    """List the open parts in the order of their first cases. Return their number, and whether a case is confirmed.

    `places` gets the place of each result's part. Its other entries may be stale, so it is never cleared.
    """
    count, confirmed = 0, False
    for member in members:
        result, case = table.results[natural(member), natural(test)], table.cases[natural(member)]
        if result == CONFIRMED:
            confirmed = True
            continue
        place = natural(places[result])
        if place >= count or parts[place]["result"] != result:
            places[result], part, count = count, parts[natural(count)], count + 1
            part["result"], part["key"], part["classes"], part["size"] = result, case["key"], 1, 1
            part["weight"], part["run"], part["last"] = case["weight"], case["weight"], member
            part["spread"], part["squares"] = 0.0, 0.0
            continue
        part = parts[place]
        if table.plain:
            part["classes"] += 1
        elif table.cases[natural(part["last"])]["group"] != case["group"]:
            part["spread"] += part["run"] * math.log(part["run"])
            part["squares"] += part["run"] * part["run"]
            part["classes"], part["run"] = part["classes"] + 1, case["weight"]
        else:
            part["run"] += case["weight"]
        part["key"] += case["key"]
        part["weight"] += case["weight"]
        part["size"], part["last"] = part["size"] + 1, member
    return count, confirmed


@helper
def open_pairs(table: Table, part: Any) -> float:
    """Twice the weight of the part's pairs of cases from different classes."""
    squares = part["weight"] if table.plain else part["squares"] + part["run"] * part["run"]
    return part["weight"] * part["weight"] - squares


@helper
def closing_cost(table: Table, part: Any) -> float:
    """The exact cost of a part that holds one class."""
    return part["weight"] * table.cases[natural(part["last"])]["closing"]


@helper
def lower_bound(table: Table, limits: Any, depths: Any, part: Any) -> float:
    """No tree for the part costs less. `depths` is from `least_depths`."""
    classes, weight = natural(part["classes"]), part["weight"]
    if classes < 2:
        return closing_cost(table, part)
    beyond_first = depths[classes] - classes
    if not table.plain:
        entropy = weight * math.log(weight) - part["spread"] - part["run"] * math.log(part["run"])
        beyond_first = max(beyond_first, entropy * limits["per_nat"] - weight)
    return limits["cheapest"] * weight + limits["second"] * beyond_first


@helper
def least_depths(table: Table, most_open: int, most: int, depths: Any) -> None:
    """Set depths[k] to the least sum of the depths of k classes, if a test leaves so many open parts, and parts."""
    depths[0], depth = 0.0, 1
    if table.all_confirmed:
        room = level = table.confirms
        for count in range(1, len(depths)):
            if not room:
                depth, level = depth + 1, level * max(most_open, 1)
                room = level
            depths[count], room = depths[count - 1] + depth, room - 1
        return
    depths[1], full, most = 0.0, 1, max(most, 2)
    for count in range(2, len(depths)):
        if count > full * most:
            depth, full = depth + 1, full * most
        # At times a leaf must first move down a level, to make room beside it.
        depths[count] = depths[count - 1] + depth + ((count - full - 1) % (most - 1) == 0)
