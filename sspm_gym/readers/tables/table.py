"""A table whose columns are found by role and read as labels or numbers, and the items that its rows belong to."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress, filterfalse
from typing import NamedTuple

import numpy as np
import pandas as pd

from sspm_gym.errors import InputError, unknown
from sspm_gym.readers.tables.cells import (
    as_cell,
    as_flag,
    is_amount,
    is_error,
    is_missing,
    is_number,
    key,
    lookalike_notes,
    to_number,
)
from sspm_gym.readers.tables.names import COST, PERCENT, is_cost, means, mentions
from sspm_gym.readers.tables.numbers import parse_column
from sspm_gym.readers.tables.wording import listing, quoted
from sspm_gym.utils.checks import LARGEST

# For each role, the keys of its usual column names with spaces between them, the likeliest first.
Roles = Mapping[str, str]
Test = Callable[[str, str], bool]

_WHOLE = re.compile(r"-?[0-9]{1,18}")
_DECIMALS = re.compile(r"(?:-?[0-9]{1,50}+(?:[.,][0-9]{1,50}+)?(?:\0|\Z))++")


class Reporter:
    """Something that is being read. `where` names it in errors, and `notes` say how it was read."""

    where: str
    notes: list[str]

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.where}: {cause}")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


@dataclass
class Table(Reporter):
    """Columns of equal length: object arrays of text, or numeric arrays.

    `chosen` maps roles to columns, and `asked` holds the roles that the user gave. `used` holds the columns that
    were read, so that the others can be reported, and `labelled` those read as labels. `index` holds those of a
    pandas or R index. `kept` has the names given with --column keep, `codes` those given with --missing, and
    `faults` the error of each unreadable column. `wanted` is as in `Source`.
    """

    where: str
    names: list[str]
    columns: list[np.ndarray]
    lines: Sequence[object]
    notes: list[str]
    unit: str = "line"
    headed: bool = True
    separator: str = ""
    decimal: str | None = None
    roles: Roles = field(default_factory=dict)
    chosen: dict[str, int] = field(default_factory=dict)
    index: set[int] = field(default_factory=set)
    used: set[int] = field(default_factory=set)
    labelled: set[int] = field(default_factory=set)
    asked: set[str] = field(default_factory=set)
    kept: set[str] = field(default_factory=set)
    codes: list[str] = field(default_factory=list)
    faults: dict[int, str] = field(default_factory=dict)
    wanted: Roles = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def error(self, row: int | np.integer, cause: str) -> InputError:
        return InputError(f"{self.where}, {self.unit} {self.lines[int(row)]}: {cause}")

    def keep_rows(self, rows: np.ndarray | slice) -> None:
        self.columns = [cells[rows] for cells in self.columns]
        self.lines = self.lines[rows] if isinstance(rows, slice) else list(compress(self.lines, rows))

    def title(self, column: int) -> str:
        """The name of a column, or its place if it has none."""
        return name if (name := self.names[column]) and (self.headed or not name.isdigit()) else f"column{column + 1}"

    def quoted(self, column: int) -> str:
        return quoted(self.title(column))

    def named(self, name: object) -> int | None:
        """The column with this name, or else at this place, counted from 1."""
        wanted = as_cell(name)
        titles = [self.title(j) for j in range(len(self.names))]
        places = [str(j + 1) for j in range(len(titles))]
        for texts, text in ((self.names, wanted), (map(key, titles), key(wanted)), (places, wanted)):
            if text and (found := [j for j, other in enumerate(texts) if other == text]):
                return self._only(found, f"{wanted!r}")
        return None

    def column(self, name: object) -> int:
        if (found := self.named(name)) is None:
            raise unknown(f"column of {self.where}:", name, map(self.title, range(len(self.names))))
        return found

    def reserve(self) -> None:
        """Keep the columns that options name from being taken for another role."""
        for role, name in self.wanted.items():
            if (column := self.named(name)) is not None:
                self.chosen[role] = column

    def find(self, role: str) -> int | None:
        """The column that the user chose for a role, or else the free one with its likeliest name."""
        if role not in self.chosen and self.headed:
            keys = {j: key(self.names[j]) for j in self.free(index=True) if self.names[j] not in self.kept}
            for usual in self.roles.get(role, "").split():
                if found := [j for j in keys if keys[j] == usual]:
                    self.chosen[role] = self._only(found, f"the {role}")
                    break
        return self.chosen.get(role)

    def like(self, role: str, vocabulary: str, numeric: bool | None = True, test: Test = mentions) -> int | None:
        """As `find`, or else the one free column whose name has a word of the vocabulary, as `store_lat` has."""
        if self.find(role) is None and self.headed:
            found = [j for j in self.free() if test(self.names[j], vocabulary) and self.names[j] not in self.kept]
            if found := [j for j in found if numeric in (None, self.is_numeric(j))]:
                self.chosen[role] = self._only(found, f"the {role}")
        return self.chosen.get(role)

    def match(self, vocabularies: Roles) -> None:
        """Give each open role to the one free column whose name has a word of that role, and none of the others."""
        hits = {
            role: {j for j in self.free() if self.headed and mentions(self.names[j], vocabulary)}
            for role, vocabulary in vocabularies.items()
            if self.find(role) is None
        }
        for role, found in hits.items():
            own = found.intersection(self.free()).difference(*(hits[other] for other in hits if other != role))
            if len(own) == 1:
                self.chosen[role] = own.pop()

    def costs(self) -> list[int]:
        """The free columns of costs: those with a plain name such as `Capex`, or else any such as `Running cost`."""
        named = [j for j in self.free() if self.headed and is_cost(self.names[j]) and self.names[j] not in self.kept]
        found = list(filter(self.is_numeric, named))
        return [j for j in found if means(self.names[j], COST)] or found

    def find_cost(self) -> int | None:
        """The column of costs that the user chose, or else the first."""
        if "cost" not in self.chosen and (found := self.costs()):
            self.chosen["cost"] = found[0]
        return self.chosen.get("cost")

    def add(self, name: str, cells: Sequence[str] | np.ndarray) -> int:
        """Append a column of text, and return its place."""
        self.names.append(name)
        self.columns.append(np.array(cells, object))
        return len(self.names) - 1

    def is_blank(self, column: int) -> bool:
        return self.columns[column].dtype == object and all(map(is_missing, self.columns[column]))

    def flags(self, column: int) -> np.ndarray | None:
        """The column as 0 and 1, if it holds only those, or yes and no, or ticks and blanks."""
        codes, cells = pd.factorize(self.columns[column], use_na_sentinel=False)
        flags = [as_flag(as_cell(cell)) for cell in cells[:21]]
        return None if len(cells) > 20 or None in flags else np.array(flags, float)[codes]

    def is_numeric(self, column: int) -> bool:
        """Whether most of the column's first cells are numbers."""
        if self.columns[column].dtype != object:
            return True
        if not self.codes and _DECIMALS.fullmatch("\0".join(self.columns[column][:200])):
            return True
        cells = [cell for cell in self.columns[column][:200] if not is_missing(cell) and cell not in self.codes]
        return 2 * sum(map(is_amount if column else is_number, cells)) > len(cells)

    def count_distinct(self, column: int) -> int:
        return len(pd.unique(self.columns[column]))

    def free(self, index: bool = False) -> list[int]:
        """The columns that have no role yet, with or without those of a pandas or R index."""
        taken = self.used | set(self.chosen.values()) | (set() if index else self.index)
        return [j for j in range(len(self.names)) if j not in taken]

    def require(self, *roles: str, spare: int = 0, number: str = "") -> list[int]:
        """The columns for `roles`. Those not found by name are taken in order, if that leaves no doubt.

        A table without a header may have up to `spare` more columns after them. The role `number` goes to
        the only column of numbers, wherever that stands.
        """
        absent = [role for role in roles if self.find(role) is None]
        free = self.free()
        if len(free) < len(absent):
            free = sorted(self.free(index=True), key=lambda j: j not in self.index)
        if number in absent and len(numeric := list(filter(self.is_numeric, free))) == 1:
            self.chosen[number] = free.pop(free.index(numeric[0]))
            absent.remove(number)
        if absent and not len(absent) <= len(free) <= len(absent) + (0 if self.headed else spare):
            raise self.lacks(*absent)
        for role, column in zip(absent, free, strict=False):
            if role != number and self.headed and is_cost(self.names[column]) and self.is_numeric(column):
                raise self.lacks(role)
            self.chosen[role] = column
        return [self.chosen[role] for role in roles]

    def lacks(self, *roles: str, hint: str = "") -> InputError:
        titles = [self.title(j) for j in range(len(self.names))]
        return self.refusal(
            f"cannot tell which column is the {' or the '.join(roles)}. The columns are "
            f"{listing(titles, 15)}. Name it with --column {roles[0]}=NAME.{hint}"
        )

    def text(self, column: int, most: int | None = None) -> np.ndarray:
        cells = self.columns[column][:most]
        return cells if cells.dtype == object else np.array([as_cell(cell) for cell in cells.tolist()], object)

    def labels(self, *columns: int, in_order: bool = False) -> tuple[list[str], np.ndarray]:
        """The distinct labels in some columns, and each cell's index among them (rows × columns).

        Labels come in the order of their first appearance, or by value if all are whole numbers.
        """
        self.use(*columns)
        self.labelled.update(columns)
        if not in_order and all(self.columns[column].dtype == np.int64 for column in columns):
            return _whole_labels(np.column_stack([self.columns[column] for column in columns]))
        cells = np.column_stack([self.text(column) for column in columns])
        codes, distinct = pd.factorize(cells.ravel())
        labels = [str(label) for label in distinct]
        if "" in labels:
            row, place = np.argwhere(cells == "")[0]
            roles = [role for role, j in self.chosen.items() if j == columns[place] and role != "label"]
            hint = "".join(f" Fill it in, or choose another column with --column {role}=NAME." for role in roles[:1])
            raise self.error(row, f"the cell in {self.quoted(columns[place])} is empty.{hint}")
        if errors := [label for label in labels if is_error(label)]:
            self.note(
                f"Warning: took {listing(errors, 3)} as a label, though it is a spreadsheet's error. Mend the formula."
            )
        self.notes.extend(lookalike_notes(labels))
        strays = list(filterfalse(_WHOLE.fullmatch, labels))
        if 0 < 4 * len(strays) <= len(labels):
            self.notes.append(f"Took {listing(strays)} as labels, though the others are whole numbers.")
        if not in_order and not strays:
            order = np.argsort(np.array(list(map(int, labels))), kind="stable")
            labels, codes = [labels[i] for i in order], np.argsort(order)[codes]
        return labels, codes.reshape(cells.shape)

    def unique_labels(self, column: int) -> list[str]:
        """One label for each row."""
        labels, codes = self.labels(column, in_order=True)
        if len(labels) < len(self):
            row = np.flatnonzero(codes[:, 0] != np.arange(len(self)))[0]
            first = f"{self.unit} {self.lines[codes[row, 0]]}"
            raise self.error(row, f"{quoted(labels[codes[row, 0]])} is already on {first}.")
        return labels

    def numbers(self, column: int, least: float = -LARGEST, most: float = LARGEST, missing: bool = False) -> np.ndarray:
        """A column as floats in [least, most], with NaN where a cell is `missing`, if that is allowed."""
        self.use(column)
        cells = self.columns[column]
        if cells.dtype == object and self.codes:
            cells = np.where(pd.Series(cells, dtype=object).isin(self.codes), "", cells)
        values = parse_column(self, column, cells, missing) if cells.dtype == object else cells.astype(float)
        for code in self.codes:
            values[values == to_number(code, "," if "," in code else ".")] = np.nan
        wrong = (values < least) | (values > most) | (np.isnan(values) & (not missing))
        if wrong.any():
            row = wrong.argmax()
            if np.isnan(values[row]):
                raise self.error(row, f"the number in {self.quoted(column)} is missing.")
            bound = f"at least {least:g}" if values[row] < least else f"at most {most:g}"
            raise self.error(row, f"{self.quoted(column)} is {values[row]:g}; it must be {bound}.")
        return values

    def chances(self, column: int, missing: bool = False) -> np.ndarray:
        """A column of numbers in [0, 1], or of percentages if its name says so and some number is above 1."""
        if mentions(self.title(column), PERCENT):
            values = self.numbers(column, 0, 100, missing)
            title = self.quoted(column)
            if (values > 1).any():
                self.note(f"Took {title} as percentages.")
                return values / 100
            if not any("%" in cell for cell in self.text(column)):
                self.note(f"Warning: no number in {title} is above 1, so they are taken as shares, not percentages.")
        return self.numbers(column, 0, 1, missing)

    def one_each(
        self, column: int, values: np.ndarray, owners: np.ndarray, labels: list[str], spare: Collection[int] = ()
    ) -> np.ndarray:
        """Each label's value, on which all of its rows must agree. Only the labels in `spare` may have none.

        `owners` gives each row's label, or -1. A row whose value is NaN or None is passed over.
        """
        rows = np.flatnonzero(~pd.isna(values) & (owners >= 0))
        result = np.full(len(labels), np.nan, values.dtype)
        given, first = np.unique(owners[rows], return_index=True)
        result[given] = values[rows[first]]
        title, is_text = self.quoted(column), values.dtype == object
        for row in rows[values[rows] != result[owners[rows]]][:1]:
            now, before = (quoted(x) if is_text else f"{x:.10g}" for x in (values[row], result[owners[row]]))
            raise self.error(
                row, f"{title} is {now} for {quoted(labels[owners[row]])}, but was {before} on an earlier {self.unit}."
            )
        for owner in np.setdiff1d(np.flatnonzero(pd.isna(result)), np.array(list(spare), int))[:1]:
            cause = f"the {'name' if is_text else 'number'} in {title} is missing for {quoted(labels[owner])}."
            owned = np.flatnonzero(owners == owner)
            raise self.error(owned[0], cause) if owned.size else self.refusal(f"{cause}")
        return result

    def report(self) -> None:
        """Note which column played which role, and which were left out. Refuse to drop one that was asked for."""
        by_place = sorted(self.chosen.items(), key=lambda pair: pair[1])
        for role, j in by_place:
            if role in self.asked and role != "cost" and j not in self.used:
                raise self.refusal(
                    f"{self.quoted(j)} was named as the {role}, but a table of this shape has "
                    f"no use for one. Drop --column {role}, or name the columns that go with it."
                )
        if roles := [f"{self.quoted(j)} as {'the ' * (len(role) > 1)}{role}" for role, j in by_place if j in self.used]:
            self.notes.append(f"Took {', '.join(roles)}.")
        if self.codes:
            self.note(f"Took {listing(self.codes)} as a missing number, as asked.")
        left = [j for j in range(len(self.names)) if j not in self.used and j != self.chosen.get("cost")]
        if ignored := list(map(self.title, left)):
            self.notes.append(f"Ignored the column{'s' * (len(ignored) > 1)} {listing(ignored, 30)}.")

    def use(self, *columns: int) -> None:
        """Count columns as read."""
        for column in columns:
            if column in self.faults:
                raise InputError(self.faults[column])
        self.used.update(columns)

    def _only(self, found: list[int], what: str) -> int:
        if len(found) > 1:
            raise self.refusal(
                f"columns {found[0] + 1} and {found[1] + 1} could both be {what}. "
                "Rename one, or choose by its place with --column ROLE=NUMBER."
            )
        return found[0]


def _whole_labels(cells: np.ndarray) -> tuple[list[str], np.ndarray]:
    if cells.size and cells.min() >= 0 and cells.max() < 4 * cells.size:
        present = np.zeros(cells.max() + 1, bool)
        present[cells] = True
        distinct, codes = np.flatnonzero(present), cells if present.all() else (np.cumsum(present) - 1)[cells]
    else:
        codes, distinct = pd.factorize(cells.ravel(), sort=True)
    return list(map(str, distinct.tolist())), codes.reshape(cells.shape)


class Items(NamedTuple):
    """The items' labels and, where rows of a table belong to items, that table and each row's item."""

    labels: list[str]
    table: Table | None = None
    owners: np.ndarray | None = None

    def take(self, kept: np.ndarray) -> "Items":
        """Only these items. The rows of the others get the owner -1."""
        places = np.full(len(self.labels) + 1, -1)
        places[kept] = np.arange(len(kept))
        return Items([self.labels[i] for i in kept], self.table, None if self.owners is None else places[self.owners])
