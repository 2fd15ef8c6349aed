"""Each claim of the paper on random small problems of every objective, against brute force."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sspm_baselines as sb
import sspm_gym
from oracle import KINDS, Oracle, load, pair, random_document
from sspm_baselines.bounds.bound import Effort
from sspm_baselines.bounds.paths import along_best_outcomes, along_greedy
from sspm_baselines.evaluation.exact import exact_value
from sspm_baselines.evaluation.lookup import as_policy

SHARE, SLACK = 1 - 1 / math.e, 1e-8
every_kind = pytest.mark.parametrize("kind", [*KINDS, "callable"])
seeds = st.integers(0, 10**6)


def value(problem, name):
    return exact_value(problem, as_policy(name), name).value


def feasible_point(oracle, seed):
    rng = np.random.default_rng(seed)
    y = np.zeros(oracle.n)
    for share in rng.dirichlet(np.ones(3)):
        chosen = []
        for item in rng.permutation(oracle.n):
            chosen += [item] * oracle.feasible([*chosen, item])
        y[chosen] += share
    return np.minimum(y, 1)


@every_kind
@settings(max_examples=10)
@given(seed=seeds, budget=st.integers(1, 4), partition=st.booleans())
def test_policies_equal_brute_force_and_keep_their_guarantees(kind, seed, budget, partition):
    problem, oracle = pair(kind, seed, budget=budget, partition=partition)
    best, best_set = oracle.optimum(), oracle.best_set()
    greedy, greedy_set = value(problem, "adaptive-greedy"), value(problem, "nonadaptive-greedy")
    assert value(problem, "optimal-adaptive") == pytest.approx(best, abs=SLACK)
    assert value(problem, "optimal-nonadaptive") == pytest.approx(best_set, abs=SLACK)
    assert value(problem, "random") == pytest.approx(oracle.random(), abs=SLACK)
    assert greedy == pytest.approx(oracle.greedy(), abs=SLACK)
    assert greedy_set == pytest.approx(oracle.set_value(oracle.greedy_set()), abs=SLACK)
    assert greedy >= (0.5 if partition else 1 - (1 - 1 / budget) ** budget) * best - SLACK
    assert greedy_set >= (0.5 if partition else SHARE) * best_set - SLACK
    assert partition or greedy_set >= SHARE**2 * best - SLACK
    assert best_set >= SHARE * best - SLACK
    assert value(problem, "rollout:samples=8") <= best + SLACK
    rounded = sb.plan(problem, "pipage")
    assert oracle.feasible(rounded)
    assert oracle.set_value(rounded) >= (SHARE - 0.01) * best - SLACK
    assert sb.f_plus_bound(problem).value >= best - 1e-7
    assert sb.upper_bound(problem).value >= best - 1e-12
    if kind != "random_sets":
        assert along_best_outcomes(problem, Effort(None, 0)).value >= best - 1e-12
    assert best - 1e-12 <= along_greedy(problem, Effort(seed, 5e7)).value < math.inf


@every_kind
@settings(max_examples=8)
@given(seed=seeds, partition=st.booleans())
def test_lemmas_10_and_11(kind, seed, partition):
    problem, oracle = pair(kind, seed, n=4, budget=2, partition=partition)
    y = feasible_point(oracle, seed)
    extension, plus, star = (function(problem, y).value for function in (sb.multilinear, sb.f_plus, sb.f_star))
    assert extension == pytest.approx(oracle.multilinear(y), abs=SLACK)
    assert plus == pytest.approx(oracle.f_plus(y), abs=1e-6)
    if kind != "random_sets":
        assert star == pytest.approx(oracle.f_star(y), abs=SLACK)
    assert SHARE * star - 1e-7 <= extension <= plus + 1e-7
    assert plus <= min(star, sb.f_plus_bound(problem).value) + 1e-7
    slopes = [oracle.multilinear(np.where(unit, 1, y)) - oracle.multilinear(np.where(unit, 0, y)) for unit in np.eye(4)]
    assert sb.multilinear_gradient(problem, y).value == pytest.approx(slopes, abs=SLACK)
    rounded = sb.pipage_round(problem, y)
    assert oracle.feasible(rounded)
    assert oracle.set_value(rounded) >= extension - SLACK


@every_kind
@settings(max_examples=5)
@given(seed=seeds, alpha=st.floats(0.1, 1))
def test_the_worst_alpha_approximate_pick_keeps_theorem_6(kind, seed, alpha):
    problem, oracle = pair(kind, seed)

    def worst(seen=frozenset()):
        gains = {i: round(oracle.after(seen, i, oracle.value) - oracle.value(seen), 11) for i in oracle.allowed(seen)}
        if not gains:
            return oracle.value(seen)
        return oracle.after(
            seen, min((i for i in gains if gains[i] >= alpha * max(gains.values())), key=gains.get), worst
        )

    found = value(problem, f"approximate-greedy:alpha={alpha!r}")
    assert found == pytest.approx(worst(), abs=SLACK)
    assert found >= (1 - math.exp(-alpha)) * oracle.optimum() - SLACK


@every_kind
@settings(max_examples=4)
@given(seed=seeds, partition=st.booleans())
def test_optimal_action_values(kind, seed, partition):
    problem, oracle = pair(kind, seed, partition=partition)
    first = next(x for x, p in oracle.atoms[0][::-1] if p > 0)
    for seen in (frozenset(), frozenset({(0, first)})):
        expected = [oracle.after(seen, i, oracle.optimum) if i in oracle.allowed(seen) else -np.inf for i in range(5)]
        assert sb.optimal_action_values(problem, dict(seen)) == pytest.approx(expected, abs=SLACK)


@every_kind
def test_lemma_4_f_and_its_expectation_are_monotone_and_submodular(kind):
    problem, _ = pair(kind, 3, n=4)
    assert sspm_gym.check_objective(problem) is None
    of_sets = sspm_gym.Problem([sspm_gym.Bernoulli(0.5)] * 4, lambda x: sb.multilinear(problem, x).value, 2)
    assert sspm_gym.check_objective(of_sets) is None


@pytest.mark.parametrize("n", [3, 40])
@pytest.mark.parametrize(
    ("f", "broken"),
    [
        (lambda x: x.sum() ** 2, "submodular"),
        (lambda x: x.sum() - 2 * x[1], "monotone"),
        (lambda x: min(x[0], x[2]), "submodular"),
    ],
)
def test_a_bad_objective_is_caught_with_a_witness(f, broken, n):
    witness = sspm_gym.check_objective(sspm_gym.Problem([sspm_gym.Discrete([0, 0.5, 1], [0.2, 0.3, 0.5])] * n, f, 2))
    x, y = witness.x, witness.y
    assert witness.property == broken
    assert broken in str(witness)
    if broken == "monotone":
        assert (x <= y).all()
        assert f(x) - f(y) == pytest.approx(witness.excess)
    else:
        assert f(np.maximum(x, y)) + f(np.minimum(x, y)) - f(x) - f(y) == pytest.approx(witness.excess)
    assert witness.excess > 0


def test_exact_search_refuses_an_objective_that_is_not_submodular():
    problem = sspm_gym.Problem([sspm_gym.Bernoulli(0.5)] * 4, lambda x: x.sum() ** 2, 2)
    with pytest.raises(sspm_gym.InputError, match="not submodular"):
        sb.compare(problem, ["optimal-adaptive"])
    assert "not submodular" in sb.compare(problem, ["random"], 10).notes[0]


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "influence"])
@settings(max_examples=5)
@given(seed=seeds, partition=st.booleans())
def test_copies_are_the_same_as_writing_them_out(kind, seed, partition):
    document, rows = random_document(kind, seed, n=3, partition=partition), [0, 0, 0, 1, 2, 2]
    problem = load(document | {"copies": [3, 1, 2]})
    objective = document["objective"]
    for key in objective.keys() & {"sets", "options", "similarity", "payoffs", "covariance"}:
        objective[key] = [
            [objective[key][i][j] for j in rows] if key == "covariance" else objective[key][i] for i in rows
        ]
    document["outcomes"] = [document["outcomes"][i] for i in rows]
    if partition:
        document["constraint"]["groups"] = [document["constraint"]["groups"][i] for i in rows]
    oracle = Oracle(document)
    expected = [oracle.optimum(), oracle.best_set(), oracle.greedy()]
    found = [value(problem, name) for name in ("optimal-adaptive", "optimal-nonadaptive", "adaptive-greedy")]
    assert found == pytest.approx(expected, abs=SLACK)


def test_copies_of_a_seed_are_further_tries_at_the_same_person():
    problem = sspm_gym.Problem([sspm_gym.Bernoulli(0.5)] * 2, sspm_gym.Influence(2, [[0, 1, 1.0]]), 2, copies=[2, 1])
    assert sb.expected_value(problem, [0, 1]).value == pytest.approx(2 * 0.75)


@settings(max_examples=60)
@given(seed=seeds, budget=st.integers(2, 5), partition=st.booleans())
def test_merging_alike_parts_and_items_changes_no_value(seed, budget, partition):
    """Two or three copies of one small part, shuffled, with many ties."""
    rng = np.random.default_rng(seed)
    size, parts = [(3, 2), (2, 3)][seed % 2]
    block = [(np.flatnonzero(rng.random(2) < 0.7), float(rng.choice([0.5, 0.5, 1, 0.25]))) for _ in range(size)]
    items = [((elements + 2 * part).tolist(), p) for part in range(parts) for elements, p in block]
    items = [items[i] for i in rng.permutation(6)]
    document = {
        "version": 1,
        "budget": budget,
        "outcomes": [{"type": "bernoulli", "p": p} for _, p in items],
        "objective": {
            "type": "coverage",
            "weights": [1, float(rng.choice([1, 2]))] * parts,
            "sets": [each for each, _ in items],
        },
    }
    if partition:
        document["constraint"] = {"type": "partition", "groups": rng.integers(3, size=6).tolist(), "limits": [1, 1, 2]}
    problem, oracle = load(document), Oracle(document)
    found = [value(problem, name) for name in ("optimal-adaptive", "optimal-nonadaptive", "adaptive-greedy")]
    assert found == pytest.approx([oracle.optimum(), oracle.best_set(), oracle.greedy()], abs=SLACK)
