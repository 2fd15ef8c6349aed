"""Files with a gap, a slip or an odd habit are read rightly, or the message names the option that mends them."""

import json

import numpy as np
import pandas as pd
import pytest

from sspm_baselines.utils.frames import write_sheet
from sspm_gym import Bernoulli, Coverage, InputError, Problem, State, load_problem
from sspm_gym.readers import read_cover, read_readings, read_sites, read_tests
from sspm_gym.readers.options.history import read_history


def warnings(problem):
    return " ".join(note for note in problem.notes if "Warning: " in note)


def demand(problem):
    return problem.objective.to_dict()["weights"]


def results(problem):
    return {label: list(problem.objective.outcome_names(item)) for item, label in enumerate(problem.items)}


@pytest.fixture
def imported(sspm, shared, tmp_path):
    def run(kind, name, *options):
        sspm("import", kind, shared / "faults" / name, *options, "--out", tmp_path / "p.json")
        return load_problem(tmp_path / "p.json")

    return run


@pytest.mark.parametrize(
    ("kind", "name", "options", "size", "warned"),
    [
        ("sites", "demand-with-a-gap.csv", "--radius 1 --budget 2", 4, ["'Mill'", "mean of the others, 766.6667"]),
        ("sites", "one-far-place.csv", "--radius 1 --budget 2", 6, ["places: 'Park', from line 4"]),
        ("sites", "airfields-blank-city.csv", "--radius 50 --budget 2", 4, []),
        ("sites", "towns-geocoded-twice.csv", "--radius 20 --budget 2", 4, ["'Newton' is at one place"]),
        ("readings", "rooms-three-headers.csv", "--budget 2", 4, []),
        ("readings", "rooms-three-headers.csv", "--budget 2 --header 3", 4, []),
        ("tests", "cycles-weight.csv", "", 3, ["--column keep=weight"]),
        ("tests", "cycles-weight.csv", "--column keep=weight", 4, []),
        ("tests", "name-last.csv", "", 3, ["'machine'", "--column case="]),
        ("tests", "name-last.csv", "--column case=machine", 2, []),
        ("tests", "leaf-measures.csv", "", 2, ["'leaf length', 'leaf width'", "--bins"]),
        ("tests", "ponds-error-cell.csv", "", 2, ["'#DIV/0!' in 'ph' as no result"]),
        ("tests", "engine-twice.csv", "", 4, ["'leak (1)', 'leak (2)'"]),
    ],
)
def test_the_shared_files(imported, kind, name, options, size, warned):
    problem = imported(kind, name, *options.split())
    assert problem.n_items == size and all(words in warnings(problem) for words in warned)
    assert "geocoded" not in name or sum(demand(problem)) == 17_500


def test_the_shared_files_that_go_on_to_advice(imported, sspm, shared, tmp_path):
    path, faults = tmp_path / "p.json", shared / "faults"
    imported("sites", "one-far-place.csv", "--radius", 1, "--budget", 3)
    assert "read 2 outcomes" in sspm("next", path, "--history", faults / "works-history.csv").out
    for name, options, seen in [
        ("soil-single-quotes.csv", ["--column", "class=3"], "column1=10-19"),
        ("volts-comma.csv", [], "volts=12.5"),
        ("leaf-measures.csv", ["--bins", 3], "leaf length=6.123"),
    ]:
        second = imported("tests", name, *options).items[1]
        assert json.loads(sspm("next", path, "--seen", seen, "--json").out)["label"] == second
    assert "read 5 cases, 3 tests and 3 classes" in imported("tests", "ovens.arff").notes[0]


@pytest.mark.parametrize("name", ["demand", "riders per day,visitors"])
@pytest.mark.parametrize("gap", ["", "n/a"])
def test_a_gap_in_the_demand_gets_the_mean(save, name, gap):
    more = "1," * name.count(",")
    places = read_sites(save(f"name,x,y,{name}\na,0,0,{more}2\nb,1,0,{more}{gap}\nc,2,1,{more}8\n"), budget=1)
    pairs = read_cover(save(f"site,client,{name}\ns,a,{more}2\ns,b,{more}{gap}\nt,c,{more}8\nt,a,{more}\n"), budget=1)
    for problem in (places, pairs):
        assert demand(problem) == [2, 5, 8] and "missing for 'b'" in warnings(problem)


