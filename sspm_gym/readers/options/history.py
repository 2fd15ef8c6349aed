"""A campaign so far, from the user's own table of items and outcomes.

The problem's labels tell the header from the data, so a table with no numbers, or with no rows yet, leaves no doubt.
"""

from __future__ import annotations

import re
from collections.abc import Container, Mapping
from contextlib import suppress
from difflib import get_close_matches
from functools import cached_property
from typing import Any, NamedTuple, Unpack

import numpy as np

from sspm_gym.errors import InputError
from sspm_gym.outcomes import OBSERVED
from sspm_gym.problem.answers import REPLIES, word_value
from sspm_gym.problem.labels import find_item, index_by_label, read_outcomes, split_news
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.results import results_for_number
from sspm_gym.readers.tables.cells import MISSING, Uncomputed, is_number, tidy, to_number
from sspm_gym.readers.tables.header import count_above_labels
from sspm_gym.readers.tables.names import CLIENT, FACILITY, PERCENT, is_failure, means, mentions
from sspm_gym.readers.tables.rows import extent, filled
from sspm_gym.readers.tables.source import Columns, Layout, Source
from sspm_gym.readers.tables.table import Table
from sspm_gym.readers.tables.totals import is_total
from sspm_gym.readers.tables.wording import count, listing, quoted
from sspm_gym.utils.text import needs_escape, printable

_ROLES = {
    "item": "label item site sensor project test node seed store person member name pick id",
    "outcome": "outcome result worked works success succeeded accepted opened failed answer response status ergebnis "
    "résultat resultado",
}
_NOUNS = f"{FACILITY} {CLIENT} shop town city place location offer applicant supplier"
_PENDING = MISSING - {"none"} | {"pending", "waiting", "awaiting", "tbd", "tbc", "unknown", "in progress"}
_NEWS = {model.news for model in OBSERVED.values()}
# The usual column names that no cell of data would hold.
_TITLES = {name for names in _ROLES.values() for name in names.split() if word_value(name) is None}


class History(NamedTuple):
    """`seen` and `pending` are as `State` takes them, by label."""

    seen: list[tuple[Any, Any]]
    pending: list[Any]
    notes: list[str]

    def joined(self, problem: Problem, seen: list[tuple[Any, Any]], pending: list[Any]) -> History:
        """This history with more outcomes and pending picks, which may settle or repeat a row but not contradict
        one.
        """
        known = read_outcomes(problem, problem.objective, split_news(problem, self.seen, "seen")[0], "seen")
        picks, news = split_news(problem, seen, "seen")
        more_seen, given = list[tuple[Any, Any]](), set[str]()
        for name, outcome in picks:
            given.add(label := problem.label(item := find_item(problem, name, known)))
            if item not in known:
                more_seen.append((name, outcome))
            elif read_outcomes(problem, problem.objective, [(label, outcome)], "seen")[item] != known[item]:
                raise InputError(f"{quoted(label)} is given the outcome {outcome}, but the history has another.")
        for name in pending:
            given.add(label := problem.label(item := find_item(problem, name, known)))
            if item in known:
                raise InputError(f"{quoted(label)} is given as pending, but the history has its outcome.")
        more_seen += [(problem.label(item), problem.model.news) for item in news]
        waiting = [label for label in self.pending if label not in given]
        return History([*self.seen, *more_seen], [*waiting, *pending], self.notes)


def read_history(data: Any, problem: Problem, columns: Columns | None = None, **layout: Unpack[Layout]) -> History:
    """Read a file or a DataFrame with a row for each pick. An empty outcome is pending."""
    data = list(data.items()) if isinstance(data, Mapping) else data
    source, names = Source(data, columns, layout), _Names(problem)
    table = _file_table(source, names) if source.is_file else None if _is_empty(data) else source.table(_ROLES)
    if table is None:
        return History([], [], source.notes)
    outcomes, news = _read_rows(table, names)
    seen = [(problem.label(item), problem.outcome_name(item, x) or x) for item, x in outcomes.items() if x is not None]
    pending = [problem.label(item) for item, x in outcomes.items() if x is None]
    told = f"{count(len(seen), 'outcome')} and {count(len(pending), 'pending pick')}"
    told += f", and {len(news):,} that others reached" * bool(news)
    notes = [f"From {source.name or source.where}, read {told}.", *source.notes]
    return History([*seen, *((problem.label(item), word) for item, word in news.items())], pending, notes)


