"""The results that a column of a diagnosis table holds, and the warnings about them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sspm_gym.problem.answers import TICKS
from sspm_gym.problem.results import RANGE, range_names
from sspm_gym.readers.tables.cells import (
    MISSING,
    as_flag,
    decimal_mark,
    has_mark,
    is_error,
    is_number,
    lookalike_notes,
    to_number,
)
from sspm_gym.readers.tables.table import Table
from sspm_gym.readers.tables.wording import count, listing
from sspm_gym.utils.limits import LEVELS

_UNKNOWN = "unknown"
# A test may well show "none" or "-".
_BLANKS = MISSING - {"none", "-", "–", "—"}
MANY_RESULTS = 12
_WHOLE = re.compile(r"^(-?\d+)[.,]00?$")


def is_blank_result(cell: str) -> bool:
    return cell.casefold() in _BLANKS or is_error(cell)


def read_results(table: Table, column: int, bins: int | None) -> tuple[list[str], np.ndarray]:
    """A test's results in their natural order, and the index of each case's.

    Spellings of one number, or of yes, count as one result. More than `bins` different numbers are cut into ranges.
    """
    table.use(column)
    codes, cells = pd.factorize(table.text(column))
    if set(cells) in ({"", tick} for tick in TICKS):
        cells = np.where(cells == "", "no", "yes").astype(object)
        table.note("Took a tick as the result 'yes', and an empty cell beside ticks as 'no'.")
    if errors := list(filter(is_error, cells)):
        table.note(f"Warning: took the spreadsheet's error {listing(errors)} in {table.quoted(column)} as no result.")
    given = [cell for cell in cells if not is_blank_result(cell) and cell not in table.codes]
    mark = table.decimal or decimal_mark(given) or "."
    ranks: dict[str, Any] = {cell: to_number(cell, mark) for cell in given}
    is_numeric = None not in ranks.values()
    if not is_numeric:
        ranks = {cell: as_flag(cell) for cell in given}
        # Beside t and f, the letters y and n are other results.
        letters = {cell.casefold() for cell in given if len(cell) == 1 and cell.isalpha()}
        if None in ranks.values() or len(set(map(as_flag, letters))) < len(letters):
            ranks = {cell: cell for cell in given}
            table.notes.extend(lookalike_notes(given))
    spelling = {ranks[cell]: _WHOLE.sub(r"\1", cell) for cell in sorted(given, key=len)[::-1]}
    if bins and len(spelling) > bins and is_numeric:
        values = np.array([ranks.get(cell, np.nan) for cell in cells])[codes]
        spelling = dict(zip(spelling, _ranges(list(spelling), values[~np.isnan(values)], bins), strict=True))
        table.note(
            f"Cut {table.quoted(column)} into ranges: "
            f"{listing(list(dict.fromkeys(map(spelling.__getitem__, sorted(spelling)))))}."
        )
    elif bins and not is_numeric and table.is_numeric(column) and len(spelling) > bins:
        table.numbers(column, missing=True)
    named = [spelling[ranks[cell]] if cell in ranks else _UNKNOWN for cell in cells]
    names = list(dict.fromkeys([*(spelling[rank] for rank in sorted(spelling)), *named]))
    way_round = "Cut it into ranges with --bins 4, or leave it out with --column ignore=NAME."
    LEVELS._replace(way_round=way_round).check(len(names), table.quoted(column))
    places = {name: place for place, name in enumerate(names)}
    return names, np.array([places[name] for name in named])[codes]


def _ranges(numbers: list[float], values: np.ndarray, bins: int) -> list[str]:
    """The name of each number's range, among at most `bins` ranges that hold about as many of the `values` each."""
    edges = np.quantile(values, np.arange(1, bins) / bins, method="higher")
    # Where many values are the least one, they get a range of their own.
    edges = np.unique(np.maximum(edges, values[values > values.min()].min()))
    names = range_names(edges.tolist())
    return [names[place] for place in np.searchsorted(edges, numbers, "right")]


def note_odd_results(table: Table, tests: list[str], names: Sequence[list[str]], shown: np.ndarray) -> None:
    """Warn of missing results, of measurements, and of columns that may be the cases' names."""
    missing = shown == [own.index(_UNKNOWN) if _UNKNOWN in own else -1 for own in names]
    if missing.any():
        first = int(missing.any(axis=1).argmax())
        table.note(
            f"Warning: {listing([tests[j] for j in np.flatnonzero(missing.any(axis=0))], 4)} had no result in "
            f"{count(missing.sum(), 'cell')}, the first on {table.unit} {table.lines[first]}. "
            f"That counts as a result of its own, {_UNKNOWN!r}."
        )
    measured, naming = [], []
    for test, own in zip(tests, names, strict=True):
        is_unique = len(own) > max(0.8 * len(table), 3)
        if test in table.kept or RANGE.fullmatch(own[0]):
            continue
        if 2 * sum(map(is_number, own)) > len(own):
            is_fine = len(own) > 6 and any(map(has_mark, own))
            measured += [test] * (len(own) > MANY_RESULTS or is_fine or (is_unique and len(own) > 4))
        else:
            naming += [test] * (is_unique or len(own) > max(MANY_RESULTS, len(table) / 2))
    if measured:
        table.note(
            f"Warning: each different number in {listing(measured, 30)} is a result of its own, which a new case will "
            "seldom match. Cut them into ranges with --bins 4, or leave out what is no test with --column ignore=NAME."
        )
    if naming:
        table.note(
            f"Warning: the many different results of {listing(naming, 4)} nearly name the case. If a column holds the "
            "cases' names, add --column case=NAME. To leave one out, add --column ignore=NAME."
        )
