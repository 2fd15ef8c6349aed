"""Under a budget of work, every search stops at the same point in each run, and what it reports is true."""

import gymnasium
import numpy as np
import pytest

import sspm_baselines as sb
from sspm_baselines.evaluation.lookup import as_policy
from sspm_baselines.exact.optimum import Optimum
from sspm_baselines.exact.set_methods import set_method
from sspm_baselines.utils import work
from sspm_gym import Bernoulli, Coverage, Problem, State, TooLargeError


def instance(family, **arguments):
    return gymnasium.make(f"SSPM/{family}-v0", **arguments).unwrapped.problem


def knapsack():
    costs = np.random.default_rng(0).integers(1000, 2000, 18) * 1.0
    return Problem([Bernoulli(1)] * 18, Coverage(costs + 100, np.arange(18)[:, None]), costs=costs, funds=12_000.5)


SEARCHES = {
    "tree": lambda: Optimum(instance("MaxCover", budget=6)).solve(),
    "induction": lambda: Optimum(instance("Prospecting")).solve(),
    "rounds": lambda: Optimum(instance("CostlyCover", n_items=8, round_size=2)).solve(),
    "integer": lambda: Optimum(knapsack()).solve(),
    "sets": lambda: set_method(instance("CostlyCover")).run(np.inf)[1],
}


@pytest.mark.parametrize("search", SEARCHES.values(), ids=SEARCHES)
def test_a_search_stops_when_its_budget_is_spent_and_brackets_the_optimum(search):
    with work.limited(1e12) as budget:
        whole = search()
    needed, runs = 1e12 - budget.left, []
    for _ in range(2):
        with work.limited(needed / 5):
            runs.append(search())
    assert whole.finished and not runs[0].finished and runs[0] == runs[1]
    assert runs[0].lower - 1e-9 <= whole.lower <= runs[0].upper + 1e-9


@pytest.mark.parametrize("name", ["optimal-adaptive", "planner", "rollout", "optimal-nonadaptive"])
@pytest.mark.parametrize("family", ["MaxCover", "Prospecting"])
def test_a_policy_gives_up_under_a_small_budget_and_can_then_go_on(name, family):
    problem, policy, rng = instance(family), as_policy(name), np.random.default_rng(0)
    assert work.attempt(1e5, lambda: policy.act(State(problem), rng)) is None
    assert work.attempt(1e11, lambda: policy.act(State(problem), rng)) == as_policy(name).act(State(problem), rng)


def test_budgets_nest():
    with work.limited(100) as outer:
        assert work.attempt(30, lambda: work.spend(1e9)) is None
        assert outer.left == 70
        assert work.attempt(1000, lambda: work.spend(80)) is None
        assert outer.left == 0
    work.spend(np.inf)


def test_a_refusal_suggests_only_a_policy_that_plays():
    problem = instance("CostlyCover", n_items=200, funds=60)
    with pytest.raises(TooLargeError, match="Use nonadaptive-greedy, which"):
        sb.plan(problem, "optimal-nonadaptive")
    assert sb.plan(problem, "nonadaptive-greedy")
