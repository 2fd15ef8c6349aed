"""The tasks' ids, their splits, and mixtures of them."""

import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import SyncVectorEnv

import sspm_baselines as sb
from sspm_gym import InputError, TooLargeError
from sspm_gym.families.base import ArrayGenerator
from sspm_gym.families.splits import Split
from sspm_gym.families.tasks import TASK_IDS, TASKS
from sspm_gym.problem.file import problem_document
from sspm_gym.problem.problem import Problem
from sspm_gym.registry import FAMILIES, MIXTURE

PAIR = ["HardCover-small", "Diagnosis-small"]


def contents(task, keys):
    """Each instance as bytes. HardCover shuffles its items and elements, so it gets what a shuffle leaves alone."""
    parts = task.generator().parts(keys)
    rows = np.hstack([part.reshape(len(keys), -1) for part in parts.values()])
    if task.family == "HardCover":
        rows = np.sort((parts["sets"] * parts["success"][:, :, None]).sum(axis=1).round(9), axis=1)
    return {row.tobytes() for row in rows}


@pytest.mark.parametrize("id", [*TASK_IDS, MIXTURE])
def test_both_checkers_pass(id):
    from stable_baselines3.common.env_checker import check_env as sb3_check_env

    env = gymnasium.make(id).unwrapped
    assert "edges" in env.observation_space.spaces
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env, skip_render_check=True)
    sb3_check_env(env, warn=False)


@pytest.mark.parametrize("task", TASKS.values(), ids=TASKS)
def test_the_splits_share_no_instance(task):
    keys = np.arange(-2000, 2000) if task.name == "HardCover-small" else np.arange(-48, task.tests)
    train, validation, test = (
        contents(task, Split(task, split).family_keys(keys)) for split in ("train", "validation", "test")
    )
    assert not train & validation and not train & test and not validation & test
    assert test == contents(task, task.seeds("test"))
    if task.name == "HardCover-small":
        assert (len(train), len(validation), len(test)) == (320, 64, 256)
    else:
        assert len(train) == len(keys) and len(validation) >= 48


def test_a_train_key_that_lands_on_a_validation_instance_is_drawn_again():
    split = Split(TASKS["CostlyCover-large"], "train")
    first = split.family_keys(np.arange(5))
    split._held_out = first[:2]
    again = split.family_keys(np.arange(5))
    assert (again != first).tolist() == [True, True, False, False, False] and (again < 0).all()


def test_the_test_split_is_the_suites_list_in_order():
    task = TASKS["Prospecting-small"]
    env = gymnasium.make(task.id, split="test")
    env.reset(options={"instance_seed": 7})
    listed = task.generator().problem(int(task.seeds("test")[7]))
    assert problem_document(env.unwrapped.problem) == problem_document(listed)
    optimum = sb.compare(task.id, ["optimal-adaptive"], 2, exact=True, env_kwargs={"split": "test", "instance_seed": 7})
    assert optimum["optimal-adaptive"].mean == pytest.approx(task.record()["test"]["reference"][7])


def test_a_released_id_warns_where_it_plays_a_test_instance():
    large = TASKS["CostlyCover-large"]
    seed = int(large.seeds("test")[3])
    for id, arguments in [("SSPM/HardCover-v0", {}), (large.env, large.arguments | {"instance_seed": seed})]:
        with pytest.warns(UserWarning, match="TEST instance"):
            gymnasium.make(id, **arguments)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        gymnasium.make(large.env, **large.arguments)
        gymnasium.make(large.env, instance_seed=seed)
        gymnasium.make("SSPM/HardCover-small-v0", instance_seed=0)
        env = gymnasium.make("SSPM/HardCover-v0", instance_seed=None, observation="features")
        env.reset(seed=0)
    with pytest.warns(UserWarning, match="SSPM/HardCover-small-v0"):
        env.reset(options={"instance_seed": 300})


