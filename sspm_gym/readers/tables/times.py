"""Finds the columns that date, number or annotate the rows, and so hold no data."""

import re

import numpy as np

from sspm_gym.readers.tables.cells import decimal_mark, is_amount, is_number, key, to_number
from sspm_gym.readers.tables.names import (
    NUMBERING,
    REMARK,
    TIME,
    is_cost,
    is_date,
    is_kind_of,
    is_series,
    means,
    mentions,
)
from sspm_gym.readers.tables.table import Table
from sspm_gym.readers.tables.totals import is_summary_name
from sspm_gym.readers.tables.wording import quoted

TIMES = "timestamp datetime date time period epoch datum zeit"
# These names alone do not make a column a date or a counter: MO is also Missouri, and NO a gas.
_DATE_PART = re.compile(
    "year|yr|yy|yyyy|quarter|month|mon?|mm|week(day)?|day|dy|dd|doy|hour|hr|hh|min(ute)?|second|sec"
)
_COUNTER = f"{NUMBERING} t step row obs index run trial sim simulation draw sample iter iteration fy record entry rep"
_COUNTER += " replicat* realisation realization round elapsed"
_WITH_UNIT = re.compile(r"-?[\d.,]+ ?[^\d\s.,:/-][^\d\s]{0,5}")
_YEARS = "fiscal financial calendar academic tax reporting end ending start utc local"


def is_time(table: Table, column: int) -> bool:
    """Whether the name or the cells of a column are those of dates or times."""
    name = table.names[column] if table.headed else ""
    if key(name) in TIMES.split():
        return True
    cells = [cell for cell in table.text(column, 50) if cell]
    if not _are_whole(cells) and table.is_numeric(column):
        return False
    cells = [cell for cell in cells if cell[0].isdigit() or not (is_summary_name(cell) or is_cost(cell))] or cells
    if not table.is_numeric(column):
        return mentions(name, TIME) or 2 * sum(map(is_date, cells)) > len(cells)
    if mentions(name, TIME) and means(name, f"{TIME} {_YEARS}") and not any(map(str.isdigit, name)):
        return True
    if not all(is_date(cell, ("compact", "unix")) for cell in cells) or len(set(map(len, cells))) != 1:
        return False
    # Years, dates or Unix times, if they run one way in steps that a calendar has.
    times = list(map(int, dict.fromkeys(cells)))
    steps = np.diff(times)
    is_sorted = bool((steps > 0).all() or (steps < 0).all())
    if not is_sorted and table.headed and is_series(table.names):
        return False
    if column == 0 and len(steps) > 1 and np.ptp(times) < (11 if is_sorted else 3) * len(steps):
        return True
    regular = (
        len(cells[0]) > 4 or mentions(name, TIME) or set(abs(steps)) in ([{1}, {5}, {10}] if len(steps) > 3 else [{1}])
    )
    # Payoffs in billions look like Unix times, but are round.
    regular = regular and (len(cells[0]) < 10 or (np.ptp(times) < times[0] / 50 and any(t % 10**5 for t in times)))
    return len(steps) > (0 if column == 0 else 1) and regular and is_sorted


def date_parts(table: Table) -> list[int]:
    """The free columns of whole numbers with names such as year, month and day."""
    return [j for j in table.free() if _DATE_PART.fullmatch(key(table.names[j])) and _are_whole(table.text(j))]


def data_columns(table: Table, guess: bool) -> list[int]:
    """The free columns that hold data: not text, dates or counters. `guess` also judges by the values."""
    parts = date_parts(table)

    def is_data(column: int) -> bool:
        name, cells = table.names[column], table.columns[column]
        if cells.dtype == object and not any(map(is_amount if column else is_number, cells)):
            if column and all(_WITH_UNIT.fullmatch(cell) for cell in cells[:20]):
                table.note(f"Warning: left out {quoted(name)}, as {quoted(cells[0])} is no number. Remove any unit.")
            return table.is_blank(column)
        if name in table.kept:
            return True
        is_plain = len(key(name)) > 2 and key(name) != "min"
        if key(name) in TIMES.split() or (column in parts and (len(parts) > 1 or is_plain)):
            return False
        is_measured = means(name, NUMBERING) and not _are_whole(table.text(column, 50))
        if (column in parts or _is_counter(name)) and not is_measured and _rises(table, column):
            return False
        if guess and (is_time(table, column) or (column == 0 and _counts_rows(table))):
            return False
        # A remark may hold a number now and then, but it is mostly words.
        is_remark = mentions(name, REMARK) and not table.is_numeric(column)
        return not (is_remark or (is_kind_of(name, "flag flags qc") and _are_whole(table.text(column))))

    for column in sorted(table.index - table.used - {0}):
        if not table.names[column] and any("." in cell and is_number(cell) for cell in table.text(column)):
            raise table.refusal(f"column {column + 1} holds numbers but has no name. Give it one.")
    return list(filter(is_data, table.free()))


def _is_counter(name: str) -> bool:
    """Whether a name is that of a row counter, such as T or Run. One with a digit, such as T1, is a sensor's."""
    return not key(name) or (means(name, _COUNTER) and not any(map(str.isdigit, name)))


def _are_whole(cells: list[str] | np.ndarray) -> bool:
    return all(cell.removesuffix(".0").isdecimal() or not is_number(cell) for cell in cells)


def _rises(table: Table, column: int) -> bool:
    """Whether a column never falls. A short one may do so by chance, so it must also be the first or rise by 1."""
    mark = table.decimal or decimal_mark(table.text(column)) or "."
    steps = np.diff(np.array([to_number(cell, mark) for cell in table.text(column)], float))
    return bool((steps >= 0).all() and (column == 0 or len(steps) > 8 or (len(steps) > 1 and (steps == 1).all())))


def _counts_rows(table: Table) -> bool:
    """Whether the first column counts 1, 2, 3, or rises through dates written as 20240131 or as seconds."""
    cells = table.text(0)
    if len(cells) < 2 or not all(cell.isdecimal() and len(cell) < 19 for cell in cells):
        return False
    values = np.array(list(map(int, cells)))
    counts = (np.diff(values) == 1).all()
    if len(cells) >= (6 if values[0] == 0 else 10) or key(table.names[0]) == "x":
        return bool(counts or ((np.diff(values) > 0).all() and values[0] > 19_000_000))
    if counts and len(cells) > 2:
        table.note(
            f"Warning: took {table.quoted(0)} as data, though it counts up by 1. "
            "If it numbers the rows, add --column ignore=1"
        )
    return False
