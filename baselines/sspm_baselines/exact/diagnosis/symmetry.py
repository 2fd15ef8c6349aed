"""Renumberings of tests and cases that leave a diagnosis as it is, found from its table alone.

Colour refinement tells apart what it can. Singling out one test after another then gives every test a colour of its
own, and two such colourings suggest a renumbering, which is checked in full. Any that are missed only cost time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sspm_baselines.exact.diagnosis.table import Table
from sspm_gym.utils.draws import derive_each

# The most entries in the result, and the most entries of the table that refinement may read, counting repeats.
_KEPT, _READ = 2**25, 2e9


class _Colours(NamedTuple):
    tests: np.ndarray
    cases: np.ndarray


def symmetries(table: Table) -> np.ndarray:
    """(tests, symmetries): where each takes each test. The first is the identity."""
    finder, n = _Finder(table), len(table.costs)
    group = np.arange(n, dtype=np.min_scalar_type(n))[:, None]
    generators: list[np.ndarray] = []
    # From the deepest choice up, each level multiplies the group by the places that its test can go to.
    for level, (colours, base) in reversed(list(enumerate(finder.path))):
        moves = _moves(base, generators, n)
        for other in np.flatnonzero(colours.tests == colours.tests[base]).tolist():
            if other not in moves and (found := finder.taking(level, other)) is not None:
                generators.append(found)
                moves = _moves(base, generators, n)
        room = max(1, _KEPT // (n * len(moves)))
        group = np.hstack([move.astype(group.dtype)[group[:, :room]] for move in moves.values()])
    return group.astype(np.uint16 if n < 2**16 else np.int64)


def _moves(base: int, generators: list[np.ndarray], n: int) -> dict[int, np.ndarray]:
    """For each test that the generators can take `base` to, a renumbering that does it."""
    moves, reached = {base: np.arange(n)}, [base]
    for test in reached:
        for generator in generators:
            if (image := int(generator[test])) not in moves and len(moves) * n < _KEPT:
                moves[image] = generator[moves[test]]
                reached.append(image)
    return moves


class _Finder:
    def __init__(self, table: Table) -> None:
        self._table, self._left = table, _READ
        self._marks = derive_each(1, np.arange(table.n_results))[table.results]
        self._starts = np.flatnonzero(np.diff(table.cases["group"], prepend=-1))
        # The colourings on the way to the first one that is complete, each with the test that was singled out next.
        self.path: list[tuple[_Colours, int]] = []
        colours = self._refined(_Colours(table.costs.view(np.int64), table.cases["weight"].copy().view(np.int64)))
        while (test := _first_alike(colours.tests)) is not None and self._left > 0:
            self.path.append((colours, test))
            colours = self._singled_out(colours, test)
        self._complete = colours

    def taking(self, level: int, test: int) -> np.ndarray | None:
        """A symmetry that fixes the path's tests before `level`, and takes the next one to `test`."""
        if self._left <= 0:
            return None
        colours = self._singled_out(self.path[level][0], test)
        for model, base in self.path[level + 1 :]:
            if not len(alike := np.flatnonzero(colours.tests == model.tests[base])):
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
            and np.array_equal(results[tests][:, cases], results)
        )

    def _singled_out(self, colours: _Colours, test: int) -> _Colours:
        tests = colours.tests.copy()
        tests[test] ^= 1
        return self._refined(colours._replace(tests=tests))

    def _refined(self, colours: _Colours) -> _Colours:
        (tests, cases), count = colours, 0
        while count < (count := len(np.unique(tests)) + len(np.unique(cases))):
            cases = derive_each(cases, np.einsum("t,tc->c", derive_each(tests, 0), self._marks))
            cases = derive_each(cases, np.add.reduceat(cases, self._starts)[self._table.cases["group"]])
            tests = derive_each(tests, np.einsum("tc,c->t", self._marks, cases))
            self._left -= 2 * self._marks.size + 200_000
        return _Colours(tests, cases)


def _first_alike(colours: np.ndarray) -> int | None:
    """A test of the commonest colour, unless no two are alike."""
    _, first, counts = np.unique(colours, return_index=True, return_counts=True)
    return int(first[counts.argmax()]) if counts.max() > 1 else None
