"""With sure outcomes, coverage and facility location are integer programs, which HiGHS solves.

For each element there is a variable z for each level that an item offers it, and z_l ≤ z_above + Σ y over the items
that offer exactly that level. This has one entry for each offer, where the plain layers have one for each pair.
"""

from __future__ import annotations

import bisect
import math

import numpy as np
from scipy import sparse

from sspm_baselines.exact.highs import solve_integer, with_exact_row, with_row
from sspm_baselines.exact.method import Method
from sspm_baselines.exact.size import Interval, histories
from sspm_baselines.exact.symmetry import kinds_of_items
from sspm_baselines.relaxations.program import Program, limit_rows
from sspm_baselines.utils import work
from sspm_baselines.utils.ties import best_allowed
from sspm_gym.engine.state import State
from sspm_gym.objectives.best_offer import BestOffer
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.remainder import RemainingCapacity
from sspm_gym.problem.traits import PAPER, Trait
from sspm_gym.utils.limits import Limit

_INSTEAD = "Use adaptive-greedy, which the table sets against an upper bound"
OFFERS = Limit(100_000, "offers", f"{_INSTEAD}, or give --time-limit SECONDS for the interval that can be proved.")
_MOST_OFFERS = Limit(5_000_000, "offers", f"{_INSTEAD}.")
# Up to _FEW_SETS, the other searches are quicker than the solver is to start, and settle ties by index.
_FEW_SETS, _PRUNED_SETS, _START = 20_000, 500_000_000, 250_000
# The dearest item of a program with a target costs at most this many units.
_PRICE_RANGE = 1e9


