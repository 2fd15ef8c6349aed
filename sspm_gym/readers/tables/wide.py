"""Wide tables, with items along one side and cases along the other: which way they run, and their numbers."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from shlex import quote
from typing import NamedTuple

import numpy as np

from sspm_gym.errors import InputError
from sspm_gym.readers.tables.cells import as_cell, is_amount, is_missing
from sspm_gym.readers.tables.margins import Shape, item_facts, trim
from sspm_gym.readers.tables.names import NUMBERING, is_date, is_kind_of, means, mentions
from sspm_gym.readers.tables.pairs import Pairs
from sspm_gym.readers.tables.table import Items, Table
from sspm_gym.readers.tables.totals import is_summary_name
from sspm_gym.readers.tables.wording import listing, numbered, quoted
from sspm_gym.utils.checks import LARGEST

_ANY_NAME = "name names label title item items description"
_SAMPLE = 200
# What each sign counts for. Dates outweigh the corner, where pandas writes the name of the header.
_DATES, _CORNER, _LABELS, _FACTS, _WEIGHTS = 4, 3, 2, 2, 1


class Grid(NamedTuple):
    """`values` is cases × items, with NaN where a number is missing. `extras` has a number for each case.

    `is_named` tells whether the labels of the cases come from the header or from a column with their role.
    """

    items: Items
    cases: list[str] | None
    values: np.ndarray
    extras: Mapping[str, np.ndarray]
    is_named: bool = True

    def long(self) -> tuple[Pairs, np.ndarray]:
        """The pairs that have a finite number, and those numbers."""
        item, case = np.nonzero(np.isfinite(self.values.T))
        cases = self.cases or numbered(len(self.values))
        return Pairs(self.items.labels, cases, item, case), self.values[case, item]


def label_column(table: Table, *roles: str) -> int | None:
    """The column that names the rows: one with such a role, or else the first of text, or the index."""
    named = [column for role in roles if (column := table.find(role)) is not None]
    texts = [j for j in table.free(index=True) if not table.is_numeric(j) and not table.is_blank(j)]
    # Labels tell the rows apart, which a region or a remark need not.
    texts.sort(key=lambda j: table.count_distinct(j) < len(table))
    return next(iter([*named, *texts, *sorted(table.index - table.used)]), None)


def corner(table: Table) -> int:
    """The column that would name the rows of a matrix: the index, or else the first of text, or else the first."""
    texts = (j for j in range(len(table.names)) if not table.is_numeric(j) and not table.is_blank(j))
    return min(table.index) if table.index else next((j for j in texts if table.count_distinct(j) == len(table)), 0)


def make_square(table: Table) -> bool:
    """Whether the table is a square matrix. If so, its columns and its rows get the same labels, and hold numbers."""
    size = len(table)
    if size > 2 * len(table.names):
        return False
    _share_labels(table)
    if not table.headed:
        # Three numbered points may have a diagonal of zeros too.
        is_counted = table.text(0).tolist() == ["0", "1", "2"] != [as_cell(cells[0]) for cells in table.columns]
        return _has_zero_diagonal(table, 0) and not is_counted
    label = corner(table)
    labels = table.text(label).tolist()
    # R writes New York as New.York in a header, and 1 as X1 or V1.
    spellings = {_loosely(cell): cell for cell in labels}
    is_numbered = size > 2 and all(map(str.isdecimal, labels)) and _has_zero_diagonal(table, 1)
    respelled = [spellings.get(_loosely(name.lstrip("VX") if is_numbered else name), name) for name in table.names]
    names = respelled if len(spellings) == size <= len(set(labels).intersection(respelled)) else table.names
    # pandas numbers the rows and the columns of any small table alike.
    if size < 4 and {name for j, name in enumerate(names) if j != label} == set(map(str, range(size))):
        return all(as_cell(table.columns[j + (label == 0)][j]) in ("0", "0.0") for j in range(size))
    places = {cell: row for row, cell in enumerate(labels)}
    shared = {j: places[name] for j, name in enumerate(names) if j != label and name in places}
    if len(places) < size or len(shared) < max(2, size - 2):
        return False
    columns = table.columns.copy()
    for j, row in shared.items():
        if (cells := _as_numbers(table, j, row)) is None:
            return False
        columns[j] = cells
    table.names[:], table.columns = names, columns
    return True


def _loosely(label: str) -> str:
    return re.sub(r"\W", ".", label.casefold())


def _has_zero_diagonal(table: Table, first: int) -> bool:
    """Whether the columns from `first` on make a square with 0 along its diagonal."""
    diagonal = (as_cell(cells[j]) for j, cells in enumerate(table.columns[first:]))
    is_square = len(table.names) - first == len(table) > 2
    return is_square and all(cell and not cell.strip("0.,eE+") for cell in diagonal)


def _share_labels(table: Table) -> None:
    """Where only the header or only the first column has labels, give them to the other side too."""
    usual = " ".join(table.roles.values())
    if not table.headed:
        if _has_zero_diagonal(table, 1) and not table.is_numeric(0):
            table.names[:], table.headed = ["", *table.text(0)], True
            table.index.add(0)
    elif _has_zero_diagonal(table, 0) and not table.index and sum(means(name, usual) for name in table.names) < 2:
        table.index.add(table.add("index", table.names.copy()))


def _as_numbers(table: Table, column: int, diagonal: int) -> np.ndarray | None:
    """A column of a matrix, with ticks as 1 and without a mark such as x on the diagonal. None if it holds text."""
    cells = table.columns[column]
    if cells.dtype != object:
        return cells
    if cells[diagonal] in ("x", "X", "*", "\\"):
        cells = np.where(np.arange(len(cells)) == diagonal, "", cells)
    if table.is_numeric(column) or all(is_missing(cell) or is_amount(cell) for cell in cells):
        return cells
    return table.flags(column)


def number_columns(table: Table, label: int | None) -> list[int]:
    return [j for j in table.free() if j != label and (table.is_numeric(j) or table.is_blank(j))]


def read_grid(table: Table, shape: Shape, label: int | None, columns: list[int], across: str) -> Grid:
    """The numbers in `columns`, which are of the role `across`. The column `label` names the rows."""
    by_column = across == shape.item
    down = shape.case if by_column else shape.item
    if not columns:
        hint = "Remove any unit from the cells"
        raise table.refusal(f"no column holds numbers that are data: {listing(table.names)}. {hint}.")
    for role in [role for role in table.wanted if by_column and role in table.chosen]:
        raise InputError(
            f"{table.where} has a column for each {shape.item}, so no column holds the {role} of each. "
            "Name a row instead, or a file with a row for each label."
        )
    if table.chosen.get(across) == label is not None and across not in table.asked:
        del table.chosen[across]
    names = [table.names[j] for j in columns]
    texts = _take_text_rows(table, label, columns) if by_column and label is not None else {}
    labels = None if label is None else list(map(str, table.text(label)))
    if label is not None:
        table.chosen[down] = label
        table.use(label)
        table.labelled.add(label)
    if not table.headed:
        table.note(f"There is no header, so each {across}'s label is the number of its column.")
    values = np.column_stack([table.numbers(j, -LARGEST, shape.most, missing=True) for j in columns])
    table.note(f"Each row is {_a(down)}, and each column of numbers {_a(across)}.")

    if by_column:
        given = {role: table.chosen[role] for role in shape.per_case if role in table.chosen}
        extras = {role: table.numbers(j, missing=True) for role, j in given.items()}
        inner = trim(table, shape, names, labels, values, extras, table.wanted.values())
        rows, kept = inner.cases, inner.items
        told = [*texts.items(), *((labels[i], values[i]) for i in inner.facts if labels)]
        facts = [(name, row[kept]) for name, row in told]
        items = with_rows(table, shape, distinct(table, [names[j] for j in kept]), facts)
        cases = labels and [labels[i] for i in rows]
    else:
        counted = labels or numbered(len(table))
        inner = trim(table, shape, counted, names, values.T, {})
        rows, kept = inner.items, inner.cases
        table.used.difference_update(columns[j] for j in inner.facts)
        if label is not None and (blank := [i for i in rows if not counted[i]]):
            raise table.error(blank[0], f"the cell in {table.quoted(label)} is empty.")
        owners = np.full(len(table), -1)
        owners[rows] = np.arange(len(rows))
        items = Items(distinct(table, [counted[i] for i in rows]), table, owners)
        cases = [names[j] for j in kept]
    values = values[np.ix_(rows, kept)]
    if (low := np.argwhere(values < shape.least)).size:
        row, j = low[0]
        title = table.quoted(columns[kept[j]])
        cause = f"{title} is {values[row, j]:g}; it must be at least {shape.least:g}"
        raise table.error(rows[row], f"{cause}. If it marks a missing number, add --missing {values[row, j]:g}")
    twice = [case for case, times in Counter(cases or ()).items() if times > 1 and case]
    if twice and not (by_column and table.free()):
        table.note(f"Warning: more than one {shape.case} is called {listing(twice, 3)}. Each counts.")
    for role, numbers in inner.extras.items():
        if (wrong := ~(numbers >= 0)).any():
            place = quoted(cases[wrong.argmax()]) if cases else f"no. {wrong.argmax() + 1}"
            raise table.refusal(f"the {role} of the {shape.case} {place} is missing or negative.")
    return Grid(items, cases, values if by_column else values.T, inner.extras)


def distinct(table: Table, labels: list[str], hints: Sequence[str] | None = None) -> list[str]:
    """The labels, with a hint such as the region, or else a number, after each one that repeats."""
    times = Counter(labels)
    if len(times) == len(labels):
        return labels
    seen: Counter[str] = Counter()
    result = []
    for i, label in enumerate(labels):
        seen[label] += 1
        result.append(label if times[label] == 1 else f"{label} ({hints[i] if hints else seen[label]})")
    if len(set(result)) < len(result):
        raise table.refusal(f"the label {quoted(times.most_common(1)[0][0])} repeats. Rename one.")
    renamed = [new for new, old in zip(result, labels, strict=True) if new != old]
    table.note(f"Warning: some names repeat. They are kept apart, as {listing(renamed, 4)}.")
    return result


def _take_text_rows(table: Table, label: int, columns: list[int]) -> dict[str, np.ndarray]:
    """Take out of the table each row of text that an option names, such as the items' groups."""
    taken = {}
    for name in table.wanted.values():
        named = np.array([cell.casefold() == name.casefold() for cell in table.text(label)])
        if named.sum() == 1 < len(table):
            cells = np.array([as_cell(table.columns[j][named.argmax()]) for j in columns], object)
            if not all(is_missing(cell) or is_amount(cell) for cell in cells):
                taken[name] = cells
                table.keep_rows(~named)
    return taken


