"""Exact search over decision trees: the optimum, or the exact value of greedy."""

from __future__ import annotations

import math
import time
from functools import cached_property

import numpy as np

from sspm_baselines.exact import tree_kernel
from sspm_baselines.exact.size import Interval, adaptive_states, cost_of_a_gain, histories
from sspm_baselines.exact.symmetry import binding_groups, find_symmetry
from sspm_baselines.exact.tree_kernel import (
    DEPTH,
    ENTRIES,
    ENTRY,
    NODE,
    ROOT,
    SOLVED,
    Classes,
    Parts,
    Stack,
    Supply,
    Tree,
)
from sspm_baselines.utils import work
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import PAPER, Trait, require_discrete
from sspm_gym.utils.limits import Limit

_INSTEAD = (
    "Use adaptive-greedy or rollout, which the table sets against an upper bound, or give --time-limit "
    "SECONDS for the interval that the search can prove in that time."
)
STATES = Limit(500_000_000, "states", _INSTEAD)
GREEDY_STATES = Limit(100_000_000, "states", "Leave out --exact for an estimate with its standard error.")
STACK = Limit(200_000_000, "numbers", "Use adaptive-greedy, which the table sets against an upper bound.")
_OPERATIONS_OF_A_STEP = 250
_LARGEST_MEMO = 2**26  # 1 GiB. Past it, entries are overwritten: slower, and still exact.


