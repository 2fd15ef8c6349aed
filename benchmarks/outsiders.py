"""The manual's own policy and objective, and the public State, each beside what ships."""

import re
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np

import sspm_baselines
import sspm_gym
from common import Line, best_times, ratio_line, timed

BATCH = 1024
MANUAL = Path(__file__).parents[1] / "docs/research/your-own-parts.md"


def from_manual(script):
    names = {"__name__": script}
    exec(re.search(rf"^# {script}\.py\n(.*?)^```", MANUAL.read_text(encoding="utf-8"), re.S | re.M)[1], names)
    return names


def rollout():
    policies, options = {"mine": from_manual("mine")["Rollout"](), "ours": "rollout"}, {"instance_seed": None}
    runs = [sspm_baselines.compare("SSPM/DecoyCover-v0", policies, 1000, env_kwargs=options) for _ in range(3)]
    mine, ours = (min(run[name].seconds for run in runs) for name in policies)
    gap = runs[0]["mine"].mean / runs[0]["ours"].mean - 1
    work = "the manual's rollout, DecoyCover-v0"
    yield Line(
        f"{work}: time", f"{mine:.2f} s", f"rollout: {ours:.2f} s", f"{mine / ours:.2f}×", "≤ 5×", mine <= 5 * ours
    )
    means = [f"{runs[0][name].mean:.2f}" for name in policies]
    yield Line(f"{work}: value", means[0], f"rollout: {means[1]}", f"{gap:+.2%}", "within 1%", abs(gap) <= 0.01)


def orders(problem):
    """(turns, BATCH) picks with no repeat, since a wasted turn is cheaper than a real one."""
    return np.random.default_rng(0).random((BATCH, problem.n_items)).argsort(axis=1).T[: problem.budget].copy()


def in_environment(problem, episodes):
    """It plays whole episodes, and returns the last one's rewards. One more step resets each."""
    envs, actions = gymnasium.make_vec("SSPM/Problem-v0", BATCH, problem=problem), orders(problem)
    envs.reset(seed=0)

    def run():
        for _ in range(episodes):
            rewards = [envs.step(row)[1] for row in actions]
            envs.step(actions[0])
        return rewards

    return run


def state_step(episodes=1000):
    """The median step of each. Neither `repeat` nor the environment's reset is timed."""
    problem, rng = gymnasium.make("SSPM/MaxCover-v0").unwrapped.problem, np.random.default_rng(0)
    envs, actions, ours, peer = gymnasium.make_vec("SSPM/MaxCover-v0", BATCH), orders(problem), [], []
    envs.reset(seed=0)
    for _ in range(episodes):
        state = sspm_gym.State(problem).repeat(BATCH)
        ours += [timed(partial(state.step, row, rng))[0] for row in actions]
        peer += [timed(partial(envs.step, row))[0] for row in actions]
        envs.step(actions[0])
    ours, peer = np.median(ours), np.median(peer)
    rates = f"{BATCH / ours:,.0f} steps/s", f"the batched environment: {BATCH / peer:,.0f}"
    return ratio_line("State.step, 1,024 rows of MaxCover-v0", *rates, peer / ours, 1)


def objective(episodes=10):
    script = from_manual("search_party")
    problem, sight = script["problem"], script["sight"]
    plain = problem.replace(objective=lambda x: (1 - (1 - x[:, None] * sight).prod(axis=0)).sum())
    runs = [in_environment(each, episodes) for each in (problem, plain)]
    assert np.allclose(runs[0](), runs[1]())
    ours, peer = best_times(runs, 7)
    steps = episodes * BATCH * problem.budget
    rates = f"{steps / ours:,.0f} steps/s", f"as a callable: {steps / peer:,.0f}"
    return ratio_line("1,024 × the manual's objective", *rates, peer / ours, 20)


def lines():
    yield from rollout()
    yield state_step()
    yield objective()
