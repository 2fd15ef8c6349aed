"""The one transition: what a pick may show, and what follows. Environments, `State` and the solvers all use it."""

from __future__ import annotations

from typing import Any

import numpy as np

from sspm_gym.constraints.feasibility import allowed_by
from sspm_gym.engine import batch as kernels
from sspm_gym.engine.batch import DONE, FREE, INSTANCE, SHOWN, TAKEN, BatchState, new_batch
from sspm_gym.engine.goals import GOALS
from sspm_gym.errors import InputError
from sspm_gym.outcomes.model import NO_ITEM, Known
from sspm_gym.problem.instances import Instances, widened


def out_of_range(action: Any, n_items: int) -> InputError:
    return InputError(f"The action {action} is out of range: it must be an item index from 0 to {n_items - 1}.")


def _refusal(items: np.ndarray, n_items: int) -> InputError:
    return out_of_range(items[(items < 0) | (items >= n_items)][0], n_items)


def begin(stack: Instances, batch: BatchState, chosen: np.ndarray) -> None:
    """Start a new episode in each chosen row."""
    if not stack.installed.size and stack.compiled_constraints:
        kernels.restart(stack.rules, batch, chosen)
        return
    for part, first in zip(batch, opening(stack).take(batch.counts[chosen, INSTANCE]), strict=True):
        part[chosen] = widened(first, part.shape[1:])


def opening(stack: Instances) -> BatchState:
    """The first state of each instance. Installed items are in the log, and have used no turn or capacity."""
    if stack.opening is None:
        batch, left = new_batch(stack, len(stack)), stack.installed != 0
        kernels.restart(stack.rules, batch, np.ones(len(stack), bool))
        while len(rows := np.flatnonzero(left.any(axis=1))):
            items, shown = np.full(len(stack), NO_ITEM), np.zeros(len(stack))
            items[rows] = own = left[rows].argmax(axis=1)
            shown[rows] = x = np.maximum(stack.installed[rows, own], 0)
            batch.value[:] += stack.posterior.absorb(stack, batch.known(), items, shown)
            place = batch.counts[rows, TAKEN]
            batch.picks[rows, place], batch.seen[rows, place], batch.outcomes[rows, own] = own, x, x
            batch.selected[rows, own], batch.mask[rows, own], left[rows, own] = 1, 0, False
            batch.counts[rows, TAKEN] = batch.counts[rows, SHOWN] = place + 1
        recover(stack, batch)
        batch.counts[:, FREE] = batch.mask.sum(axis=1)
        update_mask(stack, batch)
        stack.opening = batch
    return stack.opening


def constraint_arguments(stack: Instances, batch: BatchState) -> tuple[np.ndarray, np.ndarray]:
    """`selected` and `seen`, as `Constraint.allowed` takes them."""
    selected = batch.selected != 0
    if stack.installed.size:
        selected &= stack.installed[batch.counts[:, INSTANCE]] == 0
    return selected, batch.outcomes_seen(np.nan)


def update_mask(stack: Instances, batch: BatchState) -> None:
    """Ask the constraints that have no ledger what the unfinished rows may pick. The kernels keep the ledgers."""
    if stack.compiled_constraints:
        return
    playing, instances = np.flatnonzero(batch.counts[:, DONE] == 0), batch.counts[:, INSTANCE]
    kernels.reopen(stack.rules, batch, playing)
    selected, seen = constraint_arguments(stack, batch)
    for instance in np.unique(instances[playing]):
        rows = playing[instances[playing] == instance]
        batch.mask[rows] &= allowed_by(stack.uncompiled[instance] or (), selected[rows], seen[rows])
    batch.counts[playing, FREE] = np.count_nonzero(batch.mask[playing], axis=1)


def play(
    stack: Instances,
    batch: BatchState,
    items: np.ndarray,
    keys: np.ndarray,
    rewards: np.ndarray,
    since: np.ndarray | None = None,
    fused: bool = True,
    truth: Instances | None = None,
) -> int:
    """One turn in each unfinished row. Fill in `rewards`, and return how many rows are over.

    A row's key fixes all its outcomes, which are drawn from its belief in `since`, or else from the belief at the
    start of an episode. With the same keys and beliefs, an item shows the same whenever it is picked.
    With `truth`, a stack of the same instances as they are played, the outcomes are drawn from that one.
    """
    goal = GOALS[stack.form.target]
    before = goal.before(batch)
    if fused and stack.fused and truth is None:
        over = kernels.advance(stack.data, stack.rules, batch, items, keys, rewards)
        if over < 0:
            raise _refusal(items, stack.n_items)
    else:
        due = commit(stack, batch, items)
        rewards[:] = (
            reveal_drawn(stack, batch, due, keys, since)
            if truth is None
            else _reveal_true(stack, truth, batch, due, keys)
        )
        update_mask(stack, batch)
        over = kernels.end_if_stuck(batch)
    return goal.settle(stack, batch, before, rewards, over)