@pytest.mark.parametrize("id", [*FAMILIES, "SSPM/HardCover-small-v0", MIXTURE])
def test_an_unknown_argument_is_a_type_error_and_an_input_error(id):
    for make in (gymnasium.make, gymnasium.make_vec):
        with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
            make(id, frameskip=1)
        assert isinstance(caught.value, InputError)


def test_every_value_of_info_has_a_dtype():
    env = gymnasium.make("SSPM/MaxCover-v0")
    for info in (env.reset(seed=0)[1], env.step(0)[-1]):
        assert [value.dtype for value in info.values()] == [np.float64, np.int8] and isinstance(info["value"], float)


@pytest.mark.parametrize(
    ("id", "arguments"),
    [
        ("SSPM/Diagnosis-v0", {"n_items": 3000, "n_cases": 30_000}),
        ("SSPM/MaxCover-v0", {"n_items": 2000}),
        ("SSPM/SensorPlacement-v0", {"n_items": 2001}),
        ("SSPM/Mastermind-v0", {"pegs": 5}),
        ("SSPM/PaperCover-v0", {"n": 5000}),
        ("SSPM/TightGap-v0", {"m": 90}),
    ],
)
def test_an_observation_past_the_limit_is_refused_before_the_instance_is_built(id, arguments, monkeypatch):
    monkeypatch.setattr(ArrayGenerator, "problem", None)
    monkeypatch.setattr(Problem, "__init__", None)
    for mode in ("full", "graph"):
        with pytest.raises(TooLargeError, match="limit is 4,000,000"):
            gymnasium.make(id, observation=mode, **arguments)
        with pytest.raises(TooLargeError, match="limit is 4,000,000"):
            sb.make_vec_env(id, 1, env_kwargs=arguments, observation=mode)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_each_row_of_a_mixture_plays_as_its_task_does_alone(mode):
    mixed = gymnasium.make_vec(MIXTURE, 5, tasks=PAIR, autoreset_mode=mode)
    assert mixed.row_tasks == [PAIR[0]] * 3 + [PAIR[1]] * 2
    shape = mixed.single_observation_space["edges"].shape
    makers = [lambda name=name: gymnasium.make(TASKS[name].id, pad_to=shape) for name in mixed.row_tasks]
    alone = SyncVectorEnv(makers, autoreset_mode=mode)
    ours, theirs, finals = mixed.reset(seed=3), alone.reset(seed=3), 0
    for _ in range(14):
        np.testing.assert_equal(ours[:-1], theirs[:-1])
        assert ours[0] in mixed.observation_space and ours[-1].keys() == theirs[-1].keys()
        np.testing.assert_equal(ours[-1]["value"], theirs[-1]["value"])
        if "final_obs" in ours[-1]:
            finals += 1
            np.testing.assert_equal(list(ours[-1]["final_obs"]), list(theirs[-1]["final_obs"]))
            np.testing.assert_equal(*(each[-1]["final_info"]["value"][each[2]] for each in (ours, theirs)))
        picks = ours[0]["action_mask"].argmax(axis=1)
        ours, theirs = mixed.step(picks), alone.step(picks)
    assert bool(finals) == (mode == "SameStep")


def test_a_mixture_with_fewer_rows_than_tasks_still_plays_them_all():
    envs = gymnasium.make_vec(MIXTURE, 1, tasks=PAIR)
    sizes = {int(envs.reset(seed=seed)[0]["action_mask"].sum()) for seed in range(12)}
    assert sizes == {10, 12}


@pytest.mark.parametrize(
    ("id", "arguments", "cause"),
    [
        ("SSPM/HardCover-small-v0", {"split": "dev"}, "train, validation, test"),
        (MIXTURE, {"tasks": []}, "at least one"),
        (MIXTURE, {"tasks": ["HardCover"]}, "HardCover-small"),
        (MIXTURE, {"observation": "full"}, "same keys"),
    ],
)
def test_bad_arguments_are_refused_with_the_cause(id, arguments, cause):
    with pytest.raises(InputError, match=cause):
        gymnasium.make(id, **arguments)
