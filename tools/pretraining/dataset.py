"""Demonstrations as inputs of the pairwise network, in buckets by their number of items so that little is padded."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sspm_baselines.agents.demonstrations import Examples
from sspm_baselines.agents.pairwise.inputs import SHORTLIST, Inputs, prepare

_WIDTHS = np.array([5, 7, 8, 9, 10, 11, 12, 14, 16, 24, 32, 40, 48, 64, SHORTLIST])
_AT_ONCE = 256


class Batch(NamedTuple):
    inputs: Inputs
    regrets: np.ndarray  # (B, k): what each pick loses against the best, in the inputs' unit
    best: np.ndarray  # (B,): the return to come

    def take(self, rows: np.ndarray) -> Batch:
        return Batch(Inputs(*(part[rows] for part in self.inputs)), self.regrets[rows], self.best[rows])


def stacked(parts: list[Batch]) -> Batch:
    inputs, regrets, best = zip(*parts, strict=True)
    return Batch(Inputs(*map(np.concatenate, zip(*inputs, strict=True))), *map(np.concatenate, (regrets, best)))


def batches_of(demonstrations: Examples) -> Iterator[Batch]:
    """A pick that the expert did not try counts as the worst that it tried."""
    gains, doubts = demonstrations.observations["expected_gain"], demonstrations.observations.get("doubt", 0)
    counts = ((gains + doubts > 0) * demonstrations.observations["available"]).sum(axis=1)
    for rows in np.split(counts.argsort(kind="stable"), range(_AT_ONCE, len(counts), _AT_ONCE)):
        inputs = prepare({key: array[rows] for key, array in demonstrations.observations.items()})
        values = np.take_along_axis(demonstrations.values[rows], inputs.items, axis=1)
        known = np.isfinite(values) & (inputs.listed > 0)
        best = np.where(known, values, -1e9).max(axis=1)
        regrets = np.where(known, best[:, None] - values, 0) / inputs.unit[:, None]
        regrets = np.where(known, regrets, regrets.max(axis=1, keepdims=True)).clip(max=4)
        widths = _WIDTHS[np.searchsorted(_WIDTHS, inputs.listed.sum(axis=1))] * (regrets.max(axis=1) > 1e-4)
        for width in np.unique(widths[widths > 0]).tolist():
            yield _fitted(Batch(inputs, regrets, best).take(np.flatnonzero(widths == width)), width)


def _fitted(batch: Batch, width: int) -> Batch:
    """Cut or padded to so many items, and in half precision."""

    def fit(array: np.ndarray, *axes: int) -> np.ndarray:
        result = np.zeros([width if axis in axes else size for axis, size in enumerate(array.shape)], np.float16)
        common = tuple(slice(min(pair)) for pair in zip(array.shape, result.shape, strict=True))
        result[common] = array[common]
        return result

    inputs = batch.inputs
    resized = {name: fit(getattr(inputs, name), 1) for name in ("listed", "features")}
    inputs = inputs._replace(items=inputs.items[:, :0], pairs=fit(inputs.pairs, 1, 3), **resized)
    return Batch(inputs, fit(batch.regrets, 1), batch.best)


class Dataset:
    """All examples. Each component of the curriculum has a weight, which its examples share equally."""

    def __init__(self, components: Iterable[tuple[float, Iterable[Batch]]]) -> None:
        buckets, chances = defaultdict(list), defaultdict(list)
        for weight, component in components:
            batches = list(component)
            count = sum(len(batch.best) for batch in batches)
            for batch in batches:
                buckets[batch.regrets.shape[1]].append(batch)
                chances[batch.regrets.shape[1]].append(np.full(len(batch.best), weight / count))
        widths = sorted(buckets)
        self._buckets = [stacked(buckets.pop(width)) for width in widths]
        self._sums = [np.concatenate(chances[width]).cumsum() for width in widths]
        self._weights = np.array([sums[-1] for sums in self._sums])

    def draw(self, items: int, rng: np.random.Generator) -> Batch:
        """A batch from one bucket, with about so many items in all."""
        place = rng.choice(len(self._buckets), p=self._weights / self._weights.sum())
        bucket, sums = self._buckets[place], self._sums[place]
        return bucket.take(np.searchsorted(sums, sums[-1] * rng.random(max(1, items // bucket.regrets.shape[1]))))
