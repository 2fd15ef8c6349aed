"""The engine and the public State, on every kind of problem, against brute force."""

import copy
import gc
import json
import pickle
import weakref

import gymnasium
import numpy as np
import pytest
from scipy import sparse

import sspm_baselines as sb
import sspm_gym
from brute import Brute, mixed_document
from helpers import separate
from oracle import KINDS, load, random_document
from sspm_baselines.evaluation.lookup import as_policy
from sspm_baselines.exact.backward_induction import BackwardInduction
from sspm_baselines.exact.optimum import Optimum
from sspm_baselines.policies.catalog import POLICIES
from sspm_baselines.policies.rollout import Rollout
from sspm_gym import Bernoulli, Coverage, InputError, Problem, State
from sspm_gym.outcomes import MODELS
from sspm_gym.problem.file import problem_document

every_model = pytest.mark.parametrize("model", ["independent", *MODELS])
# Diagnosis works out its own chances, so it is held to the same definitions.
every_model_and_diagnosis = pytest.mark.parametrize("model", ["independent", *MODELS, "diagnosis"])
RULES = ("optimal-adaptive", "adaptive-greedy", "random")


def exact(problem, name):
    return as_policy(name).value(problem).value


@pytest.mark.parametrize(
    "case",
    "funds funds-and-budget target installed successes rounds scenarios scenarios-target shared-chance "  # noqa: SIM905
    "shared-chance-rounds diagnosis".split(),
)
def test_the_reference_cases(shared, case):
    expected = json.loads((shared / "cases/v2/expected.json").read_text())[case]
    problem = sspm_gym.load_problem(shared / f"cases/v2/{case}.json")
    for name in RULES[:2]:
        assert exact(problem, name) == pytest.approx(expected[name], abs=1e-9)


@every_model_and_diagnosis
def test_exact_values_equal_brute_force_on_mixtures_of_the_keys(model):
    for seed in range(40):
        document = mixed_document(seed, model=model)
        problem, brute = load(document), Brute(document)
        assert [exact(problem, rule) for rule in RULES] == pytest.approx(list(map(brute.policy, RULES))), document
        if not brute.over(brute.start):
            worth = {i: brute.after(RULES[0], brute.start, frozenset(), i) for i in brute.allowed(brute.start)}
            assert sb.optimal_action_values(problem) == pytest.approx([worth.get(i, -np.inf) for i in range(5)])


@every_model_and_diagnosis
def test_an_episode_follows_the_definitions(model):
    rng = np.random.default_rng(0)
    for seed in range(40):
        document = mixed_document(seed, model=model)
        problem, brute = load(document), Brute(document)
        env = gymnasium.make("SSPM/Problem-v0", problem=problem, observation="full").unwrapped
        (observation, _), done = env.reset(seed=seed), False
        total = env.state().returns[0]
        while not done:
            state = env.state()
            pending = frozenset(np.flatnonzero(state.pending[0]).tolist())
            seen = frozenset((i, state.outcomes[0, i]) for i in range(5) if state.selected[0, i] and i not in pending)
            allowed = brute.allowed(seen, pending)
            assert np.flatnonzero(state.mask[0]).tolist() == allowed
            assert state.gains()[0] == pytest.approx([brute.gain(seen, i, pending) * (i in allowed) for i in range(5)])
            assert (state.value[0], total) == pytest.approx((brute.value(seen), state.returns[0]))
            told = State(problem, sorted(seen - brute.start), pending)
            assert (told.gains(), told.mask) == (pytest.approx(state.gains()), pytest.approx(state.mask))
            assert observation in env.observation_space
            observation, reward, done, _, _ = env.step(rng.choice(allowed))
            total += reward
        end = env.state()
        seen = frozenset((i, end.outcomes[0, i]) for i in np.flatnonzero(end.selected[0]).tolist())
        assert brute.over(seen) and not end.pending.any()
        assert total == pytest.approx(brute.value(seen) if problem.target is None else -brute.cost(seen))


