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
from sspm_gym.readers.tables.cells import Typed, Uncomputed, as_cell
from sspm_gym.readers.tables.rows import Rows, extent, filled
from sspm_gym.readers.tables.wording import count, listing, quoted
from sspm_gym.utils.limits import CELLS, EMPTY_CELLS, FILE_BYTES

_LAST_ROW = 2**20
_FAR_COLUMN = re.compile(rb" r=[\"']([A-Z]{3})\d")
_EMPTY_RUN = re.compile(rb"(?:<(?:\w+:)?c(?: [^<>]*)?(?:/>|></(?:\w+:)?c>))++(</(?:\w+:)?row>)?")
_EMPTY_ROW = re.compile(rb"<(?:\w+:)?row [^<>]*(?:/>|></(?:\w+:)?row>)")
_UNPLACED = re.compile(rb"<(?:\w+:)?(?:c|row)(?:[/>]| (?!r=))")
_SHEET = re.compile(rb"<(\w+:|)sheetData[ >]")
_MERGED = re.compile(rb"mergeCell ref=[\"']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})[\"']")
_NO_RESULT = re.compile(rb"(?:</f>|<f [^<>]*/>)(?:<v ?/>|<v></v>)?</c>")
_ZERO_RESULT = b"</f><v>0</v>"
_RECALCULATE = re.compile(rb"fullCalcOnLoad=[\"'](?:1|true)")


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def sheet_rows(content: bytes, where: str, sheet: str | None, notes: list[str]) -> Rows:
    """The rows of the sheet that is named, or else of the only one that holds a table."""
    import openpyxl

    try:
        content, stale = _inspected(content, where)
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it leaves out; none of them is data.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            name = _choose(book, where, sheet, notes)
            rows = dict(_rows(book[name], where))
            with book[name]._get_source() as file:
                part = file.read()
            if uncomputed := bool(_NO_RESULT.search(part) or (stale and _ZERO_RESULT in part)):
                formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
                _mark_uncomputed(rows, formulas[name], book[name], stale)
            _fill_merged(rows, _MERGED.findall(part), where, notes)
    except InputError:
        raise
    except Exception as error:  # A damaged archive surfaces as almost any kind of error.
        raise InputError(f"{where}: this is not an .xlsx workbook, or it is damaged ({error}).") from None
    width, lines = max(map(len, rows.values()), default=0), sorted(rows)
    CELLS.check(width * len(rows), where)
    cells = [rows[line] + [""] * (width - len(rows[line])) for line in lines]
    return Rows(f"{where}, sheet {quoted(name)}", cells, lines, unit="row", uncomputed=uncomputed)


def _inspected(content: bytes, where: str) -> tuple[bytes, bool]:
    """The archive, held to the limits and without its empty cells, and whether it asks for a recalculation."""
    from openpyxl.utils import column_index_from_string

    stale, lean = False, io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(lean, "w") as copy:
        FILE_BYTES.check(sum(member.file_size for member in archive.infolist()), f"{where}, unpacked,")
        for member in archive.infolist():
            with archive.open(member) as file:
                part = file.read(member.file_size)
            if any("<!ENTITY".encode(form) in part for form in ("ascii", "utf-16-le", "utf-16-be")):
                raise InputError(f"{where}: the workbook declares XML entities, which can expand without limit.")
            if tag := _SHEET.search(part, 0, 2**20):
                cells = sum(part.count(b"<%bc%b" % (tag[1], end)) for end in (b" ", b">", b"/"))
                CELLS.check(cells, where)
                # A row costs as much time as a cell, also when it is empty.
                blank = cells + part.count(b"<%brow" % tag[1]) - part.count(b"</%brow>" % tag[1])
                EMPTY_CELLS.check(blank - sum(part.count(b"</%b%b>" % (tag[1], v)) for v in (b"v", b"is")), where)
            if far := _FAR_COLUMN.findall(part):
                CELLS.check(column_index_from_string(max(far).decode()) * part.count(b"</row>"), where)
            stale = stale or (member.filename.endswith("workbook.xml") and bool(_RECALCULATE.search(part)))
            copy.writestr(member.filename, _without_empty_cells(part) if tag else part)
    return lean.getvalue(), stale


def _without_empty_cells(sheet: bytes) -> bytes:
    """The sheet's XML without its empty cells, on which openpyxl spends as much time as on full ones."""
    # A cell that does not give its place follows the one before it, so only those at the end of a row may go.
    if _UNPLACED.search(sheet):
        return _EMPTY_RUN.sub(lambda run: run[1] or run[0], sheet)
    return _EMPTY_ROW.sub(b"", _EMPTY_RUN.sub(rb"\1", sheet))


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


def _mark_uncomputed(rows: dict[int, list[str]], formulas: Any, results: Any, stale: bool) -> None:
    """Mark the formulas with no result. XlsxWriter stores 0 for each, and asks for a recalculation."""
    formulas.reset_dimensions()
    pairs = [
        (cell, result)
        for written, computed in zip(formulas.iter_rows(), results.iter_rows(), strict=True)
        for cell, result in zip(written, computed, strict=True)
        if cell.data_type == "f"
    ]
    given = {cell.column for cell, result in pairs if result.value}
    for cell, result in pairs:
        is_absent = result.value is None and result.data_type == "n"
        if is_absent or (stale and result.value == 0 and cell.column not in given):
            mark = Uncomputed("0")
            mark.place = cell.coordinate
            _put(rows.setdefault(cell.row, []), cell.column, mark)


def _fill_merged(rows: dict[int, list[str]], ranges: list[bytes], where: str, notes: list[str]) -> None:
    """Repeat a merged cell down its rows, and a number across its columns too. Titles and headers stay as they are."""
    from openpyxl.utils import range_boundaries

    boxes = [range_boundaries(each.decode()) for each in ranges]
    area = sum((right - left + 1) * (bottom - top + 1) for left, top, right, bottom in boxes if bottom > top)
    EMPTY_CELLS.check(area, where)
    header = min((line for line, row in rows.items() if filled(row) > 1), default=0)
    has_header = not any(isinstance(cell, Typed) for cell in rows.get(header, []))
    repeated = 0
    for left, top, right, bottom in boxes:
        value = "".join(rows.get(top, [])[left - 1 : left]) and rows[top][left - 1]
        if value and top >= header + has_header:
            right = right if isinstance(value, Typed) else left
            repeated += (left, top) != (right, bottom)
            for line in filter(rows.__contains__, range(top, bottom + 1)):
                for column in range(left, right + 1):
                    _put(rows[line], column, value)
    if repeated:
        notes.append(f"Repeated the content of {count(repeated, 'merged cell')} in each cell that it spans.")


def _put(row: list[str], column: int, value: str) -> None:
    row.extend([""] * (column - len(row)))
    row[column - 1] = value
