"""Storms-v0, and logs of storms as models."""

import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import sspm_baselines as sb
from sspm_baselines.bench.values import instance_values
from sspm_baselines.evaluation.lookup import as_policy
from sspm_baselines.exact.optimum import Optimum
from sspm_gym.families.storms import Storms
from sspm_gym.families.tasks import Task

sys.path.insert(0, str(Path(__file__).parents[2] / "benchmarks"))
import wrong_models

GREEDY = "adaptive-greedy"


@pytest.mark.parametrize("n_storms", [1, 2])
def test_the_truth_follows_from_the_places_and_the_model_has_its_rates(n_storms):
    problem = Storms(n_storms=n_storms, radius=0.3).problem(3)
    centres = [((x + 0.5) / 6, (y + 0.5) / 6) for x in range(6) for y in range(6)]
    spared = np.array([np.linalg.norm(problem.coordinates - centre, axis=1) > 0.3 for centre in centres])
    rows = spared if n_storms == 1 else [first & second for first in spared for second in spared]
    assert (problem.truth.rows == rows).all()
    assert [each.p for each in problem.outcomes] == pytest.approx(np.mean(rows, axis=0))


def test_each_episode_of_a_batch_is_one_storm_on_its_own_map():
    envs = gymnasium.make_vec("SSPM/Storms-v0", 8, instance_seed=None, observation="features", budget=12)
    envs.reset(seed=0)
    for _ in range(2):
        problems = envs.get_attr("problem")
        for item in range(12):
            outcomes = envs.step(np.full(8, item))[0]["outcomes"]
        assert all((each.truth.rows == x).all(axis=1).any() for each, x in zip(problems, outcomes, strict=True))
        envs.step(np.zeros(8, int))


def test_a_suite_s_values_are_under_the_truth():
    seeds = np.arange(4)
    exact = [sb.compare(Storms().problem(seed), [GREEDY], 2, exact=True)[GREEDY].mean for seed in seeds.tolist()]
    for episodes, error in (0, 1e-9), (2000, 0.3):
        task = Task("Storms", "small", {}, episodes=episodes)
        assert instance_values(task, seeds, as_policy(GREEDY)).values == pytest.approx(exact, abs=error)


def test_the_optimum_for_the_model_is_far_short_and_a_rule_closes_part_of_the_gap():
    totals = np.zeros(3)
    for problem in map(Storms().problem, range(8)):
        scores = sb.compare(problem, ["optimal-adaptive", wrong_models.ShunFailures()], 2, exact=True).values()
        totals += [*(score.mean for score in scores), Optimum(problem.actual).solved()]
    assert totals[0] < totals[1] < totals[2] and totals[0] < 0.92 * totals[2]


def test_fitted_smoothing_keeps_half_of_what_the_truth_gains_over_plain_rates():
    assert wrong_models.share_kept(wrong_models.from_logs(5)) > 0.5
