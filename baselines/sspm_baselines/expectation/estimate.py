"""An estimate: a value, its standard error, and the method that gave it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sspm_gym.outcomes import quadrature
from sspm_gym.problem.problem import Problem

# The rule of three: an event that is expected this many times occurs at least once in 95% of samples.
UNSEEN = 3.0


@dataclass(frozen=True)
class Estimate:
    """A `value` with its standard error. `method` says how it was found: "exact", "quadrature", "sampled"."""

    value: Any
    stderr: Any = 0.0
    method: str = "exact"

    @property
    def exact(self) -> bool:
        return self.method == "exact"

    def __float__(self) -> float:
        return float(self.value)


def sample_mean(values: np.ndarray, missed: float = 0.0) -> Estimate:
    """The mean of independent draws. `missed` is how far values that never came up may move it.

    If a rare value came up too seldom, the sample variance is too small as well. So the standard error allows for
    `UNSEEN` more draws at a distance of (third moment / second moment), which is 0 for a symmetric sample.
    """
    count, mean = len(values), float(values.mean())
    if count < 2:
        return Estimate(mean, math.nan, "sampled")
    size = float(abs(values - mean).max()) or 1.0
    offsets = (values - mean) / size
    squares = float(offsets @ offsets)
    jump = float(offsets**2 @ offsets) / squares if squares else 0.0
    error = size * math.sqrt(squares / (count - 1) / count + UNSEEN * (jump / count) ** 2)
    return Estimate(mean, math.hypot(error, missed), "sampled")


def walked(problem: Problem, value: float) -> Estimate:
    """The estimate for a mean return over all the leaves of a policy's decision tree."""
    return Estimate(float(value)) if problem.model.shows_value else computed(problem, value)


def computed(problem: Problem, value: float) -> Estimate:
    """The estimate for a value that took no draws of outcomes. A sampled objective or quadrature gives it an error."""
    if problem.objective.sampled:
        return Estimate(float(value), problem.objective.sampling_error(value), "sampled")
    if problem.table.continuous:
        return Estimate(float(value), quadrature.ERROR * abs(float(value)), "quadrature")
    return Estimate(float(value))
