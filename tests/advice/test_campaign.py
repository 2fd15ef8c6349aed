"""Advice and plans against brute force."""

import itertools
import json
import math

import numpy as np
import pandas as pd
import pytest

import sspm_baselines as sb
import sspm_gym
from brute import Brute, mixed_document
from sspm_baselines.advice import adapting, distribution, fixed_set
from sspm_baselines.exact.size import Interval
from sspm_baselines.policies.catalog import POLICIES
from sspm_gym.readers import read_impacts, read_sites

MIXTURES = [(seed, model) for seed in range(10) for model in ("independent", "scenarios", "shared_chance")]


def saved(document, folder):
    (path := folder / "problem.json").write_text(json.dumps(document))
    return path


def feasible_sets(brute, seen, pending=frozenset()):
    found, layer = {frozenset()}, {frozenset()}
    while layer := {each | {item} for each in layer for item in brute.allowed(seen, pending | each)}:
        found |= layer
    return found


def worth(brute, seen, items):
    return sum(p * brute.value(after) for after, p in brute.ways(seen, frozenset(items)))


def quantile(brute, seen, items, share):
    ways = sorted((brute.value(after), p) for after, p in brute.ways(seen, frozenset(items)))
    return ways[np.searchsorted(np.cumsum([p for _, p in ways]), share - 1e-12)][0]


def midway(brute, seed):
    """Nothing, an outcome, a pending pick, or both, so long as a pick is left."""
    rng, seen, pending = np.random.default_rng(seed), brute.start, frozenset()
    for kind in [[], ["seen"], ["pending"], ["seen", "pending"]][seed % 4]:
        item = int(rng.choice(brute.allowed(seen) or [-1]))
        ways = brute.ways(seen, frozenset([item])) if item >= 0 else [(seen, 1)]
        further = (ways[rng.integers(len(ways))][0], pending) if kind == "seen" else (seen, frozenset([item]))
        if item >= 0 and any(brute.gain(further[0], each, further[1]) > 1e-9 for each in brute.allowed(*further)):
            seen, pending = further
    return seen, pending


def check_plan(document, plan, seen, pending):
    brute, picks = Brute(document), [pick.item for pick in plan.picks]
    sets = {each: worth(brute, seen, pending | each) for each in feasible_sets(brute, seen, pending)}
    assert plan.value == pytest.approx(sets[frozenset(picks)]) == plan.start + sum(p.expected_gain for p in plan.picks)
    assert plan.quantiles == pytest.approx(
        {str(q): quantile(brute, seen, [*pending, *picks], q) for q in (0.05, 0.5, 0.95)}
    )
    assert plan.curve[-1]["value"] == pytest.approx(plan.value)
    if brute.target is not None:
        ways = brute.ways(seen, pending | set(picks))
        assert plan.reaches == pytest.approx(sum(p for after, p in ways if brute.value(after) >= brute.target - 1e-9))
        goal = min(brute.target, max(sets.values())) - 1e-9
        assert plan.value >= goal
        assert plan.cost == pytest.approx(min(sum(brute.costs[i] for i in each) for each in sets if sets[each] >= goal))
        return
    assert plan.value == pytest.approx(max(sets.values()))
    for point in plan.curve + plan.beyond:
        other = Brute(document | {"funds" if "funds" in document else "budget": point["limit"]})
        best = max(worth(brute, seen, pending | each) for each in feasible_sets(other, seen, pending))
        assert point["value"] == pytest.approx(best)
    assert plan.value - 1e-9 <= plan.adaptive_value <= plan.upper_bound["value"] + 1e-9


@pytest.mark.parametrize(("seed", "model"), MIXTURES)
def test_a_plan_agrees_with_brute_force(tmp_path, seed, model):
    brute = Brute(document := mixed_document(seed, "facility_location", model))
    seen, pending = midway(brute, seed)
    plan = sb.recommend(saved(document, tmp_path), dict(seen - brute.start), pending=pending)
    check_plan(document, plan, seen, pending)
    if not pending or "round_size" not in document:
        ways = brute.ways(seen, pending)
        best = sum(p * brute.play("optimal-adaptive", after, frozenset()) for after, p in ways)
        paid = brute.cost(seen, pending)
        assert best == pytest.approx(plan.adaptive_value if brute.target is None else -plan.adaptive_cost - paid)


