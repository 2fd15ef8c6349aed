"""Large instances, and many episodes."""

import numpy as np
from scipy import sparse

import sspm_baselines
import sspm_gym
from common import Line, best_times, in_new_process, timed

SET_SIZE, EPISODES = 30, 20


def sparse_coverage(n_items):
    """Seconds to build the problem and compare adaptive greedy on it, and the seconds of one episode."""
    rng = np.random.default_rng(0)
    entries = np.repeat(np.arange(n_items), SET_SIZE), rng.integers(10 * n_items, size=SET_SIZE * n_items)
    sets = sparse.csr_array((np.ones(SET_SIZE * n_items), entries), shape=(n_items, 10 * n_items))

    def run(size=n_items):
        outcomes = [sspm_gym.Bernoulli(p) for p in rng.uniform(0.3, 0.9, size)]
        problem = sspm_gym.Problem(outcomes, sspm_gym.Coverage(np.ones(10 * n_items), sets[:size]), n_items // 100)
        return sspm_baselines.compare(problem, ["adaptive-greedy"], EPISODES)["adaptive-greedy"].seconds / EPISODES

    run(n_items // 100)
    return timed(run)


def lines():
    for n_items in (10_000, 100_000):
        (total, episode), megabytes = in_new_process("scale", "sparse_coverage", n_items)
        work = f"adaptive greedy, {n_items:,} items, {10 * n_items:,} elements, k = {n_items // 100:,}"
        yield Line(
            work,
            f"{episode * 1e3:.1f} ms an episode, {total:.1f} s in all",
            "",
            f"{megabytes:,.0f} MB",
            "< 2 GB",
            megabytes < 2000,
        )
    [seconds] = best_times([lambda: sspm_baselines.compare("SSPM/MaxCover-v0", ["adaptive-greedy"], 1_000_000)], 2)
    yield Line("compare, a million episodes of adaptive greedy on MaxCover-v0", f"{seconds:.1f} s", "", "", "", None)
