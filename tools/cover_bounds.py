"""Upper bounds for the long covering tasks: the linear relaxation of a planner who knows which items work.

Each world's program is bounded through prices on the elements, so a bound holds however rough the prices are.
"""

import numpy as np
from scipy import sparse

from sspm_gym.outcomes import Scenarios
from sspm_gym.problem.problem import Problem

_STEPS, _WORLDS, _STANDARD_ERRORS = 150, 512, 3


def _sets(problem: Problem) -> sparse.csr_array:
    """Items × elements. Both families give each element the weight 1."""
    return sparse.csr_array(problem.objective.footprint()[0] > 0, dtype=float)


def most_cover(problem: Problem) -> float:
    """For Storms: the mean over the truth's scenarios of the most that the budget can cover in each."""
    assert isinstance(problem.truth, Scenarios)
    works, rows = np.unique(problem.truth.rows, axis=0, return_inverse=True)
    sets, least = _sets(problem), np.full(len(works), np.inf)
    prices, direction = np.where(works @ sets > 0, 0.5, 1.0), 0.0
    for step in range(_STEPS):
        worth, picked = works * (prices @ sets.T), np.zeros(works.shape)
        np.put_along_axis(picked, np.argpartition(-worth, problem.turns - 1)[:, : problem.turns], 1, axis=1)
        least = np.minimum(least, (1 - prices).sum(axis=1) + (picked * worth).sum(axis=1))
        direction = 0.7 * direction + 0.3 * (1 - (picked * works) @ sets)
        prices = (prices + 0.2 * 0.975**step * direction).clip(0, 1)
    return float(np.average(least[rows.ravel()], weights=problem.truth.weights))


def least_cost(problem: Problem) -> float:
    """For MinCostCover with `share=1`: minus a lower bound on the cost, less three of its standard errors.

    Whether an item is picked does not depend on its own outcome. So a policy's expected cost stays the same if it pays
    price ÷ chance for the picks that work, and nothing for the others. Those picks cover all that working items can.
    """
    sets, chances = _sets(problem), problem.model.means
    assert problem.target == np.count_nonzero(sets.sum(axis=0))
    # Each item fails in its expected share of the worlds. That only lowers the error, so the margin is generous.
    draws = np.random.default_rng(0).random((2, _WORLDS, problem.n_items))
    works, costs = (draws[0].argsort(axis=0) + draws[1]) < _WORLDS * chances, problem.prices / chances
    needed, unit = works @ sets > 0, (costs / sets.sum(axis=1)).mean()
    prices, direction, most = needed * unit / 2, 0.0, np.zeros(_WORLDS)
    for step in range(_STEPS):
        reduced = works * np.minimum(costs - prices @ sets.T, 0)
        most = np.maximum(most, prices.sum(axis=1) + reduced.sum(axis=1))
        direction = 0.7 * direction + 0.3 * (needed - (reduced < 0) @ sets)
        prices = np.maximum(prices + 0.4 * unit * 0.975**step * direction, 0)
    return float(_STANDARD_ERRORS * most.std() / _WORLDS**0.5 - most.mean())
