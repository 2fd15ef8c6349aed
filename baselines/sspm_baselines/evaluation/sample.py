"""From a policy's episodes to an estimate of its value, or of its lead over another policy.

An episode's return less its surprises is its starting value plus its picks' expected gains. That sum counts a rare
prize in every episode. But a lucky pick leaves less to gain, so it errs the other way from the return. An episode's
*score* is the sum with as much of the surprises put back as makes the least noise (control variates).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sspm_baselines.evaluation.importance_sampling import Party, Survey
from sspm_baselines.evaluation.simulation import Played, Trial
from sspm_baselines.evaluation.stopwatch import Stopwatch
from sspm_baselines.evaluation.unseen import Report, missed
from sspm_baselines.expectation.estimate import UNSEEN, Estimate, sample_mean
from sspm_baselines.policies.runner import PolicyRunner
from sspm_baselines.utils.progress import Progress
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import Trait

# Where one pick can turn out in more ways than this, as a cascade can, there are no scouts.
_MOST_WAYS = 4096
# Nor are there in episodes of so many picks, if the returns range over so many times what any one pick is worth.
_LONG_PICKS, _LONG_RANGE = 80, 4
_FOLDS = 5
# The scouts' weight in the fit. It keeps a rare prize that no episode won from being put back.
_SCOUTS_SAY = 0.2
# A surprise mostly keeps a share from 0 to 1 of its worth, but good news can add to it.
_SHARES = (-0.5, 2.0)
# A fit counts half if it rests on this many episodes, or in a small sample on one in this many.
_HALF_TRUSTED = 12


class Scores(NamedTuple):
    """The episodes' scores. `report` has those of the survey's scouts, if any went, and `send` gets another party's.

    `stake` is the most that one pick may be worth where no scout can tell what was missed.
    """

    values: np.ndarray
    by_replicate: np.ndarray
    stake: float
    report: Report | None
    send: Callable[[Party], Report]

    def minus(self, other: Scores) -> Scores:
        return Scores(
            self.values - other.values,
            self.by_replicate - other.by_replicate,
            max(self.stake, other.stake),
            self.report and other.report and self.report.minus(other.report),
            lambda party: self.send(party).minus(other.send(party)),
        )

    def mean(self, survey: Survey) -> Estimate:
        """The error has a share from the outcomes, one from those never seen, and one from the objective's samples."""
        unseen = missed(self.values, survey, self.report, self.send) if self.report else 0.0
        unseen += UNSEEN / 2 / len(self.values) * max(self.stake - np.ptp(self.values), 0)
        mean = sample_mean(self.values, unseen)
        own = sample_mean(self.by_replicate).stderr if len(self.by_replicate) > 1 else 0.0
        return Estimate(mean.value, math.hypot(mean.stderr, own), mean.method)


class Sample:
    """A policy played on a trial. With a target, or gains that are not exact, an episode's score is its return."""

    def __init__(self, trial: Trial, policy: PolicyRunner, watch: Stopwatch, name: str, progress: Progress) -> None:
        self.policy, self._problem = policy, trial.problem(0)
        self._by_gains = {Trait.EXACT_GAINS, Trait.NO_TARGET} <= self._problem.traits
        self.played = trial.play(policy, watch, name, progress, surprises=self._by_gains)
        # After the play, so that the scouts share the samples that it made.
        self._survey = Survey(trial)

    def mean(self) -> Estimate:
        return self.scores.mean(self._survey)

    def lead_over(self, other: Sample) -> Estimate:
        """The difference of the two means, episode by episode."""
        return Estimate(0.0) if other is self else self.scores.minus(other.scores).mean(self._survey)

    @cached_property
    def scores(self) -> Scores:
        played, problem, survey = self.played, self._problem, self._survey
        if (stake := _stake_without_scouts(problem, played.returns)) is not None:
            (values, shares), report = _blended(played), None
        else:
            scouted, trails = survey.send(self.policy, self._by_gains)
            values, shares = _blended(played, (scouted, trails.odds(len(scouted.returns))))
            report = Report(_scored(scouted, shares), trails)
            stake = _best_pick(problem, if_it_works=False) if survey.saw_whims(trails) else 0.0

        def send(party: Party) -> Report:
            scouted, trails = party.send(self.policy, self._by_gains)
            return Report(_scored(scouted, shares), trails)

        return Scores(values, played.by_replicate, stake, report, send)


