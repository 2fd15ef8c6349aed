"""Dueling DQN on the "graph" observation, from rewards alone. From this folder:

    sspm bench --suite v2 --out results --learner dqn:learn --steps 100000

Q(s, a) is the network's value, less the gap from the best score to that of a. Each target is regressed on
Q(s, a) + slope × residual, where the residual is the pick's outcome less the mean that the observation shows. That
control variate removes most of the targets' noise. It assumes that the shown means are right: ppo.py does not.
"""

import copy

import numpy as np
import torch

from sspm_baselines import graph_network
from sspm_gym import GRAPH_FEATURES

NUM_ENVS, BUFFER_STEPS, MINIBATCH = 256, 32, 256
LEARNING_RATE, TARGET_RATE = 3e-3, 0.2
# A gap of 1 between two scores is worth this much return. It is also the first temperature of exploration.
SCORE_UNIT = 0.05
# It saves a quarter of the time on processors that support it, and is slow on the others.
BFLOAT16 = getattr(torch.cpu, "get_capabilities", dict)().get("avx512_bf16", False)
OUTCOME, MEAN, PENDING = map(GRAPH_FEATURES["item_features"].index, ("outcome", "outcome_mean", "pending"))
UNIT = GRAPH_FEATURES["global_features"].index("reward_unit")


def learn(make_envs, steps, seed):
    torch.manual_seed(seed)
    envs, network = make_envs(NUM_ENVS), graph_network()
    target_network = copy.deepcopy(network).requires_grad_(False)
    optimizer = torch.optim.Adam(network.parameters(), fused=True)
    online, target = (torch.autocast("cpu", enabled=BFLOAT16)(each.forward) for each in (network, target_network))
    observations, _ = envs.reset(seed=seed)
    inputs, iterations, rows = network.encode(observations), steps // NUM_ENVS, np.arange(NUM_ENVS)
    # A ring of transitions. The state that follows place i is at place i + NUM_ENVS.
    size, buffer = BUFFER_STEPS * NUM_ENVS, {}

    for iteration in range(iterations):
        left = 1 - iteration / iterations
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * min(1, 1.5 * left, (iteration + 1) / 20)

        with torch.no_grad():
            action = torch.multinomial((online(inputs)[0] / (0.3 + 0.7 * left)).softmax(1), 1)
        items, before = action[:, 0].numpy(), observations
        observations, rewards, done, _, info = envs.step(items)
        picked = observations["item_features"][rows, items]
        for row in np.flatnonzero(done):
            picked[row] = info["final_obs"][row]["item_features"][items[row]]
        seen = {
            "earned": rewards / before["global_features"][:, UNIT],
            "residual": (picked[:, OUTCOME] - before["item_features"][rows, items, MEAN]) * (1 - picked[:, PENDING]),
            "going": ~done,
        }
        step = inputs | {"action": action} | {key: torch.tensor(each).float() for key, each in seen.items()}
        buffer = buffer or {key: each.new_zeros(size, *each.shape[1:]) for key, each in step.items()}
        start = iteration * NUM_ENVS % size
        for key, each in step.items():
            buffer[key][start : start + NUM_ENVS] = each
        inputs = network.encode(observations)
        if iteration == 0:
            continue

        # The newest step is left out, since the states that follow it are not stored yet.
        places = (start - 1 - torch.randint(min(iteration * NUM_ENVS, size - NUM_ENVS), (MINIBATCH,))) % size
        batch = {key: each.index_select(0, places) for key, each in buffer.items()}
        following = {key: buffer[key].index_select(0, (places + NUM_ENVS) % size) for key in inputs}
        targets = batch["earned"] + batch["going"] * target(following)[1]
        scores, value, slopes, _ = online(batch)
        gap, slope = (x.gather(1, batch["action"])[:, 0] for x in (scores.amax(1, keepdim=True) - scores, slopes))
        loss = (value - SCORE_UNIT * gap + slope * batch["residual"] - targets).square().mean()

        optimizer.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0, foreach=True)
        optimizer.step()
        with torch.no_grad():
            for slow, fast in zip(target_network.parameters(), network.parameters(), strict=True):
                slow.lerp_(fast, TARGET_RATE)
    return network
