"""Problems whose episodes draw from a truth that the policies do not know."""

import gc
import json
import pickle
import types

import gymnasium
import numpy as np
import pytest

import sspm_baselines as sb
import sspm_gym
from brute_truth import UnderTruth, wrong_document
from oracle import load
from sspm_baselines.evaluation.lookup import as_policy
from sspm_baselines.exact.optimum import Optimum
from sspm_gym import Bernoulli, Coverage, InputError, Problem, Scenarios, State, Uniform

GREEDY, BEST = "adaptive-greedy", "best-under-truth"
RULES = ["random", GREEDY, "optimal-adaptive"]
KINDS = ["independent", "scenarios", "smoothed", "shared_chance"]
PAIRS = [
    *[(model, truth) for model in KINDS[:3] for truth in KINDS],
    ("shared_chance", "shared_chance"),
    ("smoothed", None),
]


@pytest.mark.parametrize("name", ["smoothing", "truth", "truth-and-smoothing", "no-row-fits"])
def test_the_reference_cases(shared, name, tmp_path):
    expected = json.loads((shared / "cases/v3/expected.json").read_text(encoding="utf-8"))[name]
    sspm_gym.save_problem(sspm_gym.load_problem(shared / f"cases/v3/{name}.json"), tmp_path / "again.json")
    problem = sspm_gym.load_problem(tmp_path / "again.json")
    result = sb.compare(problem, list(expected.keys() - {BEST}), 2, exact=True)
    found = {policy: score.mean for policy, score in result.items()}
    if BEST in expected:
        found[BEST] = Optimum(problem.actual).solved()
        assert result.upper_bound.value >= expected[BEST] - 1e-9
    assert found == pytest.approx(expected, abs=1e-6)


def check_against_brute_force(document):
    problem, brute = load(document), UnderTruth(document)
    result = sb.compare(problem, RULES, 2, exact=True)
    for rule, score in result.items():
        assert score.mean == pytest.approx(brute.earned(rule), abs=1e-8), rule
        if problem.truth is not None:
            assert score.expected.value == pytest.approx(brute.model.policy(rule), abs=1e-8), rule
    assert Optimum(problem.actual).solved() == pytest.approx(brute.earned(BEST), abs=1e-8)
    assert result.upper_bound.value >= brute.earned(BEST) - 1e-8

    envs = gymnasium.make_vec("SSPM/Problem-v0", 1000, problem=problem, autoreset_mode="disabled")
    envs.reset(seed=0)
    episodes, greedy = envs.unwrapped._episodes, as_policy(GREEDY)
    while not (state := envs.unwrapped.state()).done.all():
        episodes.step(greedy.act(state, np.random.default_rng(0)).astype(np.int64), np.empty(1000))
    error = state.returns.std() / np.sqrt(1000)
    assert state.returns.mean() == pytest.approx(brute.earned(GREEDY), abs=4 * error + 1e-8)


@pytest.mark.parametrize(("model", "truth"), PAIRS)
def test_mixtures_equal_brute_force(model, truth):
    first = 3 * PAIRS.index((model, truth))
    for seed in range(first, first + 2):
        check_against_brute_force(wrong_document(seed, model, truth))


@pytest.mark.parametrize("seed", [500, 502, 537, 545])
def test_a_diagnosis_of_cases_that_are_not_in_its_table_equals_brute_force(seed):
    check_against_brute_force(wrong_document(seed, "diagnosis", "scenarios"))


def pair(truth, model=None, **arguments):
    """Eight sets, of which five may be picked."""
    rng = np.random.default_rng(0)
    objective = Coverage(1 + rng.random(12), [rng.choice(12, 3, replace=False) for _ in range(8)])
    return Problem(model or [Bernoulli(0.7)] * 8, objective, **{"budget": 5} | arguments, truth=truth)


def table(seed, smoothing=0.0):
    return Scenarios(np.random.default_rng(seed).random((5, 8)) < 0.7, smoothing=smoothing)


