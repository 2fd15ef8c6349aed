"""The search for the best tree of tests, and its bound, against brute force and published optima."""

import itertools
import math

import numpy as np
import pytest

import sspm_baselines as sb
from brute import Brute
from oracle import load, random_diagnosis
from sspm_baselines.bounds.bound import Effort
from sspm_baselines.bounds.diagnosis import partial_search
from sspm_baselines.evaluation.exact import decision_tree
from sspm_baselines.evaluation.lookup import as_policy
from sspm_baselines.exact.backward_induction import BackwardInduction
from sspm_baselines.exact.diagnosis import method, search, table, widening
from sspm_baselines.exact.diagnosis.method import DiagnosisSearch
from sspm_baselines.exact.diagnosis.symmetry import symmetries
from sspm_baselines.exact.diagnosis.table import table_of
from sspm_baselines.exact.optimum import Optimum
from sspm_baselines.report.tree import tree_lines
from sspm_gym import Diagnosis, Problem, Scenarios, State, TooLargeError
from sspm_gym.families.diagnosis import DiagnosisFamily
from sspm_gym.families.mastermind import mastermind


def priced(seed, n, cases):
    rng, document = np.random.default_rng([seed, 1]), random_diagnosis(seed, n, cases) | {"target": 1}
    if seed % 3 == 0 and "confirm" not in document["objective"]:
        document["objective"]["classes"], document["outcomes"]["weights"] = list(range(cases)), [1] * cases
    if seed % 5 == 0:
        document["installed"] = [[0, document["outcomes"]["table"][1][0]]]
    document["costs"] = rng.choice([1, 1, 1.5, 4][: 1 + seed % 4], n).tolist()
    brute = Brute(document)
    return document if brute.value(brute.start) < 1 else priced(seed + 1001, n, cases)


