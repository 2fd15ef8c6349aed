"""The policy of Theorem 7: continuous greedy finds a point y, and pipage rounding turns it into a set."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sspm_baselines.bounds.knapsack import heaviest_set
from sspm_baselines.expectation import product_form
from sspm_baselines.expectation.multilinear import Joint, checked_point
from sspm_baselines.policies.set_policy import SetPolicy
from sspm_baselines.relaxations.program import limit_rows
from sspm_baselines.relaxations.swap_rounding import covering_bases, heaviest_base, swap_round
from sspm_baselines.utils.frames import Items
from sspm_baselines.utils.ties import rounded
from sspm_gym.errors import InputError
from sspm_gym.objectives.layers import Layers
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.remainder import RemainingCapacity
from sspm_gym.problem.traits import MATROID, Trait, require
from sspm_gym.utils import checks

_NEEDS = MATROID | {Trait.INDEPENDENT}
_SLACK = 1e-9
_ASCENT_SAMPLES, _ROUNDING_SAMPLES = 32, 500


def pipage_round(problem: Problem, y: Any, seed: int = 0) -> Items:
    """A feasible set S with F(S) ≥ F(y), as item indices with their `labels` (Lemma 11).

    F is convex along each direction that trades one coordinate for another, so one end of that segment is
    no worse. Under a matroid that is no partition, y is first written as a mean of bases, which swap rounding merges.
    Where F must be sampled, the guarantee holds up to the sampling error.
    """
    require(problem, _NEEDS, "pipage_round")
    y = checked_point(problem, y)
    if Trait.PARTITION not in problem.traits:
        return Items.of(problem, swap_round(problem, covering_bases(problem, y), _slope(problem, seed)))
    matrix, most = limit_rows(problem, RemainingCapacity.of(problem))
    for row in np.flatnonzero(matrix @ y > most + 1e-6):
        limit = f"the limit of group {row - 1}" if problem.constraint and not problem.unavailable else "a limit"
        bound = limit if row else "the budget"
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


def _slope(problem: Problem, seed: int) -> Callable[[np.ndarray, np.ndarray], float]:
    """The derivative of F at y along e_i − e_j, as a function of y and [i, j]."""
    layers, objective, table = product_form.layers_of(problem), problem.objective, problem.table

    def slope(y: np.ndarray, pair: np.ndarray) -> float:
        y = y * (y > _SLACK)
        if layers is not None:
            support = np.union1d(np.flatnonzero(y), pair)
            slopes = product_form.gradient(Layers(layers.weights, layers.chances[support]), y[support])
            return rounded(slopes[np.searchsorted(support, pair)]) @ [1, -1]
        joint = Joint(problem, y, _ROUNDING_SAMPLES, seed, effort=1 / 16)

        def gain(outcomes: np.ndarray, item: int) -> np.ndarray:
            others = objective.after(joint.items, outcomes * (joint.items != item))
            return objective.expected_gains(others, table.values, table.probs, np.array([item]))[:, 0]

        return joint.mean(lambda outcomes: gain(outcomes, pair[0]) - gain(outcomes, pair[1])).value

    return slope


def continuous_greedy(problem: Problem, steps: int, seed: int) -> list[frozenset[int]]:
    """A base for each step. Their mean y has F(y) ≥ (1 − 1/e − ε) max f⁺, where ε falls as `steps` grows."""
    layers, objective, table = product_form.layers_of(problem), problem.objective, problem.table
    rng, counts, bases = np.random.default_rng(seed), np.zeros(problem.n_items), []
    heaviest = heaviest_set if Trait.PARTITION in problem.traits else heaviest_base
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
        bases.append(frozenset(map(int, heaviest(problem, rounded(slopes)))))
        counts[list(bases[-1])] += 1
    return bases


@dataclass
class Pipage(SetPolicy):
    """Continuous greedy, then pipage rounding, or swap rounding under a matroid that is no partition.

    This fixed set reaches 1 − 1/e − ε of the best adaptive policy, under any matroid.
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
        # Under another matroid, each pick of each step asks the constraint.
        work += 0 if Trait.PARTITION in problem.traits else problem.most_picks * (5_000 + problem.n_items)
        if instances * (work + 10_000) > 5e6:
            return "it would take long here; name it in the policies to run it"
        return None

    def choose(self, problem: Problem) -> list[int]:
        bases = continuous_greedy(problem, self.steps, self.seed)
        if Trait.PARTITION in problem.traits:
            counts = np.bincount([item for base in bases for item in base], minlength=problem.n_items)
            return pipage_round(problem, counts / self.steps, self.seed)
        weights = {base: count / self.steps for base, count in Counter(bases).items()}
        return swap_round(problem, weights, _slope(problem, self.seed))
