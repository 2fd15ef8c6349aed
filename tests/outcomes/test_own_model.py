"""An outsider's outcome model, whose chances depend on the order of the picks, against brute force."""

import functools
import pickle

import gymnasium
import numpy as np
import pytest

import sspm_baselines as sb
import sspm_gym
from sspm_baselines.bounds.upper import upper_bound
from sspm_gym import InputError, Problem, State

N = 5


class Tabulated(sspm_gym.OutcomeModel):
    """Unrelated chances after each history, with many that are 0 or 1. The levels are not sorted."""

    n_items, levels = N, (1.0, 0.0, 0.5)

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        table = rng.random((4**N, N, 3)) * (rng.random((4**N, N, 3)) < 0.6) + [1e-3, 0, 0]
        self.table = table / table.sum(axis=2, keepdims=True)

    def chances(self, seen):
        return self.table[np.nan_to_num(2 * seen, nan=3).astype(int) @ 4 ** np.arange(N)]


def make(seed, **arguments):
    rng = np.random.default_rng(seed)
    objective = sspm_gym.FacilityLocation(np.ones(4), rng.random((N, 4)) * (rng.random((N, 4)) < 0.5))
    return Problem(Tabulated(seed), objective, **{"budget": 4} | arguments)


def brute_force(problem, combine):
    """The value when `combine` turns the values of the next picks into that of the state."""
    model, size = problem.outcomes, problem.round_size or 1

    @functools.cache
    def reveal(seen, pending):
        if not pending:
            return pick(seen, ())
        x = np.full((1, N), np.nan)
        for item, outcome in seen:
            x[0, item] = outcome
        ways = zip(model.levels, model.chances(x)[0, pending[0]], strict=True)
        return sum(p * reveal(seen | {(pending[0], level)}, pending[1:]) for level, p in ways if p)

    def pick(seen, pending):
        if len(seen) + len(pending) == problem.budget + len(problem.installed) or len(pending) == size:
            return reveal(seen, pending) if pending else problem.value([dict(seen).get(i, 0) for i in range(N)])
        return combine([pick(seen, (*pending, i)) for i in range(N) if i not in dict(seen) and i not in pending])

    return pick(frozenset(problem.installed), ())


@pytest.mark.parametrize("arguments", [{}, {"round_size": 2}, {"round_size": 3}, {"budget": 3, "installed": {1: 0.5}}])
@pytest.mark.parametrize("seed", range(2))
def test_exact_values_equal_brute_force_and_no_bound_is_lower(seed, arguments):
    problem = make(seed, **arguments)
    result = sb.compare(problem, ["random", "adaptive-greedy", "optimal-adaptive"], 2, exact=True)
    best = brute_force(problem, max)
    assert result["optimal-adaptive"].mean == pytest.approx(best, abs=1e-9)
    assert result["random"].mean == pytest.approx(brute_force(problem, np.mean), abs=1e-9)
    assert result["adaptive-greedy"].mean <= best + 1e-9 <= upper_bound(problem).value + 2e-9


def test_a_pick_that_is_certain_and_gains_nothing_can_still_be_the_best():
    class Primer(sspm_gym.OutcomeModel):
        n_items = 3

        def chances(self, seen):
            works = np.column_stack([np.zeros(len(seen)), seen[:, 0] == 0, np.full(len(seen), 0.1)])
            return np.stack([1 - works, works], axis=2)

    problem = Problem(Primer(), sspm_gym.Coverage([1, 1], [[], [0], [1]]), 2)
    assert sb.compare(problem, ["optimal-adaptive"], 2, exact=True)["optimal-adaptive"].mean == pytest.approx(1)


@pytest.mark.parametrize("round_size", [None, 3])
def test_the_environments_draw_from_the_chances_given_all_earlier_picks(round_size):
    problem, picks = make(3, round_size=round_size), [3, 0, 4, 1]
    state, chances = State(problem), np.ones(1)
    envs = gymnasium.make_vec("SSPM/Problem-v0", 4000, problem=pickle.loads(pickle.dumps(problem)))
    envs.reset(seed=0)
    for item in picks:
        state, parents, own = state.branches(np.full(len(state), item))
        chances, observation = chances[parents] * own, envs.step(np.full(4000, item))[0]
    assert observation["outcomes"].mean(axis=0) == pytest.approx(chances @ state.outcomes, abs=0.03)


def test_what_needs_a_joint_distribution_refuses_with_the_cause(tmp_path):
    problem = make(0)
    for policy in "nonadaptive-greedy", "optimal-nonadaptive":
        with pytest.raises(InputError, match="order of the picks"):
            sb.plan(problem, policy)
    with pytest.raises(InputError, match="order of the picks"):
        sb.multilinear(problem, np.full(N, 0.5))
    with pytest.raises(InputError, match="holds no code"):
        sspm_gym.save_problem(problem, tmp_path / "problem.json")


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"n_items": None}, r"Broken\.n_items"),
        ({"levels": (0, 2)}, r"Broken\.levels"),
        ({"levels": (1, 1)}, "each outcome once"),
        ({"chances": lambda self, seen: np.ones(seen.shape)}, r"\(1, 2, 2\), not \(1, 2\)"),
        ({"chances": lambda self, seen: np.ones((*seen.shape, 2))}, "sum to 1"),
        ({"chances": lambda self, seen: np.stack([seen, 1 - seen], axis=2)}, r"\[nan, nan\]"),
        ({"chances": lambda self, seen: 1 / 0}, r"Broken\.chances raised ZeroDivisionError"),
    ],
)
def test_a_faulty_model_is_named(attributes, message):
    sound = {"n_items": 2, "chances": lambda self, seen: np.full((*seen.shape, 2), 0.5)}
    with pytest.raises(InputError, match=message):
        Problem(type("Broken", (sspm_gym.OutcomeModel,), sound | attributes)(), np.sum, 1)
