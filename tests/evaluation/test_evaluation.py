"""Comparisons: common draws, honest errors, searches under a time limit, and advice."""

import json

import gymnasium
import numpy as np
import pytest
from scipy import sparse

import sspm_baselines as sb
import sspm_gym
from helpers import sure
from oracle import pair
from sspm_baselines.bounds import linear
from sspm_baselines.evaluation import simulation
from sspm_baselines.exact import subset_table, tree_kernel, tree_search
from sspm_baselines.exact.optimum import Optimum
from sspm_baselines.greedy import screening
from sspm_baselines.policies.catalog import POLICIES

PAPER, OPTIMUM = "SSPM/PaperCover-v0", 7.795931895925183


def max_cover(**arguments):
    return gymnasium.make("SSPM/MaxCover-v0", **arguments).unwrapped.problem


def by_hand(observation):
    """The optimal policy for the paper's example."""
    won = observation["outcomes"][:10].any()
    return 10 * won + observation["selected"][10 * won :].argmin()


def test_a_finished_search_is_exact_unasked():
    result = sb.compare(PAPER, ["optimal-adaptive", "adaptive-greedy"], 50)
    best = result["optimal-adaptive"]
    assert (best.mean, best.stderr, best.exact) == (pytest.approx(OPTIMUM, abs=1e-12), 0, True)
    assert best.returns.std() > 0 and not result["adaptive-greedy"].exact


def test_sure_outcomes_leave_only_random_policies_sampled():
    objective = sspm_gym.Coverage([1] * 6, [[0, 1, 2, 3], [0, 1, 4], [2, 3, 5]])
    result = sb.compare(sspm_gym.Problem([sspm_gym.Bernoulli(1)] * 3, objective, 2), episodes=50)
    assert [name for name in result if not result[name].exact] == ["random"]
    assert (result["adaptive-greedy"].mean, result["optimal-adaptive"].mean) == (5, 6)
    assert result["optimal-adaptive"].vs_greedy == sb.Estimate(1.0)


def test_functions_see_the_observations_of_a_made_environment():
    def largest_gain(observation):
        return (observation["expected_gain"] - observation["selected"]).argmax()

    result = sb.compare(gymnasium.make(PAPER, observation="features"), [largest_gain], 2, exact=True)
    assert result[largest_gain].mean == pytest.approx(OPTIMUM)


def test_the_optimum_decides_for_all_rows_in_one_call(monkeypatch):
    problem, search, calls = gymnasium.make("SSPM/TightGap-v0", m=4).unwrapped.problem, tree_kernel.search, []
    monkeypatch.setattr(tree_kernel, "search", lambda *arguments: calls.append(1) or search(*arguments))
    result = sb.compare(problem, ["optimal-adaptive", "adaptive-greedy"], 500)
    assert (result["optimal-adaptive"].returns == result["adaptive-greedy"].returns).all()
    assert len(calls) < 500


def test_policies_meet_the_same_draws():
    result = sb.compare(PAPER, ["adaptive-greedy", by_hand, "random", "optimal-adaptive"], 300)
    assert (result["by_hand"].returns == result["adaptive-greedy"].returns).all()
    assert (result[by_hand].vs_greedy.value, result[by_hand].vs_greedy.stderr) == (0, 0)
    assert result["random"].vs_greedy.value == pytest.approx(result["random"].mean - result["adaptive-greedy"].mean)
    assert result.upper_bound.value == pytest.approx(OPTIMUM)
    assert sb.compare(PAPER, [by_hand], 2, exact=True)["by_hand"].mean == pytest.approx(OPTIMUM, abs=1e-12)


@pytest.mark.parametrize("arguments", [{}, {"instance_seed": None}])
def test_results_do_not_depend_on_the_batches(monkeypatch, arguments):
    def run():
        result = sb.compare(
            "SSPM/Influence-v0", ["random", "approximate-greedy", "rollout:samples=4"], 30, env_kwargs=arguments
        )
        return np.array([score.returns for score in result.values()])

    whole = run()
    monkeypatch.setattr(simulation, "_BATCH_NUMBERS", 1)
    assert run() == pytest.approx(whole)


