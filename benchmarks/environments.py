"""Steps a second, beside CartPole. Resets are included in the time, and only real transitions are counted."""

import gymnasium
import numpy as np

from common import best_times, ratio_line
from sspm_gym.families.tasks import tasks_of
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


def batched(id, turns=TURNS, **arguments):
    envs, rng = gymnasium.make_vec(id, BATCH, **arguments), np.random.default_rng(0)
    n = envs.single_action_space.n
    orders = rng.random((BATCH, n)).argsort(axis=1).T.copy()
    actions = rng.integers(2, size=(turns, BATCH)) if n == 2 else orders[np.arange(turns) % n]
    envs.reset(seed=0)
    # The step after an episode ends only resets it.
    resets = sum(int(np.logical_or(*envs.step(row)[2:4]).sum()) for row in actions)

    def run():
        for row in actions:
            envs.step(row)

    return run, BATCH * turns - resets


def beside_cartpole(work, make, id, least):
    (ours, our_steps), (peer, peer_steps) = make(id), make("CartPole-v1")
    our_time, peer_time = best_times([ours, peer], 7)
    rates = our_steps / our_time, peer_steps / peer_time
    return ratio_line(work, f"{rates[0]:,.0f} steps/s", f"CartPole-v1: {rates[1]:,.0f}", rates[0] / rates[1], least)


def graph_beside_full(id, **arguments):
    (graph, steps), (full, _) = (batched(id, 24, observation=mode, **arguments) for mode in ("graph", "full"))
    graph_time, full_time = best_times([graph, full], 5)
    work = f'1,024 × {id.removeprefix("SSPM/")} with "graph"' + ", new instances" * bool(arguments)
    rates = f"{steps / graph_time:,.0f} steps/s", f'"full": {steps / full_time:,.0f}'
    return ratio_line(work, *rates, full_time / graph_time, 0.5)


def graph_lines():
    yield graph_beside_full("SSPM/MaxCover-v0")
    for task in tasks_of("v2").values():
        if task.small:
            yield graph_beside_full(task.env, instance_seed=None)


def lines():
    yield from graph_lines()
    yield beside_cartpole("one MaxCover-v0", single, "SSPM/MaxCover-v0", 1)
    # Mastermind's rows are a hundred times as wide as the others'.
    for id in [id for id in FAMILIES if id not in ("SSPM/Problem-v0", "SSPM/Mastermind-v0")]:
        name = id.removeprefix("SSPM/")
        yield beside_cartpole(f"1,024 × {name}", batched, id, FLOORS.get(name, 0.25))
