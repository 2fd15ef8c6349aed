"""Set a rule of your own beside the baselines, on instances that change with each episode."""

import sspm_baselines


def surest_first(observation):
    return (observation["mean_outcome"] * observation["available"]).argmax()


result = sspm_baselines.compare(
    "SSPM/DecoyCover-v0",
    [surest_first, "adaptive-greedy", "rollout", "learned", "optimal-adaptive"],
    episodes=200,
    env_kwargs={"instance_seed": None},
    observation="features",
)
print(result)
