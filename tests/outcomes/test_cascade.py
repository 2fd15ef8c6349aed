"""The observed cascade, against brute force over live arcs and an independent simulation."""

import functools
import itertools
import json
import math
import pickle

import gymnasium
import networkx as nx
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import sspm_baselines as sb
import sspm_gym
from brute import Brute, mixed_document
from oracle import load
from sspm_baselines.bounds.first_spreads import from_first_spreads
from sspm_baselines.evaluation.lookup import as_policy
from sspm_gym import Bernoulli, Influence, InputError, Problem, State
from sspm_gym.problem.file import problem_document

ID = "SSPM/Influence-v0"


class BruteCascade(Brute):
    """What a seed shows is the set of nodes that is reached once it has spread, and 0 if it declines.

    Every arc's coin is listed. `seen` gives each seed that accepted the same thing: all that is reached.
    """

    def __init__(self, document):
        super().__init__(document)
        self.start = frozenset((item, frozenset({item}) if x else 0) for item, x in self.start)
        edges = document["objective"]["edges"]
        self.graphs = []
        for live in itertools.product([False, True], repeat=len(edges)):
            graph = nx.empty_graph(self.n, nx.DiGraph)
            graph.add_edges_from((a, b) for (a, b, _), on in zip(edges, live, strict=True) if on)
            chance = math.prod(p if on else 1 - p for (_, _, p), on in zip(edges, live, strict=True))
            self.graphs.append(([nx.descendants(graph, node) | {node} for node in graph], chance))

    def reached(self, seen):
        return frozenset().union(*(x for _, x in seen if x))

    def value(self, seen):
        return len(self.reached(seen))

    def _ways(self, seen, items):
        before, found = self.reached(seen), {}
        # The graphs that agree with what was seen are those in which no live arc leaves the reached nodes.
        graphs = [(below, p) for below, p in self.graphs if p and all(below[node] <= before for node in before)]
        for accepts in itertools.product([False, True], repeat=len(items)):
            seeds, chance = dict(zip(items, accepts, strict=True)), 1
            for item, on in seeds.items():
                chance *= self.document["outcomes"][item]["p"] if on else 1 - self.document["outcomes"][item]["p"]
            for below, p in graphs if chance else ():
                now = before.union(*(below[item] for item, on in seeds.items() if on))
                after = frozenset((item, now if on else 0) for item, on in [*seen, *seeds.items()])
                found[after] = found.get(after, 0) + p * chance
        return [(after, p / sum(found.values())) for after, p in found.items()]

    def allowed(self, seen, pending=frozenset()):
        return self.plain.allowed(frozenset((item, float(bool(x))) for item, x in seen), pending)

    def cost(self, seen, pending=()):
        return self.plain.cost(frozenset((item, float(bool(x))) for item, x in seen), pending)

    @functools.cached_property
    def plain(self):
        return Brute(self.document)


def mixed(seed):
    document = mixed_document(seed, "influence") | {"observe": "cascade"}
    document["objective"]["samples"] = 40_000
    if "target" in document:
        document["target"] = 1.5 + seed % 4
    return document


def told(state):
    """The `seen` of the brute force, and that of a user."""
    reached = frozenset(np.flatnonzero(state.batch.belief[0]).tolist())
    shown = [(i, state.outcomes[0, i]) for i in np.flatnonzero(state.selected[0] & ~state.pending[0]).tolist()]
    picks = [pair for pair in shown if pair not in state.problem.installed]
    return frozenset((i, reached if x else 0) for i, x in shown), picks + [(node, "reached") for node in reached]


def chain(**options):
    graph = Influence(4, [[0, 1, 0.5], [1, 2, 0.5], [2, 3, 0.5], [0, 2, 0.5]], samples=40_000)
    return Problem([Bernoulli(0.5)] * 4, graph, **{"budget": 3, "items": "abcd", "observe": "cascade"} | options)


def test_the_reference_case(shared):
    expected = json.loads((shared / "cases/v2/expected.json").read_text())["cascade"]
    result = sb.compare(shared / "cases/v2/cascade.json", ["optimal-adaptive", "adaptive-greedy"], 50, exact=True)
    for name in ("optimal-adaptive", "adaptive-greedy"):
        assert (result[name].mean, result[name].exact) == (pytest.approx(expected[name], abs=1e-9), True)
    best = sb.compare(shared / "cases/v2/cascade.json", ["optimal-nonadaptive"], 50, exact=True)["optimal-nonadaptive"]
    assert best.method == "sampled" and abs(best.mean - expected["optimal-nonadaptive"]) < 3 * best.stderr < 0.05


