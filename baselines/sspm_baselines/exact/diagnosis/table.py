"""A diagnosis as its search and its bounds read it: the cases that a test can tell apart."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sspm_gym.objectives import Diagnosis
from sspm_gym.problem.problem import Problem
from sspm_gym.utils.draws import derive_each

# The result of a test for the cases that it confirms. Nothing is left to do for them.
CONFIRMED = 0
# With fewer tests, it is quicker to try each on its own than to scan them all.
_SCANNED_TESTS = 100
_CASE = np.dtype(
    [
        ("key", np.int64),  # a set of cases is known by the sum of their keys
        ("weight", np.float64),  # the least is 1
        ("closing", np.float64),  # the price of its confirming test, or 0
        ("group", np.int32),  # its class
        ("confirm", np.int32),  # that test, or -1
    ]
)


class Table(NamedTuple):
    """The cases are sorted by class."""

    results: np.ndarray  # (cases, tests), in the smallest type that holds them
    cases: np.ndarray  # of _CASE
    costs: np.ndarray
    rows: np.ndarray  # for each case, a row of the problem's table that it stands for
    n_results: int
    confirms: int  # the most classes that one test confirms
    all_confirmed: bool  # every class needs a confirming test
    plain: bool  # the cases weigh the same, and each is a class of its own
    scanned: bool  # also the tests are many and cost the same, so that `scan.py` can bound them


def is_diagnosis(problem: Problem) -> bool:
    """Whether the problem is to find the class at the least cost, with the case drawn from its own table."""
    objective = problem.objective
    if not isinstance(objective, Diagnosis) or (problem.unavailable and objective.confirm):
        return False
    return problem.model.posterior.joint and problem.target is not None and problem.target >= 1


def table_of(problem: Problem) -> Table:
    """Rows that no test tells apart become one case. If their classes differ, it is a class of its own."""
    objective = problem.objective
    assert isinstance(objective, Diagnosis)
    possible, atoms = np.flatnonzero(objective.chances), objective.atoms
    if problem.unavailable:
        # A test that shows the same for every case is never tried.
        atoms = atoms * ~np.isin(np.arange(problem.n_items), problem.unavailable)
    seen: dict[bytes, int] = {}
    merged = np.array([seen.setdefault(atoms[row].tobytes(), len(seen)) for row in possible])
    first = np.unique(merged, return_index=True)[1]
    del seen
    rows, classes = possible[first], objective.classes[possible[first]]
    mixed = np.bincount(merged, objective.classes[possible] != classes[merged]) > 0
    groups = np.unique(np.where(mixed, -1 - np.arange(len(rows)), classes), return_inverse=True)[1]
    weights, order = np.bincount(merged, objective.chances[possible]), np.argsort(groups, kind="stable")

    rows, cases = rows[order], np.zeros(len(rows), _CASE)
    confirm = objective.confirming[rows]
    cases["key"], cases["weight"] = derive_each(0, np.arange(len(rows))), weights[order] / weights.min()
    cases["closing"] = np.where(confirm >= 0, problem.prices[confirm], 0)
    cases["group"], cases["confirm"] = groups[order], confirm
    n_results, closed, prices = int(atoms.max()) + 2, np.flatnonzero(confirm >= 0), np.array(problem.prices)
    results = atoms.astype(np.min_scalar_type(n_results - 1), copy=False)[rows]
    results += 1
    results[closed, confirm[closed]] = CONFIRMED
    by_class = confirm[np.unique(cases["group"], return_index=True)[1]]
    confirms = int(np.bincount(by_class[by_class >= 0]).max(initial=0))
    plain = len(by_class) == len(rows) and bool((cases["weight"] == 1).all())
    alike = plain and not np.ptp(prices) and confirms <= 1 and len(closed) in (0, len(rows))
    scanned = alike and len(prices) >= _SCANNED_TESTS and n_results <= 2**8 and len(rows) < 2**15
    return Table(results, cases, prices, rows, n_results, confirms, len(closed) == len(rows), plain, scanned)
