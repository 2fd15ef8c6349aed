"""The contract of every objective: its kernels, overrides and file form all agree with its formula."""

import numpy as np
import pytest
from scipy import sparse

import sspm_baselines as sb
import sspm_gym
from oracle import KINDS, Oracle, formula, load, random_document
from sspm_baselines.expectation import product_form
from sspm_baselines.expectation.multilinear import Joint
from sspm_gym.objectives import OBJECTIVES, best_offer


@pytest.fixture(params=[*KINDS, "sparse"])
def document(request, monkeypatch):
    if request.param == "sparse":
        monkeypatch.setattr(best_offer, "DENSE_ELEMENTS", 0)
    return random_document(request.param.replace("sparse", "coverage"), 11)


with_diagnosis = pytest.mark.parametrize("document", [*KINDS, "sparse", "diagnosis"], indirect=True)


def some_outcomes(problem, seed, count=20):
    rng = np.random.default_rng(seed)
    return problem.table.sample(np.arange(problem.n_items), count, rng) * (rng.random((count, problem.n_items)) < 0.7)


def test_every_objective_is_under_contract():
    assert {random_document(kind, 0)["objective"]["type"] for kind in [*KINDS, "diagnosis"]} == set(OBJECTIVES)


@with_diagnosis
def test_values_follow_the_formula_in_any_order(document):
    problem = load(document)
    order = np.array([3, 0, 4, 2, 1])
    for x in some_outcomes(problem, 0):
        expected = formula(document["objective"], x, document["outcomes"])
        assert problem.value(x) == pytest.approx(expected, abs=1e-10 + 4 * problem.objective.sampling_error(expected))
        assert problem.objective.evaluate(order, x[None, order])[0] == pytest.approx(problem.value(x))
        assert problem.objective.by_element(x).sum() == pytest.approx(problem.value(x))


def test_expected_gains_equal_the_mean_over_added_outcomes(document):
    problem = load(document)
    objective, table = problem.objective, problem.table
    states = objective.add(objective.empty(20, 3), [0, 1], some_outcomes(problem, 1)[:, :2])
    before = states.memory.copy()
    gains = objective.expected_gains(states, table.values, table.probs, np.arange(2, 5))
    for column, item in enumerate(range(2, 5)):
        pairs = zip(table.values[item], table.probs[item], strict=True)
        after = sum(p * objective.add(states, item, x).value for x, p in pairs)
        assert gains[:, column] == pytest.approx(after - states.value, abs=1e-10)
    assert states.memory.tobytes() == before.tobytes()


def test_the_product_form_equals_enumeration(document):
    problem, y = load(document), np.array([1, 0.3, 0, 0.8, 1])
    layers = product_form.layers_of(problem)
    if layers is None:
        assert problem.objective.kind in ("information_gain", "concave_utility")
    else:
        assert product_form.value(layers, y) == pytest.approx(Oracle(document, problem.value).multilinear(y))


def test_sampling_agrees_with_the_exact_value_within_its_error(document):
    problem, y = load(document), np.array([0.9, 0.3, 0.5, 0.8, 1])
    joint = Joint(problem, y, 5000, 0, effort=0)
    sampled = joint.mean(lambda x: problem.objective.evaluate(joint.items, x))
    assert not sampled.exact
    assert sampled.value == pytest.approx(sb.multilinear(problem, y).value, abs=4 * sampled.stderr)


@pytest.mark.parametrize("name", ["p.json", "p.json.gz"])
def test_a_saved_problem_is_the_same_problem(document, tmp_path, name):
    problem = load(document | {"items": list("abcdé"), "name": "x", "notes": ["n"], "copies": [1, 2, 1, 1, 1]})
    sspm_gym.save_problem(problem, tmp_path / name)
    again = sspm_gym.load_problem(tmp_path / name)
    assert (again.items, again.outcomes, again.notes) == (("a", "b#1", "b#2", "c", "d", "é"), problem.outcomes, ("n",))
    assert all(again.value(x) == problem.value(x) for x in some_outcomes(problem, 2, 5))


def test_sparse_facility_location_equals_dense_and_is_saved_compactly(tmp_path):
    rng = np.random.default_rng(0)
    matrix, outcomes = rng.random((8, 300)) * (rng.random((8, 300)) < 0.1), [sspm_gym.Bernoulli(0.6)] * 8
    dense, thin = (
        sspm_gym.Problem(outcomes, sspm_gym.FacilityLocation(np.ones(300), m), 3)
        for m in (matrix, sparse.coo_array(matrix))
    )
    sspm_gym.save_problem(thin, tmp_path / "p.json")
    assert '"sets"' in (tmp_path / "p.json").read_text()
    first, second = (sb.compare(each, exact=True, episodes=2) for each in (dense, tmp_path / "p.json"))
    assert [score.mean for score in first.values()] == pytest.approx([score.mean for score in second.values()])


def test_influence_sets_its_samples_from_the_accuracy():
    rng = np.random.default_rng(0)
    edges = np.column_stack([rng.integers(200, size=(600, 2)), np.full(600, 0.2)])
    problems = [
        sspm_gym.Problem([sspm_gym.Bernoulli(0.7)] * 200, sspm_gym.Influence(200, edges, seed=seed, accuracy=0.004), 3)
        for seed in range(12)
    ]
    seeds = sb.plan(problems[0])
    estimates = [sb.expected_value(problem, seeds) for problem in problems[1:]]
    values = np.array([estimate.value for estimate in estimates])
    assert 0 < values.std(ddof=1) < 0.004 * values.mean()
    assert all(values.std(ddof=1) / 1.5 < estimate.stderr < 0.004 * estimate.value for estimate in estimates)


def test_influence_is_scored_on_samples_that_it_did_not_plan_on():
    """Every source has the same true spread of 2, so only overfitting can make the chosen ones look better."""
    edges = [[i, 100 + 2 * i + j, 0.5] for i in range(100) for j in (0, 1)]
    problem = sspm_gym.Problem([sspm_gym.Bernoulli(1)] * 300, sspm_gym.Influence(300, edges, samples=1200), 10)
    own, fresh = (
        sb.compare(problem, ["adaptive-greedy"], 2, exact=exact)["adaptive-greedy"] for exact in (True, False)
    )
    assert own.mean > 24
    assert fresh.mean == pytest.approx(20, abs=4 * fresh.stderr)
    assert fresh.stderr > 0


def test_information_gain_takes_more_readings_than_its_memory_was_made_for():
    document = random_document("information_gain", 3)
    objective = load(document).objective
    selections = objective.empty(2, 1)
    for item in range(5):
        selections = objective.add(selections, item, 1.0)
    assert selections.value == pytest.approx([formula(document["objective"], np.ones(5))] * 2)
