"""Where every outcome is sure, a deterministic policy has nothing to adapt to, and is a list of picks."""

from collections.abc import Callable

import numpy as np

from sspm_gym.engine.batch import TAKEN
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem


def sure_episode(problem: Problem, act: Callable[[State], np.ndarray]) -> list[int]:
    state, keys, rewards = State.start(problem.instances, 1), np.zeros(1, np.int64), np.empty(1)
    while not state.done[0]:
        state.play(np.array(act(state), np.int64), keys, rewards)
    return state.batch.picks[0, len(problem.installed) : state.batch.counts[0, TAKEN]].tolist()
