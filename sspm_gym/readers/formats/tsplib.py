"""TSPLIB's files, and those of vehicle routing that follow its form.

vrplib reads two of the nine forms of a matrix, and tsplib95 needs NetworkX 2, so neither can do this.
"""

import re

import numpy as np

from sspm_gym.readers.formats.parsed import Distances, Places
from sspm_gym.readers.tables.source import Source
from sspm_gym.readers.tables.table import Items, Table
from sspm_gym.readers.tables.wording import listing, numbered, quoted
from sspm_gym.utils.limits import ENTRIES, ITEMS

_KEY = re.compile(r"^[ \t]*([A-Z_]+)[ \t]*:[ \t]*(\S*)", re.MULTILINE)
_SECTION = re.compile(r"^[ \t]*([A-Z_]+_SECTION|EOF)\b[ \t]*:?", re.MULTILINE)
_PLANAR = {"EUC_2D": 1, "CEIL_2D": 1, "EXACT_2D": 1, "ATT": 10**-0.5}
_HALF = re.compile("(UPPER|LOWER)(_DIAG)?_(ROW|COL)")


def tsplib(data: Source) -> Places | Distances | None:
    """The places or the distances in the file, or None if it is of another kind."""
    text = data.text
    if not (first := _SECTION.search(text, 0, 20_000)) or first[1] == "EOF":
        return None
    keys = dict(_KEY.findall(text, 0, first.start()))
    marks = list(_SECTION.finditer(text))
    # Blank lines stand for what is above a section, so that errors give the right line.
    sections = {
        mark[1]: "\n" * text.count("\n", 0, mark.end()) + text[mark.end() : end]
        for mark, end in zip(marks[:20], [*(mark.start() for mark in marks[1:]), len(text)], strict=False)
    }
    if not re.fullmatch(r"0*[1-9]\d{0,17}", keys.get("DIMENSION", "")):
        raise data.refusal("this TSPLIB file has no DIMENSION with its number of nodes.")
    ITEMS.check(size := int(keys["DIMENSION"]), data.where)

    def section(name: str, columns: list[str]) -> Table:
        table = data.bare_table(sections.pop(name, ""), columns, {})
        if len(table) != size:
            raise data.refusal(f"the TSPLIB file declares {size:,} nodes, but {name} has {len(table):,}.")
        return table

    kind = keys.get("EDGE_WEIGHT_TYPE", "EUC_2D")
    found: Places | Distances
    if kind == "EXPLICIT":
        matrix = _matrix(data, size, keys.get("EDGE_WEIGHT_FORMAT", ""), sections.pop("EDGE_WEIGHT_SECTION", ""))
        labels = numbered(size)
        found = Distances(Items(labels), labels, matrix, np.ones(size))
    elif kind in (*_PLANAR, "GEO", "GEOM"):
        table = section("NODE_COORD_SECTION", ["node", "x", "y"])
        labels, points = table.unique_labels(0), np.column_stack([table.numbers(1), table.numbers(2)])
        if kind == "GEO":
            points = np.trunc(points) + (points - np.trunc(points)) * 100 / 60
            data.note("The coordinates are latitude and longitude, in degrees and minutes.")
        points = points * _PLANAR[kind] if kind in _PLANAR else points[:, ::-1]
        scaled = " ATT distances are Euclidean ones over √10, so the coordinates are scaled." if kind == "ATT" else ""
        data.note(f"Distances are not rounded to whole numbers, as TSPLIB's are.{scaled}")
        found = Places(Items(labels), points, kind not in _PLANAR, np.ones(size))
    else:
        raise data.refusal(f"TSPLIB distances of the type {quoted(kind)} are not read. Give a matrix.")
    if "DEMAND_SECTION" in sections:
        table = section("DEMAND_SECTION", ["node", "demand"])
        demands = dict(zip(table.unique_labels(0), table.numbers(1, 0), strict=True))
        if set(demands) != set(labels):
            raise data.refusal("DEMAND_SECTION does not list the nodes of this TSPLIB file.")
        found = found._replace(weights=np.array([demands[label] for label in labels]))
    if others := [name for name in sections if name != "EOF"]:
        data.note(f"Left out {listing(others)}.")
    return found


def _matrix(data: Source, size: int, form: str, text: str) -> np.ndarray:
    ENTRIES.check(size**2, data.where)
    if not (half := _HALF.fullmatch(form)) and form != "FULL_MATRIX":
        raise data.refusal(f"{quoted(form)} is no EDGE_WEIGHT_FORMAT of TSPLIB.")
    try:
        numbers = np.array(text.split(), float)
    except ValueError as error:
        raise data.refusal(f"EDGE_WEIGHT_SECTION is damaged: {str(error)[:100]}.") from None
    wanted = size * (size + (1 if half[2] else -1)) // 2 if half else size**2
    if len(numbers) != wanted or not (numbers >= 0).all():
        raise data.refusal(f"EDGE_WEIGHT_SECTION must have {wanted:,} numbers from 0 up, and has {len(numbers):,}.")
    matrix = np.zeros((size, size)) if half else numbers.reshape(size, size)
    if half:
        # In a symmetric matrix, the upper half by columns is the lower half by rows.
        skip, is_upper = int(not half[2]), (half[1] == "UPPER") == (half[3] == "ROW")
        places = np.triu_indices(size, skip) if is_upper else np.tril_indices(size, -skip)
        matrix[places] = matrix.T[places] = numbers
    if matrix.diagonal().any():
        data.note("The diagonal only bars a tour from staying put, so it is taken as 0.")
        np.fill_diagonal(matrix, 0)
    return matrix
