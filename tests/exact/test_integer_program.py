"""The integer program for sure outcomes, and the policy that follows the linear relaxation."""

import itertools
import json
import os

import numpy as np
import pytest

import sspm_baselines as sb
from brute import Brute, mixed_document
from helpers import picks_in_play, with_sure_outcomes
from oracle import load
from sspm_baselines.evaluation.exact import exact_value
from sspm_baselines.evaluation.lookup import as_policy
from sspm_baselines.exact import integer
from sspm_baselines.exact.optimum import Optimum
from sspm_baselines.utils import work
from sspm_gym import Bernoulli, Coverage, Problem, load_problem


def scp41(shared, success):
    numbers = iter(map(int, (shared / "data/scp41.txt").read_text().split()))
    rows, columns = next(numbers), next(numbers)
    costs, sets = list(itertools.islice(numbers, columns)), [[] for _ in range(columns)]
    for row in range(rows):
        for column in list(itertools.islice(numbers, next(numbers))):
            sets[column - 1].append(row)
    return Problem([Bernoulli(success)] * columns, Coverage(np.ones(rows), sets), costs=costs, target=rows)


@pytest.mark.parametrize("kind", ["coverage", "facility_location"])
def test_the_solver_equals_brute_force(kind, monkeypatch):
    monkeypatch.setattr(integer, "_FEW_SETS", 0)
    monkeypatch.setattr(integer, "_PRUNED_SETS", 0)
    solved = 0
    for seed in range(24):
        document = with_sure_outcomes(mixed_document(seed, kind, n=6), seed)
        problem, brute = load(document), Brute(document)
        if isinstance(Optimum(problem).method, integer.IntegerProgram) and not brute.over(brute.start):
            best, solved = brute.policy("optimal-adaptive"), solved + 1
            for policy in map(as_policy, ("optimal-adaptive", "optimal-nonadaptive")):
                (items,) = picks_in_play(problem, policy, rows=1)
                played = -brute.cost(brute.start, items) if "target" in document else brute.set_value(items)
                assert (policy.value(problem).value, played) == pytest.approx((best, best)), document
            worth = {
                i: brute.after("optimal-adaptive", brute.start, frozenset(), i) for i in brute.allowed(brute.start)
            }
            assert sb.optimal_action_values(problem) == pytest.approx([worth.get(i, -np.inf) for i in range(6)])
    assert solved >= 15


def test_the_solvers_tolerance_neither_overspends_nor_falls_short(monkeypatch):
    monkeypatch.setattr(integer, "_FEW_SETS", 0)
    sure, apart = [Bernoulli(1)] * 3, [[0], [1], [2]]
    funded = Problem(sure, Coverage([5, 5, 1], apart), costs=[1, 1 + 1e-8, 1], funds=2)
    assert sb.plan(funded, "optimal-nonadaptive") == [0, 2]
    aimed = Problem(sure, Coverage([1, 1, 3], apart), costs=[1, 1, 5], target=2 + 1e-8)
    assert sb.plan(aimed, "optimal-nonadaptive") == [2]


def test_the_published_least_cost_of_scp41(shared):
    result = sb.compare(scp41(shared, 1), ["adaptive-greedy", "optimal-adaptive", "optimal-nonadaptive"], 2, exact=True)
    assert [result[name].mean for name in ("adaptive-greedy", "optimal-adaptive", "optimal-nonadaptive")] == [
        -463,
        -429,
        -429,
    ]
    assert sb.upper_bound(scp41(shared, 1)).value == pytest.approx(-429)


def test_following_the_relaxation_beats_greedy_on_scp41(shared):
    result = sb.compare(scp41(shared, 0.6), ["adaptive-greedy", "relaxation"], 30, seed=1)
    saved = result["relaxation"].vs_greedy
    assert saved.value > max(2 * saved.stderr, -0.02 * result["adaptive-greedy"].mean)


@pytest.mark.parametrize("model", ["independent", "scenarios", "shared_chance"])
def test_the_heuristics_play_every_kind_of_problem(model):
    for seed in range(12):
        document = mixed_document(seed, "coverage", model)
        problem, best = load(document), Brute(document).policy("optimal-adaptive")
        for name in ("relaxation", "adaptive-greedy:single=True", "approximate-greedy:alpha=0.5"):
            assert picks_in_play(problem, as_policy(name))
            assert exact_value(problem, as_policy(name), name).value <= best + 1e-9
        assert picks_in_play(problem, as_policy("approximate-greedy"))
        whole = as_policy("approximate-greedy:alpha=1")
        assert exact_value(problem, whole, "").value == pytest.approx(Brute(document).policy("adaptive-greedy"))


