"""The decomposition's bound against exact search and closed forms, and the policies that follow relaxations."""

import gymnasium
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import minimize_scalar

import sspm_baselines as sb
from sspm_baselines.bounds.bound import Effort
from sspm_baselines.bounds.decomposition import decomposition_bound
from sspm_baselines.exact.optimum import Optimum
from sspm_baselines.relaxations.decomposition import best_prices, limits_of
from sspm_baselines.relaxations.parts import state_graph
from sspm_gym import Bernoulli, Coverage, Discrete, FacilityLocation, InformationGain, Partition, Problem, SharedChance
from sspm_gym.families.tasks import TASKS


def bound(problem):
    return decomposition_bound(problem, Effort(0, 1e9)).value


def split_problem(seed):
    """Seven items in three blocks, with a random objective, outcome model, goal, round size and start."""
    rng, blocks = np.random.default_rng(seed), np.array([0, 1, 0, 2, 1, 0, 1])
    similarity = rng.random((7, 7)) * (blocks[:, None] == blocks) * (np.eye(7) + rng.random((7, 7)) > 0.6)
    objective = [
        Coverage(rng.uniform(1, 3, 7), [[0], [1], [2], [3], [1, 4], [5], [6]]),
        FacilityLocation(np.ones(7), similarity + np.eye(7) / 10),
        InformationGain(similarity @ similarity.T + np.eye(7), 1.0),
    ][seed % 3]
    graded = [Discrete([0, 0.5, 1], rng.dirichlet([1] * 3)) for _ in range(5)]
    outcomes = [
        [Bernoulli(p) for p in rng.uniform(0.2, 0.9, 7)],
        [*graded, Bernoulli(1), Discrete([0.3, 1], [0.5, 0.5])],
        SharedChance(blocks, rng.uniform(0.2, 2, (3, 2))),
        SharedChance([0, 1, 3, 2, 1, 0, 1], rng.uniform(0.2, 2, (4, 2))),
    ][seed % 4]
    problem = Problem(outcomes, objective, 7, installed={0: 1.0} if rng.random() < 0.3 else {})
    costs, whole = rng.uniform(1, 3, 7), problem.value(np.ones(7))
    goal = [
        {"budget": 3},
        {"budget": None, "costs": costs, "funds": 7},
        {"budget": 4, "constraint": Partition(np.arange(7) % 2, [1, 2], "successes")},
        {"budget": 4, "costs": costs, "funds": 6, "constraint": Partition(np.arange(7) % 2, [1, 3])},
        {"budget": None, "costs": costs, "target": (problem.start_value + whole) / 2},
    ][seed % 5]
    return problem, problem.replace(**goal, round_size=int(rng.choice([1, 1, 2])))


def test_the_bound_is_above_the_optimum_and_equals_it_where_no_limit_binds():
    gaps = []
    for seed in range(60):
        free, problem = split_problem(seed)
        best = Optimum(problem).solved()
        gaps.append((bound(problem) - best) / abs(best))
        if seed < 12:
            assert bound(free) == pytest.approx(sb.expected_value(free, np.flatnonzero(free.pickable)).value)
    assert min(gaps) >= 0 and np.median(gaps) < 0.15


@pytest.mark.parametrize("seed", range(4))
def test_on_prospecting_it_equals_a_plain_recursion_and_lies_above_the_optimum(seed):
    problem = gymnasium.make("SSPM/Prospecting-v0", instance_seed=seed).unwrapped.problem
    model, pays, costs = problem.outcomes, problem.objective.weights, problem.costs

    def field(wells, a, b, price):
        p = a / (a + b)
        after = (
            (well, field(wells - {well}, a + 1, b, price), field(wells - {well}, a, b + 1, price)) for well in wells
        )
        return max([0, *(p * (pays[well] + won) + (1 - p) * lost - price * costs[well] for well, won, lost in after)])

    def dual(price):
        wells = (set(np.flatnonzero(model.groups == group)) for group in range(len(model.priors)))
        return price * problem.funds + sum(
            field(own, *prior, price) for own, prior in zip(wells, model.priors, strict=True)
        )

    assert bound(problem) == pytest.approx(minimize_scalar(dual, bounds=(0, 3)).fun, rel=3e-4)
    assert bound(problem) >= Optimum(problem).solved()


def test_histories_with_the_same_tally_share_a_node():
    problem = Problem(SharedChance([0] * 6 + [1], [[1, 1]] * 2), Coverage(np.ones(7), np.arange(7)[:, None]), 7)
    # A set of j of the six wells has j + 1 tallies, and the lone well has two states.
    assert len(state_graph(problem, 1e6).starts) - 1 == 2**6 + 6 * 2**5 + 2
    assert state_graph(problem, 100) is None


def test_on_long_prospecting_the_index_policy_is_near_the_bound():
    arguments = {"n_items": 160, "n_groups": 32, "share": 0.25}
    result = sb.compare("SSPM/Prospecting-v0", ["adaptive-greedy", "relaxation"], 300, env_kwargs=arguments)
    score, found = result["relaxation"], result.to_dict()["upper_bound"]
    assert found["method"] == "Lagrangian decomposition"
    assert score.mean - 3 * score.stderr < found["value"] < 1.08 * score.mean
    assert score.vs_greedy.value > 0.05 * score.mean


def test_the_planned_picks_pass_over_a_decoy_in_each_part():
    """In each of 12 parts the decoy covers 6 and the other two 5 each, but only those two together cover all 10."""
    sets = [[4 * part + element for element in own] for part in range(12) for own in ([0, 1], [0, 2], [1, 3])]
    problem = Problem([Bernoulli(1)] * 36, Coverage([3, 3, 2, 2] * 12, sets), 24)
    result = sb.compare(problem, ["adaptive-greedy", "relaxation", "planner"], 2, exact=True)
    assert [result[name].mean for name in ("adaptive-greedy", "relaxation", "planner")] == pytest.approx([96, 120, 120])
    assert bound(problem) == pytest.approx(120, rel=1e-3)


@pytest.mark.parametrize("family", ["Prospecting", "Matching", "HardCover"])
def test_no_bound_is_below_the_optimum_on_small_instances_of_the_families(family):
    for seed in range(3):
        if family == "HardCover":
            parts = [TASKS["HardCover-small"].generator().problem(-1 - 2 * seed - part) for part in range(2)]
            sets = sparse.block_diag([part.objective.similarity[:7] for part in parts], "csr")
            outcomes = [outcome for part in parts for outcome in part.outcomes[:7]]
            problem = Problem(outcomes, Coverage(np.ones(sets.shape[1]), sets), 6)
        else:
            problem = gymnasium.make(f"SSPM/{family}-v0", n_items=10, instance_seed=seed).unwrapped.problem
        found = best_prices(state_graph(problem, 1e6), limits_of(problem))[1]
        assert Optimum(problem).solved() <= found + 1e-9 < 1.7 * Optimum(problem).solved()
