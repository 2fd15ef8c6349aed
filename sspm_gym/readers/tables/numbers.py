"""A column of text as numbers, with the decimal mark that the table shows."""

from __future__ import annotations

import re
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from sspm_gym.readers.tables.cells import Typed, decimal_mark, has_mark, is_amount, is_missing, to_amount
from sspm_gym.readers.tables.names import DEMAND, mentions
from sspm_gym.readers.tables.wording import quoted

if TYPE_CHECKING:
    from sspm_gym.readers.tables.table import Table

_HEADER_ROWS = 5


def parse_column(table: Table, column: int, cells: np.ndarray, may_miss: bool) -> np.ndarray:
    """The numbers in the `cells` of a column, with NaN for the missing ones."""
    joined = "".join(cells)
    mark = table.decimal or (_decimal_mark(table, column, cells) if "." in joined or "," in joined else ".")
    # Python reads 1_000 as a number too.
    if mark == "." and "_" not in joined:
        try:
            return np.where((cells == "") | (cells == "NA"), "nan", cells).astype(float)
        except ValueError:
            pass
    # Beside 900k, 1.2m is no length.
    if "m" in joined and any(cell.endswith(("k", "bn")) for cell in cells):
        cells = np.array([cell.upper() if cell.endswith("m") else cell for cell in cells], object)
    # Where negative amounts stand in brackets, a dash is the accountants' 0.
    if "(" in joined and (cells == "-").any():
        cells = np.where(cells == "-", "0", cells)
        table.note("Took '-' as 0 in the columns whose negative numbers stand in brackets.")
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if (value := to_amount(cell, mark)) is not None:
            values[row] = value
        elif not is_missing(cell):
            other = to_amount(cell, "," if mark == "." else ".") is not None
            cause = (
                f" when the decimal mark is {mark!r}"
                if other
                else ". If it marks a missing one, add --missing" * may_miss
            )
            if not other and re.fullmatch(r"-?[\d.,]*\d ?[^\d.,]{1,8}", cell):
                cause = ". Remove any unit from the cells"
            if last := _last_header_row(table, row):
                line = table.lines[last - 1]
                cause += f". If the header goes down to {table.unit} {line}, add --header {line}"
            raise table.error(row, f"{quoted(cell)} in {table.quoted(column)} is not a number{cause}.")
    return values


def _last_header_row(table: Table, row: int) -> int:
    """If `row` is among some first rows that seem to be more lines of the header, their number, and else 0."""
    if not isinstance(table.lines[0], int) or row >= min(_HEADER_ROWS, len(table) - 1):
        return 0
    numeric = [j for j in range(len(table.names))[:50] if is_amount(str(table.columns[j][-1]))]
    words = [
        sum(not (is_amount(cell := str(table.columns[j][i])) or is_missing(cell)) for j in numeric)
        for i in range(min(_HEADER_ROWS, len(table) - 1))
    ]
    # One odd cell is a slip in the data, unless it is the first of its row and so names it.
    named = [
        i + 1
        for i, size in enumerate(words)
        if size > 1 or (size and not is_amount(str(table.columns[0][i])) and 0 in numeric)
    ]
    return named[-1] if row + 1 in named else 0


def _decimal_mark(table: Table, column: int, cells: np.ndarray) -> str:
    """The mark that the column shows, or else the one that the rest of the table shows."""
    if mark := decimal_mark(cells):
        return mark
    marked = islice((row for row, cell in enumerate(cells) if has_mark(cell)), 1000)
    doubtful = [row for row in marked if to_amount(cells[row], ".") != to_amount(cells[row], ",")]
    if not doubtful:
        return "."
    others = islice((other for j, other in enumerate(table.columns) if j not in table.labelled), 20)
    marks = {decimal_mark(other[:100]) for other in others if other.dtype == object} - {None}
    if len(marks) == 1:
        return marks.pop() or "."
    cell = cells[doubtful[0]]
    bare = [other for other in cells if other.isdigit() and other != "0" and not isinstance(other, Typed)]
    # A program writes 1.200 beside 14.000, or 1.2 beside 14. Only thousands give 1.200 beside 14.
    grouped = bool(bare) and any(cells[row].endswith("0") for row in doubtful)
    if "." in cell and (table.separator == "," or not (grouped or table.separator == ";")):
        return "."
    # Where commas separate cells, they are seldom the decimal mark; it takes little more to settle that.
    is_likely = grouped or "$" in cell or "£" in cell or any(len(other) == 3 for other in bare)
    is_likely = is_likely or any(cells[row].startswith("(") for row in doubtful)
    # People and orders come in whole numbers.
    is_count = mentions(table.names[column], DEMAND) and not mentions(table.names[column], "weight")
    if (
        (is_likely or is_count)
        if table.separator == ","
        else (is_count and grouped and ("." in cell) == (table.separator == ";"))
    ):
        sign, table.decimal = (",", ".") if "," in cell else (".", ",")
        table.note(f"Took the {sign!r} in {quoted(cell)} to mark thousands. If it marks decimals, add --decimal {sign}")
        return table.decimal
    raise table.error(
        doubtful[0],
        f"{quoted(cell)} in {table.quoted(column)} could be {to_amount(cell, '.'):g} or "
        f"{to_amount(cell, ','):g}. Say which with --decimal . or --decimal ,",
    )
