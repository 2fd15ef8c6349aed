"""What a campaign reads and writes: histories, spreadsheets, labels and the report."""

import json
import pickle
import re
import subprocess
import sys
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest

import sspm_baselines as sb
import sspm_gym
from sspm_baselines.report.terms import payoff_shift, terms_of, what_remains
from sspm_gym import InputError, readers
from sspm_gym.readers.options.history import read_history

LABELS = ["North gate", "007", "東京", "=1+1", "<script>$a$"]
GRADED = sspm_gym.Discrete([0, 1 / 3, 0.4, 1], [0.25] * 4)
PROBLEM = sspm_gym.Problem(
    [sspm_gym.Bernoulli(0.5)] * 4 + [GRADED],
    sspm_gym.Coverage([1, 2, 3, 4, 5], [[each] for each in range(5)]),
    4,
    items=LABELS,
    elements=["a", "b", "大阪", "@SUM(A1)", "<i>"],
)


@pytest.fixture
def read(tmp_path):
    def run(text, problem=PROBLEM, encoding="utf-8", **options):
        (tmp_path / "h.csv").write_bytes(text.encode(encoding))
        return read_history(tmp_path / "h.csv", problem, **options)[:2]

    return run


@pytest.mark.parametrize(
    "text",
    [
        "item,outcome\nNorth gate,1\n007,0\n東京,\n",
        "Site;Result\r\nNorth gate;Yes\r\n007;NO\r\n東京;\r\n;\r\nTotal;1\r\n",
        "North gate,worked\n007,failed\n東京\n",
        "North gate\t100%\n007\t0,0\n東京\tpending\n",
        "Our campaign\n\nRound;Filiale;Datum;Geöffnet\n1;north gate;1.2.24;ja\n1;7;1.2.24;nein\n2;東京;3.2.24;\n",
        "outcome,note,label\nTRUE,fine,North gate\nFALSE,,007\n,asked,東京\n",
        ",item,outcome\n0,North gate,1.0\n1,007,0.0\n2,東京,\n",
        "site,failed\nNorth gate,no\n007,yes\n東京,\n",
        "site,Failed (yes/no)\nNorth gate,ok\n007,yes\n東京,\n",
        "site,Failed to open\nNorth gate,0\n007,broken\n東京,\n",
        "site,Did not work\nNorth gate,no\n007,yes\n東京,\n",
        "site,Accepted/declined\nNorth gate,1\n007,0\n東京,\n",
        "site,Pass/Fail\n,-\nNorth gate,yes\n007,0\n東京,\n",
        "site,Result (%)\nNorth gate,1\n007,0\n東京,\n",
        "site,status\nNorth gate,accepted\n007,not accepted\n東京,\n",
        "site,worked\nNorth gate,yes\n007,no\n東京,?\n",
        "item,outcome\nNorth gate,\n007,0\n東京,\nNorth gate,yes\n007,no\n",
    ],
)
def test_a_history_as_people_keep_it(read, text):
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        assert read(text, encoding=encoding) == ([("North gate", 1), ("007", 0)], ["東京"])


@pytest.mark.parametrize("text", ["", "item;outcome\r\n", "Filiale,Geöffnet\n"])
def test_a_campaign_may_not_have_begun(read, text):
    assert read(text) == ([], [])


def test_a_list_of_names_is_pending(read):
    assert read("item\nNorth gate\n007\n") == read("North gate\n007\n") == ([], ["North gate", "007"])