@pytest.mark.parametrize(("seed", "model"), MIXTURES)
def test_a_batch_fits_and_its_gains_add_up(tmp_path, seed, model):
    brute = Brute(document := mixed_document(seed + 10, "facility_location", model))
    seen, pending = midway(brute, seed)
    advice = sb.advise(saved(document, tmp_path), dict(seen - brute.start), pending=pending, count=2)
    sets, chosen = feasible_sets(brute, seen, pending), pending
    assert frozenset(pick.item for pick in advice.picks) in sets
    for pick in advice.picks:
        assert pick.expected_gain == pytest.approx(brute.gain(seen, pick.item, chosen), abs=1e-12)
        assert pick.chance == pytest.approx(
            sum(p for after, p in brute.ways(seen, frozenset([pick.item])) if dict(after)[pick.item])
        )
        chosen |= {pick.item}
    if not {"funds", "target"} & document.keys():
        best = max(worth(brute, seen, pending | each) for each in sets if len(each) <= 2)
        assert worth(brute, seen, chosen) == pytest.approx(best)


@pytest.mark.parametrize(
    "name", ["coverage", "coverage-graded", "information-gain", "v2/funds", "v2/target", "v2/installed"]
)
def test_plans_of_the_reference_cases(shared, name):
    document = json.loads((path := shared / f"cases/{name}.json").read_text())
    check_plan(document, sb.recommend(path), Brute(document).start, frozenset())


def decoy(**more):
    """`big` is best alone. `left` and `right` are best together, unless `twin` may already cover `left`."""
    sets = {"big": [0, 1, 3, 4], "left": [0, 1, 2], "right": [3, 4, 5], "twin": [0, 1, 2], "small": [6]}
    objective = sspm_gym.Coverage([1, 1, 1, 1, 1, 1.1, 0.5], list(sets.values()))
    return sspm_gym.Problem([sspm_gym.Bernoulli(0.9)] * 5, objective, items=sets, elements="abcdefg", **more)


@pytest.mark.parametrize("policy", sorted(POLICIES.keys() - {"random"}))
def test_every_policy_plans_from_what_was_seen_and_what_is_pending(policy):
    assert sb.advise(decoy(budget=2), {"twin": 1}, policy).label == "right"
    assert sb.advise(decoy(budget=2), policy=policy, pending=["right"]).label in ("left", "twin")
    picks = sb.advise(decoy(budget=4), {"twin": 1}, policy, pending=["big"], count=3).picks
    assert {pick.label for pick in picks} == {"right", "small"}


@pytest.mark.parametrize("policy", ["nonadaptive-greedy", "optimal-nonadaptive"])
def test_the_policies_that_a_plan_names_can_be_asked_for(policy):
    plan = sb.recommend(decoy(target=5.4, costs=[9, 2, 2, 3, 9]), policy=policy)
    assert ({pick.label for pick in plan.picks}, plan.reaches) == ({"left", "right"}, pytest.approx(0.81))
    groups = sspm_gym.Partition([0, 0, 1, 1, 1], [1, 1], "successes")
    assert [pick.label for pick in sb.recommend(decoy(budget=3, constraint=groups), {"big": 1}, policy).picks] == [
        "right"
    ]


def test_the_optimum_allows_for_a_pending_pick():
    problem = decoy(budget=3)
    document = {"budget": 3, "outcomes": [{"p": 0.9}] * 5, "objective": problem.objective.to_dict()}
    brute, advice = Brute(document), sb.advise(problem, policy="optimal-adaptive", pending=["twin"])
    values = {i: brute.after("optimal-adaptive", frozenset(), frozenset([3]), i) for i in (0, 1, 2, 4)}
    assert values[advice.item] == pytest.approx(max(values.values()))


