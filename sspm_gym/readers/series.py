"""A number for each item in each case: a sensor at a time, or a project in a scenario."""

import re
from typing import NamedTuple

import numpy as np

from sspm_gym.errors import InputError
from sspm_gym.limits import ENTRIES, Limit
from sspm_gym.readers.pairs import distinct_rows, read_pairs, weights_of
from sspm_gym.readers.success import Items, Success, reserve
from sspm_gym.readers.tables.cells import decimal_mark, is_missing, is_number, key, to_number
from sspm_gym.readers.tables.source import Source
from sspm_gym.readers.tables.table import Roles, Table
from sspm_gym.readers.wording import count, listing, quoted

TIMES = "timestamp datetime date time period epoch datum zeit"
# These names alone do not make a column a date or a counter: MO is also Missouri, and NO a gas.
_DATE_PART = re.compile(
    "year|yr|yy|yyyy|quarter|month|mon?|mm|week(day)?|day|dy|dd|doy|hour|hr|hh|min(ute)?|second|sec"
)
_COUNTER = re.compile("t|step|no|row|id|obs|index")
_PLACEHOLDERS = (-99, -99.9, -99.99, -999, -999.9, -9999, -99999)


class Series(NamedTuple):
    """`values` is cases × items, with NaN where a number is missing."""

    table: Table
    items: Items
    cases: list[str] | None
    values: np.ndarray
    weights: np.ndarray


def read_series(data: Source, roles: Roles, success: Success, limit: Limit, fewest: int) -> Series:
    """Read a column for each item, a row for each item, or a row for each item and case.

    The first three `roles` are the case, the item and the value. Items with under `fewest` numbers go.
    """
    case_role, item_role, value_role = list(roles)[:3]
    table = data.table(roles, wide=True)
    reserve(table, success)
    item = table.find(item_role)
    if item is not None and len(set(table.text(item))) == 1 and table.find(value_role) is None:
        item = None
    if item is None:
        series = _by_column(data, table, case_role, item_role, limit)
    elif table.find(value_role) is None and len(set(table.text(item))) == len(table):
        items = Items(table.unique_labels(item), table, np.arange(len(table)))
        limit.check(len(table), table.where)
        columns = _number_columns(table, guess=False)
        values = np.array([table.numbers(column, missing=True) for column in columns])
        data.notes.append(f"Each row is a {item_role}, and each column of numbers a {case_role}.")
        series = Series(table, items, [table.names[j] for j in columns], values, np.ones(len(columns)))
    else:
        series = _long(table, table.require(case_role, item_role, value_role), limit)
    if marks := [mark for mark in _PLACEHOLDERS if (series.values == mark).any()]:
        data.notes.append(f"Took {marks[0]:g} as a real number. If it marks a missing one, empty those cells.")
    return _without_empty(series, case_role, item_role, fewest)


def _by_column(data: Source, table: Table, case_role: str, item_role: str, limit: Limit) -> Series:
    if "chance of success" in table.chosen:
        raise InputError(
            f"{table.where} has a column for each {item_role}, so no column holds their chances. "
            "Give --success a number, or a file of label and chance."
        )
    weight = table.find("weight") if "weight" in table.roles else None
    guess = data.is_file and case_role not in table.chosen
    case = table.find(case_role)
    columns = _number_columns(table, guess)
    limit.check(len(columns), table.where)
    labels = [table.names[j] for j in columns]
    seen: set[str] = set()
    for column, label in zip(columns, labels, strict=True):
        if label in seen:
            raise InputError(f"{table.where}: column {column + 1} repeats the name {quoted(label)}.")
        seen.add(label)
    if not table.headed:
        data.notes.append(f"There is no header, so each {item_role}'s label is the number of its column.")
    values = np.column_stack([table.numbers(column, missing=True) for column in columns])
    named_total = len(columns) > 2 and key(labels[-1]) in ("total", "sum")
    if named_total and np.allclose(np.nansum(values[:, :-1], axis=1), values[:, -1], rtol=5e-3):
        data.notes.append(f"Skipped the column {quoted(labels.pop())}, the sum of the others.")
        values = values[:, :-1]
    cases = None if case is None else list(map(str, table.text(case)))
    weights = np.ones(len(table)) if weight is None else table.numbers(weight, least=0)
    return Series(table, Items(labels), cases, values, weights)


