"""The planner and the tuned rule, against brute force and their own definitions."""

import itertools
import time

import gymnasium
import numpy as np
import pytest

import sspm_baselines as sb
from brute import Brute, mixed_document
from oracle import load
from sspm_baselines.bench.values import instance_values
from sspm_baselines.evaluation.lookup import as_policy
from sspm_baselines.planning import anytime
from sspm_baselines.planning.anytime import states_left
from sspm_baselines.planning.lookahead import lookahead, walked_out
from sspm_baselines.policies.planner import Planner, Planning
from sspm_baselines.policies.selection import greedy_rule, race
from sspm_gym import Bernoulli, Coverage, InputError, Problem, State, Uniform
from sspm_gym.families.tasks import TASKS
from sspm_gym.outcomes import MODELS

every_model = pytest.mark.parametrize("model", ["independent", *MODELS])


def first_picks(brute, rule):
    return {item: brute.after(rule, brute.start, frozenset(), item) for item in brute.allowed(brute.start)}


def playable(model, seeds):
    for seed in range(seeds):
        brute = Brute(document := mixed_document(seed, "facility_location", model))
        if not brute.over(brute.start):
            yield State(load(document)), brute


@every_model
def test_listed_and_drawn_playouts_give_the_worth_of_a_pick_before_greedy(model):
    for state, brute in playable(model, 12):
        worth, prices = first_picks(brute, "adaptive-greedy"), state.instances.prices
        items, expected = np.array(list(worth)), np.array(list(worth.values())) - state.returns
        assert walked_out(state.repeat(len(items)), items, prices) == pytest.approx(expected)
        drawn = lookahead(state, items[None], 1500, 0, prices, False)[0]
        assert (abs(drawn.mean(axis=1) - expected) <= 4.5 * drawn.std(axis=1) / np.sqrt(1500) + 2e-3).all()


@every_model
def test_with_effort_to_spare_the_tournament_alone_finds_the_optimal_pick(model):
    for state, brute in playable(model, 12):
        search = anytime.Anytime(State.gains, state.instances.prices, False, True, 0)
        worth = first_picks(brute, "optimal-adaptive")
        assert worth[search.best_picks(state, 10**6)[0]] == pytest.approx(max(worth.values()))


@every_model
def test_the_planner_solves_small_problems_exactly(model):
    for state, brute in playable(model, 6):
        score = sb.compare(state.problem, ["planner"], 2, exact=True)["planner"]
        assert score.mean == pytest.approx(brute.policy("optimal-adaptive"))


def test_a_pick_does_not_depend_on_the_other_rows():
    envs = gymnasium.make_vec("SSPM/ScenarioCover-v0", 12, n_items=30, instance_seed=None, observation="features")
    envs.reset(seed=0)
    envs.step(np.arange(12))
    state, rng = envs.unwrapped.state(), np.random.default_rng(0)
    assert Planner(300).act(state, rng).tolist() == [Planner(300).act(row, rng)[0] for row in state]


def test_more_time_means_more_effort_and_no_exact_value(monkeypatch):
    problem, efforts, clock = gymnasium.make("SSPM/Prospecting-v0", n_items=40).unwrapped.problem, [], [0.0]

    def search(self, state, effort):
        efforts.append(effort)
        clock[0] += effort * 1e-5
        return np.zeros(1, int), np.zeros(1, bool)

    monkeypatch.setattr(Planning, "picks", search)
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    sb.advise(problem, policy="planner:seconds=2")
    assert efforts == sorted(efforts) and 1 < clock[0] <= 2
    with pytest.raises(InputError, match="random"):
        sb.compare(problem, ["planner:seconds=2"], exact=True)


def test_continuous_outcomes_are_drawn():
    problem = gymnasium.make("SSPM/DecoyCover-v0").unwrapped.problem.replace(outcomes=[Uniform(0.8, 1)] * 16)
    assert sb.compare(problem, ["planner:effort=300"], 8)["planner:effort=300"].vs_greedy.value > 0


LONG_COVER = {"n_items": 300, "n_elements": 200, "set_size": 10, "min_success": 0.6}


