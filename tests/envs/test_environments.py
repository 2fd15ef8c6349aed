"""The contract of every id, and the rules of play."""

import copy
import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode

import sspm_baselines as sb
import sspm_gym
from helpers import episode, every_id, needed, sure, with_a_callable
from oracle import KINDS, pair
from sspm_baselines.evaluation.lookup import as_policy
from sspm_baselines.policies.catalog import POLICIES
from sspm_gym.envs.observations import MODES
from sspm_gym.registry import FAMILIES, family_maker
from sspm_gym.utils.draws import uniform_each

DRAWN = [id for id in FAMILIES if isinstance(family_maker(id), type)]


@every_id
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.filterwarnings("error", "ignore:.*plays a TEST instance")
def test_both_checkers_pass_with_no_warning(id, mode):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    varying = {"instance_seed": None} if id in DRAWN and mode == "full" else {}
    env = gymnasium.make(f"sspm_gym:{id}", observation=mode, **needed(id), **varying)
    check_env(env.unwrapped, skip_render_check=mode != "outcomes")
    check_for_sb3(env)


@pytest.mark.parametrize("kind", [*KINDS, "callable"])
def test_rewards_and_features_follow_the_objective(kind):
    problem, oracle = pair(kind, 5)
    env = gymnasium.make("SSPM/Problem-v0", problem=problem, observation="full")
    unit = max(oracle.after(frozenset(), item, oracle.value) for item in range(5))
    for seed in range(5):
        seen, total = frozenset(), 0
        env.reset(seed=seed)
        for item in (4, 0, 2):
            observation, reward, done, truncated, info = env.step(item)
            x = min((x for x, _ in oracle.atoms[item]), key=lambda x: abs(x - observation["outcomes"][item]))
            seen, total = seen | {(item, x)}, total + reward
            assert total == pytest.approx(info["value"]) == pytest.approx(oracle.value(seen))
            assert (done, truncated, observation["remaining"]) == (item == 2, False, 3 - len(seen))
            gains = [0 if i in dict(seen) else oracle.after(seen, i, oracle.value) - total for i in range(5)]
            assert observation["expected_gain"] * unit == pytest.approx(gains, abs=1e-5)
            if kind != "callable":
                assert observation["element_gain"].reshape(5, -1).sum(1) * unit == pytest.approx(gains, abs=1e-5)
            assert observation in env.observation_space


