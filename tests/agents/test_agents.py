"""Training, the stored form of agents, and the network's symmetry."""

import json
import os
import pickle
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from matplotlib.text import Text

import sspm_baselines as sb
import sspm_gym
from brute import mixed_document
from helpers import sure
from oracle import load, pair
from sspm_baselines.agents import card, equivariant, training

PAPER, DECOY = "SSPM/PaperCover-v0", "SSPM/DecoyCover-v0"
VARYING = {"instance_seed": None}
EQUIVARIANT = Path(__file__).parents[1] / "golden/agent-v1/full"


@pytest.fixture(scope="module")
def quick():
    return sb.train(PAPER, steps=1, env_kwargs={"n": 4})


def test_the_defaults_learn_the_papers_example_from_outcomes_alone(sspm, tmp_path):
    table = sspm("train", PAPER, "--out", tmp_path).out
    agent = sb.load_agent(tmp_path)
    assert agent.observation == "outcomes"
    assert sb.compare(PAPER, [agent], exact=True)["agent"].mean >= 0.99 * 7.7959
    assert any(line.startswith("agent ") for line in table.splitlines())
    assert agent.curve[0][1] < 7 < agent.curve[-1][1]
    assert (tmp_path / "learning_curve.png").read_bytes().startswith(b"\x89PNG")
    assert list((tmp_path / "tensorboard").iterdir())


def test_values_near_a_million_train_well(shared):
    problem = sspm_gym.read_sites(shared / "data/sf-store-distances.csv", radius=5000, budget=4, success=0.7)
    greedy, agent = sb.compare(problem, ["adaptive-greedy", sb.train(problem, 150_000)], exact=True).values()
    assert agent.mean >= 0.98 * greedy.mean


@pytest.mark.parametrize("options", [{"steps": 45_000}, {"steps": 1, "imitate": 600}])
def test_an_agent_beats_greedy_on_instances_that_it_has_not_seen(options):
    agent = sb.train(DECOY, env_kwargs=VARYING, **options)
    greedy, score = sb.compare(DECOY, ["adaptive-greedy", agent], 500, env_kwargs=VARYING).values()
    assert agent.observation == "full"
    assert score.vs_greedy.value - 2 * score.vs_greedy.stderr > 0.03 * greedy.mean


def test_the_shipped_agent_and_rollout_close_greedys_shortfall():
    names = ["adaptive-greedy", "learned", "rollout", "optimal-adaptive"]
    greedy, learned, rollout, optimum = (
        score.mean for score in sb.compare(DECOY, names, 500, env_kwargs=VARYING).values()
    )
    assert learned >= max(0.99 * optimum, 1.08 * greedy)
    assert rollout - greedy >= 0.8 * (optimum - greedy)
    large = sb.compare(DECOY, names[:2], 40, env_kwargs=VARYING | {"n_items": 64, "budget": 16})
    assert large["learned"].mean >= 1.08 * large["adaptive-greedy"].mean


@pytest.mark.parametrize("family", ["MaxCover", "FacilityLocation", "Influence", "CapitalBudget", "SensorPlacement"])
def test_the_shipped_agent_keeps_up_with_greedy(family):
    greedy, learned = sb.compare(f"SSPM/{family}-v0", ["adaptive-greedy", "learned"], 600, env_kwargs=VARYING).values()
    assert learned.mean >= 0.995 * greedy.mean


def test_the_network_is_equivariant_and_the_same_in_numpy_and_torch():
    env, rng = gymnasium.make("SSPM/FacilityLocation-v0", observation="full"), np.random.default_rng(0)
    env.reset(seed=0)
    observation = {key: array[None] for key, array in env.step(3)[0].items()}
    items, elements, agent = rng.permutation(20), rng.permutation(40), sb.load_agent(EQUIVARIANT)
    shuffled = {key: array[:, items] if array.size == 20 else array for key, array in observation.items()}
    shuffled["element_gain"] = observation["element_gain"].reshape(20, 40)[items][:, elements].reshape(1, -1)
    (logits, value), (moved, same) = (equivariant.forward(np, agent.net, each) for each in (observation, shuffled))
    assert moved == pytest.approx(logits[:, items], abs=1e-3)
    assert same == pytest.approx(value, abs=1e-3)
    in_torch = agent.model.policy.scores({key: torch.tensor(array) for key, array in observation.items()})[0]
    assert in_torch.detach().numpy() == pytest.approx(logits, abs=1e-3)


