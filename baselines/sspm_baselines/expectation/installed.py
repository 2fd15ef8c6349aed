"""Installed items. They belong to every set, and their outcomes are known."""

import numpy as np

from sspm_gym.problem.problem import Problem


def installed_items(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The items, and what they showed."""
    return np.array([item for item, _ in problem.installed], np.int64), np.array([x for _, x in problem.installed])


def free_items(problem: Problem) -> np.ndarray:
    return np.delete(np.arange(problem.n_items), installed_items(problem)[0])


def own_chances(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The values and chances of `problem.table`, with each installed item sure to show what it did."""
    values, probs = problem.table.values, problem.table.probs
    if problem.installed:
        (items, shown), values, probs = installed_items(problem), values.copy(), probs.copy()
        values[items], probs[items] = shown[:, None], np.eye(1, probs.shape[1])
    return values, probs
