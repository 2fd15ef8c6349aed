"""How well a test splits the cases of a diagnosis: alone, and with the best second test for each result.

The uncertainty that is left in a set of cases is measured in three ways, each a sum over its classes by their chances:
whether another class is left; log2 of one more than the number of cases of other classes; and the class's surprisal.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sspm_gym.utils.compiled import helper, kernel, natural

# Two estimates of how many tests are still needed, as weights on the three measures.
HEURISTICS = np.array([[0.35, 0.6, 0.0], [0.45, 0.3, 0.5]], np.float32)
# Results past so many count as one.
_MOST_RESULTS = 16


class Split(NamedTuple):
    alone: np.ndarray  # (B, n, 3): the mean measures after the test
    entropy: np.ndarray  # (B, n): of the test's result, in bits
    # (B, n, heuristics, 4): the mean measures after the second test that is best by each heuristic, and its mean price.
    paired: np.ndarray
    seconds: np.ndarray  # (B, n, n): the chance that the other test is nearly the best second one
    together: np.ndarray  # (B, n, n): the mean of the last heuristic after both


class _Work(NamedTuple):
    shows: np.ndarray  # (cases, n): results by number, for the open cases in the order of their classes
    weights: np.ndarray
    classes: np.ndarray
    listed: np.ndarray
    known: np.ndarray  # the results of one test that were met so far
    logs: np.ndarray  # log2(k + 1)
    cells: np.ndarray  # (4, results, n): the chance and the number of all listed cases, and of one class
    measures: np.ndarray  # (3, n)
    costs: np.ndarray


def split(chances: np.ndarray, outcomes: np.ndarray, classes: np.ndarray, prices: np.ndarray) -> Split:
    """`chances` and `classes` are (B, cases), `outcomes` (B, cases, n), and `prices` (B, n) in units of a usual one."""
    size, cases, n = outcomes.shape
    shapes = (n, 3), (n,), (n, len(HEURISTICS), 4), (n, n), (n, n)
    out = Split(*(np.zeros((size, *shape), np.float32) for shape in shapes))
    shows, known = np.zeros((cases, n), np.float32), np.zeros(_MOST_RESULTS, np.float32)
    (weights, groups), logs = np.zeros((2, cases), np.float32), np.log2(np.arange(1, cases + 2, dtype=np.float32))
    cells, measures = np.zeros((4, _MOST_RESULTS, n), np.float32), np.zeros((3, n), np.float32)
    work = _Work(shows, weights, groups, np.zeros(cases, np.int64), known, logs, cells, measures, prices[0].copy())
    _split(chances, outcomes, classes, classes.argsort(axis=1, kind="stable"), prices, HEURISTICS, work, out)
    return out


@helper
def _number_results(work: _Work, count: int) -> int:
    """Replace each outcome by its place among its test's. Return the most results that a test has."""
    most = 1
    for test in range(work.shows.shape[1]):
        found = 0
        for case in range(count):
            result = 0
            while result < found and work.known[result] != work.shows[case, test]:
                result += 1
            if result == found and found < _MOST_RESULTS:
                work.known[found], found = work.shows[case, test], found + 1
            work.shows[case, test] = min(result, _MOST_RESULTS - 1)
        most = max(most, found)
    return most


@helper
def _tally(work: _Work, listed: Any, results: int, masses: Any, counts: Any) -> None:
    for result in range(results):
        mass, count, shown = masses[result], counts[result], np.float32(result)
        for test in range(len(mass)):
            mass[test], count[test] = 0, 0
        for case in listed:
            shows, weight = work.shows[natural(case)], work.weights[natural(case)]
            for test in range(len(mass)):
                same = np.float32(shows[test] == shown)
                mass[test] += weight * same
                count[test] += same


@helper
def _measure(work: _Work, listed: Any, results: int) -> None:
    """The three measures of the listed cases after each test."""
    cells, measures, start = work.cells, work.measures, 0
    for test in range(measures.shape[1]):
        measures[0, test], measures[1, test], measures[2, test] = 0, 0, 0
    _tally(work, listed, results, cells[0], cells[1])
    while start < len(listed):
        stop = start + 1
        while stop < len(listed) and work.classes[listed[stop]] == work.classes[listed[start]]:
            stop += 1
        _tally(work, listed[start:stop], results, cells[2], cells[3])
        for result in range(results):
            for test in range(measures.shape[1]):
                mass, rivals = cells[2, result, test], cells[1, result, test] - cells[3, result, test]
                if mass > 0 and rivals > 0:
                    measures[0, test] += mass
                    measures[1, test] += mass * work.logs[natural(int(rivals))]
                    measures[2, test] += mass * np.log2(cells[0, result, test] / mass)
        start = stop


@helper
def _second_test(work: _Work, mass: Any, prices: Any, heuristics: Any, out: Split, row: int, first: int) -> None:
    measures, costs = work.measures, work.costs
    for heuristic in range(len(heuristics)):
        best, weights = 0, heuristics[heuristic]
        for test in range(len(prices)):
            costs[test] = mass * prices[test]
            for measure in range(3):
                costs[test] += weights[measure] * measures[measure, test]
            best = test if costs[test] < costs[best] else best
        for measure in range(3):
            out.paired[row, first, heuristic, measure] += measures[measure, best]
        out.paired[row, first, heuristic, 3] += mass * prices[best]
    for test in range(len(prices)):
        out.seconds[row, first, test] += max(mass - 2 * (costs[test] - costs[best]), 0)
        out.together[row, first, test] += costs[test] - mass * prices[test]


@kernel
def _split(
    chances: Any, outcomes: Any, classes: Any, order: Any, prices: Any, heuristics: Any, work: _Work, out: Split
) -> None:
    n = prices.shape[1]
    for row in range(len(chances)):
        count = 0
        for case in order[row]:
            if chances[row, case] > 0:
                work.weights[count], work.classes[count], work.listed[count] = (
                    chances[row, case],
                    classes[row, case],
                    count,
                )
                for test in range(n):
                    work.shows[count, test] = outcomes[row, case, test]
                count += 1
        results = _number_results(work, count)
        _measure(work, work.listed[:count], results)
        for test in range(n):
            for measure in range(3):
                out.alone[row, test, measure] = work.measures[measure, test]
        for first in range(n):
            for result in range(results):
                size, mass = 0, np.float32(0)
                for case in range(count):
                    if work.shows[case, first] == result:
                        work.listed[size], size, mass = case, size + 1, mass + work.weights[case]
                if size:
                    out.entropy[row, first] -= mass * np.log2(mass)
                if size and work.classes[work.listed[0]] != work.classes[work.listed[size - 1]]:
                    _measure(work, work.listed[:size], results)
                    _second_test(work, mass, prices[row], heuristics, out, row, first)
