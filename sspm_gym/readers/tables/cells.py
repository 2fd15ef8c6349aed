"""What one cell holds: a label, a number as people write it, or nothing."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import islice
from numbers import Real
from typing import Any
from unicodedata import normalize

from sspm_gym.problem.answers import REPLIES
from sspm_gym.readers.tables.wording import quoted

MISSING = frozenset(["", "-", "--", "–", "—", ".", "?", "na", "n/a", "#n/a", "<na>", "nan", "null", "none"])

FLAGS = REPLIES | dict.fromkeys(["1", "1.0", "covered"], 1.0)
FLAGS |= dict.fromkeys(["0", "0.0", "-", "", "uncovered", "not covered"], 0.0)

_ERROR = re.compile(r"#[¡¿]?[A-ZÀ-ÖА-Я/0_]{3,12}[!?]|#N/?[ADV]|Err:\d{3}|#{4,}")
_MONEY = r"(?:(?:US|NZ|HK|CA|AU|[ACRS])?[$€£¥₹₩₽₺]|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|INR|kr\.?|zł)"
_CURRENCY = re.compile(rf"^([-+(]?) *{_MONEY} *| *{_MONEY}(?=\)?$)")
_SCALED = re.compile(r"(.*\d) ?(k|mm|mn|mio\.?|m|million|bn|b|billion)(\)?)", re.IGNORECASE)
_GROUPED = r"[1-9]\d{{0,2}}(?:[{0} '’]\d{{2,3}})*[{0} '’]\d{{3}}"
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|{_GROUPED.format(other)})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.ASCII
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
_UNIT_SUFFIX = re.compile(r"(?<=\w)\s*[(\[].*|[ _](?:m|km|mi|miles|ft|deg|dd|s|ms|sec)$")
_SHOWN = 3


class Typed(str):
    """The text of a number that a workbook or a DataFrame stores as a number, so its decimal mark is a point."""


class Uncomputed(Typed):
    """Stands for a formula that was never calculated. `place` is its cell, such as B3."""

    place = ""


def tidy(text: str) -> str:
    """Text without outer spaces, with composed accents, and with plain spaces for no-break ones."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ").replace("\u202f", " ")
    return text.strip()


def as_cell(value: Any) -> str:
    """The text of a Python value. The float 12.0 is "12", as a spreadsheet shows it."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return Typed("" if value != value else str(value).removesuffix(".0"))
    return "" if value is None else tidy(str(value))


def key(name: str) -> str:
    """A column name without letter case, spacing, punctuation or a unit."""
    return re.sub(r"[\W_]", "", _UNIT_SUFFIX.sub("", name[:200].casefold()))


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


def is_error(cell: str) -> bool:
    """Whether a cell is what a spreadsheet shows for a formula that failed, such as #DIV/0! or Err:502."""
    return bool(_ERROR.fullmatch(cell))


def to_number(cell: str, mark: str) -> float | None:
    """The value of a cell whose decimal mark is `mark`, or None if it is not a number."""
    if isinstance(cell, Typed) and cell:
        return float(cell) if "/" not in cell else None
    if len(cell) > 400:
        return None
    if not _NUMBER[mark].fullmatch(cell):
        cell, signs = _CURRENCY.subn(r"\1", unicodedata.normalize("NFKC", cell).replace("−", "-"))
        # The accounting format shows 0 as a currency sign and a dash.
        if signs and cell in ("-", "–", "—", "-??"):
            return 0.0
        if signs:
            cell = _unscaled(cell)
        if cell.startswith("(") and cell.endswith(")"):
            cell = "-" + cell[1:-1].strip()
        elif cell.endswith("-"):
            cell = "-" + cell[:-1]
        if cell.endswith("%"):
            cell = cell[:-1].rstrip() + "e-2"
        if not _NUMBER[mark].fullmatch(cell):
            return None
    return float(cell.translate(_PLAIN[mark]))


def to_amount(cell: str, mark: str) -> float | None:
    """As `to_number`, for a cell that must hold one. There 900K and inf are numbers; elsewhere they may be labels."""
    if (value := to_number(cell, mark)) is not None or len(cell) > 400:
        return value
    if cell.casefold() in ("inf", "+inf", "infinity", "∞"):
        return float("inf")
    # With no currency, 5m may be metres or minutes.
    return None if cell.rstrip(")").endswith("m") else to_number(_unscaled(cell), mark)


def _unscaled(cell: str) -> str:
    if not (scaled := _SCALED.fullmatch(cell)):
        return cell
    return f"{scaled[1]}e{ {'k': 3, 'm': 6, 'b': 9}[scaled[2][0].casefold()] }{scaled[3]}"


def is_amount(cell: str) -> bool:
    """Whether a cell outside the first column is likely a number. 900K is one, but 2B is likelier a label."""
    return is_number(cell) or ((not cell.endswith(("b", "B")) or "." in cell) and to_amount(cell, ".") is not None)


def as_flag(cell: str) -> float | None:
    """1 for a cell such as 1, yes or a tick, 0 for its opposite or a blank, and else None."""
    numbers = {to_number(cell, mark) for mark in ".,"} - {None}
    return float(1 in numbers) if numbers in ({0}, {1}) else FLAGS.get(cell.casefold())


def is_number(cell: str) -> bool:
    return to_number(cell, ".") is not None or to_number(cell, ",") is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first number that can be read only one way, as 0,5 can and 1,500 cannot."""
    for cell in islice(filter(has_mark, cells), 1000):
        marks = [mark for mark in ".," if to_amount(cell, mark) is not None]
        if len(marks) == 1:
            return marks[0]
    return None


def has_mark(cell: str) -> bool:
    return ("." in cell or "," in cell or "．" in cell or "，" in cell) and not isinstance(cell, Typed)


def plain_label(label: str) -> str:
    """The label without its letter case, letter width, spacing, full stop or the padding of a whole number."""
    text = " ".join(normalize("NFKC", label).casefold().split()).removesuffix(".")
    number = text.removesuffix(".0")
    return number.lstrip("0") or "0" if number.isdecimal() else text


def lookalike_notes(labels: Iterable[str]) -> list[str]:
    """A warning if some labels differ only in how they are typed. They stay apart: ids such as aB and Ab may differ."""
    first: dict[str, str] = {}
    pairs = [(earlier, label) for label in labels if (earlier := first.setdefault(plain_label(label), label)) != label]
    if not pairs:
        return []
    shown = "; ".join(f"{quoted(one)} and {quoted(other)}" for one, other in pairs[:_SHOWN])
    more = f"; and {len(pairs) - _SHOWN:,} more" if len(pairs) > _SHOWN else ""
    return [f"Warning: these labels look alike, and are kept apart: {shown}{more}. If two are one, spell them alike."]
