"""One problem, written in many shapes and with much beside it, reads as that problem."""

import random

import numpy as np
import pandas as pd
import pytest

from sspm_gym.errors import InputError
from sspm_gym.readers import READERS, read_projects, read_readings

ITEMS = ["Kiln", "Ferry", "Dam", "Orchard", "Quarry", "Mast", "Depot 7", "Lock"]
CASES = {
    "projects": [["worst", "weak", "base", "good", "boom", "stress"], [f"Scenario {i}" for i in range(1, 7)]],
    "readings": [[f"2031-03-{day:02}" for day in range(1, 7)], [f"{year}" for year in range(2011, 2017)]],
    "impacts": [[f"incident {i}" for i in range(6)]],
    "sites": [[f"C{i}" for i in range(1, 7)]],
    "cover": [[f"zone {i}" for i in range(6)]],
}
# The usual names of the item, the case and the number, and names that no list holds.
HEADINGS = {
    "projects": [("project", "Name", "Vorhaben"), ("scenario", "Outlook"), ("payoff", "Erlös")],
    "readings": [("sensor", "Name", "Pegel"), ("date", "Stichtag"), ("value", "Höhe")],
    "impacts": [("sensor",), ("scenario",), ("impact", "harm")],
    "sites": [("site", "depot"), ("client", "customer"), ("distance", "km")],
    "cover": [("item", "site"), ("element", "client"), ("covered", "in range")],
}
SUMMARIES = {
    "Total": np.sum,
    "Grand Total": np.sum,
    "Summe": np.sum,
    "Average": np.mean,
    "Avg.": np.mean,
    "Median": np.median,
    "Std dev": lambda values, axis: np.std(values, axis, ddof=1),
}


def with_summaries(frame, rng, most):
    body = frame.to_numpy(float)
    for name in rng.sample(list(SUMMARIES), rng.randint(0, most)):
        frame.insert(rng.choice([0, frame.shape[1]]), name, SUMMARIES[name](body, axis=1).round(1))
    return frame


def written(kind, rng):
    """A table as text, and the items × cases that it holds."""
    items = rng.sample(ITEMS, rng.randint(3, 8))
    cases = rng.choice(CASES[kind])[: rng.randint(3, 6)]
    numbers = np.random.default_rng(rng.getrandbits(32)).uniform(2, 900, (len(items), len(cases))).round(1)
    if kind == "cover":
        numbers = np.maximum(numbers > 500, np.eye(*numbers.shape)).astype(int)
    truth = pd.DataFrame(numbers, items, cases)
    item, case, value = (rng.choice(names) for names in HEADINGS[kind])
    costs = {label: rng.randint(1000, 5000) for label in items}
    cost = rng.choice(["cost", "Capex ($k)", "Initial investment", "Kosten"]) if rng.random() < 0.4 else None
    shape = rng.choice(["long", "items down", "items across"])
    if shape == "long":
        table = truth.rename_axis(index=item, columns=case).stack().rename(value).reset_index()
        if cost:
            table[cost] = table[item].map(costs)
        table = table[rng.sample(list(table), table.shape[1])].sample(frac=1, random_state=rng.getrandbits(32))
    else:
        most = {"projects": 2, "readings": 2, "impacts": 1}.get(kind, 0)
        table = with_summaries(with_summaries(truth.T.copy(), rng, most).T.copy(), rng, most)
        if cost:
            table.insert(rng.choice([0, table.shape[1]]), cost, table.index.map(costs))
        table = table.rename_axis(index=item, columns=case)
        table = (table if shape == "items down" else table.T).reset_index()
    if rng.random() < 0.3:
        table["Remarks"] = [rng.choice(["", "checked", "see memo"]) for _ in range(len(table))]
    separator, decimal = rng.choice([",.", ";,", "\t."])
    text = table.to_csv(index=False, sep=separator, decimal=decimal)
    return rng.choice(["", "Draft for the board\n\n"]) + text + rng.choice(["", "\nSource: our own model\n"]), truth


def assert_same(kind, problem, truth):
    assert sorted(problem.items) == sorted(truth.index)
    truth, found = truth.loc[list(problem.items)], problem.objective.to_dict()
    if kind == "readings":
        np.testing.assert_allclose(found["covariance"], np.cov(truth))
        return
    assert problem.objective.n_elements == truth.shape[1]
    truth = truth[list(problem.elements or truth.columns)].to_numpy()
    if kind == "projects":
        np.testing.assert_allclose(found["payoffs"], truth)
    elif kind == "cover":
        assert found["sets"] == [np.flatnonzero(row).tolist() for row in truth]
    else:
        singles = [problem.value(x) for x in np.eye(len(truth))]
        np.testing.assert_allclose(singles, (np.mean if kind == "impacts" else np.sum)(truth.max() - truth, axis=1))


