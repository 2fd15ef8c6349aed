"""Choosing among scores, so that rounding error never settles a tie."""

from typing import Any

import numpy as np

from sspm_gym.utils.compiled import helper

# Gains are rounded to 36 bits, so a set that leads by less than this share only ties.
TIE = 2.0**-35


@helper
def rounded(gain: Any) -> Any:
    """A gain to 36 bits, so that gains which differ only by rounding error tie, and the lowest index wins."""
    split = gain * (2.0**17 + 1)
    return split - (split - gain)


def best_allowed(scores: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """The allowed item with the highest score in each row. The others' scores may be infinite."""
    return np.where(allowed, rounded(np.where(allowed, scores, 0)), -np.inf).argmax(axis=-1)
