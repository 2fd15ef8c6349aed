"""The rows of a file in Weka's ARFF format."""

import re

from sspm_gym.errors import InputError
from sspm_gym.readers.tables.cells import as_cell
from sspm_gym.readers.tables.rows import Rows
from sspm_gym.utils.limits import CELLS

_OPENING = re.compile(r"(?:\s|%.*)*+@relation", re.IGNORECASE)
_DATE_TYPE = re.compile(r"^(\s*@attribute\s.*\s)date\b[^{}\n]*$", re.IGNORECASE | re.MULTILINE)


def is_arff(text: str) -> bool:
    return bool(_OPENING.match(text, 0, 100_000))


def arff_rows(text: str, where: str) -> Rows:
    """The attributes' names as the header, then a row for each instance. A missing value is an empty cell."""
    import arff

    content = [(line, each) for line, each in enumerate(map(str.strip, text.split("\n")), 1) if each[:1] not in "%"]
    lines = [line for line, each in content if each.casefold().startswith("@data")][:1]
    lines += [line for line, each in content if each[0] != "@"]
    CELLS.check(len(lines) * (len(content) - len(lines)), where)
    try:
        # The library has no type for dates, which are only labels here.
        found = arff.loads(_DATE_TYPE.sub(r"\1string", text))
    except (arff.ArffException, ValueError, OverflowError, IndexError, TypeError) as error:
        raise InputError(f"{where}: the ARFF file is damaged: {_cause(error)}") from None
    cells = [[name for name, _ in found["attributes"]], *found["data"]]
    if len(cells) != len(lines):
        raise InputError(f"{where}: the ARFF file is damaged: its lines do not match its instances.")
    return Rows(where, [list(map(as_cell, row)) for row in cells], lines, ",", header=lines[0])


def _cause(error: Exception) -> str:
    """The library puts the line into its message with %, which fails if a value holds that sign."""
    message = getattr(error, "message", None) or str(error)
    return message.replace("%d", str(getattr(error, "line", "")))[:200]
