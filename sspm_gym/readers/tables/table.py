"""Columns found by role, and read as labels or as numbers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import filterfalse, islice

import numpy as np
import pandas as pd

from sspm_gym.checks import LARGEST
from sspm_gym.errors import InputError, unknown
from sspm_gym.readers.tables.cells import Typed, as_cell, decimal_mark, has_mark, is_missing, key, to_number
from sspm_gym.readers.tables.lookalikes import lookalike_notes
from sspm_gym.readers.wording import listing, quoted

# For each role, the keys of its usual column names with spaces between them, the likeliest first.
Roles = Mapping[str, str]

_WHOLE = re.compile(r"-?[0-9]{1,18}")


@dataclass
class Table:
    """Columns of equal length: object arrays of text, or numeric arrays that came from Python.

    A reader asks for columns by role. The table remembers which were read, to report the others.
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
    _labelled: set[int] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.lines)

    def error(self, row: int | np.integer, cause: str) -> InputError:
        return InputError(f"{self.where}, {self.unit} {self.lines[int(row)]}: {cause}")

    def title(self, column: int) -> str:
        """The name of a column, or its place if it has none."""
        return self.names[column] if self.headed and self.names[column] else f"column{column + 1}"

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

    def find(self, role: str) -> int | None:
        """The column that the user chose for a role, or else the free one with its likeliest name."""
        if role not in self.chosen and self.headed:
            keys = {j: key(self.names[j]) for j in self.free(index=True)}
            for usual in self.roles[role].split():
                if found := [j for j in keys if keys[j] == usual]:
                    self.chosen[role] = self._only(found, f"the {role}")
                    break
        return self.chosen.get(role)

    def free(self, index: bool = False) -> list[int]:
        """The columns that have no role yet, with or without those of a pandas or R index."""
        taken = self.used | set(self.chosen.values()) | (set() if index else self.index)
        return [j for j in range(len(self.names)) if j not in taken]

    def require(self, *roles: str, spare: int = 0) -> list[int]:
        """The columns for `roles`. Those not found by name are taken in order, if that leaves no doubt.

        A table without a header may have up to `spare` more columns after them.
        """
        absent = [role for role in roles if self.find(role) is None]
        free = self.free()
        if len(free) < len(absent):
            free = sorted(self.free(index=True), key=lambda j: j not in self.index)
        if absent and not len(absent) <= len(free) <= len(absent) + (0 if self.headed else spare):
            raise self.lacks(*absent)
        self.chosen.update(zip(absent, free, strict=False))
        return [self.chosen[role] for role in roles]

    def lacks(self, *roles: str) -> InputError:
        titles = [self.title(j) for j in range(len(self.names))]
        return InputError(
            f"{self.where}: cannot tell which column is the {' or the '.join(roles)}. The columns are "
            f"{listing(titles, 15)}. Name it with --column {roles[0]}=NAME."
        )

    def text(self, column: int) -> np.ndarray:
        cells = self.columns[column]
        return cells if cells.dtype == object else np.array([as_cell(cell) for cell in cells.tolist()], object)

    def labels(self, *columns: int, in_order: bool = False) -> tuple[list[str], np.ndarray]:
        """The distinct labels in some columns, and each cell's index among them (rows × columns).

        Labels come in the order of their first appearance, or by value if all are whole numbers.
        """
        self.used.update(columns)
        self._labelled.update(columns)
        cells = np.column_stack([self.text(column) for column in columns])
        codes, distinct = pd.factorize(cells.ravel())
        labels = [str(label) for label in distinct]
        if "" in labels:
            row, place = np.argwhere(cells == "")[0]
            raise self.error(row, f"the cell in {quoted(self.title(columns[place]))} is empty.")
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
        self.used.add(column)
        cells = self.columns[column]
        values = self._parse(column) if cells.dtype == object else cells.astype(float)
        wrong = (values < least) | (values > most) | (np.isnan(values) & (not missing))
        if wrong.any():
            row = wrong.argmax()
            if np.isnan(values[row]):
                raise self.error(row, f"the number in {quoted(self.title(column))} is missing.")
            bound = f"at least {least:g}" if values[row] < least else f"at most {most:g}"
            raise self.error(row, f"{quoted(self.title(column))} is {values[row]:g}; it must be {bound}.")
        return values

    def one_each(self, column: int, values: np.ndarray, owners: np.ndarray, labels: list[str]) -> np.ndarray:
        """For each label, the one value that its rows agree on. A row may have NaN, or the owner -1."""
        rows = np.flatnonzero(~np.isnan(values) & (owners >= 0))
        result = np.full(len(labels), np.nan)
        given, first = np.unique(owners[rows], return_index=True)
        result[given] = values[rows[first]]
        title = quoted(self.title(column))
        if (differing := rows[values[rows] != result[owners[rows]]]).size:
            row, owner = differing[0], owners[differing[0]]
            raise self.error(
                row,
                f"{title} is {values[row]:g} for {quoted(labels[owner])}, "
                f"but was {result[owner]:g} on an earlier {self.unit}.",
            )
        if len(given) < len(labels):
            owner = np.isnan(result).argmax()
            cause = f"the number in {title} is missing for {quoted(labels[owner])}."
            owned = np.flatnonzero(owners == owner)
            raise self.error(owned[0], cause) if owned.size else InputError(f"{self.where}: {cause}")
        return result

    def report(self) -> None:
        """Note which column played which role, and which were left out."""
        by_place = sorted(self.chosen.items(), key=lambda pair: pair[1])
        if roles := [f"{quoted(self.title(j))} as the {role}" for role, j in by_place if j in self.used]:
            self.notes.append(f"Took {', '.join(roles)}.")
        if ignored := [self.title(j) for j in range(len(self.names)) if j not in self.used]:
            self.notes.append(f"Ignored the column{'s' * (len(ignored) > 1)} {listing(ignored)}.")

    def _only(self, found: list[int], what: str) -> int:
        if len(found) > 1:
            raise InputError(
                f"{self.where}: columns {found[0] + 1} and {found[1] + 1} could both be {what}. "
                "Rename one, or choose by its place with --column ROLE=NUMBER."
            )
        return found[0]

    def _parse(self, column: int) -> np.ndarray:
        cells = self.columns[column]
        joined = "".join(cells)
        mark = self.decimal or (self._decimal_mark(column) if "." in joined or "," in joined else ".")
        # Python reads 1_000 as a number too.
        if mark == "." and "_" not in joined:
            try:
                return np.where((cells == "") | (cells == "NA"), "nan", cells).astype(float)
            except ValueError:
                pass
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if (value := to_number(cell, mark)) is not None:
                values[row] = value
            elif not is_missing(cell):
                other = to_number(cell, "," if mark == "." else ".") is not None
                cause = f" when the decimal mark is {mark!r}" if other else ""
                raise self.error(row, f"{quoted(cell)} in {quoted(self.title(column))} is not a number{cause}.")
        return values

    def _decimal_mark(self, column: int) -> str:
        """The mark that the column shows, or else the one that the rest of the table shows."""
        cells = self.columns[column]
        if mark := decimal_mark(cells):
            return mark
        marked = islice((row for row, cell in enumerate(cells) if has_mark(cell)), 1000)
        doubtful = [row for row in marked if to_number(cells[row], ".") != to_number(cells[row], ",")]
        if not doubtful:
            return "."
        others = islice((other for j, other in enumerate(self.columns) if j not in self._labelled), 20)
        marks = {decimal_mark(other[:100]) for other in others if other.dtype == object} - {None}
        if len(marks) == 1:
            return marks.pop() or "."
        cell = cells[doubtful[0]]
        # A program writes 1.200 beside 14.000, or 1.2 beside 14. Only thousands give 1.200 beside 14.
        grouped = any(cells[row].endswith("0") for row in doubtful) and any(
            other.isdigit() and other != "0" and not isinstance(other, Typed) for other in cells
        )
        if "." in cell and (self.separator == "," or not (grouped or self.separator == ";")):
            return "."
        raise self.error(
            doubtful[0],
            f"{quoted(cell)} in {quoted(self.title(column))} could be {to_number(cell, '.'):g} or "
            f"{to_number(cell, ','):g}. Say which with --decimal . or --decimal ,",
        )