def _read_rows(table: Table, names: _Names) -> tuple[dict[int, float | None], dict[int, str]]:
    """Each pick's outcome, or None while it is pending; and the word for each item that others brought about."""
    problem, (items, column) = names.problem, _columns(table, names)
    table.use(items, column)
    reading, cells = _Outcomes(problem, table, column), table.text(column)
    outcomes, rows, news = dict[int, float | None](), dict[int, int](), dict[int, str]()
    for row, (name, cell) in enumerate(zip(table.text(items), cells, strict=True)):
        if (not name and cell in MISSING) or (is_total(name) and not names.knows(name)):
            continue
        try:
            if not name:
                raise InputError(f"the outcome {quoted(cell)} has no item.")
            item = names.find(names.unescaped(name) if table.separator else name, outcomes)
            outcome = reading.read(item, cell)
        except InputError as error:
            may_be_header = not (row or table.headed or names.knows(name)) and table.unit == "line"
            hint = f" If this line is the header, add --header {table.lines[0]}." * may_be_header
            raise table.error(row, f"{error}{hint}") from None
        if isinstance(outcome, str):
            news[item] = outcome
        elif outcomes.get(item) is None:
            outcomes[item], rows[item] = outcome, row
        elif outcome not in (None, outcomes[item]):
            raise table.error(
                row,
                f"{quoted(problem.label(item))} has the outcome {quoted(cell)}, but {table.unit} "
                f"{table.lines[rows[item]]} gives it {quoted(cells[rows[item]])}. An item has one outcome: remove the "
                "wrong row.",
            )
    for item, x in problem.installed:
        if outcomes.pop(item, x) not in (None, x):
            raise table.error(rows[item], f"{quoted(problem.label(item))} is installed, with the outcome {x:g}.")
    return outcomes, news


class _Names:
    """Finds items by their labels, as a spreadsheet may have changed them."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @cached_property
    def _alike(self) -> dict[Any, set[str]]:
        alike: dict[Any, set[str]] = {}
        for label in map(self.problem.label, range(self.problem.n_items)):
            for name in {label, label.rpartition("#")[0] or label} if self.problem.copies else [label]:
                alike.setdefault(_loosely(printable(tidy(name))), set()).add(name)
        return alike

    def knows(self, cell: str) -> bool:
        return bool(cell) and (cell in index_by_label(self.problem) or _loosely(cell) in self._alike)

    def resembles(self, cell: str) -> bool:
        return bool(get_close_matches(_loosely(cell), list(self._alike)[:20_000], 1, 0.75))

    def unescaped(self, cell: str) -> str:
        """A label as it was before a CSV file got a ' in front of it, to keep it from being a formula."""
        return cell[1:] if cell[:1] == "'" and needs_escape(cell[1:]) and self.knows(cell[1:]) else cell

    def find(self, cell: str, used: Container[int]) -> int:
        alike = () if cell in index_by_label(self.problem) else self._alike.get(_loosely(cell), ())
        return find_item(self.problem, next(iter(alike)) if len(alike) == 1 else cell, used)


def _loosely(label: str) -> str:
    """Without letter case, single quotes at its ends, or the zeros that a number loses."""
    label = label.strip("'").casefold()
    whole, _, part = label.partition(".")
    return f"{whole.lstrip('0') or 0}.{part.rstrip('0')}" if (whole + part).isdecimal() else label


def _is_empty(data: Any) -> bool:
    return hasattr(data, "__len__") and not len(data)


