"""The shipped agent: its inputs against closed forms, and how it plays."""

import itertools
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
import torch

import sspm_baselines as sb
import sspm_gym
from brute import mixed_document
from oracle import load
from sspm_baselines.agents.agent import LEARNED
from sspm_baselines.agents.designs import initial_weights
from sspm_baselines.agents.pairwise import inputs, knapsack, network, splits
from sspm_baselines.agents.pairwise.inputs import prepare
from sspm_baselines.bench.values import instance_values
from sspm_baselines.evaluation.lookup import as_policy
from sspm_gym.envs.observations import Observer
from tools.pretraining import mixtures
from tools.pretraining.curriculum import Component

VARYING = {"instance_seed": None}
NEW = ["CostlyCover", "MinCostCover", "Prospecting", "ScenarioCover", "Diagnosis"]


def midway(family, rows=3):
    envs = gymnasium.make_vec(f"SSPM/{family}-v0", rows, observation="full", **VARYING)
    envs.reset(seed=0)
    return envs.step(np.arange(rows) % 5)[0]


def fills_of(chance, price, amounts, funds=np.inf, turns=9, need=np.inf, covariance=(), groups=((), (), 0)):
    covariance = np.reshape(covariance, (len(covariance),) * 2)
    parts = chance, price, np.sum(amounts, axis=1), amounts, covariance, funds, turns, need, *groups
    return knapsack.greedy_fills(knapsack.ItemLists(*(np.array([part], np.float32) for part in parts)))


def test_the_fills_equal_sums_by_hand():
    sets = [[2, 2, 0], [2, 2, 0], [0, 0, 3]]
    # After item 0 works only item 2 can gain. After it fails, item 1 comes first, and leaves a half of item 2's price.
    fills = fills_of([0.5, 0.5, 1], [1, 1, 2], sets, funds=3).values[0, 0]
    assert fills == pytest.approx(np.array([[3, 3], [2, 2 + 1.5]]), rel=1e-3)
    # To cover 4 after item 0 fails: item 1 takes two tries, or gives 2 at once, and item 2 the rest.
    fills = fills_of([0.5, 0.5, 1], [1, 1, 2], sets, need=4).values[0, 0]
    assert fills == pytest.approx(-np.array([[0, 0], [2, 1 + 2 * 2 / 3]]), rel=1e-3)
    # Under a uniform prior, a success moves the group's chance to 2/3, and a failure to 1/3.
    fills = fills_of([0.5, 0.5], [1, 1], [[1, 0], [0, 6]], turns=2, covariance=np.full((2, 2), 1 / 12)).values[0, 0]
    assert fills[:, 0] == pytest.approx([4, 2])


def test_a_fill_minds_the_room_in_each_group():
    def after_the_first(room, refunds):
        groups = [0, 0, 1, 1], [room, room, 1, 1], refunds
        return fills_of([0.5, 1, 1, 1], [1] * 4, np.diag([1, 8, 4, 2]), groups=groups).values[0, 0, :, 0]

    assert after_the_first(2, False) == pytest.approx([12, 12], rel=1e-3)
    assert after_the_first(1, False) == pytest.approx([4, 4], rel=1e-3)
    assert after_the_first(1, True) == pytest.approx([4, 12], rel=1e-3)


def test_it_is_shown_the_groups_and_the_round():
    limits = sspm_gym.Partition([1, 0, 1, 0], [2, 1], "successes")
    problem = sspm_gym.Problem([sspm_gym.Bernoulli(0.5)] * 4, np.sum, funds=9, constraint=limits, round_size=3)
    seen = sb.load_agent("learned").observer(problem).first(sspm_gym.State(problem, pending=[1]))
    assert (seen["limit_group"] == seen["limit_group"][0]).tolist() == [True, False, True, False]
    assert seen["limit_room"].tolist() == [1, 1, 1, 1]
    assert [seen[key].item() for key in ("limit_refunds", "round_size", "round_left")] == [1, 3, 2]


