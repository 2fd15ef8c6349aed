"""Backward induction over every (picked set, successes) pair, for few items and a long budget.

When the budget is a large share of the items, values saturate and branch and bound prunes little. A dense
table then wins: it needs no hashing, and a state costs a few arithmetic instructions. It also serves small problems
that are too large to search as plain Python: there it is as quick, and compiles in a tenth of the time.
"""

import math
import time
from typing import Any

import numpy as np

from sspm_baselines.exact.size import Interval
from sspm_baselines.utils import work
from sspm_baselines.utils.ties import TIE, best_allowed
from sspm_gym.engine.batch import TAKEN
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import Trait
from sspm_gym.utils.compiled import kernel

_NEEDS = frozenset({Trait.NO_CONSTRAINTS, Trait.NO_INSTALLED})
_MOST_ITEMS, _MOST_STATES, _FEWEST_STATES = 24, 500_000_000, 2_000_000
_SMALL_ITEMS, _SMALL_STATES = 16, range(2_000, 20_000)


def table_suits(problem: Problem, tree_states: float) -> bool:
    """Whether the table can hold the problem, and would beat a tree search over that many states."""
    n, values = problem.n_items, problem.table.values
    if n > _MOST_ITEMS or not problem.traits >= _NEEDS or ((values != 0) & (values != values[:, -1:])).any():
        return False
    states = _states(problem)
    return (_is_small(problem) or states > _FEWEST_STATES) and states <= min(_MOST_STATES, 20 * tree_states)


def _states(problem: Problem) -> int:
    return sum(math.comb(problem.n_items, picks) * 2**picks for picks in range(problem.turns))


def _is_small(problem: Problem) -> bool:
    return problem.n_items <= _SMALL_ITEMS and _states(problem) in _SMALL_STATES and not problem.objective.foreign


@kernel
def _one_pick_left(f: Any, chances: Any, sets: Any, out: Any) -> None:
    for row in range(len(sets)):
        picked, won = sets[row], 0
        for pattern in range(out.shape[1]):
            gain = 0.0
            for item in range(len(chances)):
                if not picked >> item & 1:
                    gain = max(gain, chances[item] * (f[won | 1 << item] - f[won]))
            out[row, pattern] = f[won] + gain
            won = (won - picked) & picked  # the next subset


@kernel
def _back_up(chances: Any, places: Any, sets: Any, values: Any, parents: Any) -> None:
    """For each set S and item i in S, raise the value of S − i to the expected value of picking i."""
    for row in range(len(sets)):
        own, bit = values[row], 1
        for item in range(len(chances)):
            if sets[row] >> item & 1:
                parent, p = parents[places[sets[row] ^ 1 << item]], chances[item]
                for pattern in range(len(parent)):
                    lost = 2 * pattern - (pattern & (bit - 1))
                    parent[pattern] = max(parent[pattern], (1 - p) * own[lost] + p * own[lost + bit])
                bit *= 2


class SubsetTable:
    """layers[d][set, pattern] is the optimum's final value after d picks; a pattern's bits are the successes."""

    def __init__(self, problem: Problem) -> None:
        self.problem, table = problem, problem.table
        self._chances = (table.probs * (table.values > 0)).sum(axis=1)
        self._places = np.zeros(2**problem.n_items, np.int32)
        self.layers: list[np.ndarray] = []

    def _values_of_f(self, sets: np.ndarray) -> np.ndarray:
        items, f = np.arange(self.problem.n_items), np.zeros(len(self._places))
        for part in np.array_split(sets, len(sets) // 2**15 + 1):
            outcomes = (part[:, None] >> items & 1) * self.problem.table.values[:, -1]
            f[part] = self.problem.objective.evaluate(items, outcomes)
        return f

    def solve(self, deadline: float = math.inf) -> Interval:
        """The optimum. A table that is cut short proves nothing."""
        k, sizes = self.problem.turns, np.bitwise_count(np.arange(len(self._places)))
        sets = [np.flatnonzero(sizes == picks) for picks in range(k)]
        for each in sets:
            self._places[each] = np.arange(len(each))
        layers = [np.full((len(sets[picks]), 2**picks), -np.inf) for picks in range(k - 1)]
        unproved = Interval(-math.inf, math.inf, False)
        try:
            # A table that is cut short is useless, so all of it is charged first.
            entries = sum(len(each) * 2**picks for picks, each in enumerate(sets))
            work.spend(entries * self.problem.n_items + len(sizes) * self.problem.instances.memory_size * k / 4)
            f = self._values_of_f(np.flatnonzero(sizes <= k))
            for picks in range(k - 1, 0, -1):
                batch = 2**20 >> picks
                for start in range(0, len(sets[picks]), batch):
                    part = sets[picks][start : start + batch]
                    if picks == k - 1:
                        # The last layer is most of the table, so it is stored only where one batch holds it.
                        _one_pick_left(f, self._chances, part, values := np.empty((len(part), 2**picks)))
                        layers += [values] * (len(part) == len(sets[picks]))
                    else:
                        values = layers[picks][start : start + batch]
                    _back_up(self._chances, self._places, part, values, layers[picks - 1])
                    if time.monotonic() > deadline:
                        return unproved
        except work.STOPS:
            return unproved
        self.layers = layers
        return Interval(float(layers[0][0, 0]), float(layers[0][0, 0]), True)

    def action_values(self, state: State, row: int) -> np.ndarray | None:
        """The final value after each next pick, or None where the table does not reach."""
        batch, taken = state.batch, state.batch.counts[row, TAKEN]
        if state.remaining[row] == 1 and len(self.layers) == self.problem.turns:
            last = state[row]
            return np.where(last.mask, last.value + last.gains(), -np.inf)[0]
        if taken + 1 >= len(self.layers) or state.remaining[row] + taken != self.problem.turns:
            return None
        picks, values = batch.picks[row, :taken], np.full(self.problem.n_items, -np.inf)
        won = picks[batch.seen[row, :taken] > 0]
        for item in np.flatnonzero(batch.mask[row]):
            members = np.sort(np.append(picks, item))
            own = self.layers[taken + 1][self._places[(1 << members).sum()]]
            lost, bit = (1 << np.searchsorted(members, won)).sum(), 1 << np.searchsorted(members, item)
            values[item] = (1 - self._chances[item]) * own[lost] + self._chances[item] * own[lost + bit]
        return values

    def best_pick(self, state: State, values: np.ndarray) -> int:
        """For a state of one row. On a small problem ties go as in the tree search: to the largest expected gain."""
        if _is_small(self.problem):
            return int(best_allowed(state.gains()[0], values >= values.max() - TIE * abs(values.max())))
        return int(best_allowed(values, state.batch.mask[0] != 0))
