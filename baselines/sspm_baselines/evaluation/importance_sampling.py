"""Importance sampling: a few extra episodes whose outcomes come from proposals that favour the unlikely ones.

They widen a standard error and steady the control variates. They are never averaged into a mean.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from sspm_baselines.evaluation.simulation import Played, Trial
from sspm_baselines.evaluation.stopwatch import Stopwatch
from sspm_baselines.policies.runner import PolicyRunner
from sspm_gym.engine import turn
from sspm_gym.engine.batch import oldest_pending
from sspm_gym.engine.state import State
from sspm_gym.utils.draws import Stream, derive_each, stream_key, uniform_each

_MOST_EPISODES, _MOST_INSTANCES = 64, 16
# A long episode meets many outcomes, so fewer episodes are needed: together they make about this many picks.
_PICKS = 1280
# The mass that a proposal moves to a pick's first outcome, or to its last.
_EXTREME_MASS = 0.9
# The share of a pick's outcomes that count as near to a given one, on each side.
_NEARBY = 1 / 8


class Draws(NamedTuple):
    """Outcomes of picks with their true chances, in parallel arrays."""

    episode: np.ndarray
    item: np.ndarray
    outcome: np.ndarray
    chance: np.ndarray

    def at(self, places: np.ndarray) -> Draws:
        return Draws(*(part[places] for part in self))


class Trajectories(NamedTuple):
    """What the episodes drew. `log_ratios` (proposals, draws) is the log of the proposal's chance over the true one."""

    draws: Draws
    log_ratios: np.ndarray

    @staticmethod
    def of(parts: list[Trajectories]) -> Trajectories:
        columns = zip(*(part.draws for part in parts), strict=True)
        return Trajectories(Draws(*map(np.concatenate, columns)), np.hstack([part.log_ratios for part in parts]))

    def joined(self, other: Trajectories) -> Trajectories:
        """The draws of two policies in the same episodes. An item that both picked has one outcome, and counts once."""
        mine, theirs = ((each.draws.episode << 32) + each.draws.item for each in (self, other))
        more = ~np.isin(theirs, mine)
        return Trajectories.of([self, Trajectories(other.draws.at(more), other.log_ratios[:, more])])

    def weights(self, episodes: int) -> np.ndarray:
        """Each episode's true chance over its mean chance under the proposals (the balance heuristic)."""
        logs = np.array([np.bincount(self.draws.episode, each, episodes) for each in self.log_ratios])
        return np.exp(-np.logaddexp.reduce(logs).clip(-300)) * len(logs)


class ImportanceSampler(ABC):
    """Plays the episodes of `trial`, which take the proposals in turn. All policies meet the same draws."""

    trial: Trial
    n_proposals: int

    @abstractmethod
    def proposals(self, options: Draws, rows: np.ndarray) -> np.ndarray:
        """(proposals, options): the chances to draw from. `options` has every outcome of each row's pick, by row."""

    def draw_keys(self, keys: np.ndarray) -> np.ndarray:
        """The keys of the draws, given those of the ordinary episodes with the same numbers."""
        return derive_each(keys, 0)

    def play(self, policy: PolicyRunner, residuals: bool) -> tuple[Played, Trajectories]:
        none = np.zeros(0, np.int64)
        parts = [Trajectories(Draws(none, none, none, none), np.zeros((self.n_proposals, 0)))]

        def step(state: State, episodes: np.ndarray, keys: np.ndarray, picks: np.ndarray) -> None:
            """One of `state.branches(picks)` for each row, in place and with no copy of the others."""
            stack, batch, items = state.instances, state.batch, np.empty(len(state), np.int64)
            due = turn.commit(stack, batch, picks)
            while oldest_pending(batch, due, items):
                rows, shown, chances = stack.posterior.ways(stack, batch.known(), items)
                options = Draws(episodes[rows], items[rows], shown.reshape(len(rows), -1)[:, 0], chances)
                proposed = self.proposals(options, rows)
                own = proposed[options.episode % self.n_proposals, np.arange(len(rows))]
                chosen = _inverse_cdf(rows, own, uniform_each(self.draw_keys(keys), items))
                parts.append(Trajectories(options.at(chosen), np.log(proposed[:, chosen] / chances[chosen])))
                turn.reveal(stack, batch, items, shown[chosen])
            turn.settle(stack, batch)

        return self.trial.play(policy, Stopwatch(), residuals=residuals, turn=step), Trajectories.of(parts)


