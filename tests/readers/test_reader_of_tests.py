"""Tables of case × test."""

import json

import pandas as pd
import pytest

from sspm_gym import InputError, State, read_tests

TABLE = "pet,legs,fur,kind,weight\ncat,4,Yes,mammal,3\nhen,2,no,bird,1\ndog,4.0,yes,mammal,2\ncentipede,30,no,bug,2\n"


@pytest.fixture
def write(tmp_path):
    def save(text, name="pets.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def test_the_zoo_needs_its_published_mean_and_gets_its_tree(shared, sspm, tmp_path):
    out, page = tmp_path / "zoo.json", tmp_path / "zoo.html"
    printed = sspm("import", "tests", shared / "data/zoo.csv", "--column", "class=type", "--out", out).out
    assert "101 cases, 16 tests and 7 classes" in printed and "'animal' as the case" in printed
    result = json.loads(
        sspm("compare", out, "--exact", "--json", "--policies", "optimal-adaptive", "--report", page).out
    )
    assert result["policies"]["optimal-adaptive"]["mean"] == pytest.approx(-210 / 101, abs=1e-9)
    assert all(f"<b><bdi>{name}</bdi></b>" in page.read_text("utf-8") for name in ["legs", *"1234567"])
    zoo = pd.read_csv(shared / "data/zoo.csv").query("legs == 4")
    advice = json.loads(sspm("next", out, "--seen", "legs=4", "--json").out)
    assert advice["classes"] == pytest.approx(zoo["type"].astype(str).value_counts(normalize=True).to_dict())


def test_results_classes_and_weights(write):
    for source in (write(TABLE), pd.read_csv(write(TABLE)), pd.read_csv(write(TABLE), index_col=0)):
        problem = read_tests(source, columns={"class": "kind"})
        assert (problem.items, problem.elements) == (("legs", "fur"), ("cat", "hen", "dog", "centipede"))
        assert problem.objective.results == (("2", "4", "30"), ("no", "Yes"))
        assert State(problem, {"fur": "no"}).candidates() == pytest.approx({"bug": 2 / 3, "bird": 1 / 3})


def test_without_a_class_each_distinct_case_is_one(write):
    problem = read_tests(write(TABLE), columns={"ignore": "kind"})
    assert problem.objective.class_names == ("cat / dog", "hen", "centipede")


def test_forms_of_prices(write):
    prices = write("test;cost (€)\nfur;0,5\nlegs;3\n", "prices.csv")
    with_row = [(TABLE + "Cost,$3,0.5,,\n", None), (TABLE.replace("cat", "hours,3,0.5,,\ncat"), "hours")]
    for text, cost in [
        *with_row,
        *((TABLE, each) for each in (prices, str(prices), {"fur": 0.5, "legs": 3}, [3, 0.5])),
    ]:
        problem = read_tests(write(text), cost=cost, columns={"class": "kind"})
        assert (problem.costs.tolist(), len(problem.elements)) == ([3, 0.5], 4)
    assert read_tests(write(with_row[0][0]), cost="2", columns={"class": "kind"}).costs.tolist() == [2, 2]


def test_gaps_and_cases_that_look_alike_are_reported(write):
    problem = read_tests(write("id,rash,class\n1,none,a\n2,?,b\n3,,c\n4,red,a\n"))
    assert problem.objective.results == (("none", "red", "unknown"),)
    notes = " ".join(problem.notes)
    assert "no result in 2 cells, the first on line 3" in notes and "no test does, such as 'b', 'c'" in notes


def test_remarks_are_no_test_and_slips_in_spelling_are_reported(write):
    problem = read_tests(write("id,size,legs,Remarks\n1,small,2.0,ok\n2,Small.,4.0,\n3,large,4.0,again\n"))
    assert (problem.items, problem.objective.results[1]) == (("size", "legs"), ("2", "4"))
    assert "kept apart: 'small' and 'Small.'" in " ".join(problem.notes)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("id,a,class\n1,0,x\n2,1,x\n", {}, "two cases that differ in class"),
        ("id,a,class\n1,0,x\n2,1,\n", {}, "line 3: the cell in 'class' is empty"),
        ("id,class\n1,x\n2,y\n", {}, "no column is left for a test"),
        (TABLE, {"cost": {"legs": 1}}, "no price for 'fur'"),
        (TABLE, {"cost": 0}, "cost must be positive"),
        (TABLE, {"cost": "fee"}, "not a number, a file, or a column or row"),
    ],
)
def test_bad_tables_are_refused(write, text, options, message):
    with pytest.raises(InputError, match=message):
        read_tests(write(text), **options)


def test_the_column_of_names_is_no_test_wherever_it_stands():
    table = pd.DataFrame({"animal": [f"beast {letter}" for letter in "abcdefghijklmnop"], "class": list("xy") * 8})
    table["wings"], table["legs"] = [0, 1] * 8, [0, 2, 4, 6] * 4
    for order in (["animal", "wings", "legs", "class"], ["wings", "animal", "class", "legs"]):
        problem = read_tests(table[order])
        assert (problem.items, problem.elements[1]) == (("wings", "legs"), "beast b")
