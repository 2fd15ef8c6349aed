"""The mean cost of tests in a random order, from the sets of tests that leave each case in doubt."""

import numpy as np
from scipy.special import comb

from sspm_baselines.exact.diagnosis.table import is_diagnosis, table_of
from sspm_gym.problem.problem import Problem

_MOST_TESTS, _MOST_WORK = 22, 2e9


def cost_at_random(problem: Problem) -> float | None:
    """None unless the problem is a diagnosis with few tests and an empty start."""
    n = problem.n_items
    if not is_diagnosis(problem) or problem.installed or problem.unavailable or n > _MOST_TESTS:
        return None
    table, bits = table_of(problem), 1 << np.arange(n)
    if len(table.cases) * (2**n + len(table.cases)) * n > _MOST_WORK:
        return None
    going_on = np.zeros(2**n)
    for case, shows in zip(table.cases, table.results, strict=True):
        doubt = np.zeros(2**n, bool)
        doubt[(table.results == shows)[table.cases["group"] != case["group"]] @ bits] = True
        if case["confirm"] >= 0:
            doubt[-1 - bits[case["confirm"]]] = True
        # Whatever a set of tests leaves in doubt, so do its subsets.
        for bit in bits:
            halves = doubt.reshape(-1, 2, bit)
            halves[:, 0] |= halves[:, 1]
        going_on += case["weight"] * doubt
    sizes, left = np.zeros(1), np.zeros(1)
    for price in table.costs:
        sizes, left = np.concatenate([sizes, sizes + 1]), np.concatenate([left + price, left])
    # Each set of k tests comes first with the same chance, and each of the others is as likely to be in the next round.
    size = problem.round_size or 1
    in_next_round = (sizes % size == 0) * size / np.maximum(n - sizes, size)
    return float(going_on @ (left * in_next_round / comb(n, sizes)) / table.cases["weight"].sum())
