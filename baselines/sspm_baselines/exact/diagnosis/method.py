"""The optimum of a diagnosis, whose cost from any point on depends only on the cases that are left."""

from __future__ import annotations

import math
import time
from functools import cached_property
from typing import Any

import numpy as np

from sspm_baselines.exact.backward_induction import BackwardInduction
from sspm_baselines.exact.diagnosis import branching
from sspm_baselines.exact.diagnosis.branching import ENTRIES, ENTRY, STEPS, Stack
from sspm_baselines.exact.diagnosis.symmetry import symmetries
from sspm_baselines.exact.diagnosis.table import Table, is_diagnosis, table_of
from sspm_baselines.exact.method import Method
from sspm_baselines.exact.size import Interval
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem
from sspm_gym.utils.limits import Limit

SETS = Limit(
    500_000_000,
    "states",
    "Use adaptive-greedy or rollout, which the table sets against an upper bound, or give --time-limit SECONDS for "
    "the interval that the search can prove in that time.",
)
_SLICE = 10_000_000  # steps, each of which reads about one entry of the table
_STEPS_IN_A_STATE = 100
_LARGEST_MEMO = 2**25  # 768 MiB. Past it, entries are overwritten: slower, and still exact.
_FULL_WIDTH = 2**62


class _Search:
    """A memo, with the most tests that the search behind it tries for a set."""

    def __init__(self, table: Table, stack: Stack, width: int) -> None:
        self._table, self._stack, self._width = table, stack, width
        self._memo, self._entries = np.zeros(2**12, ENTRY), 0

    def run(
        self,
        live: np.ndarray,
        made: np.ndarray,
        deadline: float = math.inf,
        cutoff: float = math.inf,
        steps: float | None = None,
    ) -> Any:
        """The root's entry, or None once both the deadline and so many steps, by default one slice, have passed."""
        table, stack = self._table, self._stack
        branching.begin(table, stack, self._memo, live, made, cutoff)
        until, finished = stack.counters[STEPS] + (_SLICE if steps is None else steps), False
        while not finished:
            if stack.counters[STEPS] >= until and time.monotonic() > deadline:
                return None
            if 3 * self._entries > len(self._memo) < _LARGEST_MEMO:
                old, self._memo = self._memo, np.zeros(2 * len(self._memo), ENTRY)
                branching.copy_memo(old, self._memo)
            stack.counters[ENTRIES] = self._entries
            more = min(_SLICE, 20 * len(self._memo))
            finished = branching.search(table, stack, self._memo, self._width, more)
            self._entries = int(stack.counters[ENTRIES])
        return stack.children[0, 0].copy()


