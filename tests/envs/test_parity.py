"""The native batches beside the libraries' own loops over single environments, method by method."""

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

import sspm_baselines as sb
import sspm_gym

ID, ROWS = "SSPM/MaxCover-v0", 3
# The two VecEnvs derive their seeds differently, on purpose. With sure items, that does not show.
SURE = {"n_items": 6, "budget": 3, "min_success": 1.0, "max_success": 1.0, "observation": "features"}
ACTIONS = np.random.default_rng(0).integers(6, size=(9, ROWS))


def vec_envs(**arguments):
    native = sb.make_vec_env(ID, ROWS, env_kwargs=SURE | arguments)
    return native, DummyVecEnv([lambda: gymnasium.make(ID, **SURE, **arguments)] * ROWS)


def agree(envs, call):
    native, theirs = map(call, envs)
    np.testing.assert_equal(native, theirs)
    return native


@pytest.mark.parametrize(
    "options", [None, {"instance_seed": 4}, [{"instance_seed": 7}, {}, {"instance_seed": 8}]], ids=str
)
def test_the_vec_env_plays_as_dummy_vec_env_does(options):
    envs = vec_envs()
    for env in envs:
        env.set_options(options)
    for _ in range(2):
        agree(envs, lambda env: (dict(env.reset()), env.reset_infos))
        for actions in ACTIONS:
            agree(envs, lambda env: [problem.value(np.eye(6)[0]) for problem in env.get_attr("problem")])
            agree(envs, lambda env, actions=actions: (env.step(actions), env.reset_infos))
            agree(envs, lambda env: np.stack(env.env_method("action_masks")))


def test_the_vec_env_answers_as_dummy_vec_env_does():
    envs = vec_envs()
    agree(envs, lambda env: (env.num_envs, len(env.seed(0)), env.reset(), env.step(ACTIONS[0])))
    assert len({(str(env.observation_space), str(env.action_space)) for env in envs}) == 1
    for indices in (None, 1, [2, 0]):
        agree(envs, lambda env, rows=indices: env.get_attr("render_mode", rows))
        agree(envs, lambda env, rows=indices: np.stack(env.env_method("action_masks", indices=rows)))
        agree(envs, lambda env, rows=indices: [state.gains() for state in env.env_method("state", indices=rows)])
        agree(envs, lambda env, rows=indices: env.env_is_wrapped(Monitor, rows))
    agree(envs, lambda env: [env.has_attr(name) for name in ("problem", "action_masks", "render_mode", "nothing")])
    agree(envs, lambda env: (env.set_attr("note", 1, 0), env.has_attr("note"), env.get_attr("note", 0)))
    agree(envs, lambda env: (env.set_attr("note", 2, [1, 2]), env.has_attr("note"), env.get_attr("note")))
    for env in envs:
        for call in (env.get_attr, env.env_method):
            with pytest.raises(AttributeError):
                call("nothing")
        with pytest.warns(UserWarning, match="render"):
            assert (env.get_images(), env.render()) == ([None] * ROWS, None)
        with pytest.raises(sspm_gym.InputError, match="item ind"):
            env.step(np.full(ROWS, 1.5))
        assert env.close() is None


def test_a_rows_state_keeps_its_instance_when_the_next_is_drawn():
    env = vec_envs(instance_seed=None)[0]
    env.reset()
    gains = [sspm_gym.State(problem).gains() for problem in env.get_attr("problem")]
    states = env.env_method("state")
    env.reset()
    np.testing.assert_allclose([state.gains() for state in states], gains)
    np.testing.assert_allclose([sspm_gym.State(state.problem).gains() for state in states], gains)


def test_a_strict_vec_env_refuses_a_repeated_pick():
    for env in (*vec_envs(strict=True), sb.make_vec_env(ID, ROWS, strict=True)):
        env.reset()
        env.step(ACTIONS[0])
        with pytest.raises(sspm_gym.InputError, match="already picked"):
            env.step(ACTIONS[0])


def present(info):
    """An entry counts only in the rows that its `_key` marks."""
    rows = {key: info[f"_{key}"] for key in info if not key.startswith("_")}
    return {
        key: (mask, present(info[key]) if key == "final_info" else list(info[key][mask])) for key, mask in rows.items()
    }


@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_vector_env_plays_and_answers_as_sync_vector_env_does(mode):
    arguments = {"n_items": 6, "budget": 3, "instance_seed": None, "observation": "features", "render_mode": "ansi"}
    envs = (
        gymnasium.make_vec(ID, ROWS, autoreset_mode=mode, **arguments),
        gymnasium.make_vec(ID, ROWS, "sync", {"autoreset_mode": mode}, **arguments),
    )

    def both(method, *given, **options):
        def call(env):
            *arrays, info = getattr(env, method)(*given, **{key: _fresh(value) for key, value in options.items()})
            return [*arrays, present(info)]

        return agree(envs, call)

    for name in ("observation_space", "action_space", "single_observation_space", "single_action_space"):
        assert getattr(envs[0], name) == getattr(envs[1], name)
    for seed, options in ((5, None), ([3, None, 9], None), (None, {"instance_seed": 2})):
        both("reset", seed=seed, options=options)
        for turn, actions in enumerate(ACTIONS):
            over = both("step", actions)[2]
            if mode is AutoresetMode.DISABLED and over.any():
                both("reset", options={"reset_mask": over})
            if turn in (0, 3):
                both("reset", seed=turn or None, options={"reset_mask": np.arange(ROWS) == 1})
            agree(envs, lambda env: (env.call("action_masks"), env.get_attr("render_mode")))
        agree(envs, lambda env: [state.problem.value(np.eye(6)[0]) for state in env.call("state")])
        agree(envs, lambda env: (env.render(), [problem.value(np.eye(6)[0]) for problem in env.get_attr("problem")]))
    assert data_equivalence(*(env.step(torch.tensor(ACTIONS[0]))[1] for env in envs))
    agree(envs, lambda env: (env.close(), env.closed))


def _fresh(value):
    """SyncVectorEnv takes `reset_mask` out of the options that it is given."""
    return dict(value) if isinstance(value, dict) else value
