"""Random draws as pure functions of a 64-bit key and an index.

An outcome depends on (seed, episode, item) alone, so every policy meets the same draws in any order of
picks, and one environment agrees with a batch. The mixing step is SplitMix64's.
"""

import inspect
import math
from enum import IntEnum

import numpy as np

from sspm_gym.utils.compiled import kernel

# 2^64 / golden ratio, as a signed number. An episode's key is the one before plus this.
STRIDE = np.int64(-0x61C8864680B583EB)
_STRIDE, _FIRST, _SECOND = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))
_1, _27, _30, _31 = map(np.uint64, (1, 27, 30, 31))


class Stream(IntEnum):
    """Uses of one seed that must not share draws. The numbers are part of every stored result."""

    EPISODES = 1
    EVALUATION = 2
    POLICY = 3
    TRAINING = 4
    BOUND = 5
    INSTANCE = 6
    SAMPLES = 7
    SCORING = 8
    PENDING = 9


@kernel
def derive(key: int, index: int) -> np.int64:
    """A new key for each index."""
    z = np.uint64(key)
    for term in (_1, np.uint64(index)):
        z += term * _STRIDE
        z = (z ^ z >> _30) * _FIRST
        z = (z ^ z >> _27) * _SECOND
        z ^= z >> _31
    return np.int64(z)


@kernel
def uniform(key: int, index: int) -> float:
    """A draw from [0, 1)."""
    return (derive(key, index) & (2**53 - 1)) * 2.0**-53


@kernel
def _derive_each(keys: np.ndarray, indices: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(out)):
        out[row] = derive(keys[row], indices[row])


@kernel
def _fill(keys: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(keys)):
        for index in range(out.shape[1]):
            out[row, index] = uniform(keys[row], index)


def derive_each(keys: np.ndarray | int, indices: np.ndarray | int) -> np.ndarray:
    """`derive`, broadcast over one axis."""
    left, right = (np.array(part, np.int64, ndmin=1) for part in np.broadcast_arrays(keys, indices))
    _derive_each(left, right, left)
    return left


def derive_uncompiled(keys: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """`derive_each` in NumPy, for callers that must answer before Numba could start."""
    return inspect.unwrap(derive)(np.array(keys), indices)


def uniform_each(keys: np.ndarray, indices: np.ndarray | int) -> np.ndarray:
    """`uniform`, broadcast over one axis."""
    return (derive_each(keys, indices) & (2**53 - 1)) * 2.0**-53


def uniforms(keys: np.ndarray, part: int, *shape: int) -> np.ndarray:
    """Draws of shape (len(keys), *shape). Each `part` of a key is independent of the others."""
    out = np.empty((len(keys), *shape))
    _fill(derive_each(keys, part), out.reshape(len(keys), math.prod(shape)))
    return out


def stream_key(seed: int, stream: Stream) -> int:
    """The key of one use of a seed of any size."""
    key = int(stream)
    while True:
        seed, low = divmod(int(seed), 2**63)
        key = derive(key, low)
        if seed <= 0:
            return key
