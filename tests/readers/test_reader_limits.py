"""Small files that stand for huge problems meet a stated limit, and large honest ones take the fast path."""

import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from scipy import sparse

from sspm_gym.errors import InputError
from sspm_gym.problem.file import load_problem
from sspm_gym.readers import READERS, read_graph
from sspm_gym.readers.tables import source, workbook
from sspm_gym.utils.limits import Limit

MARKET = "%%MatrixMarket matrix coordinate pattern general\n"
ENTITIES = '<?xml version="1.0"?><!DOCTYPE a [<!ENTITY x "xx"><!ENTITY y "&x;&x;">]><graphml>&y;</graphml>'
GRID = "x,y\n" + "".join(f"{i % 200},{i // 200}\n" for i in range(20_000))


def workbook_with(sheet):
    openpyxl.Workbook().save(empty := io.BytesIO())
    with zipfile.ZipFile(empty) as old, zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, sheet if name.endswith("sheet1.xml") else old.read(name))
    return file.getvalue()


CASES = {
    "declared nodes": ("graph", MARKET + "9000000000 9000000000 1\n1 2\n", {}, "limit is 1,000,000 items"),
    "declared entries": ("graph", MARKET + f"3 3 {'9' * 5000}\n1 2\n", {}, "limit is 100,000,000 entries"),
    "declared columns": ("cover", "2 9000000000\n1 1 1\n", {}, "limit is 1,000,000 items"),
    "declared rows": ("cover", "9000000000 3\n1 1 1\n", {}, "limit is 20,000,000 elements"),
    "deep GML": ("graph", "graph [ " + "a [ " * 100_000, {}, "levels of nesting"),
    "deep GraphML": ("graph", "<graphml>" + "<a>" * 100_000, {}, "levels of nesting"),
    "entities": ("graph", ENTITIES, {}, "entities"),
    "workbook entities": ("sites", workbook_with(ENTITIES), {}, "entities"),
    "far cells": ("sites", workbook_with('<row><c r="XFD1"/></row>' * 50_000), {}, "cells"),
    "empty cells": (
        "sites",
        workbook_with(f"<sheetData>{'<row>' + '<c/>' * 4000 + '</row>'}" * 800),
        {},
        "empty cells",
    ),
    "declared vertices": ("graph", "*Vertices 9000000000\n", {}, "limit is 1,000,000 items"),
    "a count line": ("graph", "900000000 2\n1 2 1\n2 3 1\n", {}, "limit is 1,000,000 items"),
    "declared cities": ("sites", "DIMENSION: 9000000000\nNODE_COORD_SECTION\n", {}, "limit is 1,000,000 items"),
    "declared medians": ("sites", "900000 1 1\n1 2 3\n", {}, "entries"),
    "many lines": ("graph", gzip.compress(b"1 2\n" * 2**24, 1), {}, "limit is 30,000,000 cells"),
    "all distances": ("sites", GRID, {}, "entries"),
    "a wide radius": ("sites", GRID, {"radius": 1000}, "entries"),
    "sensors": ("readings", ",".join(f"s{i}" for i in range(6000)) + f"\n{'1,' * 6000}" * 3, {}, "sensors"),
    "a sparse long table": (
        "projects",
        "scenario,project,payoff\n" + "".join(f"s{i},p{i},1\n" for i in range(11_000)),
        {},
        "entries",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_refused_by_a_limit(tmp_path, case):
    kind, content, options, message = CASES[case]
    (path := tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(InputError, match=message):
        READERS[kind](path, budget=1, **options)


@pytest.mark.parametrize(("entry", "times"), [(b"[],", 5 * 10**6), (b"[ 0],", 5 * 10**6), (b'"",', 26 * 10**6)])
def test_a_problem_file_of_countless_parts_is_refused_before_it_is_parsed(save, entry, times):
    with pytest.raises(InputError, match=r"the limit is [\d,]+ lists"):
        load_problem(save(gzip.compress(b'{"version": 1, "sets": [' + entry * times, 1)))


def test_a_workbook_is_measured_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "FILE_BYTES", Limit(100_000, "bytes", ""))
    (path := tmp_path / "data.xlsx").write_bytes(workbook_with(" " * 1_000_000))
    with pytest.raises(InputError, match=r"unpacked.*limit is 100,000 bytes"):
        READERS["sites"](path, budget=1)


@pytest.mark.parametrize("kind", READERS)
def test_a_huge_empty_matrix_is_refused(kind):
    with pytest.raises(InputError, match="the limit is"):
        READERS[kind](sparse.coo_array((10**9, 10**9)), **({} if kind == "tests" else {"budget": 1}))


def test_only_the_ends_of_a_large_edge_list_are_split_line_by_line(save, monkeypatch):
    sizes, split = [], source.split_rows
    monkeypatch.setattr(source, "split_rows", lambda text, *rest: sizes.append(len(text)) or split(text, *rest))
    ends = np.random.default_rng(0).integers(5000, size=(30_000, 2))
    problem = read_graph(save("# edges\n" + "".join(f"{u}\t{v}\n" for u, v in ends.tolist())), budget=50)
    assert problem.n_items == len(np.unique(ends)) and 0 < sum(sizes) < 10_000


@pytest.mark.parametrize(
    "rows",
    [
        '<row r="1"><c r="A1"><v>4</v></c><c r="B1" s="0"/><c r="C1"><v>5</v></c><c r="D1"></c></row><row r="2"/>'
        '<row r="3"><c r="A3"/><c r="B3"><v>6</v></c></row>',
        "<row><c><v>4</v></c><c/><c><v>5</v></c><c/><c/></row><row/><row><c/><c><v>6</v></c></row>",
    ],
)
def test_empty_cells_of_a_workbook_move_no_other(rows):
    space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    content = workbook_with(f'<worksheet xmlns="{space}"><sheetData>{rows}</sheetData></worksheet>')
    found = workbook.sheet_rows(content, "book", None, [])
    assert (found.cells, found.lines) == ([["4", "", "5"], ["", "6", ""]], [1, 3])


def test_totals_that_were_never_calculated_are_left_out(tmp_path):
    book = openpyxl.Workbook()
    rows = [["case", "a", "b", "Total"], ["x", 1, 7, "=B2+C2"], ["y", 4, 2, "=B3+C3"], ["Total", "=B2+B3", "=C2+C3"]]
    for row in rows:
        book.active.append(row)
    book.save(path := tmp_path / "book.xlsx")
    assert READERS["projects"](path, budget=1).objective.to_dict()["payoffs"] == [[1, 4], [7, 2]]
