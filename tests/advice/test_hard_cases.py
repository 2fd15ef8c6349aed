"""Small inputs on which the advice was once wrong, and the work that it may take."""

import json

import numpy as np
import pandas as pd
import pytest

import sspm_baselines as sb
import sspm_gym
from helpers import separate
from sspm_baselines.advice import adviser
from sspm_baselines.advice.adapting import GreedyByRounds, adapting
from sspm_baselines.advice.campaign import Campaign
from sspm_baselines.advice.cross_validation import cross_validated
from sspm_baselines.advice.explainers import explainer
from sspm_baselines.advice.sensitivity import lowered_value, shaken_plans
from sspm_baselines.policies.adaptive_greedy import AdaptiveGreedy
from sspm_baselines.utils import work


@pytest.fixture
def pump(shared, tmp_path):
    problem = sspm_gym.read_tests(shared / "faults/pump.csv", columns={"class": "repair"})
    sspm_gym.save_problem(problem, path := tmp_path / "pump.json")
    return path


def test_rounds_are_filled_on_the_way_to_a_target(shared):
    plan = sb.recommend(shared / "faults/sure-rounds.json")
    assert plan.cost == pytest.approx(9.7) and 14.7 - 1e-9 <= plan.adaptive_cost < 16


def test_a_pending_pick_is_not_waited_for_with_a_certain_test(pump):
    advice = sb.advise(pump, {"hums": "yes", "casing": "cold"}, pending=["current"])
    assert advice.label == "oil" and "wait" in advice.notes[-1]


def test_the_end_of_an_episode_is_a_result(pump, sspm):
    seen = "--seen", "hums=yes", "--seen", "casing=hot"
    result = json.loads(sspm("next", pump, *seen, "--json", status=2).out)
    assert result["done"] is True and result["classes"] == {"bearing": 1}
    assert sspm("next", pump, *seen, status=2).out.startswith("The class is bearing")
    with pytest.raises(sspm_gym.InputError, match="The class is bearing"):
        sb.advise(pump, {"hums": "yes", "casing": "hot"})


def test_a_result_that_fits_no_case_leads_to_the_nearest_classes(pump):
    seen = {"hums": "no", "pressure": "none", "current": "none", "oil": "milky"}
    advice = sb.advise(pump, seen)
    assert (advice.label, set(advice.classes)) == ("casing", {"electrics", "motor"})
    assert "The odd result is oil=milky:" in advice.notes[0]
    with pytest.raises(sspm_gym.InputError, match=r"The nearest class is motor.*oil=milky"):
        sb.advise(pump, seen | {"casing": "hot"})


def test_a_history_that_fits_no_scenario_gets_advice(shared):
    faults = shared / "faults"
    problem = sspm_gym.read_sites(faults / "motes.csv", radius=6, budget=8, outcomes=faults / "uptime.csv")
    assert any("fits no scenario" in note for note in sb.advise(problem, history=faults / "mote-history.csv").notes)


def test_a_plan_leads_with_adapting_where_that_costs_under_half(sspm, tmp_path):
    problem = sspm_gym.Problem([sspm_gym.Bernoulli(0.5)] * 9, sspm_gym.Coverage([1], [[0]] * 9), target=1)
    sspm_gym.save_problem(problem, path := tmp_path / "p.json")
    assert sspm("plan", path).out.startswith("Adapt to each outcome")
    plan = sb.recommend(problem)
    assert (len(plan.picks), plan.adaptive_picks[0]["item"]) == (9, 0)
    assert sb.recommend(separate(target=9)).adaptive_picks is None


def test_greedy_by_rounds_plays_as_greedy_does():
    campaign = Campaign("SSPM/MaxCover-v0", {3: 0}, [1], env_kwargs={"budget": 7, "round_size": 3})
    ours, exact = (adapting(campaign, policy, 6).value for policy in (GreedyByRounds(), AdaptiveGreedy()))
    assert exact.exact and abs(ours.value - exact.value) < 4 * ours.stderr < 0.08 * exact.value


def test_a_plan_with_no_work_to_spend_reports_what_is_known():
    with work.limited(1):
        plan = sb.recommend("SSPM/MaxCover-v0", env_kwargs={"n_items": 40, "budget": 20})
    assert "too slow to simulate" in plan.notes[-1] and plan.adaptive_value == plan.value > 0


def test_gains_of_seeds_are_updated_as_the_engine_works_them_out():
    campaign = Campaign("SSPM/Influence-v0", {2: 1}, [5], env_kwargs={"observe": "cascade"})
    state = campaign.state_with([7, 11])
    assert campaign.chosen_with([7, 11]).gains(np.arange(20))[state.mask[0]] == pytest.approx(state.gains()[state.mask])


