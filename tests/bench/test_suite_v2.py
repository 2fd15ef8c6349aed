"""Suite v2: its values against brute force, its shipped files, its scores, and running it."""

import json
import runpy
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from scipy.stats import norm

import sspm_baselines as sb
from sspm_baselines.bench import executors, run
from sspm_baselines.bench.publication import published_entries
from sspm_baselines.bench.ranked import RankedSuite
from sspm_baselines.bench.ranking import Stratum, chance_to_beat, mean_of
from sspm_baselines.bench.values import instance_values
from sspm_baselines.evaluation.lookup import as_policy
from sspm_baselines.policies.tuned_rule import task_like, tuned_settings
from sspm_gym import InputError
from sspm_gym.families.tasks import tasks_of

TASKS = tasks_of("v2")
MANUAL = runpy.run_path(str(Path(__file__).parents[2] / "tools/suite_tables.py"))
SMALL, LARGE = ([name for name, task in TASKS.items() if task.size == size] for size in ("small", "large"))
SOME = ["HardCover-small", "Prospecting-small", "MinCostCover-large"]


def values(task, seeds, policy, draws=0):
    return np.array(instance_values(task, seeds, as_policy(policy), draws).values)


def likeliest(observation):
    return np.argmax(observation["available"] * (1 + observation["mean_outcome"]))


@pytest.fixture(scope="module")
def published():
    return MANUAL["document"]()


@pytest.mark.parametrize("name", SMALL)
def test_a_sample_of_the_optima_and_of_the_values_is_what_compare_finds(name):
    task = TASKS[name]
    for split, place in (("training", 127), ("test", 100)):
        seeds = task.seeds(split)[place - 2 : place + 1]
        result = sb.compare(task.generator().problem(int(seeds[2])), ["optimal-adaptive", "tuned-rule"], 2, exact=True)
        assert task.record()[split]["reference"][place] == pytest.approx(result["optimal-adaptive"].mean)
        assert values(task, seeds, "tuned-rule")[2] == pytest.approx(result["tuned-rule"].mean)


@pytest.mark.parametrize("name", LARGE)
def test_a_large_task_has_four_times_the_items(name):
    task = TASKS[name]
    assert task.generator().n_items >= 4 * TASKS[f"{task.family}-small"].generator().n_items


@pytest.mark.parametrize("name", TASKS)
def test_each_task_earns_its_place(name, published):
    task, own = published["tasks"][name], TASKS[name]
    greedy, rule = (MANUAL["shortfall"](task, entry) for entry in ("adaptive-greedy", "tuned-rule"))
    assert greedy >= (0.05 if own.small else 0.02) and rule >= (0.03 if own.small else 0.01)
    if own.small and task["greedy_mean"] > 0:
        assert MANUAL["shortfall"](task, "optimal-nonadaptive") >= 0.05
    assert task["reference_mean"] <= task["upper_bound"]
    assert not set(own.seeds("test")) & set(own.seeds("training"))
    assert task_like(own.generator().instances(own.seeds("test")[:1])) == name and name in tuned_settings()
    # Whatever `instances` is, the score's denominator is above 0.
    room = np.cumsum(np.subtract(own.record()["test"]["reference"], task["entries"]["adaptive-greedy"]["values"][0]))
    assert (room[RankedSuite("v2").blocks(name, 2)[0].stop - 1 :] > 0).all()


@pytest.mark.parametrize("entry", ["adaptive-greedy", "tuned-rule", "rollout", "planner", "learned"])
def test_a_sample_of_each_published_entry_is_what_it_gets_today(entry):
    for name, task in TASKS.items():
        stored = published_entries("v2")[entry]["tasks"][name]["values"][0]
        # Given a single instance, the planner searches in other ways than in the suite.
        count = {"adaptive-greedy": 8, "tuned-rule": 8, "planner": 2}.get(entry, 1)
        assert values(task, task.seeds("test")[:count], entry) == pytest.approx(stored[:count], abs=1e-5), name


