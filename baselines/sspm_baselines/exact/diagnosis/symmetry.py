"""Renumberings of tests and cases that leave a diagnosis as it is, found from its table alone.

Colour refinement tells apart what it can. Singling out one test after another then gives every test a colour of its
own, and two such colourings suggest a renumbering, which is checked in full. Any that are missed only cost time.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sspm_baselines.exact.diagnosis.table import Table
from sspm_baselines.utils import work
from sspm_gym.utils.compiled import helper, kernel, natural
from sspm_gym.utils.draws import derive_each

# The most entries in each array of the result, and the most symmetries.
_KEPT, _MOST = 2**24, 2**18
# The operations that finding them may take: so many for each entry of the table, and some for the smallest.
_WORK_FOR_AN_ENTRY, _LEAST_WORK = 500, 5e7
_LOW = 2**32 - 1


class Symmetries(NamedTuple):
    """Each is one of the `inner` renumberings of the tests, followed by one of the `outer`."""

    inner: np.ndarray  # (tests, count)
    outer: np.ndarray  # (count, tests)

    def numbers(self) -> np.ndarray:
        """For `image`. The first is the identity."""
        return (np.arange(self.inner.shape[1])[:, None] << 32 | np.arange(len(self.outer))).ravel()


@helper
def image(symmetries: Symmetries, number: int, test: int) -> Any:
    return symmetries.outer[natural(number), natural(symmetries.inner[natural(test), natural(number >> 32)])]


class _Colours(NamedTuple):
    tests: np.ndarray
    cases: np.ndarray


def no_symmetries(table: Table) -> Symmetries:
    identity = np.arange(len(table.costs), dtype=np.int32)
    return Symmetries(identity[:, None], identity[None])


def symmetries(table: Table) -> Symmetries:
    finder, n, found = _Finder(table), len(table.costs), no_symmetries(table)
    generators: list[np.ndarray] = []
    # From the deepest choice up, each level multiplies the group by the places that its test can go to.
    for level, (colours, base) in reversed(list(enumerate(finder.path))):
        moves = _moves(base, generators, n)
        for other in np.flatnonzero(colours.tests == colours.tests[base]).tolist():
            if len(moves) * n >= _KEPT:
                break
            if other not in moves and (generator := finder.taking(level, other)) is not None:
                generators.append(generator.astype(np.int32))
                moves = _moves(base, generators, n)
                finder.spend(len(moves) * (n + 100 * len(generators)))
        room = max(1, min(_KEPT // n, _MOST // len(moves)))
        inner = np.hstack([move[found.inner[:, : max(1, room // len(found.outer))]] for move in found.outer])
        found = Symmetries(inner, np.array(list(moves.values())))
        if not finder.spend(inner.size):
            break
    return found


def _moves(base: int, generators: list[np.ndarray], n: int) -> dict[int, np.ndarray]:
    """For each test that the generators can take `base` to, a renumbering that does it."""
    moves, reached = {base: np.arange(n, dtype=np.int32)}, [base]
    for test in reached:
        for generator in generators:
            if (target := int(generator[test])) not in moves and len(moves) * n < _KEPT:
                moves[target] = generator.take(moves[test])
                reached.append(target)
    return moves


@kernel
def _mix(results: Any, tests: Any, cases: Any, new_tests: Any, new_cases: Any) -> None:
    """Add to each test's colour those of all cases, each times a hash of its result, and the other way round."""
    for case in range(len(cases)):
        shows, colour, total = results[case], cases[case] & _LOW, 0
        for test in range(len(tests)):
            mark = (np.int64(shows[test]) + 1) * 0x3779B1 & _LOW
            mark ^= mark >> 11
            new_tests[test] += mark * colour
            total += mark * (tests[test] & _LOW)
        new_cases[case] += total


class _Finder:
    def __init__(self, table: Table) -> None:
        self._table, self._left = table, _LEAST_WORK + _WORK_FOR_AN_ENTRY * table.results.size
        self._starts = np.flatnonzero(np.diff(table.cases["group"], prepend=-1))
        # The colourings on the way to the first one that is complete, each with the test that was singled out next.
        self.path: list[tuple[_Colours, int]] = []
        colours = self._refined(_Colours(table.costs.view(np.int64), table.cases["weight"].copy().view(np.int64)))
        while (test := _first_alike(colours.tests)) is not None and self._left > 0:
            self.path.append((colours, test))
            colours = self._singled_out(colours, test)
        self._complete = colours

    def spend(self, operations: float) -> bool:
        """Whether any work is left after this."""
        work.spend(operations)
        self._left -= operations
        return self._left > 0

    def taking(self, level: int, test: int) -> np.ndarray | None:
        """A symmetry that fixes the path's tests before `level`, and takes the next one to `test`."""
        if self._left <= 0:
            return None
        colours = self._singled_out(self.path[level][0], test)
        for model, base in self.path[level + 1 :]:
            if self._left <= 0 or not len(alike := np.flatnonzero(colours.tests == model.tests[base])):
                return None
            colours = self._singled_out(colours, int(alike[0]))
        tests, cases = (
            np.argsort(new)[np.argsort(np.argsort(old))] for old, new in zip(self._complete, colours, strict=True)
        )
        fixes = all(tests[base] == base for _, base in self.path[:level])
        return tests if fixes and self._holds(tests, cases) else None

    def _holds(self, tests: np.ndarray, cases: np.ndarray) -> bool:
        results, own, costs = self._table[:3]
        pairs = np.unique(np.column_stack([own["group"], own["group"][cases]]), axis=0)
        return (
            len(pairs) == len(self._starts)
            and np.array_equal(costs[tests], costs)
            and np.array_equal(own["weight"][cases], own["weight"])
            and np.array_equal(results[cases].take(tests, axis=1), results)
        )

    def _singled_out(self, colours: _Colours, test: int) -> _Colours:
        tests = colours.tests.copy()
        tests[test] ^= 1
        return self._refined(colours._replace(tests=tests))

    def _refined(self, colours: _Colours) -> _Colours:
        (tests, cases), count = colours, 0
        while count < (count := len(np.unique(tests)) + len(np.unique(cases))):
            new_tests, new_cases = tests.copy(), cases.copy()
            _mix(self._table.results, derive_each(tests, 0), derive_each(cases, 0), new_tests, new_cases)
            tests, cases = derive_each(new_tests, 1), derive_each(new_cases, 1)
            cases = derive_each(cases, np.add.reduceat(cases, self._starts)[self._table.cases["group"]])
            self.spend(self._table.results.size + 20 * work.CALL)
        return _Colours(tests, cases)


def _first_alike(colours: np.ndarray) -> int | None:
    """A test of the commonest colour, unless no two are alike."""
    _, first, counts = np.unique(colours, return_index=True, return_counts=True)
    return int(first[counts.argmax()]) if counts.max() > 1 else None
