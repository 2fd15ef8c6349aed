"""The ecosystem's own tools, on the environments as they come."""

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.callbacks import MaskableEvalCallback
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecMonitor, VecNormalize

import sspm_baselines as sb
import sspm_gym
from helpers import episode, every_id, needed, sure, with_a_callable

ID = "sspm_gym:SSPM/MaxCover-v0"
SHORT = {
    PPO: {"n_steps": 16, "batch_size": 16, "n_epochs": 1},
    A2C: {},
    DQN: {"learning_starts": 8, "buffer_size": 100},
}
SHORT[MaskablePPO] = SHORT[PPO]


@every_id
@pytest.mark.parametrize("algorithm", SHORT)
def test_stock_algorithms_train_with_no_wrapper(id, algorithm):
    env = gymnasium.make(id, **needed(id))
    model = algorithm("MultiInputPolicy", env, seed=0, **SHORT[algorithm])
    before = model.policy.parameters_to_vector().copy()
    assert (model.learn(32).policy.parameters_to_vector() != before).any()
    mean, problem = sb.compare(env, [model], episodes=5)["agent"].mean, env.unwrapped.problem
    assert 0 <= mean < np.inf if problem.target is None else -2 * problem.n_items * problem.prices.max() <= mean < 0


def test_compare_plays_a_model_as_its_own_predict_does():
    env = gymnasium.wrappers.FlattenObservation(
        gymnasium.make("SSPM/Problem-v0", problem=sure(), observation="features")
    )
    model = MaskablePPO("MlpPolicy", env, seed=1)
    (observation, info), done = env.reset(seed=0), False
    while not done:
        action = model.predict(observation, deterministic=True, action_masks=env.unwrapped.action_masks())[0]
        observation, _, done, _, info = env.step(action)
    assert sb.compare(sure(), [model], exact=True)[model].mean == info["value"]
    with pytest.raises(sspm_gym.InputError, match="does not fit"):
        sb.compare(ID, [model])


@pytest.mark.parametrize("context", ["fork", "spawn"])
@pytest.mark.filterwarnings("ignore:.*fork", "ignore:.*Overriding")
def test_async_vector_env_runs_a_registered_generator_in_other_processes(context):
    sspm_gym.register("Elsewhere-v0", with_a_callable)
    results = []
    for options in ({"vectorization_mode": "async", "vector_kwargs": {"context": context}}, {}):
        envs = gymnasium.make_vec("Elsewhere-v0", 2, **options)
        results.append([envs.reset(seed=0)[0], *(envs.step(np.array([turn % 4, 1]))[:4] for turn in range(6))])
        envs.close()
    assert data_equivalence(*results)


def test_subproc_vec_env_with_masks():
    envs = make_vec_env(ID, 2, seed=0, vec_env_cls=SubprocVecEnv)
    model = MaskablePPO("MultiInputPolicy", envs, **SHORT[PPO]).learn(32)
    envs.close()
    assert [each["l"] for each in model.ep_info_buffer] == [5] * 6


def test_episode_statistics_equal_the_value():
    *_, (*_, info) = episode(gymnasium.wrappers.RecordEpisodeStatistics(gymnasium.make(ID)), 0)
    assert (info["episode"]["r"], info["episode"]["l"]) == (info["value"], 5)
    vector = gymnasium.wrappers.vector
    envs = vector.DictInfoToList(vector.RecordEpisodeStatistics(vector.FlattenObservation(gymnasium.make_vec(ID, 3))))
    envs.reset(seed=0)
    observations, *_, infos = [envs.step(np.full(3, turn)) for turn in range(11)][-1]
    assert observations.shape == (3, 41)
    assert [info["episode"]["r"] for info in infos] == [info["value"] for info in infos]


def test_the_native_vec_env_with_normalisation_and_the_evaluation_callback():
    def make(seed):
        return VecNormalize(VecMonitor(sb.make_vec_env(ID, 8, seed, observation="features")))

    callback = MaskableEvalCallback(make(1), n_eval_episodes=16, eval_freq=16, verbose=0)
    MaskablePPO("MultiInputPolicy", make(0), **SHORT[PPO]).learn(128, callback)
    assert 10 < callback.last_mean_reward < 40


def test_the_native_vec_env_reports_ends_and_derives_its_streams():
    finals = []
    for seed in (0, 1, 0):
        envs = sb.make_vec_env(ID, 64, seed)
        envs.reset()
        steps = [envs.step(np.full(64, turn)) for turn in range(5)]
        observation, _, dones, infos = steps[-1]
        assert dones.all()
        assert not observation["selected"].any()
        assert sum(step[1] for step in steps) == pytest.approx([info["value"] for info in infos])
        finals.append(np.array([info["terminal_observation"]["outcomes"] for info in infos]))
        assert [envs.get_attr("problem", 0)[0].value(x) for x in finals[-1]] == [info["value"] for info in infos]
    assert (finals[0] == finals[2]).all()
    assert (finals[0][1:] != finals[1][:-1]).any()


def test_the_equivariant_policy_in_a_users_own_loop(tmp_path):
    env = gymnasium.make(ID, observation="full", instance_seed=None)
    model = MaskablePPO(sb.equivariant_policy(), env, policy_kwargs={"shape": (8, 1, 2, 2)}, **SHORT[PPO]).learn(16)
    model.save(tmp_path / "model.zip")
    first, second = sb.compare(env, [model, MaskablePPO.load(tmp_path / "model.zip")], 10).values()
    assert (first.returns == second.returns).all()


@every_id
def test_specs_go_through_json(id, tmp_path):
    arguments = needed(id)
    if "problem" in arguments:
        sspm_gym.save_problem(arguments["problem"], tmp_path / "p.json")
        arguments["problem"] = str(tmp_path / "p.json")
    env = gymnasium.make(id, **arguments)
    assert data_equivalence(episode(gymnasium.make(EnvSpec.from_json(env.spec.to_json())), 0), episode(env, 0))


def test_minari_export_replays_in_the_recovered_environment(sspm, tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    command = [
        "export",
        ID,
        "--set",
        "instance_seed=None",
        "--observation",
        "features",
        "--dataset",
        "sspm/greedy-v0",
        "--episodes",
        3,
    ]
    assert "3 episodes and 15 steps" in sspm(*command).out
    dataset = minari.load_dataset("sspm/greedy-v0")
    env = dataset.recover_environment()
    for stored, about in zip(dataset, dataset.storage.get_episode_metadata(range(3)), strict=True):
        steps = episode(env, int(about["seed"]), stored.actions.tolist())
        assert stored.rewards == pytest.approx([step[1] for step in steps[1:]])
        assert (stored.observations["expected_gain"][:-1].argmax(1) == stored.actions).all()
    assert "exists already" in sspm(*command, status=2).err
    own = sb.export_minari(sure(), "own-v0", lambda observation: observation["selected"].argmin(), 2)
    assert own[0].rewards.tolist() == [1, 2, 4]
