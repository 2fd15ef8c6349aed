"""Values that were worked out apart from the package: closed forms, reference cases and published answers."""

import json
import math

import gymnasium
import numpy as np
import pytest
from scipy import stats

import sspm_baselines as sb
import sspm_gym

CASES = ["coverage", "coverage-graded", "random-sets", "facility-location", "information-gain", "influence", "paper-4"]
CASES += [f"utility-{name}" for name in ("exponential", "log", "sqrt", "capped")]
FIVE = ["optimal-adaptive", "optimal-nonadaptive", "adaptive-greedy", "nonadaptive-greedy", "random"]


@pytest.mark.parametrize("case", CASES)
def test_reference_cases(shared, case):
    expected = json.loads((shared / "cases/expected.json").read_text())[case]
    problem = sspm_gym.load_problem(shared / f"cases/{case}.json")
    result = sb.compare(problem, FIVE, exact=True)
    found = {name: (result[name].mean, result[name]) for name in FIVE}
    for name, estimate in (
        ("f-plus", sb.f_plus_bound(problem)),
        ("multilinear", sb.multilinear(problem, expected["multilinear"]["y"])),
    ):
        found[name] = estimate.value, estimate
    expected["multilinear"] = expected["multilinear"]["value"]
    for name, (value, about) in found.items():
        assert about.exact == (case != "influence")
        assert about.stderr < 0.005 * value
        assert value == pytest.approx(expected[name], abs=1e-6 + 3 * about.stderr)
    assert result.upper_bound.value >= expected["optimal-adaptive"]
    for name, score in sb.compare(problem, FIVE, episodes=20_000).items():
        assert score.returns.mean() == pytest.approx(expected[name], abs=4 * (score.stderr + score.returns.std() / 141))


@pytest.mark.parametrize(
    ("id", "arguments", "adaptive", "fixed"),
    [
        ("PaperCover", {"n": 4}, 3.1999724177326065, 2.734375),
        ("PaperCover", {"n": 10}, 7.795931895925183, 6.513215599),
        ("PaperCover", {"n": 50}, 38.490042915745704, 31.79151599564416),
        ("TightGap", {"m": 3}, 2.4537418076512725, 2.111111111111111),
        ("TightGap", {"m": 10}, 8.813211878579603, 6.513215599),
    ],
)
def test_the_two_example_families_exactly(id, arguments, adaptive, fixed):
    result = sb.compare(f"SSPM/{id}-v0", episodes=20, exact=True, env_kwargs=arguments)
    assert [result[name].mean for name in FIVE[:4]] == pytest.approx([adaptive, fixed, adaptive, fixed], abs=1e-9)
    assert all(score.exact and score.stderr == 0 for score in result.values())


@pytest.mark.parametrize(
    ("id", "arguments", "adaptive", "fixed"),
    [
        ("PaperCover", {"n": 1000}, 767.5721626150738, 632.3045752290362),
        ("TightGap", {"m": 30}, 27.85759610499238, 19.150154596151683),
    ],
)
def test_the_two_example_families_by_simulation(id, arguments, adaptive, fixed):
    result = sb.compare(f"SSPM/{id}-v0", FIVE[2:4], episodes=200, env_kwargs=arguments)
    assert result["adaptive-greedy"].mean == pytest.approx(adaptive, abs=3.5 * result["adaptive-greedy"].stderr)
    assert result["nonadaptive-greedy"].mean == pytest.approx(fixed, abs=1e-8)
    assert result.upper_bound.value >= adaptive


@pytest.mark.parametrize("outcome", [sspm_gym.Uniform(), sspm_gym.Beta(1, 1), stats.uniform()])
@pytest.mark.parametrize("k", [1, 2, 5])
def test_the_largest_of_k_uniform_outcomes(outcome, k):
    problem = sspm_gym.Problem([outcome] * 6, sspm_gym.Coverage([1], [[0]] * 6), k)
    estimate = sb.expected_value(problem, range(k))
    assert (estimate.value, estimate.method) == (pytest.approx(k / (k + 1), abs=2e-6), "quadrature")
    result = sb.compare(problem, ["adaptive-greedy", "random"], episodes=20_000)
    assert all(score.mean == pytest.approx(k / (k + 1), abs=4 * score.stderr) for score in result.values())
    assert result.upper_bound.value >= k / (k + 1)


def test_the_largest_of_k_uniform_outcomes_with_a_callable():
    problem = sspm_gym.Problem([sspm_gym.Uniform()] * 4, np.max, 3)
    estimate, played = (
        sb.expected_value(problem, [0, 1, 2]),
        sb.compare(problem, ["adaptive-greedy"], 300)["adaptive-greedy"],
    )
    assert estimate.value == pytest.approx(3 / 4, abs=4 * estimate.stderr)
    assert played.mean == pytest.approx(3 / 4, abs=4 * played.stderr)