@every_model
@pytest.mark.parametrize("by_environment", [False, True])
def test_draws_have_the_joint_distribution_given_what_is_installed(model, by_environment):
    document = mixed_document(3, "coverage", model, n=4)
    document = {key: document[key] for key in ("version", "outcomes", "objective")} | {"budget": 3}
    document["installed"] = [[2, Brute(document).worlds[-1][0][2]]]
    problem, brute, rows = load(document), Brute(document), 20_000
    if by_environment:
        envs, finals = gymnasium.make_vec("SSPM/Problem-v0", rows, problem=problem), []
        for order in ([3, 0, 1], [1, 3, 0]):
            envs.reset(seed=0)
            [envs.step(np.full(rows, item)) for item in order]
            finals.append(envs.unwrapped.state().outcomes)
        assert (finals[0] == finals[1]).all()
        outcomes = finals[0]
    else:
        state, rng = State(problem).repeat(rows), np.random.default_rng(0)
        [state.step(item, rng) for item in (3, 0, 1)]
        outcomes = state.outcomes
    for seen, chance in brute.ways(brute.start, frozenset({0, 1, 3})):
        assert (outcomes == [x for _, x in sorted(seen)]).all(axis=1).mean() == pytest.approx(chance, abs=0.014)


@pytest.mark.parametrize("seed", range(12))
def test_the_fused_turn_equals_the_general_one(seed):
    document = mixed_document(seed)
    document.pop("round_size", None)
    fused, rng = State(load(document)).repeat(50), np.random.default_rng(seed)
    general = State.of(fused.instances, fused.batch.take(np.arange(50)), waiting=True)
    assert fused.instances.fused
    for turn in range(5):
        actions = rng.integers(5, size=50)
        rewards = [state.step(actions, np.random.default_rng(turn)) for state in (fused, general)]
        assert (rewards[0] == rewards[1]).all() and fused == general
    assert fused.done.all()


@pytest.mark.parametrize("kind", KINDS)
def test_the_two_searches_agree_on_the_papers_model(kind):
    problem = load(random_document(kind, 4, 6, 4, partition=True) | {"copies": [2, 1, 1, 1, 1, 1]})
    assert BackwardInduction(problem).solve().lower == pytest.approx(Optimum(problem).solved())


@pytest.mark.parametrize("seed", range(8))
def test_the_fast_forms_of_greedy_and_rollout_agree_with_the_plain_ones(seed):
    document = mixed_document(seed, "coverage", n=6)
    for key in ("round_size", "constraint"):
        document.pop(key, None)
    problem, greedy, rng = load(document), POLICIES["adaptive-greedy"](), np.random.default_rng(0)
    state, rollout = State(problem).repeat(30), Rollout(samples=4000)
    plain, compiled = (rollout.action_values(state[0], compiled=each) for each in (False, True))
    assert plain == pytest.approx(compiled, rel=0.04, abs=0.02)
    lazy = greedy.begin(problem, np.zeros(30, int))
    while not state.done.all():
        picks = lazy(state)
        assert (picks == greedy.act(state, rng))[~state.done].all()
        state.step(picks, rng)


@pytest.mark.parametrize("arguments", [{}, {"instance_seed": 3}, {"round_size": 2}])
def test_equal_histories_give_equal_states_and_pickles_whatever_is_hidden(arguments):
    by_history = {}
    for seed in range(12):
        env = gymnasium.make("SSPM/MaxCover-v0", **arguments).unwrapped
        env.reset(seed=seed)
        history = [env.step(item)[0]["outcomes"].tobytes() for item in (4, 9, 0)][-1]
        state = env.state()
        rest = copy.deepcopy(env)
        by_history.setdefault(history, []).append((state, pickle.dumps(state), rest.step(1)[0]["outcomes"].tobytes()))
    assert any(len({future for *_, future in group}) > 1 for group in by_history.values())
    for group in by_history.values():
        assert all(state == group[0][0] and dump == group[0][1] for state, dump, _ in group)
        assert pickle.loads(group[0][1]) == group[0][0]
    first, second, *_ = (group[0][0] for group in by_history.values())
    assert first != second


