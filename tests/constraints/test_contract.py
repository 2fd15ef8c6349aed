"""Every built-in constraint's fast paths agree with its `allowed`."""

import numpy as np
import pytest

import sspm_gym
from sspm_gym.constraints import CONSTRAINTS
from sspm_gym.engine.turn import constraint_arguments
from sspm_gym.problem.remainder import RemainingCapacity, after

N = 7
SAMPLES = {
    "partition": lambda rng, counts: sspm_gym.Partition(rng.integers(3, size=N), rng.integers(1, 3, 3), counts),
    "capacities": lambda rng, counts: sspm_gym.Capacities(
        [rng.choice(N, size, replace=False) for size in rng.integers(5, size=4)], rng.integers(1, 3, 4), counts
    ),
    "graphic": lambda rng, counts: sspm_gym.Graphic(rng.integers(5, size=(N, 2)), counts),
}


@pytest.mark.parametrize("kind", CONSTRAINTS)
@pytest.mark.parametrize("seed", range(12))
def test_fast_paths_agree_with_allowed(kind, seed):
    rng = np.random.default_rng(seed)
    constraints = [SAMPLES[kind](rng, rng.choice(["picks", "successes"])) for _ in range(1 + seed % 2)]
    problem = sspm_gym.Problem(
        [sspm_gym.Bernoulli(0.5)] * N,
        sspm_gym.Coverage(sets=[[item] for item in range(N)], weights=[1] * N),
        constraints=constraints,
        costs=rng.choice([0.1, 0.2, 0.3], N),
        funds=[None, 0.6, 0.9][seed % 3],
        pay="success" if seed % 3 and seed % 5 < 2 else None,
        unavailable=[3] if seed % 4 == 1 else [],
        round_size=1 + seed // 6,
        installed={0: seed % 2} if seed % 4 > 1 else {},
    )
    state = sspm_gym.State(problem).repeat(20)
    while not state.done.all():
        selected, seen = constraint_arguments(state.instances, state.batch)
        expected = np.logical_and.reduce([part.allowed(selected, seen) for part in problem.feasibility.parts])
        assert (state.mask == expected & ~state.selected).all()
        assert not (state.mask & ~problem.pickable).any()
        assert selected.sum(axis=1).max() <= problem.most_picks
        for part in problem.feasibility.parts:
            matrix, limits = part.inequalities(N)
            assert (part.counted(selected, seen) @ matrix.T <= limits).all()
        row = state[np.flatnonzero(~state.done)[0]]
        pending = np.flatnonzero(row.pending[0]).tolist()
        shown = {i: row.outcomes[0, i] for i in np.flatnonzero(row.selected[0] & ~row.pending[0]).tolist()}
        shown = {item: x for item, x in shown.items() if item not in dict(problem.installed)}
        fits = RemainingCapacity.of(problem, shown, pending).fits(np.arange(N))
        assert (fits & ~row.selected[0] == row.mask[0]).all()
        assert (sspm_gym.State(after(problem, shown), pending=pending).mask == row.mask).all()
        state.step(np.where(state.mask, rng.random(state.mask.shape), -1).argmax(axis=1), rng)