@pytest.mark.parametrize(
    "distribution", [stats.beta(2, 5), stats.beta(0.5, 0.5), stats.truncnorm(-1, 1, 0.5, 0.5), stats.triang(0.2)]
)
def test_continuous_gains_and_draws_match_scipy(distribution):
    problem = sspm_gym.Problem([distribution] * 2, sspm_gym.Coverage([1], [[0], [0]]), 2)
    advice = sb.advise(problem, {0: 0.3})
    assert advice.expected_gain == pytest.approx(distribution.expect(lambda x: x - 0.3, lb=0.3), abs=1e-4)
    envs = gymnasium.make_vec("SSPM/Problem-v0", 3000, problem=problem)
    envs.reset(seed=0)
    assert stats.kstest(envs.step(np.ones(3000, int))[1], distribution.cdf).pvalue > 0.001


def test_exact_search_refuses_continuous_outcomes_and_labels_the_discretisation():
    problem = sspm_gym.Problem([sspm_gym.Uniform()] * 3, sspm_gym.Coverage([1], [[0]] * 3), 2)
    for options in ({"policies": ["optimal-adaptive"]}, {"policies": ["optimal-nonadaptive"]}, {"exact": True}):
        with pytest.raises(sspm_gym.InputError, match=r"continuous.*--discretize"):
            sb.compare(problem, **options)
    result = sb.compare(problem, ["optimal-adaptive"], exact=True, discretize=20)
    score = result["optimal-adaptive"]
    assert (score.exact, score.method) == (False, "discretized")
    assert score.mean == pytest.approx(2 / 3 - 1 / (6 * 20**2))
    assert "discretized to 20 levels" in str(result)


def test_set_covering_file(shared):
    problem = sspm_gym.read_cover(shared / "data/scp41.txt", budget=20, success=0.6)
    result = sb.compare(problem, ["default", "learned"], episodes=60)
    assert result["nonadaptive-greedy"].mean == pytest.approx(90.07, abs=0.005)
    assert result["pipage"].mean >= 0.98 * result["nonadaptive-greedy"].mean
    assert "optimal-adaptive" not in result
    assert any("Left out optimal-adaptive" in note for note in result.notes)
    assert result["learned"].vs_greedy.value > -0.005 * 92.5 - 2 * result["learned"].vs_greedy.stderr
    greedy = sb.compare(problem, ["adaptive-greedy"], episodes=5000)["adaptive-greedy"]
    assert greedy.mean == pytest.approx(92.5, abs=0.6)
    with pytest.raises(sspm_gym.TooLargeError, match=r"1,000 items.*states.*adaptive-greedy"):
        sb.compare(problem, ["optimal-adaptive"])


def test_published_optima(shared):
    water = sb.compare(sspm_gym.read_impacts(shared / "data/Net3_ec.impact", budget=5), FIVE[1:4:2])
    assert water["optimal-nonadaptive"].mean == pytest.approx(38_470.5258, abs=1e-3)
    assert sorted(water["optimal-nonadaptive"].labels) == ["16", "21", "28", "38", "65"]
    assert water["nonadaptive-greedy"].mean == pytest.approx(38_304.15, abs=0.01)
    stores = sspm_gym.read_sites(shared / "data/sf-store-distances.csv", budget=4, radius=5000)
    best = sb.compare(stores, ["optimal-nonadaptive"])["optimal-nonadaptive"]
    assert (best.mean, set(best.labels)) == (pytest.approx(875_247), {f"Store_{i}" for i in (2, 11, 12, 15)})


def test_influence_agrees_with_an_independent_simulator(shared):
    networkx, utils = pytest.importorskip("networkx"), pytest.importorskip("cynetdiff.utils")
    path = shared / "data/ca-GrQc.txt"
    greedy = sb.compare(sspm_gym.read_graph(path, budget=50), ["nonadaptive-greedy"], 2)["nonadaptive-greedy"]
    graph = networkx.read_edgelist(path, delimiter=",", create_using=networkx.DiGraph, nodetype=int)
    graph.remove_edges_from(list(networkx.selfloop_edges(graph)))
    utils.set_activation_weighted_cascade(graph)
    model, numbers = utils.networkx_to_ic_model(graph, rng=0)
    spread = model.compute_marginal_gains([numbers[int(label)] for label in greedy.labels], [], 3000)[0]
    assert greedy.mean == pytest.approx(spread, rel=0.02)
    assert 0 < greedy.stderr < 0.007 * greedy.mean
    assert not greedy.exact


def test_every_claim_of_the_paper_command_holds(sspm, tmp_path):
    document = json.loads(sspm("paper", "--json", "--plot", tmp_path / "gap.png").out)
    assert len(document["claims"]) > 20
    assert all(claim["holds"] for claim in document["claims"])
    assert (
        1.21
        < document["gaps"]["PaperCover"][-1]["gap"]
        < document["gaps"]["TightGap"][-1]["gap"]
        < math.e / (math.e - 1)
    )
    assert (tmp_path / "gap.png").read_bytes().startswith(b"\x89PNG")