def _stake_without_scouts(problem: Problem, returns: np.ndarray) -> float | None:
    """What stands in for the scouts where there are none."""
    if problem.model.posterior.most_ways(problem.instances, 1) > _MOST_WAYS:
        return _best_pick(problem, if_it_works=True)
    if problem.most_picks < _LONG_PICKS or not {Trait.INDEPENDENT, Trait.NO_TARGET} <= problem.traits:
        return None
    stake = _best_pick(problem, if_it_works=True)
    return stake if _LONG_RANGE * stake <= np.ptp(returns) else None


def _best_pick(problem: Problem, if_it_works: bool) -> float:
    """The largest first gain: on average, or scaled up to the outcome 1. With a target, the dearest price."""
    if problem.target is not None:
        return float(problem.prices.max())
    means = problem.instances.mean_outcomes if if_it_works else 1.0
    return float((State(problem).gains() / np.where(means > 0, means, 1)).max())


def _scored(played: Played, shares: np.ndarray) -> np.ndarray:
    """The scores, with these shares of the surprises put back."""
    return played.returns - played.surprises[:, 0] + played.surprises @ shares


def _blended(played: Played, scouts: tuple[Played, np.ndarray] | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The scores and the mean shares. No episode has a part in the fit that scores it, so their mean has no bias.

    `scouts` has the scouts' episodes and their weights.
    """
    scouted, weights = scouts or (played, np.zeros(len(played.returns)))
    gains = _scored(played, np.zeros(2))
    size = max(abs(each.surprises).max() for each in (played, scouted))
    if len(gains) < 2 or size <= 1e-9 * abs(gains).max():
        return gains, np.zeros(2)

    def terms(each: Played) -> np.ndarray:
        """The rows are 1, the surprises and the gains, scaled alike."""
        centred = _scored(each, np.zeros(2)) - gains.mean()
        return np.vstack([np.ones(len(centred)), each.surprises.T / size, centred / size])

    ours, theirs = terms(played), terms(scouted)
    folds = [slice(number, None, _FOLDS) for number in range(min(_FOLDS, len(gains)))]
    sums = np.array([(part := ours[:, fold].copy()) @ part.T for fold in folds])
    fourths = np.array([(squares := ours[1, fold] ** 2) @ squares for fold in folds])
    scouted_moments = theirs * (_SCOUTS_SAY * weights / (weights.sum() or 1)) @ theirs.T
    scores, fits = gains.copy(), []
    for fold, elsewhere in zip(folds, ~np.eye(len(folds), dtype=bool), strict=True):
        others = sums[elsewhere].sum(axis=0)
        moments = others / others[0, 0] + scouted_moments
        together = moments[1:3, 3] - moments[1:3, 0] * others[0, 3] / others[0, 0]
        fit = _bounded(np.linalg.lstsq(moments[1:3, 1:3], -together, rcond=1e-9)[0], turns=len(played.curve) - 1)
        fits.append(fit * _trust(others[0, 0], others[1, 1], fourths[elsewhere].sum()))
        scores[fold] += played.surprises[fold] @ fits[-1]
    return scores, np.mean(fits, axis=0)


def _bounded(shares: np.ndarray, turns: int) -> np.ndarray:
    """Keep the share of the first turn and of the last within bounds, lest a fit to small surprises meet a huge one."""
    span = max(turns - 1, 1)
    first, last = np.clip([shares[0], shares[0] + span * shares[1]], *_SHARES)
    return np.array([first, (last - first) / span])


def _trust(episodes: float, squares: float, fourths: float) -> float:
    """From 0 to 1, given the sums of the surprises' powers. A fit to a few rare, large ones is mostly noise."""
    # Kish's effective number of episodes.
    count, half = squares**2 / (fourths or 1), min(_HALF_TRUSTED, episodes / _HALF_TRUSTED)
    return count**3 / (count**3 + half**3)