@pytest.mark.parametrize("autoreset", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize(("id", "varying"), [(id, False) for id in FAMILIES] + [(id, True) for id in DRAWN])
def test_the_batched_environment_plays_the_same_episodes_as_single_ones(id, varying, autoreset):
    arguments = needed(id) | {"observation": "full"} | ({"instance_seed": None} if varying else {})
    assert_same_episodes(id, autoreset, arguments)


def assert_same_episodes(id, autoreset, arguments):
    native = gymnasium.make_vec(id, 3, autoreset_mode=autoreset, **arguments)
    singles = gymnasium.make_vec(id, 3, "sync", {"autoreset_mode": autoreset}, **arguments)
    assert type(native).__name__ == "SelectionVectorEnv"
    assert native.observation_space == singles.observation_space
    assert data_equivalence(native.reset(seed=7), singles.reset(seed=7))
    native.action_space.seed(0)
    for _ in range(25):
        actions = native.action_space.sample()
        (*ours, our_info), (*theirs, their_info) = native.step(actions), singles.step(actions)
        assert data_equivalence(ours, theirs)
        assert our_info.keys() == their_info.keys()
        assert data_equivalence(
            *({key: info[key] for key in ("value", "action_mask", "_value")} for info in (our_info, their_info))
        )
        for row in np.flatnonzero(our_info.get("_final_obs", [])):
            assert data_equivalence(our_info["final_obs"][row], their_info["final_obs"][row])
            assert our_info["final_info"]["value"][row] == pytest.approx(their_info["final_info"]["value"][row])


@pytest.mark.parametrize("id", DRAWN)
def test_a_stacked_instance_is_the_problem_that_the_environment_reports(id):
    env = gymnasium.make(id, instance_seed=None, observation="full")
    steps = episode(env, 3)
    drawn = env.unwrapped.problem
    assert data_equivalence(steps, episode(gymnasium.make("SSPM/Problem-v0", problem=drawn, observation="full"), 3))
    assert not data_equivalence(steps[0][0], env.reset()[0])
    fixed = gymnasium.make(id, instance_seed=5, observation="full")
    assert data_equivalence(env.reset(options={"instance_seed": 5})[0], own := fixed.reset()[0])
    assert not data_equivalence(fixed.reset(options={"instance_seed": 6})[0], own)
    assert data_equivalence(fixed.reset()[0], own)
    assert env.unwrapped._episodes._instance_keys[0] == 5
    env.reset()
    assert env.unwrapped._episodes._instance_keys[0] < 0


@pytest.mark.parametrize("name", [*POLICIES, "learned"])
@pytest.mark.parametrize("mode", MODES)
def test_changing_the_outcomes_not_yet_revealed_changes_nothing(name, mode):
    env = gymnasium.make("SSPM/MaxCover-v0", n_items=8, budget=4, observation=mode).unwrapped
    policy, success = as_policy(name), np.array([outcome.p for outcome in env.problem.outcomes])
    policy.check(env.problem)

    def play(key, turns):
        env._episodes.keys[0] = key
        transcript, act = [env.reset()], policy.begin(env.problem, np.array([1]))
        hidden = uniform_each(env._episodes.keys, np.arange(8)) >= 1 - success
        picks = [int(act(env._episodes.state)[0])]
        for _ in range(turns):
            transcript.append(env.step(picks[-1]))
            picks.append(int(act(env._episodes.state)[0]))
        return hidden, picks, transcript

    env.reset(seed=0)
    for turns in range(4):
        hidden, picks, transcript = play(0, turns)
        assert (transcript[-1][0]["outcomes"] == hidden * transcript[-1][0]["selected"]).all()
        # Another world: the same on what was revealed, and the opposite on everything else.
        wanted = np.where(np.isin(np.arange(8), picks[:turns]), hidden, ~hidden)
        keys = np.arange(200_000)
        for item in range(8):
            keys = keys[(uniform_each(keys + sspm_gym.utils.draws.STRIDE, item) >= 1 - success[item]) == wanted[item]]
        other, other_picks, other_transcript = play(keys[0], turns)
        assert (other == wanted).all()
        assert other_picks == picks
        assert data_equivalence(other_transcript, transcript, exact=True)


def test_an_outcome_does_not_depend_on_the_order_of_picks_and_has_its_distribution():
    envs = gymnasium.make_vec("SSPM/MaxCover-v0", 20_000)
    finals = []
    for order in ([0, 1, 2, 3, 4], [4, 2, 0, 3, 1]):
        envs.reset(seed=0)
        finals.append([envs.step(np.full(20_000, item)) for item in order][-1][0]["outcomes"][:, :5])
    assert (finals[0] == finals[1]).all()
    assert finals[0].mean(0) == pytest.approx([outcome.p for outcome in envs.problem.outcomes[:5]], abs=0.014)
    assert abs(np.corrcoef(np.hstack([finals[0][1:], finals[0][:-1]]).T) - np.eye(10)).max() < 0.03


def test_a_repeated_or_infeasible_pick_wastes_the_turn_or_raises():
    problem = sure(4, constraint=sspm_gym.Partition([0, 0, 1, 1], [1, 1]))
    env = gymnasium.make("SSPM/Problem-v0", problem=problem)
    steps = episode(env, 0, [0, 0, 1, 3])
    assert [step[1] for step in steps[1:]] == [1, 0, 0, 8]
    assert steps[1][-1]["action_mask"].tolist() == [0, 0, 1, 1]
    assert len(episode(env, 0, [0, 2])) == 3
    strict = gymnasium.make("SSPM/Problem-v0", problem=problem, strict=True)
    for actions, cause in (([0, 0], "already picked"), ([0, 1], "infeasible")):
        with pytest.raises(sspm_gym.InputError, match=cause):
            episode(strict, 0, actions)


def test_a_problem_cannot_be_changed_in_place():
    with pytest.raises(AttributeError, match="replace"):
        sure().budget = 1


def test_a_budget_above_n_means_n():
    assert sure(99).budget == 4
    assert episode(gymnasium.make("SSPM/Problem-v0", problem=sure(99)), 0)[-1][-1]["value"] == 15
    assert gymnasium.make("SSPM/MaxCover-v0", n_items=3).unwrapped.problem.budget == 3


def test_a_callable_with_a_value_at_zero():
    problem = sure().replace(objective=lambda x: 10 + x.sum())
    steps = episode(gymnasium.make("SSPM/Problem-v0", problem=problem), 0)
    assert [step[-1]["value"] for step in steps] == [10, 11, 12, 13]
    assert [score.mean for score in sb.compare(problem, exact=True, episodes=2).values()] == pytest.approx([13] * 6)


def test_misuse_gets_a_clear_error():
    env, envs = gymnasium.make("SSPM/MaxCover-v0").unwrapped, gymnasium.make_vec("SSPM/MaxCover-v0", 2)
    for step in (lambda: env.step(0), lambda: envs.step([0, 0])):
        with pytest.raises(ResetNeeded, match="before the first step"):
            step()
    episode(env, 0)
    with pytest.raises(ResetNeeded, match="has ended"):
        env.step(9)
    env.reset()
    envs.reset()
    for action in (-1, 20, 2**70, 1.5, "1", None, [1, 2]):
        with pytest.raises(sspm_gym.InputError, match="item index"):
            env.step(action)
    for actions in ([0, 20], [-1, 0], [0.5, 1], [0]):
        with pytest.raises(sspm_gym.InputError, match="item ind"):
            envs.step(actions)
    assert env.step(np.array([1]))[0]["remaining"] == envs.step([0, 1])[0]["remaining"][0] == 4
    with pytest.raises(sspm_gym.InputError, match="reset option 'seed'"):
        env.reset(options={"seed": 1})


@every_id
@pytest.mark.parametrize("make", [gymnasium.make, gymnasium.make_vec])
def test_an_unknown_argument_raises(id, make):
    with pytest.raises(sspm_gym.InputError, match="n_itmes"):
        make(id, n_itmes=3, **needed(id))


def test_changing_instances_with_outcomes_alone_warns():
    with pytest.warns(UserWarning, match="blind"):
        gymnasium.make("SSPM/MaxCover-v0", instance_seed=None)


@every_id
def test_a_pickle_or_a_copy_goes_on_from_mid_episode(id):
    varying = {"instance_seed": None} if id in DRAWN else {}
    env = gymnasium.make(id, observation="features", render_mode="ansi", **needed(id), **varying)
    env.reset(seed=1)
    env.step(0)
    env.render()
    twins = [env, pickle.loads(pickle.dumps(env)), copy.deepcopy(env)]
    futures = [(twin.step(2), twin.reset(), twin.step(3), twin.render()) for twin in twins]
    assert all(data_equivalence(future, futures[0], exact=True) for future in futures)


def test_without_autoreset_rows_are_reset_by_mask():
    envs = gymnasium.make_vec(
        "SSPM/Problem-v0", 2, problem=sure(2, constraint=sspm_gym.Partition([0] * 4, [2])), autoreset_mode="disabled"
    )
    envs.reset(seed=[1, 2])
    envs.step([0, 1])
    envs.reset(options={"reset_mask": np.array([True, False])})
    assert envs.step([2, 2])[2].tolist() == [False, True]
    with pytest.raises(ResetNeeded, match="reset_mask"):
        envs.step([3, 3])


def ragged(rng, n=6):
    """Instances whose elements, outcomes and groups all differ."""
    m = int(rng.integers(3, 9))
    outcomes = [
        [sspm_gym.Bernoulli(0.5), sspm_gym.Discrete([0, 0.5, 1], [0.2, 0.3, 0.5]), sspm_gym.Uniform()][rng.integers(3)]
    ] * n
    groups = int(rng.integers(1, 4))
    constraint = sspm_gym.Partition(rng.integers(groups, size=n), [1] * groups)
    return sspm_gym.Problem(
        outcomes, sspm_gym.FacilityLocation(np.ones(m), rng.random((n, m))), 3, constraint=constraint
    )


@pytest.mark.parametrize("generator", [ragged, with_a_callable])
def test_a_registered_generator_works_alone_batched_and_in_compare(generator):
    id = f"{generator.__name__}-v0"
    sspm_gym.register(id, generator)
    assert_same_episodes(id, AutoresetMode.NEXT_STEP, {"instance_seed": None, "observation": "features"})
    env = gymnasium.make(id, instance_seed=None, observation="features")
    for seed in range(5):
        *_, (observation, *_, info) = episode(env, seed)
        assert info["value"] == pytest.approx(env.unwrapped.problem.value(observation["outcomes"]), abs=1e-6)
    result = sb.compare(
        id,
        [
            "adaptive-greedy",
            lambda o: o["expected_gain"].argmax() if o["expected_gain"].any() else o["available"].argmax(),
            "nonadaptive-greedy",
        ],
        20,
        env_kwargs={"instance_seed": None},
        observation="features",
    )
    assert result["function"].returns == pytest.approx(result["adaptive-greedy"].returns)
    assert data_equivalence(
        episode(gymnasium.make(gymnasium.envs.registration.EnvSpec.from_json(env.spec.to_json())), 0), episode(env, 0)
    )


def test_register_takes_a_problem_or_a_path_and_refuses_the_rest(tmp_path):
    sspm_gym.save_problem(sure(), tmp_path / "p.json")
    for id, given in (("FromProblem-v0", sure()), ("FromPath-v0", tmp_path / "p.json")):
        sspm_gym.register(id, given)
        assert episode(gymnasium.make(id), 0)[-1][-1]["value"] == 7
    with pytest.raises(sspm_gym.InputError, match="needs a Problem"):
        sspm_gym.register("Bad-v0", 3)
    sspm_gym.register("Growing-v0", lambda rng: ragged(rng, int(rng.integers(4, 100))))
    with (
        warnings.catch_warnings(action="ignore"),
        pytest.raises(sspm_gym.InputError, match="same objective type, number of items"),
    ):
        gymnasium.make_vec("Growing-v0", 4, instance_seed=None).reset(seed=0)


def test_decoy_cover_follows_its_recipe_and_defeats_the_simple_rules():
    generator = family_maker("SSPM/DecoyCover-v0")()
    sets = generator.draw(np.arange(300))["sets"]
    assert sets.shape == (300, 16, 48)
    assert (sets.sum(2).min(), sets.sum(2).max()) == (9, 15)
    assert sets.sum(2).mean(0).std() < 0.2
    assert (
        sb.compare(family_maker("SSPM/DecoyCover-v0")(min_success=1).problem(0), ["optimal-nonadaptive"], 2)[
            "optimal-nonadaptive"
        ].mean
        == 48
    )
    values = []
    for problem in map(generator.problem, range(40)):
        smallest = np.argsort(problem.objective.similarity.sum(axis=1), kind="stable")[:4]
        exact = sb.compare(problem, ["adaptive-greedy", "optimal-adaptive"], 2, exact=True)
        values.append([sb.expected_value(problem, smallest).value, *(score.mean for score in exact.values())])
    smallest, greedy, optimum = np.mean(values, axis=0)
    assert max(smallest, greedy) < 0.93 * optimum
