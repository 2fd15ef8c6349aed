"""Playing policies on common random draws, in batches."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from sspm_baselines.evaluation.stopwatch import Stopwatch
from sspm_baselines.policies.adaptive_greedy import AdaptiveGreedy
from sspm_baselines.policies.runner import Actor, PolicyRunner
from sspm_baselines.utils.progress import Progress, silent
from sspm_gym.engine.batch import SHOWN, TAKEN, row_numbers
from sspm_gym.engine.state import State
from sspm_gym.envs.source import Source
from sspm_gym.objectives import kernels
from sspm_gym.problem.instances import Instances
from sspm_gym.problem.problem import Problem
from sspm_gym.utils.draws import Stream, derive_each, stream_key

_BATCH_NUMBERS = 2**21
_REPLICATES = 32
_LONG_PICKS = 25
# Plays one turn in place, given the state, the rows' episode numbers, their keys and their picks.
Turn = Callable[[State, np.ndarray, np.ndarray, np.ndarray], None]


@dataclass
class Played:
    """`returns` has one for each episode, and `curve` their mean so far after each number of turns.

    With a sampled objective, `by_replicate` has the mean return on each independent set of fresh samples.
    `residuals` (episodes, 2), if asked for, are control variates with the mean 0. A pick's residual is its rise in f
    less its expected gain. Column 0 sums them, and column 1 weights each by the number of outcomes known before it.
    """

    returns: np.ndarray
    curve: np.ndarray
    by_replicate: np.ndarray
    decisions: int
    residuals: np.ndarray
    reached: float | None = None  # the share of episodes that reach the target, if there is one


def _as_drawn(state: State, episodes: np.ndarray, keys: np.ndarray, picks: np.ndarray) -> None:
    state.play(picks, keys, np.empty(len(picks)))


def held_out_keys(seed: int, count: int) -> np.ndarray:
    """The instance seeds on which a comparison with this seed is made. Training never draws them."""
    return (seed % 2**31) * 2**32 + np.arange(count)


class Trial:
    """A fixed list of episodes. Where instances vary, each of `instance_keys` is played `repeats` times."""

    def __init__(self, source: Source, seed: int, instance_keys: np.ndarray, repeats: int) -> None:
        self.source, self.instance_keys, self.repeats = source, instance_keys, repeats
        self.episodes = len(instance_keys) * repeats
        # The policies plan on a sampled f's own samples, so it is scored on fresh ones. A cost is exact.
        self._rescored = source.problem.sampled and source.problem.target is None
        self._scorings = _REPLICATES if self._rescored and not source.varies else 1
        # The number of independent values behind a standard error.
        self.independent_draws = self.episodes if self._scorings == 1 else min(self.episodes, self._scorings)
        self.seed = seed
        self._problems: dict[int, Problem] = {}

    @staticmethod
    def of(source: Source, seed: int, episodes: int) -> Trial:
        if source.varies:
            return Trial(source, seed, held_out_keys(seed, episodes), 1)
        return Trial(source, seed, np.zeros(1, np.int64), episodes)

    def part(self, instance_keys: np.ndarray, repeats: int) -> Trial:
        """A trial on some instances of this one, which shares the problems and samples made so far."""
        other = copy.copy(self)
        other.instance_keys, other.repeats, other.episodes = instance_keys, repeats, len(instance_keys) * repeats
        return other

    def problem(self, index: int) -> Problem:
        if not self.source.varies or self.source.generator is None:
            return self.source.problem
        if (key := int(self.instance_keys[index])) not in self._problems:
            if len(self._problems) * self._instance_numbers > 8 * _BATCH_NUMBERS:
                self._problems.popitem()
            self._problems[key] = self.source.generator.problem(key)
        return self._problems[key]

    @cached_property
    def long(self) -> bool:
        """Whether greedy makes many picks in the first episode. Extra episodes then cost more, and tell less."""
        if self.source.problem.most_picks < _LONG_PICKS:
            return False
        return self.part(self.instance_keys[:1], 1).play(AdaptiveGreedy(), Stopwatch()).decisions >= _LONG_PICKS

    @cached_property
    def _instance_numbers(self) -> int:
        return 500 + sum(array.size for array in self.source.problem.instances.data)

    def _keys(self, stream: Stream, episodes: np.ndarray) -> np.ndarray:
        instance, repeat = np.divmod(episodes, self.repeats)
        return derive_each(derive_each(stream_key(self.seed, stream), self.instance_keys[instance]), repeat)

    def _batches(self, stacked: bool) -> Iterator[tuple[Problem, np.ndarray | None, np.ndarray]]:
        """Each batch's problem, instance keys and episode numbers. With keys, the problem only shows their form."""
        numbers = row_numbers(self.source.problem.instances)
        if stacked and self.source.varies:
            size = max(1, _BATCH_NUMBERS // (numbers * self.repeats + self._instance_numbers))
            for start in range(0, len(self.instance_keys), size):
                keys = self.instance_keys[start : start + size]
                yield self.source.problem, keys, start * self.repeats + np.arange(len(keys) * self.repeats)
            return
        size = max(8, _BATCH_NUMBERS // numbers)
        for index in range(len(self.instance_keys)):
            for start in range(0, self.repeats, size):
                episodes = index * self.repeats + np.arange(start, min(start + size, self.repeats))
                yield self.problem(index), None, episodes

    def play(
        self,
        policy: PolicyRunner,
        watch: Stopwatch,
        name: str = "",
        progress: Progress = silent,
        *,
        residuals: bool = False,
        turn: Turn = _as_drawn,
    ) -> Played:
        """Run every episode. `watch` times the policy's own work."""
        example, generator = self.source.problem, self.source.generator
        returns, by_replicate, controls = (
            np.zeros(self.episodes),
            np.zeros(self._scorings),
            np.zeros((2, self.episodes)).T,
        )
        curve, longest, decisions, reached = np.zeros(example.turns + 1), example.budget or 0, 0, 0
        for problem, keys, episodes in self._batches(policy.stacks):
            progress(name, int(episodes[0]), self.episodes)
            instances = problem.instances if keys is None or generator is None else generator.instances(keys)
            state, rows = State.start(instances, len(episodes)), slice(episodes[0], episodes[-1] + 1)
            installed = state.batch.counts[:, TAKEN].copy()
            with watch.running():
                act = policy.begin(problem, self._keys(Stream.POLICY, episodes))
            step = partial(turn, state, episodes, self._keys(Stream.EVALUATION, episodes))
            so_far, asked = _play_out(state, act, step, watch, controls[rows] if residuals else None)
            decisions, reached = decisions + asked, reached + int(state.at_target().sum())
            scorings, longest = [so_far], max(longest, len(so_far) - 1)
            if self._rescored:
                scorings = [_replay(fresh, state, installed) for fresh in self._fresh(problem, keys)]
            for number, by_turn in enumerate(scorings):
                returns[rows] += by_turn[-1] / len(scorings)
                by_replicate[number] += by_turn[-1].sum() / self.episodes
                sums = np.pad(by_turn.sum(axis=1), (0, len(curve) - len(by_turn)), "edge")
                curve += sums / (self.episodes * len(scorings))
        share = None if example.target is None else reached / self.episodes
        return Played(returns, curve[: longest + 1], by_replicate, decisions, controls, share)

    def _fresh(self, problem: Problem, keys: np.ndarray | None) -> list[Instances]:
        """The instances on samples that no policy has seen."""
        if keys is not None and self.source.generator is not None:
            return [self.source.generator.resampled(keys)]
        return problem.resampled(1) if self.source.varies else self._replicates

    @cached_property
    def _replicates(self) -> list[Instances]:
        return self.source.problem.resampled(_REPLICATES)


def _play_out(
    state: State, act: Actor, step: Callable[[np.ndarray], None], watch: Stopwatch, residuals: np.ndarray | None
) -> tuple[np.ndarray, int]:
    """Play a batch to its end, and add to its `residuals`. Give the returns after each turn, and the picks made."""
    so_far, decisions, installed = [state.returns], 0, state.batch.counts[:, TAKEN].copy()
    while playing := len(state) - int(state.done.sum()):
        with watch.running():
            picks = np.ascontiguousarray(act(state), np.int64)
        decisions += playing
        if residuals is not None:
            expected, known = so_far[-1] + state.gain_of(picks), state.batch.counts[:, SHOWN] - installed
        step(picks)
        so_far.append(state.returns)
        if residuals is not None:
            residuals[:, 0] += (residual := so_far[-1] - expected)
            residuals[:, 1] += residual * known
    return np.array(so_far), decisions


def _replay(instances: Instances, state: State, installed: np.ndarray) -> np.ndarray:
    """(turns + 1, B): the value of the state's picks on other samples. Each row's log starts with `installed` items."""
    batch, rows, places = state.batch, state.instance, int(state.batch.counts[:, TAKEN].max())
    memories, values = np.zeros((len(state), instances.memory_size)), np.zeros((places + 1, len(state)))
    for place in range(places):
        values[place + 1] = values[place]
        picks, seen = batch.picks[:, place, None].copy(), batch.seen[:, place, None].copy()
        kernels.add_rows(instances.data, rows, memories, picks, seen, values[place + 1])
    after = installed + np.arange(places - installed.min() + 1)[:, None]
    return np.take_along_axis(values, after.clip(max=places), axis=0)