def test_a_fixed_set_is_worth_what_brute_force_says():
    for seed in range(24):
        document = mixed(seed)
        problem, brute = load(document), BruteCascade(document)
        if "target" in document or document.get("constraint", {}).get("counts") == "successes":
            with pytest.raises(InputError, match="fixes its picks first"):
                sb.plan(problem)
            continue
        for name in ("nonadaptive-greedy", "optimal-nonadaptive"):
            items = sb.plan(problem, name)
            values = sb.expected_value(problem, items).value, as_policy(name).value(problem).value
            assert values == pytest.approx([brute.set_value(items)] * 2, abs=0.04), seed


def test_exact_values_equal_brute_force_on_mixtures_of_the_keys():
    for seed in range(24):
        problem, brute = load(mixed(seed)), BruteCascade(mixed(seed))
        for rule in ("optimal-adaptive", "random"):
            value = as_policy(rule).value(problem)
            assert (value.value, value.exact) == (pytest.approx(brute.policy(rule)), True), (seed, rule)
        state = State(problem.replace(round_size=None))
        for item in np.flatnonzero(state.mask[0]):
            assert len(state.branches([item])[0]) <= problem.model.posterior.most_ways(problem.instances, 1)
        assert sb.upper_bound(problem).value >= brute.policy("optimal-adaptive") - 1e-9
        if problem.target is None:
            assert from_first_spreads(problem, None).value >= brute.policy("optimal-adaptive"), seed


def test_the_bound_is_tight_where_cascades_cannot_meet():
    stars = Influence(40, [[hub, hub + leaf, 0.5] for hub in range(0, 40, 4) for leaf in (1, 2, 3)], samples=400_000)
    for limit, picks in (({"budget": 6}, 6), ({"funds": 10, "costs": [2] * 40}, 5)):
        bound = sb.upper_bound(Problem([Bernoulli(0.8)] * 40, stars, observe="cascade", **limit))
        assert 2 * picks <= bound.value <= 2 * picks * 1.05


def test_an_episode_follows_the_definitions():
    rng = np.random.default_rng(0)
    for seed in range(40):
        problem, brute = load(mixed(seed)), BruteCascade(mixed(seed))
        env = gymnasium.make("SSPM/Problem-v0", problem=problem, observation="full").unwrapped
        (observation, _), done = env.reset(seed=seed), env.state().done[0]
        total = env.state().returns[0]
        while not done:
            state, pending = env.state(), frozenset(np.flatnonzero(env.state().pending[0]).tolist())
            seen, typed = told(state)
            allowed, gains = brute.allowed(seen, pending), state.gains()[0]
            assert np.flatnonzero(state.mask[0]).tolist() == allowed
            assert gains == pytest.approx([brute.gain(seen, i, pending) * (i in allowed) for i in range(5)], abs=0.06)
            assert (state.value[0], total) == pytest.approx((brute.value(seen), state.returns[0]))
            assert set(np.flatnonzero(observation["reached"])) == brute.reached(seen)
            assert State(problem, typed, pending).gains()[0] == pytest.approx(gains)
            if problem.target is None:
                by_element = observation["element_gain"].reshape(5, 5).sum(axis=1)
                assert by_element == pytest.approx(observation["expected_gain"], abs=1e-3)
            assert observation in env.observation_space
            observation, reward, done, _, _ = env.step(rng.choice(allowed))
            total += reward
        seen, _ = told(env.state())
        assert brute.over(seen)
        assert total == pytest.approx(brute.value(seen) if problem.target is None else -brute.cost(seen))


def test_each_arc_is_tossed_once_whatever_the_order_and_seeds_accept_as_they_do_unobserved():
    rows, finals = 20_000, []
    for order, observe in (([0, 2, 1], None), ([1, 2, 0], "cascade"), ([0, 2, 1], "cascade")):
        envs = gymnasium.make_vec("SSPM/Problem-v0", rows, problem=chain(observe=observe))
        envs.reset(seed=0)
        finals.append([envs.step(np.full(rows, item))[0] for item in order][-1])
    assert data_equivalence(finals[1], finals[2])
    assert (finals[0]["outcomes"] == finals[1]["outcomes"]).all()
    brute, chances = BruteCascade(problem_document(chain())), {}
    for seen, chance in brute.ways(frozenset(), frozenset({0, 1, 2})):
        chances[brute.reached(seen)] = chances.get(brute.reached(seen), 0) + chance
    for reached, chance in chances.items():
        share = (finals[1]["reached"] == [node in reached for node in range(4)]).all(axis=1).mean()
        assert share == pytest.approx(chance, abs=0.012)


