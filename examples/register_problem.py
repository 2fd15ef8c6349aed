"""Turn your own problem into a Gymnasium environment."""

import gymnasium
import numpy as np

import sspm_baselines
import sspm_gym

# What each of four suppliers delivers of two goods, if it delivers in full.
DELIVERIES = np.array([[9, 0], [0, 9], [4, 4], [2, 7]])


def worth(x):
    return np.sqrt(x @ DELIVERIES).sum()


problem = sspm_gym.Problem(
    outcomes=[sspm_gym.Bernoulli(0.6)] * 3 + [sspm_gym.Discrete([0, 0.5, 1], [0.2, 0.5, 0.3])],
    objective=worth,
    budget=3,
    items=["north", "south", "east", "west"],
)
assert sspm_gym.check_objective(problem) is None
sspm_gym.register("Suppliers-v0", problem)

if __name__ == "__main__":
    env = gymnasium.make("Suppliers-v0")
    env.reset(seed=0)
    observation, reward, terminated, truncated, info = env.step(2)
    print(f"east delivered {observation['outcomes'][2]:.0%}, for a reward of {reward:.2f}")
    print(sspm_baselines.compare("Suppliers-v0", exact=True))
