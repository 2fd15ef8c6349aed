"""The optimum of a diagnosis, whose cost from any point on depends only on the cases that are left."""

from __future__ import annotations

import math
import time
from functools import cached_property

import numpy as np

from sspm_baselines.exact.backward_induction import BackwardInduction
from sspm_baselines.exact.diagnosis.search import OPERATIONS_IN_A_STEP, SLICE, Search
from sspm_baselines.exact.diagnosis.symmetry import symmetries
from sspm_baselines.exact.diagnosis.table import is_diagnosis, table_of
from sspm_baselines.exact.diagnosis.widening import Widening
from sspm_baselines.exact.method import Method
from sspm_baselines.exact.size import Interval
from sspm_baselines.utils import work
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem
from sspm_gym.utils.limits import Limit

SETS = Limit(
    500_000_000,
    "states",
    "Use adaptive-greedy or rollout, which the table sets against an upper bound, or give --time-limit SECONDS for "
    "the interval that the search can prove in that time.",
)
_STEPS_IN_A_STATE = 100
# Symmetries past so many save little more, since they serve only the first few tests.
_USEFUL_SYMMETRIES = 20_000


class DiagnosisSearch(Method):
    def __init__(self, problem: Problem) -> None:
        work.spend(OPERATIONS_IN_A_STEP * problem.n_items * problem.objective.n_elements)
        self.problem, self.table, self._start = problem, table_of(problem), State(problem)
        self._root = self._live(self._start)[0], self._start.selected[0]
        self._weight = float(self.table.cases["weight"][self._root[0]].sum())

    @staticmethod
    def suits(problem: Problem) -> bool:
        return is_diagnosis(problem) and problem.round_size is None

    @cached_property
    def _exact(self) -> Search:
        return Search(self.table, symmetries(self.table))

    @cached_property
    def _widening(self) -> Widening:
        return Widening(self.table)

    @cached_property
    def _general(self) -> BackwardInduction:
        return BackwardInduction(self.problem)

    def _live(self, state: State) -> np.ndarray:
        return state.batch.belief[:, self.table.rows] == 0

    def share_left(self, state: State) -> float:
        """The share of the cases that a state of one row has not ruled out."""
        return float(self._live(state).mean())

    def _needs_general(self, state: State) -> bool:
        """Whether more than the cases matters.

        So it does if results are still out, if wasted turns may leave too few, or if the results fit no case and
        the nearest cases differ in a test that was made.
        """
        live, results = self._live(state), self.table.results
        needed = np.minimum(state.mask.sum(axis=1), live.sum(axis=1))
        shown = (results[np.ix_(cases, made != 0)] for cases, made in zip(live, state.selected, strict=True))
        return bool(
            state.pending.any() or (state.remaining < needed).any() or any((each != each[:1]).any() for each in shown)
        )

    def _size(self, state: State) -> float:
        """About how many states' worth of work the search is. If one slice solves it, its steps are what counts."""
        if state.done[0]:
            return 0.0
        live = self._live(state)[0]
        if (answer := self._exact.run(live, state.selected[0], SLICE)).finished:
            return answer.steps / _STEPS_IN_A_STATE
        stack, weights = self._exact.stack, self.table.cases["weight"][live]
        tests = len(self.table.costs) if self.table.scanned else int(stack.frames[1]["tests"])
        ways = math.exp(1 / stack.limits[1]["per_nat"])
        # Sets of a few cases cost next to nothing, and a balanced tree gets down to them in so many tests.
        depth = min(max(math.log(len(weights) / 3, ways), 1), tests / 2)
        choices = math.lgamma(tests + 1) - math.lgamma(depth + 1) - math.lgamma(tests - depth + 1)
        sets = math.exp(min(choices, 600)) * len(weights) / min(int(stack.frames[0]["fixing"]), _USEFUL_SYMMETRIES)
        # Bounds prune most of them, but each that is left reads every test. The factor is fitted to timings.
        return max(sets * tests / 500, 3 * SLICE / _STEPS_IN_A_STATE)

    @cached_property
    def _whole_size(self) -> float:
        return self._size(self._start)

    def work(self) -> float:
        return self._whole_size

    def check_size(self, state: State | None = None) -> None:
        if state is not None and self._needs_general(state):
            return self._general.check_size(state)
        subject = f"The search for optimal-adaptive ({self.problem.n_items:,} tests, {len(self.table.rows):,} cases)"
        return SETS.check(self._whole_size if state is None else self._size(state), subject)

    def check_memory(self) -> None:
        """Its stack is a few times the size of the table, and its memo is capped."""

    def solve(self, deadline: float = math.inf) -> Interval:
        """Unless the search is quick, it first spends a quarter of the time on a good tree, and one on a bound."""
        if self._start.done[0]:
            return Interval(0.0, 0.0, True)
        least, most = 0.0, math.inf
        try:
            if not (answer := self._exact.run(*self._root, SLICE)).finished:
                least, most, limited = answer.bound, answer.cost, deadline < math.inf
                if limited or most == math.inf:
                    until = _after(1 / 4, deadline) if limited else -math.inf
                    most = min(most, self._widening.best(*self._root, 2 * SLICE, until).cost)
                if limited:
                    least = max(least, self.least_cost(SLICE, _after(1 / 4, deadline)) * self._weight)
                # A little above, so that the tree itself is found again and kept.
                answer = self._exact.run(*self._root, SLICE, deadline, most * (1 + 1e-9), threads=2)
            if answer.finished:
                return Interval(-answer.cost / self._weight, -answer.cost / self._weight, True)
            least, most = max(least, answer.bound), min(most, answer.cost)
        except work.STOPS:
            pass
        return Interval(-most / self._weight, -min(least, most) / self._weight, False)

    def least_cost(self, steps: float, deadline: float = -math.inf) -> float:
        """A mean cost that no policy beats, by searches under rising cutoffs until the steps and the time are spent."""
        least = 0.0
        while not self._start.done[0]:
            answer = self._exact.run(*self._root, steps, deadline, least * 1.04)
            least, steps = max(least, answer.bound), steps - answer.steps
            if not answer.finished or answer.test >= 0:
                break
        return least / self._weight

    def _solved(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """For each row, the mean cost that is still to come, and the best test."""
        costs, tests = np.zeros(len(state)), np.zeros(len(state), np.int64)
        live, made = self._live(state), state.selected
        for row in np.flatnonzero(~state.done).tolist():
            answer = self._exact.run(live[row], made[row])
            costs[row], tests[row] = answer.cost / self.table.cases["weight"][live[row]].sum(), answer.test
        return costs, tests

    def good_pick(self, state: State, steps: float) -> tuple[int, bool] | None:
        """For a state of one row: the best test that a widening search finds in so many steps, and if it is optimal.

        None if more than the cases matters.
        """
        if self._needs_general(state):
            return None
        answer = self._widening.best(self._live(state)[0], state.selected[0], steps)
        return None if answer.test < 0 else (answer.test, not answer.left_out)

    def action_values(self, state: State) -> np.ndarray:
        values = np.full(state.batch.mask.shape, -np.inf)
        for row, own in enumerate(state):
            if len(items := np.flatnonzero(own.mask[0])):
                children, parents, chances = own.repeat(len(items)).branches(items)
                if self._needs_general(own) or self._needs_general(children):
                    values[row] = self._general.action_values(own)[0]
                else:
                    values[row, items] = np.bincount(parents, chances * (children.returns - self._solved(children)[0]))
        return values

    def values_at_hand(self, state: State) -> np.ndarray | None:
        return None if self._needs_general(state) else state.returns - self._solved(state)[0]

    def best_picks(self, state: State) -> np.ndarray:
        return self._general.best_picks(state) if self._needs_general(state) else self._solved(state)[1]


def _after(share: float, deadline: float) -> float:
    """When this share of the time that is left will have passed."""
    return (1 - share) * time.monotonic() + share * deadline
