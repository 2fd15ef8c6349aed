"""Which upper bounds win, on a seeded sweep over the kinds of problem: python benchmarks/bounds.py [PROBLEMS]

A bound wins on a problem if the result would be over 0.1% looser without it. One that never wins can be dropped.
"""

import functools
import sys
from collections import defaultdict

import gymnasium
import numpy as np

from sspm_baselines.bounds.bound import Effort
from sspm_baselines.bounds.upper import METHODS
from sspm_gym import Bernoulli, Partition, Scenarios, SharedChance

OBJECTIVES = ["MaxCover", "FacilityLocation", "SensorPlacement", "CapitalBudget", "Influence"]
FAMILIES = ["CostlyCover", "MinCostCover", "Prospecting", "ScenarioCover", "Diagnosis"]


def drawn_problem(seed):
    """One of the families as it is, or an objective with a random outcome model, goal and round size."""
    rng = np.random.default_rng(seed)
    n, family = int(rng.choice([12, 40, 120], p=[0.2, 0.5, 0.3])), rng.choice(OBJECTIVES * 3 + FAMILIES)
    problem = gymnasium.make(f"SSPM/{family}-v0", n_items=n, instance_seed=seed).unwrapped.problem
    if family in FAMILIES:
        return problem
    if rng.random() < 0.3:
        return problem.replace(budget=int(rng.choice([5, n // 4])))
    chances, picks, costs = rng.uniform(0.1, 1, n), int(rng.choice([2, 5, n // 3])), rng.uniform(0.5, 2, n)
    models = [
        {"outcomes": [Bernoulli(p) for p in chances]},
        {"outcomes": [Bernoulli(p) for p in chances**0.2], "observe": "cascade" if family == "Influence" else None},
        {"outcomes": Scenarios(1.0 * (rng.random((rng.choice([8, 200]), n)) < chances))},
        {"outcomes": SharedChance(np.arange(n) % 4, rng.uniform(0.3, 3, (4, 2)))},
    ]
    groups = Partition(np.arange(n) % 3, [1, 2, 3], str(rng.choice(["picks", "successes"])))
    goals = [
        {"budget": picks},
        {"budget": picks, "constraint": groups},
        {"budget": None, "costs": costs, "funds": picks},
        {"budget": None, "costs": costs, "target": rng.uniform(0.1, 0.9) * problem.value(np.ones(n))},
    ]
    return problem.replace(**rng.choice(models), **rng.choice(goals), round_size=int(rng.choice([1, 1, 1, 3])))


def looser_without(problem, effort):
    """For each method that is asked: by what share the result would be looser without it."""
    found = functools.cache(lambda method: method.find(problem, effort) if method.needs <= problem.traits else None)

    def values(left_out):
        for method in METHODS:
            if method is not left_out and (bound := found(method)):
                yield method, bound.value
                if method.final:
                    return

    asked = dict(values(None))
    winner = min(asked, key=asked.get)
    loss = min(dict(values(winner)).values(), default=np.inf) - asked[winner]
    return dict.fromkeys(asked, 0.0) | {winner: loss / max(abs(asked[winner]), 1e-9)}


if __name__ == "__main__":
    losses = defaultdict(list)
    for seed in range(int(sys.argv[1]) if sys.argv[1:] else 400):
        # The efforts of a comparison on one instance, on changing instances, and under a time limit.
        effort = [Effort(seed, 1e9), Effort(seed, 1e7), Effort(seed, 1e7), Effort(None, 1e8)][seed % 4]
        for method, loss in looser_without(drawn_problem(seed), effort).items():
            losses[method].append(loss)
    print("| Bound | Asked | Wins | Looser without it, at most |\n|---|---|---|---|")
    for method in METHODS:
        name, own = getattr(method.find, "func", method.find).__name__, np.array(losses[method])
        print(f"| {name} | {len(own)} | {np.count_nonzero(own > 1e-3)} | {own.max(initial=0):.1%} |")
