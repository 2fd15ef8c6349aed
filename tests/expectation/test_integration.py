"""Values of fixed sets, against closed forms: any Beta distribution, and outcomes too rare to be sampled."""

import itertools

import numpy as np
import pytest
from scipy import integrate, special, stats

import sspm_baselines as sb
import sspm_gym
from sspm_gym import Bernoulli, Beta, Coverage, Problem

SHAPES = [1e-6, 1e-3, 0.01, 0.5, 2, 100, 1e9]
HARD = [(0.001, 0.01), (0.01, 0.001), (0.001, 0.001), (1e-5, 1), (0.05, 50), (2, 5)]


def best_of(a, b, count):
    """E max of `count` draws is the integral of the chance that one of them is above x."""
    return integrate.quad(lambda x: 1 - special.betainc(a, b, x) ** count, 0, 1, epsabs=0, epsrel=1e-8, limit=200)[0]


@pytest.mark.parametrize(("a", "b"), list(itertools.product(SHAPES, SHAPES)))
def test_the_rule_for_gains_is_within_its_stated_error(a, b):
    outcome, mean = Beta(a, b), a / (a + b)
    values, chances = map(np.array, outcome.atoms(64))
    held = np.append(np.linspace(0, 1, 50), mean * np.geomspace(0.01, 20, 50)).clip(max=1)
    gains = mean * special.betaincc(a + 1, b, held) - held * special.betaincc(a, b, held)
    assert values @ chances == pytest.approx(mean, rel=1e-5)
    assert np.maximum(values - held[:, None], 0) @ chances == pytest.approx(gains, abs=1e-3 * mean)
    assert np.mean(outcome.discretized(4).values) == pytest.approx(mean, rel=1e-4)
    raised = outcome.rounded_up(64)
    assert ((np.array(raised.values) > held[:, None]) @ raised.probs >= special.betaincc(a, b, held) - 1e-12).all()


@pytest.mark.parametrize(("a", "b"), HARD)
@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("kind", [Beta, stats.beta])
def test_a_value_by_quadrature_is_within_its_error(kind, a, b, count):
    problem, truth = Problem([kind(a, b)] * 3, Coverage([1], [[0]] * 3), count), best_of(a, b, count)
    estimate = sb.expected_value(problem, range(count))
    assert estimate.method == "quadrature"
    assert abs(estimate.value - truth) <= estimate.stderr <= 1e-4 * truth
    assert truth <= sb.upper_bound(problem).value


@pytest.mark.parametrize(("a", "b"), HARD)
def test_a_utility_that_is_steep_at_zero(a, b):
    problem = Problem([Beta(a, b)], sspm_gym.ConcaveUtility("sqrt", 1.0, [[1.0]], [1.0]), 1)
    estimate, truth = sb.expected_value(problem, [0]), np.exp(special.betaln(a + 0.5, b) - special.betaln(a, b))
    assert abs(estimate.value - truth) <= estimate.stderr <= 1e-3 * truth


@pytest.mark.parametrize("chance", [1e-7, 2e-3, 1 - 1e-5])
def test_a_sampled_set_allows_for_an_outcome_that_it_never_drew(chance):
    weights = np.array([1e7, *[1.0] * 15])
    problem = Problem([Bernoulli(chance), *[Bernoulli(0.5)] * 15], lambda x: weights @ x, 16)
    estimates = [sb.expected_value(problem, range(16), 200, seed) for seed in range(20)]
    assert {each.method for each in estimates} == {"sampled"}
    assert sum(abs(each.value - (1e7 * chance + 7.5)) <= 2 * each.stderr for each in estimates) >= 18
