"""The experts of the curriculum. Each plays a stack of instances like `example`, and values the picks on its way."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sspm_baselines.agents.demonstrations import Examples, concatenated, demonstrate, return_unit, rollout_expert
from sspm_baselines.exact.backward_induction import BackwardInduction
from sspm_baselines.planning.anytime import leaders
from sspm_baselines.policies.planner import Planning
from sspm_baselines.policies.rollout import Rollout
from sspm_baselines.utils.codes import history_keys
from sspm_gym.engine.state import State
from sspm_gym.envs.observations import Observer
from sspm_gym.problem.instances import Instances
from sspm_gym.problem.problem import Problem
from tools.pretraining.solver import optimal_plays

_EPISODES, _EXPLORATION = 3, 0.08


class Expert(Protocol):
    def __call__(self, example: Problem, stack: Instances, observe: Observer, rng: np.random.Generator) -> Examples: ...


@dataclass(frozen=True)
class Solver:
    """Exact values, for the small problems that `optimal_plays` takes."""

    def __call__(self, example: Problem, stack: Instances, observe: Observer, rng: np.random.Generator) -> Examples:
        return concatenated(list(self._by_turn(stack, observe, rng)))

    def _by_turn(self, stack: Instances, observe: Observer, rng: np.random.Generator) -> Iterator[Examples]:
        """Each state that the episodes meet, once, if there is a choice to make in it."""
        unit = return_unit(stack)
        plays = optimal_plays(stack, _EPISODES, _EXPLORATION * unit, rng)
        state = State.start(stack, len(plays.items))
        for items, outcomes, values in zip(*(part.swapaxes(0, 1) for part in plays), strict=True):
            rows = np.unique(history_keys(state), return_index=True)[1]
            rows = rows[np.isfinite(values[rows]).sum(axis=1) > 1]
            rows = rows[(state.remaining[rows] > 1) | (rng.random(len(rows)) < 0.1)]
            if len(rows):
                scaled = values[rows] / unit[state.instance[rows], None]
                yield Examples(observe(state.take(rows)), scaled.astype(np.float32))
            state.reveal(np.maximum(items, 0), outcomes)


@dataclass(frozen=True)
class Search:
    """Exact, for any problem."""

    def __call__(self, example: Problem, stack: Instances, observe: Observer, rng: np.random.Generator) -> Examples:
        search, start = BackwardInduction(example, stack=stack), State.start(stack, _EPISODES * len(stack))
        return demonstrate(start, observe, lambda state: search.action_values(state) - state.returns[:, None], rng)


@dataclass(frozen=True)
class Rollouts:
    samples: int
    candidates: int = 24

    def __call__(self, example: Problem, stack: Instances, observe: Observer, rng: np.random.Generator) -> Examples:
        expert = rollout_expert(example, Rollout(self.samples, self.candidates), rng)
        return demonstrate(State.start(stack, len(stack)), observe, expert, rng)


@dataclass(frozen=True)
class Lookahead:
    """The planner's estimate of its leading picks, with the best of widths[d] picks d + 1 turns on.

    With no `samples` it lists the outcomes.
    """

    candidates: int
    widths: tuple[int, ...] = ()
    samples: int = 0

    def __call__(self, example: Problem, stack: Instances, observe: Observer, rng: np.random.Generator) -> Examples:
        start = State.start(stack, len(stack))
        search = Planning(example, stack, 0).anytime(start)

        def action_values(state: State) -> np.ndarray:
            values, rows = np.full(state.mask.shape, -np.inf), np.flatnonzero(~state.done)
            going = state.take(rows)
            items = leaders(search.rank(going), going.mask, self.candidates)
            key = int(rng.integers(2**62))
            values[rows[:, None], items] = search.worth(going, items, self.widths, self.samples, key)
            return np.where(state.mask, values, -np.inf)

        return demonstrate(start, observe, action_values, rng)
