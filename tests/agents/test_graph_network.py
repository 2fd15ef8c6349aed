"""The network for "graph", and the three learners of examples/ that train it."""

import itertools
import runpy
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import sspm_baselines as sb
from sspm_baselines.bench.counted import EnvMaker
from sspm_gym import GRAPH_FEATURES, Diagnosis, Problem, Scenarios, State
from sspm_gym.envs.graph import GraphObserver

torch = pytest.importorskip("torch")
FAMILIES = ["CostlyCover", "MinCostCover", "Prospecting", "ScenarioCover", "Diagnosis", "Storms"]


def after_a_pick(family, **options):
    envs = gymnasium.make_vec(f"SSPM/{family}-v0", 8, observation="graph", instance_seed=None, **options)
    envs.reset(seed=0)
    return envs.step(np.zeros(8, int))[0], envs.unwrapped.state()


@pytest.mark.parametrize("family", FAMILIES)
def test_it_starts_as_greedy_and_ignores_padding_and_the_order_of_items(family):
    torch.manual_seed(0)
    network, (plain, state) = sb.graph_network(), after_a_pick(family)
    ratios = np.where(state.mask, state.gains() / state.costs, -1)
    assert ratios[np.arange(8), network.predict(plain)] == pytest.approx(ratios.max(axis=1))

    torch.nn.init.normal_(network.out.weight)
    padded, order = after_a_pick(family, pad_to=(16, 64))[0], np.random.default_rng(0).permutation(16)
    padded |= {key: padded[key][:, order] for key in ("action_mask", "item_features", "edges")}
    with torch.no_grad():
        (scores, value, *_), (other_scores, other_value, *_) = (network(network.encode(x)) for x in (plain, padded))
    restored = other_scores.numpy()[:, order.argsort()[: state.mask.shape[1]]]
    assert restored[state.mask] == pytest.approx(scores.numpy()[state.mask], abs=2e-3)
    assert other_value.numpy() == pytest.approx(value.numpy(), abs=2e-3)


def test_the_overlap_of_two_tests_equals_a_count_of_pairs():
    rng, classes = np.random.default_rng(0), np.array([0, 0, 1, 1, 2, 2, 2])
    yes, weights = rng.random((7, 4)) < 0.5, rng.dirichlet(np.ones(7))
    problem = Problem(Scenarios((1 + yes) / 2, weights), Diagnosis(classes), target=1)
    both = np.zeros((4, 4))
    for case, rival in itertools.product(range(7), repeat=2):
        if classes[case] != classes[rival]:
            differs = yes[case] != yes[rival]
            both += np.outer(differs, differs) * weights[case] / (classes != classes[case]).sum()
    relations = sb.graph_network().encode(GraphObserver(problem)(State(problem)))["relations"].view(4, -1, 4)
    others = ~np.eye(4, dtype=bool)
    assert (relations[:, 1].numpy() / 4 + 0.5)[others] == pytest.approx(
        (both / both.diagonal()[:, None])[others], abs=3e-3
    )


@pytest.mark.parametrize("name", ["ppo", "dqn", "maskable_ppo"])
def test_each_learner_beats_greedy_within_its_budget(name):
    learn = runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"{name}.py"))["learn"]
    model = learn(EnvMaker(["CostlyCover-small"], 6200, 0), 6200, 0)
    env, leads = gymnasium.make("SSPM/CostlyCover-small-v0", split="validation"), []
    for place in range(12):
        env.reset(options={"instance_seed": place})
        result = sb.compare(env.unwrapped.problem, {"model": model, "greedy": "adaptive-greedy"}, exact=True)
        leads.append(result["model"].mean / result["greedy"].mean - 1)
    # Greedy is 8% short of the optimum here.
    assert np.mean(leads) > 0.01


def test_a_saved_maskable_ppo_plays_one_observation_of_another_size(tmp_path):
    from sb3_contrib import MaskablePPO

    envs = sb.make_vec_env("SSPM/MaxCover-v0", 2, observation="graph", env_kwargs={"pad_to": (24, 48)})
    MaskablePPO(sb.graph_policy(), envs, n_steps=32, policy_kwargs={"shape": (8, 1, 2)}).save(tmp_path / "model")
    observation, _ = gymnasium.make("SSPM/MaxCover-v0", n_items=30, observation="graph").reset(seed=0)
    gains = observation["item_features"][:, GRAPH_FEATURES["item_features"].index("expected_gain")]
    assert MaskablePPO.load(tmp_path / "model").predict(observation, deterministic=True)[0] == gains.argmax()
