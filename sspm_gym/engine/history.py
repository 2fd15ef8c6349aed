"""The state after the picks and outcomes that a user reports."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from sspm_gym.engine import turn
from sspm_gym.engine.batch import FREE, REMAINING, BatchState, new_batch
from sspm_gym.errors import InputError
from sspm_gym.problem.labels import find_item, listed_items, listed_pairs, read_outcomes, split_news, warn_of_numbers
from sspm_gym.problem.problem import Problem


class BrokenLimitError(InputError):
    """A constraint did not allow a pick of the history. `cause` is a clause on why."""

    item: int
    cause: str


def batch_after(problem: Problem, seen: Any, pending: Iterable[Any]) -> BatchState:
    """One episode in which the items in `seen` showed their outcomes, and then those in `pending` were picked."""
    seen, pending = listed_pairs(seen, "seen"), listed_items(pending)
    warn_of_numbers(problem, [*(name for name, _ in seen), *pending])
    seen, news = split_news(problem, seen, "seen")
    stack, outcomes = problem.instances, read_outcomes(problem, problem.objective, seen, "seen", problem.installed)
    batch = new_batch(stack, 1)
    turn.begin(stack, batch, np.ones(1, bool))
    # A failure may have given its place back to a success that is listed before it.
    refunds = problem.feasibility.refunds and problem.feasibility.hereditary
    for item, x in sorted(outcomes.items(), key=lambda pair: refunds and pair[1] > 0):
        _commit(problem, batch, item)
        turn.reveal(stack, batch, np.array([item]), np.array([x]))
    turn.recover(stack, batch)
    for item in news:
        batch.value[:] += stack.posterior.absorb(stack, batch.known(), np.array([item]), np.ones(1))
    for name in pending:
        _commit(problem, batch, find_item(problem, name, np.flatnonzero(batch.selected[0]).tolist()))
    turn.settle(stack, batch)
    return batch


def admit_if_excused(problem: Problem, batch: BatchState, item: int) -> int:
    """Put an item that the history picked against the constraints in every row's mask, and return it."""
    if item in problem.excused:
        batch.counts[:, FREE] += 1 - batch.mask[:, item]
        batch.mask[:, item] = 1
    return item


def _commit(problem: Problem, batch: BatchState, item: int) -> None:
    label, stack = problem.label(item), problem.instances
    turn.update_mask(stack, batch)
    if batch.selected[0, item]:
        raise InputError(f"Item {label} is repeated: an item can be picked only once.")
    if not batch.counts[0, REMAINING]:
        raise InputError(f"The budget is spent: it allows {problem.turns} picks, and {label} is one more.")
    admit_if_excused(problem, batch, item)
    if not batch.mask[0, item]:
        cause = problem.feasibility.why_barred(*turn.constraint_arguments(stack, batch), item)
        error = BrokenLimitError(f"Item {label} cannot have been picked: {cause}.")
        error.item, error.cause = item, cause
        raise error
    turn.commit(stack, batch, np.array([item]))
