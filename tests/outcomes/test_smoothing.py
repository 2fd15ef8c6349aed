"""Smoothed scenarios, and histories that fit no row."""

import numpy as np
import pytest

import sspm_baselines as sb
from brute_truth import smoothed
from sspm_gym import Coverage, Diagnosis, InputError, Problem, Scenarios, State
from sspm_gym.outcomes.smoothing import fit_smoothing, leave_one_out
from sspm_gym.problem.remainder import after

TABLE, WEIGHTS = [[1, 0, 0.5, 1], [0, 1, 0, 1], [1, 1, 1, 1], [0, 0, 0.5, 1]], [2, 1, 3, 0.5]


def written_out(table, weights, smoothing):
    spec = smoothed({"table": table, "weights": weights, "smoothing": smoothing})
    return Scenarios(spec["table"], spec["weights"])


def apart(model, **arguments):
    return Problem(model, Coverage([1, 2, 4, 8], [[0], [1], [2], [3]]), 4, **arguments)


def test_leave_one_out_is_the_likelihood_under_the_other_rows():
    table, weights = np.random.default_rng(0).integers(2, size=(5, 4)).astype(float), np.array([1, 2, 3, 1, 0.5])
    for smoothing in 0.05, 0.6, 1:
        logs = []
        for row in range(5):
            others = written_out(np.delete(table, row, 0).tolist(), np.delete(weights, row).tolist(), smoothing)
            logs.append(np.log(others.weights[(others.rows == table[row]).all(axis=1)].sum() / others.weights.sum()))
        assert leave_one_out(table, weights, [smoothing]) == pytest.approx([np.average(logs, weights=weights)])


def test_the_fit_tells_independent_items_from_a_few_patterns():
    rng, weights = np.random.default_rng(0), np.ones(24)
    assert fit_smoothing((rng.random((24, 40)) < 0.7).astype(float), weights) > 0.6
    assert fit_smoothing((rng.random((3, 40)) < 0.7)[rng.integers(3, size=24)].astype(float), weights) < 0.05
    assert fit_smoothing(np.ones((1, 3)), np.ones(1)) == 1


@pytest.mark.parametrize("smoothing", [0.3, 1])
def test_sets_and_draws_follow_the_definition(smoothing):
    models = Scenarios(TABLE, WEIGHTS, smoothing), written_out(TABLE, WEIGHTS, smoothing)
    ours, plain = (apart(model, installed={3: 0}).replace(objective=lambda x: x.sum() ** 0.5) for model in models)
    assert sb.multilinear(ours, [1, 0.5, 1, 0]).value == pytest.approx(sb.multilinear(plain, [1, 0.5, 1, 0]).value)
    state, rng = State(apart(models[0]), {1: 0}).repeat(20_000), np.random.default_rng(0)
    for item in 0, 2, 3:
        state.step(item, rng)
    draws = [state.outcomes[:, [0, 2, 3]]]
    if smoothing < 1:
        draws.append(models[0].joint(np.array([0, 2, 3]), [(1, 0.0)]).sample(20_000, rng))
    rows, chances = models[1].joint(np.array([0, 2, 3]), [(1, 0.0)]).listed()
    for drawn in draws:
        assert [(drawn == row).all(axis=1).mean() for row in rows] == pytest.approx(chances, abs=0.012)


def test_a_history_that_fits_no_row_goes_on_from_the_nearest():
    problem = apart(Scenarios([[1, 0, 0, 1], [0, 1, 0, 0], [0, 0, 1, 0], [1, 1, 1, 1]], [1, 3, 1, 0]))
    seen = {0: 1, 1: 1}
    for state in State(problem, seen), State(after(problem, seen)):
        assert state.gains()[0].tolist() == [0, 0, 0, 8 / 4]
    assert sb.multilinear(after(problem, seen), [0, 0, 1, 1]).value == pytest.approx(3 + 8 / 4)
    assert problem.model.odd_items(np.array([0, 1]), np.ones(2)) == [0, 1]
    assert problem.model.odd_items(np.array([0, 1]), np.array([1.0, 0])) == []


def test_a_diagnosis_goes_on_among_the_nearest_cases():
    table = [[0.5, 0.5, 0.5], [1, 1, 1], [1, 1, 0.5], [0.5, 0.5, 0.5]]
    problem = Problem(Scenarios(table), Diagnosis(["a", "b", "c", "a"]), target=1)
    seen = {0: 0.5, 1: 1.0}
    for state in State(problem, seen), State(after(problem, seen)):
        assert state.candidates() == {"a": 0.5, "b": 0.25, "c": 0.25}
        assert not state.done[0] and state.gains()[0, 2] > 0
    assert State(problem, seen | {2: 1.0}).candidates() == {"b": 1}
    assert State(problem, seen | {2: 1.0}).at_target()[0]


def test_smoothing_is_checked():
    with pytest.raises(InputError, match="smoothing"):
        Scenarios(TABLE, smoothing=1.5)
    with pytest.raises(InputError, match="no smoothing"):
        Problem(Scenarios([[0.5], [1]], smoothing=0.1), Diagnosis([0, 1]), target=1)
