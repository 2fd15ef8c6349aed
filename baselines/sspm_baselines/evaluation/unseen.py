"""How far outcomes that never came up may move a sample's mean.

A survey of scouts finds the scores that lie beyond the sample's range, each with the chance of its trail. In a long
episode that chance is far too small, since most of the trail's bad luck had no part in the score. So the farthest
trail is retraced, with ever less of it, to the few outcomes that matter.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sspm_baselines.evaluation.importance_sampling import Party, Retracing, Survey, Trails
from sspm_baselines.expectation.estimate import UNSEEN

# The scouts' own estimate is noisy, and an interval should reach past it.
_CAUTION = 1.5
_RETRACERS, _MOST_ROUNDS = 24, 8
# The range of fewer episodes says little of what is far, and retracing would cost many times what they did.
_FEWEST_EPISODES = 10
# One round tries nearly every part of a trail this short.
_SHORT = 3
# A score is retraced if it lies so many times the sample's range beyond it.
_FAR = 2.0
# A shorter trail is followed further if it keeps this share of the distance.
_KEPT = 0.25
# An outcome this likely needs no steering.
_USUAL = 0.9


class Report(NamedTuple):
    scores: np.ndarray
    trails: Trails

    def minus(self, other: Report) -> Report:
        return Report(self.scores - other.scores, self.trails.joined(other.trails))


def missed(sample: np.ndarray, survey: Survey, report: Report, send: Callable[[Party], Report]) -> float:
    """`report` is the survey's, and `send` gets that of another party."""
    beyond, most = _beyond(report.scores, sample), UNSEEN / len(sample)
    chances = report.trails.odds(len(beyond)) / len(beyond)
    # The farthest count first, up to a chance so large that one of them would have come up.
    order = np.argsort(-beyond)
    found = beyond[order] @ np.diff(np.cumsum(chances[order]).clip(max=most), prepend=0)
    retraced = _retraced(sample, survey, report, send) if len(sample) >= _FEWEST_EPISODES else 0.0
    return _CAUTION * float(max(found, retraced))


def _beyond(scores: np.ndarray, sample: np.ndarray) -> np.ndarray:
    return np.maximum(scores - sample.max(), sample.min() - scores).clip(0)


def _retraced(sample: np.ndarray, survey: Survey, report: Report, send: Callable[[Party], Report]) -> float:
    """The largest chance × distance of any part of the farthest trail."""
    beyond, ways, most = _beyond(report.scores, sample), report.trails.ways, UNSEEN / len(sample)
    lead, far = int(beyond.argmax()), max(_FAR * np.ptp(sample), 1e-9 * abs(sample).max())
    trial = survey.trial.part(survey.trial.instance_keys[[lead // survey.trial.repeats]], _RETRACERS)
    trail, distance = ways.at((ways.scout == lead) & (ways.chance < _USUAL)), beyond[lead]
    chance, found, rng = 0.0, 0.0, np.random.default_rng(trial.seed)
    for _ in range(_MOST_ROUNDS):
        if distance <= far or most * distance <= found or not len(trail.item):
            break
        scores, trails = send(Retracing(trial, trail, rng))
        beyond, chances = _beyond(scores, sample), trails.odds(len(scores))
        found = max(found, (chances.clip(max=most) * beyond * (beyond > far)).max())
        lead = int(np.argmax(chances * (beyond >= _KEPT * distance)))
        if chances[lead] > chance and beyond[lead] >= _KEPT * distance:
            chance, distance = chances[lead], beyond[lead]
            trail = trails.ways.at((trails.ways.scout == lead) & (trails.logs[0] > 1e-9))
        elif len(trail.item) <= _SHORT:
            break
    return found
