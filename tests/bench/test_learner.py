"""The learning track: counted environments, training within the suite, and the entries that come of it."""

import copy
import json
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import sspm_baselines as sb
from sspm_baselines.bench import publication
from sspm_baselines.bench.counted import EnvMaker
from sspm_baselines.bench.values import instance_values
from sspm_baselines.evaluation.lookup import as_policy
from sspm_gym import InputError
from sspm_gym.families.tasks import TASKS

PAIR = ["HardCover-small", "CostlyCover-small"]
OWN = """
import os
import numpy as np

class Nth:
    def __init__(self, last):
        self.last = last

    def predict(self, observations):
        mask = observations["action_mask"]
        return (mask * np.arange(1, mask.shape[1] + 1)).argmax(axis=1) if self.last else mask.argmax(axis=1)

def learn(make_envs, steps, seed):
    envs = make_envs(4)
    observations, _ = envs.reset()
    for _ in range(steps // 4):
        observations, *_ = envs.step(observations["action_mask"].argmax(axis=1))
    with open(os.path.join(FOLDER, "calls.txt"), "a") as file:
        print(*make_envs.tasks, steps, seed, file=file)
    return Nth(seed)
"""


@pytest.fixture
def calls(tmp_path, monkeypatch):
    """A user's folder with own_learner.py. It gives the calls of `learn` since it was last asked."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.delitem(sys.modules, "own_learner", raising=False)
    Path("own_learner.py").write_text(f"FOLDER = {str(tmp_path)!r}\n{OWN}")

    def read():
        (log := Path("calls.txt")).touch()
        lines = log.read_text().splitlines()
        log.unlink()
        return sorted(lines)

    return read


@pytest.fixture
def no_pictures(monkeypatch):
    """They take most of the time of a small run."""
    for name in ("write_report", "write_headline"):
        monkeypatch.setattr(f"sspm_baselines.bench.run.{name}", lambda *_: None)


def play(envs, turns, **options):
    observations, rewards = envs.reset(**options)[0], []
    for _ in range(turns):
        observations, reward, *_ = envs.step(observations["action_mask"].argmax(axis=1))
        rewards.append(reward)
    return np.array(rewards).T


def test_a_step_past_the_budget_raises_whichever_environments_take_it():
    make_envs = EnvMaker(PAIR, 20, 0)
    play(make_envs(4), 3)
    play(other := make_envs(2), 4)
    with pytest.raises(InputError, match="budget of 20 steps"):
        other.step([0, 0])
    assert make_envs.steps_used == 20


def test_the_environments_show_no_state_or_problem_and_a_copy_cannot_play():
    envs = EnvMaker(PAIR[:1], 100, 0)(2)
    envs.reset()
    for each in (envs, envs.unwrapped, envs.to_sb3()):
        assert not any(hasattr(each, name) for name in ("state", "problem", "source", "call"))
    assert not envs.to_sb3().has_attr("problem") and not envs.to_sb3().has_attr("state")
    with pytest.raises(InputError, match="copy"):
        copy.deepcopy(envs).step([0, 0])


def test_draws_follow_the_training_seed_and_rows_with_equal_seeds_share_them():
    first, again, other = (play(EnvMaker(PAIR[:1], 999, seed)(4), 15).tolist() for seed in (0, 0, 1))
    assert first == again and not any(row in other for row in first)
    shifted = [play(EnvMaker(PAIR[:1], 999, 0)(4), 15, seed=seed).tolist() for seed in (0, 1)]
    assert not any(row in shifted[1] for row in shifted[0])
    rows = play(EnvMaker(PAIR[:1], 999, 0)(4), 15, seed=[5, 5, 6, 6]).tolist()
    assert rows[0] == rows[1] != rows[2] == rows[3]


def test_maskable_ppo_trains_on_the_counted_environments_and_is_scored(tmp_path, no_pictures):
    from sb3_contrib import MaskablePPO

    def learn(make_envs, steps, seed):
        envs = make_envs(4).to_sb3()
        return MaskablePPO("MultiInputPolicy", envs, n_steps=8, batch_size=32, n_epochs=1, seed=seed).learn(steps)

    tasks = ["CostlyCover-small", "CostlyCover-large"]
    document = sb.benchmark({"mine": sb.Learner(learn, 64)}, tmp_path, "v2", tasks, 2)
    assert (document["summary"]["mine"]["steps_used"], document["summary"]["mine"]["skipped"]) == (64, tasks[1:])
    assert len(list(tmp_path.glob("models/*"))) == 1


def test_each_family_and_seed_trains_once_and_a_second_run_trains_nothing(calls, no_pictures):
    def bench(tasks, **options):
        return sb.benchmark({"mine": sb.Learner("own_learner:learn", 40, seeds=2)}, "out", "v2", tasks, 4, **options)

    document = bench(["HardCover", "CostlyCover"])
    assert calls() == sorted(f"{task} 40 {seed}" for task in PAIR for seed in (0, 1))
    entry = document["summary"]["mine"]
    assert (entry["track"], entry["steps"], entry["steps_used"], entry["uses"]) == ("learning", 40, 80, [])
    assert entry["training_seconds"] > 0 and not entry["skipped"]
    for name in ("HardCover-small", "CostlyCover-large"):
        runs = document["tasks"][name]["entries"]["mine"]["values"]
        first = as_policy(lambda observation: observation["available"].argmax(), "features")
        assert runs[0] == pytest.approx(
            instance_values(TASKS[name], TASKS[name].seeds("test")[: len(runs[0])], first).values
        )
        assert runs[0] != runs[1]
    assert bench(["CostlyCover-large"])["summary"]["mine"]["tasks"].items() <= entry["tasks"].items() and not calls()
    min(Path("out/models").glob("Costly*")).unlink()
    assert bench(["HardCover", "CostlyCover"], workers=1)["summary"]["mine"]["score"] == entry["score"]
    assert calls() == ["CostlyCover-small 40 0"]
    bench("HardCover", redo=True)
    assert len(calls()) == 2
    min(Path("out/models").glob("Hard*")).write_bytes(b"cut off")
    with pytest.raises(InputError, match="Delete this file"):
        bench("HardCover")


def test_the_command_ranks_each_budget_by_itself_and_an_entry_can_be_published(calls, sspm, tmp_path, monkeypatch):
    options = ["--suite", "v2", "--out", "out", "--tasks", ",".join(PAIR), "--instances", 2, "--policies", "planner"]
    printed = sspm("bench", *options, "--learner", "a=own_learner:learn", "--steps", "0,40", "--together").out
    assert calls() == [f"{' '.join(PAIR)} {steps} 0" for steps in (0, 80)]
    others, learners = printed.split("The learning track")
    assert "search" in others and [line.split()[:3] for line in learners.splitlines()[3:5]] == [
        ["1", "a@40", "40"],
        ["1", "a@0", "0"],
    ]
    assert "Score against steps" in Path("out/report.html").read_text(encoding="utf-8")
    document = json.loads(Path("out/results.json").read_text())
    monkeypatch.setattr(publication, "FOLDER", tmp_path / "published")
    publication.publish(document, "a@40", "a command")
    again = sb.benchmark([], "again", "v2", PAIR, 2, published=True)["summary"]["a@40"]
    for key in ("track", "steps", "together", "uses", "training_seconds", "score"):
        assert again[key] == pytest.approx(document["summary"]["a@40"][key], abs=1e-4)


class Locked:
    def __init__(self):
        self.lock = threading.Lock()

    def predict(self, observations):
        return observations["action_mask"].argmax(axis=1)


def test_a_model_that_cannot_be_pickled_is_still_scored(tmp_path, no_pictures):
    with pytest.warns(UserWarning, match="not saved"):
        document = sb.benchmark([sb.Learner(lambda *_: Locked(), 0)], tmp_path, "v2", "HardCover", 2)
    assert [entry["track"] for entry in document["summary"].values()].count("learning") == 1


def test_every_entry_says_what_it_uses(tmp_path, no_pictures):
    def first(observation):
        return observation["selected"].argmin()

    def declared(observation):
        return first(observation)

    declared.uses = ["teacher"]
    summary = sb.benchmark([first, declared, "learned"], tmp_path, "v2", "HardCover", 2, published=True)["summary"]
    names = ["first", "declared", "learned", "rollout", "adaptive-greedy"]
    assert [summary[name]["uses"] for name in names] == [None, ["teacher"], ["teacher", "lookahead"], ["search"], []]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--learner own_learner:learn", "takes no learner"),
        ("--suite v2 --steps 5", "need --learner"),
        ("--suite v2 --learner own_learner:learn --steps 100,000", "comma"),
        ("--suite v2 --learner own_learner:learn --steps many", "whole number"),
        ("--suite v2 --learner own_learner:FOLDER", "is a function"),
        ("--suite v2 --learner own_learner:Nth", "own_learner:Nth failed"),
        ("--suite v2 --learner builtins:slice", "`predict`"),
        ("--seed 1", "takes no --seed"),
        ("--suite v2 --seed 1 --published", "default seed"),
    ],
)
def test_bad_requests_are_refused_with_the_cause(calls, sspm, options, cause):
    assert cause in sspm("bench", "--out", "out", *options.split(), status=2).err
