"""Backward induction over the states of any problem, a turn at a time, on the engine's own transition.

The forward pass lists the states after each turn, one layer for each. Two histories share a state if they agree on
the objective's memory, the belief, the remaining capacity and the items that are still useful. The backward pass gives
each state the value of its best pick, or of a given policy's pick. A pick is skipped only if it can neither gain nor
change the belief, so the method needs neither independence nor submodularity.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from sspm_baselines.exact.method import Method
from sspm_baselines.exact.size import Interval, histories
from sspm_baselines.exact.symmetry import kinds_of_items, twins
from sspm_baselines.utils import work
from sspm_baselines.utils.codes import Numbering, history_keys, mix_rows, pending_order_keys
from sspm_baselines.utils.ties import best_allowed
from sspm_gym.engine.batch import INSTANCE, REMAINING, row_numbers
from sspm_gym.engine.gains import pending_counts
from sspm_gym.engine.state import State
from sspm_gym.engine.turn import unfold
from sspm_gym.errors import TooLargeError
from sspm_gym.problem.instances import Instances
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import MOST_LISTED_WAYS, Trait, require_discrete
from sspm_gym.utils.draws import derive_each
from sspm_gym.utils.limits import Limit

_INSTEAD = "Use adaptive-greedy or rollout, which the table sets against an upper bound."
_ESTIMATE = "Leave out --exact for an estimate with its standard error."
# Counted before states are merged, which often leaves a hundredth of them.
STATES = Limit(200_000_000, "states", _INSTEAD)
MEMORY = Limit(500_000_000, "numbers", _INSTEAD)
_BATCH_NUMBERS, _NUMBERS_OF_A_STATE, _OPERATIONS_OF_A_PICK = 2**21, 20, 200
# A policy's own tree is often far smaller than any count beforehand shows, so it is tried for this long.
_TRIAL = 1.5 * work.SECOND


class _Picks(NamedTuple):
    """The picks tried in some states, and where they lead."""

    row: np.ndarray  # for each pick, rising
    item: np.ndarray
    move: np.ndarray  # equal for picks that have the same successors
    way: np.ndarray  # for each way that a move can go: the move
    child: np.ndarray  # among the layer's histories
    chance: np.ndarray

    def worth(self, finals: np.ndarray) -> np.ndarray:
        """The expected final return of each pick, given that of each history."""
        return np.bincount(self.way, self.chance * finals[self.child])[self.move]


class _Layer:
    """The histories one turn on. Each has its return so far, and the number of its state."""

    def __init__(self) -> None:
        self.histories = Numbering()
        self.returns: list[np.ndarray] = []
        self.states: list[np.ndarray] = []
        # The states that still have to be solved: their rows, numbers, and the picks to try.
        self.open: list[tuple[State, np.ndarray, np.ndarray]] = []
        self.open_rows = 0


class BackwardInduction(Method):
    """The optimum, or with `policy` or `at_random` that policy's exact value. `stack` holds instances like `problem`.

    `policy` must give equal picks in merged states, as greedy does. Solved states are kept for later calls.
    """

    def __init__(
        self,
        problem: Problem,
        policy: Callable[[State], np.ndarray] | None = None,
        at_random: bool = False,
        stack: Instances | None = None,
    ) -> None:
        require_discrete(problem, "Exact search")
        self.problem, self._policy, self._at_random = problem, policy, at_random
        self.stack = problem.instances if stack is None else stack
        self._optimal = policy is None and not at_random
        self._kinds = kinds_of_items(problem) if self._optimal and stack is None else np.arange(problem.n_items)
        self._twin = twins(self._kinds)
        self._way_round = _INSTEAD if self._optimal else _ESTIMATE
        self._states, self._futures = Numbering(), np.zeros(0)
        self._deadline = math.inf

    @staticmethod
    def suits(problem: Problem) -> bool:
        return True

    def _size(self, state: State) -> float:
        if self._policy is not None:
            return self.stack.posterior.most_ways(self.stack, min(self.problem.most_picks, int(state.remaining[0])))
        return histories(state, self._kinds)

    def _cost_of_a_state(self) -> float:
        return max(1.0, row_numbers(self.stack) / 200) * (20 if self.problem.objective.foreign else 1)

    def work(self) -> float:
        """The size, in states of the compiled tree search, which are about ten times as cheap."""
        return 10 * self._size(State(self.problem)) * self._cost_of_a_state()

    def check_size(self, state: State | None = None, subject: str = "The search for optimal-adaptive") -> None:
        limit = Limit(int(STATES.most / self._cost_of_a_state()), STATES.unit, self._way_round)
        about = f"{subject} ({self.problem.n_items:,} items, {self.problem.limits_in_words()})"
        limit.check(self._size(state or State(self.problem)), about)

    def value_of(self, subject: str) -> float:
        """The value from the start, or a refusal that begins with `subject`."""
        try:
            self.check_size(None, subject)
        except TooLargeError:
            trial = None if self._policy is None else work.attempt(_TRIAL, lambda: self.values(State(self.problem)))
            if trial is None:
                raise
            return float(trial[0])
        return float(self.values(State(self.problem))[0])

    def solve(self, deadline: float = math.inf) -> Interval:
        self._deadline = deadline
        try:
            value = float(self.values(State(self.problem))[0])
        except work.STOPS:
            return Interval(-math.inf, math.inf, False)
        finally:
            self._deadline = math.inf
        return Interval(value, value, True)

    def values(self, state: State) -> np.ndarray:
        """The expected final return of each row."""
        with self._new_layer() as layer:
            self._enter(layer, state)
            self._solve(layer)
        return state.returns + self._futures[layer.states[0]]

    def action_values(self, state: State) -> np.ndarray:
        """(B, n): the expected final return after each next pick, and -inf where it is not allowed."""
        values = np.full(state.batch.mask.shape, -np.inf)
        if (mask := state.mask).any():
            with self._new_layer() as layer:
                picks = self._expand(layer, state, mask)
                self._solve(layer)
            values[picks.row, picks.item] = picks.worth(self._finals(layer))
        return values

    def best_picks(self, state: State) -> np.ndarray:
        values = self.action_values(state)
        # Among equals, a pick that gains comes before one that does not.
        slack = 1e-12 * abs(np.where(state.mask, values, 0)).max(axis=1, keepdims=True)
        best = values >= values.max(axis=1, keepdims=True) - slack
        return best_allowed(state.gains() / state.costs, best & state.mask)

    def _solve(self, layer: _Layer) -> None:
        """Solve every state that is open in `layer`."""
        steps: list[tuple[_Layer, list[tuple[np.ndarray, np.ndarray, _Picks]]]] = []
        held = 0.0
        while layer.open:
            parts, layer.open, layer = layer.open, [], _Layer()
            steps.append((layer, batches := []))
            while parts:
                state, numbers, tried = parts.pop()
                batches.append((numbers, state.returns, picks := self._expand(layer, state, tried)))
                held += sum(part.nbytes for part in picks) / 8 + _NUMBERS_OF_A_STATE * len(numbers)
                self._watch(held + layer.open_rows * row_numbers(self.stack))
        for layer, batches in reversed(steps):
            finals = self._finals(layer)
            for numbers, returns, picks in batches:
                worth, first = picks.worth(finals), np.flatnonzero(np.diff(picks.row, prepend=-1))
                mean = np.add.reduceat(worth, first) / np.diff(first, append=len(worth))
                self._futures[numbers] = (mean if self._at_random else np.maximum.reduceat(worth, first)) - returns

    @contextmanager
    def _new_layer(self) -> Iterator[_Layer]:
        """If the search from it fails, all states are forgotten, since some have a number but no value."""
        try:
            yield _Layer()
        except BaseException:
            self._states, self._futures = Numbering(), np.zeros(0)
            raise

    def _watch(self, numbers: float) -> None:
        if numbers > MEMORY.most:
            raise MEMORY._replace(way_round=self._way_round).refusal("The search has outgrown its memory")
        if time.monotonic() > self._deadline:
            raise work.OutOfWorkError

    def _finals(self, layer: _Layer) -> np.ndarray:
        return np.concatenate(layer.returns) + self._futures[np.concatenate(layer.states)]

    def _expand(self, layer: _Layer, state: State, tried: np.ndarray) -> _Picks:
        """Try these picks in each row, and enter the histories that are new to the layer."""
        row, item = np.nonzero(tried)
        at_once = not (self.stack.posterior.shows_more or self._in_rounds(state))
        work.spend(len(row) * (_OPERATIONS_OF_A_PICK if at_once else self._operations_of_a_branching(state)))
        move, way, chance, child = (self._shown_at_once if at_once else self._branched)(layer, state, row, item)
        return _Picks._make([*(part.astype(np.int32) for part in (row, item, move, way, child)), chance])

    def _operations_of_a_branching(self, state: State) -> float:
        """For one pick, whose outcomes are all played. Where picks show more, `most_ways` is far too high to use."""
        picks, posterior = int(pending_counts(state.batch).max()) + 1, self.stack.posterior
        ends_round = picks >= min(self.problem.round_size or 1, state.remaining.min())
        ways = posterior.most_ways(self.stack, picks) if ends_round and not posterior.shows_more else 1
        return ways * row_numbers(self.stack) + 10 * work.CALL * posterior.shows_more

    def _shown_at_once(self, layer: _Layer, state: State, row: np.ndarray, item: np.ndarray) -> tuple[np.ndarray, ...]:
        """Without rounds, a successor's hash is known before it is played, so duplicates are never played."""
        if self._policy is not None and len(row) == len(state):
            probs = self.stack.posterior.chances_of(self.stack, state.batch.known(), item.copy())
        else:
            tables, table = self.stack.posterior.chances(self.stack, state.batch.known())
            probs = tables[table[row], item]
        way, atom = np.nonzero(probs)
        rows, items = row[way], item[way]
        shown = self.stack.rules.values[state.instance[rows], items, atom]
        child, new = layer.histories(history_keys(state)[rows] + derive_each(items, shown.view(np.int64)))
        children = state.take(rows[new])
        children.reveal(items[new], shown[new])
        self._enter(layer, children)
        return np.arange(len(row)), way, probs[way, atom], child

    def _branched(self, layer: _Layer, state: State, row: np.ndarray, item: np.ndarray) -> tuple[np.ndarray, ...]:
        """Picks that leave the same items pending are one move, whose ways are listed once."""
        move, first = Numbering()(history_keys(state)[row] + derive_each(item, -1))
        children, way, chance = state.take(row[first]).branches(item[first], spare=True)
        child, new = layer.histories(history_keys(children))
        self._enter(layer, children.take(new))
        return move, way, chance, child

    def _in_rounds(self, state: State) -> bool:
        return self.stack.form.rounds or bool(pending_counts(state.batch).any())

    def _enter(self, layer: _Layer, state: State) -> None:
        """Find each row's state. A new one is solved at once if at most one pick is left, and else is left open."""
        work.spend(2 * work.of_gains(state) + 40 * work.CALL)
        stack, matters, in_rounds = self.stack, state.mask, self._in_rounds(state)
        # A pick that is of no use may be needed to fill a round, or for a user's constraint to allow another.
        if self._optimal and Trait.HEREDITARY in self.problem.traits and not in_rounds:
            matters &= (state.gains() > 0) | self._informative(state)
        idle = np.count_nonzero(matters, axis=1) == 0
        numbers, new = self._states(np.where(idle, 0, self._state_keys(state, matters, in_rounds)))
        layer.returns.append(state.returns)
        layer.states.append(numbers)
        if self._states.count > len(self._futures):
            self._futures = np.pad(self._futures, (0, self._states.count))
        new = new[~idle[new]]
        tried, last = self._to_try(state, new, matters), state.remaining[new] == 1
        if last.any() and not (stack.form.target or stack.posterior.samples_gains):
            futures = self._last_turn(state.take(new[last]), tried[last])
            if futures is not None:
                self._futures[numbers[new[last]]], new, tried = futures, new[~last], tried[~last]
        branching = stack.posterior.most_ways(stack, self.problem.round_size or 1) * max(
            1.0, tried.sum() / max(len(new), 1)
        )
        size = max(1, int(_BATCH_NUMBERS / (row_numbers(stack) * branching)))
        for rows in (slice(start, start + size) for start in range(0, len(new), size)):
            layer.open.append((state.take(new[rows]), numbers[new[rows]], tried[rows]))
        layer.open_rows += len(new)

    def _last_turn(self, state: State, tried: np.ndarray) -> np.ndarray | None:
        """What the last pick and the pending ones add, from their expected gains. None where those are sampled."""
        pending = pending_counts(state.batch)
        if (ways := self.stack.posterior.most_ways(self.stack, int(pending.max()))) > MOST_LISTED_WAYS:
            return None
        gains = state.gains(tried)
        futures = gains.sum(axis=1) / tried.sum(axis=1) if self._at_random else gains.max(axis=1)
        if pending.any():
            size = max(1, int(_BATCH_NUMBERS / (row_numbers(self.stack) * ways)))
            for rows in np.split(np.arange(len(state)), range(size, len(state), size)):
                shown, parents, chances = unfold(self.stack, state.batch.take(rows), pending[rows])
                futures[rows] += np.bincount(parents, chances * (shown.value - state.value[rows[parents]]))
        return futures

    def _state_keys(self, state: State, matters: np.ndarray, in_rounds: bool) -> np.ndarray:
        """A hash of all that the rest of each row's episode depends on."""
        batch, flags = state.batch, [matters]
        # Under groups that count successes, an item that is barred now may come back.
        if in_rounds or Trait.NO_REFUNDS not in self.problem.traits:
            flags += [state.selected, state.pending]
        keys = derive_each(batch.counts[:, INSTANCE], batch.counts[:, REMAINING]) + pending_order_keys(state)
        if not self.stack.compiled_constraints:
            keys += history_keys(state)
        mix_rows(np.packbits(np.hstack(flags), axis=1), keys)
        for part in (batch.memory, batch.belief, batch.room.round(10) + 0.0):
            mix_rows(part.view(np.int64), keys)
        return keys

    def _informative(self, state: State) -> np.ndarray | bool:
        """Where a pick that gains nothing could still tell something of the other items."""
        if Trait.FALLING_GAINS in self.problem.traits:
            return False
        # Without a joint distribution, even an outcome that is certain may change the other chances.
        if not self.stack.posterior.joint:
            return True
        tables, table = self.stack.posterior.chances(self.stack, state.batch.known())
        return (np.count_nonzero(tables, axis=2) > 1)[table]

    def _to_try(self, state: State, rows: np.ndarray, matters: np.ndarray) -> np.ndarray:
        tried = matters[rows]
        if self._policy is not None and len(rows):
            return np.arange(tried.shape[1]) == self._policy(state.take(rows))[:, None]
        return tried if self._twin is None else tried & ~(tried[:, self._twin] & (self._twin >= 0))
