"""Every upper bound against the brute-force optimum, on every kind of problem."""

import numpy as np
import pytest

import sspm_baselines as sb
from brute import Brute, mixed_document
from oracle import load
from sspm_baselines.bounds import linear
from sspm_baselines.bounds.bound import Effort
from sspm_baselines.bounds.hindsight import with_hindsight
from sspm_baselines.bounds.upper import METHODS, _with_sure_outcomes
from sspm_gym import Bernoulli, Coverage, Influence, Problem, Scenarios, SharedChance

SOURCES = {
    "independent": {"linear relaxation", "along greedy's path", "the first gains for their prices"},
    "scenarios": {"the value with hindsight", "the cheapest start", "every item at its best"},
    "shared_chance": {
        "the value with hindsight",
        "linear relaxation of what each group teaches",
        "the largest gains that any picks can have",
    },
}


@pytest.mark.parametrize("model", SOURCES)
def test_every_bound_lies_above_the_optimum(model):
    used = set()
    for seed in range(24):
        document = mixed_document(seed, model=model)
        problem, best = load(document), Brute(document).policy("optimal-adaptive")
        effort = Effort(seed, {"independent": 2e6, "scenarios": 1e8, "shared_chance": 1e7}[model])
        found = [method.find(problem, effort) for method in METHODS if method.needs <= problem.traits]
        for bound in filter(None, found):
            assert bound.value >= best - 1e-9, (bound, document)
            used.add(bound.source)
        assert any(bound and not bound.attained and np.isfinite(bound.value) for bound in found)
    assert used >= SOURCES[model]


def test_the_relaxation_holds_where_it_is_too_large_for_the_solver(monkeypatch):
    for seed in range(20):
        if "target" not in (document := mixed_document(seed, "coverage")):
            solved = linear.linear_relaxation(load(document), Effort(0, 0)).value
            with monkeypatch.context() as patch:
                patch.setattr(linear, "_SOLVER_LAYERS", 0)
                assert solved - 1e-6 <= linear.linear_relaxation(load(document), Effort(0, 0)).value <= 1.5 * solved


def test_hindsight_on_few_scenarios_is_the_mean_of_their_optima():
    for seed in range(12):
        document = mixed_document(seed, model="scenarios")
        brute, expected = Brute(document), 0.0
        for seen, chance in brute.ways(brute.start, frozenset(range(5))):
            sure = [{"type": "discrete", "values": [x], "probs": [1]} for _, x in sorted(seen)]
            expected += chance * Brute(document | {"outcomes": sure}).policy("optimal-adaptive")
        assert with_hindsight(_with_sure_outcomes, load(document), Effort(None, 1e9)).value == pytest.approx(expected)


def test_a_bound_allows_for_gains_that_rise():
    """One half of the items works. The first gains sum to 5, but after one probe every pick works."""
    n = 120
    table = np.vstack([np.ones(n), np.zeros(n)])
    table[1, n // 2 :], table[0, n // 2 :] = 1, 0
    problem = Problem(Scenarios(table), Coverage(np.ones(n), np.arange(n)[:, None]), 10)
    assert 9.5 <= sb.upper_bound(problem).value <= 10 + 1e-9


def test_sampled_hindsight_lies_just_above_its_closed_form():
    n, k = 30, 10
    problem = Problem(SharedChance([0] * n, [[1, 1]]), Coverage(np.ones(n), np.arange(n)[:, None]), k)
    # With a uniform chance, every number of successes is equally likely.
    expected = np.minimum(np.arange(n + 1), k).mean()
    bound = with_hindsight(_with_sure_outcomes, problem, Effort(0, 1e9))
    assert bound.method == "the value with hindsight, plus its sampling error"
    assert expected <= bound.value <= 1.05 * expected


def test_shared_chances_are_bounded_by_what_a_policy_can_learn():
    """With equal items and one group there is nothing to choose, and hindsight would promise 8.2."""
    n = 30
    problem = Problem(SharedChance([0] * n, [[1, 1]]), Coverage(np.ones(n), np.arange(n)[:, None]), 10)
    assert 5 <= sb.upper_bound(problem).value <= 5 + 1e-6


def test_a_cascade_to_a_target_needs_many_seeds():
    """Each of 60 pairs has one arc. A seed reaches 1.5 nodes on average, and at most 2."""
    graph = Influence(120, [[2 * pair, 2 * pair + 1, 0.5] for pair in range(60)])
    problem = Problem([Bernoulli(1)] * 120, graph, target=45, observe="cascade")
    assert -30 <= sb.upper_bound(problem).value < -45 / 2


def test_a_target_that_is_seldom_reached_has_a_tight_bound():
    """Each element has one item, and all must be tried."""
    costs = np.arange(1.0, 121)
    problem = Problem([Bernoulli(0.3)] * 120, Coverage(np.ones(120), np.arange(120)[:, None]), costs=costs, target=120)
    assert sb.upper_bound(problem).value == pytest.approx(-costs.sum())
