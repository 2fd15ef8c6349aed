"""Demonstrations for imitation learning: observations, each with an expert's value of every pick."""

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
_EXPLORATION, _BATCH = 0.15, 50
ActionValues = Callable[[State], np.ndarray]


class Examples(NamedTuple):
    observations: Observation
    # (B, n): the return to come after each pick, in the `return_unit`; -inf where unknown.
    values: np.ndarray


def return_unit(stack: Instances) -> np.ndarray:
    """Each instance's unit of returns in observations: the best first gain, or with a target the top price."""
    return stack.dearest if stack.form.target else stack.scale


def concatenated(parts: Sequence[Examples]) -> Examples:
    observations = {key: np.concatenate([part.observations[key] for part in parts]) for key in parts[0].observations}
    return Examples(observations, np.concatenate([part.values for part in parts]))


def collect_demonstrations(
    source: Source, mode: str, count: int, rng: np.random.Generator, progress: Progress
) -> Examples:
    """Play `count` episodes by exact search where that is quick, and else by rollout."""
    example, observe, parts = source.problem, Observer(source.problem, mode), []
    by_search = not example.table.continuous and TreeSearch.suits(example)
    by_search = by_search and TreeSearch(example).work() <= _SEARCH_STATES
    for start in range(0, count, _BATCH):
        progress("collecting demonstrations", start, count)
        keys = drawn_keys(rng.integers(2**63, size=min(_BATCH, count - start)))
        stack = source.generator.instances(keys) if source.varies and source.generator else example.instances
        state = State.start(stack, len(keys))
        expert = _search_expert(state) if by_search else rollout_expert(example, Rollout(), rng)
        parts.append(demonstrate(state, observe, expert, rng))
    return concatenated(parts)


def _search_expert(start: State) -> ActionValues:
    searches = [TreeSearch(row.problem) for row in start]
    return lambda state: np.array([search.action_values(state, row) for row, search in enumerate(searches)])


def rollout_expert(example: Problem, rollout: Rollout, rng: np.random.Generator) -> ActionValues:
    """Rollout's estimates, on new draws at each call."""
    return lambda state: replace(rollout, seed=int(rng.integers(2**31))).action_values(
        state, compiled=heaps_suit(example, state)
    )


def demonstrate(state: State, observe: Observer, expert: ActionValues, rng: np.random.Generator) -> Examples:
    """Play the rows to the end. Some picks are random, so that the data also covers the states after a mistake.

    With one pick left the best is greedy's, so few of those states are kept.
    """
    stack, parts, count = state.instances, [], len(state)
    while not state.done.all():
        values = expert(state)
        kept = ~state.done & ((state.remaining > 1) | (stack.form.turns == 1) | (rng.random(count) < 0.25))
        if kept.any():
            scaled = values / return_unit(stack)[state.instance, None]
            parts.append(Examples(observe(state.take(kept)), scaled[kept].astype(np.float32)))
        random_picks = np.where(values > -np.inf, rng.random(values.shape), -1).argmax(axis=1)
        state.step(np.where(rng.random(count) < _EXPLORATION, random_picks, values.argmax(axis=1)), rng)
    return concatenated(parts)