def _file_table(source: Source, names: _Names) -> Table | None:
    """The table in a file, whose rows may be ragged. None if there are no picks yet."""
    rows = source.rows()
    if rows.separator == " " and all(map(names.knows, (" ".join(row) for row in rows.cells[1:]))):
        rows.cells = [[" ".join(row)] for row in rows.cells] if len(rows.cells) > 1 else rows.cells
    if (line := source.layout.get("header")) is None:
        start = count_above_labels(rows, names.knows, _TITLES, _could_be_a_pick)
        if start < len(rows.cells) and _is_header_in_outcome_words(rows.cells[start], rows.cells[start + 1 :], names):
            source.note(f"Took {rows.place(start)}, {quoted(', '.join(rows.cells[start]))}, as the header.")
            start += 1
    else:
        start = sum(each <= line for each in rows.lines)
    header = rows.cells[start - 1] if start else []
    if start > 1:
        source.note(f"Skipped {count(start - 1, 'title line')} above the table.")
    rows.drop(0, start)
    if not rows.cells:
        return None
    width = max(2, *map(extent, [header, *rows.cells]))
    for i, row in enumerate(rows.cells):
        if extent(header) > 1 and extent(row) > len(header):
            raise rows.error(i, f"there are {extent(row)} cells, but the header has {len(header)}.")
    titles, *cells = ((row + [""] * width)[:width] for row in [header, *rows.cells])
    columns = list(np.array(cells, dtype=object).T)
    table = Table(rows.where, titles, columns, rows.lines, source.notes, rows.unit, bool(header), rows.separator)
    return source.assign(table, _ROLES)


def _is_header_in_outcome_words(row: list[str], below: list[list[str]], names: _Names) -> bool:
    """Whether a first row such as `station,works` is the header, and not a pick with a mistyped label.

    It is if nothing in it resembles a label, and it has a noun for items or its word is answered by yes, no or numbers.
    """
    words = {cell.casefold() for cell in row if word_value(cell) is not None}
    if not words or words & REPLIES.keys() or any(is_number(cell) or names.knows(cell) for cell in row):
        return False
    if (below and not any(map(names.knows, below[0]))) or any(
        names.resembles(cell) for cell in row if cell.casefold() not in words
    ):
        return False
    answers = [cell.casefold() for other in below for cell in other if cell and not names.knows(cell)]
    is_answered = words.isdisjoint(answers) and any(cell in REPLIES or is_number(cell) for cell in answers)
    return is_answered or any(means(cell, _NOUNS) for cell in row)


def _could_be_a_pick(row: list[str]) -> bool:
    """A row with an outcome is data even if its label is wrong, so that it is refused and not skipped."""
    return filled(row) == 1 or any(is_number(cell) or _is_outcome_word(cell) for cell in row[1:])


def _is_outcome_word(cell: str) -> bool:
    return word_value(cell) is not None or cell.casefold() in _NEWS


def _columns(table: Table, names: _Names) -> tuple[int, int]:
    """The columns of the item and of the outcome: by their names, or else by what they hold."""
    if (items := table.find("item")) is None:
        free = [j for j in table.free(index=True) if j != table.find("outcome")]
        hits = [len({cell for cell in table.text(j, 1000) if names.knows(cell)}) for j in free]
        if not free or (table.headed and len(free) > 2 and hits.count(max(hits)) > 1):
            raise table.lacks("item")
        items = table.chosen["item"] = free[int(np.argmax(hits))]
    if (outcomes := table.like("outcome", _ROLES["outcome"], numeric=None)) is None:
        free = table.free() or table.free(index=True)
        if len(free) > 1:
            free = [j for j in free if _holds_outcomes(table.text(j, 1000))]
        if len(free) != 1:
            raise table.lacks("outcome")
        outcomes = table.chosen["outcome"] = free[0]
        if table.headed and table.names[outcomes]:
            table.note(f"Took {table.quoted(outcomes)} as the outcome.")
    return items, outcomes


def _holds_outcomes(cells: np.ndarray) -> bool:
    words = {cell.casefold() for cell in cells} - _PENDING
    return bool(words) and all(word in ("0", "1") or _is_outcome_word(word) for word in words)


