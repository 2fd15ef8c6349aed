"""The kinds of memory that a user's objective may keep."""

import numpy as np
import pytest

import sspm_baselines as sb
import sspm_gym

SETS = np.random.default_rng(0).random((6, 64)) < 0.3
OUTCOMES = [sspm_gym.Bernoulli(0.6)] * 6


class Bits(sspm_gym.Objective):
    def __init__(self, dtype):
        self.masks = np.packbits(SETS, axis=1).view(dtype)

    def empty(self, rows):
        return np.zeros((rows, self.masks.shape[1]), self.masks.dtype)

    def add(self, memory, items, outcomes):
        return memory | self.masks[items]

    def value(self, memory):
        return np.unpackbits(memory.view(np.uint8), axis=1).sum(axis=1)


@pytest.mark.parametrize("dtype", [np.uint8, np.int32, np.int64, np.uint64])
def test_bit_masks_keep_every_bit(dtype):
    cover = sspm_gym.Coverage(np.ones(64), [np.flatnonzero(row) for row in SETS])
    ours, known = (
        sb.compare(sspm_gym.Problem(OUTCOMES, f, 3), ["adaptive-greedy"], 2, exact=True) for f in (Bits(dtype), cover)
    )
    assert ours["adaptive-greedy"].mean == pytest.approx(known["adaptive-greedy"].mean)


@pytest.mark.parametrize(("method", "memory"), [("empty", (np.zeros((1, 2)), np.zeros(1))), ("add", [[0]])])
def test_a_memory_that_is_no_array_is_named(method, memory):
    objective = type("Mine", (Bits,), {method: lambda *_: memory})(np.int64)
    with pytest.raises(sspm_gym.InputError, match=f"Mine.{method} must return a memory: one NumPy array"):
        sspm_gym.State(sspm_gym.Problem(OUTCOMES, objective, 3)).gains()
