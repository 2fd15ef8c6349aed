"""Expected gains, given what was seen and the pending picks."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from sspm_gym.engine import turn
from sspm_gym.engine.batch import SHOWN, TAKEN, BatchState, row_numbers
from sspm_gym.engine.goals import GOALS
from sspm_gym.problem.instances import Instances
from sspm_gym.problem.traits import MOST_LISTED_WAYS
from sspm_gym.utils.draws import Stream, derive_each

# Where the pending picks have too many joint outcomes to list, a gain is the mean over this many fixed samples.
_SAMPLES = 256
_BATCH_NUMBERS = 2**20


def pending_counts(batch: BatchState) -> np.ndarray:
    return batch.counts[:, TAKEN] - batch.counts[:, SHOWN]


def pending_items(batch: BatchState) -> np.ndarray:
    """(B, n): True for the picks whose outcomes are not known yet."""
    pending = batch.selected != 0
    rows, places = np.nonzero(np.arange(batch.picks.shape[1]) < batch.counts[:, SHOWN, None])
    pending[rows, batch.picks[rows, places]] = False
    return pending


def expected_gains(stack: Instances, batch: BatchState, items: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The expected gain of each entry of `items` (B or 1, m) that is `wanted` (B, m), capped at a target; else 0."""

    def gains(part: BatchState, rows: np.ndarray | slice) -> np.ndarray:
        out, own = wanted[rows].astype(float), items[rows] if len(items) > 1 else items
        stack.posterior.gains(stack, part.known(), GOALS[stack.form.target].caps(stack, part), own, out)
        return out

    return _given_pending(stack, batch, gains, wanted.shape[1])


def element_gains(stack: Instances, batch: BatchState, scale: np.ndarray, width: int) -> np.ndarray:
    """(B, n, width) float32: `scale` (B, n) times each item's expected gain on each element."""

    def gains(part: BatchState, rows: np.ndarray | slice) -> np.ndarray:
        out = np.zeros((len(part.value), stack.n_items, width), np.float32)
        stack.posterior.element_gains(stack, part.known(), scale[rows], out)
        return out

    return _given_pending(stack, batch, gains, stack.n_items * width)


def _given_pending(
    stack: Instances, batch: BatchState, figure: Callable[[BatchState, np.ndarray | slice], np.ndarray], numbers: int
) -> np.ndarray:
    """The mean of `figure(resolved, parents)` over the outcomes of the pending picks.

    `resolved` is a batch with nothing pending, and `parents` gives the row that each of its rows comes from.
    """
    pending = pending_counts(batch)
    if not pending.any():
        return figure(batch, slice(None))
    if (belief := stack.posterior.expecting(stack, batch.known(), pending_items(batch))) is not None:
        return figure(batch._replace(belief=belief), slice(None))
    result = None
    for part, parents, chances in _resolved(stack, batch, pending, numbers):
        figures, first = figure(part, parents), np.flatnonzero(np.diff(parents, prepend=-1))
        if result is None:
            result = np.zeros((len(pending), *figures.shape[1:]), figures.dtype)
        figures *= chances.reshape(-1, *[1] * (figures.ndim - 1))
        result[parents[first]] = np.add.reduceat(figures, first)
    assert result is not None
    return result


def _resolved(
    stack: Instances, batch: BatchState, pending: np.ndarray, numbers: int
) -> Iterator[tuple[BatchState, np.ndarray, np.ndarray]]:
    """Batches of the ways that the pending picks can turn out: a batch, its parent rows, and their chances."""
    for count in np.unique(pending).tolist():
        ways, alike = stack.posterior.most_ways(stack, count), np.flatnonzero(pending == count)
        listed = ways <= MOST_LISTED_WAYS
        size = max(1, int(_BATCH_NUMBERS / (ways if listed else _SAMPLES) / (row_numbers(stack) + numbers)))
        for rows in (alike[start : start + size] for start in range(0, len(alike), size)):
            if listed:
                part, parents, chances = turn.unfold(stack, batch.take(rows), pending[rows])
                yield part, rows[parents], chances
            else:
                parents = np.repeat(rows, _SAMPLES)
                yield _sampled(stack, batch.take(parents)), parents, np.full(len(parents), 1 / _SAMPLES)


def _sampled(stack: Instances, batch: BatchState) -> BatchState:
    """Reveal the pending picks in place. Row r takes sample number r % _SAMPLES."""
    keys = derive_each(int(Stream.PENDING), np.arange(len(batch.value)) % _SAMPLES)
    turn.reveal_drawn(stack, batch, pending_counts(batch), keys, batch.belief.copy())
    return batch
