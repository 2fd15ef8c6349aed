"""Asking a user's policy for its picks, and checking what comes back."""

from __future__ import annotations

import reprlib
from typing import Any

import numpy as np

from sspm_baselines.policies.runner import Actor
from sspm_gym.engine.state import State
from sspm_gym.errors import InputError


def in_batches(act: Actor, size: int) -> Actor:
    """Let an actor decide on copies of the unfinished rows, at most `size` at a time."""

    def batched(state: State) -> np.ndarray:
        picks, playing = np.zeros(len(state), np.int64), np.flatnonzero(~state.done)
        for start in range(0, len(playing), size):
            rows = playing[start : start + size]
            picks[rows] = act(state.take(rows))
        return picks

    return batched


def as_items(answer: Any, rows: int, n_items: int, who: str) -> np.ndarray:
    """The answer as (rows,) item indices. It may be an array, a list or a torch tensor on any device."""
    wanted = f"{who} must return an item index for each row of its batch of {rows:,}"
    try:
        items = np.asarray(answer.tolist() if hasattr(answer, "tolist") else answer)
    except (TypeError, ValueError, RuntimeError):
        items = np.array(None)
    if items.dtype.kind not in "iubf":
        raise InputError(f"{wanted}, not {reprlib.repr(answer)}.")
    if items.size != rows or items.squeeze().ndim > 1:
        raise InputError(f"{wanted}, not {f'the shape {items.shape}' if items.ndim else 'one number'}.")
    if items.dtype.kind not in "iu":
        raise InputError(f"{wanted}. It returned {items.dtype} values, and indices are integers.")
    if len(outside := items[(items < 0) | (items >= n_items)]):
        raise InputError(f"{who} picked item {outside[0]}, which is out of range: the items are 0 to {n_items - 1}.")
    return items.reshape(rows).astype(np.int64)