def test_reasons_name_what_is_new_and_the_default_is_named():
    advice = sb.advise(decoy(budget=2, costs=[5, 2, 3, 2, 1]), count=2, top=1)
    assert [(pick.label, pick.adds, pick.price) for pick in advice.picks] == [
        ("right", list("fde"), 3),
        ("left", list("abc"), 2),
    ]
    assert (advice.policy, [each["label"] for each in advice.runners_up]) == ("optimal-nonadaptive", ["twin"])
    assert (sb.advise(decoy(budget=2)).policy, sb.advise(decoy(budget=2)).label) == ("adaptive-greedy", "big")
    assert "backup for 3 elements" in sb.advise(decoy(budget=5), pending=["left"], count=4).picks[-1].reason


def test_nothing_is_advised_while_the_pending_picks_must_reach_the_target():
    with pytest.raises(sspm_gym.InputError, match=r"No further pick can help.*pending: big"):
        sb.advise(decoy(target=3).replace(outcomes=[sspm_gym.Bernoulli(1)] * 5), pending=["big"])


@pytest.mark.parametrize("size", [1, 2])
def test_a_diagnosis_is_a_tree_that_finds_every_class(shared, tmp_path, size):
    zoo = pd.read_csv(path := shared / "data/zoo.csv").astype(str)
    plan, tests = sb.recommend(sspm_gym.read_tests(path, columns={"class": "type"}, round_size=size)), 0
    for _, animal in zoo.iterrows():
        node = plan.tree
        while "tests" in node:
            tests += len(shown := list(animal[node["tests"]]))
            node = next(each["next"] for each in node["branches"] if each["results"] == shown)
        assert node["answers"] == [animal["type"]]
    assert [pick.label for pick in plan.picks] == plan.tree["tests"] and len(plan.picks) == size
    assert plan.adaptive_cost == pytest.approx(tests / 101) and (tests == 210 or size > 1)
    plan.write_report(tmp_path / "tree.html")
    assert ("</b> together." in (tmp_path / "tree.html").read_text(encoding="utf-8")) == (size > 1)


def test_a_simulated_cascade_plan_agrees_with_the_listed_one(shared, monkeypatch):
    listed = sb.recommend(path := shared / "cases/v2/cascade.json", policy="adaptive-greedy")
    expected = json.loads((shared / "cases/v2/expected.json").read_text())["cascade"]
    assert listed.value == pytest.approx(expected["optimal-nonadaptive"])
    assert listed.adaptive_value == pytest.approx(expected["adaptive-greedy"])
    monkeypatch.setattr(distribution, "_MOST_WAYS", 1)
    monkeypatch.setattr(adapting, "_MOST_LEAVES", 1)
    drawn = sb.recommend(path, policy="adaptive-greedy")
    assert abs(drawn.value - listed.value) < 4 * drawn.stderr < 0.02 * listed.value
    assert abs(drawn.adaptive_value - listed.adaptive_value) < 4 * drawn.adaptive_stderr < 0.02 * listed.value


def test_a_large_cascade_is_bounded_from_where_it_stands():
    """In 60 pairs that each reach the other for sure, every further yes adds two."""
    graph = sspm_gym.Influence(120, [[node, node ^ 1, 1.0] for node in range(120)], samples=120 * 2000)
    problem = sspm_gym.Problem([sspm_gym.Bernoulli(0.5)] * 120, graph, 4, observe="cascade")
    plan = sb.recommend(problem, {0: 1, 1: "reached"}, pending=[2])
    assert 2 + 3 <= plan.upper_bound["value"] < 5.5
    assert plan.value == pytest.approx(5, abs=0.1)
    assert "Nobody is listed as reached" in sb.advise(problem, {0: 1}).notes[0]


def test_a_round_leaves_funds_for_the_later_ones():
    objective = sspm_gym.Coverage([5, 5, 3, 3, 3, 3], [[each] for each in range(6)])
    problem = sspm_gym.Problem([sspm_gym.Bernoulli(0.5)] * 6, objective, costs=[2, 2, 1, 1, 1, 1], funds=4)
    assert [pick.price for pick in sb.advise(problem, count=2).picks] == [1, 1]