@pytest.mark.parametrize("cells", ["5 closed 7", "5 -1 7", "0 0 0"])
def test_a_guessed_demand_that_cannot_be_read_is_left_out(save, cells):
    rows = "".join(f"s{i},{i},0,{cell}\n" for i, cell in enumerate(cells.split()))
    problem = read_sites(save(f"name,x,y,visitors\n{rows}"), budget=1)
    assert demand(problem) == [1, 1, 1] and "'visitors'" in warnings(problem)
    with pytest.raises(InputError, match="'demand'"):
        read_sites(save(f"name,x,y,demand\n{rows}"), budget=1)


@pytest.mark.parametrize("slip", [(0, 0), (4.35, 50.85), (-50.85, 4.35), (50.85, 435 / 10)])
def test_a_far_place_is_named(slip):
    frame = pd.DataFrame(np.random.default_rng(0).normal([50.85, 4.35], 0.1, (40, 2)), columns=["lat", "lon"])
    assert not warnings(read_sites(frame, budget=1, radius=3))
    frame.loc[17] = slip
    assert "all other places: '17'," in warnings(read_sites(frame, budget=1, radius=3))


def test_labels_with_a_gap_or_a_repeat(save):
    assert read_sites(save("code,town,x,y\nA,Ely,0,0\nB,,1,1\n"), budget=1).items == ("A", "B")
    with pytest.raises(InputError, match=r"line 3.*--column site=NAME"):
        read_sites(save("town,x,y\nEly,0,0\n,1,1\n"), budget=1)
    path = save("town,x,y\nEly,0,0\nRye,1,1\nEly,0,0\n")
    with pytest.raises(InputError, match=r"line 4.*--column keep=Ely"):
        read_sites(path, budget=1)
    assert read_sites(path, budget=1, columns={"keep": "Ely"}).items == ("Ely (1)", "Rye", "Ely (2)")


def test_a_header_of_several_levels(save):
    columns = pd.MultiIndex.from_tuples([("a", 1), ("b", 2), ("b", 3)], names=["wing", "room"])
    frame = pd.DataFrame(np.random.default_rng(0).normal(20, 2, (40, 3)).round(2), columns=columns)
    for text in (frame.to_csv(), frame.rename_axis("step").to_csv()):
        problem = read_readings(save(text), budget=1)
        assert problem.items == ("a 1", "b 2", "b 3")
        np.testing.assert_allclose(problem.objective.to_dict()["covariance"], frame.cov())
    dated = frame.set_index(pd.date_range("2031-01-01", periods=40))
    assert "--header" in warnings(read_readings(save(dated.to_csv()), budget=1))
    with pytest.raises(InputError, match="add --header 2"):
        read_readings(path := save(frame[1:].to_csv()), budget=1)
    assert read_readings(path, budget=1, header=2).n_items == 3


@pytest.mark.parametrize("error", ["#VALUE!", "#NAME?", "#¡DIV/0!", "#NV", "Err:502"])
def test_a_spreadsheets_error_is_no_result(save, error):
    problem = read_tests(save(f"ph,wet,class\n6,yes,a\n{error},no,b\n6,no,c\n7,no,a\n"))
    assert results(problem)["ph"] == ["6", "7", "unknown"] and error in warnings(problem)


def test_letters_that_could_both_mean_no_stay_apart(save):
    assert results(read_tests(save("gill,class\nf,a\nn,b\nt,c\nf,c\n"))) == {"gill": ["f", "n", "t"]}


def test_measurements_are_cut_into_ranges_that_take_a_number(save):
    frame = pd.DataFrame({"size": np.arange(12) / 2, "age": [0] * 9 + [1, 2, 3], "class": [*"aaaabbbbcccc"]})
    problem = read_tests(frame, bins=3)
    assert results(problem) == {"size": ["under 2", "2 to under 4", "4 or more"], "age": ["under 1", "1 or more"]}
    for size, wanted in [(-7.5, "a"), ("1,99", "a"), (2, "b"), ("2 to under 4", "b"), ("4.0", "c")]:
        assert list(State(problem, {"size": size}).candidates()) == [wanted]
    assert read_history(save("test,result\nsize,3.2\n"), problem).seen == [("size", "2 to under 4")]
    assert len(results(read_tests(frame, bins={"age": 2}))["size"]) == 12
    with pytest.raises(InputError, match="'class' is no test of numbers"):
        read_tests(frame, bins={"class": 2})