@pytest.mark.parametrize(
    ("title", "cell", "x"), [("outcome", "40%", 0.4), ("outcome", "0,4", 0.4), ("result (%)", "33", 1 / 3)]
)
def test_graded_outcomes(read, title, cell, x):
    assert read(f"item;{title}\n<script>$a$;{cell}\n")[0] == [("<script>$a$", x)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("item,outcome\n007,yes\n東京,1\n007,no\n", "line 4: '007' has the outcome 'no', but line 2 gives it 'yes'"),
        ("item,outcome\nNorth gaet,1\n", "line 2: Unknown item label 'North gaet'.*North gate"),
        ("North gaet,1\n007,0\n", "line 1: Unknown item label"),
        ("North gaet,\n007,0\n", "line 1: Unknown item label"),
        ("Filiale,Geöffnet\nNorth gaet,ja\n007,nein\n", "line 2: Unknown item label"),
        ("North gaet,1\n", "line 1: Unknown item label"),
        ("item,outcome\n007,maybe\n", "line 2: cannot read the outcome 'maybe'"),
        ("item,outcome\n007,✓\n東京,x\n", "line 3: beside '✓', an x could mean yes or no"),
        ("item,outcome\n007,0.5\n", "line 2: The outcome 0.5 is impossible"),
        ("item,outcome\n<script>$a$,0,4\n", "line 2: there are 3 cells"),
        ("item,outcome\n,yes\n", "line 2: the outcome 'yes' has no item"),
        ("item,outcome\n007,reached\n", "--observe cascade"),
        ("item,asked,agreed\n007,yes,no\n", "cannot tell which column is the outcome"),
    ],
)
def test_a_faulty_history_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_typed_outcomes_are_read_as_the_history_is_and_join_it():
    history = pd.DataFrame({"item": ["007", "東京"], "outcome": ["no", None]})
    advice = sb.advise(PROBLEM, {"007": "Failed", 2: "yes", LABELS[4]: "40%"}, history=history)
    assert (advice.value, advice.pending, advice.remaining) == (3 + 0.4 * 5, [], 1)
    with pytest.raises(InputError, match="'007' is given the outcome worked, but the history has another"):
        sb.advise(PROBLEM, {"007": "worked"}, history=history)
    with pytest.raises(InputError, match="'007' is given as pending, but the history has its outcome"):
        sb.advise(PROBLEM, pending=["007"], history=history)
    tests = readers.read_tests(pd.DataFrame({"legs": [4, 0, 1], "wings": [0, 0, 1], "class": list("abc")}))
    assert list(sb.advise(tests, {"wings": "no"}).classes) == ["a", "b"]
    with pytest.raises(InputError, match="No case has legs=yes"):
        sb.advise(tests, {"legs": "yes"})


def test_a_history_of_test_results_and_one_of_a_cascade(read):
    cases = pd.DataFrame({"legs": [4, 2, 0], "coat": ["fur", "none", "none"], "wings": [0, 1, 0], "class": list("abc")})
    problem = readers.read_tests(cases)
    seen, pending = read("test,result\ncoat,None\nwings,yes\nlegs,\n", problem)
    assert (seen, pending) == ([("coat", "none"), ("wings", "1")], ["legs"])
    with pytest.raises(InputError, match="no result of 'legs'"):
        read("legs,3\n", problem)
    graph = sspm_gym.Influence(4, [[0, 1, 0.5], [1, 2, 0.5]])
    problem = sspm_gym.Problem([sspm_gym.Bernoulli(0.5)] * 4, graph, 3, items="abcd", observe="cascade")
    seen, _ = read("a;accepted\r\nb;declined\r\nb;Reached\r\na;reached\r\n", problem)
    assert sspm_gym.State(problem, seen).value == 2


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_written_table_holds_no_formula_and_is_a_history(sspm, tmp_path, suffix):
    sspm_gym.save_problem(PROBLEM, path := tmp_path / "p.json")
    for command in (["compare", "--policies", "nonadaptive-greedy"], ["next", "--count", 4], ["plan"]):
        sspm(command[0], path, *command[1:], "--out", out := tmp_path / f"out.{suffix}")
        if suffix == "xlsx":
            cells = [cell for row in openpyxl.load_workbook(out).active for cell in row]
            assert {cell.data_type for cell in cells} == {"s", "n"}
        else:
            cells = pd.read_csv(out, dtype=str).fillna("").to_numpy().ravel()
            assert not [cell for cell in cells if re.match(r"[=@+]|-\D", cell)]
        assert any("=1+1" in str(getattr(cell, "value", cell)) for cell in cells)
    assert set(read_history(out, PROBLEM).pending) == set(LABELS[1:])
    assert ".csv or .xlsx" in sspm("plan", path, "--out", tmp_path / "out.txt", status=2).err


