"""Capacities, forests, pay on success and unavailable items, against reference cases and brute force."""

import itertools
import json

import pytest

import sspm_baselines as sb
import sspm_gym
from brute import Brute, constrained_document
from oracle import load
from sspm_baselines.bounds.bound import Effort
from sspm_baselines.bounds.upper import METHODS
from sspm_gym import Bernoulli, Capacities, Coverage, Graphic, InputError, Partition, Problem
from sspm_gym.problem.file import problem_document

RULES = ["random", "adaptive-greedy", "optimal-adaptive"]


def separate(n=4, **arguments):
    return Problem([Bernoulli(0.5)] * n, Coverage(range(1, n + 1), [[item] for item in range(n)]), **arguments)


@pytest.mark.parametrize("name", ["forest", "forest-of-successes", "nested-groups", "matching", "pay-on-success"])
def test_reference_cases(name, shared):
    expected = json.loads((shared / "cases/v3/expected.json").read_text())[name]
    result = sb.compare(shared / f"cases/v3/{name}.json", list(expected), exact=True)
    assert {policy: result[policy].mean for policy in expected} == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("model", ["independent", "scenarios", "shared_chance"])
@pytest.mark.parametrize("seed", range(12))
def test_exact_values_equal_brute_force_and_no_bound_is_below_them(model, seed):
    check_mixture(constrained_document(seed, model))


def check_mixture(document):
    problem, brute = load(document), Brute(document)
    result = sb.compare(problem, RULES, exact=True)
    for rule in RULES:
        assert result[rule].mean == pytest.approx(brute.policy(rule), abs=1e-7), rule
    bounds = [method.find(problem, Effort(0, 1e6)) for method in METHODS if method.needs <= problem.traits]
    for bound in filter(None, bounds):
        assert bound.value >= result["optimal-adaptive"].mean - 1e-7, bound
    if "target" in document or "success" in json.dumps(document):
        with pytest.raises(InputError, match="fixes its picks first"):
            sb.plan(problem, "nonadaptive-greedy")
        return

    def allowed(items):
        return all(item in brute.allowed(brute.start, frozenset(items[:place])) for place, item in enumerate(items))

    sets = [items for size in range(7) for items in itertools.combinations(range(6), size) if allowed(items)]
    best, greedy = sb.plan(problem, "optimal-nonadaptive"), sb.plan(problem, "nonadaptive-greedy")
    assert allowed(best)
    assert allowed(greedy)
    assert brute.set_value(best) == pytest.approx(max(map(brute.set_value, sets)))


@pytest.mark.parametrize("seed", range(6))
def test_the_searching_policies_make_only_allowed_picks(seed):
    problem = load(constrained_document(seed))
    result = sb.compare(problem, ["rollout", "planner", "learned", "optimal-adaptive"], exact=True)
    assert not [note for note in result.notes if "wast" in note]
    assert result["planner"].mean == pytest.approx(result["optimal-adaptive"].mean)


def test_copies_and_labels():
    arguments = {"copies": [2, 1, 1, 1], "items": "abcd"}
    forest = separate(constraints=[Graphic([(0, 1), (1, 2), (0, 2), (7, 7)])], **arguments)
    assert sspm_gym.State(forest, {"a#1": 1}).mask[0].tolist() == [False, False, True, True, False]
    lists = separate(constraints=[Capacities([[0, 1], [1, 3]], [1, 1])], **arguments)
    assert sspm_gym.State(lists, {"b": 1}).mask[0].tolist() == [False, False, False, True, False]
    assert separate(budget=1, unavailable=["a", 4], **arguments).unavailable == (0, 1, 4)


def test_a_file_has_the_lowest_version_that_holds_it():
    for seed in range(12):
        document = constrained_document(seed, "scenarios")
        assert json.loads(json.dumps(problem_document(load(document)))) == document
    groups = Partition([0, 0, 1, 1], [1, 1])
    assert problem_document(separate(budget=2, constraints=[groups], unavailable=[], pay=None))["version"] == 1
    unlimited = problem_document(separate(constraint=groups))
    assert unlimited["version"] == 3
    for document in unlimited, problem_document(separate(budget=2, unavailable=[1])):
        with pytest.raises(InputError, match='It needs "version": 3'):
            load(document | {"version": 2})


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Capacities([[0, 0]], [1]), r"members\[0\] lists an item more than once"),
        (lambda: Capacities([[0], [1]], [1]), "limits has 1 entries"),
        (lambda: Capacities([0, 1], [1, 1]), r"members\[0\] must be a list"),
        (lambda: Capacities([[0]], [-1]), r"limits\[0\] must be at least 0"),
        (lambda: separate(constraints=[Capacities([[1, 4]], [1])]), "has the item 4, but the items are 0 to 3"),
        (lambda: Graphic([[0, 1, 2]]), "a pair of node numbers"),
        (lambda: Graphic([[0, 1]], "wins"), "counts"),
        (lambda: separate(constraints=[Graphic([[0, 1]])]), "edges has 1 entries"),
        (lambda: separate(budget=1, pay="success"), "needs funds"),
        (lambda: separate(funds=1, pay="later"), "pay"),
        (lambda: separate(budget=1, unavailable=[9]), "unavailable: .* at most 3"),
        (lambda: separate(budget=1, unavailable=range(4)), "Every item is unavailable"),
    ],
)
def test_bad_values_are_named(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_a_callable_objective_counts_more_free_items_than_a_byte_holds():
    problem = Problem([Bernoulli(1.0)] * 258, sum, 3, constraint=Partition([0, 0] + [1] * 256, [1, 256]))
    assert sb.compare(problem, ["adaptive-greedy"], 2)["adaptive-greedy"].mean == 3
