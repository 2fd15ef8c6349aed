"""Leads over greedy on long episodes, on paired draws: python benchmarks/long_episodes.py [INSTANCES] [SETTING ...]

A lead is a share of greedy's mean return, ± a standard error over the instances. Times are for one instance.
"""

import sys
import time

import gymnasium
import numpy as np
from scipy import sparse

import sspm_baselines as sb
from sspm_baselines.bench.values import Valuation
from sspm_baselines.evaluation.lookup import as_policy
from sspm_gym import Coverage, Problem
from sspm_gym.families.tasks import TASKS

POLICIES, EPISODES, FIRST_SEED = ("tuned-rule", "relaxation", "planner"), 4, 1000
COVER = {"n_items": 300, "n_elements": 200, "set_size": 10, "share": 1.0, "min_success": 0.6}
WELLS = {"n_items": 160, "n_groups": 32, "share": 0.25}


def family(name, **arguments):
    return lambda seed: gymnasium.make(f"SSPM/{name}-v0", instance_seed=seed, **arguments).unwrapped.problem


def joined_hard_covers(seed):
    task = TASKS["HardCover-small"]
    parts = [
        task.generator().problem(int(key)) for key in np.random.default_rng(seed).choice(task.seeds("training"), 6)
    ]
    sets = sparse.block_diag([part.objective.similarity for part in parts], "csr")
    return Problem([each for part in parts for each in part.outcomes], Coverage(np.ones(sets.shape[1]), sets), 30)


SETTINGS = {
    "Prospecting": family("Prospecting", **WELLS),
    "MinCostCover": family("MinCostCover", **COVER),
    "MinCostCover-90%": family("MinCostCover", **COVER | {"share": 0.9}),
    "MinCostCover-unsure": family("MinCostCover", **COVER | {"min_success": 0.2, "n_items": 200, "n_elements": 100}),
    "MinCostCover-rounds": family("MinCostCover", **COVER | {"round_size": 2, "n_items": 120, "n_elements": 100}),
    "HardCover": joined_hard_covers,
    "MaxCover": family("MaxCover", n_items=80, n_elements=160, budget=20),
}


def play(problem, name, seed):
    """The mean return, and the processor time."""
    start = time.process_time()
    value = Valuation(as_policy(name)).sampled(problem, problem.instances, np.array([seed]), EPISODES)[0]
    return value, time.process_time() - start


def row(setting, instances):
    problems = {seed: SETTINGS[setting](seed) for seed in range(FIRST_SEED, FIRST_SEED + instances)}
    greedy = np.array([play(problem, "adaptive-greedy", seed)[0] for seed, problem in problems.items()])
    unit, cells = abs(greedy.mean()), [setting, f"{greedy.mean():.1f}"]
    for name in POLICIES:
        values, seconds = np.array([play(problem, name, seed) for seed, problem in problems.items()]).T
        leads = (values - greedy) / unit
        cells.append(f"{leads.mean():+.1%} ± {leads.std(ddof=1) / instances**0.5:.1%}, {np.median(seconds):.2g} s")
    bound = np.mean([sb.upper_bound(problem).value for problem in problems.values()])
    return [*cells, f"{(bound - greedy.mean()) / unit:+.1%}"]


if __name__ == "__main__":
    print(f"| Setting | Greedy | {' | '.join(POLICIES)} | Bound |\n{'|---' * 6}|")
    for setting in sys.argv[2:] or SETTINGS:
        print(f"| {' | '.join(row(setting, int(sys.argv[1]) if sys.argv[1:] else 32))} |", flush=True)
