"""The benchmark suite: its scores, resuming, and a real Dask scheduler."""

import itertools
import json
import logging
import os
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from scipy.stats import binom, hypergeom

import sspm_baselines as sb
from sspm_baselines.bench import executors, run, scores, v1
from sspm_baselines.bench.cells import Result
from sspm_gym.registry import FAMILIES

TASKS = ["DecoyCover-small", "DecoyCover-large", "CapitalBudget-large", "TightGap-large", "PaperCover-small"]


def bench(out, after_cell=lambda done: None, **options):
    save, done = run.save_result, itertools.count(1)
    with mock.patch.object(run, "save_result", lambda *cell: (save(*cell), after_cell(next(done)))):
        document = sb.benchmark(["random", "learned"], out, tasks=TASKS, instances=25, **options)
    for task in document["tasks"].values():
        for entry in task["entries"].values():
            del entry["decision_seconds"]
    return document


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return bench(tmp_path_factory.mktemp("bench"))


def test_the_suite_has_the_first_eight_families_at_both_sizes():
    expected = {(id, small) for id in list(FAMILIES)[1:9] for small in (True, False)}
    assert {(task.env, task.small) for task in v1.TASKS.values()} == expected


def test_scores_are_shares_of_the_optimum_on_the_suites_instances(alone):
    shares = []
    for seed in v1.instance_seeds(0, 25).tolist():
        result = sb.compare(
            "SSPM/DecoyCover-v0",
            ["adaptive-greedy", "optimal-adaptive"],
            2,
            exact=True,
            env_kwargs={"instance_seed": seed},
        )
        shares.append(result["adaptive-greedy"].mean / result["optimal-adaptive"].mean)
    entry = alone["tasks"]["DecoyCover-small"]["entries"]["adaptive-greedy"]
    assert entry["iqm"] == pytest.approx(np.mean(sorted(shares)[6:-6]))
    assert entry["ci95"][0] < entry["iqm"] < entry["ci95"][1]
    large = alone["tasks"]["TightGap-large"]["entries"]
    assert large["adaptive-greedy"]["iqm"] == pytest.approx(binom.sf(range(5), 25, 0.2).mean())
    assert large["random"]["ci95"][0] < 1 - hypergeom(125, 25, 25).expect(lambda j: 0.8**j) < large["random"]["ci95"][1]
    assert alone["tasks"]["CapitalBudget-large"]["skipped"] == {}


def test_a_task_that_an_agent_cannot_read_is_skipped_with_the_reason(tmp_path):
    agent = Path(__file__).parents[1] / "golden/agent-v1/full"
    document = sb.benchmark({"agent": agent}, tmp_path, tasks=["CapitalBudget-small"], instances=2)
    assert "cannot read" in document["tasks"]["CapitalBudget-small"]["skipped"]["agent"]


def test_intervals_widen_when_training_seeds_disagree():
    def width(levels):
        runs = [[Result(values=[level] * 20, curve=[0.0], decisions=1)] for level in levels]
        ones = [Result(values=[1.0] * 20)]
        return np.ptp(scores.score_entry(runs, ones, ones)["ci95"])

    assert width([0.7, 0.7, 0.7]) == 0
    assert width([0.5, 0.7, 0.9]) > 0.2


def test_a_stopped_run_resumes_with_only_the_cells_that_are_missing(alone, tmp_path, monkeypatch):
    def stop(done):
        if done == 7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bench(tmp_path, stop)
    run_cell, ran = executors.run_cell, []
    monkeypatch.setattr(executors, "run_cell", lambda cell: ran.append(cell) or run_cell(cell))
    assert bench(tmp_path) == alone
    assert len(ran) == len(list(tmp_path.glob("cells/*/*.json"))) - 7


def test_a_scheduler_gives_the_same_scores_even_if_a_worker_is_killed(alone, tmp_path):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        before = client.run(os.getpid)

        def kill_one(done):
            if done == 3:
                os.kill(min(before.values()), 9)

        assert bench(tmp_path, kill_one, scheduler=cluster.scheduler_address) == alone
        assert min(before.values()) not in client.run(os.getpid).values()


def test_the_command_takes_several_training_seeds_as_one_entry(sspm, tmp_path):
    for seed in (0, 1):
        sb.train("SSPM/PaperCover-v0", 1, seed).save(tmp_path / str(seed))
    options = ["--agent", f"mine={tmp_path / '0'},{tmp_path / '1'}", "--tasks", "PaperCover", "--policies", "pipage"]
    printed = sspm("bench", "--out", tmp_path / "out", *options, "--workers", 1).out
    tasks = json.loads(Path(tmp_path, "out/results.json").read_text())["tasks"]
    values = [
        sb.compare("SSPM/PaperCover-v0", [tmp_path / seed], 2, exact=True)[str(tmp_path / seed)].mean for seed in "01"
    ]
    mine = tasks["PaperCover-small"]["entries"]["mine"]
    assert (mine["runs"], mine["iqm"]) == (2, pytest.approx(np.mean(values) / 7.795931895925183))
    assert "does not fit" in tasks["PaperCover-large"]["skipped"]["mine"]
    assert "mine" in printed
    assert "mine" in Path(tmp_path, "out/report.html").read_text(encoding="utf-8")