class DiagnosisSearch(Method):
    def __init__(self, problem: Problem) -> None:
        self.problem, self.table, self._start = problem, table_of(problem), State(problem)
        self._root = self._live(self._start)[0], self._start.selected[0]
        self._weight = float(self.table.cases["weight"][self._root[0]].sum())

    @staticmethod
    def suits(problem: Problem) -> bool:
        return is_diagnosis(problem) and problem.round_size is None

    @cached_property
    def _stack(self) -> Stack:
        return branching.new_stack(self.table, symmetries(self.table))

    @cached_property
    def _exact(self) -> _Search:
        return _Search(self.table, self._stack, _FULL_WIDTH)

    @cached_property
    def _general(self) -> BackwardInduction:
        return BackwardInduction(self.problem)

    def _live(self, state: State) -> np.ndarray:
        return state.batch.belief[:, self.table.rows] == 0

    def _needs_general(self, state: State) -> bool:
        """Whether more than the cases matters: results are still out, or wasted turns may leave too few."""
        needed = np.minimum(state.mask.sum(axis=1), self._live(state).sum(axis=1))
        return bool(state.pending.any() or (state.remaining < needed).any())

    def _size(self, state: State) -> float:
        """About how many states' worth of work the search is. If one slice solves it, its steps are what counts."""
        if state.done[0]:
            return 0.0
        live, before = self._live(state)[0], self._stack.counters[STEPS]
        if self._exact.run(live, state.selected[0], -math.inf) is not None:
            return float(self._stack.counters[STEPS] - before) / _STEPS_IN_A_STATE
        root, weights = self._stack.frames[1], self.table.cases["weight"][live]
        tests, ways = int(root["tests"]), math.exp(1 / self._stack.limits[1]["per_nat"])
        # Sets of a few cases cost next to nothing, and a balanced tree gets down to them in so many tests.
        depth = min(max(math.log(len(weights) / 3, ways), 1), tests / 2)
        choices = math.lgamma(tests + 1) - math.lgamma(depth + 1) - math.lgamma(tests - depth + 1)
        sets = math.exp(min(choices, 600)) * len(weights) / int(self._stack.frames[0]["fixing"])
        # Bounds prune most of them, but each that is left reads every test. The factor is fitted to timings.
        return max(sets * tests / 500, 3 * _SLICE / _STEPS_IN_A_STATE)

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
            if (root := self._exact.run(*self._root, -math.inf)) is None:
                least, most = branching.root_bounds(self._stack)
                most = min(most, self._good_cost(_after(1 / 4, deadline)))
                if deadline < math.inf:
                    least = max(least, self.least_cost(_SLICE, _after(1 / 4, deadline)) * self._weight)
                # A little above, so that the tree itself is found again and kept.
                root = self._exact.run(*self._root, deadline, most * (1 + 1e-9))
            if root is not None:
                return Interval(-float(root["cost"]) / self._weight, -float(root["cost"]) / self._weight, True)
            lower, upper = branching.root_bounds(self._stack)
            least, most = max(least, lower), min(most, upper)
        except KeyboardInterrupt:
            pass
        return Interval(-float(most) / self._weight, -float(min(least, most)) / self._weight, False)

    def least_cost(self, steps: float, deadline: float = -math.inf) -> float:
        """A mean cost that no policy beats, by searches under rising cutoffs until the steps and the time are spent."""
        least, until = 0.0, self._stack.counters[STEPS] + steps
        while not self._start.done[0]:
            root = self._exact.run(*self._root, deadline, least * 1.04, until - self._stack.counters[STEPS])
            if root is None:
                return max(least, float(branching.root_bounds(self._stack)[0])) / self._weight
            least = float(root["cost"])
            if root["test"] >= 0:
                break
        return least / self._weight

    def _good_cost(self, deadline: float) -> float:
        cost = math.inf
        for width in (1, 2, 4, 8) if deadline < math.inf else (1, 2):
            if (root := _Search(self.table, self._stack, width).run(*self._root, deadline)) is None:
                break
            cost = min(cost, float(root["cost"]))
        return cost

    def _solved(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """For each row, the mean cost that is still to come, and the best test."""
        costs, tests = np.zeros(len(state)), np.zeros(len(state), np.int64)
        live, made = self._live(state), state.selected
        for row in np.flatnonzero(~state.done).tolist():
            root = self._exact.run(live[row], made[row])
            costs[row], tests[row] = root["cost"] / self.table.cases["weight"][live[row]].sum(), root["test"]
        return costs, tests

    def best_pick_within(self, state: State, steps: float) -> int | None:
        """The best test in a state of one row, if so many steps find it. Earlier calls have no part in that."""
        if self._needs_general(state):
            return None
        search = _Search(self.table, self._stack, _FULL_WIDTH)
        root = search.run(self._live(state)[0], state.selected[0], -math.inf, steps=steps)
        return None if root is None else int(root["test"])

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

    def best_picks(self, state: State) -> np.ndarray:
        return self._general.best_picks(state) if self._needs_general(state) else self._solved(state)[1]


def _after(share: float, deadline: float) -> float:
    """When this share of the time that is left will have passed."""
    return (1 - share) * time.monotonic() + share * deadline