def test_intervals_cover_the_truth_as_often_as_they_say():
    scores = [sb.compare(PAPER, ["adaptive-greedy"], 200, seed)["adaptive-greedy"] for seed in range(200)]
    assert 0.9 <= np.mean([score.ci95[0] <= OPTIMUM <= score.ci95[1] for score in scores]) <= 0.99


@pytest.mark.parametrize("name", [*POLICIES, "approximate-greedy:samples=5", "approximate-greedy:subset=2"])
@pytest.mark.parametrize("kind", ["random_sets", "information_gain", "callable"])
def test_every_policy_plays_feasibly_and_as_its_exact_value_says(name, kind):
    problem, oracle = pair(kind, 2, partition=True)
    score = sb.compare(problem, [name], 400)[name]
    margin = 4 * score.returns.std() / 20 + 1e-9
    if name.startswith("approximate"):
        assert oracle.random() - margin < score.mean < oracle.optimum() + margin
        with pytest.raises(sspm_gym.InputError, match="picks at random"):
            sb.compare(problem, [name], exact=True)
    else:
        assert score.returns.mean() == pytest.approx(sb.compare(problem, [name], 2, exact=True)[name].mean, abs=margin)
    assert score.curve[-1] == pytest.approx(score.returns.mean())


@pytest.mark.parametrize("seed", [0, None])
def test_one_episode_has_no_standard_error(sspm, seed):
    command = ["compare", "SSPM/MaxCover-v0", "--set", f"instance_seed={seed}", "--episodes", 1]
    assert json.loads(sspm(*command, "--json").out)["policies"]["adaptive-greedy"]["stderr"] is None
    assert "± ?" in sspm(*command).out


def test_a_random_function_is_not_called_exact():
    rng = np.random.default_rng(0)
    with pytest.raises(sspm_gym.InputError, match="random"):
        sb.compare(PAPER, [lambda observation: rng.integers(20)], exact=True)


def test_a_false_claim_to_be_deterministic_is_caught():
    liar = POLICIES["approximate-greedy"](subset=2)
    liar.deterministic = True
    with pytest.raises(sspm_gym.InputError, match="says that it is deterministic"):
        sb.compare(PAPER, [liar], 2, exact=True)


def test_lazy_greedy_equals_plain_greedy_and_ties_go_to_the_lowest_index():
    rng = np.random.default_rng(0)
    sets = rng.random((300, 2000)) < 0.01
    for p in (1.0, 0.5):
        missed, expected = np.ones(2000), []
        for _ in range(40):
            expected.append(int(np.where(np.isin(np.arange(300), expected), -1, sets @ missed).argmax()))
            missed *= 1 - p * sets[expected[-1]]
        problem = sspm_gym.Problem(
            [sspm_gym.Bernoulli(p)] * 300, sspm_gym.Coverage(np.ones(2000), sparse.csr_array(sets)), 40
        )
        assert sb.plan(problem) == expected
    near_ties = sspm_gym.Problem([sspm_gym.Bernoulli(1)] * 2, sspm_gym.Coverage([0.3, 0.1, 0.2], [[0], [1, 2]]), 1)
    assert sb.plan(near_ties) == [0]


def test_the_two_exact_methods_agree_and_so_does_a_crowded_memo(monkeypatch):
    problem = max_cover(n_items=11, budget=6, n_elements=20)
    searched, values = Optimum(problem).solved(), sb.optimal_action_values(problem, {2: 1, 5: 0})
    monkeypatch.setattr(tree_search, "_LARGEST_MEMO", 1)
    assert Optimum(problem).solved() == pytest.approx(searched, abs=1e-12)
    monkeypatch.setattr(subset_table, "_FEWEST_STATES", 0)
    tabled = Optimum(problem)
    assert tabled.solved() == pytest.approx(searched, abs=1e-12)
    assert tabled.method.table.layers
    assert sb.optimal_action_values(problem, {2: 1, 5: 0}) == pytest.approx(values)
    assert sb.compare(problem, ["optimal-adaptive"], 2).to_dict()["tree"]["value"] == pytest.approx(searched)


@pytest.mark.parametrize("name", ["optimal-adaptive", "optimal-nonadaptive"])
def test_a_search_that_runs_out_of_time_brackets_the_optimum(name):
    problem = max_cover(n_items=26, budget=7)
    best = sb.compare(problem, [name], 2, exact=True)[name].mean
    score = sb.compare(problem, [name], 2, time_limit=1e-4)[name]
    assert (score.exact, score.method) == (False, "proved interval")
    assert 0.9 * best < score.interval[0] <= best + 1e-9 < score.interval[1] < 1.6 * best


