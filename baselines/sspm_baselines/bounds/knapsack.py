"""The most that picks can gain, and the least that a gain can cost, if each item adds a fixed amount.

A policy that picks item i with chance y_i meets the constraints on average, so these bound it too.
"""

import numpy as np

from sspm_baselines.expectation.installed import installed_items
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.remainder import RemainingCapacity
from sspm_gym.problem.traits import Trait


def heaviest_set(problem: Problem, weights: np.ndarray) -> np.ndarray:
    """For each row of `weights` (..., n): the items of the largest feasible set with the most weight.

    Constraints other than a partition of the picks limit only its size. Ties go by the order of the items:
    `argpartition` would leave that to the processor's vector instructions.
    """
    if problem.installed:
        weights = weights.copy()
        weights[..., installed_items(problem)[0]] = -np.inf
    if Trait.NO_CONSTRAINTS in problem.traits or not problem.traits >= {Trait.PARTITION, Trait.NO_REFUNDS}:
        least = np.partition(weights, -problem.most_picks, axis=-1)[..., -problem.most_picks, None]
        tier = (weights <= least).astype(np.int8) + (weights < least)
        return np.argsort(tier, axis=-1, kind="stable")[..., : problem.most_picks]
    order = np.lexsort((-weights, np.broadcast_to(problem.groups, weights.shape)))
    groups = np.sort(problem.groups)
    allowed = order[..., np.arange(problem.n_items) - np.searchsorted(groups, groups) < problem.limits[groups]]
    best = np.argsort(-np.take_along_axis(weights, allowed, -1), axis=-1, kind="stable")[..., : problem.most_picks]
    return np.take_along_axis(allowed, best, -1)


def filled(ratios: np.ndarray, sizes: np.ndarray, limit: np.ndarray | float) -> np.ndarray:
    """The share of each item that is taken, if they are taken by their ratios until their sizes sum to `limit`."""
    order = np.argsort(-ratios, axis=-1, kind="stable")
    sizes = np.take_along_axis(np.broadcast_to(sizes, ratios.shape), order, -1)
    left, shares = limit - (sizes.cumsum(axis=-1) - sizes), np.empty(ratios.shape)
    taken = np.divide(left.clip(0, sizes), sizes, out=np.zeros(ratios.shape), where=sizes > 0)
    np.put_along_axis(shares, order, taken, -1)
    return shares


def best_shares(problem: Problem, gains: np.ndarray) -> np.ndarray:
    """For each row of `gains` (..., n): a y whose gains sum to no less than those of any feasible y."""
    y, gains = np.zeros(gains.shape), gains * problem.pickable
    np.put_along_axis(y, heaviest_set(problem, gains), 1, -1)
    if problem.funds is not None and (problem.pay is None or Trait.INDEPENDENT in problem.traits):
        # A price that is paid only on success counts with the chance of that.
        works = (problem.table.probs * (problem.table.values > 0)).sum(axis=1).clip(1e-100) if problem.pay else 1
        bought = filled(gains / (problem.prices * works), problem.prices * works, RemainingCapacity.of(problem).funds)
        y = np.where(((bought - y) * gains).sum(axis=-1, keepdims=True) < 0, bought, y)
    return y * problem.pickable


def most_gain(problem: Problem, gains: np.ndarray) -> np.ndarray:
    return (best_shares(problem, gains) * gains).sum(axis=-1)


def least_cost(problem: Problem, gains: np.ndarray, need: np.ndarray) -> np.ndarray:
    """For each row of `gains` (..., n): the least cost of a y whose gains sum to that row's `need`."""
    return filled(gains / problem.prices, gains, need[..., None]) @ problem.prices
