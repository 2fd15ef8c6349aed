"""What a wrong model costs on Storms-v0, in exact values: python benchmarks/wrong_models.py [storms] [logs] [ppo]"""

import sys
from pathlib import Path

import gymnasium
import numpy as np
from scipy import stats

import sspm_baselines as sb
from sspm_baselines.exact.optimum import Optimum
from sspm_gym import Bernoulli, Scenarios
from sspm_gym.families.storms import Storms
from sspm_gym.outcomes.smoothing import fit_smoothing

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
from shun_failures import ShunFailures

BEST, OPTIMAL, OCCASIONS = "the best under the truth", "optimal-adaptive", 24


def interval(values, sign=""):
    return f"{np.mean(values):{sign}.2f} ± {stats.t.ppf(0.975, len(values) - 1) * stats.sem(values):.2f}"


def storms(maps=100, agents=None):
    """Each policy on the test maps, with its paired lead over `planner`. `agents` maps names to more policies."""
    policies = {name: name for name in ("adaptive-greedy", OPTIMAL, "planner", "nonadaptive-greedy")}
    policies |= {"ShunFailures": ShunFailures(), **(agents or {})}
    earned, expected = {name: [] for name in [*policies, BEST]}, {name: [] for name in policies}
    for problem in map(Storms().problem, range(maps)):
        for name, score in sb.compare(problem, policies, 2, exact=True).items():
            earned[name].append(score.mean)
            expected[name].append(score.expected.value)
        earned[BEST].append(Optimum(problem.actual).solved())
    print("| Policy | Expects | Earns | Short of the best | Lead over `planner` |\n|---|---|---|---|---|")
    for name, values in earned.items():
        cells = [f"{np.mean(each):.2f}" for each in (expected.get(name, values), values)]
        short, lead = 1 - np.mean(values) / np.mean(earned[BEST]), np.subtract(values, earned["planner"])
        print(f"| {name} | {' | '.join(cells)} | {short:.1%} | {interval(lead, '+')} |")


def with_ppo(steps=1_000_000, maps=100):
    from ppo import learn

    def make_envs(rows):
        options = {"observation": "graph", "instance_seed": None, "autoreset_mode": "same_step"}
        return gymnasium.make_vec("sspm_gym:SSPM/Storms-v0", rows, **options)

    storms(maps, {"ppo": learn(make_envs, steps, 0)})


def models_of(log):
    return {
        "the log's rates, as independent": list(map(Bernoulli, log.mean(axis=0))),
        "the log, by its nearest rows": Scenarios(log),
        "the log, with fitted smoothing": Scenarios(log, smoothing=fit_smoothing(log, np.ones(len(log)))),
    }


def from_logs(maps, independent=False):
    """For each model, (maps, 2): what its optimal policy expects and earns. Each map has a log of its own."""
    found = {}
    for seed in range(maps):
        problem, rng = Storms().problem(seed), np.random.default_rng(seed)
        log = rng.choice(problem.truth.rows, OCCASIONS)
        if independent:
            problem, log = problem.replace(truth=problem.outcomes), 1.0 * (rng.random(log.shape) < problem.model.means)
        for name, model in {"the truth": problem.truth, **models_of(log)}.items():
            score = sb.compare(problem.replace(outcomes=model), [OPTIMAL], 2, exact=True)[OPTIMAL]
            found.setdefault(name, []).append((score.expected.value, score.mean))
    return {name: np.array(values) for name, values in found.items()}


def share_kept(found):
    """Of what the truth earns over the log's rates, the share that fitted smoothing earns too."""
    truth, rates, _, fitted = (values[:, 1].mean() for values in found.values())
    return (fitted - rates) / (truth - rates)


def logs(maps=40):
    stormy, calm = from_logs(maps), from_logs(maps, independent=True)
    print("| The best policy for | With storms it expects | and earns | With independent failures | and earns |")
    print("|---|---|---|---|---|")
    for name in stormy:
        print(f"| {name} | {' | '.join(f'{x:.1f}' for each in (stormy, calm) for x in each[name].mean(axis=0))} |")
    print(f"\nWith storms, fitted smoothing keeps {share_kept(stormy):.0%} of the truth's gain over the rates.")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["storms", "logs"]:
        {"storms": storms, "logs": logs, "ppo": with_ppo}[part]()