@pytest.mark.parametrize("terms", mixtures.TERMS)
def test_it_beats_greedy_on_new_mixtures(terms):
    lead = 0
    for family, outcomes in itertools.product(mixtures.FAMILIES, mixtures.OUTCOMES):
        component = Component("Mixture", {"family": family, "outcomes": outcomes, "terms": terms, "n_items": 8}, 0, 0)
        task = SimpleNamespace(generator=component.generator, episodes=0)
        ours, greedy = (
            instance_values(task, np.arange(8), as_policy(name)).values for name in ("learned", "adaptive-greedy")
        )
        lead += np.sum(np.subtract(ours, greedy)) / abs(np.sum(greedy))
    assert lead > 0


def test_the_measures_of_a_split_equal_their_definitions():
    rng = np.random.default_rng(0)
    chances, classes = rng.dirichlet(np.ones(12)) * (np.arange(12) != 4), rng.integers(4, size=12)
    table, prices = rng.integers(1, 4, (12, 5)), rng.uniform(1, 2, 5)

    def measures(cases, test):
        total = np.zeros(3)
        for case in np.flatnonzero(cases & (chances > 0)):
            left = cases & (chances > 0) & (table[:, test] == table[case, test])
            rivals, own = np.sum(left & (classes != classes[case])), chances[left & (classes == classes[case])].sum()
            total += chances[case] * np.array([rivals > 0, np.log2(1 + rivals), np.log2(chances[left].sum() / own)])
        return total

    found = splits.split(*(np.array([part], np.float32) for part in (chances, table, classes, prices)))
    for first, guess in itertools.product(range(5), range(2)):
        assert found.alone[0, first] == pytest.approx(measures(np.ones(12, bool), first), abs=1e-5)
        weights = splits.HEURISTICS[guess]
        branches = [cases for x in (1, 2, 3) if measures(cases := table[:, first] == x, first)[0]]
        best = sum(min(chances[b].sum() * prices[t] + measures(b, t) @ weights for t in range(5)) for b in branches)
        assert found.paired[0, first, guess] @ [*weights, 1] == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("family", NEW)
def test_the_network_ignores_order_and_batch_and_is_the_same_in_torch(family):
    observation, agent = midway(family), sb.load_agent("learned")
    n = observation["available"].shape[1]
    items, shuffled = np.random.default_rng(0).permutation(n), dict(observation)
    for key, array in observation.items():
        if key == "element_gain":
            shuffled[key] = array.reshape(3, n, -1)[:, items, ::-1].reshape(3, -1)
        elif array.shape[1] == n or key == "scenario_outcome":
            shuffled[key] = array.reshape(3, -1, n)[:, :, items].reshape(3, -1)

    def logits(seen):
        return network.forward(np, agent.net, seen)[0].clip(min=-1000)

    # Its gains often tie exactly, and a fill then takes the item of the lowest index.
    if family != "ScenarioCover":
        assert logits(shuffled) == pytest.approx(logits(observation)[:, items], abs=0.02)
    for row in range(3):
        alone = logits({key: array[[row]] for key, array in observation.items()})
        assert alone[0] == pytest.approx(logits(observation)[row], abs=0.02)
    in_torch = agent.model.policy.scores({key: torch.tensor(array) for key, array in observation.items()})[0]
    assert in_torch.detach().numpy().clip(min=-1000) == pytest.approx(logits(observation), abs=0.02)


@pytest.mark.parametrize("family", NEW)
def test_an_untrained_network_is_greedy(family):
    observation = midway(family, 20)
    weights = initial_weights("pairwise", network.Shape(), np.random.default_rng(0))
    picks = network.forward(np, weights, observation)[0].argmax(axis=1)
    ratios = observation["expected_gain"] / observation.get("costs", 1)
    assert ratios[np.arange(20), picks] == pytest.approx(ratios.max(axis=1))


