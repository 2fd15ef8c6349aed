"""The policy of Theorem 7: continuous greedy finds a point y, and pipage rounding turns it into a set."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sspm_baselines.bounds.knapsack import heaviest_set
from sspm_baselines.expectation import product_form
from sspm_baselines.expectation.multilinear import Joint, checked_point
from sspm_baselines.policies.set_policy import SetPolicy
from sspm_baselines.relaxations.program import limit_rows
from sspm_baselines.utils.frames import Items
from sspm_baselines.utils.ties import rounded
from sspm_gym.errors import InputError
from sspm_gym.objectives.layers import Layers
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.remainder import RemainingCapacity
from sspm_gym.problem.traits import MATROID, Trait, require
from sspm_gym.utils import checks

_NEEDS = MATROID | {Trait.INDEPENDENT, Trait.PARTITION}
_SLACK = 1e-9
_ASCENT_SAMPLES, _ROUNDING_SAMPLES = 32, 500


def pipage_round(problem: Problem, y: Any, seed: int = 0) -> Items:
    """A feasible set S with F(S) ≥ F(y), as item indices with their `labels` (Lemma 11).

    F is convex along each direction that trades one coordinate for another, so one end of that segment is
    no worse. Where F must be sampled, the guarantee holds up to the sampling error.
    """
    require(problem, _NEEDS, "pipage_round")
    y = checked_point(problem, y)
    matrix, most = limit_rows(problem, RemainingCapacity.of(problem))
    for row in np.flatnonzero(matrix @ y > most + 1e-6):
        bound = f"the limit of group {row - 1}" if row else "the budget"
        raise InputError(f"y is not feasible: it sums to {(matrix @ y)[row]:g} where {bound} is {most[row]:g}.")
    advantage = _comparer(problem, y, seed)
    # Trades within a group keep its sum. They leave it one fractional item, for which it has room.
    leftovers = []
    for group in np.unique(problem.groups[_fractional(y)]):
        leftovers += _trade(y, np.flatnonzero(_fractional(y) & (problem.groups == group)).tolist(), advantage)
    _trade(y, leftovers, advantage)
    # At most one item is still fractional. It fits, and F is monotone, so it is rounded up.
    best = heaviest_set(problem, y)
    return Items.of(problem, sorted(best[y[best] > _SLACK].tolist()))


def _fractional(y: np.ndarray) -> np.ndarray:
    return (y > _SLACK) & (y < 1 - _SLACK)


def _trade(y: np.ndarray, items: list[int], advantage: Callable[..., float]) -> list[int]:
    """Round pairs of `items` in place. Return the one that is still fractional, if any."""
    carried: list[int] = []
    for item in items:
        pair = np.array([*carried, item])
        if carried:
            total = y[pair].sum()
            end = np.array([min(total, 1), max(total - 1, 0)])
            y[pair] = end if advantage(y, pair) >= 0 else end[::-1]
        carried = pair[_fractional(y[pair])].tolist()
    return carried


def _comparer(problem: Problem, y: np.ndarray, seed: int) -> Callable[..., float]:
    """A function of (y, pair) that is positive if the segment's better end favours the pair's first item.

    The two ends differ by a multiple of the gap between the items' gains when both are left out.
    """
    layers, objective, table = product_form.layers_of(problem), problem.objective, problem.table
    support = np.flatnonzero(y)
    part = None if layers is None else Layers(layers.weights, layers.chances[support])

    def advantage(y: np.ndarray, pair: np.ndarray) -> float:
        rest = y * (y > _SLACK)
        rest[pair] = 0
        if part is not None:
            return rounded(product_form.gradient(part, rest[support])[np.searchsorted(support, pair)]) @ [1, -1]
        joint = Joint(problem, rest, _ROUNDING_SAMPLES, seed, effort=1 / 16)

        def gap(outcomes: np.ndarray) -> np.ndarray:
            selections = objective.after(joint.items, outcomes)
            return rounded(objective.expected_gains(selections, table.values, table.probs, pair)) @ [1, -1]

        return joint.mean(gap).value

    return advantage


def continuous_greedy(problem: Problem, steps: int, seed: int) -> np.ndarray:
    """A feasible y with F(y) ≥ (1 − 1/e − ε) max f⁺, where ε falls as `steps` grows."""
    layers, objective, table = product_form.layers_of(problem), problem.objective, problem.table
    rng, counts = np.random.default_rng(seed), np.zeros(problem.n_items)
    for _ in range(steps):
        y = counts / steps
        if layers is not None:
            slopes = product_form.gradient(layers, y)
        else:
            joint = Joint(problem, y, _ASCENT_SAMPLES, seed)
            outcomes = joint.sample(_ASCENT_SAMPLES, rng)
            selections = objective.after(joint.items, outcomes)
            # An item's slope is its mean gain over the samples in which it is at 0.
            absent = np.ones((_ASCENT_SAMPLES, problem.n_items))
            absent[:, joint.items] = outcomes == 0
            gains = objective.expected_gains(selections, table.values, table.probs, np.arange(problem.n_items))
            slopes = (gains * absent).sum(axis=0) / np.maximum(absent.sum(axis=0), 1)
        counts[heaviest_set(problem, rounded(slopes))] += 1
    return counts / steps


@dataclass
class Pipage(SetPolicy):
    """Continuous greedy, then pipage rounding.

    This fixed set reaches 1 − 1/e − ε of the best adaptive policy, under a partition matroid too.
    """

    needs = _NEEDS
    steps: int = 100
    seed: int = 0

    def __post_init__(self) -> None:
        checks.integer("steps", self.steps, 1)
        checks.integer("seed", self.seed)

    def too_slow(self, problem: Problem, instances: int) -> str | None:
        layers, objective = product_form.layers_of(problem), problem.objective
        entries = problem.n_items * (objective.n_elements or 1000) * problem.table.values.shape[1]
        work = layers.chances.nnz if layers is not None else entries * max(_ASCENT_SAMPLES, problem.turns**2) / 10
        if instances * (work + 10_000) > 5e6:
            return "it would take long here; name it in the policies to run it"
        return None

    def choose(self, problem: Problem) -> list[int]:
        return pipage_round(problem, continuous_greedy(problem, self.steps, self.seed), self.seed)
