"""The same table, saved in many ordinary ways, and tables that are ambiguous or broken."""

import gzip
import io
import re
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest

from sspm_gym.errors import InputError
from sspm_gym.readers import read_graph, read_projects, read_readings, read_sites

SITES = "name,x,y,demand\nJosé B,1.5,-2,1200\n007,2.25,4,13000\nNA,3,0.125,14\n"
SEMICOLONS = SITES.replace(",", ";")
HEADER, BODY = SITES.split("\n", 1)
FORMS = {
    "plain": SITES,
    "crlf": SITES.replace("\n", "\r\n"),
    "cr": SITES.replace("\n", "\r"),
    "no last line end": SITES.rstrip(),
    "tabs": SITES.replace(",", "\t"),
    "bars": SITES.replace(",", " | "),
    "spaces": SITES.replace(",", "   ").replace("José B", '"José B"'),
    "decimal comma": SEMICOLONS.replace(".", ","),
    "thousands points": SEMICOLONS.replace(".", ",").replace("1200", "1.200").replace("13000", "13.000"),
    "thousands commas": SITES.replace("1200", '"1,200"').replace("13000", '"13,000"'),
    "thousands spaces": SEMICOLONS.replace("1200", "1\u202f200").replace("13000", "13'000"),
    "accounting": SITES.replace("-2", "(2)").replace("1200", "$1200").replace("0.125", "12.5%"),
    "typographic": SITES.replace("-2", "−2").replace("1.5", "１．５"),
    "sep line": "sep=;\n" + SEMICOLONS,
    "comments": '# from a survey, with "quotes\n% more\n#tight\n' + SITES + "# the end\n",
    "header in a comment": "# " + SITES,
    "title": "Our sites, 2024\n\n" + SITES,
    "padded title": "Our sites,,,\n,,,\n" + SITES + ",,,\n",
    "group names": ",Place,,Size\n" + SITES,
    "units": f"{HEADER}\n,m,m,(people)\n{BODY}",
    "total": SITES + "Total,,,14214\n",
    "header case": f" NAME ,X (m),Y_m, Demand\n{BODY}",
    "quoted": re.sub(r"([^,\n]+)", r'"\1"', SITES),
    "spaces around quotes": re.sub(r"([^,\n]+)", r' "\1" ', SITES),
    "last separator": SITES.replace("\n", ",\n"),
    "last separator below the header": f"{HEADER}\n" + BODY.replace("\n", ",\n"),
    "pandas index": "".join(f"{i},{line}\n" for i, line in zip(["", 0, 1, 2], SITES.splitlines(), strict=True)),
    "R row names": 'x y demand\n"José B" 1.5 -2 1200\n"007" 2.25 4 13000\n"NA" 3 0.125 14\n',
    "decomposed accents": SITES.replace("é ", "e\u0301\xa0"),
    "gzip": gzip.compress(SITES.encode()),
    **{name: SITES.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
}


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def assert_sites(problem):
    assert problem.items == ("José B", "007", "NA")
    assert problem.coordinates.tolist() == [[1.5, -2], [2.25, 4], [3, 0.125]]
    assert problem.objective.to_dict()["weights"] == [1200, 13000, 14]


ROWS = [["name", "x", "y", "demand"], ["José B", 1.5, -2, 1200], ["007", 2.25, 4, 13000], ["NA", 3, 0.125, 14]]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_problem(save, form):
    assert_sites(read_sites(save(FORMS[form]), budget=1))


def test_a_workbook_gives_the_same_problem(save):
    offset = [["Our sites"], [], *([None, *row] for row in ROWS)]
    problem = read_sites(save(workbook(Notes=[["Read me"]], Data=offset)), budget=1)
    assert_sites(problem)
    assert "Took the sheet 'Data', and ignored 'Notes'." in problem.notes


def test_two_sheets_with_tables_need_a_choice(save):
    path = save(workbook(Old=ROWS[:3], New=ROWS))
    with pytest.raises(InputError, match="--sheet: 'Old', 'New'"):
        read_sites(path, budget=1)
    assert_sites(read_sites(path, budget=1, sheet="new"))


def test_a_formula_without_a_result_is_not_a_missing_number(save):
    rows = [["date", "a", "b"], [date(2024, 1, 1), 1.5, 2], [date(2024, 1, 2), "=B2+1", 3]]
    with pytest.raises(InputError, match="cell B3: the formula has no stored result"):
        read_projects(save(workbook(Data=rows)), budget=1)


CITIES = "Москва Новосибирск Екатеринбург Казань Челябинск Самара Омск Уфа Пермь Волгоград Тюмень Ижевск"


@pytest.mark.parametrize(("labels", "encoding"), [(CITIES, "cp1251"), ("Zürich Besançon", "cp1252")])
def test_a_guess_at_the_encoding_is_noted(save, labels, encoding):
    rows = "".join(f"{label},{x},0\n" for x, label in enumerate(labels.split()))
    problem = read_sites(save(f"name,x,y\n{rows}".encode(encoding)), budget=1)
    assert problem.items == tuple(labels.split())
    assert any("--encoding" in note for note in problem.notes)


@pytest.mark.parametrize(("label", "encoding"), [("Москва", "cp1251"), ("北京市", "gb18030")])
def test_one_word_is_enough_for_a_guess_and_the_option_overrules_it(save, label, encoding):
    path = save(f"name,x,y\n{label},1,2\nb,3,4\n".encode(encoding))
    assert read_sites(path, budget=1).items[0] == label
    assert read_sites(path, budget=1, encoding="latin-1").items[0] == label.encode(encoding).decode("latin-1")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
@pytest.mark.parametrize("label", ["Århus Køge", "Crème", "Straße", "£100"])
def test_a_late_or_lone_western_name_keeps_its_letters(save, label, encoding):
    for above in ("", "# a long preamble\n" * 20_000):
        assert read_sites(save(f"{above}name,x,y\n{label},1,2\nb,3,4\n".encode(encoding)), budget=1).items[0] == label


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        (HEADER, "no data below the header"),
        (SITES + "d,1", "line 5: there are 2 cells, but the header has 4"),
        (SITES.replace("2.25", "2,25"), "line 3: there are 5 cells"),
        ("name,x,y\na,1,5,2\nb,2,5,3\n", "line 2: there are 4 cells, but the header has 3"),
        (SITES.replace("2.25", "about 2"), "line 3: 'about 2' in 'x' is not a number"),
        (SITES.replace("2.25", "2_25"), "line 3: '2_25' in 'x' is not a number"),
        (SITES.replace("2.25", ""), "line 3: the number in 'x' is missing"),
        (SITES.replace("2.25", "inf"), "line 3: 'x' is inf"),
        (SITES.replace("14", "-14"), "line 4: 'demand' is -14; it must be at least 0"),
        (SEMICOLONS.replace("2.25", "2,25"), "line 3: '2,25' in 'x' is not a number when the decimal mark"),
        (SITES.replace("007", '"007'), "line 3: a quote is not closed"),
        (SITES.replace("007", ""), "line 3: the cell in 'name' is empty"),
        (SITES + "007,2.25,4,13000\n", "line 5: '007' is already on an earlier line"),
        (SITES + SITES, "line 5: the header is here again"),
        (SITES.replace("demand", "X"), "columns 2 and 4 could both be the x"),
        ("name,p,q\na,1,2\nb,3,4\n", "'name', 'p', 'q' hold coordinates or distances. For coordinates, add --column"),
        (("é" * 9 + SITES).encode() + b"\xff", "line 5: the text is not valid utf-8"),
        (gzip.compress(SITES.encode())[:-9], "cut off"),
        (b"PK\x03\x04junk", "not an .xlsx workbook"),
        (b"\xd0\xcf\x11\xe0junk", "an .xls"),
        ('{"budget": 1}', "JSON"),
    ],
)
def test_a_broken_table_names_the_file_and_the_cause(save, content, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{re.escape(message)}"):
        read_sites(save(content), budget=1)


@pytest.mark.parametrize(("cell", "thousands", "decimal"), [("1,250", ".", ","), ("1.250", ",", ".")])
def test_a_mark_that_could_be_either_needs_the_option(save, cell, thousands, decimal):
    path = save(f"name;x;y\na;{cell};2\nb;3;4\n")
    with pytest.raises(InputError, match=r"line 2.*--decimal"):
        read_sites(path, budget=1)
    assert read_sites(path, budget=1, decimal=thousands).coordinates[0, 0] == 1250
    assert read_sites(path, budget=1, decimal=decimal).coordinates[0, 0] == 1.25


def test_a_first_line_that_could_be_a_header_needs_the_option(save):
    path = save("ann,bob\ncy,dee\n")
    with pytest.raises(InputError, match=r"line 1.*--header 1"):
        read_graph(path, budget=1)
    assert read_graph(path, budget=1, header=0).n_items == 4
    assert read_graph(path, budget=1, header=1).items == ("cy", "dee")


def test_a_separator_that_could_be_either_needs_the_option(save):
    path = save("a b 0,5\nb c 0,25\n")
    with pytest.raises(InputError, match="--separator"):
        read_graph(path, budget=1)
    assert read_graph(path, budget=1, separator="space").items == ("a", "b", "c")


@pytest.mark.parametrize(
    "content",
    [
        "1, 2\n2, 3\n",
        "1\t2\n2 3\n",
        "1 2 0,5\n2 3 0,5\n",
        "# Directed graph\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n",
        "#two words\n1 2 # first\n2 3\n",
        "A small graph\n1 2\n2 3\n",
        "Small graph\nsource target\n1 2\n2 3\n",
        "# target source\n2 1\n3 2\n",
        ",0,1\n0,1,2\n1,2,3\n",
        "who,whom\n1,2\n2,3\n",
    ],
)
def test_forms_of_an_edge_list(save, content):
    problem = read_graph(save(content), budget=1)
    assert (problem.items, problem.objective.to_dict()["edges"]) == (("1", "2", "3"), [[0, 1, 1], [1, 2, 1]])


@pytest.mark.parametrize(
    ("content", "line"), [("7\n1 2\n2 3\n", 1), ("a b c\nb c\nc a\n", 1), ("A B,C D\nC D,E F\nE F,G H,I\n", 3)]
)
def test_a_broken_edge_is_no_title_and_changes_no_separator(save, content, line):
    with pytest.raises(InputError, match=f"line {line}: there"):
        read_graph(save(content), budget=1)


def test_labels_that_look_like_comments_or_totals_are_kept(save):
    assert read_graph(save("#ai,#ml\n#ml,#go\n"), budget=1).items == ("#ai", "#ml", "#go")
    assert read_sites(save("name,x,y\nBP,1,2\nEni,3,4\nTotal,9,1\n"), budget=1).items[-1] == "Total"


VALUES = np.array([[1.5, 2.25], [0.5, 4.5], [3.5, 1.75]])
FRAME = pd.DataFrame(VALUES, columns=["101", "102"])
DATED = FRAME.set_index(pd.date_range("2024-01-30", periods=3))


@pytest.mark.parametrize(
    "content",
    [
        FRAME.to_csv(),
        DATED.to_csv(),
        DATED.to_csv(index_label="when", date_format="%d.%m.%Y", sep=";", decimal=","),
        DATED.to_csv(index_label="Date", date_format="%Y%m%d"),
        pd.read_csv(io.StringIO(FRAME.to_csv())).to_csv(),
        FRAME.assign(Year=2024, Mo=1, Day=[1, 2, 3]).to_csv(index=False),
        '"101" "102"\n"1" 1.5 2.25\n"2" 0.5 4.5\n"3" 3.5 1.75\n',
        DATED.rename_axis("time").reset_index().melt("time", var_name="sensor").to_csv(index=False),
        FRAME.T.to_csv(index_label="sensor"),
    ],
)
def test_dates_and_indices_are_not_data(save, content):
    problem = read_readings(save(content), budget=1)
    assert problem.items == ("101", "102")
    np.testing.assert_allclose(problem.objective.to_dict()["covariance"], np.cov(VALUES.T))


def test_whole_numbers_above_fractions_could_be_a_header(save):
    path = save(FRAME.to_csv(index=False))
    with pytest.raises(InputError, match="--header 1"):
        read_readings(path, budget=1)
    assert read_readings(path, budget=1, header=1).items == ("101", "102")


def test_sensors_may_share_a_name_with_a_part_of_a_date(save):
    problem = read_readings(save("t,NO,MO,T (out)\n0.5,4,9,3\n1,2,7,5\n1.5,3,8,4\n"), budget=1)
    assert problem.items == ("NO", "MO", "T (out)")
