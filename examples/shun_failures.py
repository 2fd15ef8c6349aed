"""A rule for Storms-v0 that knows what the model leaves out: sites near a failure have probably failed too.

sspm compare SSPM/Storms-v0 --set instance_seed=None --policies planner,shun_failures:ShunFailures
"""

import numpy as np

import sspm_baselines


class ShunFailures(sspm_baselines.Policy):
    """Takes the largest expected gain × distance to the nearest failure."""

    deterministic = True

    def act(self, state, rng):
        places = np.array([row.problem.coordinates for row in state])
        apart = np.linalg.norm(places[:, :, None] - places[:, None], axis=3)
        failed = state.selected & ~state.pending & (state.outcomes == 0)
        scores = state.gains() * np.where(failed[:, None], apart, np.sqrt(2)).min(axis=2)
        return np.where(state.mask, scores, -1).argmax(axis=1)


if __name__ == "__main__":
    print(sspm_baselines.compare("SSPM/Storms-v0", ["adaptive-greedy", ShunFailures()], exact=True))