class TiltedSampler(ImportanceSampler):
    """Draws every outcome from tilted chances."""

    n_proposals = 4

    def __init__(self, trial: Trial) -> None:
        self._picks, keys = trial.source.problem.most_picks, trial.instance_keys[:_MOST_INSTANCES]
        count = min(_MOST_EPISODES, 4 * trial.episodes, max(_PICKS // self._picks, 2 * self.n_proposals))
        self.trial = trial.part(keys, self.n_proposals * math.ceil(count / self.n_proposals / len(keys)))

    def proposals(self, options: Draws, rows: np.ndarray) -> np.ndarray:
        """The first boosts every rare outcome, and the second about one in each episode.

        The third favours each pick's first outcome, and the fourth its last.
        """
        count, first = np.bincount(rows)[rows], np.diff(rows, prepend=-1) != 0
        boosted = [np.maximum(options.chance, floor / count) for floor in (0.6, min(2 / self._picks, 1))]
        extreme = [(1 - _EXTREME_MASS) * options.chance + _EXTREME_MASS * end for end in (first, np.roll(first, -1))]
        return np.array([each / np.bincount(rows, each)[rows] for each in (*boosted, *extreme)])

    def first_picks_differ(self, trajectories: Trajectories) -> bool:
        """Whether the policy opened differently on one instance, which shows that it picks at random."""
        episodes, firsts = np.unique(trajectories.draws.episode, return_index=True)
        same_instance = np.diff(episodes // self.trial.repeats) == 0
        return bool(np.diff(trajectories.draws.item[firsts])[same_instance].any())


class ConditionedSampler(ImportanceSampler):
    """Forces a random subset of the `given` outcomes in each episode. The other draws are the same in all episodes.

    Where a pick has many outcomes, as a continuous one does, a nearby one may be drawn, which can be far likelier.
    """

    n_proposals = 1

    def __init__(self, trial: Trial, given: Draws, rng: np.random.Generator) -> None:
        self.trial, self._given, shape = trial, given.at(np.argsort(given.item)), (trial.episodes, len(given.item))
        self._forced = rng.random(shape) < np.linspace(0.15, 0.9, trial.episodes)[:, None]
        self._reach = _NEARBY * rng.random(shape) ** 2

    def proposals(self, options: Draws, rows: np.ndarray) -> np.ndarray:
        given, centres = self._given, np.full(rows[-1] + 1, np.inf)
        place = np.searchsorted(given.item, options.item).clip(max=len(given.item) - 1)
        same = (given.item[place] == options.item) & (given.outcome[place] == options.outcome)
        same &= self._forced[options.episode, place]
        centres[rows[same]] = np.flatnonzero(same)
        reach = self._reach[options.episode, place] * np.bincount(rows)[rows]
        near = abs(np.arange(len(rows)) - centres[rows]) <= reach
        proposed = options.chance * (same | near | np.isinf(centres[rows]))
        return (proposed / np.bincount(rows, proposed)[rows])[None]

    def draw_keys(self, keys: np.ndarray) -> np.ndarray:
        return np.full(len(keys), stream_key(self.trial.seed, Stream.EVALUATION))


def _inverse_cdf(rows: np.ndarray, chances: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """The place of each row's outcome, given its draw from [0, 1)."""
    possible = np.flatnonzero(chances)
    ends = np.searchsorted(rows[possible], np.arange(len(draws) + 1))
    # Each row's chances sum to 1, so the running sum reaches a row's number where the row begins.
    found = np.searchsorted(np.cumsum(chances[possible]), np.arange(len(draws)) + draws, "right")
    return possible[found.clip(ends[:-1], ends[1:] - 1)]
