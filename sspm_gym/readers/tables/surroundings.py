"""The lines around a table that are no part of it: settings, footnotes and further tables."""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np

from sspm_gym.errors import InputError
from sspm_gym.readers.tables.cells import is_missing, is_number, to_number
from sspm_gym.readers.tables.names import is_date
from sspm_gym.readers.tables.rows import Rows, filled
from sspm_gym.readers.tables.totals import total_label
from sspm_gym.readers.tables.wording import count, quoted

_FOOTNOTE = re.compile(r"(?:sources?|notes?|quelle|nb|n\.b\.) ?:|copyright|©|\(c\) |[*†]+ ?\w", re.IGNORECASE)
_MARGIN = 20


def count_preamble(rows: Rows, width: int) -> int:
    """The number of first rows that only count the rest, or give settings such as `Rate, 8%` above a blank line."""
    first = rows.cells[0]
    if filled(first) == 1 < width and first[0] in (str(len(rows.cells) - 1), str(len(rows.cells) - 2)):
        return 1
    for i, row in enumerate(rows.cells[:_MARGIN]):
        if filled(row) > 2:
            is_header = not any(map(is_number, row[1:]))
            return i if i and is_header and rows.lines[i] > rows.lines[i - 1] + 1 else 0
    return 0


def fill_triangle(rows: Rows) -> None:
    """Give the rows of a lower triangle, each a cell longer than the last, the empty cells that they lack."""
    body = rows.cells[len(rows.cells[0]) >= len(rows.cells[-1]) :]
    grows = len(body) > 2 and all(len(row) == len(body[0]) + i for i, row in enumerate(body))
    if grows and all(to_number(row[-1], ".") == 0 for row in body):
        for row in body:
            row += [""] * (len(body[-1]) - len(row))


def drop_footnotes(rows: Rows, width: int, notes: list[str]) -> None:
    """Drop the last lines of prose, if a blank line or a word such as `Source:` sets them off."""
    start = None
    for i in range(len(rows.cells) - 1, max(0, len(rows.cells) - _MARGIN), -1):
        row = rows.cells[i]
        text = " ".join(filter(None, row))
        is_short = filled(row) == 1 < width or len(row) != width
        is_prose = " " in text and not is_date(text) and 2 * sum(map(is_number, row)) < filled(row)
        is_setting = filled(row) == 2 < width and " " in row[0] and not is_date(row[0]) and not total_label(row)
        if not (is_setting or (is_short and is_prose)):
            break
        if _FOOTNOTE.match(text) or (rows.lines[i] > rows.lines[i - 1] + 1 and filled(row) <= 1 + is_setting):
            start = i
    if start is not None:
        first = " ".join(filter(None, rows.cells[start]))
        notes.append(f"Skipped {count(len(rows.cells) - start, 'line')} below the table, from {quoted(first)}.")
        rows.drop(start)


def refuse_table_above(rows: Rows, start: int) -> None:
    """Refuse to skip, as titles, the first `start` rows if they are a table themselves."""
    numeric = [row for row in rows.cells[:start] if sum(map(is_number, row)) > 1]
    if rows.separator != " " and max(Counter(map(filled, numeric)).values(), default=0) > 1:
        raise _several(rows, start, f", or read the last with --header {rows.lines[start]}")


def refuse_table_below(rows: Rows, names: list[str] | None, numeric: Collection[int]) -> None:
    """Refuse a second header, or a title after which the rows' labels start again."""
    if names is not None and names in rows.cells and (not all(map(is_number, names)) or len(names) > 3):
        raise rows.error(
            rows.cells.index(names),
            "the header is here again. Remove this line, or if the file holds several tables, keep one.",
        )
    for i, row in enumerate(rows.cells if numeric else ()):
        if names and row[0] == names[0] != "" and not any(is_number(cell) or is_missing(cell) for cell in row):
            raise _several(rows, i, "")
    for i in (np.flatnonzero(np.diff(rows.lines) > 1)[:1000] + 1).tolist() if numeric else ():
        titled = filled(rows.cells[i]) == 1 and not is_number(next(filter(None, rows.cells[i])))
        if i + titled + 1 < len(rows.cells):
            row = rows.cells[i + titled]
            cells = [row[j] for j in numeric if j < len(row) and not is_missing(row[j])]
            again = names and (row[0] == names[0] or (titled and row[0] == rows.cells[0][0]))
            if (cells and not any(map(is_number, cells))) or (again and filled(row) > 1 and (row[0] or titled)):
                raise _several(rows, i, "")


def _several(rows: Rows, row: int, way: str) -> InputError:
    return rows.error(row, f"the file holds several tables, and another starts here. Keep one of them{way}.")
