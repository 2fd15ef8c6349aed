"""The scores of suite v2: 0 is adaptive greedy and 1 the reference, with a stratified bootstrap."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

RESAMPLES = 2000
# Scores that differ by less than this are a tie.
_TIE = 1e-9


class Measured(NamedTuple):
    """A figure, and what it is in each resample of the bootstrap."""

    value: float
    resampled: np.ndarray

    def named(self, key: str) -> dict[str, Any]:
        return {key: self.value + 0.0, "ci95": (np.percentile(self.resampled, [2.5, 97.5]) + 0.0).tolist()}


def _weights(label: str, size: int) -> np.ndarray:
    """(1 + RESAMPLES, size): even weights, and then those of each resample. They depend on nothing but the label."""
    rng = np.random.default_rng(list(label.encode(errors="replace")))
    return np.vstack([np.ones(size), rng.multinomial(size, np.full(size, 1 / size), RESAMPLES)]) / size


class Stratum:
    """One task. All entries meet the same resamples of its instances, so that their differences are paired."""

    def __init__(self, task: str, reference: np.ndarray, greedy: np.ndarray) -> None:
        self._instances, self._greedy = _weights(task, len(greedy)), greedy
        self._room = reference - greedy

    def _ratio(self, entry: str, values: np.ndarray, unit: np.ndarray) -> Measured:
        """The mean lead over greedy of (runs, instances), in that unit.

        An entry's runs are resampled alike in every task, since one trained agent may play them all.
        """
        leads = (self._instances @ (values - self._greedy).T * _weights(f"runs of {entry}", len(values))).sum(axis=1)
        # Among very few instances, a resample may have a unit near 0. Then the interval is rightly very wide.
        ratios = leads / np.maximum(unit, 1e-3 * abs(unit[0]) + 1e-300)
        return Measured(float(ratios[0]), ratios[1:])

    def score(self, entry: str, values: np.ndarray) -> Measured:
        return self._ratio(entry, values, self._instances @ self._room)

    def lead(self, entry: str, values: np.ndarray) -> Measured:
        """As a share of the size of greedy's mean."""
        return self._ratio(entry, values, abs(self._instances @ self._greedy))


def mean_of(scores: Sequence[Measured]) -> Measured:
    return Measured(float(np.mean([each.value for each in scores])), np.mean([each.resampled for each in scores], 0))


def chance_to_beat(first: Mapping[str, Measured], second: Mapping[str, Measured]) -> float | None:
    """The share of resamples in which `first` has the higher aggregate, over the tasks that both play.

    A tie counts as half. It is None if they share no task.
    """
    if not (shared := [task for task in first if task in second]):
        return None
    lead = np.mean([first[task].resampled - second[task].resampled for task in shared], axis=0)
    return float(np.mean((lead > _TIE) + 0.5 * (abs(lead) <= _TIE)))
