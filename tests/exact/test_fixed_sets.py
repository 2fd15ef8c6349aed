"""Fixed sets beyond the paper's model, against brute force."""

import itertools
import json
import math

import numpy as np
import pytest

import sspm_baselines as sb
import sspm_gym
from brute import Brute, mixed_document
from helpers import picks_in_play, with_sure_outcomes
from oracle import load
from sspm_baselines.evaluation.lookup import as_policy
from sspm_baselines.expectation.multilinear import Joint
from sspm_gym import Bernoulli, Coverage, InputError, Problem, Uniform

every_model = pytest.mark.parametrize("model", ["independent", "scenarios", "shared_chance"])


def open_ended(document):
    return "target" in document or document.get("constraint", {}).get("counts") == "successes"


def documents(model, count=40):
    return [each for seed in range(count) if not open_ended(each := mixed_document(seed, model=model, n=6))]


def full_sets(brute):
    """Every feasible set beside which nothing more fits."""
    sets = {frozenset()}
    for _ in range(brute.n):
        sets = {each | {i} for each in sets for i in brute.allowed(brute.start, each)} | {
            each for each in sets if not brute.allowed(brute.start, each)
        }
    return sets


@pytest.mark.parametrize(
    "case", ["funds", "funds-and-budget", "installed", "rounds", "scenarios", "shared-chance", "shared-chance-rounds"]
)
def test_the_reference_cases(shared, case):
    expected = json.loads((shared / "cases/v2/expected.json").read_text())[case]["optimal-nonadaptive"]
    problem = sspm_gym.load_problem(shared / f"cases/v2/{case}.json")
    assert sb.expected_value(problem, sb.plan(problem, "optimal-nonadaptive")).value == pytest.approx(
        expected, abs=1e-9
    )


@every_model
def test_both_sets_follow_their_definitions_and_are_played_as_planned(model):
    for document in documents(model):
        problem, brute, greedy = load(document), Brute(document), frozenset()
        sets = {each: brute.set_value(each) for each in full_sets(brute)}
        prices = brute.costs if "funds" in document else [1] * brute.n
        while allowed := brute.allowed(brute.start, greedy):
            greedy |= {max(allowed, key=lambda i: round(brute.gain(brute.start, i, greedy) / prices[i], 10))}
        for name, expected in ("optimal-nonadaptive", max(sets.values())), ("nonadaptive-greedy", sets[greedy]):
            policy = as_policy(name)
            items = frozenset(policy.items(problem))
            assert (policy.value(problem).value, sets[items]) == pytest.approx((expected, expected)), document
            assert picks_in_play(problem, policy) == {items}


@every_model
def test_the_multilinear_extension_is_given_what_is_installed(model):
    for seed in range(12):
        document = mixed_document(seed, model=model)
        problem, brute, y = load(document), Brute(document), np.random.default_rng(seed).choice([0, 0.3, 0.8, 1], 5)
        free = [i for i in range(5) if i not in dict(brute.start)]
        expected = sum(
            math.prod(y[i] if bit else 1 - y[i] for i, bit in zip(free, bits, strict=True))
            * brute.set_value(itertools.compress(free, bits))
            for bits in itertools.product([0, 1], repeat=len(free))
        )
        assert sb.multilinear(problem, y).value == pytest.approx(expected)
        joint = Joint(problem, y * np.isin(range(5), free), 4000, 0, effort=0)
        sampled = joint.mean(lambda rows: problem.objective.evaluate(joint.items, rows))  # noqa: B023
        assert abs(sampled.value - expected) <= 4 * sampled.stderr + 1e-9
        if model == "independent":
            ends = [
                [sb.multilinear(problem, np.where(np.arange(5) == i, e, y)).value for e in (1, 0)] for i in range(5)
            ]
            assert sb.multilinear_gradient(problem, y).value == pytest.approx(np.dot(ends, [1, -1]), abs=1e-9)


def test_an_installed_item_with_a_continuous_outcome_counts_as_what_it_showed():
    problem = Problem([Uniform(0, 1)] * 2, Coverage([1], [[0], [0]]), 1, installed={0: 0.6})
    assert sb.expected_value(problem, [1]).value == pytest.approx((1 + 0.6**2) / 2, abs=1e-5)


def test_pipage_keeps_its_guarantee_beside_installed_items_and_rounds():
    played = 0
    for document in documents("independent", 120):
        if "funds" not in document:
            problem, brute, played = load(document), Brute(document), played + ("installed" in document)
            items = frozenset(sb.plan(problem, "pipage:steps=20"))
            assert items in full_sets(brute)
            assert brute.set_value(items) >= 0.63 * brute.policy("optimal-adaptive")
    assert played > 3


def test_with_sure_outcomes_a_fixed_set_plays_every_kind_of_problem():
    for seed in range(30):
        document = with_sure_outcomes(mixed_document(seed, n=6), seed)
        problem, brute = load(document), Brute(document)
        best, greedy = as_policy("optimal-nonadaptive"), as_policy("nonadaptive-greedy")
        for policy in best, as_policy("optimal-adaptive"):
            assert policy.value(problem).value == pytest.approx(brute.policy("optimal-adaptive")), document
        if "target" in document or "funds" in document:
            assert greedy.value(problem).value == pytest.approx(brute.policy("adaptive-greedy")), document
        for policy in best, greedy:
            assert picks_in_play(problem, policy) == {frozenset(policy.items(problem))}


def test_what_does_not_hold_is_refused_with_the_reason():
    cover, y = Coverage([1, 2], [[0], [1]]), [0.5, 0.5]
    plain = Problem([Bernoulli(0.5)] * 2, cover, 1)
    shared, funded = plain.replace(outcomes=sspm_gym.SharedChance([0, 0], [[1, 1]])), plain.replace(funds=1)
    refunds, aimed = sspm_gym.Partition([0, 0], [1], "successes"), plain.replace(budget=None, target=2)
    for call, arguments, reason in [
        *(
            (call, (shared, y), "independent")
            for call in (sb.f_plus, sb.f_star, sb.pipage_round, sb.multilinear_gradient)
        ),
        *((call, (plain.replace(installed={0: 1}), y), "installed") for call in (sb.f_plus, sb.f_star)),
        (sb.f_plus_bound, (funded,), "funds"),
        (sb.f_plus_bound, (aimed,), "target"),
        (sb.pipage_round, (funded, y), "funds"),
        (sb.plan, (funded, "pipage"), "funds"),
        (sb.plan, (aimed, "nonadaptive-greedy"), "not sure.*target"),
        (sb.plan, (plain.replace(constraint=refunds), "optimal-nonadaptive"), "place or its price back"),
    ]:
        with pytest.raises(InputError, match=reason):
            call(*arguments)
