"""Rounding error differs between processors, so it must never decide between equally good picks."""

import numpy as np
import pytest

import sspm_baselines as sb
from oracle import load
from sspm_baselines.bounds.knapsack import heaviest_set
from sspm_baselines.exact.tree_search import TreeSearch
from sspm_gym.engine.state import State

UNITS = np.random.default_rng(0).uniform(0.1, 10, 25)


def problem_of(objective, n, budget, p):
    outcomes = [{"type": "bernoulli", "p": p}] * n
    return load({"version": 1, "budget": budget, "outcomes": outcomes, "objective": objective})


def first_pick(problem):
    return int(TreeSearch(problem).best_picks(State.start(problem.instances, 1), np.array([0]))[0])


def cover(weights, sets):
    return {"type": "coverage", "weights": list(weights), "sets": sets}


def test_when_the_order_of_picks_does_not_matter_the_largest_gain_comes_first():
    sets = [[0, 1], [1, 2, 3], [0, 3], [2, 4]]
    weights = np.array([0.3, 0.7, 1.1, 0.9, 0.2])
    assert {first_pick(problem_of(cover(weights * unit, sets), 4, 4, 0.7)) for unit in UNITS} == {1}


@pytest.mark.parametrize("sets", [[[0, 1], [2]], [[2], [0, 1]]])
def test_of_equal_gains_the_lowest_index_comes_first(sets):
    weights = np.array([0.1, 0.2, 0.3])
    assert {first_pick(problem_of(cover(weights * unit, sets), 2, 1, 0.7)) for unit in UNITS} == {0}


@pytest.mark.parametrize("seed", [18, 72, 127, 169])  # problems with several best sets
def test_the_best_set_does_not_depend_on_the_unit_of_the_weights(seed):
    rng = np.random.default_rng(seed)
    weights = rng.choice([0.1, 0.2, 0.3], 7)
    sets = [rng.choice(7, rng.integers(1, 5), replace=False).tolist() for _ in range(7)]
    problems = [problem_of(cover(weights * unit, sets), 7, 3, 0.7) for unit in UNITS[:8]]
    assert len({tuple(sb.plan(problem, "optimal-nonadaptive")) for problem in problems}) == 1


def test_the_heaviest_set_takes_equal_weights_in_order():
    weights = np.random.default_rng(2).integers(4, size=(5, 300)).astype(float)
    problem = problem_of(cover([1], [[0]] * 300), 300, 100, 1)
    for row, items in zip(weights, heaviest_set(problem, weights), strict=True):
        assert set(items) == set(sorted(range(300), key=lambda item: (-row[item], item))[:100])


@pytest.mark.parametrize("seed", [3, 11])  # problems on which slopes tie
def test_pipage_does_not_depend_on_the_unit_of_the_weights(seed):
    rng = np.random.default_rng(seed)
    weights = rng.choice([0.1, 0.2, 0.3], 12)
    sets = [rng.choice(12, 3, replace=False).tolist() for _ in range(20)]
    problems = [problem_of(cover(weights * unit, sets), 20, 4, 0.6) for unit in UNITS[:8]]
    assert len({tuple(sb.plan(problem, "pipage")) for problem in problems}) == 1
