"""Runs the branch and bound in slices, on one thread or two, with its memo and its budget."""

from __future__ import annotations

import math
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from sspm_baselines.exact.diagnosis import branching
from sspm_baselines.exact.diagnosis.branching import DEPTH, ENTRIES, ENTRY, LEFT_OUT, STEPS, Stack
from sspm_baselines.exact.diagnosis.symmetry import Symmetries
from sspm_baselines.exact.diagnosis.table import Table
from sspm_baselines.utils import work

SLICE = 10_000_000  # steps, each of which reads about one entry of the table
OPERATIONS_IN_A_STEP = 4
FULL_WIDTH = 2**62
_LARGEST_MEMO = 2**24  # 384 MiB for each thread. Past it, entries are overwritten: slower, and still exact.


class Answer(NamedTuple):
    """What a search knows of a set of cases. Costs are sums over the cases' weights."""

    bound: float  # no tree costs less, if the search had its full width
    cost: float  # of the best tree found below the cutoff, or else infinite
    test: int  # that tree's first test; or else the one that is being tried, or -1
    finished: bool
    left_out: bool  # the width kept a test from being tried
    steps: int  # on the busier thread


class _Worker:
    def __init__(self, table: Table, symmetries: Symmetries) -> None:
        self.table, self.stack = table, branching.new_stack(table, symmetries)
        self.forget()

    def forget(self) -> None:
        self.memo, self.stack.counters[ENTRIES] = np.zeros(2**12, ENTRY), 0

    def advance(self, width: int, steps: int) -> bool:
        if 3 * self.stack.counters[ENTRIES] > len(self.memo) < _LARGEST_MEMO:
            larger = np.zeros(2 * len(self.memo), ENTRY)
            branching.copy_memo(self.memo, larger)
            self.memo = larger
        return branching.search(self.table, self.stack, self.memo, width, steps)

    def answer(self) -> Answer:
        counters, root, frame = self.stack.counters, self.stack.children[0, 0], self.stack.frames[1]
        bound, (depth, steps, left_out) = float(root["cost"]), counters[[DEPTH, STEPS, LEFT_OUT]].tolist()
        if not depth:
            test = max(int(root["test"]), -1)
            return Answer(bound, bound if test >= 0 else math.inf, test, True, bool(left_out), steps)
        if frame["tests"] >= 0:
            trying = frame["total"] if frame["trying"] >= 0 else math.inf
            untried = self.stack.queue[1, : frame["queued"]]["bound"].min(initial=trying)
            bound = max(bound, float(min(untried, frame["cutoff"], frame["failed"])))
        cost, test = (frame["cutoff"], frame["best"]) if frame["best"] >= 0 else (math.inf, frame["first"])
        return Answer(bound, float(cost), int(test), False, bool(left_out), steps)


class Search:
    """Searches on one table. Each adds to the memo, which is valid for one width only.

    With two threads, the tests at the root are dealt out in turn, and each thread has a memo of its own. They meet
    after every slice of counted steps, so the result depends on neither the timing nor the number of cores.
    """

    def __init__(self, table: Table, symmetries: Symmetries) -> None:
        self._table, self._symmetries = table, symmetries
        self._workers = [_Worker(table, symmetries)]

    @property
    def stack(self) -> Stack:
        return self._workers[0].stack

    def forget(self) -> None:
        for worker in self._workers:
            worker.forget()

    def run(
        self,
        live: np.ndarray,
        made: np.ndarray,
        steps: float = math.inf,
        deadline: float = -math.inf,
        cutoff: float = math.inf,
        width: int = FULL_WIDTH,
        threads: int = 1,
    ) -> Answer:
        """Solve the `live` cases, which the tests that were `made` have left, or stop once both limits have passed."""
        self._workers += [_Worker(self._table, self._symmetries) for _ in range(len(self._workers), threads)]
        first, *others = workers = self._workers[:threads]
        for number, worker in enumerate(workers):
            branching.begin(self._table, worker.stack, worker.memo, live, made, cutoff, number, threads)
        spent = 0
        with ThreadPoolExecutor(threads) as pool:
            while True:
                more = min(SLICE, 20 * max(len(worker.memo) for worker in workers))
                running = [pool.submit(worker.advance, width, more) for worker in others]
                first.advance(width, more)
                for each in running:
                    each.result()
                answers = [worker.answer() for worker in workers]
                answer = _combined(answers)
                before, spent = spent, sum(each.steps for each in answers)
                work.spend(work.CALL + OPERATIONS_IN_A_STEP * (spent - before))
                if answer.finished or (answer.steps >= steps and time.monotonic() > deadline):
                    break
        if others and answer.finished and answer.test >= 0:
            self._keep(workers[[each.test for each in answers].index(answer.test)])
        return answer

    def _keep(self, winner: _Worker) -> None:
        """Later searches on one thread use the memo that holds the best tree, now with its root."""
        branching.copy_memo(winner.stack.children[0, :1][list(ENTRY.names or ())].astype(ENTRY), winner.memo)
        self._workers.sort(key=lambda worker: worker is not winner)


def _combined(answers: list[Answer]) -> Answer:
    best = min(answers, key=lambda each: each.cost)
    return best._replace(
        bound=min(each.bound for each in answers),
        finished=all(each.finished for each in answers),
        left_out=any(each.left_out for each in answers),
        steps=max(each.steps for each in answers),
    )
