"""Lessons for imitation: observations, each with the value of every pick."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sspm_baselines.exact.tree_search import TreeSearch
from sspm_baselines.greedy.lazy_heap import heaps_suit
from sspm_baselines.policies.rollout import Rollout
from sspm_baselines.utils.progress import Progress
from sspm_gym.engine.state import State
from sspm_gym.envs.observations import Observation, Observer
from sspm_gym.envs.source import Source, drawn_keys
from sspm_gym.problem.instances import Instances
from sspm_gym.problem.problem import Problem

_SEARCH_STATES = 20_000
_STRAY, _BATCH = 0.15, 50


class Lessons(NamedTuple):
    observations: Observation
    # (B, n): the return to come after each pick, in the `return_unit`; -inf where unknown.
    values: np.ndarray


def return_unit(stack: Instances) -> np.ndarray:
    """For each instance, the unit in which an observation shows what a return is made of: gains, or else prices."""
    return stack.dearest if stack.form.target else stack.scale


def joined(parts: Sequence[Lessons]) -> Lessons:
    observations = {key: np.concatenate([part.observations[key] for part in parts]) for key in parts[0].observations}
    return Lessons(observations, np.concatenate([part.values for part in parts]))


def collect_lessons(source: Source, mode: str, count: int, rng: np.random.Generator, progress: Progress) -> Lessons:
    """Play `count` episodes by exact search where that is quick, and else by rollout."""
    example, observe, parts = source.problem, Observer(source.problem, mode), []
    by_search = not example.table.continuous and TreeSearch.suits(example)
    by_search = by_search and TreeSearch(example).work() <= _SEARCH_STATES
    for start in range(0, count, _BATCH):
        progress("asking the teacher", start, count)
        keys = drawn_keys(rng.integers(2**63, size=min(_BATCH, count - start)))
        stack = source.generator.instances(keys) if source.varies and source.generator else example.instances
        if by_search:
            parts.append(_search_lessons(State.start(stack, len(keys)), observe, rng))
        else:
            parts.append(rollout_lessons(example, State.start(stack, len(keys)), observe, Rollout(), rng))
    return joined(parts)


def _search_lessons(start: State, observe: Observer, rng: np.random.Generator) -> Lessons:
    searches = [TreeSearch(row.problem) for row in start]

    def teach(state: State) -> np.ndarray:
        return np.array([search.action_values(state, row) for row, search in enumerate(searches)])

    return played_lessons(start, observe, teach, rng)


def rollout_lessons(
    example: Problem, start: State, observe: Observer, rollout: Rollout, rng: np.random.Generator
) -> Lessons:
    def teach(state: State) -> np.ndarray:
        fresh = replace(rollout, seed=int(rng.integers(2**31)))
        return fresh.action_values(state, compiled=heaps_suit(example, state))

    return played_lessons(start, observe, teach, rng)


def played_lessons(
    state: State, observe: Observer, teach: Callable[[State], np.ndarray], rng: np.random.Generator
) -> Lessons:
    """Some picks are random, so that the pupil also learns what to do after a mistake.

    With one pick left the best is greedy's, so few of those states are kept.
    """
    stack, lessons, count = state.instances, [], len(state)
    while not state.done.all():
        values = teach(state)
        kept = ~state.done & ((state.remaining > 1) | (stack.form.turns == 1) | (rng.random(count) < 0.25))
        if kept.any():
            scaled = values / return_unit(stack)[state.instance, None]
            lessons.append(Lessons(observe(state.take(kept)), scaled[kept].astype(np.float32)))
        stray = np.where(values > -np.inf, rng.random(values.shape), -1).argmax(axis=1)
        state.step(np.where(rng.random(count) < _STRAY, stray, values.argmax(axis=1)), rng)
    return joined(lessons)