@pytest.mark.parametrize("kind", CASES)
def test_every_shape_reads_as_the_problem(tmp_path, kind):
    for seed in range(80):
        text, truth = written(kind, random.Random(seed))
        (path := tmp_path / "table.csv").write_text(text, encoding="utf-8")
        try:
            assert_same(kind, READERS[kind](path, budget=2), truth)
        except (AssertionError, InputError) as error:
            raise AssertionError(text) from error


def payoffs(problem):
    return dict(zip(problem.items, problem.objective.to_dict()["payoffs"], strict=True))


AB = {"Dam": [1, 4, 9], "Mast": [7, 2, 3]}


@pytest.mark.parametrize(
    "text",
    [
        "Year end,Dam,Mast\n2019,1,7\n2020,4,2\n2021,9,3",
        "Saison,Dam,Mast\n2021,1,7\n2020,4,2\n2019,9,3",
        "Dam,Mast,Geschäftsjahr\n1,7,2019\n4,2,2020\n9,3,2021",
        "ym,Dam,Mast\n203011,1,7\n203012,4,2\n203101,9,3",
        "case,Dam,Mast\na,1,7\nb,4,2\nc,9,3\nGrand Total,14,12\nTotal,28,24",
        "year,month,Dam,Mast\n2001,1,1,7\n2001,2,4,2\n2002,1,9,3",
        "Run,Dam,Mast\n1,1,7\n2,4,2\n3,9,3",
        "case,Dam,Mast,Beide\na,1,7,8\nb,4,2,6\nc,9,3,12",
        "case,Dam,Mast,Min,Max\na,1,7,1,7\nb,4,2,2,4\nc,9,3,3,9",
        "case,Dam,Mast\nH1,1,7\nH2,4,2\nSubtotal,5,9\nH3,9,3\nSubtotal,9,3\nTotal,14,12",
        "case,Dam,Mast\nUpfront cost,50,60\nChance of success,0.5,0.9\na,1,7\nb,4,2\nc,9,3",
        ",2031,2032,2033\nDam,1,4,9\nMast,7,2,3",
        "Title,Owner,Outlay,x1,x2,x3\nDam,Al,50,1,4,9\nMast,Al,60,7,2,3",
        "Name,Investment,Bear,Base,Bull\nDam,50,1,4,9\nMast,60,7,2,3",
        "ID,Project,Low,Mid,High,Expected value\n1,Dam,1,4,9,4.4\n2,Mast,7,2,3,3.5",
        "Name,Dam,Mast\nlow,1,7\nmid,4,2\nhigh,9,3",
        "rating,Dam,Mast\nGood,1,7\nAverage,4,2\nPoor,9,3",
        "who,yr,amount\nDam,2001,1\nDam,2002,4\nDam,2003,9\nMast,2001,7\nMast,2002,2\nMast,2003,3",
        "project,scenario,npv\nDam,a,1\nDam,b,4\nDam,c,9\nDam,Total,14\nMast,a,7\nMast,b,2\nMast,c,3\nMast,Total,12",
        "case,Dam,Mast\na,0.001K,USD 7\nb,€ 4,$0.000002M\nc,9 EUR,0.003k",
    ],
)
def test_only_payoffs_are_payoffs(save, text):
    assert payoffs(read_projects(save(text), budget=1)) == AB


@pytest.mark.parametrize(
    "text",
    [
        "case,Odds (%),Dam,Mast\na,50,1,7\nb,30,4,2\nc,20,9,3",
        "case,Dam,Mast,p\na,1,7,0.5\nb,4,2,0.3\nc,9,3,0.2\nExpected,3.5,4.7,",
        "case,Anteil,Dam,Mast\na,50%,1,7\nb,30%,4,2\nc,20%,9,3",
        "project,cost,a,b,c\nProbability,,0.5,0.3,0.2\nDam,50,1,4,9\nMast,60,7,2,3",
    ],
)
def test_a_line_of_probabilities_weighs_the_scenarios(save, text):
    problem = read_projects(save(text), budget=1)
    assert payoffs(problem) == AB
    assert problem.objective.to_dict()["weights"] == pytest.approx([0.5, 0.3, 0.2])


@pytest.mark.parametrize(
    ("text", "items", "warned"),
    [
        ("date,BP,Eni,Total\n2031-01-01,1.5,2,9\n2031-01-02,3,1.5,1\n2031-01-03,2,2,7", "BP Eni Total", True),
        ("A,B,C\n1,2,3\n5,1,6\n3,4,7", "A B C", True),
        ("date,1M,3M,6M\n2031-01-01,1.5,2,9\n2031-01-02,3,1.5,1\n2031-01-03,2,2,7", "1M 3M 6M", False),
        ("case,Growth,Value\na,1,7\nb,4,2\nc,9,3", "Growth Value", False),
        ("year,season,A,B\n2001,dry,1,7\n2001,wet,4,2\n2002,dry,9,3\n2002,wet,2,2", "A B", False),
        ("project,Low cost,High cost\nA,1,7\nB,4,2", "A B", False),
        ("date,A\n2031-01-01,1\n2031-01-02,3", "A", True),
    ],
)
def test_data_with_a_suspect_name_stays(save, text, items, warned):
    problem = read_projects(save(text), budget=1)
    assert (problem.items, "Warning" in " ".join(problem.notes)) == (tuple(items.split()), warned)


