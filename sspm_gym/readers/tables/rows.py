"""From text to rows of cells: finds the separator, and sets comments aside."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice

from sspm_gym.errors import InputError
from sspm_gym.readers.tables.cells import is_error, is_number, tidy
from sspm_gym.readers.tables.wording import count
from sspm_gym.utils.limits import CELLS

_SEPARATORS = "\t;|, "
_HEAD = 2_000_000
_NAMED = {"tab": "\t", "\\t": "\t", "space": " "}
_SEP_LINE = re.compile(r'\A"?sep=(.)"?[,;\t]*$', re.IGNORECASE | re.MULTILINE)
# A mark with a word joined to it, as in #python, may start a label.
_COMMENT = re.compile(r"^ *(?:(?:[#%]+|//)(?: |$)|[#%][#%!=*-]|```).*", re.MULTILINE)
_BLANK_LINES = re.compile(r"\n(?:[ \t]*\n)*")


@dataclass
class Rows:
    """The rows that are not empty, as tidy text, each with its line number."""

    where: str
    cells: list[list[str]]
    lines: list[int]
    separator: str = ""
    # The last comment above the first row, split into cells: NumPy and SNAP put the header there.
    comment: list[str] = field(default_factory=list)
    unit: str = "line"
    # Whether some cell is a formula that was never calculated.
    uncomputed: bool = False
    # The line of the header, in a format that declares it.
    header: int | None = None

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.where}, {self.unit} {self.lines[row]}: {cause}")

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def drop(self, start: int, stop: int | None = None) -> None:
        del self.cells[start:stop], self.lines[start:stop]


def filled(row: list[str]) -> int:
    return len(row) - row.count("")


def extent(row: list[str]) -> int:
    """The length of a row without the empty cells at its end."""
    size = len(row)
    while size and not row[size - 1]:
        size -= 1
    return size


def split_rows(text: str, where: str, separator: str | None, decimal: str | None, notes: list[str]) -> Rows:
    """The rows of delimited text. The separator " " stands for any run of spaces and tabs."""
    CELLS.check(line_ends := text.count("\n"), where)
    if declared := _SEP_LINE.match(text):
        separator, text = separator or declared[1], text[declared.end() :]
    head, comments = text[:_HEAD].split("\n"), 0
    if any(mark in text for mark in "#%/`"):
        text, comments = _COMMENT.subn("", text)
    if separator is None:
        separator = _find_separator(text, where, decimal)
    separator = _NAMED.get(separator, separator)
    if len(separator) != 1 or separator in '"\n\r':
        raise InputError(f"The separator must be one character, tab or space, not {separator!r}.")
    if separator == " ":
        # Columns may be padded with many spaces, so the count of words is scaled up from the first ones.
        CELLS.check(len(text[:_HEAD].split()) * max(len(text) / _HEAD, 1), where)
    else:
        CELLS.check(line_ends + text.count(separator), where)

    text = _without_single_quotes(text, separator, notes) if "'" in text else text
    rows = Rows(where, [], [], separator)
    reader = csv.reader(_prepared(text, separator), delimiter=separator, skipinitialspace=True, strict=True)
    clean = str.strip if text.isascii() else tidy
    line = 1
    try:
        for raw in reader:
            if any(row := list(map(clean, raw))):
                rows.cells.append(row)
                rows.lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{where}, line {line}: a quote is not closed, text follows it, or a cell is too long ({error})."
        ) from None
    if rows.lines and (above := list(filter(_COMMENT.match, head[: rows.lines[0] - 1]))):
        rows.comment = list(map(tidy, next(_split(above[-1].lstrip(" #%/"), separator), [])))
    skipped = comments + (_drop_joined_comments(rows, notes) if "#" in text or "%" in text else 0)
    if skipped:
        notes.append(f"Skipped {count(skipped, 'comment')}.")
    return rows


def _without_single_quotes(text: str, separator: str, notes: list[str]) -> str:
    """The text with double quotes for single ones, if those stand around a cell on at least half of the first lines."""
    sign = re.escape(separator) + r"\t" * (separator == " ")
    # What is in double quotes is matched first, so that the quotes inside it stay. A ' before = only marks text.
    cell = re.compile(
        rf"""\"[^"]*+"|(?<![^{sign}\n]) *+'(?!'*[=@])((?:\\'|''|[^'\n])*+)'(?= *(?:[{sign}]|$))""", re.MULTILINE
    )
    lines = list(filter(str.strip, text[:_HEAD].split("\n", 200)[:200]))
    if 2 * sum(any(cell.findall(line)) for line in lines) < max(len(lines), 3):
        return text
    notes.append("Took the single quotes around cells as quotes.")
    return cell.sub(
        lambda m: m[0] if m[1] is None else '"' + re.sub(r"['\\]'", "'", m[1]).replace('"', '""') + '"', text
    )


