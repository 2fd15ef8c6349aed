"""PPO on the "graph" observation, from rewards alone. From this folder:

    sspm bench --suite v2 --out results --learner ppo:learn --steps 100000

Most of the noise in a return is luck: whether each pick happened to work. The observation shows each item's mean
outcome, so slope × (outcome − mean) has the mean 0 whatever the slope is, and can be taken off the reward. The network
learns the slope that removes the most noise. It starts from the one that turns a reward into its expected gain.
"""

import numpy as np
import torch

from sspm_baselines import GraphNetwork
from sspm_gym import GRAPH_FEATURES

NUM_ENVS, ROLLOUT_STEPS, MINIBATCH, EPOCHS = 256, 6, 256, 1
LEARNING_RATE, GAE_LAMBDA, CLIP, ENTROPY = 3e-3, 0.6, 0.3, 0.1
# It saves a quarter of the time on processors that support it, and is slow on the others.
BFLOAT16 = getattr(torch.cpu, "get_capabilities", dict)().get("avx512_bf16", False)
OUTCOME, MEAN, PENDING = map(GRAPH_FEATURES["item_features"].index, ("outcome", "outcome_mean", "pending"))
UNIT = GRAPH_FEATURES["global_features"].index("reward_unit")


def play(envs, observations, actions):
    """One step: the next observations, the rewards in their unit, each outcome less its mean, and which rows go on."""
    rows = np.arange(len(actions))
    following, rewards, done, _, info = envs.step(actions)
    picked = following["item_features"][rows, actions]
    for row in np.flatnonzero(done):
        picked[row] = info["final_obs"][row]["item_features"][actions[row]]
    surprises = (picked[:, OUTCOME] - observations["item_features"][rows, actions, MEAN]) * (1 - picked[:, PENDING])
    rewards = rewards / observations["global_features"][:, UNIT]
    return following, *(torch.tensor(each, dtype=torch.float32) for each in (rewards, surprises, ~done))


def learn(make_envs, steps, seed):
    torch.manual_seed(seed)
    envs, network = make_envs(NUM_ENVS), GraphNetwork()
    optimizer = torch.optim.Adam(network.parameters(), fused=True)
    forward = torch.autocast("cpu", enabled=BFLOAT16)(network.forward)
    observations, _ = envs.reset(seed=seed)
    inputs, iterations = network.encode(observations), steps // (NUM_ENVS * ROLLOUT_STEPS)
    sums = torch.zeros(2)

    for iteration in range(iterations):
        left = 1 - iteration / iterations
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * min(1, 1.5 * left, (iteration + 1) / 3)

        rollout = []
        with torch.no_grad():
            for _ in range(ROLLOUT_STEPS):
                scores, value, slopes, shifts = forward(inputs)
                action = torch.multinomial(scores.softmax(1), 1)
                log_prob, slope, shift = (x.gather(1, action)[:, 0] for x in (scores.log_softmax(1), slopes, shifts))
                observations, reward, surprise, going = play(envs, observations, action[:, 0].numpy())
                step = {"action": action, "log_prob": log_prob, "value": value, "slope": slope, "shift": shift}
                rollout.append(inputs | step | {"earned": reward, "surprise": surprise, "going": going})
                inputs = network.encode(observations)

            # Where the shown means are wrong, as in Storms-v0, the learned shifts correct them. They count as far as
            # they predict new outcomes, which is a regression through the origin, and so hardly at all elsewhere.
            shift, surprise = (torch.cat([step[key] for step in rollout]) for key in ("shift", "surprise"))
            sums = 0.95 * sums + torch.stack([shift @ surprise, shift @ shift])
            trust = (sums[0] / (sums[1] + 1)).clamp(0, 1)

            # Generalised advantage estimation, with no discount.
            next_value, advantage = forward(inputs)[1], 0
            for step in reversed(rollout):
                step["luck"] = step["surprise"] - trust * step["shift"]
                error = step["earned"] - step["slope"] * step["luck"] + step["going"] * next_value - step["value"]
                step["advantage"] = advantage = error + GAE_LAMBDA * step["going"] * advantage
                next_value = step["value"]

        data = {key: torch.cat([step[key] for step in rollout]) for key in rollout[0]}
        scale = data["advantage"].std() + 1e-6
        for _ in range(EPOCHS):
            for rows in torch.randperm(NUM_ENVS * ROLLOUT_STEPS).split(MINIBATCH):
                batch = {key: tensor.index_select(0, rows) for key, tensor in data.items()}
                scores, value, slopes, shifts = forward(batch)
                log_probs, advantage = scores.log_softmax(1), batch["advantage"]
                log_prob, slope, shift = (x.gather(1, batch["action"])[:, 0] for x in (log_probs, slopes, shifts))

                ratio, scaled = (log_prob - batch["log_prob"]).exp(), (advantage - advantage.mean()) / scale
                policy_loss = -torch.minimum(ratio * scaled, ratio.clamp(1 - CLIP, 1 + CLIP) * scaled)
                entropy = -(log_probs.exp() * log_probs).sum(1)
                value_loss = (value - batch["value"] - advantage).square()
                slope_loss = ((slope - batch["slope"]) * batch["luck"] - advantage).square()
                shift_loss = (shift - batch["surprise"]).square()
                loss = policy_loss - ENTROPY * left * entropy + (value_loss + slope_loss) / scale + shift_loss

                optimizer.zero_grad()
                loss.mean().backward()
                torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0, foreach=True)
                optimizer.step()
    return network