@pytest.mark.parametrize("policy", [GREEDY, "planner:effort=50", "optimal-adaptive"])
@pytest.mark.parametrize("arguments", [{}, {"model": table(0)}, {"model": table(0, 0.3), "budget": None, "target": 9}])
def test_nothing_that_a_policy_sees_changes_until_an_outcome_differs(arguments, policy):
    problems = [pair(truth, **arguments) for truth in (table(1), [Bernoulli(0.8)] * 7 + [Uniform()])]
    mode = "full" if policy == GREEDY else "graph"
    envs = [gymnasium.make("SSPM/Problem-v0", problem=each, observation=mode) for each in problems]
    policies, alike, parted = [as_policy(policy, "outcomes") for _ in envs], 0, 0
    for seed in range(6):
        shown = [env.reset(seed=seed) for env in envs]
        while True:
            first, second = states = [env.unwrapped.state() for env in envs]
            if (first.outcomes != second.outcomes).any():
                parted += 1
                break
            assert first == second and pickle.dumps(first) == pickle.dumps(second)
            np.testing.assert_equal(*shown)
            if first.done[0]:
                break
            picks = [each.act(state, np.random.default_rng(0))[0] for each, state in zip(policies, states, strict=True)]
            assert picks[0] == picks[1]
            shown, alike = [env.step(picks[0]) for env in envs], alike + 1
    assert alike > 6 and parted > 0


def reachable(root):
    """Every object that `root` refers to, directly or not, but for code."""
    found, waiting = {}, [root]
    while waiting:
        each = waiting.pop()
        if id(each) not in found and not isinstance(each, type | types.ModuleType | types.FunctionType):
            found[id(each)] = each
            held = each.ravel().tolist() if isinstance(each, np.ndarray) and each.dtype == object else []
            waiting += [*gc.get_referents(each), *held]
    return list(found.values())


def assert_blind(state):
    assert state[0].problem.truth is None and state[0].problem.actual is state[0].problem
    assert not [each for each in reachable(state) if "Scenario" in type(each).__name__]
    assert not any(word in pickle.dumps(state) for word in (b"Scenario", b"radius"))


@pytest.mark.parametrize(
    ("id", "arguments"),
    [
        ("SSPM/Problem-v0", {"problem": pair(table(1))}),
        ("SSPM/Problem-v0", {"problem": pair(table(1), budget=None, target=9)}),
        ("SSPM/Storms-v0", {}),
        ("SSPM/Storms-v0", {"instance_seed": None}),
    ],
)
def test_no_state_refers_to_the_truth(id, arguments):
    class Nosy(sb.Policy):
        def act(self, state, rng):
            assert_blind(state)
            return state.mask.argmax(axis=1)

    envs = gymnasium.make_vec(id, 2, observation="features", **arguments)
    envs.reset(seed=0)
    assert envs.unwrapped.problem.truth is not None
    assert_blind(envs.unwrapped.state())
    assert_blind(State(envs.unwrapped.problem))
    sb.compare(id, [Nosy()], 2, env_kwargs=arguments)


def test_a_generator_s_truths_are_played_in_both_environments():
    def generator(rng):
        return pair([Bernoulli(float(rng.random() < 0.5)) for _ in range(8)], table(int(rng.integers(9)), 0.2))

    sspm_gym.register("test/SureTruths-v0", generator)
    envs = gymnasium.make_vec("test/SureTruths-v0", 5, instance_seed=None, observation="features")
    envs.reset(seed=0)
    outcomes = pickle.loads(pickle.dumps(envs.unwrapped._episodes._truth.rules.values))[:, :, 0]
    assert outcomes.tolist() == [[each.p for each in problem.truth] for problem in envs.get_attr("problem")]
    for item in range(4):
        observation = envs.step(np.full(5, item))[0]
    assert observation["outcomes"][:, :4].tolist() == outcomes[:, :4].tolist()


