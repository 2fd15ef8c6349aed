"""A policy's value with no noise from the outcomes."""

from collections.abc import Callable

import numpy as np

from sspm_gym.engine.state import State
from sspm_gym.problem.instances import Instances
from sspm_gym.utils.draws import derive_each


def over_all_outcomes(stack: Instances, keys: np.ndarray, ask: Callable[[State, np.ndarray], np.ndarray]) -> np.ndarray:
    """For each instance, `ask` once at each node, with a key for each row, and follow every outcome of the pick.

    It is unbiased, and exact for a policy that is deterministic. For small problems only.
    """
    state, chances, totals = State.start(stack, len(stack)), np.ones(len(stack)), np.zeros(len(stack))
    while True:
        done = state.done
        totals += np.bincount(state.instance[done], (chances * state.returns)[done], len(totals))
        if done.all():
            return totals
        state, keys, chances = state.take(~done), keys[~done], chances[~done]
        state, parents, shares = state.branches(ask(state, keys))
        keys, chances = derive_each(keys[parents], np.arange(len(state))), chances[parents] * shares
