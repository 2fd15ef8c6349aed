"""The exact searches beyond the paper's model, at sizes where they must choose, try or give up."""

import gymnasium
import numpy as np
import pytest
from scipy.stats import binom

import sspm_baselines as sb
from brute import Brute
from oracle import load, random_diagnosis
from sspm_baselines.evaluation.lookup import as_policy
from sspm_baselines.exact import backward_induction as layered
from sspm_gym import Bernoulli, Coverage, Discrete, Problem, State, TooLargeError


def test_greedy_is_exact_on_many_items_where_its_own_tree_is_small():
    """Any item is enough, and the cheapest are tried first."""
    costs = np.arange(1.0, 61)
    problem = Problem([Bernoulli(0.1)] * 60, Coverage([1], [[0]] * 60), costs=costs, target=1)
    assert as_policy("adaptive-greedy").value(problem).value == pytest.approx(-costs @ 0.9 ** np.arange(60))


def test_greedy_is_refused_where_its_trial_does_not_end(monkeypatch):
    monkeypatch.setattr(layered, "_TRIAL", 1e7)
    problem = Problem([Bernoulli(0.5)] * 60, Coverage(np.ones(60), np.arange(60)[:, None]), target=40)
    with pytest.raises(TooLargeError, match=r"exact value of adaptive-greedy.*Leave out --exact"):
        as_policy("adaptive-greedy").value(problem)


def test_a_search_that_outgrows_its_memory_is_refused_and_can_start_again(monkeypatch):
    problem = gymnasium.make("SSPM/MinCostCover-v0", n_items=6).unwrapped.problem
    search, expected = layered.BackwardInduction(problem), layered.BackwardInduction(problem).solve()
    with monkeypatch.context() as patch:
        patch.setattr(layered, "MEMORY", layered.MEMORY._replace(most=2000))
        with pytest.raises(TooLargeError, match="outgrown its memory"):
            search.solve()
    assert search.solve() == expected


def test_installed_items_and_idle_prices_do_not_slow_the_optimum():
    """TightGap's closed form, with one element already covered. The general search would refuse it."""
    m, counts = 10, np.arange(101)
    gap = gymnasium.make("SSPM/TightGap-v0", m=m).unwrapped.problem
    problem = gap.replace(installed={0: 1}, costs=np.arange(1.0, 1 + len(gap.arguments["outcomes"].distributions)))
    expected = 1 + binom.pmf(counts, m * m, 1 / m) @ np.minimum(counts, m - 1)
    assert sb.compare(problem, ["optimal-adaptive"], 2)["optimal-adaptive"].mean == pytest.approx(expected)


@pytest.mark.parametrize("size", [2, 3, 4])
def test_random_tests_in_rounds_equal_brute_force(size):
    document = random_diagnosis(size, 5, 9) | {"target": 1, "round_size": size, "costs": [1, 2, 3, 5, 8]}
    assert as_policy("random").value(load(document)).value == pytest.approx(Brute(document).policy("random"))


def test_gains_are_exact_late_in_a_long_round():
    """The best of six uniform draws from 0, 1/4, ..., 1, less the best of five."""
    levels = np.linspace(0, 1, 5)
    problem = Problem([Discrete(levels, [0.2] * 5)] * 6, Coverage([1], [[0]] * 6), 6, round_size=6)
    below = np.arange(1, 5) / 5
    assert State(problem, pending=range(5)).gains()[0, 5] == pytest.approx((below**5 - below**6).sum() / 4)


def test_what_is_left_of_large_funds_buys_what_it_did():
    problem = Problem([Bernoulli(1)] * 2, Coverage([1, 2], [[0], [1]]), costs=[1e8, 0.3], funds=100_000_000.3)
    assert State(problem, {0: 1}).mask[0, 1]
    assert sb.compare(problem, ["optimal-adaptive"], 2, seen={0: 1})["optimal-adaptive"].mean == 3
