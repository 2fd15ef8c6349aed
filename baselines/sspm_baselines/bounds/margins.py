"""What must be added to a bound that was computed from samples."""

import math
from dataclasses import replace

import numpy as np
import scipy
from scipy.special import rel_entr, stdtrit

from sspm_baselines.bounds.bound import RISK, Bound
from sspm_baselines.expectation.estimate import sample_mean
from sspm_gym.problem.problem import Problem

ROUNDING = 1e-11


def widened(problem: Problem, bound: Bound) -> Bound:
    """The bound, raised by the error in the numbers that it was computed from."""
    value, objective = bound.value + abs(bound.value) * ROUNDING, problem.objective
    # Where the picks show the value, a search needs no samples.
    settled = bound.settled or (bound.attained and not problem.sampled)
    if not objective.sampled or problem.target is not None or settled:
        return replace(bound, value=value)
    # f is `top` times a mean of independent samples in [0, 1], and so is the true optimum's value on them.
    top = objective.n_elements
    samples = (top / 2 / objective.sampling_error(top / 2)) ** 2
    raised = top * largest_mean(value / top, samples)
    return replace(bound, value=max(raised, value), margin=_in_words(value, raised))


def largest_mean(seen: float, samples: float) -> float:
    """The largest mean of independent samples in [0, 1] that reads `seen` or less with chance RISK (Chernoff)."""

    def excess(mean: float) -> float:
        return samples * (rel_entr(seen, mean) + rel_entr(1 - seen, 1 - mean)) + math.log(RISK)

    nearly_one = 1 - 1e-12
    if seen >= nearly_one or excess(nearly_one) <= 0:
        return 1.0
    return scipy.optimize.brentq(excess, seen, nearly_one, xtol=1e-15)


def bernstein(draws: np.ndarray, width: float, tries: int = 1) -> np.ndarray:
    """How far the true mean may lie above that of each row of independent `draws`, in a range of this width.

    The empirical Bernstein inequality holds even if a rare value was never drawn. RISK is shared among the `tries`.
    """
    log, count = math.log(2 * tries / RISK), draws.shape[-1]
    return draws.std(axis=-1, ddof=1) * math.sqrt(2 * log / count) + 7 * width * log / (3 * (count - 1))


def over_instances(bounds: list[Bound]) -> Bound:
    """An estimated bound for a family, from bounds on a sample of its instances.

    It is not proved, since a generator may give a rare instance of any value.
    """
    mean = sample_mean(np.array([bound.value for bound in bounds]))
    value = mean.value + abs(mean.value) * ROUNDING - stdtrit(len(bounds) - 1, RISK / 10) * mean.stderr
    source = "exact search" if bounds[0].attained else bounds[0].source
    return Bound(float(value), f"{source} on {len(bounds):,} instances", _in_words(mean.value, value), proved=False)


def _in_words(before: float, after: float) -> str:
    return f"{max(after - before, 0) / abs(before):.1%} for sampling error" if before else "its sampling error"
