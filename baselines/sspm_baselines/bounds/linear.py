"""The linear relaxation: an upper bound on every adaptive policy, for independent outcomes and objectives with layers.

If a policy picks item i with chance y_i, it wins layer l with chance at most min(1, Σ_i y_i P_il). For any
prices 0 ≤ λ ≤ w, that is worth at most Σ_l (w_l − λ_l) + the best feasible y under the weights P λ.
The bound is computed from prices in this way, so it holds however roughly they were found.
"""

import numpy as np

from sspm_baselines.bounds.bound import Bound, Effort
from sspm_baselines.bounds.knapsack import best_shares
from sspm_baselines.bounds.target import needed_gain
from sspm_baselines.expectation.product_form import layers_of
from sspm_baselines.relaxations.program import relaxation
from sspm_gym.objectives.layers import Layers
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.remainder import RemainingCapacity

_SOLVER_ENTRIES, _SOLVER_LAYERS = 100_000, 5_000
_DESCENT_STEPS = 150
_SOURCE = "linear relaxation"


def linear_relaxation(problem: Problem, effort: Effort) -> Bound | None:
    """None where the objective has no layers, or with a target where they are too many."""
    layers = layers_of(problem)
    if layers is None:
        return None
    if not layers.weights.any() or not layers.chances.nnz:
        return Bound(problem.start_value if problem.target is None else 0.0, _SOURCE)
    layers = layers.merged() if layers.chances.nnz <= 20 * _SOLVER_ENTRIES else layers
    small = layers.chances.nnz <= _SOLVER_ENTRIES and len(layers.weights) <= _SOLVER_LAYERS
    if problem.target is None:
        gain = _solve(problem, layers, None) if small else None
        return Bound(problem.start_value + (_descend(problem, layers) if gain is None else gain), _SOURCE)
    need, margin = needed_gain(problem, effort) if small else (0.0, "")
    value = _solve(problem, layers, need * (1 - 1e-12)) if need else None
    return None if value is None else Bound(value, _SOURCE, margin)


def _solve(problem: Problem, layers: Layers, need: float | None) -> float | None:
    return relaxation(problem, layers, RemainingCapacity.of(problem), problem.pickable, need).most_return()


def _descend(problem: Problem, layers: Layers) -> float:
    """Projected subgradient steps on the prices λ = shares × w, for programs too large for the solver."""
    shares, lowest = np.ones(len(layers.weights)), float(layers.weights.sum())
    for step in range(_DESCENT_STEPS):
        worth = layers.chances @ (layers.weights * shares)
        y = best_shares(problem, worth)
        lowest, best = min(lowest, float(layers.weights @ (1 - shares) + worth @ y)), np.flatnonzero(y)
        shares = np.clip(shares - (layers.chances[best].T @ y[best] - 1) / (step + 2), 0, 1)
    return lowest