ARFF = """% a comment
@RELATION r
@attribute name string
@attribute seen date "yyyy-MM-dd"
@attribute 'größe in m' numeric
@attribute class {'a, b', c}
@DATA
'Zoë',2031-01-01,1.5,'a, b'
% another
Al, 2031-01-01, ?, c
"""


def test_arff(save):
    problem = read_tests(save(ARFF))
    assert (problem.elements, results(problem)["größe in m"]) == (("Zoë", "Al"), ["1.5", "unknown"])
    assert "the first on line 10" in warnings(problem)
    with pytest.raises(InputError, match=r"damaged.*line 10"):
        read_tests(save(ARFF.replace("?, c", "?, 5%")))


@pytest.mark.parametrize("separator", [",", ";", " ", "\t"])
def test_single_quotes(save, separator):
    rows = [["'name'", "'x'", "'y'"], ["'Mill, upper'", "'1'", "2"], ["'O''Hare'", "3", "4"], ["\"'a'\"", "5", "6"]]
    problem = read_sites(save("\n".join(map(separator.join, rows))), budget=1)
    assert problem.items == ("Mill, upper", "O'Hare", "'a'")


def test_apostrophes_are_no_quotes(save):
    assert read_sites(save("name,x,y\n't Zand,0,0\n's Heer,1,1\n'Tis',2,2\n"), budget=1).items[::2] == (
        "'t Zand",
        "'Tis'",
    )


def labelled(*labels):
    sets = [[item] for item in range(len(labels))]
    return Problem([Bernoulli(0.5)] * len(labels), Coverage([1] * len(labels), sets), len(labels), items=labels)


@pytest.mark.parametrize("header", ["shop,open", "Filiale,accepted", "gadget,Working", "station,failed"])
def test_a_historys_header_may_be_a_word_for_an_outcome(save, header):
    seen = read_history(save(f"{header}\nQuay,no\nPark,granted\n"), labelled("Quay", "Park")).seen
    assert seen == [("Quay", "failed" in header), ("Park", 1)]


def test_a_mistyped_first_pick_is_no_header(save):
    path = save("Qauy,worked\nPark,no\n")
    with pytest.raises(InputError, match=r"line 1: Unknown item label 'Qauy'.*--header 1"):
        read_history(path, labelled("Quay", "Park"))
    assert read_history(path, labelled("Quay", "Park"), header=1).seen == [("Park", 0)]


@pytest.mark.parametrize("name", ["picks.csv", "picks.xlsx"])
def test_labels_come_back_from_a_sheet_that_we_wrote(tmp_path, name):
    labels = ["=1+1", "'=1+1", "''=1+1", "'a'", "a", "-1", "'-1", "@b"]
    write_sheet(pd.DataFrame({"label": labels, "outcome": [1, 0] * 4}), tmp_path / name)
    assert read_history(tmp_path / name, labelled(*labels)).seen == list(zip(labels, [1, 0] * 4, strict=True))
    with pytest.raises(InputError, match="32,767 characters"):
        write_sheet(pd.DataFrame({"label": ["x" * 32_768]}), tmp_path / f"long-{name}")
    assert not (tmp_path / f"long-{name}").exists()


def test_two_columns_that_could_be_the_demand_do_not_stop_an_import(save):
    for text in (
        "name,x,y,pop,homes\na,0,0,5,2\nb,1,1,7,3\n",
        "site,client,distance,pop,homes\ns,a,1,5,2\ns,b,2,7,3\n",
    ):
        problem = read_sites(save(text), budget=1)
        assert demand(problem) == [1, 1] and "--column weight=NAME" in warnings(problem)


def test_a_measured_weight_with_a_gap_names_the_option(save):
    with pytest.raises(InputError, match=r"line 3.*--column keep=weight"):
        read_tests(save("frame,weight,class\nsteel,14,a\nalloy,,b\n"))


def test_quotes_and_commas_that_stayed_in_a_name_need_not_be_typed(save):
    problem = read_tests(save("soil;wet;class\n'a b';12,5%;x\nloam;2,5%;y\nclay;2,5%;z\nclay;2,5%;z\n"))
    for seen in ({"soil": "a b"}, {"wet": "12.5%"}):
        assert list(State(problem, seen).candidates()) == ["x"]
    history = save("item,outcome\n'a',1\n'b',0\n'c',1\n")
    assert read_history(history, labelled("'a'", "'b'", "'c'")).seen == [("'a'", 1), ("'b'", 0), ("'c'", 1)]