def test_an_outsider_s_model_can_be_the_truth():
    class Alternating(sspm_gym.OutcomeModel):
        n_items = 3

        def chances(self, seen):
            works = np.isnan(seen).sum(axis=1) % 2
            return np.eye(2)[works][:, None].repeat(3, axis=1)

    problem = Problem([Bernoulli(0.5)] * 3, Coverage([4, 2, 1], [[0], [1], [2]]), 3, truth=Alternating())
    result = sb.compare(problem, [GREEDY], 2, exact=True)
    assert (result[GREEDY].mean, result[GREEDY].expected.value, result.upper_bound.value) == pytest.approx((5, 3.5, 6))
    env = gymnasium.make("SSPM/Problem-v0", problem=problem)
    env.reset(seed=0)
    assert [env.step(item)[1] for item in (2, 0, 1)] == [1, 0, 2]


@pytest.mark.parametrize("observe", [None, "cascade"])
def test_influence_is_scored_under_the_truth(observe):
    graph, chances = sspm_gym.Influence(4, [[0, 1, 1], [2, 3, 1]]), [0.9, 0.1, 0.8, 0.1]
    problem = Problem(map(Bernoulli, chances), graph, 2, observe=observe, truth=map(Bernoulli, [0.25, 1, 0.5, 1]))
    score = sb.compare(problem, [GREEDY], 2, exact=True)[GREEDY]
    assert (score.mean, score.expected.value) == pytest.approx((1.5, 3.4))


def test_a_continuous_truth_is_sampled_or_discretized():
    problem = Problem([Bernoulli(0.9)] * 2, Coverage([2, 1], [[0], [1]]), 1, truth=[Uniform(0, 0.5), Uniform()])
    sampled, rough = (sb.compare(problem, [GREEDY], 200, exact=bool(n), discretize=n)[GREEDY] for n in (None, 4))
    assert sampled.mean == pytest.approx(0.5, abs=3 * sampled.stderr)
    assert (rough.mean, rough.method, rough.expected.value) == (pytest.approx(0.5), "discretized", pytest.approx(1.8))
    with pytest.raises(InputError, match="discrete outcomes"):
        sb.compare(problem, [GREEDY], exact=True)


def test_the_table_the_json_and_the_report_show_what_was_expected(sspm, tmp_path):
    problem = Problem([Bernoulli(0.75)] * 2, Coverage([1, 1], [[0], [1]]), 1, truth=[Bernoulli(0.125)] * 2)
    sspm_gym.save_problem(problem, path := tmp_path / "p.json")
    table = sspm("compare", path, "--exact", "--report", tmp_path / "r.html").out
    assert "expected" in table and "0.1250   exact      0.7500" in " ".join(table.splitlines())
    entry = json.loads(sspm("compare", path, "--exact", "--json").out)["policies"][GREEDY]
    assert (entry["mean"], entry["expected"]["mean"]) == (0.125, 0.75)
    assert "0.75" in (tmp_path / "r.html").read_text(encoding="utf-8")
    sspm_gym.save_problem(problem.replace(truth=None), path)
    assert "expected" not in sspm("compare", path, "--json").out
    assert json.loads(path.read_text(encoding="utf-8"))["version"] == 1


def test_a_truth_that_does_not_fit_is_named():
    with pytest.raises(InputError, match="truth: it has 7 items, but outcomes has 8"):
        pair([Bernoulli(1)] * 7)
    with pytest.raises(InputError, match=r"truth: .* must be Bernoulli"):
        Problem([Bernoulli(1)], sspm_gym.Influence(1, []), 1, truth=[sspm_gym.Discrete([0.5], [1])])
    with pytest.raises(InputError, match="all or none"):
        sb.compare(lambda rng: pair(table(1) if rng.random() < 0.5 else None), env_kwargs={"instance_seed": None})
    with pytest.raises(InputError, match="scored under a truth"):
        sb.compare(pair(table(1)), time_limit=1)


def test_a_wrong_model_with_a_target_is_bounded_by_the_right_one():
    """Thirty parts, each with a cheap item that works half the time and a dear one that always does."""
    objective, costs = Coverage([1] * 30, [[part] for part in range(30)] * 2), [1] * 30 + [4] * 30
    truth = [Bernoulli(0.5)] * 30 + [Bernoulli(1)] * 30
    problem = Problem([Bernoulli(0.9)] * 60, objective, costs=costs, target=30, truth=truth)
    assert -90 - 1e-6 <= sb.upper_bound(problem).value <= -60