@pytest.mark.parametrize(
    ("family", "arguments", "policy", "least"),
    [
        ("MinCostCover", LONG_COVER | {"share": 1.0}, "relaxation", 0.05),
        ("MinCostCover", LONG_COVER | {"share": 0.9}, "relaxation", 0.02),
        ("MinCostCover", LONG_COVER | {"share": 1.0}, "planner:effort=300", 0.05),
        ("Prospecting", {"n_items": 160, "n_groups": 32, "share": 0.25}, "planner:effort=100", 0.04),
    ],
)
def test_long_episodes_are_played_better_than_by_greedy(family, arguments, policy, least):
    task = TASKS[f"{family}-large"]._replace(arguments=arguments, episodes=12)
    mine, greedy = (instance_values(task, np.arange(2), as_policy(each)).values for each in (policy, "adaptive-greedy"))
    assert np.mean(mine) - np.mean(greedy) > least * abs(np.mean(greedy))


def test_the_race_keeps_the_rule_that_is_best_and_measures_its_lead():
    """Items work with chance 1/2 and are worth 1 to 6, and two are picked."""
    problem = Problem([Bernoulli(0.5)] * 6, Coverage(np.arange(1, 7), np.arange(6)[:, None]), 2)
    lowest, highest = (lambda state: -state.gains()), State.gains
    assert race(problem, [lowest, highest], 0) == (highest, pytest.approx(11 / 3 - 1))
    assert race(problem, [highest, lowest, greedy_rule], 0) == (highest, 0)


def test_in_a_long_episode_the_search_replaces_a_rules_pick_only_by_a_better_one():
    """Item 0 has the best gain, but 1 and 2 cover more together. Twenty small items follow."""
    cover = Coverage([3, 3, 2, 2, *[1.5] * 20], [[0, 1], [0, 2], [1, 3], *([4 + item] for item in range(20))])
    problem = Problem([Bernoulli(1)] * 23, cover, 18)
    search = Planning(problem, problem.instances, 0).anytime(state := State(problem).repeat(2))
    first, second = search.improved_picks(state, np.array([0, 2]), 2500)
    assert first in (1, 2) and second == 2


def test_the_rule_follows_its_formula():
    problem = gymnasium.make("SSPM/CostlyCover-v0").unwrapped.problem
    sets, chances = problem.objective.similarity.toarray(), np.array([outcome.p for outcome in problem.outcomes])
    for seen in range(12):
        free = State(problem, {seen: 1}).mask[0]
        gains = sets * (1 - sets[seen]) @ np.maximum(free @ sets, 1) ** -1.5 * chances
        expected = np.where(free, gains * chances**0.5 / problem.costs**0.7, -1).argmax()
        assert sb.advise(problem, {seen: 1}, "tuned-rule:a=0.5:b=0.7:c=1.5:d=0").item == expected
    problem = gymnasium.make("SSPM/Prospecting-v0").unwrapped.problem
    for seen in range(11):
        a, b = (
            problem.outcomes.priors[problem.outcomes.groups]
            + np.array([0, 1]) * (problem.outcomes.groups == problem.outcomes.groups[seen])[:, None]
        ).T
        hope = a / (a + b) + 2 * np.sqrt(a * b / (a + b + 1)) / (a + b)
        expected = np.where(State(problem, {seen: 0}).mask[0], hope * problem.objective.weights / problem.costs, -1)
        assert sb.advise(problem, {seen: 0}, "tuned-rule:a=0:b=1:c=0:d=2").item == expected.argmax()


def test_the_planner_finds_the_least_total_of_a_small_mastermind():
    score = sb.compare("SSPM/Mastermind-v0", ["planner"], 2, exact=True, env_kwargs={"pegs": 3, "colours": 4})
    assert score["planner"].mean * 4**3 == pytest.approx(-206)


def test_the_states_under_funds_are_counted_as_brute_force_counts_them():
    costs, funds = [1, 1, 1, 2, 3, 3, 6, 9], 7
    objective = Coverage(np.ones(8), np.arange(8)[:, None])
    state = State(Problem([Bernoulli(0.5)] * 8, objective, costs=costs, funds=funds))
    sets = itertools.chain.from_iterable(itertools.combinations(costs, size) for size in range(8))
    assert states_left(state)[0] == sum(2 ** len(each) for each in sets if sum(each) <= funds - 1)
