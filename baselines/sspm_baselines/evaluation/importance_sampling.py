"""Scouts: a few extra episodes that are steered into unlikely outcomes. They are never averaged into a mean."""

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

_MOST_SCOUTS, _MOST_INSTANCES, _LEAN = 64, 16, 0.9
# A long episode meets many outcomes, so fewer scouts see as much.
_SCOUTED_PICKS = 1280
# The share of a pick's ways that count as near to one, on each side.
_NEARBY = 1 / 8


class Ways(NamedTuple):
    """Every way that a pick can turn out, for each of some scouts in turn. Each has at least one."""

    scout: np.ndarray
    item: np.ndarray
    outcome: np.ndarray
    chance: np.ndarray

    def at(self, places: np.ndarray) -> Ways:
        return Ways(*(part[places] for part in self))


class Trails(NamedTuple):
    """The ways that the scouts went. `logs` (steerings, ways) has the log of the steered chance over the true one."""

    ways: Ways
    logs: np.ndarray

    @staticmethod
    def of(parts: list[Trails]) -> Trails:
        columns = zip(*(part.ways for part in parts), strict=True)
        return Trails(Ways(*map(np.concatenate, columns)), np.hstack([part.logs for part in parts]))

    def joined(self, other: Trails) -> Trails:
        """The same scouts as two policies played them. An item that both picked has one outcome, so it counts once."""
        mine, theirs = ((each.ways.scout << 32) + each.ways.item for each in (self, other))
        more = ~np.isin(theirs, mine)
        return Trails.of([self, Trails(other.ways.at(more), other.logs[:, more])])

    def odds(self, count: int) -> np.ndarray:
        """For each scout, the true chance of its trail over the steered one, which is the mean of the steerings'."""
        logs = np.array([np.bincount(self.ways.scout, each, count) for each in self.logs])
        return np.exp(-np.logaddexp.reduce(logs).clip(-300)) * len(logs)


class Party(ABC):
    """Scouts, one for each episode of `trial`. Under any two policies, a scout sees the same of an item."""

    trial: Trial
    steerings: int

    @abstractmethod
    def steered(self, ways: Ways, rows: np.ndarray) -> np.ndarray:
        """(steerings, ways): the chances to draw from. The scouts take the steerings in turn."""

    def worlds(self, keys: np.ndarray) -> np.ndarray:
        """The keys of the scouts' draws, from those of the real episodes with their numbers."""
        return derive_each(keys, 0)

    def send(self, policy: PolicyRunner, surprises: bool) -> tuple[Played, Trails]:
        none = np.zeros(0, np.int64)
        parts = [Trails(Ways(none, none, none, none), np.zeros((self.steerings, 0)))]

        def play(state: State, scouts: np.ndarray, keys: np.ndarray, picks: np.ndarray) -> None:
            """One of `state.branches(picks)` for each row, in place and with no copy of the others."""
            stack, batch, items = state.instances, state.batch, np.empty(len(state), np.int64)
            due = turn.commit(stack, batch, picks)
            while oldest_pending(batch, due, items):
                rows, shown, chances = stack.posterior.ways(stack, batch.known(), items)
                ways = Ways(scouts[rows], items[rows], shown.reshape(len(rows), -1)[:, 0], chances)
                steered = self.steered(ways, rows)
                own = steered[ways.scout % self.steerings, np.arange(len(rows))]
                chosen = _drawn(rows, own, uniform_each(self.worlds(keys), items))
                parts.append(Trails(ways.at(chosen), np.log(steered[:, chosen] / chances[chosen])))
                turn.reveal(stack, batch, items, shown[chosen])
            turn.settle(stack, batch)

        return self.trial.play(policy, Stopwatch(), surprises=surprises, turn=play), Trails.of(parts)


class Survey(Party):
    """Scouts that draw every outcome from tilted chances (importance sampling, with the balance heuristic)."""

    steerings = 4

    def __init__(self, trial: Trial) -> None:
        self._picks, keys = trial.source.problem.most_picks, trial.instance_keys[:_MOST_INSTANCES]
        count = min(_MOST_SCOUTS, 4 * trial.episodes, max(_SCOUTED_PICKS // self._picks, 2 * self.steerings))
        self.trial = trial.part(keys, self.steerings * math.ceil(count / self.steerings / len(keys)))

    def steered(self, ways: Ways, rows: np.ndarray) -> np.ndarray:
        """Rare ways lifted a lot, and lifted about once an episode; a lean to the first way, and to the last."""
        count, first = np.bincount(rows)[rows], np.diff(rows, prepend=-1) != 0
        lifted = [np.maximum(ways.chance, floor / count) for floor in (0.6, min(2 / self._picks, 1))]
        leaning = [(1 - _LEAN) * ways.chance + _LEAN * end for end in (first, np.roll(first, -1))]
        return np.array([each / np.bincount(rows, each)[rows] for each in (*lifted, *leaning)])

    def saw_whims(self, trails: Trails) -> bool:
        """Whether the policy's first picks on one instance differed."""
        scouts, firsts = np.unique(trails.ways.scout, return_index=True)
        alike = np.diff(scouts // self.trial.repeats) == 0
        return bool(np.diff(trails.ways.item[firsts])[alike].any())


class Retracing(Party):
    """Scouts that are each made to see a random part of one `trail`. All else comes from one ordinary world.

    Of many ways, as a continuous outcome has, a scout may see one nearby instead, which can be far likelier.
    """

    steerings = 1

    def __init__(self, trial: Trial, trail: Ways, rng: np.random.Generator) -> None:
        self.trial, self._trail, shape = trial, trail.at(np.argsort(trail.item)), (trial.episodes, len(trail.item))
        self._kept = rng.random(shape) < np.linspace(0.15, 0.9, trial.episodes)[:, None]
        self._reach = _NEARBY * rng.random(shape) ** 2

    def steered(self, ways: Ways, rows: np.ndarray) -> np.ndarray:
        trail, centres = self._trail, np.full(rows[-1] + 1, np.inf)
        place = np.searchsorted(trail.item, ways.item).clip(max=len(trail.item) - 1)
        same = self._kept[ways.scout, place] & (trail.item[place] == ways.item) & (trail.outcome[place] == ways.outcome)
        centres[rows[same]] = np.flatnonzero(same)
        near = abs(np.arange(len(rows)) - centres[rows]) <= self._reach[ways.scout, place] * np.bincount(rows)[rows]
        steered = ways.chance * (same | near | np.isinf(centres[rows]))
        return (steered / np.bincount(rows, steered)[rows])[None]

    def worlds(self, keys: np.ndarray) -> np.ndarray:
        return np.full(len(keys), stream_key(self.trial.seed, Stream.EVALUATION))


def _drawn(rows: np.ndarray, chances: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """A way for each row, by its draw from [0, 1)."""
    possible = np.flatnonzero(chances)
    ends = np.searchsorted(rows[possible], np.arange(len(draws) + 1))
    # Each row's chances sum to 1, so the running sum reaches a row's number where the row begins.
    found = np.searchsorted(np.cumsum(chances[possible]), np.arange(len(draws)) + draws, "right")
    return possible[found.clip(ends[:-1], ends[1:] - 1)]
