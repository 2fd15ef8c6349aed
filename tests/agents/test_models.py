"""Other people's models in compare, against the way that their own library plays them."""

import pickle
import warnings
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

import sspm_baselines as sb
import sspm_gym

ID = "SSPM/MaxCover-v0"
SURE = {"min_success": 1.0, "max_success": 1.0}
SHORT = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "seed": 0}


def monitored(**arguments):
    return VecMonitor(DummyVecEnv([lambda: gymnasium.make(ID, **arguments)]))


def excitable(model):
    """Untrained weights are so small that every observation gets the same pick."""
    generator = torch.Generator().manual_seed(1)
    for weights in model.policy.parameters():
        weights.data = torch.randn(weights.shape, generator=generator) * (weights.ndim > 1)
    return model


def test_a_recurrent_model_keeps_its_memory():
    env = monitored(**SURE)
    model = excitable(RecurrentPPO("MultiInputLstmPolicy", env, policy_kwargs={"lstm_hidden_size": 8}, **SHORT))
    theirs = evaluate_policy(model, env, 1)[0]
    policies = {"model": model, "forgetful": lambda observation: model.predict(observation, deterministic=True)[0]}
    for exact in (False, True):
        result = sb.compare(ID, policies, 3, exact=exact, env_kwargs=SURE)
        assert result["model"].mean == pytest.approx(theirs)
        assert result["forgetful"].mean != pytest.approx(theirs)


class Counting:
    """Its memory is the turn and the number of successes. On its second turn it repeats a pick."""

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert (episode_start == (state is None)).all()
        turn, successes = state or (0, 0)
        successes = successes + observation["outcomes"].sum(axis=1).astype(int)
        return np.maximum(turn - 1, 0) + successes * (turn > 1), (turn + 1, successes)


def test_a_memory_is_rebuilt_with_the_delays_of_rounds():
    class Impatient:
        """It counts the turns on which the first item's success was in view."""

        def predict(self, observation, state=None, deterministic=False):
            turn, seen = state or (0, 0)
            seen = seen + observation["outcomes"][:, 0].astype(int)
            return turn + seen, (turn + 1, seen)

    objective = sspm_gym.Coverage([1, 2, 4, 8, 16], np.arange(5)[:, None])
    problem = sspm_gym.Problem([sspm_gym.Bernoulli(0.5)] + [sspm_gym.Bernoulli(1)] * 4, objective, 3, round_size=2)
    # Items 0 and 1, and then item 3 after a success and item 2 after a failure.
    assert sb.compare(problem, [Impatient()], exact=True)["agent"].mean == pytest.approx(0.5 + 2 + (8 + 4) / 2)
    assert sb.advise(problem, {0: 1.0, 1: 1.0}, Impatient()).item == 3


def test_a_memory_is_rebuilt_for_exact_values_and_advice():
    weights = [1, 2, 4, 8]
    problem = sspm_gym.Problem([sspm_gym.Bernoulli(0.5)] * 4, sspm_gym.Coverage(weights, [[0], [1], [2], [3]]), 3)
    # Item 0, item 0 again, then item 3 after a success and item 1 after a failure.
    assert sb.compare(problem, [Counting()], exact=True)["agent"].mean == pytest.approx(0.5 + (8 + 2) / 4)
    assert set(sb.compare(problem, [Counting()], 5000)["agent"].returns) == {0, 2, 1, 9}
    assert sb.advise(problem, {0: 1.0, 1: 0.0}, Counting()).item == 3


def test_a_model_under_vec_normalize_gets_normalised_observations():
    env = VecNormalize(monitored(**SURE), norm_reward=False)
    model = excitable(PPO("MultiInputPolicy", env, **SHORT).learn(32))
    env.training = False
    theirs = evaluate_policy(model, env, 1)[0]
    result = sb.compare(ID, {"model": model, "raw": model.policy}, 2, env_kwargs=SURE)
    assert result["model"].mean == pytest.approx(theirs)
    assert result["raw"].mean != pytest.approx(theirs)


class Bare:
    def __init__(self):
        self.batches = []

    def predict(self, observation):
        self.batches.append(len(observation["remaining"]))
        return torch.tensor(observation["expected_gain"]).argmax(1)


class Masked:
    observation = "features"

    def predict(self, observation, *, action_masks, deterministic):
        assert deterministic
        return np.where(action_masks, observation["expected_gain"], -1).argmax(1).tolist(), None


class Forwarding:
    def predict(self, observation, **keywords):
        return Masked().predict(observation, action_masks=True, deterministic=keywords["deterministic"])