@pytest.mark.parametrize("family", ["CostlyCover", "MinCostCover", "Prospecting", "ScenarioCover", "Diagnosis"])
def test_a_short_run_beats_random_on_each_new_kind_of_problem(family):
    agent = sb.train(f"SSPM/{family}-v0", 40_000)
    random, score = sb.compare(f"SSPM/{family}-v0", ["random", agent], 4000).values()
    assert score.ci95[0] > random.ci95[1]
    assert agent.curve[-1][1] == pytest.approx(score.mean, abs=4 * (agent.curve[-1][2] + score.stderr) + 1e-6)


@pytest.mark.parametrize("model", ["independent", "scenarios", "shared_chance", "diagnosis"])
@pytest.mark.parametrize(("seed", "observation"), [(1, "outcomes"), (5, "full"), (9, "features")])
def test_an_agent_trains_and_is_stored_with_every_key(model, seed, observation, tmp_path, monkeypatch):
    choose = training.default_hyperparameters
    monkeypatch.setattr(training, "default_hyperparameters", lambda *given: replace(choose(*given), envs=4, batch=16))
    problem = load(mixed_document(seed, "coverage", model))
    agent = sb.train(problem, 1, observation=observation, out=tmp_path)
    means = [score.mean for score in sb.compare(problem, [agent, tmp_path, agent.model], 2, exact=True).values()]
    assert means == pytest.approx([means[0]] * 3)
    assert sb.load_agent(tmp_path).space() == agent.model.observation_space


def test_an_agent_that_cannot_read_a_key_is_refused(quick, tmp_path):
    with pytest.raises(sspm_gym.InputError, match="observes nothing, and this shows pending"):
        sb.compare(PAPER, [quick], env_kwargs={"n": 4, "round_size": 2})
    with pytest.raises(sspm_gym.InputError, match="cannot read prices"):
        sb.compare("SSPM/CostlyCover-v0", [EQUIVARIANT])
    with pytest.raises(sspm_gym.InputError, match="cannot read the objective information_gain"):
        sb.compare("SSPM/SensorPlacement-v0", [EQUIVARIANT])
    for agent in (quick, sb.load_agent(EQUIVARIANT)):
        agent.save(tmp_path)
        written, released = (json.loads((each / "agent.json").read_text()) for each in (tmp_path, EQUIVARIANT))
        assert (written["version"], written.keys()) == (1, released.keys())


@pytest.mark.parametrize(
    ("kind", "observation"),
    [("callable", "full"), ("information_gain", "full"), ("log", "features"), ("random_sets", None)],
)
def test_a_saved_or_pickled_agent_plays_the_same(kind, observation, tmp_path):
    problem = pair(kind, 2, partition=True)[0]
    agent = sb.train(problem, 1, observation=observation, imitate=5 if observation is None else 0)
    agent.save(tmp_path)
    policies = [agent, tmp_path, pickle.loads(pickle.dumps(agent)), sb.load_agent(tmp_path).model]
    means = [score.mean for score in sb.compare(problem, policies, 2, exact=True).values()]
    assert means == pytest.approx([means[0]] * 4)


def test_training_repeats_with_its_seed(quick):
    assert sb.train(PAPER, 1, env_kwargs={"n": 4}).fingerprint == quick.fingerprint
    assert sb.train(PAPER, 1, 1, env_kwargs={"n": 4}).fingerprint != quick.fingerprint


def test_an_agent_that_does_not_fit_is_refused(quick):
    for problem in (PAPER, sure(4, copies=[2] * 4).replace(objective=np.sum), sure(3, copies=[2] * 4)):
        with pytest.raises(sspm_gym.InputError, match="does not fit"):
            sb.compare(problem, [quick])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 3}, "newer"),
        ({"version": 2, "extras": {"costs": 8}}, "do not match"),
        ({"weights": "../model.zip"}, "same folder"),
        ({"design": "os.system"}, "design"),
        ({"n_items": 9}, "do not match"),
        ({"shape": [64, 10**9]}, "shape"),
        ({"design": "equivariant"}, "do not match"),
    ],
)
def test_a_faulty_card(quick, tmp_path, change, cause):
    quick.save(tmp_path)
    (tmp_path / "agent.json").write_text(json.dumps(json.loads((tmp_path / "agent.json").read_text()) | change))
    with pytest.raises(sspm_gym.InputError, match=cause):
        sb.load_agent(tmp_path)


