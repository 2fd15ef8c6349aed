"""From a policy's episodes to an estimate of its value, or of its lead over another policy.

A pick's *residual* is its rise in f less its expected gain. The return less all residuals is the starting value plus
the picks' expected gains. That sum counts a rare prize in every episode. But a good outcome leaves less to gain, so it
errs the other way from the return. An episode's *score* is the sum plus the multiple of its residuals that makes the
variance least (control variates).
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sspm_baselines.evaluation.importance_sampling import ImportanceSampler, TiltedSampler
from sspm_baselines.evaluation.simulation import Played, Trial
from sspm_baselines.evaluation.stopwatch import Stopwatch
from sspm_baselines.evaluation.tail_error import Resample, WeightedScores, tail_error
from sspm_baselines.expectation.estimate import UNSEEN, Estimate, sample_mean
from sspm_baselines.policies.adaptive_greedy import AdaptiveGreedy
from sspm_baselines.policies.runner import PolicyRunner
from sspm_baselines.utils.progress import Progress, silent
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import Trait

# There is no importance sampling where one pick has more outcomes than this, as a cascade may.
_MOST_WAYS = 4096
# Nor is there in long episodes, if no one pick is worth this share of the mean return and the tail is light.
_STANDS_OUT, _PROBE_EPISODES = 1 / 4, 32
_FOLDS = 5
# The weight of the tilted episodes in the fit. It keeps the fit from adding back a rare prize that no episode won.
_TILTED_WEIGHT = 0.2
# The limits of a residual's coefficient. It is mostly from 0 to 1, but above 1 where a success raises later gains.
_COEFFICIENTS = (-0.5, 2.0)
# A fit is shrunk by half if it rests on this many episodes, or in a small sample on one in this many.
_HALF_TRUSTED = 12


class Scores(NamedTuple):
    """The episodes' scores. `tilted` has those of the TiltedSampler, if it ran, and `resample` plays another sampler.

    `largest_pick` is the most that one pick may be worth. It bounds what importance sampling cannot measure.
    """

    values: np.ndarray
    by_replicate: np.ndarray
    largest_pick: float
    tilted: WeightedScores | None
    resample: Resample

    def minus(self, other: Scores) -> Scores:
        return Scores(
            self.values - other.values,
            self.by_replicate - other.by_replicate,
            max(self.largest_pick, other.largest_pick),
            self.tilted and other.tilted and self.tilted.minus(other.tilted),
            lambda sampler: self.resample(sampler).minus(other.resample(sampler)),
        )

    def mean(self, sampler: TiltedSampler) -> Estimate:
        """The error has three parts: the outcomes that came up, those that did not, and the objective's samples."""
        tail = tail_error(self.values, sampler, self.tilted, self.resample) if self.tilted else 0.0
        tail += UNSEEN / 2 / len(self.values) * max(self.largest_pick - np.ptp(self.values), 0)
        mean = sample_mean(self.values, tail)
        own = sample_mean(self.by_replicate).stderr if len(self.by_replicate) > 1 else 0.0
        return Estimate(mean.value, math.hypot(mean.stderr, own), mean.method)


class Sample:
    """A policy played on a trial. With a target, or gains that are not exact, an episode's score is its return."""

    def __init__(self, trial: Trial, policy: PolicyRunner, watch: Stopwatch, name: str, progress: Progress) -> None:
        self.policy, self._problem = policy, trial.problem(0)
        self._by_gains = {Trait.EXACT_GAINS, Trait.NO_TARGET} <= self._problem.traits
        self._trial, self.watch, self._name, self._progress = trial, watch, name, progress

    @cached_property
    def played(self) -> Played:
        """The episodes. They are played at first use, since an exact value may make them needless."""
        return self._trial.play(self.policy, self.watch, self._name, self._progress, residuals=self._by_gains)

    @cached_property
    def sampler(self) -> TiltedSampler:
        return TiltedSampler(self._trial)

    def mean(self) -> Estimate:
        return self.scores.mean(self.sampler)

    def lead_over(self, other: Sample) -> Estimate:
        """The difference of the two means, episode by episode."""
        return Estimate(0.0) if other is self else self.scores.minus(other.scores).mean(self.sampler)

    @cached_property
    def scores(self) -> Scores:
        return self.scored(_tail_bound(self._trial, self.played.returns))

    def scored(self, largest_pick: float | None) -> Scores:
        """With importance sampling, unless `largest_pick` stands in for it."""
        played, problem, sampler = self.played, self._problem, self.sampler
        if largest_pick is not None:
            (values, coefficients), tilted = _cross_fitted(played), None
        else:
            extra, trajectories = sampler.play(self.policy, self._by_gains)
            values, coefficients = _cross_fitted(played, (extra, trajectories.weights(len(extra.returns))))
            tilted = WeightedScores(_scored(extra, coefficients), trajectories)
            largest_pick = _best_pick(problem, if_it_works=False) if sampler.first_picks_differ(trajectories) else 0.0

        def resample(other_sampler: ImportanceSampler) -> WeightedScores:
            extra, trajectories = other_sampler.play(self.policy, self._by_gains)
            return WeightedScores(_scored(extra, coefficients), trajectories)

        return Scores(values, played.by_replicate, largest_pick, tilted, resample)


