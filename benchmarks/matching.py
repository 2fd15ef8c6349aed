"""How far simple rules fall short of the optimum on Matching-v0. All values are exact.

python benchmarks/matching.py [INSTANCES] [NAME=VALUE]...
"""

import sys

import networkx as nx
import numpy as np

import sspm_baselines
from sspm_gym.families.matching import Matching

POWERS, WEIGHTS = (0.0, 0.5), (0.1, 0.3)


class Rule(sspm_baselines.Policy):
    """The edge of largest worth × chance^power. Greedy has the power 1."""

    deterministic = True

    def __init__(self, problem, power):
        self.scores = problem.objective.weights * problem.table.probs[:, 1] ** power

    def act(self, state, rng):
        return np.where(state.mask, self.scores, -1).argmax(axis=1)


class Rivals(sspm_baselines.Policy):
    """The edge of largest gain, less `weight` times the gains that its success would rule out."""

    deterministic = True

    def __init__(self, problem, weight):
        at_node = problem.constraints[0].inequalities(problem.n_items)[0].toarray()
        self.losses = weight * (at_node.T @ at_node == 1) * problem.table.probs[:, 1]

    def act(self, state, rng):
        gains = state.gains()
        return np.where(state.mask, gains - gains @ self.losses, -np.inf).argmax(axis=1)


class HeaviestMatching(sspm_baselines.Policy):
    """At each turn, the best edge of the matching of most expected worth."""

    deterministic = True

    def __init__(self, problem):
        self.edges = problem.constraints[0].as_edges(problem.n_items)

    def act(self, state, rng):
        return np.array([self._best(gains) for gains in state.gains()])

    def _best(self, gains):
        graph = nx.Graph((*self.edges[item], {"weight": gains[item], "item": item}) for item in np.flatnonzero(gains))
        return max((graph.edges[pair]["item"] for pair in nx.max_weight_matching(graph)), key=gains.__getitem__)


def shortfalls(instances, **arguments):
    """For each policy, by what share its mean over the instances is below the optimum's."""
    totals = {}
    for seed in range(instances):
        problem = Matching(**arguments).problem(seed)
        policies = {name: name for name in ("optimal-adaptive", "adaptive-greedy")}
        policies |= {f"worth × chance^{power}": Rule(problem, power) for power in POWERS}
        policies |= {f"gain − {weight} × rivals": Rivals(problem, weight) for weight in WEIGHTS}
        policies["heaviest matching"] = HeaviestMatching(problem)
        result = sspm_baselines.compare(problem, policies, exact=True)
        totals = {name: totals.get(name, 0) + result[name].mean for name in policies}
    return {name: 1 - total / totals["optimal-adaptive"] for name, total in totals.items()}


if __name__ == "__main__":
    settings = {name: float(value) for name, value in (each.split("=") for each in sys.argv[2:])}
    for name, share in shortfalls(int(sys.argv[1]) if sys.argv[1:] else 100, **settings).items():
        print(f"{name:24} {share:6.1%} short")