def symmetric(seed):
    """Turning the tests takes cases to cases. Prices, weights or classes may break that."""
    rng = np.random.default_rng(seed)
    rows = [np.roll(row, turn) for row in rng.choice([0.5, 1], (4, 8)) for turn in range(8)]
    classes = [np.arange(32) // 8, np.arange(32), np.arange(32) % 2, np.arange(32) % 3][seed % 4]
    weights, costs = np.resize(rng.integers(1, 3, rng.integers(1, 4)), 32), np.resize([1, rng.integers(1, 3)], 8)
    return Problem(Scenarios(rows, weights), Diagnosis(classes), target=1, costs=costs)


def test_the_optimum_and_random_equal_brute_force():
    for seed in range(40):
        document = priced(seed, 5, 9)
        best, random = map(Brute(document).policy, ("optimal-adaptive", "random"))
        optimum = Optimum(load(document))
        assert as_policy("random").value(optimum.problem).value == pytest.approx(random), document
        assert isinstance(optimum.method, DiagnosisSearch)
        assert optimum.solved() == pytest.approx(best), document


def test_values_picks_and_bounds_agree_with_the_general_search():
    games = [mastermind(2, 3).replace(costs=1 + np.arange(9) % step) for step in (1, 2, 4)]
    rng = np.random.default_rng(0)
    for problem in [*(load(priced(seed, 7, 24)) for seed in range(20)), *map(symmetric, range(16)), *games]:
        ours, general, state = DiagnosisSearch(problem), BackwardInduction(problem), State(problem)
        best = general.solve().lower
        assert DiagnosisSearch(problem).solve() == pytest.approx((best, best, True))
        assert partial_search(problem, Effort(None, 1e9)).value == pytest.approx(best)
        assert partial_search(problem, Effort(None, 20)).value >= best - 1e-9
        while not state.done[0]:
            values = general.action_values(state)[0]
            assert values[ours.best_picks(state)[0]] == pytest.approx(values.max())
            assert ours.action_values(state)[0] == pytest.approx(values)
            state.step(rng.integers(problem.n_items), rng)


@pytest.mark.parametrize(
    ("pegs", "colours", "total"), [(3, 3, 73), (3, 4, 206), (3, 5, 451), (3, 6, 854), (4, 3, 246), (4, 4, 905)]
)
def test_the_published_totals_of_mastermind(pegs, colours, total):
    problem = mastermind(pegs, colours)
    assert as_policy("optimal-adaptive").value(problem).value * colours**pegs == pytest.approx(-total)
    assert len(symmetries(table_of(problem)).numbers()) == math.factorial(pegs) * math.factorial(colours)


def test_the_tree_of_the_best_picks_has_the_optimal_cost():
    for problem in mastermind(3, 3), symmetric(0), *(load(priced(seed, 6, 14)) for seed in range(4)):
        ours = DiagnosisSearch(problem)
        assert decision_tree(problem, ours.best_picks)["value"] == pytest.approx(ours.solve().lower)


def test_a_search_that_is_stopped_proves_an_interval(monkeypatch):
    for module in method, search:
        monkeypatch.setattr(module, "SLICE", 2000)
    for problem in (mastermind(3, 5), *map(DiagnosisFamily(16).problem, range(3))):
        best, found = Optimum(problem).solved(), []
        for ticks in (0, 4, 8, 12, 16, 64, 256):
            monkeypatch.setattr(method.time, "monotonic", itertools.count().__next__)
            found.append(DiagnosisSearch(problem).solve(ticks))
        assert all(each.lower - 1e-9 <= best <= each.upper + 1e-9 for each in found)
        assert any(not each.finished and each.lower > 1.3 * best for each in found), found


def test_a_large_table_is_refused_but_has_a_bound_and_an_interval():
    problem = DiagnosisFamily(100).problem(0)
    with pytest.raises(TooLargeError, match="100 tests, 200 cases"):
        sb.compare(problem, ["optimal-adaptive"], exact=True)
    result = sb.compare(problem, ["adaptive-greedy", "optimal-adaptive"], 2, exact=True, time_limit=0.2).to_dict()
    lower, upper = result["policies"]["optimal-adaptive"]["interval"]
    assert 1.3 * result["policies"]["adaptive-greedy"]["mean"] < lower < upper <= result["upper_bound"]["value"] < -2


def game(seed, cases, tests, results, confirm):
    """A random table with equal weights and prices, in which each case is a class."""
    rng = np.random.default_rng(seed)
    codes = rng.choice(results, (cases, tests), p=rng.dirichlet(np.full(results, 2.0))) + 1
    codes[np.arange(cases * confirm), np.arange(cases * confirm)] = results + 1
    objective = Diagnosis(range(cases), confirm=range(cases) if confirm else None)
    return Problem(Scenarios(codes / (results + 1)), objective, target=1, costs=[1.5] * tests)


@pytest.mark.parametrize("confirm", [False, True])
def test_scanning_all_tests_at_once_gives_the_same_optimum_as_trying_each(confirm, monkeypatch):
    """The sizes reach all three ways to count: by pairs of cases, by results, and by blocks of tests."""
    sizes = [(12, 14, 2), (24, 24, 3), (40, 45, 5), (30, 30, 12), (260, 260 if confirm else 12, 30)]
    for problem in (game(seed, *size, confirm) for seed in range(3) for size in sizes[: 5 - (seed > 0)]):
        optima = []
        for least in 1, 1000:
            monkeypatch.setattr(table, "_SCANNED_TESTS", least)
            ours = DiagnosisSearch(problem)
            assert ours.table.scanned == (least == 1)
            assert ours.least_cost(500) <= -ours.solve().lower + 1e-9
            optima.append(ours.solve().lower)
        assert optima[0] == pytest.approx(optima[1])


def test_two_threads_find_the_optimum_and_keep_its_tree(monkeypatch):
    for problem in mastermind(3, 5), symmetric(1), *map(DiagnosisFamily(14).problem, range(3)):
        alone = DiagnosisSearch(problem).solve()
        with monkeypatch.context() as patch:
            for module in method, search:
                patch.setattr(module, "SLICE", 100)
            ours = DiagnosisSearch(problem)
            assert ours.solve() == pytest.approx(alone)
        assert len(ours._exact._workers) == 2
        assert decision_tree(problem, ours.best_picks)["value"] == pytest.approx(alone.lower)


def test_widening_improves_with_its_steps_and_ends_at_the_optimum():
    for problem in mastermind(3, 6), *map(DiagnosisFamily(16).problem, range(3)):
        ours = DiagnosisSearch(problem)
        found = [widening.Widening(ours.table).best(*ours._root, steps) for steps in (2e5, 2e6, math.inf)]
        assert found[0].cost >= found[1].cost >= found[2].cost and not found[2].left_out
        assert found[2].cost / ours._weight == pytest.approx(-ours.solve().lower)


def test_the_planner_is_optimal_on_a_game_and_beats_greedy_where_it_cannot_solve():
    assert sb.compare(mastermind(4, 4), ["planner"], 2, exact=True)["planner"].mean * 256 == pytest.approx(-905)
    result = sb.compare(DiagnosisFamily(100).problem(0), ["planner:effort=100"], 2, exact=True)
    assert result["planner:effort=100"].vs_greedy.value > 0


def test_unavailable_tests_and_results_that_fit_no_case_are_never_picked():
    for seed in range(6):
        problem = DiagnosisFamily(7, n_cases=14).problem(seed).replace(unavailable=[seed, 6])
        assert isinstance(Optimum(problem).method, DiagnosisSearch)
        assert Optimum(problem).solved() == pytest.approx(BackwardInduction(problem).solve().lower)
    problem = Problem(Scenarios([[1, 0.5, 1], [0.5, 1, 0.5]]), Diagnosis([0, 1]), target=1, costs=[1, 1, 5])
    assert DiagnosisSearch(problem).best_picks(State(problem, {0: 1, 1: 1})).tolist() == [2]


def test_the_top_of_a_tree_that_is_too_large_to_draw_holds_the_optimal_value():
    tree = sb.compare(mastermind(4, 4), ["optimal-adaptive"], 2).to_dict()["tree"]
    below = [line.node for line in tree_lines(tree)]
    assert tree["value"] * 256 == pytest.approx(-905)
    assert any(node.get("cut") for node in below) and sum("branches" not in node for node in below) <= 200