def test_gains_depend_on_what_was_reached_alone_and_only_fall():
    problem, rng = (
        gymnasium.make(ID, n_items=60, budget=12, observe="cascade").unwrapped.problem,
        np.random.default_rng(0),
    )
    state, every = State(problem).repeat(6), np.ones((6, 60), bool)
    before = state.gains(every)
    while not state.done.all():
        state.step(as_policy("random").act(state, rng), rng)
        gains = state.gains(every)
        assert (gains <= before).all() and ((gains == 0) == (state.batch.belief == 1)).all()
        assert (pickle.loads(pickle.dumps(state[4])).gains(every[:1]) == gains[4]).all()
        order, before = rng.permutation(6), gains
        assert (state[order].gains(every) == gains[order]).all()


def test_the_samples_say_nothing_of_the_hidden_coins():
    agree = []
    for seed in range(200):
        problem = Problem([Bernoulli(1)] * 2, Influence(2, [[0, 1, 0.5]], 2, seed), 1, observe="cascade")
        env = gymnasium.make("SSPM/Problem-v0", problem=problem).unwrapped
        env.reset(seed=seed)
        agree.append(env.state().gains()[0, 0] == env.step(0)[1])
    assert 0.38 < np.mean(agree) < 0.62


def simulated(problem, rng):
    """One episode of adaptive greedy, on a live-arc graph that NumPy draws and NetworkX follows."""
    edges, seen, reached = problem.objective.edges, [], set()
    live = nx.DiGraph()
    live.add_edges_from(edges[rng.random(len(edges)) < edges[:, 2], :2].astype(int).tolist())
    state, rises = State(problem), []
    while not state.done[0]:
        item, before = int(state.gains()[0].argmax()), len(reached)
        seen.append((item, float(rng.random() < problem.outcomes[item].p)))
        live.add_node(item)
        reached |= nx.descendants(live, item) | {item} if seen[-1][1] else set()
        rises.append(len(reached) - before - state.gains()[0, item])
        state = State(problem, seen + [(node, "reached") for node in reached])
    return len(reached), sum(rises)


@pytest.mark.filterwarnings("ignore:The number .* is a position")
def test_the_spread_agrees_with_an_independent_simulation(shared):
    problem = sspm_gym.read_graph(shared / "data/ca-GrQc.txt", budget=6, success=0.8).replace(observe="cascade")
    rng = np.random.default_rng(0)
    spreads, surprises = np.array([simulated(problem, rng) for _ in range(60)]).T
    ours = sb.compare(problem, ["adaptive-greedy"], 120)["adaptive-greedy"]
    assert abs(ours.mean - spreads.mean()) < 3 * math.hypot(ours.stderr, spreads.std() / math.sqrt(60))
    assert abs(surprises.mean()) < 3 * surprises.std() / math.sqrt(60)


def test_a_comparison_counts_the_nodes_that_were_reached():
    result = sb.compare(chain(), ["adaptive-greedy", "rollout", "random", "pipage"], 3000)
    assert result["pipage"].mean == pytest.approx(result["pipage"].returns.mean())
    for name in ("adaptive-greedy", "rollout", "random"):
        score, truth = result[name], sb.compare(chain(), [name], 2, exact=True)[name]
        assert set(score.returns) == {0, 1, 2, 3, 4} and score.mean == pytest.approx(score.returns.mean())
        assert truth.exact and abs(score.mean - truth.mean) < 4 * score.stderr


def test_reached_nodes_use_no_budget(sspm, tmp_path):
    state = State(chain(), [("a", 1), ("b", 0), ("b", "reached"), ("a", " Reached ")])
    assert (state.value[0], state.remaining[0]) == (2, 1)
    assert state.gains()[0] == pytest.approx([0, 0, 0.75, 0.5], abs=0.02)
    assert State(chain(), {"d": "reached"}).gains()[0] == pytest.approx([1.0625, 0.75, 0.5, 0], abs=0.02)
    assert State(chain(installed={"a": 1, "c": "reached"})).value[0] == 2
    sspm_gym.save_problem(chain(), path := tmp_path / "chain.json")
    advice = json.loads(sspm("next", path, "--seen", "a=1", "--seen", "c=reached", "--json").out)
    assert (advice["value"], advice["remaining"], advice["method"]) == (2, 2, "sampled")
    assert advice["expected_gain"] == 0.5


