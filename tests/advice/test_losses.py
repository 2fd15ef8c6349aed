"""Projects that may lose money, against brute force on the file's own payoffs."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sspm_baselines as sb
import sspm_gym

UTILITIES = {
    "exponential": lambda z: 1 - np.exp(-z),
    "log": lambda z: np.where(z < 0, z, np.log1p(abs(z))),
    "sqrt": lambda z: np.where(z < 0, z, np.sqrt(abs(z))),
    "capped": lambda z: np.minimum(z, 1),
}


def projects(seed, size=6, **options):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.integers(-60, 80, (3, size)), columns=[f"p{item}" for item in range(size)])
    prices = rng.integers(1, 5, size)
    return table.to_numpy().T, prices, sspm_gym.read_projects(table, cost=list(prices), scale=90, **options)


@pytest.mark.parametrize("success", [1, 0.6])
@pytest.mark.parametrize("utility", UTILITIES)
def test_the_plan_is_the_best_set_that_the_funds_allow(utility, success):
    for seed in range(3):
        payoffs, prices, problem = projects(seed, funds=8, utility=utility, success=success)
        every = np.array(list(itertools.product([0, 1], repeat=6)))
        chances = np.where(every, success, 1 - success).prod(axis=1)
        sets = every[every @ prices <= 8]
        values = [chances @ UTILITIES[utility](every * each @ payoffs / 90).mean(axis=1) for each in sets]
        plan = sb.recommend(problem)
        totals = payoffs[[pick.item for pick in plan.picks]].sum(axis=0)
        assert plan.optimal and plan.value == pytest.approx(max(values)) == sum(p.expected_gain for p in plan.picks)
        assert plan.payoffs["totals"] == pytest.approx(totals)
        assert success < 1 or not (sets @ payoffs > totals).all(axis=1).any()
        assert plan.value <= plan.adaptive_value <= plan.upper_bound["value"] + 1e-9


def test_a_flat_utility_still_takes_the_plan_that_pays_more():
    table = pd.DataFrame({"small": [5, 5], "large": [9, 9], "loser": [-1, -2]})
    assert sb.recommend(sspm_gym.read_projects(table, budget=1, utility="capped", scale=1)).picks[0].label == "large"


def test_the_search_of_many_projects_funds_no_sure_loser():
    payoffs, _, problem = projects(0, 60, funds=1000)
    plan = sb.recommend(problem)
    assert not plan.optimal and "unspent" in plan.notes[-1]
    assert payoffs[[pick.item for pick in plan.picks]].max(axis=1).min() > 0
    assert min(plan.payoffs["totals"]) >= payoffs[payoffs.min(axis=1) > 0].sum(axis=0).min()


def test_a_target_is_not_reached_by_cheap_losers():
    table = pd.DataFrame({"good": [50, 60], "fair": [40, 30], "loser": [-1, -2], "ruin": [-900, -900]})
    plan = sb.recommend(sspm_gym.read_projects(table, target="50%", cost=[9, 8, 1, 1]))
    assert [pick.label for pick in plan.picks] == ["good"]


def test_the_two_files_with_losses(shared, sspm, tmp_path):
    def planned(name, *options):
        sspm("import", "projects", shared / f"faults/{name}.csv", "--funds", 100, *options, "--out", path)
        plan = json.loads(sspm("plan", path, "--json", "--report", tmp_path / "plan.html").out)
        return {pick["label"] for pick in plan["picks"]}, json.loads(path.read_text())["version"]

    path = tmp_path / "p.json"
    assert planned("projects-one-loss") in [({"Plant"}, 3), ({"Depot", "Fleet"}, 3)]
    assert planned("projects-one-loss", "--losses", "shift") == ({"Website", "Rebrand", "Signage", "Canteen"}, 2)
    assert planned("projects-that-lose") in [({"Plant"}, 3), ({"Depot"}, 3)]
    assert "from −200 to 600" in (page := (tmp_path / "plan.html").read_text("utf-8")) or "from 20 to 120" in page
    assert json.loads(sspm("next", path, "--json").out)["label"] in ("Plant", "Depot")
    over = json.loads(sspm("next", path, "--seen", "Depot=1", "--json", status=2).out)
    assert over["done"] and "worth funding" in over["reason"]
    assert "may fund projects that lose" in sspm("next", path, "--policy", "adaptive-greedy").out
    path.write_text(path.read_text().replace('"version":3', '"version":2'))
    assert '"version": 3' in sspm("plan", path, status=2).err


def test_the_stored_file_with_losses_opens_whole(tmp_path):
    problem = sspm_gym.load_problem(path := Path(__file__).parents[1] / "golden/own-payoffs-v3.json")
    assert (sb.recommend(problem).value, problem.value([1, 1])) == pytest.approx((2 / 20, 8 / 20))
    sspm_gym.save_problem(problem, tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(path.read_text())
