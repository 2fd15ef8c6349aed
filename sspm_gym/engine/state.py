"""What a policy may know of a batch of episodes: the instances, and what has been revealed so far."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from sspm_gym.engine import turn
from sspm_gym.engine.batch import DONE, INSTANCE, REMAINING, BatchState, new_batch, row_numbers
from sspm_gym.engine.gains import expected_gains, pending_counts, pending_items
from sspm_gym.engine.goals import GOALS
from sspm_gym.engine.history import batch_after
from sspm_gym.errors import InputError
from sspm_gym.outcomes.model import NO_ITEM
from sspm_gym.problem.instances import Instances
from sspm_gym.problem.problem import Problem
from sspm_gym.utils import checks, limits


class State:
    """A batch of episodes as a policy may know them, one to a row. It holds no random key, so it cannot look ahead.

    Args:
        problem: the instance. The new state has one row.
        seen: the outcome of each item picked so far. An item is a label, or an index if it is no string. In an
            observed cascade, a node that others reached has the outcome "reached".
        pending: items that are picked, but whose outcomes are not known yet.

    `len(state)` counts the rows, and `state[i]` is a copy of row i. Every array that it gives is a copy too.
    """

    instances: Instances
    batch: BatchState
    # Whether a pick may be pending although the problem has no rounds.
    _waiting: bool

    def __init__(
        self,
        problem: Problem,
        seen: Mapping[Any, Any] | Iterable[tuple[Any, Any]] | None = None,
        pending: Iterable[Any] | None = None,
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"State needs a Problem, not {problem!r}. For a file, use sspm_gym.load_problem.")
        self.instances = problem.instances
        self.batch = batch_after(problem, () if seen is None else seen, () if pending is None else pending)
        self._waiting = bool(pending_counts(self.batch).any())

    @property
    def problem(self) -> Problem:
        """The instance. It raises if the rows have different ones: ask `state[i].problem`."""
        instance, find = self.instance, self.instances.problem
        assert find is not None
        if not len(instance) or (instance != instance[0]).any():
            raise InputError("The rows of this state have different instances. Ask state[i].problem for row i's.")
        return find(int(instance[0]))

    @property
    def value(self) -> np.ndarray:
        """(rows,): f of the outcomes so far."""
        return self.batch.value.copy()

    @property
    def returns(self) -> np.ndarray:
        """(rows,): what the episode is scored by, so far: f, or with a target minus the cost."""
        return GOALS[self.instances.form.target].returns(self.batch)

    @property
    def done(self) -> np.ndarray:
        """(rows,): True where the episode is over."""
        return self.batch.counts[:, DONE] != 0

    @property
    def remaining(self) -> np.ndarray:
        """(rows,): the turns left."""
        return self.batch.counts[:, REMAINING].copy()

    @property
    def mask(self) -> np.ndarray:
        """(rows, n): True where a pick is allowed."""
        mask = self.batch.mask != 0
        mask[self.done] = False
        return mask

    @property
    def selected(self) -> np.ndarray:
        """(rows, n): True for the items that are picked or installed."""
        return self.batch.selected != 0

    @property
    def pending(self) -> np.ndarray:
        """(rows, n): True for the picks whose outcomes are not known yet."""
        return pending_items(self.batch)

    @property
    def outcomes(self) -> np.ndarray:
        """(rows, n): what each item showed, and 0 where that is not known."""
        return self.batch.outcomes_seen(0.0)

    @property
    def costs(self) -> np.ndarray:
        """(rows, n): the price of each item, which is 1 where the problem has none."""
        return self.instances.prices[self.instance]

    def gains(self, wanted: np.ndarray | None = None) -> np.ndarray:
        """(rows, n): the expected rise in f from each allowed item, or each `wanted` one; 0 for the others.

        It is given what was seen and the pending picks, and capped at a target.
        """
        every = np.arange(self.instances.n_items)[None]
        return expected_gains(self.instances, self.batch, every, self.mask if wanted is None else wanted)

    def repeat(self, times: int) -> State:
        """A copy with each row so many times, side by side."""
        size = checks.integer("times", times, 1) * len(self)
        limits.BATCH.check(size * row_numbers(self.instances), f"A state of {size:,} rows")
        return self._with(BatchState(*(part.repeat(times, axis=0) for part in self.batch)))

    def step(self, actions: Any, rng: np.random.Generator) -> np.ndarray:
        """Play one item in each row, in place, and return the rewards. Finished rows stay as they are.

        Outcomes are drawn with `rng`, given what was seen. A pick that is not allowed wastes the turn.
        """
        items, rewards = self._checked(actions), np.empty(len(self))
        self.play(items, rng.bit_generator.random_raw(len(self)).view(np.int64), rewards, self.batch.belief.copy())
        return rewards

    def __len__(self) -> int:
        return len(self.batch.value)

    def __getitem__(self, rows: Any) -> State:
        return self.take(np.atleast_1d(np.arange(len(self))[rows]))

    def __iter__(self) -> Iterator[State]:
        return (self[row] for row in range(len(self)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, State) or len(self) != len(other):
            return False
        batches = (
            (self.batch.counts[:, INSTANCE + 1 :], *self.batch[1:]),
            (other.batch.counts[:, INSTANCE + 1 :], *other.batch[1:]),
        )
        # A memory may hold bits that read as NaN.
        alike = all(np.array_equal(mine, theirs, equal_nan=True) for mine, theirs in zip(*batches, strict=True))
        return alike and self.instances.same(self.instance, other.instances, other.instance)

    def __repr__(self) -> str:
        return f"<State of {len(self):,} rows and {self.instances.n_items:,} items, {int(self.done.sum()):,} done>"

    def branches(self, items: Any, spare: bool = False) -> tuple[State, np.ndarray, np.ndarray]:
        """Every way that one turn can go, given an item for each row: `(children, parents, chances)`.

        Row j of the state `children` follows row parents[j] with the chance chances[j]. A finished row is its own
        only child. This state stays as it is, unless it is `spare`: then it is used up, which saves a copy.
        """
        items = self._checked(items)
        batch = self.batch if spare else self.batch.take(np.arange(len(self)))
        batch, parents, chances = turn.unfold(self.instances, batch, turn.commit(self.instances, batch, items))
        turn.settle(self.instances, batch)
        return self._with(batch), parents, chances

    # What follows serves the environments and the solvers.

    @staticmethod
    def of(instances: Instances, batch: BatchState, waiting: bool = False) -> State:
        state = object.__new__(State)
        state.instances, state.batch, state._waiting = instances, batch, waiting
        return state

    @staticmethod
    def start(instances: Instances, size: int) -> State:
        """New episodes, spread evenly over the instances."""
        limits.BATCH.check(size * row_numbers(instances), f"A batch of {size:,} episodes")
        batch = new_batch(instances, size)
        turn.begin(instances, batch, np.ones(size, bool))
        if instances.form.target:
            turn.settle(instances, batch)
        return State.of(instances, batch)

    @property
    def instance(self) -> np.ndarray:
        """Each row's place in the stack of instances."""
        return self.batch.counts[:, INSTANCE].copy()

    def take(self, rows: np.ndarray) -> State:
        """A copy of the given rows."""
        return self._with(self.batch.take(np.flatnonzero(rows) if rows.dtype == bool else rows))

    def play(self, items: np.ndarray, keys: np.ndarray, rewards: np.ndarray, since: np.ndarray | None = None) -> int:
        """`turn.play`: one turn whose outcomes `keys` fix. All arrays must be int64 or float64, in C order."""
        return turn.play(self.instances, self.batch, items, keys, rewards, since, not self._waiting)

    def reveal(self, items: np.ndarray, outcomes: np.ndarray) -> None:
        """Play one turn whose outcomes the caller supplies. They show at once, even within a round."""
        items = np.array(items, np.int64)
        allowed = self._allowed(items)
        turn.commit(self.instances, self.batch, items)
        turn.reveal(self.instances, self.batch, np.where(allowed, items, NO_ITEM), np.where(allowed, outcomes, 0.0))
        turn.recover(self.instances, self.batch)
        turn.settle(self.instances, self.batch)

    def gain_of(self, items: np.ndarray) -> np.ndarray:
        """(rows,): the expected gain of one item in each row, or 0 if it is not allowed."""
        items = np.array(items, np.int64)
        return expected_gains(self.instances, self.batch, items[:, None], self._allowed(items)[:, None])[:, 0]

    def candidates(self) -> dict[str, float] | None:
        """For a diagnosis and a state of one row, the classes that remain, with their chances, the likeliest first."""
        return self.problem.objective.candidates(self.outcomes[0])

    def at_target(self) -> np.ndarray:
        """(rows,): whether the value has reached the target. With no target it never has."""
        return self.batch.value >= self.instances.rules.terms["enough"][self.instance]

    def why_over(self) -> str:
        """For a finished state of one row, a sentence on why no pick is left."""
        problem, value = self.problem, f"{self.value[0]:,.6g}"
        if problem.target is not None and problem.target >= 1 and (left := self.candidates()) is not None:
            names = ", ".join(f"{name} ({chance:.0%})" for name, chance in list(left.items())[:12])
            found = f"The class is {next(iter(left))}" if len(left) == 1 else f"No test tells apart the classes {names}"
            return f"{found}{' and more' * (len(left) > 12)}. The tests cost {-self.returns[0]:,.9g}."
        if problem.target is not None:
            if self.at_target()[0]:
                return f"The target is reached: the value is {value}, at a cost of {-self.returns[0]:,.9g}."
            return (
                f"The target of {problem.target:,.9g} is out of reach: the value is {value}, and no item can raise it."
            )
        if problem.funds is not None and self.remaining[0] and self._out_of_funds():
            return f"The funds are spent: nothing that is left can be picked. The value is {value}."
        picks = int(self.selected.sum()) - len(problem.installed)
        if self.remaining[0] and (problem.unavailable or problem.feasibility.partition is None):
            return f"The constraints allow no further item, after {picks} picks. The value is {value}."
        if self.remaining[0]:
            return f"Every group is full, or has no item left, after {picks} picks. The value is {value}."
        return f"The budget is spent: all {picks} picks have been made, for a value of {value}."

    def why_barred(self, item: int) -> str:
        """For a state of one row, a clause on why the constraints rule out an item that was not picked."""
        return self.problem.feasibility.why_barred(*turn.constraint_arguments(self.instances, self.batch), item)

    def _out_of_funds(self) -> bool:
        """For a state of one row: whether the funds bar some item, and so are a reason why none is left."""
        unpicked = self.problem.prices[~self.selected[0]]
        return not self.problem.constraints or bool((unpicked > self.batch.room[0, 0]).any())

    def _checked(self, actions: Any) -> np.ndarray:
        items = np.asarray(actions)
        if items.dtype.kind not in "iu" or items.shape not in ((), (len(self),)):
            raise InputError(f"actions must be {len(self)} item indices, not {items.dtype} of shape {items.shape}.")
        # What a finished row is told does not matter, even if it is no item.
        return items.astype(np.int64, copy=False) * (1 - self.batch.counts[:, DONE])

    def _allowed(self, items: np.ndarray) -> np.ndarray:
        return (self.batch.mask[np.arange(len(self)), items] != 0) & ~self.done

    def _with(self, batch: BatchState) -> State:
        return State.of(self.instances, batch, self._waiting)