def test_the_published_intervals_can_rank(published):
    # Over several training seeds, an interval also holds the learner's own variance, which no suite can narrow.
    for entry in (each for each in published["summary"].values() if each.get("seeds", 1) == 1):
        for measured, most in [(entry, 0.04), *((each, 0.1) for each in entry["tasks"].values())]:
            assert not 0 <= measured["score"] <= 1 or max(MANUAL["half_widths"](measured)) <= most


def test_the_manual_has_the_published_figures(published):
    for path in (MANUAL["PAGE"], MANUAL["LEARNING_PAGE"]):
        assert path.read_text(encoding="utf-8") == MANUAL["page"](published, path), "Run python -m tools.suite_tables"


@pytest.mark.parametrize("name", ["MinCostCover-small", "Prospecting-small", "CostlyCover-small"])
def test_sampled_values_are_unbiased(name):
    task = TASKS[name]
    seeds = task.seeds("training")[:4]
    exact = values(task, seeds, "tuned-rule").mean()
    found = [values(task._replace(episodes=500), seeds, "tuned-rule", draws).mean() for draws in range(12)]
    error = np.std(found, ddof=1) / 12**0.5
    assert 0 < error < 0.005 * abs(exact) and abs(np.mean(found) - exact) < 4 * error


@pytest.mark.parametrize("name", TASKS)
def test_wasting_turns_does_not_pay(name):
    task = TASKS[name]
    seeds = task.seeds("test")[:4]
    assert values(task, seeds, lambda observation: 0).mean() < values(task, seeds, "adaptive-greedy").mean()


def test_the_bootstrap_agrees_with_the_normal_theory():
    rng = np.random.default_rng(0)
    first, second, variances = {}, {}, []
    for task in "abcd":
        greedy, noise = 100 * rng.random(400), rng.normal(size=(2, 400))
        noise -= noise.mean(axis=1, keepdims=True)
        stratum = Stratum(task, greedy + 2, greedy)
        first[task] = stratum.score("first", greedy[None] + 1 + noise[0])
        second[task] = stratum.score("second", greedy[None] + 0.98 + noise[0] + noise[1] / 2)
        variances.append(noise.var(axis=1))
    own, apart = np.sqrt(np.sum(variances, axis=0) / 400) / 4 / 2 * [1, 0.5]
    aggregate = mean_of(list(first.values())).named("score")
    assert aggregate == {"score": pytest.approx(0.5), "ci95": pytest.approx(norm.interval(0.95, 0.5, own), abs=0.002)}
    assert chance_to_beat(first, second) == pytest.approx(norm.cdf(0.01 / apart), abs=0.02)
    assert (chance_to_beat(first, first), chance_to_beat(first, {})) == (0.5, None)


def test_a_training_seed_that_is_bad_everywhere_is_not_averaged_away():
    runs = np.repeat([[0.2], [0.5], [0.8]], 50, axis=1)
    scores = [Stratum(task, np.ones(50), np.zeros(50)).score("mine", runs) for task in "abcdefgh"]
    assert mean_of(scores).named("score") == {"score": pytest.approx(0.5), "ci95": pytest.approx([0.2, 0.8])}


def bench(out, **options):
    entries = {"random": "random", "seen": likeliest, "best": {"HardCover": "optimal-adaptive"}}
    document = sb.benchmark(entries, out, "v2", SOME, 34, observation="features", **options)
    return json.loads(json.dumps(document), object_hook=lambda each: each | {"decision_seconds": None})


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return bench(tmp_path_factory.mktemp("bench"))


