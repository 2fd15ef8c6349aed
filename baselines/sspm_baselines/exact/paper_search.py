"""The optimum in the paper's model: branch and bound, or a dense table where that is quicker."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from sspm_baselines.exact.backward_induction import BackwardInduction
from sspm_baselines.exact.method import Method
from sspm_baselines.exact.size import Interval
from sspm_baselines.exact.subset_table import SubsetTable, table_suits
from sspm_baselines.exact.tree_search import TreeSearch
from sspm_baselines.utils import work
from sspm_gym.engine.gains import pending_counts
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem


class PaperSearch(Method):
    suits = staticmethod(TreeSearch.suits)

    def __init__(self, problem: Problem) -> None:
        self.problem, self.search = problem, TreeSearch(problem)
        self.table = SubsetTable(problem) if table_suits(problem, self.search.size) else None

    def work(self) -> float:
        return self.search.work()

    def check_size(self, state: State | None = None) -> None:
        if state is not None and (general := self._if_pending(state)):
            return general.check_size(state)
        return self.search.check_size(None if state is None else int(state.remaining[0]))

    def _if_pending(self, state: State) -> BackwardInduction | None:
        """The compiled searches expect every outcome so far to be known."""
        return self._general if pending_counts(state.batch).any() else None

    @cached_property
    def _general(self) -> BackwardInduction:
        return BackwardInduction(self.problem)

    def check_memory(self) -> None:
        self.search.check_memory()

    def solve(self, deadline: float = math.inf) -> Interval:
        return (self.table or self.search).solve(deadline)

    def _from_table(self, state: State, row: int) -> np.ndarray | None:
        # Late in an episode, a search from here is quicker than building the table.
        if self.table is None or (not self.table.layers and state.remaining[row] < self.problem.turns - 2):
            return None
        if not self.table.layers and not self.table.solve().finished:
            work.raise_stop()
        return self.table.action_values(state, row)

    def action_values(self, state: State) -> np.ndarray:
        if general := self._if_pending(state):
            return general.action_values(state)
        values = np.full(state.batch.mask.shape, -np.inf)
        for row in np.flatnonzero(~state.done).tolist():
            tabled = self._from_table(state, row)
            values[row] = state.batch.value[row] + self.search.action_values(state, row) if tabled is None else tabled
        return values

    def best_picks(self, state: State) -> np.ndarray:
        if general := self._if_pending(state):
            return general.best_picks(state)
        picks, to_search = np.zeros(len(state), np.int64), ~state.done
        for row in np.flatnonzero(to_search).tolist():
            if self.table and (values := self._from_table(state, row)) is not None:
                picks[row], to_search[row] = self.table.best_pick(state[row], values), False
        if to_search.any():
            picks[to_search] = self.search.best_picks(state, np.flatnonzero(to_search))
        return picks