def test_a_state_knows_each_rows_instance_and_is_apart_from_its_environment():
    envs = gymnasium.make_vec("SSPM/FacilityLocation-v0", 3, instance_seed=None, observation="features").unwrapped
    observation, _ = envs.reset(seed=0)
    state, rng = envs.state(), np.random.default_rng(0)
    gains = state.gains()
    assert gains / gains.max(axis=1, keepdims=True) == pytest.approx(observation["expected_gain"], abs=1e-6)
    with pytest.raises(InputError, match=r"state\[i\].problem"):
        state.problem  # noqa: B018
    envs.state().step([0, 1, 2], rng)
    assert envs.state() == state
    envs.reset()
    assert envs.state() != state
    assert np.vstack([State(row.problem).gains() for row in state]) == pytest.approx(gains)
    assert (state.repeat(2).gains() == gains.repeat(2, axis=0)).all()
    keys = envs._episodes.keys.tobytes() + envs._episodes._instance_keys.tobytes()
    assert not any(keys[start : start + 8] in pickle.dumps(envs.state()) for start in range(0, len(keys), 8))
    envs.reset(options={"instance_seed": 5})
    assert envs.state().problem.n_items == 20


def test_finished_rows_stay_as_they_are():
    state, rng = State(separate(budget=2), {3: 1}).repeat(2), np.random.default_rng(0)
    assert state.step([0, 3], rng).tolist() == [1, 0]
    before = state[:]
    assert state.step([1, -1], rng).tolist() == [0, 0]
    assert state == before and not state.mask.any()
    for actions in ([0.5, 1], [0, 1, 2]):
        with pytest.raises(InputError, match="2 item indices"):
            state.step(actions, rng)


def test_wasting_turns_never_pays():
    problem = separate(costs=[1, 2, 3, 4], target=15)
    for actions, rewards in (([0, 1, 2, 3], [-1, -2, -3, -4]), ([0, 0, 0, 0], [-1, -4, -4, -4 - 9])):
        state = State(problem)
        assert [state.step(action, np.random.default_rng(0))[0] for action in actions] == rewards
        assert state.done[0]
    state = State(separate(p=0.5, funds=3, round_size=2))
    [state.step(0, np.random.default_rng(0)) for _ in range(3)]
    assert state.pending[0].tolist() == [True, False, False, False]


def test_a_long_round_has_sampled_gains_that_are_near_the_true_ones():
    problem = Problem([Bernoulli(0.1)] * 14, Coverage([1], [[0]] * 14), 14, round_size=14)
    assert State(problem, pending=range(8)).gains()[0, 13] == pytest.approx(0.1 * 0.9**8)
    assert State(problem, pending=range(12)).gains()[0, 13] == pytest.approx(0.1 * 0.9**12, rel=0.25)


class Root(sspm_gym.Objective):
    payoffs = np.random.default_rng(0).random((5, 3))

    def empty(self, rows):
        return np.ones((rows, 3))

    def add(self, memory, items, outcomes):
        memory += self.payoffs[items] * outcomes[:, None]
        return memory

    def value(self, memory):
        return self.element_values(memory).sum(axis=1)

    def element_values(self, memory):
        return np.sqrt(memory)


@pytest.mark.parametrize("arguments", [{}, {"budget": None, "target": 3.8}, {"round_size": 2, "copies": [1] * 5}])
def test_an_objective_in_numpy_equals_the_same_callable(arguments):
    plain = load(random_document("log", 1)).replace(
        objective=lambda x: np.sqrt(1 + x @ Root.payoffs).sum(), **arguments
    )
    own = plain.replace(objective=Root())
    names = [*RULES, "rollout:samples=8"] if arguments else [*POLICIES]
    first, second = (sb.compare(each, names, 6) for each in (plain, own))
    for name in set(names) - {"rollout", "rollout:samples=8"}:
        assert second[name].returns == pytest.approx(first[name].returns), name
    observation = gymnasium.make("SSPM/Problem-v0", problem=own, observation="full").reset(seed=0)[0]
    if own.target is None:
        assert observation["element_gain"].reshape(5, 3).sum(1) == pytest.approx(observation["expected_gain"], abs=1e-6)