def test_copies_ask_one_node_again():
    state = State(chain(copies=[2, 1, 1, 1]), {"a#1": 0})
    assert state.gains()[0, 1] == State(chain()).gains()[0, 0]
    assert State(chain(copies=[2, 1, 1, 1]), {"a#1": 1}).gains()[0, 1] == 0


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: State(chain(observe=None), {"b": "reached"}), 'b cannot be reached.*observe="cascade"'),
        (lambda: State(chain(), {"e": "reached"}), "item label"),
        (lambda: State(chain(), {"a": "reachd"}), "outcome of a"),
        (lambda: chain(observe="cascades"), "observe.*cascade"),
        (lambda: chain(observe=["cascade"]), "observe"),
        (lambda: gymnasium.make(ID, observe=True), "observe"),
        (lambda: chain().replace(objective=sum), "needs the influence objective"),
        (lambda: chain().replace(outcomes=sspm_gym.SharedChance([0] * 4, [[1, 1]])), "accept independently"),
        (lambda: load(problem_document(chain()) | {"version": 1}), 'observe.*"version": 2'),
        (lambda: sb.compare(ID, ["adaptive-greedy"], exact=True, env_kwargs={"observe": "cascade"}), "the limit is"),
    ],
)
def test_refusals_name_the_cause(make, words):
    with pytest.raises(InputError, match=words):
        make()


@pytest.mark.parametrize("mode", ["outcomes", "features", "full"])
@pytest.mark.filterwarnings("error")
def test_both_checkers_pass(mode):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    env = gymnasium.make(ID, observe="cascade", observation=mode, instance_seed=None if mode == "full" else 0)
    check_env(env.unwrapped, skip_render_check=mode != "outcomes")
    check_for_sb3(env)


@pytest.mark.parametrize("round_size", [None, 2])
def test_a_batch_of_changing_instances_plays_as_single_environments_and_their_problems_do(round_size):
    arguments = {"observe": "cascade", "observation": "full", "instance_seed": None, "round_size": round_size}
    batches = [gymnasium.make_vec(ID, 3, mode, **arguments) for mode in ("vector_entry_point", "sync")]
    assert data_equivalence(*(each.reset(seed=5)[0] for each in batches))
    for items in np.random.default_rng(0).integers(20, size=(14, 3)):
        assert data_equivalence(*(each.step(items)[:3] for each in batches))
    state = batches[0].unwrapped.state()[1]
    assert State(state.problem, told(state)[1], np.flatnonzero(state.pending)).gains() == pytest.approx(state.gains())


def test_generated_graphs_of_different_sizes_share_a_batch():
    def make(rng):
        edges = [[*rng.choice(6, 2, replace=False), rng.random()] for _ in range(rng.integers(12))]
        return Problem([Bernoulli(0.8)] * 6, Influence(6, edges, int(rng.integers(50, 400))), 3, observe="cascade")

    sspm_gym.register("Cascades-v0", make)
    arguments = {"observation": "full", "instance_seed": None}
    batches = [gymnasium.make_vec("Cascades-v0", 5, mode, **arguments) for mode in ("vector_entry_point", "sync")]
    assert data_equivalence(*(each.reset(seed=1)[0] for each in batches))
    for items in np.random.default_rng(0).integers(6, size=(12, 5)):
        assert data_equivalence(*(each.step(items)[:3] for each in batches))


def test_pictures_show_the_nodes_that_were_reached():
    texts, images = set(), set()
    envs = [gymnasium.make("SSPM/Problem-v0", problem=chain(), render_mode=mode) for mode in ("ansi", "rgb_array")]
    for seed in range(8):
        [env.reset(seed=seed) for env in envs]
        observation, _ = (env.step(0)[0] for env in envs)
        reached = np.flatnonzero(observation["reached"])
        text = envs[0].render()
        assert f"Reached: {', '.join('abcd'[node] for node in reached) or 'none'}\n" in text
        assert f"value {len(reached)} " in text and "sampled" not in text
        texts.add(text)
        images.add(envs[1].render().tobytes())
    assert len(texts) == len(images) > 2
