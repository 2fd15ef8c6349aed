"""Overlapping groups, paying for successes, and items that are in place or cannot be had."""

import json
from itertools import combinations

import pytest

from sspm_baselines import compare
from sspm_gym import InputError, State, load_problem
from sspm_gym.readers import read_projects, read_sites, read_tests

SITES = """name,x,y,district,region,built,rent
a,0,0,d1,N,,5
b,10,0,d1,N,no,6
c,20,0,d2,N,,7
d,30,0,d3,N,,8
e,40,0,d4,S,yes,
f,50,0,d4,S,,9
"""


def allowed(problem, **seen):
    return "".join(label for label, ok in zip(problem.items, State(problem, seen).mask[0], strict=True) if ok)


@pytest.fixture
def imported(sspm, save, tmp_path):
    def run(options):
        sspm("import", "sites", save(SITES), "--radius", 1, *options.split(), "--out", tmp_path / "p.json")
        return load_problem(tmp_path / "p.json")

    return run


def test_every_group_limits_the_picks(imported):
    problem = imported("--budget 6 --group district --per-group 1 --group region --per-group 2")
    places = {row[0]: row.split(",")[3:5] for row in SITES.splitlines()[1:]}

    def fits(picks):
        districts, regions = zip(*map(places.get, picks), strict=True)
        return len(set(districts)) == len(picks) and max(map(regions.count, "NS")) <= 2

    for picks in filter(fits, combinations(places, 2)):
        wanted = "".join(item for item in places if item not in picks and fits([*picks, item]))
        assert allowed(problem, **dict.fromkeys(picks, 1)) == wanted


@pytest.mark.parametrize(
    ("counts", "left"), [("", "ef"), ("--count successes", "bcdef"), ("--count picks --count successes", "cdef")]
)
def test_one_count_holds_for_all_groups_and_several_go_in_order(imported, counts, left):
    problem = imported(f"--success 0.5 --group district --per-group 1 --group region --per-group 1 {counts}")
    assert allowed(problem, a=0) == left


def test_one_group_is_written_as_before(imported, save, tmp_path):
    assert allowed(imported("--budget 3 --group region --per-group 1"), a=1) == "ef"
    assert json.loads((tmp_path / "p.json").read_text())["version"] == 1
    by_item = read_sites(save(SITES), budget=3, group=[*"NNNNSS"], per_group=1)
    both = read_sites(save(SITES), budget=3, group=[[*"NNNNSS"], [*"xyxyxy"]], per_group=[1, 1])
    assert (allowed(by_item, a=1), allowed(both, a=1)) == ("ef", "f")


def test_installed_and_unavailable_items_stay_clients(imported):
    problem = imported("--funds 20 --installed-column built --installed a=failed --unavailable c --success 0.5")
    assert (dict(problem.installed), allowed(problem), problem.objective.n_elements) == ({0: 0, 4: 1}, "bdf", 6)
    assert imported("--target all --cost 1 --unavailable c").target == 5


def test_a_row_may_mark_what_is_installed_and_a_test_may_be_unavailable(save):
    path = save("case,Dam,Mast,Kiln\nbuilt,no,yes,\nlow,1,7,2\nbase,2,3,3\nhigh,9,3,4\n")
    assert dict(read_projects(path, budget=1, installed_column="built").installed) == {1: 1}
    assert allowed(read_tests(save("p,q,class\n0,1,a\n1,0,b\n"), unavailable="p")) == "q"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group": ["district", "region"], "per_group": [1]}, "Each --group needs its own --per-group"),
        ({"group": ["district", "region"], "per_group": [1, 1], "count": ["picks"] * 3}, "one --count"),
        ({"group": "region", "per_group": 1, "count": "wins"}, "picks, successes"),
        ({"pay": "success"}, "needs --funds"),
        ({"pay": "later", "funds": 9, "cost": 1}, "later"),
        ({"unavailable": "z"}, "Unknown unavailable item 'z'"),
        ({"unavailable": "e", "installed_column": "built"}, "both installed and unavailable"),
        ({"unavailable": [*"abcdef"]}, "nothing to pick"),
        ({"installed_column": "district"}, "line 2: 'd1' in 'district' does not say"),
        ({"installed_column": "biult"}, "Unknown column"),
    ],
)
def test_options_that_make_no_sense(save, options, message):
    with pytest.raises(InputError, match=message):
        read_sites(save(SITES), budget=2, **options)


def test_a_declined_offer_costs_no_salary(sspm, shared, tmp_path):
    faults, path = shared / "faults", tmp_path / "offers.json"
    options = ["--cost", "salary", "--funds", "300k", "--success", "accepts", "--pay", "success"]
    sspm("import", "cover", faults / "offers.csv", *options, "--out", path)
    best = compare(load_problem(path), ["optimal-adaptive"], exact=True)["optimal-adaptive"]
    assert best.mean == pytest.approx(5.917575, abs=1e-6)
    advice = json.loads(sspm("next", path, "--history", faults / "offers-history.csv", "--json").out)
    assert advice["label"] in "BEFGH"
