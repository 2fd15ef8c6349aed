"""Lessons as the pairwise network reads them, sorted by their number of items so that batches need little padding."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sspm_baselines.agents.pairwise.inputs import SHORTLIST, Inputs, prepare
from sspm_baselines.agents.teacher import Lessons

_WIDTHS = np.array([5, 7, 8, 9, 10, 11, 12, 14, 16, 24, 32, 40, 48, 64, SHORTLIST])
_AT_ONCE = 256


class Exercises(NamedTuple):
    inputs: Inputs
    regrets: np.ndarray  # (B, k): what each pick loses against the best, in the inputs' unit
    best: np.ndarray  # (B,): the return to come

    def take(self, rows: np.ndarray) -> Exercises:
        return Exercises(Inputs(*(part[rows] for part in self.inputs)), self.regrets[rows], self.best[rows])


def stacked(parts: list[Exercises]) -> Exercises:
    inputs, regrets, best = zip(*parts, strict=True)
    return Exercises(Inputs(*map(np.concatenate, zip(*inputs, strict=True))), *map(np.concatenate, (regrets, best)))


def exercises(lessons: Lessons) -> Iterator[Exercises]:
    """A pick that the teacher did not try counts as the worst that it tried."""
    gains, doubts = lessons.observations["expected_gain"], lessons.observations.get("doubt", 0)
    counts = ((gains + doubts > 0) * lessons.observations["available"]).sum(axis=1)
    for rows in np.split(counts.argsort(kind="stable"), range(_AT_ONCE, len(counts), _AT_ONCE)):
        inputs = prepare({key: array[rows] for key, array in lessons.observations.items()})
        values = np.take_along_axis(lessons.values[rows], inputs.items, axis=1)
        known = np.isfinite(values) & (inputs.listed > 0)
        best = np.where(known, values, -1e9).max(axis=1)
        regrets = np.where(known, best[:, None] - values, 0) / inputs.unit[:, None]
        regrets = np.where(known, regrets, regrets.max(axis=1, keepdims=True)).clip(max=4)
        widths = _WIDTHS[np.searchsorted(_WIDTHS, inputs.listed.sum(axis=1))] * (regrets.max(axis=1) > 1e-4)
        for width in np.unique(widths[widths > 0]).tolist():
            yield _fitted(Exercises(inputs, regrets, best).take(np.flatnonzero(widths == width)), width)


def _fitted(batch: Exercises, width: int) -> Exercises:
    """Cut or padded to so many items, and in half precision."""

    def fit(array: np.ndarray, *axes: int) -> np.ndarray:
        result = np.zeros([width if axis in axes else size for axis, size in enumerate(array.shape)], np.float16)
        common = tuple(slice(min(pair)) for pair in zip(array.shape, result.shape, strict=True))
        result[common] = array[common]
        return result

    inputs = batch.inputs
    resized = {name: fit(getattr(inputs, name), 1) for name in ("listed", "figures")}
    inputs = inputs._replace(items=inputs.items[:, :0], pairs=fit(inputs.pairs, 1, 3), **resized)
    return Exercises(inputs, fit(batch.regrets, 1), batch.best)


class Deck:
    """All exercises. Each course has a weight, which its exercises share equally."""

    def __init__(self, courses: Iterable[tuple[float, Iterable[Exercises]]]) -> None:
        piles, chances = defaultdict(list), defaultdict(list)
        for weight, course in courses:
            batches = list(course)
            count = sum(len(batch.best) for batch in batches)
            for batch in batches:
                piles[batch.regrets.shape[1]].append(batch)
                chances[batch.regrets.shape[1]].append(np.full(len(batch.best), weight / count))
        widths = sorted(piles)
        self._piles = [stacked(piles.pop(width)) for width in widths]
        self._sums = [np.concatenate(chances[width]).cumsum() for width in widths]
        self._weights = np.array([sums[-1] for sums in self._sums])

    def draw(self, items: int, rng: np.random.Generator) -> Exercises:
        """Exercises of one width, with about so many items in all."""
        place = rng.choice(len(self._piles), p=self._weights / self._weights.sum())
        pile, sums = self._piles[place], self._sums[place]
        return pile.take(np.searchsorted(sums, sums[-1] * rng.random(max(1, items // pile.regrets.shape[1]))))