def _tail_bound(trial: Trial, returns: np.ndarray) -> float | None:
    """The most that one pick may be worth, if this problem gets no importance sampling. Otherwise None."""
    problem = trial.problem(0)
    if problem.model.posterior.most_ways(problem.instances, 1) > _MOST_WAYS:
        return _best_pick(problem, if_it_works=True)
    if not trial.long:
        return None
    # Where the returns range over less than one pick, the allowance for that pick would be most of the error.
    if (largest_pick := _best_pick(problem, if_it_works=True)) > min(
        _STANDS_OUT * abs(returns.mean()), np.ptp(returns)
    ):
        return None
    return largest_pick if Trait.INDEPENDENT in problem.traits or _light_tail(trial) else None


def _light_tail(trial: Trial) -> bool:
    """Whether importance sampling adds little to the error of greedy, which is cheap to play.

    Where outcomes depend on each other, one rare outcome can cost many picks, so the largest pick does not tell.
    """
    keys = trial.instance_keys[:_PROBE_EPISODES]
    probe = Sample(trial.part(keys, math.ceil(_PROBE_EPISODES / len(keys))), AdaptiveGreedy(), Stopwatch(), "", silent)
    scores = probe.scored(None)
    assert scores.tilted is not None
    tail = tail_error(scores.values, probe.sampler, scores.tilted, scores.resample)
    return bool(tail < scores.values.std() / math.sqrt(trial.episodes) / 2)


def _best_pick(problem: Problem, if_it_works: bool) -> float:
    """The largest first gain: on average, or scaled up to the outcome 1. With a target, the dearest price."""
    if problem.target is not None:
        return float(problem.prices.max())
    means = problem.instances.mean_outcomes if if_it_works else 1.0
    return float((State(problem).gains() / np.where(means > 0, means, 1)).max())


def _scored(played: Played, coefficients: np.ndarray) -> np.ndarray:
    """The sum of expected gains, plus the residuals times these coefficients."""
    return played.returns - played.residuals[:, 0] + played.residuals @ coefficients


def _cross_fitted(played: Played, weighted: tuple[Played, np.ndarray] | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The scores and the mean coefficients. They are cross-fitted, so the scores' mean has no bias.

    `weighted` has the tilted episodes and their importance weights.
    """
    extra, weights = weighted or (played, np.zeros(len(played.returns)))
    gains = _scored(played, np.zeros(2))
    size = max(abs(each.residuals).max() for each in (played, extra))
    if len(gains) < 2 or size <= 1e-9 * abs(gains).max():
        return gains, np.zeros(2)

    def terms(each: Played) -> np.ndarray:
        """The rows are 1, the residuals and the gains, scaled alike."""
        centred = _scored(each, np.zeros(2)) - gains.mean()
        return np.vstack([np.ones(len(centred)), each.residuals.T / size, centred / size])

    ours, theirs = terms(played), terms(extra)
    folds = [slice(number, None, _FOLDS) for number in range(min(_FOLDS, len(gains)))]
    sums = np.array([(part := ours[:, fold].copy()) @ part.T for fold in folds])
    fourths = np.array([(squares := ours[1, fold] ** 2) @ squares for fold in folds])
    extra_moments = theirs * (_TILTED_WEIGHT * weights / (weights.sum() or 1)) @ theirs.T
    scores, fits = gains.copy(), []
    for fold, elsewhere in zip(folds, ~np.eye(len(folds), dtype=bool), strict=True):
        others = sums[elsewhere].sum(axis=0)
        moments = others / others[0, 0] + extra_moments
        together = moments[1:3, 3] - moments[1:3, 0] * others[0, 3] / others[0, 0]
        fit = _bounded(np.linalg.lstsq(moments[1:3, 1:3], -together, rcond=1e-9)[0], turns=len(played.curve) - 1)
        fits.append(fit * _shrinkage(others[0, 0], others[1, 1], fourths[elsewhere].sum()))
        scores[fold] += played.residuals[fold] @ fits[-1]
    return scores, np.mean(fits, axis=0)


def _bounded(coefficients: np.ndarray, turns: int) -> np.ndarray:
    """Clip the coefficients of the first turn and the last, since a fit to small residuals may meet a huge one."""
    span = max(turns - 1, 1)
    first, last = np.clip([coefficients[0], coefficients[0] + span * coefficients[1]], *_COEFFICIENTS)
    return np.array([first, (last - first) / span])


def _shrinkage(episodes: float, squares: float, fourths: float) -> float:
    """A factor from 0 to 1, given sums of the residuals' powers. A fit to a few large ones is mostly noise."""
    # Kish's effective number of episodes.
    count, half = squares**2 / (fourths or 1), min(_HALF_TRUSTED, episodes / _HALF_TRUSTED)
    return count**3 / (count**3 + half**3)