def _prepared(text: str, separator: str) -> Iterable[str]:
    """The lines, each with its end, and without the spaces that the csv module stumbles on."""
    if separator == " ":
        lines = text.replace("\t", " ").split("\n")
        # A line that was pasted from a web page may have only no-break spaces.
        return ((line if " " in line else line.replace("\xa0", " ")).strip(" ") + "\n" for line in lines)
    if '" ' in text:
        text = re.sub(rf'(?<!")" +(?={re.escape(separator)}|$)', '"', text, flags=re.MULTILINE)
    return (line + "\n" for line in text.split("\n"))


def _split(text: str, separator: str) -> Iterator[list[str]]:
    """Split a sample into rows, without refusing bad quotes."""
    try:
        for row in csv.reader(_prepared(text, separator), delimiter=separator, skipinitialspace=True):
            if any(row):
                yield row
    except csv.Error:
        return


def _find_separator(text: str, where: str, decimal: str | None) -> str:
    """The separator that splits the most of the first lines alike. Ties go to the rarer sign."""
    sample = "\n".join(_BLANK_LINES.split(text.lstrip()[:_HEAD], 200)[:200])
    splits = {separator: list(_split(sample, separator)) for separator in _SEPARATORS if separator in f"{sample} "}
    scores = {
        separator: max(Counter(len(row) for row in splits.get(separator, ()) if len(row) > 1).values(), default=0)
        for separator in _SEPARATORS
    }
    best = max("\t;|,", key=scores.__getitem__)
    if scores[" "] < scores[best] or not scores[" "]:
        return best if scores[best] else ","
    if 2 * scores[best] < scores[" "]:
        return " "
    if best == "\t":
        return " " if scores[" "] > scores[best] and _mixes_spaces_with_tabs(sample) else best
    # Spaces are the separator only if the other sign is inside numbers, as a decimal comma is.
    holders = [tidy(cell) for row in splits[" "] for cell in row if best in cell]
    if not all(is_number(cell) and cell == cell.strip(best) for cell in holders):
        return best
    if scores[" "] > scores[best] or decimal == "," or all(map(is_number, splits[" "][-1])):
        return " "
    raise InputError(
        f"{where}: both commas and spaces could separate the cells of {' '.join(splits[' '][-1])[:60]!r}. "
        "Say which with --separator , or --separator space."
    )


def _mixes_spaces_with_tabs(sample: str) -> bool:
    """Whether some line with no tab is a row like the others, and not a title above them or a note below."""
    lines = sample.split("\n")
    tabbed = [i for i, line in enumerate(lines) if "\t" in line]
    if len({len(lines[i].split()) for i in tabbed[1:]}) > 1 or not tabbed:
        return not tabbed
    labels = {word for i in tabbed for word in lines[i].split()}
    plain = [line.split() for line in lines if "\t" not in line]
    rows = [words for words in plain if len(words) == len(lines[tabbed[-1]].split())]
    # A header may have spaces above rows with tabs.
    is_header = tabbed[0] == 1 and lines[0].split() in rows and any(map(is_number, lines[1].split()))
    return is_header or any(word in labels or is_number(word) for words in rows for word in words)


def _drop_joined_comments(rows: Rows, notes: list[str]) -> int:
    """Drop what starts with #word or %word, unless it fits the table as a label would."""
    plain = [row for row in islice(rows.cells, 500) if not row[0].startswith(("#", "%"))]
    widths = Counter(row.index("#", 1) if "#" in row[1:] else len(row) for row in plain or rows.cells[:500])
    width = max(widths, key=widths.__getitem__, default=0)
    numbered = len(plain) > 1 and all(is_number(row[0]) for row in plain[1:])
    headed = bool(plain) and plain[0] is not rows.cells[0] and not any(map(is_number, plain[0]))
    cells: list[list[str]] = []
    lines: list[int] = []
    dropped, doubtful = 0, []
    for row, line in zip(rows.cells, rows.lines, strict=True):
        if len(row) > width and row[width].startswith("#") and any(row[:width]):
            row = row[:width]
            dropped += 1
        if row[0].startswith(("#", "%")) and row[0] != "#" and not is_error(row[0]) and not row[0].endswith(("!", "?")):
            if len(row) != width or numbered:
                dropped += 1
                # Of two such lines, the second may hold the units.
                if not cells and not headed and not (len(rows.comment) == len(row) > len(set(row))):
                    rows.comment = [row[0].lstrip("#%"), *row[1:]]
                continue
            doubtful.append(line)
        cells.append(row)
        lines.append(line)
    rows.cells, rows.lines = cells, lines
    if doubtful:
        notes.append(
            f"Kept {count(len(doubtful), 'line')} with # or % in front, from line {doubtful[0]}, "
            "as part of the table. A comment has a space after its mark."
        )
    return dropped
