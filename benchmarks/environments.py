"""Steps a second, beside CartPole. Resets are included in the time, and only real transitions are counted."""

import gymnasium
import numpy as np

from common import best_times, ratio_line
from sspm_gym.registry import FAMILIES

BATCH, TURNS = 1024, 600
FLOORS = {"MaxCover-v0": 2, "CostlyCover-v0": 1, "MinCostCover-v0": 1, "Matching-v0": 0.5}


def single(id, steps=50_000):
    env = gymnasium.make(id)
    env.reset(seed=0)
    n = env.action_space.n
    # No pick is repeated within an episode, since a wasted turn is cheaper than a real one.
    actions = (np.random.default_rng(0).integers(2, size=steps) if n == 2 else np.arange(steps) * 7 % n).tolist()

    def run():
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return run, steps


def batched(id):
    envs, rng = gymnasium.make_vec(id, BATCH), np.random.default_rng(0)
    n = envs.single_action_space.n
    orders = rng.random((BATCH, n)).argsort(axis=1).T.copy()
    actions = rng.integers(2, size=(TURNS, BATCH)) if n == 2 else orders[np.arange(TURNS) % n]
    envs.reset(seed=0)
    # The step after an episode ends only resets it.
    resets = sum(int(np.logical_or(*envs.step(row)[2:4]).sum()) for row in actions)

    def run():
        for row in actions:
            envs.step(row)

    return run, BATCH * TURNS - resets


def beside_cartpole(work, make, id, least):
    (ours, our_steps), (peer, peer_steps) = make(id), make("CartPole-v1")
    our_time, peer_time = best_times([ours, peer], 7)
    rates = our_steps / our_time, peer_steps / peer_time
    return ratio_line(work, f"{rates[0]:,.0f} steps/s", f"CartPole-v1: {rates[1]:,.0f}", rates[0] / rates[1], least)


def lines():
    yield beside_cartpole("one MaxCover-v0", single, "SSPM/MaxCover-v0", 1)
    # Mastermind's rows are a hundred times as wide as the others'.
    for id in [id for id in FAMILIES if id not in ("SSPM/Problem-v0", "SSPM/Mastermind-v0")]:
        name = id.removeprefix("SSPM/")
        yield beside_cartpole(f"1,024 × {name}", batched, id, FLOORS.get(name, 0.25))