def test_an_interrupted_search_reports_what_it_proved(monkeypatch):
    problem, search, calls = max_cover(budget=6), tree_kernel.search, []
    best = Optimum(problem).solved()

    def interrupted(*arguments):
        calls.append(1)
        if len(calls) == 6:
            raise KeyboardInterrupt
        return search(*arguments)

    monkeypatch.setattr(tree_kernel, "search", interrupted)
    lower, upper = sb.compare(problem, ["optimal-adaptive"], 2)["optimal-adaptive"].interval
    assert lower <= best < upper


def test_a_time_limit_admits_a_search_that_is_too_large(sspm):
    command = [
        "compare",
        "SSPM/MaxCover-v0",
        "--set",
        "n_items=200",
        "--set",
        "n_elements=60",
        "--set",
        "budget=15",
        "--episodes",
        50,
    ]
    assert "--time-limit" in sspm(*command, "--policies", "optimal-nonadaptive", status=2).err
    document = json.loads(sspm(*command, "--time-limit", 0.2, "--json").out)
    greedy = document["policies"]["nonadaptive-greedy"]["mean"]
    for name in ("optimal-adaptive", "optimal-nonadaptive"):
        lower, upper = document["policies"][name]["interval"]
        assert greedy - 1e-6 <= lower < upper <= document["upper_bound"]["value"]


def test_the_bound_for_large_programs_is_close_to_the_solvers(monkeypatch):
    problem = max_cover(n_items=200, budget=20, n_elements=200)
    solved = sb.upper_bound(problem).value
    monkeypatch.setattr(linear, "_SOLVER_ENTRIES", 0)
    assert solved - 1e-6 <= sb.upper_bound(problem).value < 1.02 * solved


def test_the_json_has_the_promised_shape(sspm):
    document = json.loads(sspm("compare", PAPER, "--set", "n=4", "--policies", "adaptive-greedy, pipage", "--json").out)
    greedy, pipage = document["policies"].values()
    assert greedy.keys() >= {"mean", "stderr", "ci95", "exact", "seconds"}
    assert "items" not in greedy
    assert (greedy["exact"], pipage["exact"], pipage["items"], pipage["ci95"]) == (
        False,
        True,
        [0, 1, 2, 3],
        [2.734375] * 2,
    )
    assert document["upper_bound"] == {"value": pytest.approx(4), "method": "linear relaxation"}


def test_list_names_every_id_and_policy(sspm):
    printed = sspm("list").out
    assert all(name in printed for name in [*sspm_gym.registry.FAMILIES, *POLICIES, "learned"])


@pytest.fixture
def labelled(tmp_path):
    labels = ["a=b", "007", "[red]\x1b[2J", "d"]
    problem = sure(3, items=labels, constraint=sspm_gym.Partition([0, 0, 1, 1], [2, 1]))
    sspm_gym.save_problem(
        problem.replace(outcomes=[sspm_gym.Bernoulli(0.5)] * 3 + [sspm_gym.Bernoulli(1)]), tmp_path / "p.json"
    )
    return tmp_path / "p.json"


def test_next_advises_by_label(sspm, labelled):
    advice = json.loads(sspm("next", labelled, "--seen", "d=1", "--json").out)
    assert (advice["item"], advice["label"], advice["expected_gain"], advice["value"]) == (1, "007", 1, 8)
    assert advice["runners_up"] == [{"item": 0, "label": "a=b", "expected_gain": 0.5}]
    for policy in [*POLICIES, "learned"]:
        assert "Pick next: 007" in sspm("next", labelled, "--seen", "a=b=0", "--seen", "d=1", "--policy", policy).out
    assert "[red]\\x1b[2J" in sspm("next", labelled).out


def test_next_takes_an_index_or_the_label_of_copies():
    assert sb.advise(PAPER, {"0": 1}).item == 10
    assert sb.advise(sure(items=["a", "b", "c", "e\u0301"]), {"\u00e9": 1}).value == 8
    problem = sure(3, items="abcd", copies=[1, 1, 1, 3]).replace(outcomes=[sspm_gym.Bernoulli(0.5)] * 4)
    assert sb.advise(problem, [("d", 0), ("d", 0)]).label == "d#3"