def with_rows(table: Table, shape: Shape, items: list[str], rows: list[tuple[str, np.ndarray]]) -> Items:
    """The items, with a table whose columns are the rows that tell of them, such as a row of costs."""
    if not rows:
        return Items(items)
    names, lines = [name for name, _ in rows], list(map(repr, items))
    table.note(f"Took {listing(names)} as a fact about each {shape.item}, not as {_a(shape.case)}.")
    facts = Table(table.where, names, [row for _, row in rows], lines, table.notes, shape.item)
    return Items(items, facts, np.arange(len(items)))


def _a(noun: str) -> str:
    return f"{'an' if noun[0] in 'aeiou' else 'a'} {noun}"


def role_across(table: Table, shape: Shape, label: int | None, columns: Sequence[int], usual: str) -> str:
    """The role of the `columns`, given that `label` names the rows. It is the `usual` one if nothing speaks against."""
    for down, across in ((shape.item, shape.case), (shape.case, shape.item)):
        if down in table.asked:
            return across
    if any(role in table.chosen for role in table.wanted):
        return shape.case
    if label is None or not table.headed:
        names = [table.names[j] for j in columns[:_SAMPLE]]
        return shape.case if table.headed and _as_cases(shape, names) >= _LABELS + _FACTS else usual
    title, rows = table.title(label), table.text(label, _SAMPLE).tolist()
    # In a corner such as "site \ client", the first part names the rows.
    corner = re.split(r"[\\/]", title)[0]
    named = mentions(corner, shape.case_words) - mentions(corner, shape.item_words)
    named = named or (table.chosen.get(shape.case) == label) - (table.chosen.get(shape.item) == label)
    header = [table.names[j] for j in columns[:_SAMPLE]]
    # Lettered columns are likelier items, and only a usual name in the corner outweighs that.
    if usual == shape.item and named < 0 and table.chosen.get(shape.item) != label:
        named *= not all(len(name) == 1 and name.isalpha() for name in header)
    header += [table.names[table.chosen[role]] for role in shape.per_case if role in table.chosen]
    # Rows that are only numbered, as pandas leaves them, or whose labels mostly repeat, are likelier cases.
    is_unnamed = table.is_numeric(label) or 2 * len(set(rows)) <= len(rows)
    if usual == shape.item and is_unnamed and table.chosen.get(shape.item) != label:
        return shape.case if table.is_numeric(label) and _as_cases(shape, header) >= _DATES else usual
    if evidence := _CORNER * named + _as_cases(shape, rows) - _as_cases(shape, header) or named:
        return shape.item if evidence > 0 else shape.case
    if usual == shape.item and is_kind_of(title, _ANY_NAME):
        raise table.refusal(
            f"{quoted(title)} could name the {shape.item}s or the {shape.case}s. "
            f"Say which with --column {shape.item}={quote(title)} or --column {shape.case}={quote(title)}."
        )
    other = shape.case if usual == shape.item else shape.item
    table.note(f"Warning: nothing shows which way the table runs. If the rows are the {usual}s, add --across {other}.")
    return usual


