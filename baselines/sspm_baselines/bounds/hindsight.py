"""The perfect-information bound: no policy beats one that knows every outcome in advance."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from sspm_baselines.bounds.bound import Bound, Effort
from sspm_baselines.bounds.knapsack import least_cost, most_gain
from sspm_baselines.bounds.margins import bernstein
from sspm_baselines.bounds.paths import largest_value
from sspm_baselines.bounds.target import shortfall
from sspm_baselines.expectation.multilinear import Joint
from sspm_baselines.utils.ties import best_allowed
from sspm_gym.engine.state import State
from sspm_gym.objectives.base import BATCH_NUMBERS, Selections
from sspm_gym.outcomes.distributions import Discrete
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import Trait
from sspm_gym.utils.draws import Stream, stream_key

_FEWEST_SAMPLES, _MOST_SAMPLES, _PILOT = 100, 10_000, 32
# The work of solving one small problem with sure outcomes.
_ONE_PROBLEM = 1e7


def with_hindsight(solve: Callable[[Problem], Bound], problem: Problem, effort: Effort) -> Bound | None:
    """The mean over the outcome vectors of a bound for each. Where they are few, `solve` gives it."""
    independent, objective, n = Trait.INDEPENDENT in problem.traits, problem.objective, problem.n_items
    if (independent and problem.target is None) or problem.observe or Trait.JOINT not in problem.traits:
        return None
    joint = Joint(problem, problem.pickable.astype(float), 2, 0, effort=0)
    work = (problem.most_picks + 1) * n * (15_000 if objective.foreign else 20 + 2 * problem.instances.memory_size)
    count = int(min(effort.work / work, _MOST_SAMPLES))

    def whole(rows: np.ndarray) -> np.ndarray:
        worlds = np.zeros((len(rows), n))
        worlds[:, joint.items] = rows
        return worlds

    if joint.rows <= count:
        rows, chances = next(joint.listed(joint.rows))
        bounds = _in_each(problem, whole(rows))
        # An objective that is sampled, or that reads the scenarios, would be another one with sure outcomes.
        plain = not (objective.sampled or problem.copies or objective.reads_scenarios)
        if plain and not independent and joint.rows <= effort.work / _ONE_PROBLEM:
            sure = ([Discrete([x], [1.0]) for x in world] for world in whole(rows).tolist())
            bounds = np.minimum(bounds, [solve(problem.replace(outcomes=each)).value for each in sure])
        return Bound(float(chances @ bounds), "the value with hindsight")
    if effort.seed is None or count < _FEWEST_SAMPLES:
        return None
    rng = np.random.default_rng(stream_key(effort.seed, Stream.BOUND) % 2**63)
    pilot, bounds = (_in_each(problem, whole(joint.sample(size, rng))) for size in (_PILOT, count))
    # The margin needs a range. Its lower end comes from a pilot sample, and clipping upward keeps each bound valid.
    low, high = 2 * pilot.min() - pilot.max(), 0.0 if problem.target is not None else largest_value(problem)
    if not math.isfinite(high):
        return None
    bounds = bounds.clip(min(low, high), high)
    value = bounds.mean() + bernstein(bounds, max(high - low, 0))
    return Bound(float(value), "the value with hindsight", "its sampling error")


def _in_each(problem: Problem, worlds: np.ndarray) -> np.ndarray:
    size = max(1, BATCH_NUMBERS // 8 // (problem.n_items + problem.instances.memory_size))
    return np.concatenate(
        [_along_greedy(problem, worlds[start : start + size]) for start in range(0, len(worlds), size)]
    )


def _along_greedy(problem: Problem, worlds: np.ndarray) -> np.ndarray:
    """A bound for each outcome vector: the least, over greedy's steps, of its value plus the best sum of gains."""
    objective, rows, start = problem.objective, np.arange(len(worlds)), problem.start_value
    chosen = Selections(np.full(len(rows), start), State(problem).batch.memory.repeat(len(rows), axis=0))
    free, bounds = np.tile(problem.pickable, (len(rows), 1)), np.full(len(rows), np.inf)
    ceiling = objective.evaluate(np.arange(problem.n_items), worlds)
    if problem.target is not None:
        ceiling = np.minimum(ceiling - 1e-9 * abs(ceiling), start + shortfall(problem))
    for _ in range(problem.most_picks):
        gains = np.zeros(worlds.shape)
        for item in np.flatnonzero(free.any(axis=0)).tolist():
            gains[:, item] = (
                objective.add(chosen, item, (worlds[:, item] * free[:, item])[:, None]).value - chosen.value
            )
        gains = gains.clip(0, np.maximum(ceiling - chosen.value, 0)[:, None])
        if problem.target is None:
            bounds = np.minimum(bounds, np.minimum(chosen.value + most_gain(problem, gains), ceiling))
        else:
            bounds = np.minimum(bounds, 0.0 - least_cost(problem, gains, ceiling - chosen.value))
        if not gains.any():
            break
        picks = best_allowed(gains / problem.prices, free)
        chosen = objective.add(chosen, picks[:, None], (worlds * free)[rows, picks, None])
        free[rows, picks] = False
    return bounds