def _first_beliefs(stack: Instances, known: Known) -> np.ndarray:
    return (
        opening(stack).belief[known.instance]
        if stack.installed.size
        else np.zeros((len(known.instance), stack.posterior.belief_size()))
    )


def commit(stack: Instances, batch: BatchState, items: np.ndarray) -> np.ndarray:
    """Spend a turn on each row's item, which is then pending. Return how many outcomes each row is owed."""
    due = np.empty(len(items), np.int64)
    if not kernels.commit(stack.rules, batch, items, due):
        raise _refusal(items, stack.n_items)
    if stack.form.rounds and not stack.compiled_constraints:
        update_mask(stack, batch)
        kernels.count_due(stack.rules, batch, due)
    return due


def reveal(stack: Instances, batch: BatchState, items: np.ndarray, shown: np.ndarray) -> np.ndarray:
    """Take in what each row's oldest pending item showed, but for rows with NO_ITEM. Return the rises in f."""
    rises = stack.posterior.absorb(stack, batch.known(), items, shown)
    kernels.record(stack.rules, batch, items, shown if shown.ndim == 1 else shown[:, 0].copy(), rises)
    return rises


def reveal_drawn(
    stack: Instances, batch: BatchState, due: np.ndarray, keys: np.ndarray, since: np.ndarray | None
) -> np.ndarray:
    """Reveal each row's `due` oldest pending picks, drawn as `play` describes. Return the rises in f."""
    known, asked, rises = batch.known(), np.empty(len(due), np.int64), np.zeros(len(due))
    since = _first_beliefs(stack, known) if since is None else since
    while kernels.oldest_pending(batch, due, asked):
        rises += reveal(stack, batch, asked, stack.posterior.show(stack, known, since, asked, keys))
    return rises


def _reveal_true(
    stack: Instances, truth: Instances, batch: BatchState, due: np.ndarray, keys: np.ndarray
) -> np.ndarray:
    """As `reveal_drawn`, with outcomes that `truth` draws."""
    known, asked, rises = batch.known(), np.empty(len(due), np.int64), np.zeros(len(due))
    since = _first_beliefs(truth, known)
    while kernels.oldest_pending(batch, due, asked):
        # A joint distribution draws from the key and the first beliefs alone.
        own = known if truth.posterior.joint else with_beliefs(truth, batch).known()
        rises += reveal(stack, batch, asked, truth.posterior.show(truth, own, since, asked, keys))
    return rises + recover(stack, batch)


def recover(stack: Instances, batch: BatchState) -> np.ndarray | float:
    """Let the rows go on whose outcomes are impossible under the model. Return the changes in f."""
    if not stack.posterior.belief_size():
        return 0.0
    changes = stack.posterior.recover(stack, batch.known(), batch.outcomes_seen(np.nan))
    if changes is None:
        return 0.0
    batch.value[:] += changes
    return changes


def with_beliefs(stack: Instances, batch: BatchState) -> BatchState:
    """The batch as the outcome model of `stack` sees it, where it was played under another. Other arrays are shared."""
    # What a cascade showed is not in the outcomes, and is the same under any model of its seeds.
    if stack.posterior.shows_more:
        return batch
    if not stack.posterior.belief_size():
        return batch._replace(belief=np.zeros((len(batch.value), 0)))
    known = stack.posterior.given(stack, batch.known().instance, batch.memory, batch.outcomes_seen(np.nan))
    return batch._replace(belief=known.belief)


def unfold(stack: Instances, batch: BatchState, due: np.ndarray) -> tuple[BatchState, np.ndarray, np.ndarray]:
    """Every way that the `due` oldest pending picks of each row can turn out: a batch, its parent rows, chances."""
    parents, chances, due = np.arange(len(due)), np.ones(len(due)), due.copy()
    while kernels.oldest_pending(batch, due, asked := np.empty(len(due), np.int64)):
        rows, shown, probs = stack.posterior.ways(stack, batch.known(), asked)
        batch, parents, chances, due = batch.take(rows), parents[rows], chances[rows] * probs, due[rows]
        reveal(stack, batch, asked[rows], shown)
    return batch, parents, chances


def settle(stack: Instances, batch: BatchState) -> None:
    """Finish a turn that was made of `commit` and `reveal`: update the masks, and end the episodes that are over."""
    goal = GOALS[stack.form.target]
    before = goal.before(batch)
    update_mask(stack, batch)
    goal.settle(stack, batch, before, np.zeros(len(batch.value)), kernels.end_if_stuck(batch))