def test_the_user_has_the_last_word(save):
    path = save("case,Dam,Mast,Both\nCost,5,6,11\na,1,7,8\nb,4,2,6\nc,9,3,12\nodd,1,1,2")
    found = payoffs(read_projects(path, budget=1, columns={"keep": ["Both", "Cost"], "ignore": "odd"}))
    assert found == {"Dam": [5, 1, 4, 9], "Mast": [6, 7, 2, 3], "Both": [11, 8, 6, 12]}
    path = save("Name,x1,x2,x3\nDam,1,4,9\nMast,7,2,3")
    with pytest.raises(InputError, match="--column project=Name or --column scenario=Name"):
        read_projects(path, budget=1)
    assert payoffs(read_projects(path, budget=1, across="scenario")) == AB
    assert payoffs(read_projects(path, budget=1, columns={"project": "Name"})) == AB
    assert read_projects(path, budget=1, columns={"scenario": "Name"}).items == ("x1", "x2", "x3")


def test_a_row_may_hold_the_chances(save):
    problem = read_projects(save("case,Dam,Mast\nPermit,0.5,0.9\na,1,7\nb,4,2\nc,9,3"), budget=1, success="Permit")
    assert (payoffs(problem), [outcome.p for outcome in problem.outcomes]) == (AB, [0.5, 0.9])


def test_several_numbers_on_a_long_row_need_a_choice(save):
    rows = [f"{town},2031-01-0{day},{day * day},{day + len(town)}" for town in ("Ask", "Bure") for day in (1, 2, 3)]
    path = save("\n".join(["town,day,rain,wind", *rows]))
    with pytest.raises(InputError, match="--column sensor=NAME"):
        read_readings(path, budget=1)
    assert read_readings(path, budget=1, columns={"sensor": "town", "reading": "wind"}).items == ("Ask", "Bure")


@pytest.mark.parametrize(
    "below",
    [
        "\nCounts\n,C,D\n1,5,6\n2,7,8",
        "\nday,E,F\n1,5,6\n2,7,8",
        "\nAgain,,\n1,5,6\n2,7,8",
        "\nday,A,B\n1,5,6\n2,7,8",
        "\nday,E,F,G\n1,5,6,1\n2,7,8,1\n3,7,8,1\n4,7,9,1\n5,7,8,2",
    ],
)
def test_stacked_tables_are_refused(save, below):
    with pytest.raises(InputError, match="several tables"):
        read_readings(save(f"day,A,B\n1,1.5,2\n2,2.5,1\n3,0.5,4\n{below}\n"), budget=1)


@pytest.mark.parametrize("code", ["-200", "9999", "-99.9", "-1"])
def test_a_missing_code_is_pointed_out_and_can_be_named(save, code):
    text = "A,B\n1.5,12\nX,14.5\n2.5,X\n4,11\n3,19\n"
    wanted = read_readings(save(text.replace("X", "NA")), budget=1).objective.to_dict()
    assert read_readings(save(text), budget=1, missing="X").objective.to_dict() == wanted
    path = save(text.replace("X", code))
    assert f"--missing {code}" in " ".join(read_readings(path, budget=1).notes)
    assert read_readings(path, budget=1, missing=float(code)).objective.to_dict() == wanted


def test_losses_may_be_clipped(save):
    path = save("case,a,b\nx,-3,2\ny,5,-1\n")
    assert payoffs(read_projects(path, budget=1)) == {"a": [0, 8], "b": [5, 2]}
    assert payoffs(read_projects(path, budget=1, losses="clip")) == {"a": [0, 5], "b": [2, 0]}
    with pytest.raises(InputError, match="shift, clip"):
        read_projects(path, budget=1, losses="drop")


def test_money_as_accountants_write_it(save):
    text = 'case;a;b\nx;$1.2M;" $ -   "\ny;900K;" $ (2,500.50)"\nz;(€0.3bn);($1,000)\n'
    found = payoffs(read_projects(save(text), budget=1))
    assert np.array(list(found.values())) - 3e8 == pytest.approx(np.array([[1.2e6, 9e5, -3e8], [0, -2500.5, -1000]]))


@pytest.mark.parametrize("axes", ["xcoord,ycoord", "Rechtswert,Hochwert"])
def test_numbered_clients_with_coordinates_are_no_matrix(save, axes):
    path = save(f"customer,{axes},size\nC1,0,0,5\nC2,3,4,6\nC3,6,8,7\n")
    assert READERS["sites"](path, budget=1).coordinates.tolist() == [[0, 0], [3, 4], [6, 8]]
