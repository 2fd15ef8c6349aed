"""Quadrature rules: discrete approximations of continuous distributions on [0, 1]."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from sspm_gym.outcomes.distributions import Continuous

NODES = 64
# What a rule of NODES points may be off by, as a share of the mean: for the mean, and for any E max(X, c).
_MEAN_ERROR, ERROR = 2e-6, 1e-3
# An objective may be as steep at 0 as these powers of x are. Each has a weight.
_POWERS = {1.0: 1.0, 0.5: 0.3, 0.25: 0.1}


class Cells(NamedTuple):
    """Intervals of [0, 1] in rising order: the chance of each, the mean within it, and its upper end."""

    chances: np.ndarray
    means: np.ndarray
    tops: np.ndarray


def rule(outcome: Continuous, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """At most `nodes` rising values and their chances.

    Gauss–Legendre on the quantiles is the better rule where they are smooth. It steps over a thin tail or the
    gap between two peaks, and such a distribution gets the means of `cells` instead.
    """
    values = _smooth_quantiles(outcome)
    if values is None:
        chances, means, _ = cells(outcome, nodes)
        return means, chances
    points, weights = _gauss(nodes)
    return values if nodes == NODES else outcome.quantile(points), weights


def slice_means(outcome: Continuous, levels: int) -> np.ndarray:
    """The mean of each of `levels` equally likely slices."""
    if _smooth_quantiles(outcome) is not None:
        points, weights = _gauss(16)
        return outcome.quantile((np.arange(levels)[:, None] + points) / levels) @ weights
    chances, means, _ = _fine_cells(outcome, 4 * max(levels, NODES))
    below, sums = (np.append(0, np.cumsum(part)) for part in (chances, chances * means))
    return levels * np.diff(np.interp(np.linspace(0, below[-1], levels + 1), below, sums))


@functools.lru_cache(256)
def cells(outcome: Continuous, count: int) -> Cells:
    """At most `count` cells. A cell's error is about its chance times its width, so those are made equal."""
    chances, means, tops = _fine_cells(outcome, 4 * count)
    widths = sum(
        weight * np.diff(np.append(means[0], tops) ** power) / max(chances @ means**power, 1e-300)
        for power, weight in _POWERS.items()
    )
    # A width that spans a gap with no mass says nothing of the error, so no cell may use up the others' share.
    sizes = np.sqrt(chances * widths) + 1e-300
    sizes = np.minimum(sizes, sizes.sum() / count)
    groups = ((np.cumsum(sizes) - sizes / 2) / sizes.sum() * count).astype(int).clip(max=count - 1)
    starts = np.flatnonzero(np.diff(groups, prepend=-1))
    total, sums = (np.add.reduceat(part, starts) for part in (chances, chances * means))
    return Cells(total, np.minimum(sums / total, 1), np.maximum.reduceat(tops, starts))


def _fine_cells(outcome: Continuous, count: int) -> Cells:
    """Cells that are small both in chance and in width, at every scale near 0 and near 1."""
    shares = np.append(np.linspace(0, 1, count + 1), _logistic(np.linspace(-30, 30, 121)))
    edges = np.concatenate([[0, 1], outcome.quantile(shares), _logistic(np.linspace(-70, 36, 100 + 3 * count))])
    edges = np.unique(np.where(edges > 1e-40, edges, 0))
    above = np.minimum.accumulate(np.concatenate([[1], outcome.above(edges[1:-1]), [0]]))
    kept = np.flatnonzero(np.diff(above))
    low, high, chances = edges[kept], edges[kept + 1], above[kept] - above[kept + 1]
    # By parts, a cell's mean is its lower end plus the integral of the chance to lie higher in it.
    inside = sum(outcome.above(low + (high - low) * (0.5 + side * 12**-0.5)) for side in (-1, 1)) / 2
    return Cells(chances, low + (high - low) * np.clip((inside - above[kept + 1]) / chances, 0, 1), high)


def _smooth_quantiles(outcome: Continuous) -> np.ndarray | None:
    """The values of the Gauss–Legendre rule, if it is within the errors."""
    (points, weights), mean = _gauss(NODES), outcome.mean()
    values = outcome.quantile(points)
    kink = (np.diff(values) * np.diff(points)).max() / 4
    return values if abs(values @ weights - mean) <= _MEAN_ERROR * mean and kink <= ERROR * mean else None


def _logistic(z: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-z))


@functools.cache
def _gauss(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss–Legendre on [0, 1], after a substitution that flattens the steep ends of quantile functions."""
    roots, weights = np.polynomial.legendre.leggauss(nodes)
    t = (roots + 1) / 2
    return t * t * (3 - 2 * t), weights * 3 * t * (1 - t)
