"""A fast path for the body of a large, clean table: pandas' C parser.

The general reader finds the separator and the header from the first and last lines. If the body has anything that it
would treat specially, such as a comment, a quote or a short row, it reads the whole file instead.
"""

import csv
import io
import re
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

from sspm_gym.errors import InputError
from sspm_gym.readers.tables.cells import tidy
from sspm_gym.readers.tables.table import Table
from sspm_gym.readers.tables.totals import is_summary_name
from sspm_gym.utils.limits import CELLS

_HEAD, _TAIL, _SMALL = 300, 5, 100_000
_FIRST_LINES = re.compile(rf"(?:.*\n){{{_HEAD}}}")
_PLAIN_WHOLE = re.compile(r"0|[1-9][0-9]{0,17}")
_UNCLEAN = (b'"', b"'", b"#", b"%", b"`", b"\x0b", b"\x0c", b"\x1c", b"\x1d", b"\x1e", b"\x1f")


def bulk_table(text: str, general: Callable[[str, list[str]], Table], notes: list[str]) -> Table | None:
    """The table that `general(text, notes)` would give, or None if the fast path does not apply."""
    if len(text) < _SMALL or not (head := _FIRST_LINES.match(text)):
        return None
    text = text.rstrip("\n")
    tail = text[max(head.end(), len(text) - 2**20) :].rsplit("\n", _TAIL)[1:]
    if len(tail) < _TAIL or any(map(is_summary_name, tail)) or tail[-1][:1] in ",;|\t":
        return None
    found: list[str] = []
    try:
        table = general(head[0] + "\n".join(tail), found)
    except InputError:
        return None
    first = _HEAD + _TAIL + 1 - len(table)
    if list(table.lines) != list(range(first, _HEAD + _TAIL + 1)) or first > _HEAD // 2:
        return None
    above = head[0].split("\n")[: first - 1]
    body = text[sum(map(len, above)) + len(above) :]
    if not body.isascii() and (tidy(body) != body.strip() or re.search(r"[^\S \t\n]", body)):
        return None
    if table.headed and above and above[-1] and f"\n{above[-1]}\n" in body:
        return None
    if (columns := _columns(body.encode(errors="surrogatepass"), table)) is None:
        return None
    notes.extend(found)
    table.columns, table.lines, table.notes = columns, range(first, first + len(columns[0])), notes
    return table


def _columns(body: bytes, sample: Table) -> list[np.ndarray] | None:
    separator, width, size = sample.separator, len(sample.names), body.count(b"\n") + 1
    if not separator.isascii() or any(sign in body for sign in _UNCLEAN) or (b"/" in body and b"//" in body):
        return None
    CELLS.check(size * width, sample.where)
    if separator != " ":
        mark = separator.encode()
        spaces = [space for space in (b" ", b"\t") if space != mark and space in body]
        padding = [pair for space in spaces for end in (mark, b"\n") for pair in (space + end, end + space)]
        padded = any(body.startswith(space) or body.endswith(space) for space in spaces)
        if body.count(mark) != size * (width - 1) or padded or any(pair in body for pair in padding):
            return None
    plain = _plain_numbers(body, separator)
    whole = {j for j, cells in enumerate(sample.columns) if plain and all(map(_PLAIN_WHOLE.fullmatch, cells))}
    frame = _parse(body, separator, set(range(width)) - whole)
    if frame is not None and frame.shape[1] == width and any(frame[j].dtype != np.int64 for j in whole):
        frame = _parse(body, separator, {j for j in range(width) if frame[j].dtype != np.int64})
    if frame is None or frame.shape != (size, width):
        return None
    columns = [frame[j].to_numpy() for j in range(width)]
    # An empty row is skipped by the general reader, and among spaces an empty cell is a short row.
    ends = columns[-1:] if separator == " " else columns
    if all(cells.dtype == object for cells in ends) and np.all([cells == "" for cells in ends], axis=0).any():
        return None
    return columns


def _plain_numbers(body: bytes, separator: str) -> bool:
    """Whether no cell starts as 007, +7 or -0 do, whose text a whole number would not keep."""
    for start in range(0, len(body), 2**16):
        padded = (body[start - 1 : start] or b"\n") + body[start : start + 2**16 + 2].ljust(2**16 + 2, b"\n")
        part = np.frombuffer(padded, np.uint8)
        before, sign, after, last = part[:-3], part[1:-2], part[2:-1], part[3:]
        opens = (before <= ord(" ") if separator == " " else before == ord("\n")) | (before == ord(separator))
        odd = (sign == ord("0")) & (after - ord("0") < 10) | (sign == ord("+"))
        if (opens & (odd | (sign == ord("-")) & (after == ord("0")) & (last != ord(".")))).any():
            return False
    return True


def _parse(body: bytes, separator: str, texts: set[int]) -> pd.DataFrame | None:
    try:
        with warnings.catch_warnings():
            # pandas warns of a column that turns from numbers to text, which is then read again.
            warnings.simplefilter("ignore")
            return pd.read_csv(
                io.BytesIO(body),
                sep=r"\s+" if separator == " " else separator,
                header=None,
                index_col=False,
                dtype=dict.fromkeys(texts, object),
                na_filter=False,
                quoting=csv.QUOTE_NONE,
                skip_blank_lines=False,
            )
    except ValueError:
        return None
