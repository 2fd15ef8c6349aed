"""The two solvers in tools/ that have a transition of their own, beside the package's general searches."""

import sys
import time
from pathlib import Path

import numpy as np

import sspm_baselines
import sspm_gym
from common import ratio_line
from sspm_baselines.exact.backward_induction import BackwardInduction

sys.path.append(str(Path(__file__).parents[1]))
from tools import miner
from tools.pretraining.curriculum import Component
from tools.pretraining.solver import optimal_plays

INSTANCES, MINER_STEPS = 8, 500


def warm_seconds(function):
    function()
    start = time.process_time()
    function()
    return time.process_time() - start


def solver_line(family):
    generator, rng = Component(family, {}, 0, 0).generator(), np.random.default_rng(0)
    example, stack = generator.problem(-1), generator.instances(-1 - np.arange(INSTANCES))
    ours = warm_seconds(lambda: optimal_plays(stack, 3, np.zeros(INSTANCES), rng)) / INSTANCES
    start = sspm_gym.State.start(stack, INSTANCES)
    peer = warm_seconds(lambda: BackwardInduction(example, stack=stack).action_values(start)) / INSTANCES
    work = f"the pretraining's solver, {family}"
    return ratio_line(work, f"{ours * 1e3:.1f} ms", f"backward induction: {peer * 1e3:.1f} ms", peer / ours, 2)


def lines():
    yield from map(solver_line, ["CostlyCover", "MinCostCover", "Prospecting", "ScenarioCover", "Diagnosis"])
    problem = Component("HardCover", {}, 0, 0).generator().problem(0)
    ours = warm_seconds(lambda: miner.mine(0, MINER_STEPS)) / MINER_STEPS
    peer = warm_seconds(lambda: sspm_baselines.optimal_action_values(problem))
    yield ratio_line("a step of the miner", f"{ours * 1e3:.2f} ms", f"the optimum: {peer * 1e3:.1f} ms", peer / ours, 2)