def test_a_search_that_is_cut_short_says_so_and_swaps_mend_greedy(monkeypatch):
    def stopped_at_once(room, chosen, items, branches):
        picks, gain = fixed_set.grown(room, chosen, items, [])
        return picks, Interval(gain, math.inf, False)

    monkeypatch.setattr(fixed_set, "best_addition", stopped_at_once)
    plan = sb.recommend(decoy(budget=2))
    assert (plan.optimal, plan.policy) == (False, "nonadaptive-greedy with swaps")
    assert plan.value == pytest.approx(0.9 * 6.1)


def test_a_drawn_range_agrees_with_the_listed_one(monkeypatch, tmp_path):
    path = saved(mixed_document(3, "facility_location", "shared_chance") | {"round_size": 1}, tmp_path)
    listed = sb.recommend(path)
    monkeypatch.setattr(distribution, "_MOST_WAYS", 1)
    drawn = sb.recommend(path)
    assert (listed.method, drawn.method) == ("exact", "sampled")
    assert abs(drawn.value - listed.value) < 4 * drawn.stderr < 0.05 * listed.value
    assert drawn.quantiles["0.5"] == pytest.approx(listed.quantiles["0.5"])


@pytest.fixture
def stores(shared):
    """The problem, and the expected demand covered by some stores, straight from the file."""
    rows = pd.read_csv(path := shared / "data/sf-store-distances.csv")
    near = rows.pivot(index="name", columns="DestinationName", values="distance") <= 5000
    demand = rows.groupby("DestinationName")["demand"].first()[near.columns].to_numpy()
    near = dict(zip(near.index, near.to_numpy() * 1, strict=True))
    return read_sites(
        path, budget=6, success=0.7, radius=5000
    ), lambda names: demand @ (1 - 0.3 ** sum((near[n] for n in names), 0 * demand))


@pytest.mark.parametrize(("failed", "pending"), [([], []), (["Store_16"], ["Store_12"])])
def test_the_best_three_stores(stores, failed, pending):
    problem, covered = stores
    picks = sb.advise(problem, dict.fromkeys(failed, 0), pending=pending, count=3).picks
    others = set(problem.items) - {*failed, *pending}
    best = max(covered([*pending, *three]) for three in itertools.combinations(others, 3))
    assert covered([*pending, *(pick.label for pick in picks)]) == pytest.approx(best)
    assert sum(pick.expected_gain for pick in picks) == pytest.approx(best - covered(pending))


def test_plans_find_the_published_optima(shared):
    plan = sb.recommend(read_sites(shared / "data/sf-store-distances.csv", budget=4, radius=5000))
    assert ({pick.label for pick in plan.picks}, plan.value) == ({f"Store_{n}" for n in (2, 11, 12, 15)}, 875_247)
    plan = sb.recommend(read_impacts(shared / "data/Net3_ec.impact", budget=5))
    assert {pick.label for pick in plan.picks} == {"16", "21", "28", "38", "65"}
    assert plan.value == pytest.approx(38_470.5258, abs=1e-4)


def test_three_rounds_from_a_history(stores, sspm, tmp_path):
    (problem, covered), history, rows = stores, tmp_path / "history.csv", []
    sspm_gym.save_problem(problem, path := tmp_path / "stores.json")
    for _ in range(3):
        history.write_bytes(content := "".join(f"{a};{b}\r\n" for a, b in [("Store", "Opened?"), *rows]).encode())
        advice = json.loads(sspm("next", path, "--history", history, "--count", 2, "--json").out)
        opened = [name for name, answer in rows if answer == "yes"]
        assert advice["value"] == pytest.approx(covered(opened * 40))
        assert history.read_bytes() == content
        rows += zip((pick["label"] for pick in advice["picks"]), ("yes", "no"), strict=True)
    assert len(dict(rows)) == 6
    assert "is the input file" in sspm("plan", path, "--history", history, "--out", history, status=2).err
