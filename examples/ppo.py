"""PPO on the "graph" observation, from rewards alone. From this folder:

    sspm bench --suite v2 --out results --learner ppo:learn --steps 100000

Most of the noise in a return comes from whether each pick happened to work. A pick's residual, which is its outcome
less the mean that the observation shows, has the mean 0. So slope × residual is a control variate: taking it off the
reward adds no bias. The network learns the slope that removes the most noise, starting from the one that turns a
reward into its expected gain. It is in sspm_baselines/agents/graph_network.py.
"""

import numpy as np
import torch

from sspm_baselines import graph_network
from sspm_gym import GRAPH_FEATURES

NUM_ENVS, ROLLOUT_STEPS, MINIBATCH, EPOCHS = 256, 6, 256, 1
LEARNING_RATE, GAE_LAMBDA, CLIP, ENTROPY = 3e-3, 0.6, 0.3, 0.25
# It saves a quarter of the time on processors that support it, and is slow on the others.
BFLOAT16 = getattr(torch.cpu, "get_capabilities", dict)().get("avx512_bf16", False)
OUTCOME, MEAN, PENDING = map(GRAPH_FEATURES["item_features"].index, ("outcome", "outcome_mean", "pending"))
UNIT = GRAPH_FEATURES["global_features"].index("reward_unit")


def play(envs, observations, actions):
    """One step: the next observations, the rewards in their unit, the residuals, and which rows go on."""
    rows = np.arange(len(actions))
    following, rewards, done, _, info = envs.step(actions)
    picked = following["item_features"][rows, actions]
    for row in np.flatnonzero(done):
        picked[row] = info["final_obs"][row]["item_features"][actions[row]]
    residuals = (picked[:, OUTCOME] - observations["item_features"][rows, actions, MEAN]) * (1 - picked[:, PENDING])
    rewards = rewards / observations["global_features"][:, UNIT]
    return following, *(torch.tensor(each, dtype=torch.float32) for each in (rewards, residuals, ~done))


def learn(make_envs, steps, seed):
    torch.manual_seed(seed)
    envs, network = make_envs(NUM_ENVS), graph_network()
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
                observations, reward, residual, going = play(envs, observations, action[:, 0].numpy())
                step = {"action": action, "log_prob": log_prob, "value": value, "slope": slope, "shift": shift}
                rollout.append(inputs | step | {"earned": reward, "residual": residual, "going": going})
                inputs = network.encode(observations)

            # Where the shown means are wrong, as in Storms-v0, the learned shifts centre the residuals. Their
            # coefficient comes from a running regression on new outcomes, so it is near 0 where the means are right.
            shift, residual = (torch.cat([step[key] for step in rollout]) for key in ("shift", "residual"))
            sums = 0.95 * sums + torch.stack([shift @ residual, shift @ shift])
            coefficient = (sums[0] / (sums[1] + 1)).clamp(0, 1)

            # Generalised advantage estimation, with no discount.
            next_value, advantage = forward(inputs)[1], 0
            for step in reversed(rollout):
                step["centred"] = step["residual"] - coefficient * step["shift"]
                error = step["earned"] - step["slope"] * step["centred"] + step["going"] * next_value - step["value"]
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
                slope_loss = ((slope - batch["slope"]) * batch["centred"] - advantage).square()
                shift_loss = (shift - batch["residual"]).square()
                loss = policy_loss - ENTROPY * left * entropy + (value_loss + slope_loss) / scale + shift_loss

                optimizer.zero_grad()
                loss.mean().backward()
                torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0, foreach=True)
                optimizer.step()
    return network