@pytest.mark.parametrize("name", ["adaptive-greedy", "nonadaptive-greedy"])
def test_the_best_single_item_mends_greedy_under_funds_and_only_where_it_is_better(name):
    for dear, mended in (90, 72), (4, 4):
        problem = Problem([Bernoulli(0.8)] * 3, Coverage([2, dear, 3], [[0], [1], [2]]), costs=[1, 100, 2], funds=100)
        result = sb.compare(problem, [name, f"{name}:single=True"], 20, exact=True)
        assert (result[name].mean, result[f"{name}:single=True"].mean) == pytest.approx((4, mended))
        assert result[f"{name}:single=True"].returns.max() == pytest.approx(mended / 0.8)


def test_a_time_limit_gives_an_interval_that_holds_greedy():
    rng = np.random.default_rng(0)
    sets = [rng.choice(400, 20, replace=False) for _ in range(600)]
    problem = Problem([Bernoulli(1)] * 600, Coverage(np.ones(400), sets), target=400)
    result = sb.compare(problem, ["adaptive-greedy", "optimal-adaptive"], 2, time_limit=0.3)
    lower, upper = result["optimal-adaptive"].interval
    assert result["adaptive-greedy"].mean <= lower < upper <= -20 + 1e-6


def apart(weights, costs, **goal):
    return Problem([Bernoulli(1)] * len(costs), Coverage(weights, np.arange(len(costs))[:, None]), costs=costs, **goal)


NEAR = np.random.default_rng(0).uniform(90, 100, 30).round(1)


@pytest.mark.parametrize("miss", [0.04, 1e-5])
def test_a_target_that_every_six_items_miss_by_a_hair_takes_the_seven_cheapest(miss):
    problem = apart(np.full(30, (1e6 - miss) / 6), NEAR, target=1e6)
    assert work.attempt(5 * work.SECOND, Optimum(problem).solved) == pytest.approx(-np.sort(NEAR)[:7].sum())


def test_a_set_that_just_meets_the_target_is_found_among_near_misses():
    weights = np.append(np.full(24, 166_666.66), np.full(6, 1e6 / 6))
    costs = NEAR + np.repeat([0, 5], [24, 6])
    assert work.attempt(5 * work.SECOND, Optimum(apart(weights, costs, target=1e6)).solved) == pytest.approx(
        -costs[24:].sum()
    )


def test_funds_that_every_seven_items_exceed_by_a_hair_buy_the_six_best():
    problem = apart(NEAR, np.full(30, 100_000.001), funds=700_000)
    assert work.attempt(5 * work.SECOND, Optimum(problem).solved) == pytest.approx(np.sort(NEAR)[-6:].sum())


def test_one_huge_weight_does_not_hide_the_others():
    problem = apart([*NEAR[1:], 1e9], np.ones(30), target=1e9 + 650)
    assert work.attempt(5 * work.SECOND, Optimum(problem).solved) == -8


def test_a_huge_price_is_left_out_unless_the_target_needs_it():
    costs = [*NEAR[1:], 1e25]
    assert Optimum(apart(NEAR, [*[1] * 29, 1e17], funds=10)).solved() == pytest.approx(np.sort(NEAR[:29])[-10:].sum())
    assert Optimum(apart(np.ones(30), costs, target=10)).solved() == pytest.approx(-np.sort(NEAR[1:])[:10].sum())
    assert Optimum(apart(np.ones(30), costs, target=30)).solved() == pytest.approx(-1e25)


def test_the_faults_of_the_solver_stay_mended(shared, sspm):
    near = json.loads(sspm("compare", shared / "faults/near-target.json", "--episodes", 2, "--json").out)
    assert near["policies"]["optimal-adaptive"]["mean"] == pytest.approx(-634.2)
    picks = json.loads(sspm("plan", shared / "faults/huge-price.json", "--json").out)["picks"]
    assert len(picks) == 10 and 29 not in [pick["item"] for pick in picks]


def test_what_the_solver_prints_from_c_never_reaches_standard_output(shared, capfd):
    sb.recommend(load_problem(shared / "faults/solver-prints.json"))
    os.write(1, b"after")
    assert capfd.readouterr().out == "after"
