"""A good tree for a table that is too large to solve: search only the best few tests of each set, then more."""

from __future__ import annotations

import math
import time

import numpy as np

from sspm_baselines.exact.diagnosis.search import FULL_WIDTH, Answer, Search
from sspm_baselines.exact.diagnosis.symmetry import no_symmetries
from sspm_baselines.exact.diagnosis.table import Table

WIDTHS = (1, 3, 10, 30, 100, FULL_WIDTH)
# A second thread pays once the search before took so many steps.
_STEPS_FOR_THREADS = 200_000


class Widening:
    def __init__(self, table: Table) -> None:
        self._search = Search(table, no_symmetries(table))

    def best(self, live: np.ndarray, made: np.ndarray, steps: float, deadline: float = -math.inf) -> Answer:
        """The cheapest tree for the `live` cases that is found until both the steps and the deadline have passed.

        Each search must beat the one before. Earlier calls have no part in the result. Its `left_out` is false if
        the tree is optimal.
        """
        best, threads = None, 1
        for width in WIDTHS:
            self._search.forget()
            cutoff = math.inf if best is None else best.cost
            found = self._search.run(live, made, steps, deadline, cutoff, width, threads)
            best = found if best is None or found.cost < cutoff else best
            if found.finished and not found.left_out:
                return best._replace(left_out=False)
            steps -= found.steps
            # A wider search takes several times as long, and one that cannot end seldom finds anything.
            if not found.finished or (steps < 2 * found.steps and time.monotonic() > deadline):
                break
            threads = 2 if found.steps > _STEPS_FOR_THREADS else threads
        assert best is not None
        return best._replace(left_out=True)