def test_a_users_own_set_and_chances(sspm, tmp_path):
    sspm_gym.save_problem(separate(budget=2, items=["a", "b, c", "d", "e"]), path := tmp_path / "p.json")
    plan = json.loads(sspm("plan", path, "--picks", 'a, "b, c",d', "--set", "success=0.5", "--json").out)
    assert (plan["value"], plan["given"]["value"], plan["given"]["allowed"]) == (6, 3.5, False)
    assert "depend on each other" in sspm("next", "SSPM/Prospecting-v0", "--set", "success=0.5", status=2).err
    assert sb.advise("SSPM/MaxCover-v0", env_kwargs={"success": 0.25}).picks[0].chance == 0.25
    own = sb.advise("SSPM/ScenarioCover-v0", env_kwargs={"success": 0.9}, top=0, policy="adaptive-greedy")
    assert own.picks[0].chance > 0.5


@pytest.mark.parametrize("outcomes", [[sspm_gym.Bernoulli(0.5)] * 4, sspm_gym.SharedChance([0, 0, 1, 1], [[2, 2]] * 2)])
def test_a_clear_pick_stays_when_the_chances_are_shaken_and_a_close_one_does_not(outcomes):
    problem = sspm_gym.Problem(outcomes, sspm_gym.Coverage([100, 1.01, 1, 0], [[0], [1], [2], [3]]), 2)
    own = adviser.Adviser(Campaign(problem, (), ()))
    assert lowered_value(own, [0, 1], 50.505) == pytest.approx(0.9 * 50.505)
    shaken = shaken_plans(own, [0, 1])
    assert shaken["kept"][0] == shaken["trials"] == 20 and 3 < shaken["kept"][1] < 17


def test_cross_validation_tells_a_rule_from_noise():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(2, size=(80, 9)), columns=list("abcdefghi"))

    def right(classes):
        found = cross_validated(sspm_gym.read_tests(table.assign(**{"class": classes})), AdaptiveGreedy())
        return found and found["right"]

    assert right(table["a"] + 2 * table["b"]) == 1
    assert 0.1 < right(rng.integers(4, size=80)) < 0.45
    assert right([f"c{case}" for case in range(80)]) is None


def test_one_far_place_leaves_the_rest_of_the_map_legible(shared):
    problem = sspm_gym.read_sites(shared / "faults/one-far-place.csv", radius=1, budget=2)
    picture = explainer(Campaign(problem, (), ())).picture([0, 1])
    assert picture["far"] == ["Park"] and np.ptp(picture["points"], axis=0).max() < 0.1
    assert "within 1 km" in " ".join(problem.notes)


def test_the_report_names_dates_and_words_small_figures_plainly(tmp_path):
    table = pd.DataFrame({"": ["2031-01-31", "2031-02-28"], "bond": [4e8, 4e8], "mine": [1e8, 9e8]})
    table.to_csv(tmp_path / "pay.csv", index=False)
    sb.recommend(sspm_gym.read_projects(tmp_path / "pay.csv", budget=2)).write_report(tmp_path / "plan.html")
    page = (tmp_path / "plan.html").read_text("utf-8")
    assert "It pays 400,000,000 in every scenario" in page and "2031-02-28" in page and "500M<" in page


def test_a_search_that_is_too_large_is_given_up(shared):
    with work.limited(10 * work.SECOND) as budget:
        plan = sb.recommend(sspm_gym.read_tests(shared / "faults/many-alarms.csv"))
    assert budget.left > 0 and plan.adaptive_reaches > 0.5 and plan.adaptive_cost < plan.cost


def test_the_adviser_beats_greedy_where_the_shipped_agent_loses(shared):
    path = shared / "faults/learned-loses.json"
    assert sb.recommend(path).adaptive_cost <= sb.recommend(path, policy="adaptive-greedy").adaptive_cost < 3.57


def test_a_sure_pick_that_failed_is_planned_around():
    sets = np.random.default_rng(0).random((60, 40)) < 0.1
    sure = [sspm_gym.Bernoulli(1)] * 60
    problem = sspm_gym.Problem(sure, sspm_gym.Coverage(np.ones(40), [row.nonzero()[0].tolist() for row in sets]), 7)
    best = int(sets.sum(axis=1).argmax())
    doomed = problem.replace(outcomes=[*sure[:best], sspm_gym.Bernoulli(0), *sure[best + 1 :]])
    plan, expected = (sb.recommend(each, {best: 0}) for each in (problem, doomed))
    assert "has no chance" in plan.notes[0]
    assert (plan.value, plan.adaptive_value, plan.upper_bound) == (expected.value, expected.value, expected.upper_bound)