class TreeSearch:
    """A search on one problem. Its memo serves every root that it is asked about."""

    def __init__(self, problem: Problem, greedy: bool = False) -> None:
        require_discrete(problem, "Exact search")
        self.problem, self._greedy = problem, greedy
        self.symmetry = find_symmetry(problem, keep_order=greedy)
        self._memo = np.zeros(2**12, ENTRY)
        self._most_items = problem.most_picks + len(problem.installed)

    @staticmethod
    def suits(problem: Problem, greedy: bool = False) -> bool:
        """It needs the paper's model, from any start, and an objective that can be read one row at a time.

        Prices that limit nothing matter only to greedy.
        """
        needs = PAPER - {Trait.NO_INSTALLED} - (set() if greedy else {Trait.NO_COSTS})
        return problem.traits >= needs and not problem.objective.batched

    @cached_property
    def size(self) -> float:
        """About how many states there are, before pruning."""
        states = adaptive_states(self.problem, self.symmetry, self.problem.most_picks)
        if self.problem.installed:
            states = min(states, histories(State(self.problem), np.arange(self.problem.n_items)))
        leaves = min(self.problem.table.values.shape[1] ** min(self.problem.most_picks, 100), 10**300)
        return min(states, float(leaves)) if self._greedy else states

    def cost_of_a_state(self) -> float:
        return cost_of_a_gain(self.problem) * max(1, len(self.symmetry.first) / 30)

    def work(self) -> float:
        """The size, in states of a small compiled problem."""
        return self.size * self.cost_of_a_state()

    def check_size(self, turns: int | None = None) -> None:
        """Refuse a search that is too large: from the start, or with only so many turns left."""
        states = self.size if turns is None else min(self.size, adaptive_states(self.problem, self.symmetry, turns))
        limit = GREEDY_STATES if self._greedy else STATES
        subject = "The exact value of adaptive-greedy" if self._greedy else "The search for optimal-adaptive"
        size = f" ({self.problem.n_items:,} items, budget {self.problem.turns:,})"
        limit._replace(most=int(limit.most / self.cost_of_a_state())).check(states, subject + size)
        self.check_memory()

    def check_memory(self) -> None:
        row = self.problem.objective.memory_size(self._most_items) + 3 * len(self.symmetry.first)
        STACK.check((self._most_items + 2) * row, "The stack of the search")

    def solve(self, deadline: float = math.inf) -> Interval:
        """The value from the start. If the `deadline`, the budget or Ctrl-C stops it, what is proved so far."""
        state = State.start(self.problem.instances, 1)
        mode = tree_kernel.GREEDY if self._greedy else tree_kernel.OPTIMAL
        finished = self._run(state, np.array([0]), mode, deadline) is not None
        tree, start = self.tree, state.batch.value[0]
        root = tree.stack.nodes[ROOT]
        lower = upper = max(root["best"], 0.0)
        if not finished:
            later = tree.stack.order[ROOT, max(root["place"], 0) : root["live"]]
            bounds = np.minimum(tree.q[later], np.minimum(tree.stack.gains[ROOT, later] + root["rest"], root["top"]))
            upper = bounds.max(initial=lower)
        return Interval(float(start + lower), float(start + upper), finished)

    def best_picks(self, state: State, rows: np.ndarray) -> np.ndarray:
        picks = self._run(state, rows, tree_kernel.OPTIMAL)
        assert picks is not None
        return picks

    def action_values(self, state: State, row: int) -> np.ndarray:
        """The most that can still be gained after each next pick, that pick included; -inf if not allowed."""
        self._run(state, np.array([row]), tree_kernel.EVERY_ROOT_PICK)
        return np.where(state.batch.mask[row], self.tree.q[self.symmetry.class_of], -np.inf)

    @cached_property
    def tree(self) -> Tree:
        problem, symmetry = self.problem, self.symmetry
        rules, classes, depths = problem.instances.rules, len(symmetry.first), self._most_items + 2
        stack = Stack(
            nodes=np.zeros(depths, NODE),
            memories=np.zeros((depths, problem.instances.memory_size)),
            gains=np.full((depths, classes), np.inf),
            order=np.tile(np.arange(classes), (depths, 1)),
            twins=np.zeros((depths, classes), np.int64),
        )
        stack.nodes[0]["live"] = classes
        return Tree(
            values=rules.values,
            probs=rules.probs,
            classes=Classes(
                of_item=symmetry.class_of,
                members=np.argsort(symmetry.class_of, kind="stable"),
                starts=np.append(0, np.cumsum(symmetry.size)),
                item=symmetry.first,
                code=symmetry.code,
                part=symmetry.part,
                group=problem.groups[symmetry.first],
            ),
            supply=Supply(left=symmetry.size.copy(), room=problem.limits.copy(), binding=binding_groups(problem)),
            parts=Parts(kind=symmetry.kind, history=symmetry.kind.copy(), marks=symmetry.kind.copy()),
            stack=stack,
            q=np.zeros(classes),
            counters=np.zeros(3, np.int64),
        )

    def _run(self, state: State, rows: np.ndarray, mode: int, deadline: float | None = None) -> np.ndarray | None:
        """The best pick in each of `rows`. Only a call with a deadline may stop early, and then it gives None."""
        data, picks = self.problem.instances.data, np.zeros(len(rows), np.int64)
        steps = max(100, int(200_000 / self.cost_of_a_state()))
        self.tree.counters[[DEPTH, SOLVED]] = 0

        def go_on(steps: int) -> bool:
            work.spend(steps * self.cost_of_a_state() * _OPERATIONS_OF_A_STEP)
            finished = tree_kernel.search(data, self.tree, self._memo, mode, state.batch, rows, picks, steps)
            self._make_room()
            return finished

        # Codes wrap around by design.
        with np.errstate(over="ignore"):
            tree_kernel.search(data, self.tree, self._memo, mode, state.batch, rows, picks, 0)
            try:
                # Slices grow, so that a short search is charged little.
                size = 1024
                while not go_on(size := min(2 * size, steps, len(self._memo) // 2)):
                    if deadline is not None and time.monotonic() > deadline:
                        return None
            except work.STOPS:
                if deadline is None or self._greedy:
                    raise
                return None
        return picks

    def _make_room(self) -> None:
        if 4 * self.tree.counters[ENTRIES] > len(self._memo) < _LARGEST_MEMO:
            larger = np.zeros(4 * len(self._memo), ENTRY)
            tree_kernel.rehash(self._memo, larger)
            self._memo = larger