def _long(table: Table, columns: list[int], limit: Limit) -> Series:
    case, item, value = columns
    pairs = read_pairs(table, item, case)
    limit.check(len(pairs.items), table.where)
    ENTRIES.check(len(pairs.items) * len(pairs.elements), f"{table.where}, as a full table,")
    numbers = table.numbers(value, missing=True)
    rows = distinct_rows(table, pairs, numbers)
    values = np.full(pairs.shape[::-1], np.nan)
    values[pairs.element[rows], pairs.item[rows]] = numbers[rows]
    weighted = "weight" in table.roles
    weights = weights_of(table, "weight", pairs.element, pairs.elements) if weighted else np.ones(len(values))
    return Series(table, Items(pairs.items, table, pairs.item), pairs.elements, values, weights)


def _number_columns(table: Table, guess: bool) -> list[int]:
    """The free columns that hold data: not text, dates or counters. `guess` also judges by the values."""
    parts = [j for j in table.free() if _DATE_PART.fullmatch(key(table.names[j])) and _whole(table, j)]
    columns = []
    for column in table.free():
        cells, name = table.columns[column], key(table.names[column])
        is_text = cells.dtype == object and not any(map(is_number, cells)) and not all(map(is_missing, cells))
        if is_text or name in TIMES.split() or (column in parts and (len(parts) > 1 or len(name) > 2)):
            continue
        if (column in parts or _COUNTER.fullmatch(name)) and _rises(table, column):
            continue
        if not (guess and column == 0 and _counts_rows(table, name)):
            columns.append(column)
    for column in sorted(table.index - table.used - {0}):
        cells = table.text(column)
        if not table.names[column] and any("." in c and is_number(c) for c in cells):
            raise InputError(f"{table.where}: column {column + 1} holds numbers but has no name. Give it one.")
    if not columns:
        raise InputError(f"{table.where}: no column holds numbers that are data: {listing(table.names)}.")
    return columns


def _whole(table: Table, column: int) -> bool:
    return all(cell.removesuffix(".0").isdecimal() or not is_number(cell) for cell in table.text(column))


def _rises(table: Table, column: int) -> bool:
    """Whether a column never falls, as time does not. A short table may do so by chance, but not in front."""
    mark = table.decimal or decimal_mark(table.text(column)) or "."
    values = np.array([to_number(cell, mark) for cell in table.text(column)], float)
    return bool((np.diff(values) >= 0).all()) and (column == 0 or len(values) >= 10)


def _counts_rows(table: Table, name: str) -> bool:
    """Whether the first column counts 1, 2, 3, or rises through dates written as 20240131 or as seconds."""
    cells = table.text(0)
    if len(cells) < (2 if name == "x" else 10) or not all(cell.isdecimal() and len(cell) < 19 for cell in cells):
        return False
    values = np.array(list(map(int, cells)))
    return bool((np.diff(values) == 1).all() or ((np.diff(values) > 0).all() and values[0] > 19_000_000))


def _without_empty(series: Series, case_role: str, item_role: str, fewest: int) -> Series:
    table, items, cases, values, weights = series
    kept = np.count_nonzero(~np.isnan(values), axis=0) >= fewest
    if not kept.any():
        raise InputError(f"{table.where}: no {item_role} has {count(fewest, 'number')} or more.")
    if not kept.all():
        dropped = [items.labels[j] for j in np.flatnonzero(~kept)]
        table.notes.append(f"Dropped {listing(dropped)}: a {item_role} needs at least {count(fewest, 'number')}.")
        owners = None if items.owners is None else np.where(kept, np.cumsum(kept) - 1, -1)[items.owners]
        items = Items([items.labels[j] for j in np.flatnonzero(kept)], items.table, owners)
    rows = np.flatnonzero(~np.isnan(values[:, kept]).all(axis=1))
    if len(rows) < len(values):
        table.notes.append(f"Dropped {count(len(values) - len(rows), case_role)} with no number at all.")
    return Series(table, items, cases and [cases[i] for i in rows], values[rows][:, kept], weights[rows])