def test_weights_that_are_cut_off_or_a_pickle_are_refused(quick, tmp_path):
    quick.save(tmp_path)
    [weights] = tmp_path.glob("*.safetensors")
    weights.write_bytes(weights.read_bytes()[:-4])
    with pytest.raises(sspm_gym.InputError, match="cut off"):
        sb.load_agent(tmp_path)
    content = pickle.dumps({"weights": np.zeros(3)})
    (tmp_path / card._file_name(content)).write_bytes(content)
    (tmp_path / "agent.json").write_text(
        (tmp_path / "agent.json").read_text().replace(weights.name, card._file_name(content))
    )
    with pytest.raises(sspm_gym.InputError, match="not a safetensors file"):
        sb.load_agent(tmp_path)


def test_a_save_that_fails_halfway_leaves_the_earlier_agent(quick, tmp_path, monkeypatch):
    quick.save(tmp_path)
    rename = os.replace

    def full_disk(source, target):
        if target.name == "agent.json":
            raise OSError(28, "No space left on device")
        rename(source, target)

    monkeypatch.setattr(os, "replace", full_disk)
    with pytest.raises(sspm_gym.InputError, match="No space"):
        sb.load_agent("learned").save(tmp_path)
    assert sb.load_agent(tmp_path).fingerprint == quick.fingerprint


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_keeps_a_checkpoint_that_resumes_and_is_not_overwritten(sspm, tmp_path):
    command = ["train", PAPER, "--set", "n=4", "--out", str(tmp_path)]
    process = subprocess.Popen(
        [sys.executable, "-m", "sspm_baselines", *command, "--steps", "100000000"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    try:
        deadline = time.monotonic() + 180
        while time.monotonic() < deadline and not (
            (tmp_path / "agent.json").exists() and sb.load_agent(tmp_path).card.steps
        ):
            time.sleep(0.2)
        process.send_signal(signal.SIGINT)
        printed = process.communicate(timeout=60)[1]
    finally:
        process.kill()
    assert (process.returncode, "--resume" in printed, "Traceback" in printed) == (130, True, False)
    stopped = sb.load_agent(tmp_path)
    assert "already holds a run" in sspm(*command, status=2).err
    sspm(*command, "--resume", "--steps", stopped.card.steps + 1)
    resumed = sb.load_agent(tmp_path)
    assert resumed.card.steps == stopped.card.steps + 5120
    assert resumed.curve[: len(stopped.curve)] == stopped.curve
    assert resumed.tensors["optimizer.0.step"] > stopped.tensors["optimizer.0.step"] > 0
    sspm(*command, "--overwrite", "--steps", 1)
    assert sb.load_agent(tmp_path).card.steps == 5120
    assert len(list(tmp_path.glob("*.safetensors"))) == 1


def test_training_keeps_the_observation_mode_of_a_made_environment():
    assert sb.train(gymnasium.make("SSPM/PaperCover-v0", n=2, observation="features"), 1).observation == "features"


def test_the_agent_is_scored_on_the_problem_that_it_trained_on(sspm, tmp_path, monkeypatch):
    path, train = tmp_path / "Москва $x^$.json", training.train
    sspm_gym.save_problem(sspm_gym.Problem([sspm_gym.Bernoulli(1)] * 2, sspm_gym.Coverage([3, 5], [[0], [1]]), 2), path)

    def train_and_lose_the_file(*arguments, **options):
        agent = train(*arguments, **options)
        path.unlink()
        return agent

    titles = []
    monkeypatch.setattr(training, "train", train_and_lose_the_file)
    monkeypatch.setattr(Text, "draw", lambda text, _: titles.append((text.get_text(), text.get_parse_math())))
    table = sspm("train", path, "--steps", 1, "--set", "observation=features", "--out", tmp_path / "run").out
    assert ["agent", "8.0000"] in [line.split()[:2] for line in table.splitlines()]
    assert "observes 'features'" in table
    assert (path.name, False) in titles
