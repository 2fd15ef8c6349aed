"""A batch of running episodes: their `State`, and the hidden keys that decide their outcomes."""

from __future__ import annotations

from typing import Any

import numpy as np

from sspm_gym.engine import turn
from sspm_gym.engine.batch import DONE, INSTANCE, REMAINING, fitted
from sspm_gym.engine.state import State
from sspm_gym.envs.source import Source, drawn_keys
from sspm_gym.errors import InputError, unknown
from sspm_gym.families.splits import warn_of_test_instances
from sspm_gym.problem.instances import Instances
from sspm_gym.problem.problem import Problem
from sspm_gym.utils import checks, limits
from sspm_gym.utils.compiled import unchecked
from sspm_gym.utils.draws import STRIDE


@unchecked
def _next_keys(keys: Any, chosen: Any) -> None:
    for row in range(len(keys)):
        keys[row] += STRIDE * chosen[row]


class Episodes:
    """Each row runs one episode after another, on instances from `source`. Actions past the items are padding."""

    def __init__(self, source: Source, size: int, strict: bool, n_actions: int) -> None:
        self._padding = n_actions - source.problem.n_items
        self.source, self.strict = source, checks.flag("strict", strict)
        self.keys = np.zeros(size, np.int64)
        self.everyone = np.ones(size, bool)
        self.state = State.start(source.problem.instances, size)
        # The rows' instances as they are played. It stays out of `state`, which policies see.
        self._truth = None if source.problem.truth is None else source.problem.actual.instances
        # Set once the rows have instances of their own.
        self._instance_keys: np.ndarray | None = None
        self._cached_problem: tuple[int, Problem] | None = None
        self._cached_stack: tuple[Instances, np.ndarray] | None = None

    @property
    def mask(self) -> np.ndarray:
        """(rows, actions) int8: 1 for each allowed action. Without padding it is the state's own array."""
        mask = self.state.batch.mask
        return np.pad(mask, ((0, 0), (0, self._padding))) if self._padding else mask

    def begin(self, chosen: np.ndarray, options: dict[str, Any] | None = None) -> None:
        """Start the next episode in each chosen row."""
        requested = self._requested_keys(options) if options else None
        _next_keys(self.keys, chosen)
        if requested is not None:
            self._load(chosen, requested)
        elif self.source.varies:
            self._load(chosen, drawn_keys(self.keys))
        elif self._instance_keys is not None:
            self._load(chosen, np.full(len(chosen), self.source.key))
        turn.begin(self.state.instances, self.state.batch, chosen)

    def step(self, items: np.ndarray, rewards: np.ndarray) -> int:
        """Play one item in each row and fill in `rewards`. Return how many rows are over."""
        if self.strict:
            self._refuse_illegal(items)
        state = self.state
        if self._padding and (items >= state.instances.n_items).any():
            return self._step_with_padding(items, rewards)
        return turn.play(state.instances, state.batch, items, self.keys, rewards, truth=self._truth)

    def _step_with_padding(self, items: np.ndarray, rewards: np.ndarray) -> int:
        """A pick of padding wastes the turn, as any other pick that is not allowed does."""
        stack, batch = self.state.instances, self.state.batch
        for item in items[(items < 0) | (items >= stack.n_items + self._padding)][:1]:
            raise turn.out_of_range(item, stack.n_items + self._padding)
        padding = items >= stack.n_items
        if self.strict and (wrong := items[padding & ~self.state.done]).size:
            raise InputError(f"Item {wrong[0]} is only padding (strict=True).")
        # An item that is not allowed stands in for it. Rows that allow every item sit the turn out, and pay afterwards.
        idle = padding & batch.mask.all(axis=1) & ~self.state.done
        batch.counts[idle, DONE] = 1
        self.step(np.where(padding, batch.mask.argmin(axis=1), items), rewards)
        batch.counts[idle, DONE] = 0
        before = self.state.returns
        batch.counts[idle, REMAINING] -= 1
        batch.paid[idle] += stack.rules.terms["waste"][batch.counts[idle, INSTANCE]]
        ended = batch.take(rows := np.flatnonzero(idle))
        turn.settle(stack, ended)
        batch.counts[rows], batch.paid[rows] = ended.counts, ended.paid
        rewards[idle] = (self.state.returns - before)[idle]
        return int(self.state.done.sum())

    def snapshot(self, rows: np.ndarray | None = None) -> State:
        """A copy of the state, or of some of its rows, on instances that no later reset changes."""
        rows = np.arange(len(self.keys)) if rows is None else rows
        batch, generator = self.state.batch.take(rows), self.source.generator
        if self._instance_keys is None or generator is None:
            return State.of(self.state.instances, batch)
        if self._cached_stack is None:
            # Rows with one key share an instance. The stack is in row order, so its order reveals no key.
            found: dict[int, int] = {}
            places = np.array([found.setdefault(key, len(found)) for key in self._instance_keys.tolist()])
            self._cached_stack = generator.instances(np.array(list(found))), places
        instances, places = self._cached_stack
        batch.counts[:, INSTANCE] = places[rows]
        return State.of(instances, batch)

    def problem(self, row: int) -> Problem:
        """The instance that a row is playing."""
        if self._instance_keys is None or self.source.generator is None:
            return self.source.problem
        key = int(self._instance_keys[row])
        if self._cached_problem is None or self._cached_problem[0] != key:
            self._cached_problem = key, self.source.generator.problem(key)
        return self._cached_problem[1]

    def _requested_keys(self, options: dict[str, Any]) -> np.ndarray | None:
        """The instance key of each row, if the options of a reset name any."""
        for name in options.keys() - {"instance_seed"}:
            raise unknown("reset option", name, ["instance_seed"])
        given = options["instance_seed"]
        if given is None:
            return None
        if self.source.generator is None:
            raise InputError("This environment has one fixed instance, so it takes no instance_seed.")
        seeds = [checks.integer("instance_seed", seed) for seed in (given if np.ndim(given) else [given])]
        if np.ndim(given):
            checks.same_length("instance_seed", seeds, len(self.keys), "environments")
        warn_of_test_instances(self.source.generator, np.array(seeds))
        return np.resize(seeds, len(self.keys))

    def _load(self, chosen: np.ndarray, keys: np.ndarray) -> None:
        """Generate the instances with these keys, and put them in the chosen rows."""
        assert self.source.generator is not None
        state, size, rows = self.state, len(chosen), np.flatnonzero(chosen)
        if self._instance_keys is None:
            numbers = sum(array.size for array in state.instances.data)
            limits.BATCH.check(size * numbers, f"A batch of {size:,} instances")
            self._instance_keys = np.full(size, -1 if self.source.key is None else self.source.key)
            state.instances = self.source.generator.instances(self._instance_keys[:1]).take(np.zeros(size, int))
            state.batch.counts[:, INSTANCE] = np.arange(size)
            if self._truth is not None:
                self._truth = self.source.generator.actual(self._instance_keys[:1]).take(np.zeros(size, int))
        state.instances.assign(rows, self.source.generator.instances(keys[rows]))
        if self._truth is not None:
            self._truth.assign(rows, self.source.generator.actual(keys[rows]))
        self._instance_keys[rows], self._cached_stack = keys[rows], None
        state.batch = fitted(state.batch, state.instances)

    def _refuse_illegal(self, items: np.ndarray) -> None:
        batch = self.state.batch
        for row in np.flatnonzero(~self.state.done & (items >= 0) & (items < batch.mask.shape[1])):
            if not batch.mask[row, items[row]]:
                why = self.snapshot(np.array([row])).why_barred(int(items[row]))
                cause = "was already picked" if batch.selected[row, items[row]] else f"is infeasible: {why}"
                raise InputError(f"Item {items[row]} {cause} (strict=True).")