@pytest.mark.parametrize(
    ("seen", "cause"),
    [
        (["7=1"], "Unknown item label '7'"),
        (["007=0.5"], "impossible"),
        (["d=2"], "impossible"),
        (["007=nan"], "NaN"),
        (["007=maybe"], "must be a number"),
        (["007"], "ITEM=OUTCOME"),
        (["007=1", "007=0"], "repeated"),
    ],
)
def test_next_says_what_is_wrong(sspm, labelled, seen, cause):
    printed = sspm("next", labelled, *(f"--seen={each}" for each in seen), status=2)
    assert cause in printed.err
    assert "\x1b" not in printed.err
    assert not printed.out


def test_next_warns_of_a_broken_limit_and_says_why_an_episode_is_over(sspm, labelled):
    printed = sspm("next", labelled, "--seen=d=1", "--seen=[red]\x1b[2J=1")
    assert "Pick next" in printed.out
    assert "limit of its group" in printed.out + printed.err
    assert "\x1b" not in printed.out + printed.err
    assert "budget is spent" in sspm("next", labelled, "--seen=d=1", "--seen=007=1", "--seen=a=b=1", status=2).out


def test_the_report_of_a_real_comparison_holds_its_tree_and_keeps_labels_as_text(sspm, tmp_path):
    sspm_gym.save_problem(sure(2, items=["a", "b", "c", "<script>alert(1)</script>"]), tmp_path / "p.json")
    sspm("compare", tmp_path / "p.json", "--report", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert "<details" in page
    assert "is the input file" in sspm("compare", tmp_path / "p.json", "--report", tmp_path / "p.json", status=2).err


@pytest.mark.parametrize("ties", [False, True])
def test_screening_changes_no_pick(monkeypatch, ties):
    rng = np.random.default_rng(0)
    similarity = rng.integers(3, size=(200, 60)) if ties else rng.random((200, 60)) ** 8 * 1e6
    outcomes = [sspm_gym.Discrete([x], [1]) for x in rng.choice([0, 0.5, 1], 200)]
    objective = sspm_gym.FacilityLocation(np.ones(60) if ties else 10 ** rng.uniform(-9, 3, 60), similarity)
    problem = sspm_gym.Problem(outcomes, objective, 70, constraint=sspm_gym.Partition(np.arange(200) % 2, [3, 99]))
    plain = sb.plan(problem)
    monkeypatch.setattr(screening, "_FEWEST_ENTRIES", 0)
    assert screening.screening_suits(problem)
    assert sb.plan(problem) == plain


@pytest.mark.parametrize(("id", "episodes", "quantile"), [("MaxCover", 101, 1.9840), ("Influence", 101, 2.0395)])
def test_a_paired_interval_has_the_degrees_of_freedom_of_its_error(id, episodes, quantile):
    """Student's table at 100 degrees, and at 31 for the 32 replicates of a sampled objective."""
    entry = sb.compare(f"SSPM/{id}-v0", ["random"], episodes).to_dict()["policies"]["random"]
    for each in (entry, entry["vs_greedy"]):
        assert (each["ci95"][1] - each["mean"]) / each["stderr"] == pytest.approx(quantile, abs=1e-4)


def test_the_optimal_tree_grows_a_round_at_a_time():
    """Two coins are tried together for a prize of 80. If both fail the third is tried, and otherwise the sure 1."""
    outcomes, objective = [*[sspm_gym.Bernoulli(0.5)] * 3, sspm_gym.Bernoulli(1)], [[0], [0], [0], [1]]
    problem = sspm_gym.Problem(outcomes, sspm_gym.Coverage([80, 1], objective), 3, round_size=2, items=list("abcd"))
    tree = sb.compare(problem, ["optimal-adaptive"], 2).to_dict()["tree"]
    assert (tree["items"], tree["value"]) == (["a", "b"], pytest.approx(0.75 * 81 + 0.25 * 40))
    thens = {tuple(each["results"]): (each["probability"], each["next"]["item"]) for each in tree["branches"]}
    assert thens == {(0, 0): (0.25, "c"), (0, 1): (0.25, "d"), (1, 0): (0.25, "d"), (1, 1): (0.25, "d")}