def test_results_are_frames_and_notebook_tables():
    results = [sb.plan(PROBLEM), sb.advise(PROBLEM, count=4), sb.recommend(PROBLEM)]
    for result in results:
        assert set(result.to_frame()["label"]) == set(LABELS[1:])
    comparison = sb.compare(PROBLEM, ["nonadaptive-greedy"], 2)
    assert comparison.to_frame().set_index("policy").loc["nonadaptive-greedy", "mean"] == pytest.approx(
        results[2].value
    )
    for page in (result._repr_html_() for result in [*results, comparison]):
        assert "<table" in page and "&lt;script&gt;" in page and "<script" not in page
    assert json.dumps(results[0]) == repr(results[0]) == "[4, 3, 2, 1]"
    assert pickle.loads(pickle.dumps(results[0])).labels == LABELS[:0:-1]


def test_labels_are_taken_and_numbers_stay_positions():
    problem = PROBLEM.replace(items=["3", "1", "0", "12", "x"])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert sb.expected_value(problem, ["3", "12"]).value == sb.multilinear(problem, {"3": 1, "12": 1}).value == 2.5
        assert sb.multilinear(problem, pd.Series({"12": 0.5})).value == 1
        assert sb.advise(problem, pd.Series({"3": 1, "0": 1}), pending=["12"], policy="nonadaptive-greedy").value == 4
        assert sb.advise(problem, history=pd.DataFrame({"item": [3, 12], "outcome": [True, None]})).pending == ["12"]
        assert sb.expected_value(problem, sb.plan(problem)).value == sb.recommend(problem).value
        assert sb.advise(problem, {1: 1}).value == 2
        for picks in (sb.plan(problem)[:2], sb.advise(problem, count=np.int64(2)).picks):
            assert sb.advise(problem, pending=picks).pending == ["x", "12"]
        assert sb.advise(problem, history={3: "yes", 12: None}).pending == ["12"]
    with pytest.raises(InputError, match="give the label as text: '12'"):
        sb.advise(problem, {12: 1})
    for call in (
        lambda: sb.expected_value(problem, [3]).value * 2,
        lambda: sb.advise(problem, {3: 1}).value,
        lambda: problem.replace(installed={3: 1}).start_value,
    ):
        with pytest.warns(UserWarning, match="The number 3 is a position: it means the item labelled '12'") as caught:
            assert call() == 4
        assert [each.filename for each in caught] == [__file__]


def test_the_report_keeps_labels_as_text_and_states_the_figures(tmp_path):
    problem = PROBLEM.replace(name="<b>名前</b>", coordinates=[[each, each**2] for each in range(5)])
    for each in (problem, problem.replace(element_coordinates=problem.coordinates)):
        (plan := sb.recommend(each, {"North gate": 0}, pending=["007"])).write_report(tmp_path / "plan.html")
        page = (tmp_path / "plan.html").read_text(encoding="utf-8")
        assert not re.search(r"<script|<i>|<b>名|(src|href)=\"http", page)
        assert all(text in page for text in ("=1+1", "&lt;script&gt;$a$", "@SUM(A1)", "名前", f"{plan.value:.1f}"))
        assert page.count("<svg") == 3


def test_the_report_speaks_of_what_each_import_read():
    sites = pd.DataFrame({"site": ["a", "b"], "x": [0, 3], "y": [0, 4]})
    impacts = pd.DataFrame({"scenario": ["s", "s", "t"], "sensor": ["a", "b", "a"], "impact": [1, 2, 3]})
    problems = (
        readers.read_sites(sites, budget=1, radius=1),
        readers.read_sites(sites, budget=1),
        readers.read_impacts(impacts, budget=1),
    )
    assert [terms_of(each).measure for each in problems] == ["demand covered", "distance saved", "impact avoided"]
    assert [what_remains(each, sb.recommend(each).value) for each in problems] == [
        "",
        "That makes the mean distance to a site 2.50.",
        "The mean impact falls from 3 to 2.",
    ]
    assert payoff_shift(readers.read_projects(pd.DataFrame({"wind": [-1234.5, 9], "gas": [7, 5]}), budget=1)) == 1234.5


def test_advice_loads_no_plotting():
    code = "import sys, sspm_baselines.advice.next_pick, sspm_baselines.advice.recommendation; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "numba" in loaded and not {"matplotlib", "pandas"} & set(loaded)
