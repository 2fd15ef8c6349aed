"""The rows of one sheet of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time
from itertools import islice
from typing import Any

from sspm_gym.errors import InputError, unknown
from sspm_gym.limits import CELLS, FILE_BYTES
from sspm_gym.readers.tables.cells import Typed, as_cell
from sspm_gym.readers.tables.rows import Rows, extent, filled
from sspm_gym.readers.wording import listing, quoted

_LAST_ROW = 2**20
_FAR_COLUMN = re.compile(rb" r=[\"']([A-Z]{3})\d")
_NO_RESULT = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def sheet_rows(content: bytes, where: str, sheet: str | None, notes: list[str]) -> Rows:
    """The rows of the sheet that is named, or else of the only one that holds a table."""
    import openpyxl

    try:
        uncomputed = _inspect(content, where)
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it leaves out; none of them is data.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            name = _choose(book, where, sheet, notes)
            numbered = list(_rows(book[name], where))
            if uncomputed:
                formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
                _refuse_uncomputed(formulas[name], book[name], where)
    except InputError:
        raise
    except Exception as error:  # A damaged archive surfaces as almost any kind of error.
        raise InputError(f"{where}: this is not an .xlsx workbook, or it is damaged ({error}).") from None
    width = max((len(row) for _, row in numbered), default=0)
    CELLS.check(width * len(numbered), where)
    cells = [row + [""] * (width - len(row)) for _, row in numbered]
    return Rows(f"{where}, sheet {quoted(name)}", cells, [line for line, _ in numbered], unit="row")


def _inspect(content: bytes, where: str) -> bool:
    """Hold the archive to the limits. Returns whether some formula may lack a stored result."""
    from openpyxl.utils import column_index_from_string

    uncomputed = False
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        FILE_BYTES.check(sum(member.file_size for member in archive.infolist()), f"{where}, unpacked,")
        for member in archive.infolist():
            with archive.open(member) as file:
                part = file.read(member.file_size)
            if any("<!ENTITY".encode(form) in part for form in ("ascii", "utf-16-le", "utf-16-be")):
                raise InputError(f"{where}: the workbook declares XML entities, which can expand without limit.")
            if far := _FAR_COLUMN.findall(part):
                CELLS.check(column_index_from_string(max(far).decode()) * part.count(b"</row>"), where)
            uncomputed = uncomputed or bool(_NO_RESULT.search(part))
    return uncomputed


def _choose(book: Any, where: str, sheet: str | None, notes: list[str]) -> str:
    names: list[str] = [page.title for page in book.worksheets]
    if sheet is not None:
        for name in names:
            if name.casefold() == str(sheet).casefold():
                return name
        raise unknown(f"sheet of {where}:", sheet, names)
    if len(names) == 1:
        return names[0]
    tables = [
        name
        for name in names
        if book[name].sheet_state == "visible"
        and sum(filled(row) > 1 for _, row in islice(_rows(book[name], where), 50)) > 1
    ]
    if len(tables) != 1:
        raise InputError(f"{where}: choose a sheet with --sheet: {listing(tables or names)}.")
    others = [name for name in names if name != tables[0]]
    notes.append(f"Took the sheet {quoted(tables[0])}, and ignored {listing(others)}.")
    return tables[0]


def _rows(page: Any, where: str) -> Iterator[tuple[int, list[str]]]:
    # The size that a sheet declares is often wrong, and openpyxl would cut the rows to it.
    page.reset_dimensions()
    for line, cells in enumerate(page.iter_rows(), 1):
        if line > _LAST_ROW:
            raise InputError(f"{where}: the workbook is damaged: a sheet has over {_LAST_ROW:,} rows.")
        if cells and any(row := ["" if cell.value is None else _text(cell) for cell in cells]):
            yield line, row[: extent(row)]


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    if type(value) is int and not cell.number_format.strip("0"):
        # A postal code is often a number that a format such as 00000 pads.
        return Typed(str(value).zfill(len(cell.number_format)))
    return as_cell(value)


def _refuse_uncomputed(formulas: Any, results: Any, where: str) -> None:
    formulas.reset_dimensions()
    for written, computed in zip(formulas.iter_rows(), results.iter_rows(), strict=True):
        for cell, result in zip(written, computed, strict=True):
            if cell.data_type == "f" and result.value is None and result.data_type == "n":
                raise InputError(
                    f"{where}, cell {cell.coordinate}: the formula has no stored result. "
                    "Open the workbook in a spreadsheet program and save it again."
                )