@pytest.mark.parametrize(
    ("method", "wrong", "cause"),
    [
        ("value", lambda self, memory: memory, "must return 1 numbers"),
        ("value", lambda self, memory: memory[:, 0] * np.nan, "NaN"),
        ("add", lambda self, memory, items, outcomes: None, "Faulty.add must return a memory"),
        ("add", lambda self, memory, items, outcomes: 1 / 0, "Faulty.add raised ZeroDivisionError"),
        ("empty", lambda self, rows: np.ones((rows, 3), int).T, "first axis"),
    ],
)
def test_a_faulty_objective_is_named(method, wrong, cause):
    with pytest.raises(InputError, match=cause):
        State(Problem([Bernoulli(1)] * 5, type("Faulty", (Root,), {method: wrong})(), 2)).gains()


@pytest.mark.parametrize("kind", KINDS)
@every_model
def test_nothing_in_a_problem_can_be_changed(kind, model):
    built = load(mixed_document(1, "coverage" if kind == "random_sets" else kind, model))
    for problem in (built, pickle.loads(pickle.dumps(built))):
        assert problem_document(problem) == problem_document(built)
        for part in (problem, problem.objective, problem.model, problem.table):
            for name, value in list(vars(part).items()):
                with pytest.raises(AttributeError, match="cannot be changed"):
                    setattr(part, name, value)
                array = value.data if sparse.issparse(value) else value
                assert not (isinstance(array, np.ndarray) and array.flags.writeable), name


@every_model
def test_a_file_holds_every_key_in_the_oldest_version_that_can(model):
    for seed in range(20):
        document = mixed_document(seed, "coverage", model)
        if document.get("constraint", {}).get("counts") == "picks":
            del document["constraint"]["counts"]
        new = document.keys() - {"version", "budget", "outcomes", "objective", "constraint"}
        first = model == "independent" and not new and "counts" not in document.get("constraint", {})
        assert json.loads(json.dumps(problem_document(load(document)))) == document | {"version": 2 - first}
    assert problem_document(separate(budget=2, round_size=1, installed=[], costs=[1] * 4))["version"] == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"funds": 3, "costs": [1, 0, 1, 1]}, r"costs\[1\] is 0"),
        ({"funds": 3, "costs": [1, -2, 1, 1]}, r"costs\[1\] is negative"),
        ({"funds": 3, "costs": [1, None, 1, 1]}, r"costs\[1\] is missing"),
        ({"funds": 3, "costs": [1, np.nan, 1, 1]}, r"costs\[1\] is NaN"),
        ({"funds": 3, "costs": [1, 1]}, "2 entries"),
        ({"funds": 3, "costs": [4, 5, 6, 7]}, "below every price"),
        ({"target": 3, "budget": 2}, "does not go with budget"),
        ({"target": 3, "funds": 2}, "does not go with funds"),
        ({"target": 3, "constraint": sspm_gym.Partition([0] * 4, [1])}, "does not go with groups"),
        ({"target": 3, "installed": {2: 1}}, "reached before any pick"),
        ({}, "budget, funds or a target"),
        ({"budget": 1, "installed": {"e": 1}, "items": "abcd"}, "installed: Unknown item label 'e'"),
        ({"budget": 1, "installed": [(4, 1)]}, "installed: .* at most 3"),
        ({"budget": 1, "installed": [(0, 1), (0, 1)]}, "repeated"),
        ({"budget": 1, "installed": [3]}, "pairs of an item and its outcome"),
        ({"budget": 1, "round_size": 0}, "round_size must be at least 1"),
    ],
)
def test_bad_values_are_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        separate(**arguments)


def test_what_cannot_have_happened_is_named():
    model = sspm_gym.Scenarios([[1, 0, 0], [0, 1, 0], [1, 1, 1]], [1, 1, 0])
    problem = Problem(model, Coverage([1], [[0]] * 3), 3, items="abc")
    with pytest.raises(InputError, match="impossible for item c"):
        State(problem, {"c": 0.5})
    with pytest.raises(InputError, match=r"costs 3, and only 1\.5 of the funds"):
        State(separate(funds=3.5, costs=[2, 3, 1, 1]), {0: 1, 1: 1})


def test_a_problem_lives_as_long_as_its_states_and_no_longer():
    gc.disable()
    try:
        problem = separate(p=0.5, budget=2)
        sb.plan(problem)
        state, alive = State(problem), weakref.ref(problem)
        del problem
        assert state.problem is alive()
        del state
        assert alive() is None
    finally:
        gc.enable()
