"""How far rare outcomes that a sample missed may move its mean.

Importance sampling finds scores outside the sample's range, each with the chance of its trajectory. In a long episode
that chance is far too small, since most of the trajectory's rare outcomes had no part in the score. So the most
extreme trajectory is shrunk: it is played again with fewer and fewer of its outcomes forced.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sspm_baselines.evaluation.importance_sampling import (
    ConditionedSampler,
    ImportanceSampler,
    TiltedSampler,
    Trajectories,
)
from sspm_baselines.expectation.estimate import UNSEEN

# The estimate of the tail is noisy itself, and an interval should reach past it.
_SAFETY_FACTOR = 1.5
_EPISODES_A_ROUND, _MOST_ROUNDS = 24, 8
# The range of fewer episodes says little of what is extreme, and shrinking would cost many times what they did.
_FEWEST_EPISODES = 10
# One round tries nearly every subset of a trajectory this short.
_SHORT = 3
# A trajectory is shrunk if its score lies outside the sample's range by so many times that range.
_FAR = 2.0
# A shorter trajectory is shrunk further if it keeps this share of the distance.
_KEPT = 0.25
# An outcome this likely need not be forced.
_USUAL = 0.9


class WeightedScores(NamedTuple):
    """The scores of an importance sampler's episodes, with the trajectories that give their weights."""

    scores: np.ndarray
    trajectories: Trajectories

    def minus(self, other: WeightedScores) -> WeightedScores:
        return WeightedScores(self.scores - other.scores, self.trajectories.joined(other.trajectories))


Resample = Callable[[ImportanceSampler], WeightedScores]


def tail_error(sample: np.ndarray, sampler: TiltedSampler, tilted: WeightedScores, resample: Resample) -> float:
    """Σ chance × distance outside the sample's range. `tilted` came from `sampler`, and `resample` plays another."""
    beyond, most = _beyond(tilted.scores, sample), UNSEEN / len(sample)
    chances = tilted.trajectories.weights(len(beyond)) / len(beyond)
    # The farthest count first, up to a chance so large that one of them would have come up.
    order = np.argsort(-beyond)
    found = beyond[order] @ np.diff(np.cumsum(chances[order]).clip(max=most), prepend=0)
    shrunk = _shrunk(sample, sampler, tilted, resample) if len(sample) >= _FEWEST_EPISODES else 0.0
    return _SAFETY_FACTOR * float(max(found, shrunk))


def _beyond(scores: np.ndarray, sample: np.ndarray) -> np.ndarray:
    return np.maximum(scores - sample.max(), sample.min() - scores).clip(0)


def _shrunk(sample: np.ndarray, sampler: TiltedSampler, tilted: WeightedScores, resample: Resample) -> float:
    """The largest chance × distance found for any subset of the most extreme trajectory's outcomes."""
    beyond, draws, most = _beyond(tilted.scores, sample), tilted.trajectories.draws, UNSEEN / len(sample)
    best, far = int(beyond.argmax()), max(_FAR * np.ptp(sample), 1e-9 * abs(sample).max())
    trial = sampler.trial.part(sampler.trial.instance_keys[[best // sampler.trial.repeats]], _EPISODES_A_ROUND)
    forced, distance = draws.at((draws.episode == best) & (draws.chance < _USUAL)), beyond[best]
    chance, found, rng = 0.0, 0.0, np.random.default_rng(trial.seed)
    for _ in range(_MOST_ROUNDS):
        if distance <= far or most * distance <= found or not len(forced.item):
            break
        scores, played = resample(ConditionedSampler(trial, forced, rng))
        beyond, chances = _beyond(scores, sample), played.weights(len(scores))
        found = max(found, (chances.clip(max=most) * beyond * (beyond > far)).max())
        best = int(np.argmax(chances * (beyond >= _KEPT * distance)))
        if chances[best] > chance and beyond[best] >= _KEPT * distance:
            chance, distance = chances[best], beyond[best]
            forced = played.draws.at((played.draws.episode == best) & (played.log_ratios[0] > 1e-9))
        elif len(forced.item) <= _SHORT:
            break
    return found