def are_cases(shape: Shape, labels: Sequence[str]) -> bool:
    """Whether most of these labels are dates, or have the words of cases."""
    return _most(labels, lambda label: is_date(label) or mentions(label, shape.case_words))


def _as_cases(shape: Shape, labels: list[str]) -> int:
    """A score for these labels being those of cases, below 0 if they seem to be items."""
    facts = {labels[i] for i in item_facts(shape, labels)}
    weights = {
        label for label in labels if len(label) > 2 and any(means(label, words) for words in shape.per_case.values())
    }
    rest = [label for label in labels if label not in facts | weights]
    rest = [label for label in rest if not is_summary_name(label)] or rest
    if _most(rest, lambda label: is_date(label, ["day"])):
        looks = _DATES
    else:
        looks = _LABELS * (are_cases(shape, rest) - _most(rest, lambda label: mentions(label, shape.item_words)))
    has_facts = len(facts) <= len(rest) and any(len(fact) > 1 and not is_kind_of(fact, NUMBERING) for fact in facts)
    return looks + _FACTS * has_facts - _WEIGHTS * bool(weights)


def _most(labels: Sequence[str], test: Callable[[str], object]) -> bool:
    distinct = set(labels[:_SAMPLE])
    return 2 * sum(map(bool, map(test, distinct))) > len(distinct)
