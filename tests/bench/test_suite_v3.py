"""Suite v3: that each task earns its place, its shipped files, and running it."""

import json

import numpy as np
import pytest

import sspm_baselines as sb
from sspm_baselines.bench.catalog import SUITES
from sspm_baselines.bench.publication import published_entries
from sspm_baselines.bench.training import trainings
from sspm_baselines.bench.values import instance_values
from sspm_baselines.evaluation.lookup import as_policy
from sspm_baselines.exact.optimum import Optimum
from sspm_baselines.policies.tuned_rule import task_like, tuned_settings
from sspm_gym import State
from sspm_gym.families.splits import SPLITS, Split
from sspm_gym.families.tasks import tasks_of
from tools import suite_tables

TASKS = tasks_of("v3")
SMALL, LONG = ([name for name, task in TASKS.items() if task.size == size] for size in ("small", "long"))


def values(task, seeds, policy, draws=0):
    return np.array(instance_values(task, seeds, as_policy(policy), draws).values)


@pytest.fixture(scope="module")
def published():
    return suite_tables.document("v3")


@pytest.mark.parametrize("name", TASKS)
def test_each_task_earns_its_place(name, published):
    task, own = published["tasks"][name], TASKS[name]
    assert suite_tables.shortfall(task, "adaptive-greedy") >= 0.05
    assert max(each["score"] for each in suite_tables.rival_scores(name, task).values()) <= 0.75
    assert task["reference_mean"] <= task["upper_bound"]
    assert task_like(own.generator().instances(own.seeds("test")[:1])) == name and name in tuned_settings()


def test_two_long_tasks_have_tight_bounds(published):
    tasks = [published["tasks"][name] for name in LONG]
    assert (
        sum(task["upper_bound"] - task["reference_mean"] <= 0.08 * abs(task["reference_mean"]) for task in tasks) >= 2
    )


@pytest.mark.parametrize("name", LONG)
def test_a_usual_episode_of_a_long_task_has_thirty_picks(name):
    state, rng = (
        State.start(TASKS[name].generator().instances(TASKS[name].seeds("test")[:9]), 9),
        np.random.default_rng(0),
    )
    for _ in range(29):
        state.step((state.gains() / state.costs + state.mask).argmax(axis=1), rng)
    assert state.done.sum() <= 1


@pytest.mark.parametrize("name", SMALL)
def test_a_small_tasks_reference_is_the_optimum_under_the_truth(name):
    problem = TASKS[name].generator().problem(int(TASKS[name].seeds("test")[40]))
    assert TASKS[name].record()["test"]["reference"][40] == pytest.approx(Optimum(problem.actual).solved())


@pytest.mark.parametrize("entry", ["adaptive-greedy", "tuned-rule", "relaxation"])
def test_a_sample_of_a_published_entry_is_what_it_gets_today(entry):
    for name, task in TASKS.items():
        stored = published_entries("v3")[entry]["tasks"][name]["values"][0][:1]
        assert values(task, task.seeds("test")[:1], entry) == pytest.approx(stored, abs=1e-5), name


def test_the_published_intervals_can_rank(published):
    for entry in published["summary"].values():
        # An entry that skips a task has no aggregate for the suite.
        aggregate = [] if entry["skipped"] else [(entry, 0.05)]
        for measured, most in [*aggregate, *((each, 0.12) for each in entry["tasks"].values())]:
            assert not 0 <= measured["score"] <= 1 or max(suite_tables.half_widths(measured)) <= most


def test_the_planner_beats_the_rules_where_the_model_is_right(published):
    right = [name for name, task in TASKS.items() if task.family != "Storms"]
    planner, rule = (
        [published["summary"][entry]["tasks"][name]["score"] for name in right] for entry in ("planner", "tuned-rule")
    )
    assert min(planner) >= 0 and np.mean(planner) > np.mean(rule)


def test_the_manual_has_the_published_figures(published):
    page = suite_tables.V3_PAGE
    assert page.read_text(encoding="utf-8") == suite_tables.page(published, page), "Run python -m tools.suite_tables"


@pytest.mark.parametrize("name", SMALL)
def test_the_control_variates_leave_the_mean_as_it_is(name):
    task, seeds = TASKS[name], TASKS[name].seeds("training")[:4]
    sampled = task._replace(episodes=200, controls=(0.5, 0.3))
    found = [values(sampled, seeds, "adaptive-greedy", draws).mean() for draws in range(12)]
    exact, error = values(task, seeds, "adaptive-greedy").mean(), np.std(found, ddof=1) / 12**0.5
    assert 0 < error < 0.01 * exact and abs(np.mean(found) - exact) < 4 * error


def test_the_splits_of_joined_instances_share_no_part():
    def parts(split):
        task = TASKS["HardCover-long"]
        drawn = task.generator().parts(Split(task, split).family_keys(np.arange(64)))
        return set(map(tuple, np.sort((drawn["sets"].sum(axis=2) + drawn["success"]).reshape(-1, 7))))

    found = list(map(parts, SPLITS))
    assert list(map(len, found)) == [40, 24, 48] and len(set.union(*found)) == 112


def test_a_learner_trains_on_the_familys_small_task_of_either_suite():
    (training,) = trainings(sb.Learner(print, 10), SUITES["v3"], ["HardCover-long"])
    assert (training.trains_on, training.plays) == (["HardCover-small"], ["HardCover-long"])


def test_an_entry_on_the_first_instances_is_scored_on_those(sspm, tmp_path, published):
    name = "HardCover-long"
    sspm("bench", "--suite", "v3", "--out", tmp_path, "--tasks", name, "--policies", "", "--published")
    entries = json.loads((tmp_path / "results.json").read_text())["tasks"][name]["entries"]
    own, greedy = (np.array(entries[entry]["values"][0][:16]) for entry in ("planner", "adaptive-greedy"))
    room = TASKS[name].record()["test"]["reference"][:16] - greedy
    assert (entries["planner"]["instances"], entries["adaptive-greedy"]["instances"]) == (16, 32)
    assert entries["planner"]["score"] == pytest.approx((own - greedy).sum() / room.sum())
    assert "on 16 instances" in (tmp_path / "report.html").read_text(encoding="utf-8")
