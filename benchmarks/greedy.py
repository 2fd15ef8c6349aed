"""Lazy greedy on dense facility location, beside submodlib and apricot. Each starts from the same matrix."""

import numpy as np
from scipy.spatial.distance import cdist

import sspm_baselines
import sspm_gym
from common import Line, best_times, ratio_line, skipped

N, K = 3000, 100
WORK = "greedy set, facility location 3,000 × 3,000, k = 100"


def lines():
    try:
        from apricot import FacilityLocationSelection
        from submodlib import FacilityLocationFunction
    except ImportError as error:
        yield skipped(WORK, f"{error.name} is not installed")
        return
    points = np.random.default_rng(0).normal(size=(N, 10))
    similarity = np.exp(-cdist(points, points, "sqeuclidean") / 20)
    picks, built = {}, {}

    def build_ours():
        built["ours"] = sspm_gym.Problem(
            [sspm_gym.Bernoulli(1)] * N, sspm_gym.FacilityLocation(np.ones(N), similarity), K
        )

    def ours():
        picks["ours"] = sspm_baselines.plan(built["ours"], "nonadaptive-greedy")

    def build_submodlib():
        built["submodlib"] = FacilityLocationFunction(n=N, mode="dense", sijs=similarity, separate_rep=False)

    def submodlib():
        picks["submodlib"] = [item for item, _ in built["submodlib"].maximize(K, "LazyGreedy", show_progress=False)]

    def apricot():
        picks["apricot"] = FacilityLocationSelection(K, metric="precomputed", optimizer="lazy").fit(similarity).ranking

    making, mine, their_making, first, second = best_times([build_ours, ours, build_submodlib, submodlib, apricot], 3)
    values = [similarity[chosen].max(axis=0).sum() for chosen in picks.values()]
    assert np.allclose(values, values[0], rtol=1e-6), values
    beside = f"submodlib: {first:.2f} s, apricot: {second:.2f} s"
    yield ratio_line(WORK, f"{mine:.3f} s", beside, min(first, second) / mine, 10)
    own, peer = making + mine, min(their_making + first, second)
    yield Line(
        "the same, with building the objective",
        f"{own:.3f} s",
        f"the faster: {peer:.2f} s",
        f"{peer / own:.2f}×",
        "",
        None,
    )