class IntegerProgram(Method):
    """The best set from any state, by HiGHS. Each set that it finds is checked by the engine's own arithmetic."""

    def __init__(self, problem: Problem) -> None:
        assert isinstance(problem.objective, BestOffer)
        self.problem, self._objective, self._shown = problem, problem.objective, problem.table.values[:, 0]
        similarity = self._objective.similarity
        self._size = int(similarity.nnz if sparse.issparse(similarity) else np.count_nonzero(similarity))
        self._sets = histories(State(problem), kinds_of_items(problem), outcomes=False)
        # Pairs of the items that a state held and the best set from there.
        self._plans: list[tuple[np.ndarray, np.ndarray]] = []
        self.best_found: list[int] | None = None

    @staticmethod
    def can_solve(problem: Problem) -> bool:
        """Rounds on the way to a target, and sure failures in groups that count successes, make the order matter."""
        traits, shown = problem.traits, problem.table.values
        ordered = not (traits & {Trait.NO_TARGET, Trait.NO_ROUNDS} and (Trait.NO_REFUNDS in traits or shown.all()))
        return (
            problem.table.sure and isinstance(problem.objective, BestOffer) and Trait.LEDGERS in traits and not ordered
        )

    @staticmethod
    def suits(problem: Problem) -> bool:
        if not IntegerProgram.can_solve(problem):
            return False
        own = IntegerProgram(problem)
        # In the paper's model, branch and bound is the quicker for a few picks on a large matrix.
        return own._sets > max(_FEW_SETS, min(own._size**2, _PRUNED_SETS) if problem.traits >= PAPER else 0)

    def work(self) -> float:
        """A rough estimate. It is never small, since HiGHS can be slow on a small program."""
        return _START + min(self._size**3 / 10, self._sets)

    def check_size(self, state: State | None = None) -> None:
        OFFERS.check(self._size, f"The integer program ({self.problem.n_items:,} items)")

    def check_memory(self) -> None:
        _MOST_OFFERS.check(self._size, f"The integer program ({self.problem.n_items:,} items)")

    def solve(self, deadline: float = math.inf) -> Interval:
        items, proved = self._best_from(State(self.problem), deadline)
        self.best_found = None if items is None else np.flatnonzero(items).tolist()
        return proved

    def action_values(self, state: State) -> np.ndarray:
        values = np.full(state.batch.mask.shape, -np.inf)
        for row, item in np.argwhere(state.mask).tolist():
            values[row, item] = self._solved(state[row].branches(np.array([item]))[0])[1]
        return values

    def best_picks(self, state: State) -> np.ndarray:
        wanted = state.mask
        for row in np.flatnonzero(~state.done).tolist():
            has = state.selected[row]
            known = (best for had, best in self._plans if (had <= has).all() and (has <= best).all())
            as_planned = (state.outcomes[row] == self.problem.table.values[:, 0])[has & ~state.pending[row]].all()
            best = next(known, None) if as_planned else None
            wanted[row] = self._solved(state[row])[0] if best is None else best
        return among(state, wanted)

    def _solved(self, state: State) -> tuple[np.ndarray, float]:
        items, proved = self._best_from(state, math.inf)
        if items is None or not proved.finished:
            work.raise_stop()
        return items, proved.lower

    def _best_from(self, state: State, deadline: float) -> tuple[np.ndarray | None, Interval]:
        """For a state of one row: where the best further picks found are, and what is proved of the final return."""
        problem, n, has, free = self.problem, self.problem.n_items, state.selected[0], state.mask[0]
        # A pick may have failed although the model calls it sure.
        self._shown = np.where(has & ~state.pending[0], state.outcomes[0], problem.table.values[:, 0])
        value = problem.value(self._shown * has)
        room, goal = self._room(state), math.inf
        if problem.target is not None:
            most = problem.value(self._shown * (has | free))
            goal = min(state.instances.rules.terms["enough"][0], most - 1e-13 * abs(most))
            base = -float(problem.prices @ (has & ~State(problem).selected[0]))
        else:
            base = value
        if math.isfinite(goal):
            free = free & (problem.prices <= self._cost_of_reaching(goal, has, free))
        chosen, upper, finished = np.zeros(n, bool), base, True
        program, worth = self._program(has, free, room, goal - value)
        exact = False
        while program is not None:
            point, upper, finished = solve_integer(program, len(program.costs) if exact else n, deadline)
            if point is None:
                return None, Interval(-math.inf, base + upper, False)
            chosen, upper = point[:n] > 0.5, base + upper
            short = math.isfinite(goal) and problem.value(self._shown * (has | chosen)) < goal
            if not short and room.prices @ chosen <= room.funds:
                break
            # Within its tolerance the solver fell short or overspent. Very many sets may, so the limit is made exact.
            if not exact:
                row = (np.append(np.zeros(n), -worth), value - goal) if short else (room.prices * free, room.funds)
                program, exact = with_exact_row(program, *row), True
            # A set that falls short needs another item. One that overspends does so with any dearer items in it too.
            dear = chosen | (room.prices >= room.prices[chosen].max(initial=0))
            program = with_row(program, -1.0 * ~chosen, -1) if short else with_row(program, dear, chosen.sum() - 1)
        lower = problem.value(self._shown * (has | chosen)) if problem.target is None else base - room.prices @ chosen
        if finished and (self._shown == problem.table.values[:, 0]).all():
            self._plans = [(has, has | chosen), *self._plans[:63]]
        return chosen, Interval(float(lower), float(lower if finished else max(lower, upper)), finished)

    def _cost_of_reaching(self, goal: float, has: np.ndarray, free: np.ndarray) -> float:
        """What it costs to take the cheapest items until f reaches the goal. No dearer item is in the best set."""
        prices = self.problem.prices
        levels = np.unique(np.append(0, prices[free]))
        enough = bisect.bisect_left(
            levels, goal, key=lambda top: self.problem.value(self._shown * (has | free & (prices <= top)))
        )
        return float(prices[free & (prices <= levels[min(enough, len(levels) - 1)])].sum())

    def _room(self, state: State) -> RemainingCapacity:
        picks = np.flatnonzero(state.selected[0] & ~State(self.problem).selected[0])
        return RemainingCapacity.of(self.problem, pending=picks).with_picks(int(state.remaining[0]))

    def _program(
        self, has: np.ndarray, free: np.ndarray, room: RemainingCapacity, need: float
    ) -> tuple[Program | None, np.ndarray]:
        """The program, or None if nothing is left to gain, and what each level is worth."""
        problem, n, weights = self.problem, self.problem.n_items, self._objective.weights
        offers = sparse.coo_array(sparse.diags_array(self._shown) @ sparse.csr_array(self._objective.similarity))
        floors = np.zeros(len(weights))
        np.maximum.at(floors, offers.col, offers.data * has[offers.row])
        lifts = offers.data - floors[offers.col]
        useful = (lifts > 0) & free[offers.row] & (weights[offers.col] > 0)
        if need <= 0 or not useful.any():
            return None, np.zeros(0)
        # Complex numbers sort by element first, then by level.
        levels, level_of = np.unique(offers.col[useful] + 1j * lifts[useful], return_inverse=True)
        elements, count = levels.real.astype(np.int64), len(levels)
        above = np.flatnonzero(np.diff(elements) == 0)
        worth = levels.imag.copy()
        worth[above + 1] -= levels.imag[above]
        worth *= weights[elements]
        offered = sparse.csr_array((-np.ones(len(level_of)), (level_of, offers.row[useful])), (count, n))
        chain = sparse.eye_array(count) - sparse.csr_array((np.ones(len(above)), (above, above + 1)), (count, count))
        most = np.append(np.bincount(offers.row[useful], minlength=n) > 0, np.ones(count))
        if problem.target is None:
            (matrix, limits), unit = limit_rows(problem, room), worth.sum()
            # An item that cannot be afforded may have a price that the solver takes for infinity.
            matrix = matrix @ sparse.diags_array(most[:n])
            rows, costs = sparse.block_array([[offered, chain], [matrix, None]]), np.append(np.zeros(n), -worth)
            return Program(costs / unit, rows.tocsr(), np.append(np.zeros(count), limits), most, unit), worth
        # A level that the target cannot do without must be reached, which is a far stronger form.
        needed, prices = worth > worth.sum() - need + 1e-9 * need, problem.prices * most[:n]
        unit = max(float(np.median(prices[prices > 0])), prices.max() / _PRICE_RANGE)
        worth = np.minimum(worth, need)
        musts = sparse.vstack([sparse.csr_array(-worth[None] / need), -sparse.eye_array(count).tocsr()[needed]])
        rows, costs = sparse.block_array([[offered, chain], [None, musts]]), np.append(prices, np.zeros(count))
        limits = np.append(np.zeros(count), -np.ones(musts.shape[0]))
        return Program(costs / unit, rows.tocsr(), limits, most, unit), worth


def among(state: State, wanted: np.ndarray) -> np.ndarray:
    """Greedy's pick among each row's `wanted` items, or once they are picked, among all that still fit."""
    wanted = wanted & state.mask
    wanted |= state.mask & ~wanted.any(axis=1, keepdims=True)
    return best_allowed(state.gains(wanted) / state.costs, wanted)
