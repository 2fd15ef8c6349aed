"""sb3-contrib's MaskablePPO on the "graph" observation, with the network of ppo.py. From this folder:

sspm bench --suite v2 --out results --learner maskable_ppo:learn --steps 100000
"""

import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecEnvWrapper

from sspm_baselines import graph_policy
from sspm_gym import GRAPH_FEATURES

NUM_ENVS, ROLLOUT_STEPS = 256, 6
SETTINGS = {"batch_size": 256, "n_epochs": 1, "gamma": 1, "gae_lambda": 0.6, "clip_range": 0.3, "ent_coef": 0.01}
GAIN = GRAPH_FEATURES["item_features"].index("expected_gain")
HAS_TARGET, UNIT = map(GRAPH_FEATURES["global_features"].index, ("has_target", "reward_unit"))


class ExpectedGains(VecEnvWrapper):
    """Rewards a pick with its expected gain, which has less noise. That assumes that the shown chances are right."""

    def reset(self):
        self.observations = self.venv.reset()
        return self.observations

    def step_async(self, actions):
        self.gains = self.observations["item_features"][np.arange(len(actions)), actions, GAIN]
        self.venv.step_async(actions)

    def step_wait(self):
        left = self.observations["global_features"]
        self.observations, rewards, dones, infos = self.venv.step_wait()
        return self.observations, np.where(left[:, HAS_TARGET], rewards, self.gains * left[:, UNIT]), dones, infos


def learning_rate(left):
    return 3e-3 * min(1, 1.5 * left)


def learn(make_envs, steps, seed):
    envs = ExpectedGains(make_envs(NUM_ENVS).to_sb3())
    model = MaskablePPO(graph_policy(), envs, learning_rate, ROLLOUT_STEPS, seed=seed, **SETTINGS)
    # The library would round up to a whole rollout, and so pass the budget.
    return model.learn(steps - steps % (NUM_ENVS * ROLLOUT_STEPS))
