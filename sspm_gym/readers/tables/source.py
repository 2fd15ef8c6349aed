"""What the user handed over: a file, or an object in Python."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, TypedDict
from unicodedata import normalize

import chardet
import numpy as np
import pandas as pd
from scipy import sparse

from sspm_gym.errors import InputError, unknown
from sspm_gym.readers.tables.arff_file import arff_rows, is_arff
from sspm_gym.readers.tables.bulk import bulk_table
from sspm_gym.readers.tables.cells import Uncomputed, as_cell, is_number, key
from sspm_gym.readers.tables.header import take_header
from sspm_gym.readers.tables.rows import Rows, split_rows
from sspm_gym.readers.tables.table import Reporter, Roles, Table
from sspm_gym.readers.tables.totals import drop_totals, is_total
from sspm_gym.readers.tables.wording import listing, quoted
from sspm_gym.readers.tables.workbook import is_workbook, sheet_rows
from sspm_gym.utils import checks
from sspm_gym.utils.files import read_bytes
from sspm_gym.utils.limits import ENTRIES

# For each role, a column's name or its place from 1. The roles "ignore" and "keep" may have several,
# and may name rows too.
Columns = Mapping[str, str | int | Sequence[str | int]]
# Adds to a table the columns that follow from its others, so that the user may name them too.
Derive = Callable[[Table, Roles], None] | None

# What pandas, R and readr call an index column that they have read back in.
_INDEX_NAME = re.compile(r"|Unnamed: \d+(\.\d+)?|\.\.\.1|level_0|index|row\.?names")
_CONTROL = re.compile("[\x01-\x08\x0e-\x19]")
# East Asian keyboards type digits in full width.
_WIDE_NUMBER = re.compile(r"(?<!\w)[－＋]?[０-９][０-９．]*+(?!\w)")
# Western text has no long run of accented letters, and none of these signs inside a word.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|[A-Za-z][‚ƒ„†‡ˆ‰‹˜›¡-©«¬¯±¶¸¹»-¿³][A-Za-z]|[a-z][ŽŠŒŸ]|\ufffd")
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF file",
    b"\x93NUMPY": "a NumPy file",
    b"BZh9": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
}
_OTHER_TEXTS = {
    "XML or HTML": r"<(?:\?xml|!doctype|html|table)",
    "JSON": r'[{\[]\s*["{\[]',
    "Graphviz's DOT": r"(?:strict )?(?:di)?graph\b.*\{",
    "UCINET's DL": r"dl[ ,\n]+n ?=",
    "GUESS's GDF": "nodedef>",
}
# Only the file's name tells these from a table. Each has what to do instead.
_LOOK_LIKE_TABLES = {
    ".gmt": "Delete its second column, the descriptions, and name the file .txt",
    ".lgl": "Save the graph as a list of edges",
    ".metis": "Save the graph as a list of edges",
}


class Layout(TypedDict, total=False):
    """Options that settle how a file is read. Each is found from the file unless it is given."""

    decimal: str | None
    separator: str | None
    encoding: str | None
    header: int | None
    sheet: str | None
    across: str | None
    missing: str | float | Sequence[str | float] | None


class Source(Reporter):
    """One input, with the notes that reading it has given so far.

    `wanted` holds, by role, the options that may name a column or a row with a value for each item.
    """

    def __init__(self, data: Any, columns: Columns | None, layout: Layout, wanted: Roles | None = None) -> None:
        for option, value in layout.items():
            if option not in Layout.__annotations__:
                raise InputError(f"Unknown argument {option!r}.")
            if value is not None and option == "header":
                checks.integer("header", value)
            elif option != "missing" and not isinstance(value, str | None):
                raise InputError(f"{option} must be text, not {value!r}.")
        if layout.get("decimal") not in (None, ".", ","):
            raise InputError(f"The decimal mark must be '.' or ',', not {layout['decimal']!r}.")
        if not isinstance(columns, Mapping | None):
            raise InputError(f"columns must map roles to column names, not be {columns!r}.")
        self.data, self.layout, self.wanted = data, layout, wanted or {}
        self.columns = {
            role: list(names) if isinstance(names, list | tuple) else [names] for role, names in (columns or {}).items()
        }
        codes: Any = layout.get("missing")
        self.codes = [] if codes is None else list(map(as_cell, codes if isinstance(codes, list | tuple) else [codes]))
        self.kept = set(map(as_cell, self.columns.get("keep", [])))
        self.labels: set[str] = set()
        self.notes: list[str] = []
        self.is_file = isinstance(data, str | os.PathLike)
        self.where = str(data) if self.is_file else f"the {type(data).__name__}"
        self.name = Path(data).name if self.is_file else None

    @cached_property
    def content(self) -> bytes:
        return read_bytes(self.data)

    @cached_property
    def text(self) -> str:
        """The text of a text file, and "" for anything else."""
        if not self.is_file or is_workbook(self.content):
            return ""
        for start, what in _OTHER_FORMATS.items():
            if self.content.startswith(start):
                raise self.refusal(f"this is {what}. Save the table as CSV or .xlsx.")
        encoding = self.layout.get("encoding") or _guess_encoding(self.content, self.notes)
        try:
            text = self.content.decode(encoding)
        except UnicodeDecodeError as error:
            place = f"{self.where}, line {len((error.object[: error.start] + b'.').splitlines())}"
            raise InputError(
                f"{place}: the text is not valid {encoding}. It is damaged, or needs --encoding."
            ) from None
        except (LookupError, ValueError):
            raise InputError(f"Unknown encoding {encoding!r}. Try utf-8, utf-16, cp1252 or cp1251.") from None
        if len(_CONTROL.findall(head := text[:65_536])) > 2 + len(head) / 100:
            raise self.refusal("this is not text. Save the table as CSV or .xlsx.")
        text = text.replace("\ufeff", "").replace("\0", "").rstrip("\x1a")
        if not text.isascii():
            text = _WIDE_NUMBER.sub(lambda number: normalize("NFKC", number[0]), text)
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text

    def lead_notes(self, counts: str, *notes: str) -> None:
        """Put first a note of what was read, such as "3 sites", and then these."""
        self.notes[:0] = [f"{f'From {self.name}, read' if self.name else 'Read'} {counts}.", *notes]

    def across(self, *roles: str) -> str | None:
        """The role that the user says runs across the header, which must be one of these."""
        if (role := self.layout.get("across")) is not None and role not in roles:
            raise unknown("role for --across:", role, roles)
        return role

    def table(self, roles: Roles, wide: bool = False, also: Sequence[object] = (), derive: Derive = None) -> Table:
        """The input as a table, with the columns that the user chose set in their roles.

        `also` holds options that may name a column, and so help to find the header.
        """
        wide = wide or self.layout.get("across") is not None
        if isinstance(self.data, Mapping) and not wide:
            raise InputError("A mapping could hold columns or neighbours. Give a DataFrame, or a list of rows.")
        if self.is_file:
            named = [*also, *self.wanted.values(), *chain.from_iterable(self.columns.values())]
            table = self._file_table(_usual(roles, named), wide)
        else:
            table = frame_table(self._frame(), self.where, self.notes)
        table.decimal = self.layout.get("decimal")
        if derive:
            derive(table, roles)
        return self.assign(table, roles)

    def assign(self, table: Table, roles: Roles) -> Table:
        """Apply to a table what the user said of its columns."""
        for role in self.columns:
            if role not in (known := [*roles, "cost", "ignore", "keep"]):
                raise unknown("column role", role, known)
        table.roles, table.codes, table.wanted = roles, self.codes, self.wanted
        if table.headed:
            table.index.update(j for j, name in enumerate(table.names) if _INDEX_NAME.fullmatch(name))
        for role, names in self.columns.items():
            if role in ("ignore", "keep"):
                _set_aside(table, names, role == "keep")
                continue
            chosen = [table.column(name) for name in names]
            if len(chosen) != 1 or chosen[0] in table.chosen.values():
                raise InputError(f"The role {role} needs one column of its own, not {names!r}.")
            table.chosen[role] = chosen[0]
            table.asked.add(role)
        return table

    def rows(self) -> Rows:
        """The rows of a file, before its header is looked for."""
        if is_workbook(self.content):
            return sheet_rows(self.content, self.where, self.layout.get("sheet"), self.notes)
        return arff_rows(self.text, self.where) if is_arff(self.text) else self._split(self.text, self.notes)

    def bare_table(self, text: str, names: list[str], roles: Roles) -> Table:
        """The lines of a fixed format: cells between spaces, in the columns `names`."""

        def read(text: str, notes: list[str]) -> Table:
            rows = split_rows(text, self.where, " ", ".", [])
            for i, row in enumerate(rows.cells):
                if len(row) != len(names):
                    raise rows.error(i, f"expected {', '.join(names)}, but found {listing(row)}.")
            columns = list(np.array(rows.cells, dtype=object).reshape(-1, len(names)).T)
            return Table(self.where, names, columns, rows.lines, notes, separator=" ", decimal=".", roles=roles)

        table = bulk_table(text, read, self.notes) or read(text, self.notes)
        table.codes = self.codes
        return table

    def refuse_columns(self, form: str) -> None:
        if self.columns:
            raise InputError(f"{self.where} is {form}, which has no columns to choose with --column.")

    def _split(self, text: str, notes: list[str]) -> Rows:
        if self.layout.get("sheet") is not None:
            raise InputError(f"{self.where} is not a workbook, so --sheet does not apply.")
        for form, opening in _OTHER_TEXTS.items():
            if re.match(rf"(?:\s|[%#].*)*+(?:{opening})", text[:100_000], re.IGNORECASE):
                raise self.refusal(f"this is {form}. Save the table as CSV or .xlsx.")
        if (ending := Path(self.where).suffix.lower()) in _LOOK_LIKE_TABLES:
            raise self.refusal(f"the {ending} format is not read. {_LOOK_LIKE_TABLES[ending]}.")
        return split_rows(text, self.where, self.layout.get("separator"), self.layout.get("decimal"), notes)

    def _file_table(self, usual: set[str], wide: bool) -> Table:
        def read(text: str, notes: list[str]) -> Table:
            return self._headed(self._split(text, notes), usual, wide, notes)

        table = None if is_arff(self.text) else bulk_table(self.text, read, self.notes)
        return table or self._headed(self.rows(), usual, wide, self.notes)

    def _headed(self, rows: Rows, usual: set[str], wide: bool, notes: list[str]) -> Table:
        header = take_header(rows, usual, rows.header or self.layout.get("header"), wide, notes, self.labels)
        doubts = drop_totals(rows, self.kept, notes)
        # The totals of a wide table get a closer look once its shape is known.
        notes.extend([] if wide else doubts)
        cells = np.array(rows.cells, dtype=object).T
        kept = [j for j, column in enumerate(cells) if (header and header[j]) or any(column)]
        names = [header[j] if header else str(place) for place, j in enumerate(kept, 1)]
        columns = [cells[j] for j in kept]
        table = Table(rows.where, names, columns, rows.lines, notes, rows.unit, bool(header), rows.separator)
        for j, column in enumerate(columns if rows.uncomputed else ()):
            if formula := next((cell for cell in (names[j], *column) if isinstance(cell, Uncomputed)), None):
                if wide and is_total(names[j]) and names[j] not in self.kept:
                    notes.append(f"Skipped {quoted(names[j])}, a summary whose formulas were never calculated.")
                    table.used.add(j)
                table.faults[j] = (
                    f"{self.where}, cell {formula.place}: the formula has no stored result, since it was never "
                    "calculated. Open the workbook in a spreadsheet program, recalculate it and save it again."
                )
        return table

    def _frame(self) -> pd.DataFrame:
        data = self.data
        if sparse.issparse(data):
            ENTRIES.check(np.prod(data.shape, dtype=float), self.where)
            data = data.toarray()
        try:
            if isinstance(data, list | tuple) and not any(isinstance(row, Mapping) for row in data[:1]):
                # With a common type, whole numbers beside a float column would lose digits.
                return pd.DataFrame(list(data), dtype=object)
            return pd.DataFrame(data)
        except (TypeError, ValueError):
            raise InputError(f"Cannot read {self.where}: give a path, a DataFrame or a 2-D array.") from None


def _guess_encoding(content: bytes, notes: list[str]) -> str:
    """chardet's guess, made from where the text stops being ASCII. A guess other than Unicode gets a note."""
    word = None if content.isascii() else re.search(rb"[\x80-\xff][\x40-\xff]*", content)
    sample = content[max(word.start() - 20_000, 0) // 4 * 4 if word else 0 :][:100_000]
    encoding = (
        chardet.detect(sample, prefer_superset=True, exclude_encodings=["utf-7"])["encoding"] or "utf-8"
    ).lower()
    if encoding.startswith("utf"):
        return encoding
    # UTF-8 with a few stray bytes is a damaged file, to be refused with its line.
    if not word or len(sample) - len(text := sample.decode("utf-8", "replace")) > 3 * text.count("\ufffd"):
        return "utf-8"
    # With a few accented names to go by, chardet takes a third of Western European tables for something else.
    encoding = encoding if _NOT_WESTERN.search(sample.decode("cp1252", "replace")) else "cp1252"
    example = next(word for word in re.split(r"[\s,;|]", sample.decode(encoding, "replace")) if not word.isascii())
    notes.append(f"The text is not UTF-8. Read it as {encoding}; if {example[:30]!r} is wrong, set --encoding.")
    return encoding


def _set_aside(table: Table, names: Sequence[object], keep: bool) -> None:
    """Mark columns, or rows by their label, as data or as left out."""
    titles = []
    for name in names:
        rows = np.zeros(len(table), bool)
        if table.named(name) is None:
            for j in range(len(table.names) if keep else min(2, len(table.names))):
                rows |= table.text(j) == as_cell(name)
        if not rows.any():
            titles.append(table.title(column := table.column(name)))
            table.used.update([] if keep else [column])
            continue
        titles.append(as_cell(name))
        if rows.all() and not keep:
            raise table.refusal(f"every row has the label {name!r}, so ignoring it leaves no data.")
        if not keep:
            table.keep_rows(~rows)
    if keep:
        table.kept.update(titles)
    elif titles:
        table.note(f"Ignored {listing(titles)}, as asked.")


def _usual(roles: Roles, options: list[object]) -> set[str]:
    """The keys of the names that a header is likely to hold."""
    asked = {key(name) for name in options if isinstance(name, str) and not is_number(name)}
    return {name for names in roles.values() for name in names.split()} | (asked - {""})


def frame_table(frame: pd.DataFrame, where: str, notes: list[str]) -> Table:
    """A DataFrame as a table. Its index, unless it only counts the rows, comes after the columns."""
    if frame.empty:
        raise InputError(f"{where}: there is no data.")
    names = [" ".join(map(as_cell, name)) if isinstance(name, tuple) else as_cell(name) for name in frame.columns]
    columns = [_cells(frame.iloc[:, j]) for j in range(len(names))]
    headed = list(frame.columns) != list(range(len(names)))
    table = Table(where, names, columns, range(len(frame)), notes, "row", headed)
    if any(frame.index.names) or not frame.index.equals(pd.RangeIndex(len(frame))):
        for level, name in enumerate(frame.index.names):
            table.index.add(len(names))
            names.append(as_cell(name) or "index")
            columns.append(_cells(pd.Series(frame.index.get_level_values(level))))
    return table


def _cells(series: pd.Series) -> np.ndarray:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf":
        return series.to_numpy()
    pairs = zip(series.tolist(), series.isna().tolist(), strict=True)
    return np.array(["" if absent else as_cell(value) for value, absent in pairs], dtype=object)
