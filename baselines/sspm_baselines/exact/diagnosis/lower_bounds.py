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
        ("spread", np.float64),  # Σ m ln m over the weights m of its classes
        ("run", np.float64),  # the weight of its last class
        ("classes", np.int32),
        ("last", np.int32),  # its last case
    ]
)
# For any subset of a set: the two lowest prices of its tests, and the fewest tests that one nat of entropy takes.
TEST_LIMITS = np.dtype([("cheapest", np.float64), ("second", np.float64), ("per_nat", np.float64)])


@helper
def tally(table: Table, test: int, members: Any, parts: Any) -> None:
    """Fill in a part for each result."""
    results, cases = table.results[natural(test)], table.cases
    for part in parts:
        part["key"], part["classes"] = 0, 0
    if table.plain:
        for member in members:
            part = parts[results[natural(member)]]
            part["key"] += cases[natural(member)]["key"]
            part["classes"], part["last"] = part["classes"] + 1, member
        return
    for member in members:
        case, part = cases[natural(member)], parts[results[natural(member)]]
        if not part["classes"]:
            part["classes"], part["weight"], part["spread"], part["run"] = 1, 0.0, 0.0, 0.0
        elif cases[natural(part["last"])]["group"] != case["group"]:
            part["spread"] += part["run"] * math.log(part["run"])
            part["classes"], part["run"] = part["classes"] + 1, 0.0
        part["key"] += case["key"]
        part["weight"], part["run"], part["last"] = (
            part["weight"] + case["weight"],
            part["run"] + case["weight"],
            member,
        )


@helper
def closing_cost(table: Table, part: Any) -> float:
    """The exact cost of a part that holds one class."""
    return (1.0 if table.plain else part["weight"]) * table.cases[natural(part["last"])]["closing"]


@helper
def lower_bound(table: Table, limits: Any, depths: Any, part: Any) -> float:
    """No tree for the part costs less. `depths` is from `least_depths`."""
    classes = natural(part["classes"])
    if classes < 2:
        return closing_cost(table, part) if classes else 0.0
    weight, beyond_first = float(classes), depths[classes] - classes
    if not table.plain:
        weight = part["weight"]
        entropy = weight * math.log(weight) - part["spread"] - part["run"] * math.log(part["run"])
        beyond_first = max(beyond_first, entropy * limits["per_nat"] - weight)
    return limits["cheapest"] * weight + limits["second"] * beyond_first


@helper
def branches(table: Table, parts: Any) -> tuple[int, int]:
    """How many parts are still open, and at most how many there are if confirmed classes count apart."""
    count = 0
    for result in range(CONFIRMED + 1, len(parts)):
        count += parts[result]["classes"] > 0
    return count, count + table.confirms * (parts[CONFIRMED]["classes"] > 0)


@helper
def least_depths(table: Table, most_open: int, most: int, depths: Any) -> None:
    """Set depths[k] to the least sum of the depths of k classes, in a tree with so many `branches` to a node."""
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
