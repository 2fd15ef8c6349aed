"""Small problems and episode loops that several test files share."""

import numpy as np
import pytest

import sspm_gym
from oracle import load, random_document
from sspm_gym import Bernoulli, Coverage, Problem, State
from sspm_gym.registry import FAMILIES


def with_sure_outcomes(document, seed):
    shown = np.random.default_rng(seed).choice([0.0, 0.5, 1, 1], len(document["outcomes"]))
    for item, x in document.get("installed", []):
        shown[item] = x
    return document | {"outcomes": [{"type": "discrete", "values": [x], "probs": [1]} for x in shown.tolist()]}


def picks_in_play(problem, policy, rows=8):
    state, act, rng = State(problem).repeat(rows), policy.begin(problem, np.arange(rows)), np.random.default_rng(0)
    while not state.done.all():
        picks = act(state)
        assert state.mask[np.arange(rows), picks][~state.done].all()
        state.step(picks, rng)
    return {frozenset(np.flatnonzero(row).tolist()) - set(dict(problem.installed)) for row in state.selected}


def separate(n=4, p=1.0, **options):
    return Problem([Bernoulli(p)] * n, Coverage(2.0 ** np.arange(n), np.arange(n)[:, None]), **options)


every_id = pytest.mark.parametrize("id", FAMILIES)


def needed(id):
    if id == "SSPM/Mastermind-v0":
        return {"pegs": 3, "colours": 3}
    return {"problem": load(random_document("log", 0, partition=True))} if id == "SSPM/Problem-v0" else {}


def episode(env, seed, actions=None):
    steps, done = [env.reset(seed=seed)], False
    while not done:
        steps.append(env.step(actions[len(steps) - 1] if actions else int(steps[-1][-1]["action_mask"].argmax())))
        done = steps[-1][2]
    return steps


def sure(budget=3, **options):
    return sspm_gym.Problem(
        [sspm_gym.Bernoulli(1)] * 4, sspm_gym.Coverage([1, 2, 4, 8], [[0], [1], [2], [3]]), budget, **options
    )


def with_a_callable(rng):
    weights = rng.random(4)
    return sspm_gym.Problem([sspm_gym.Bernoulli(0.5)] * 4, lambda x: np.sqrt(weights @ x), 2)