def test_the_summary_ranks_the_entries_that_play_every_task(alone):
    summary = {name: entry for name, entry in alone["summary"].items() if entry}
    assert list(summary) == ["adaptive-greedy", "seen", "random", "best"]
    assert [entry["track"] for entry in summary.values()] == ["planning", "observing", "planning", "planning"]
    assert (summary["best"]["score"], summary["best"]["skipped"]) == (pytest.approx(1), SOME[1:])
    assert (summary["adaptive-greedy"]["ci95"], summary["adaptive-greedy"]["beats"]["random"]) == ([0, 0], 1)
    scores = []
    for name in SOME:
        task = TASKS[name]
        mine, greedy = (values(task, task.seeds("test")[:34], each).mean() for each in ("random", "adaptive-greedy"))
        found = summary["random"]["tasks"][name]
        scores.append((found["mean"] - greedy) / (np.mean(task.record()["test"]["reference"][:34]) - greedy))
        assert (found["score"], found["mean"]) == (pytest.approx(scores[-1]), pytest.approx(mine, rel=0.1))
    assert summary["random"]["score"] == pytest.approx(np.mean(scores))


def test_a_stopped_run_resumes_on_dask_with_the_same_scores(alone, tmp_path):
    save = run.save_result

    def save_some(*cell):
        if len(list(tmp_path.glob("cells/*/*.json"))) == 9:
            raise KeyboardInterrupt
        save(*cell)

    with mock.patch.object(run, "save_result", save_some), pytest.raises(KeyboardInterrupt):
        bench(tmp_path)
    with mock.patch.object(run, "run_cells", wraps=executors.run_cells) as run_cells:
        assert bench(tmp_path, workers=1) == alone
    assert len(run_cells.call_args[0][0]) == len(list(tmp_path.glob("cells/*/*.json"))) - 9


def test_the_command_sets_an_entry_among_the_published_ones(sspm, tmp_path):
    options = ["--suite", "v2", "--out", tmp_path, "--tasks", "CostlyCover-small,Diagnosis-small", "--instances", 8]
    printed = sspm("bench", *options, "--agent", "mine=tuned-rule", "--policies", "", "--published").out
    document = json.loads((tmp_path / "results.json").read_text())
    summary = document["summary"]
    assert set(summary) == {"mine", *published_entries("v2")}
    assert summary["mine"]["ci95"] == pytest.approx(summary["tuned-rule"]["ci95"], abs=1e-4)
    assert summary["stock-ppo"]["track"] == "observing"
    assert "{:.3f} [{:.3f}, {:.3f}]".format(summary["mine"]["score"], *summary["mine"]["ci95"]) in printed
    assert {path.name.split("-")[0] for path in tmp_path.glob("cells/*/*")} == {"reference", "adaptive", "tuned"}


@pytest.mark.parametrize(
    ("policies", "options", "cause"),
    [
        ("random", {"suite": "v2", "instances": 257}, "256"),
        ("random", {"suite": "v2-training", "tasks": "large"}, "task"),
        ("random", {"suite": "v1", "published": True}, "no published entries"),
        ({"mine": {"HardCover-large": "random"}}, {"suite": "v2"}, "HardCover-small"),
        ({"mine": {"HardCover": []}}, {"suite": "v2"}, "empty"),
        ({"adaptive-greedy": {"HardCover": "adaptive-greedy"}}, {"suite": "v2"}, "another name"),
    ],
)
def test_bad_requests_are_refused_before_any_work(tmp_path, policies, options, cause):
    with pytest.raises(InputError, match=cause):
        sb.benchmark(policies, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_another_seed_replays_the_entry_and_greedy_and_keeps_the_denominator(tmp_path):
    task, exact = TASKS["MinCostCover-large"], "HardCover-small"
    usual, other = (sb.benchmark(["tuned-rule"], tmp_path, "v2", [exact, task.name], 16, seed=seed) for seed in (0, 5))
    seeds = task.seeds("test")[:16]
    lead = values(task, seeds, "tuned-rule", 5) - values(task, seeds, "adaptive-greedy", 5)
    room = task.record()["test"]["reference"][:16] - values(task, seeds, "adaptive-greedy")
    before, after = (each["summary"]["tuned-rule"]["tasks"] for each in (usual, other))
    assert after[task.name]["score"] == pytest.approx(lead.mean() / room.mean()) != before[task.name]["score"]
    assert after[exact] == before[exact] and other["seed"] == 5
