"""Following a relaxation of the problem: a decomposition where it splits, and else the smoothed linear program."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from sspm_baselines.policies.runner import Actor, PolicyRunner, once_for_each_history
from sspm_baselines.policies.selection import Rule, greedy_rule, race, rule_picks
from sspm_baselines.relaxations.belief_propagation import BeliefPropagation, layers_at_best
from sspm_baselines.relaxations.index_policy import PricedParts
from sspm_baselines.relaxations.parts import state_graph
from sspm_gym.problem.problem import Problem
from sspm_gym.utils import checks
from sspm_gym.utils.draws import Stream, stream_key

_STEPS, _MOST_ARCS = 25, 4_000_000
# Sets of few elements do best at the lower sharpness, and others at the higher.
_SHARPNESSES = 5.0, 11.0


def relaxation_rules(problem: Problem, steps: int = _STEPS, most_entries: float = math.inf) -> list[Rule]:
    """The rules that the problem's relaxations give, if it has any. Layers over `most_entries` are left out."""
    if (graph := state_graph(problem, _MOST_ARCS)) is not None:
        parts = PricedParts(problem, graph)
        return [parts.by_index, parts.by_plan]
    layers = layers_at_best(problem)
    if layers is None or layers.chances.nnz > most_entries:
        return []
    return [BeliefPropagation(problem, layers, steps, each) for each in _SHARPNESSES]


@dataclass
class Relaxation(PolicyRunner):
    """Follows a relaxation: prices on the limits, or belief propagation on the linear program.

    Prices serve problems that split into small independent parts. The rules first race against adaptive greedy on
    simulated episodes, and the best one plays. It is made for long episodes.

    steps: sweeps of belief propagation for each decision.
    """

    stacks = False
    steps: int = _STEPS

    def __post_init__(self) -> None:
        checks.integer("steps", self.steps, 1, 10**6)
        self._latest: tuple[Problem, Rule] | None = None

    def begin(self, problem: Problem, keys: np.ndarray) -> Actor:
        if self._latest is None or self._latest[0] is not problem:
            rules = [greedy_rule, *relaxation_rules(problem, self.steps)]
            self._latest = problem, race(problem, rules, stream_key(0, Stream.POLICY))[0]
        return once_for_each_history(functools.partial(rule_picks, self._latest[1]))
