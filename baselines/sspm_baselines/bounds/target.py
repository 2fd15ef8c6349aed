"""What every policy must achieve on the way to a target, which bounds its cost from below.

An episode ends at the target Q, or when no item gains, and then by submodularity f is what all items would give.
So whatever the policy, E min(final f, Q) = E min(f of all items, Q).
"""

from __future__ import annotations

import numpy as np

from sspm_baselines.bounds.bound import Bound, Effort
from sspm_baselines.bounds.knapsack import least_cost
from sspm_baselines.bounds.margins import largest_mean
from sspm_baselines.expectation import product_form
from sspm_baselines.expectation.multilinear import Joint
from sspm_gym.constraints.ledger import tolerance
from sspm_gym.engine.state import State
from sspm_gym.objectives.layers import Layers
from sspm_gym.problem.problem import Problem

_FEWEST_SAMPLES, _MOST_SAMPLES = 100, 20_000


def shortfall(problem: Problem) -> float:
    """The least rise from the start that counts as reaching the target."""
    assert problem.target is not None
    return problem.target - tolerance(problem.target) - problem.start_value


def needed_gain(problem: Problem, effort: Effort) -> tuple[float, str]:
    """A lower bound on E min(rise in f, shortfall), and its margin in words. Not for scenarios."""
    short, y, objective, found = shortfall(problem), problem.pickable.astype(float), problem.objective, 0.0
    if (layers := product_form.layers_of(problem)) is not None:
        found = _under_the_chord(layers, y, short)
    cost = problem.n_items * (15_000 if objective.foreign else 10 + objective.memory_size(problem.n_items))
    samples = int(min(effort.work / 10 / cost, _MOST_SAMPLES))
    joint = Joint(problem, y, max(samples, 2), effort.seed or 0, effort=0)

    def capped(rows: np.ndarray) -> np.ndarray:
        return np.minimum(objective.evaluate(joint.items, rows) - problem.start_value, short)

    if joint.rows <= max(samples, 1):
        return float(sum(chances @ capped(rows) for rows, chances in joint.listed(1024))), ""
    if effort.seed is None or samples < _FEWEST_SAMPLES or found >= short * (1 - largest_mean(0, samples)):
        return found, ""
    sampled = short * (1 - largest_mean(max(1 - joint.mean(capped).value / short, 0), samples))
    return max((found, ""), (sampled, "its sampling error"))


def _under_the_chord(layers: Layers, y: np.ndarray, short: float) -> float:
    """min(rise, short) is concave in the rise, which lies between 0 and the weight of the layers in reach."""
    most = layers.weights @ (layers.chances.T @ y > 0)
    return product_form.value(layers, y) * min(short / most, 1) if most else 0.0


def first_gains(problem: Problem, effort: Effort) -> Bound | None:
    """With independent outcomes, no pick gains more than it would as the first."""
    if problem.target is None:
        return None
    need, margin = needed_gain(problem, effort)
    cost = least_cost(problem, State(problem).gains()[0], np.array(need))
    return Bound(0.0 - float(cost), "the first gains for their prices", margin)


def first_round(problem: Problem, effort: Effort) -> Bound | None:
    """Every episode pays for one round at least, and no round is cheaper than the cheapest items."""
    if problem.target is None:
        return None
    prices = np.sort(problem.prices[State(problem).mask[0]])
    return Bound(0.0 - float(prices[: problem.round_size or 1].sum()), "the cheapest start")