@pytest.mark.parametrize("model", ["independent", "scenarios", "shared_chance", "diagnosis"])
def test_it_plays_every_mixture_of_the_keys_better_than_chance(model):
    shortfalls = []
    for seed in range(8):
        problem = load(mixed_document(seed, model=model))
        result = sb.compare(problem, ["learned", "random", "optimal-adaptive"], 2, exact=True)
        learned, random, best = (score.mean for score in result.values())
        shortfalls.append((best - learned, best - random))
    ours, by_chance = np.sum(shortfalls, axis=0)
    assert ours < by_chance / 3


@pytest.mark.parametrize("family", [*NEW, "HardCover"])
def test_it_beats_greedy_and_the_rule_on_the_second_suite(family, tmp_path):
    result = sb.benchmark(["learned", "tuned-rule"], tmp_path, suite="v2", tasks=[f"{family}-small"], instances=32)
    assert result["summary"]["learned"]["score"] > max(result["summary"]["tuned-rule"]["score"], 0.3)


def test_it_does_without_an_instance_that_is_too_large_to_show():
    large = {"n_items": 1500, "budget": 3}
    with pytest.raises(sspm_gym.InputError, match="limit"):
        gymnasium.make("SSPM/MaxCover-v0", observation="full", **large)
    greedy, learned = sb.compare("SSPM/MaxCover-v0", ["adaptive-greedy", "learned"], 20, env_kwargs=large).values()
    assert learned.mean >= 0.97 * greedy.mean


def test_the_full_observation_shows_the_groups_and_the_scenarios():
    table, weights = [[0.5, 1], [1, 1], [0.5, 0.5]], [1, 2, 3]
    problem = sspm_gym.Problem(sspm_gym.Scenarios(table, weights), sspm_gym.Diagnosis([7, 2, 4]), target=1)
    seen = Observer(problem, "full").first(sspm_gym.State(problem, {0: 0.5}))
    assert seen["scenario_chance"] == pytest.approx([1 / 4, 0, 3 / 4])
    assert seen["scenario_outcome"] == pytest.approx(np.ravel(table))
    assert seen["scenario_class"] == pytest.approx([2 / 3, 0, 1 / 3])
    problem = sspm_gym.Problem(sspm_gym.SharedChance([2, 0, 2], [[1, 1]] * 3), np.sum, 2)
    assert Observer(problem, "features").first(sspm_gym.State(problem))["group"] == pytest.approx([1 / 3, 0, 1 / 3])


def test_it_is_small():
    assert sum(path.stat().st_size for path in LEARNED.iterdir()) < 5_000_000


def test_a_brief_list_holds_the_best_buys_for_four_times_the_funds():
    objective = sspm_gym.Coverage(np.arange(1, 61), np.arange(60)[:, None])
    for funds, listed in ((2, 16), (10, 40), (20, 60)):
        problem = sspm_gym.Problem([sspm_gym.Bernoulli(0.5)] * 60, objective, costs=[1] * 60, funds=funds)
        observation = Observer(problem, "full")(sspm_gym.State(problem))
        assert prepare(observation, brief=True).items[0].tolist() == list(range(59, 59 - listed, -1))
        assert prepare(observation).listed.sum() == 60


def test_among_many_items_it_scores_the_best_few_on_the_open_elements_with_the_same_features(monkeypatch):
    env = gymnasium.make_vec("SSPM/MaxCover-v0", 2, n_items=300, n_elements=60, budget=9, observation="full")
    env.reset(seed=0)
    observation = [env.step(np.array([turn, 9 + turn]))[0] for turn in range(4)][-1]
    brief = prepare(observation, brief=True)
    monkeypatch.setattr(inputs, "_open_elements", lambda by_element: by_element)
    whole = prepare(observation)
    assert (brief.items == whole.items[:, :24]).all() and whole.items.shape[1] == 128
    assert brief.pairs == pytest.approx(whole.pairs[:, :24, :, :24], abs=1e-4)
    assert brief.features[:, :, :16] == pytest.approx(whole.features[:, :24, :16], abs=1e-3)
