"""A check that an objective is monotone and submodular: what every guarantee assumes (the paper's Lemma 4)."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sspm_gym.problem.problem import Problem
from sspm_gym.utils import checks


@dataclass(frozen=True)
class Witness:
    """Two points that break a property. `str` of it spells out the inequality.

    Where `property` is "monotone", x ≤ y but f(x) > f(y). Where it is "submodular",
    f(x ∨ y) + f(x ∧ y) > f(x) + f(y). `excess` is by how much.
    """

    property: str
    x: np.ndarray
    y: np.ndarray
    excess: float

    def __str__(self) -> str:
        broken = (
            "x ≤ y, but f(x) exceeds f(y)"
            if self.property == "monotone"
            else ("f(max(x, y)) + f(min(x, y)) exceeds f(x) + f(y)")
        )
        x, y = (np.array2string(point, separator=", ", precision=4, threshold=40) for point in (self.x, self.y))
        return f"The objective is not {self.property}: {broken} by {self.excess:.4g}, at x = {x} and y = {y}."


def outcome_axes(problem: Problem) -> list[tuple[int, np.ndarray]]:
    """The lattice on which f is monotone and submodular, as (item, levels from 0 up) for each axis.

    Where outcomes are categories, each (item, outcome) pair is an axis of its own.
    """
    levels = [np.unique([0.0, *row]) for row in problem.table.values]
    if problem.objective.categorical:
        return [(item, np.array([0.0, x])) for item, row in enumerate(levels) for x in row[1:]]
    return list(enumerate(levels))


def check_objective(problem: Problem, trials: int = 5000, seed: int = 0) -> Witness | None:
    """Look for a proof that the objective is not monotone and submodular, on the outcomes that can occur.

    Returns a `Witness`, or None if none was found. If `trials` tests cover every case, None is a proof.
    Otherwise that many are drawn at random. For `random_sets`, x and y have an entry for each
    (item, outcome) pair.
    """
    axes = outcome_axes(problem)
    items, sizes = np.array([item for item, _ in axes]), np.array([len(levels) for _, levels in axes])
    if not (sizes > 1).any():
        return None
    grid = np.array([np.resize(levels, sizes.max()) for _, levels in axes])
    rng = np.random.default_rng(checks.integer("seed", seed))
    for first, second in _pairs(sizes, checks.integer("trials", trials, 1), rng):
        x, y = grid[np.arange(len(axes)), first], grid[np.arange(len(axes)), second]
        low, high = np.minimum(x, y), np.maximum(x, y)
        at_x, at_y, at_low, at_high = values = [problem.objective.evaluate(items, each) for each in (x, y, low, high)]
        slack = 1e-9 * np.abs(values).max()
        for name, left, right, excess in (
            ("monotone", low, x, at_low - at_x),
            ("monotone", x, high, at_x - at_high),
            ("submodular", x, y, at_high + at_low - at_x - at_y),
        ):
            if excess.max() > slack:
                worst = excess.argmax()
                return Witness(name, left[worst], right[worst], float(excess[worst]))
    return None


def _pairs(sizes: np.ndarray, trials: int, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Batches of two points, as levels on each axis."""
    count = len(sizes)
    if np.log(sizes).sum() + 2 * math.log(count) <= math.log(2 * trials):
        # On a product of chains, the unit squares decide both properties.
        points, steps = np.array(list(np.ndindex(*sizes))), np.eye(count, dtype=int)
        for pair in itertools.combinations_with_replacement(range(count), 2):
            first, second = (np.minimum(points + steps[axis], sizes - 1) for axis in pair)
            yield first, second
        return
    batch = max(1, min(500, 10**6 // count))
    for start in range(0, trials, batch):
        shape = min(batch, trials - start), count
        # Sparse and dense points alike, and pairs that differ on few axes or on many.
        first, second = rng.integers(0, sizes, (2, *shape)) * (rng.random((2, *shape)) < rng.random((shape[0], 1)))
        yield first, np.where(rng.random(shape) < (2 / count) ** rng.random((shape[0], 1)), second, first)
