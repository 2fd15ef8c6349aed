"""The "graph" observation."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import sspm_baselines as sb
import sspm_gym
from brute import mixed_document
from helpers import episode, every_id, needed, separate
from oracle import load
from sspm_gym import GRAPH_FEATURES, Bernoulli, Coverage, InputError, Nodes, Problem, Scenarios, State
from sspm_gym.envs.graph import GraphObserver


def make(problem, **options):
    return gymnasium.make("SSPM/Problem-v0", problem=problem, observation="graph", **options)


def columns(observation):
    """The item, node and global columns of one observation, by name."""
    return [dict(zip(names, observation[key].T.astype(float), strict=True)) for key, names in GRAPH_FEATURES.items()]


def observe(problem, seen=None, pending=None):
    return GraphObserver(problem).first(State(problem, seen, pending))


@every_id
@pytest.mark.filterwarnings("error", "ignore:.*plays a TEST instance")
def test_every_id_passes_the_checker_and_stays_in_its_space(id):
    env = gymnasium.make(id, observation="graph", **needed(id))
    check_env(env.unwrapped, skip_render_check=True)
    for observation, *_, info in episode(env, 0):
        assert observation in env.observation_space
        assert (observation["action_mask"] == info["action_mask"]).all()


@pytest.mark.parametrize("model", ["independent", "scenarios", "shared_chance", "diagnosis"])
def test_the_columns_agree_with_the_state(model):
    for seed in range(6):
        problem = load(mixed_document(seed, "coverage", model))
        env, done = make(problem), False
        observation, _ = env.reset(seed=seed)
        while not done:
            (item, node, left), state = columns(observation), env.unwrapped.state()
            assert observation in env.observation_space
            assert (sum(node[kind] for kind in ("element", "scenario", "class", "group", "limit")) == 1).all()
            assert (item["pending"] == state.pending[0]).all()
            if left["has_target"]:
                assert item["cost"] * left["reward_unit"] == pytest.approx(state.costs[0])
            else:
                assert item["expected_gain"] * left["reward_unit"] == pytest.approx(state.gains()[0], abs=1e-5)
            if model != "diagnosis" and not left["has_target"] and not item["pending"].any():
                from_edges = item["chance"] * (observation["edges"] @ node["value"]) * observation["action_mask"]
                assert from_edges == pytest.approx(item["expected_gain"], abs=1e-5)
            observation, _, done, *_ = env.step(int(observation["action_mask"].argmax()))


def rebuilt(observation):
    """What is left of a problem of the suite, from an observation alone, and the items that it still has."""
    (item, node, left), keep = columns(observation), np.flatnonzero(observation["action_mask"])
    edges, terms = observation["edges"][keep].astype(float), {"costs": item["cost"][keep].round(7)}
    outcomes, live = map(Bernoulli, item["chance"][keep]), node["scenario"] * node["chance"] > 0
    if live.any():
        outcomes = Scenarios(edges[:, live].T, node["chance"][live])
    if (groups := node["group"] > 0).any():
        strength, mean = 1 / node["correlation"][groups] - 1, node["chance"][groups]
        outcomes = sspm_gym.SharedChance(edges[:, groups].argmax(1), (strength * [mean, 1 - mean]).T)
    if node["class"].any():
        return Problem(outcomes, sspm_gym.Diagnosis(observation["node_parents"][live]), target=1, **terms), keep
    objective = sspm_gym.FacilityLocation(node["value"], edges * node["element"])
    if left["has_target"]:
        return Problem(outcomes, objective, target=left["to_reach"] - 1e-5, **terms), keep
    terms = terms | {"funds": left["funds_left"] + 1e-5} if left["has_funds"] else {}
    return Problem(outcomes, objective, min(int(left["picks_left"]), len(keep)), **terms), keep


@pytest.mark.parametrize(
    "family", ["HardCover", "CostlyCover", "MinCostCover", "Prospecting", "ScenarioCover", "Diagnosis"]
)
def test_an_observation_is_enough_for_an_optimal_pick(family):
    sizes = {} if family == "HardCover" else {"n_items": 7}
    env = gymnasium.make(f"SSPM/{family}-v0", observation="graph", instance_seed=None, **sizes)
    for seed in range(2):
        env.reset(seed=seed)
        observation, reward, *_ = env.step(0)
        true = sb.optimal_action_values(env.unwrapped.problem, seen={0: env.unwrapped.state().outcomes[0, 0]})
        problem, keep = rebuilt(observation)
        found = sb.optimal_action_values(problem) * columns(observation)[2]["reward_unit"]
        assert reward + found == pytest.approx(true[keep], abs=1e-3)


def shuffled_problems(order):
    """Problems with every kind of node, in which item i is item order[i] of the first order."""
    rng = np.random.default_rng(0)
    similarity, table, places = rng.random((6, 4))[order], rng.integers(2, size=(5, 6))[:, order], rng.random((6, 2))
    objective, costs = sspm_gym.FacilityLocation([1, 2, 3, 4], similarity), (1 + np.arange(6))[order]
    groups, links = (np.arange(6) % 2)[order], np.array([[0, 1], [1, 2], [0, 2], [2, 3], [3, 4], [1, 4]])[order]
    lists = [np.flatnonzero(np.isin(order, members)).tolist() for members in ([0, 1, 2], [2, 3], [1, 5])]
    yield Problem(Scenarios(table, smoothing=0.2), objective, costs=costs, funds=9, coordinates=9 * places[order])
    yield Problem(sspm_gym.SharedChance(groups, [[1, 2], [3, 1]]), objective, constraints=[sspm_gym.Graphic(links)])
    yield Problem([Bernoulli(1 / c) for c in costs], objective, constraints=[sspm_gym.Capacities(lists, [2, 1, 1])])
    yield Problem(Scenarios((1 + table) / 2), sspm_gym.Diagnosis([7, 2, 7, 4, 2]), target=1, costs=costs)


def test_shuffling_the_items_shuffles_the_observation_alike():
    order = np.array([3, 0, 5, 1, 4, 2])
    for first, second in zip(shuffled_problems(np.arange(6)), shuffled_problems(order), strict=True):
        plain, shuffled = observe(first, {order[2]: 1.0}), observe(second, {2: 1.0})
        for key, array in plain.items():
            by_item = key in ("action_mask", "item_features", "edges")
            assert shuffled[key] == pytest.approx(array[order] if by_item else array, abs=1e-6), key


def test_limits_show_their_members_and_the_room_that_is_left():
    both = [sspm_gym.Capacities([[0, 1, 2], [2, 3]], [2, 1], "successes"), sspm_gym.Partition([0, 0, 0, 1], [3, 1])]
    observation = observe(separate(p=0.5, constraints=both, costs=[1, 2, 3, 4], funds=8, pay="success"), {0: 1, 1: 0})
    _, node, left = columns(observation)
    limit = node["limit"] > 0
    assert observation["edges"][:, limit].T.tolist() == [[1, 1, 1, 0], [0, 0, 1, 1], [1, 1, 1, 0], [0, 0, 0, 1]]
    assert node["room"][limit].tolist() == [1, 1, 1, 1] and node["counts_successes"][limit].tolist() == [1, 1, 0, 0]
    assert (left["funds_left"], left["pay_on_success"]) == pytest.approx((7 / 4, 1))


def test_cases_name_their_classes_and_classes_their_confirming_tests():
    objective = sspm_gym.Diagnosis([1, 0, 1], confirm=[1, None])
    observation = observe(Problem(Scenarios([[1, 0.5], [1, 1], [0.5, 0.5]], [1, 1, 2]), objective, target=1), {0: 1})
    assert observation["node_parents"].tolist() == [0, 0, 2, 1, 2]
    assert observation["edges"].tolist() == [[0, 0, 1, 1, 0.5], [1, 0, 0.5, 1, 0.5]]
    assert columns(observation)[1]["chance"].tolist() == [0, 0, 0.5, 0.5, 0]


def test_places_fit_the_unit_square_and_follow_the_drawn_instance():
    item = columns(observe(separate(budget=2, coordinates=[[-10, 50], [10, 50], [0, 55], [0, 60]])))[0]
    assert [item["x"].tolist(), item["y"].tolist()] == [[0, 1, 0.5, 0.5], [0, 0, 0.25, 0.5]]
    env = gymnasium.make("SSPM/Storms-v0", observation="graph", instance_seed=None)
    for seed in range(2):
        item = columns(env.reset(seed=seed)[0])[0]
        assert np.column_stack([item["x"], item["y"]]) == pytest.approx(env.unwrapped.problem.coordinates)


@pytest.mark.parametrize("family", ["MaxCover", "Prospecting", "ScenarioCover", "Diagnosis", "Storms"])
def test_hidden_draws_never_change_an_observation(family):
    envs, pairs = gymnasium.make_vec(f"SSPM/{family}-v0", 32, observation="graph"), 0
    observations, _ = envs.reset(seed=0)
    for item in range(3):
        first = {}
        for row, outcomes in enumerate(envs.unwrapped.state().outcomes):
            like = first.setdefault(outcomes.tobytes(), row)
            pairs += like != row
            assert all((array[row] == array[like]).all() for array in observations.values())
        observations, *_ = envs.step(np.full(32, item))
    assert pairs > 80


class Halves(sspm_gym.OutcomeModel):
    n_items = 4

    def chances(self, seen):
        return np.full((len(seen), 4, 2), 0.5)


class OneOfTheFirstTwo(sspm_gym.Constraint):
    def allowed(self, selected, seen):
        return ~(selected[:, :2].any(axis=1, keepdims=True) & (np.arange(4) < 2))


class ShownHalves(Halves):
    def graph_nodes(self, seen):
        return [Nodes("group", np.ones((4, 1)), {"chance": np.nansum(seen, axis=1, keepdims=True) / 4})]


class ShownRule(OneOfTheFirstTwo):
    edges = ((1,), (1,), (0,), (0,))

    def graph_nodes(self, selected, seen):
        return [Nodes("limit", self.edges, {"room": 1 - selected[:, :2].sum(axis=1, keepdims=True)})]


def test_your_own_parts_work_unasked_and_may_add_nodes():
    objective = Coverage([1, 2], [[0], [1], [0], [1]])
    plain = observe(Problem(Halves(), objective, 3, constraints=[OneOfTheFirstTwo()]), {0: 1})
    assert plain["action_mask"].tolist() == [0, 0, 1, 1] and plain["edges"].shape == (4, 2)
    shown = observe(Problem(ShownHalves(), objective, 3, constraints=[ShownRule()]), {0: 1})
    node = columns(shown)[1]
    assert shown["edges"][:, 2:].T.tolist() == [[1, 1, 1, 1], [1, 1, 0, 0]]
    assert (node["group"][2], node["chance"][2], node["limit"][3], node["room"][3]) == (1, 0.25, 1, 0)
    assert observe(Problem([Bernoulli(0.5)] * 4, np.sum, 2))["edges"].tolist() == [[0]] * 4


def test_nodes_of_the_wrong_shape_are_refused():
    rule = ShownRule()
    rule.edges = [[1], [1]]
    with pytest.raises(InputError, match=r"ShownRule\.graph_nodes: edges"):
        make(separate(constraints=[rule]))


@pytest.mark.parametrize("terms", [{"budget": 3}, {"budget": 1}, {"target": 15, "costs": [1, 2, 3, 4]}])
def test_padding_is_zeros_and_a_pick_of_it_wastes_the_turn(terms):
    problem = separate(**terms)
    env = make(problem, pad_to=(6, 7))
    assert env.action_space.n == 6
    steps, price = episode(env, 0, [5, 0, 4, 1]), max(terms.get("costs", [0]))
    assert len(steps) == 1 + problem.turns and steps[1][1] == -price
    if problem.turns > 1:
        # The same turns in another order, wasted on an item that was already picked.
        plain = episode(make(problem), 0, [0, 0, 0, 1])
        assert sum(step[1] for step in steps[1:]) == sum(step[1] for step in plain[1:])
        for key, array in plain[2][0].items():
            padded = steps[2][0][key]
            assert (padded == np.pad(array, [(0, a - b) for a, b in zip(padded.shape, array.shape, strict=True)])).all()
    assert data_equivalence(steps[0][0]["action_mask"], steps[0][1]["action_mask"])


@pytest.mark.parametrize(
    ("options", "action", "message"),
    [
        ({"pad_to": (3, 9)}, 0, "4 items and 4 nodes"),
        ({"pad_to": 9}, 0, "two whole numbers"),
        ({"pad_to": (6, 6), "observation": "full"}, 0, 'needs observation="graph"'),
        ({"pad_to": (6, 6)}, 6, "from 0 to 5"),
        ({"pad_to": (6, 6), "strict": True}, 5, "only padding"),
    ],
)
def test_bad_padding_is_refused(options, action, message):
    with pytest.raises(InputError, match=message):
        arguments = {"problem": separate(budget=2), "observation": "graph"} | options
        episode(gymnasium.make("SSPM/Problem-v0", **arguments), 0, [action])


class Greedy:
    def __init__(self, **attributes):
        vars(self).update(attributes)

    def predict(self, observations, deterministic=True, action_masks=None):
        self.shape = observations["edges"].shape[1:]
        gains = observations["item_features"][..., GRAPH_FEATURES["item_features"].index("expected_gain")]
        return np.where(action_masks, gains, -1).argmax(axis=1)


def test_compare_supplies_it_and_pads_to_the_models_space():
    problem = separate(p=0.5, budget=2)
    models = {
        "named": Greedy(observation="graph"),
        "spaced": Greedy(observation_space=make(problem, pad_to=(6, 7)).observation_space),
    }
    result = sb.compare(problem, models, exact=True)
    assert [result[name].mean for name in models] == pytest.approx([6, 6])
    assert [model.shape for model in models.values()] == [(4, 4), (6, 7)]