def test_anything_with_predict_is_a_policy_and_is_called_in_batches():
    env, bare = gymnasium.make(ID, observation="features"), Bare()
    policies = [
        "adaptive-greedy",
        bare,
        Masked(),
        Forwarding(),
        lambda seen: torch.tensor(seen["expected_gain"]).argmax(),
    ]
    greedy, *others = sb.compare(env, policies, 100).values()
    assert all((other.returns == greedy.returns).all() for other in others)
    assert sb.advise(ID, {}, Masked()).item == sb.advise(ID, {}).item
    assert max(bare.batches) == 100
    greedy, *others = sb.compare(env, policies, exact=True).values()
    assert [other.mean for other in others] == pytest.approx([greedy.mean] * 4)


@pytest.mark.parametrize(("answer", "cause"), [(0, "for each"), ([0.5], "float"), ([-1], "range"), ([20], "range")])
def test_a_faulty_prediction_is_refused(answer, cause):
    model = Bare()
    model.predict = lambda observation: answer
    with pytest.raises(sspm_gym.InputError, match=cause):
        sb.compare(ID, [model], 10)


@pytest.mark.parametrize("action", [torch.tensor(3), torch.tensor([3]), torch.tensor([[3]], dtype=torch.int32)])
def test_a_torch_scalar_is_an_action(action):
    env = gymnasium.make(ID)
    env.reset(seed=0)
    assert env.step(action)[0]["selected"].nonzero()[0].tolist() == [3]
    with pytest.raises(sspm_gym.InputError, match="whole number"):
        env.step(torch.tensor(3.0, requires_grad=True))


@pytest.mark.parametrize("observation", ["features", "full"])
def test_an_equivariant_model_runs_at_any_size(observation, tmp_path):
    agent = sb.load_agent(Path(__file__).parents[1] / "golden/agent-v1/full")
    model = MaskablePPO(sb.equivariant_policy(), gymnasium.make(ID, observation=observation), **SHORT)
    model.policy.load_state_dict(agent.model.policy.state_dict())
    model.save(tmp_path / "model.zip")
    agent.observation = observation
    policies = [agent, MaskablePPO.load(tmp_path / "model.zip"), model.policy]
    for size in ({"n_items": 8, "budget": 2}, {"n_items": 32, "budget": 8}):
        in_numpy, *in_torch = sb.compare("SSPM/DecoyCover-v0", policies, 10, env_kwargs=size).values()
        assert all(score.returns == pytest.approx(in_numpy.returns) for score in in_torch)
        seen = gymnasium.make(ID, observation=observation, **size).reset(seed=0)[0]
        batch = {key: array[None] for key, array in seen.items()}
        assert model.predict(seen, deterministic=True)[0] == agent.decide(batch, batch["available"] > 0)[0]


def test_the_equivariant_policy_says_at_once_what_it_cannot_read():
    def learn(observation="full", **options):
        env = VecNormalize(sb.make_vec_env(ID, 2, 0, observation=observation), **options)
        return MaskablePPO(sb.equivariant_policy(), env, policy_kwargs={"shape": (8, 1, 2, 2)}, **SHORT).learn(32)

    for keys in (None, ["remaining"], ["expected_gain"], ["element_gain"]):
        with pytest.raises(sspm_gym.InputError, match="norm_obs=False"):
            learn(norm_obs_keys=keys)
    with pytest.raises(sspm_gym.InputError, match="features"):
        learn("outcomes")
    # On a fixed instance the mean outcomes are constants, which normalising only shrinks.
    for options in ({"norm_obs": False}, {"norm_obs_keys": ["mean_outcome"]}):
        assert np.isfinite(learn(**options).policy.parameters_to_vector()).all()


@pytest.mark.parametrize("narrow", [np.float16, np.float32])
def test_narrow_floats_raise_no_warning(narrow):
    with warnings.catch_warnings(action="error"):
        objective = sspm_gym.ConcaveUtility(
            payoffs=np.ones((2, 1), narrow), weights=[1], utility="capped", scale=narrow(2)
        )
        problem = sspm_gym.Problem([sspm_gym.Bernoulli(narrow(0.5))] * 2, objective, 2)
        assert sb.advise(problem, {0: narrow(1)}).value == 0.5
        with pytest.raises(sspm_gym.InputError, match="between 0 and 1"):
            sspm_gym.Bernoulli(narrow(2))
        with pytest.raises(sspm_gym.InputError, match="infinite"):
            sspm_gym.Coverage(np.array([np.inf], narrow), [[0]])


@pytest.mark.parametrize("name", ["policies.PairwisePolicy", "policies.ScaledInputs", "run._Schedule"])
def test_the_classes_that_saved_models_name_are_still_found(name):
    module, attribute = name.split(".")
    assert isinstance(pickle.loads(f"csspm_baselines.agents.torch_side.{module}\n{attribute}\n.".encode()), type)
