"""What each second form of a solver buys over the general one: python benchmarks/fast_paths.py"""

import contextlib
import time
from unittest import mock

import gymnasium
import numpy as np

import sspm_baselines as sb
from sspm_baselines.bounds import linear
from sspm_baselines.exact import subset_table
from sspm_baselines.exact.backward_induction import BackwardInduction
from sspm_baselines.exact.optimum import Optimum
from sspm_baselines.greedy import screening
from sspm_gym import Bernoulli, FacilityLocation, Problem


def instance(family, **arguments):
    return gymnasium.make(f"SSPM/{family}-v0", **arguments).unwrapped.problem


def seconds(function, *patches):
    """The processor time of a second call, so that compiling is left out."""
    with contextlib.ExitStack() as stack:
        for patch in patches:
            stack.enter_context(mock.patch.object(*patch))
        function()
        start = time.process_time()
        function()
        return time.process_time() - start


def with_and_without(function, *patches):
    return seconds(function), seconds(function, *patches)


def rows():
    dense = instance("MaxCover", n_items=15, budget=9)
    yield (
        "the dense table, beside tree search",
        with_and_without(lambda: Optimum(dense).solve(), (subset_table, "_MOST_ITEMS", 0)),
    )
    priced = instance("Prospecting", n_items=16)
    yield (
        "hashing successors before playing them",
        with_and_without(
            lambda: BackwardInduction(priced).solve(),
            (BackwardInduction, "_shown_at_once", vars(BackwardInduction)["_branched"]),
        ),
    )
    similarity = np.random.default_rng(0).random((3000, 3000))
    sites = Problem([Bernoulli(1)] * 3000, FacilityLocation(np.ones(3000), similarity), 100)
    yield (
        "16-bit screening, beside lazy greedy",
        with_and_without(lambda: sb.plan(sites), (screening, "_FEWEST_ENTRIES", np.inf)),
    )
    large = instance("FacilityLocation", n_items=80, budget=20, n_elements=200)
    yield (
        "subgradient steps for a bound, beside HiGHS",
        with_and_without(
            lambda: sb.upper_bound(large), (linear, "_SOLVER_ENTRIES", 10**9), (linear, "_SOLVER_LAYERS", 10**9)
        ),
    )


if __name__ == "__main__":
    print("| Fast path | With it | Without | Ratio |\n|---|---|---|---|")
    for name, (fast, general) in rows():
        print(f"| {name} | {fast:.4f} s | {general:.4f} s | {general / fast:.1f}× |", flush=True)