class _Outcomes:
    """Reads the cells of the outcome column. Its title and its other cells say what a cell means."""

    def __init__(self, problem: Problem, table: Table, column: int) -> None:
        self._problem, self._table, self._title = problem, table, table.title(column)
        cells = {cell.casefold() for cell in table.text(column)}
        # A spreadsheet stores 40% as 0.4, also under a title with a percent sign.
        self._in_percent = mentions(self._title, PERCENT) and any(
            (_number(cell) or 0) > 1 for cell in cells if "%" not in cell
        )
        self._asks_of_failure = _asks_of_failure(self._title)
        self._other_yes = min((cell for cell in cells - {"x"} if word_value(cell)), default=None)

    def read(self, item: int, cell: str) -> float | str | None:
        """A number, the word for an item that others brought about, or None while it is pending."""
        if isinstance(cell, Uncomputed):
            raise InputError(f"the formula in {cell.place} was never calculated. Recalculate the workbook and save it.")
        problem, word = self._problem, cell.casefold()
        label, results = quoted(problem.label(item)), problem.objective.outcome_names(item)
        for same in (str, _loosely, _meaning):
            if len(found := [x for name, x in results.items() if same(name) == same(cell)]) == 1:
                return found[0]
        if word in _PENDING:
            return None
        if len(ranges := results_for_number(results, cell)) == 1:
            return results[ranges[0]]
        if results:
            raise InputError(f"{quoted(cell)} is no result of {label}. Its results are {listing([*results], 15)}.")
        for observe in (observe for observe, model in OBSERVED.items() if model.news == word):
            if problem.observe != observe:
                raise InputError(f"{quoted(cell)} needs a problem that was imported with --observe {observe}.")
            return word
        return _nearest(problem, item, self._amount(cell, label))

    def _amount(self, cell: str, label: str) -> float:
        if isinstance(x := _meaning(cell), str):
            raise InputError(
                f"cannot read the outcome {quoted(cell)} of {label}. Write yes or no, worked or failed, a number "
                "from 0 to 1 or a percentage, or leave the cell empty while the pick is pending."
            )
        if cell.casefold() == "x" and self._other_yes:
            raise InputError(f"beside {quoted(self._other_yes)}, an x could mean yes or no. Write one of those.")
        is_word = word_value(cell) is not None
        if cell.casefold() in ("open", "closed"):
            self._table.note("Took 'open' as worked and 'closed' as failed. For a pending pick, write 'pending'.")
        if self._in_percent and not is_word and "%" not in cell:
            x /= 100
        if self._asks_of_failure and (not is_word or cell.casefold() in REPLIES):
            self._table.note(f"Took a yes in {quoted(self._title)} as a pick that failed.")
            return 1 - x
        return x


def _asks_of_failure(title: str) -> bool:
    """Whether yes means a failure, as under "Failed (yes/no)" and "Did not work", but not under "Pass/fail"."""
    asked = re.sub(r"\b(yes|no)\W+(or )?(yes|no)\b|\b(to|on) \w+", "", title, flags=re.IGNORECASE)
    offers_both = {0, 1} <= set(map(word_value, re.split(r"\W+", asked)))
    return not offers_both and is_failure(asked)


def _number(cell: str) -> float | None:
    """The number in a cell. Outcomes are at most 100, so a comma can only be a decimal mark."""
    return to_number(cell, "," if "," in cell else ".")


def _meaning(cell: str) -> float | str:
    """The number that a cell stands for, or else its text."""
    return next((x for x in (_number(cell), word_value(cell)) if x is not None), cell)


def _nearest(problem: Problem, item: int, x: float) -> float:
    """The item's outcome that x is, or is a rounding of, as 33% is of a third."""
    values, digits = np.unique(problem.table.values[item]), len(f"{x:.10f}".rstrip("0").partition(".")[2])
    near = values[abs(values - x) < 0.5 * 10.0 ** -max(digits, 2)]
    with suppress(InputError):
        return problem.model.read_outcome(item, problem.label(item), x)
    return problem.model.read_outcome(item, problem.label(item), near[0] if len(near) == 1 and 0 < x < 1 else x)
