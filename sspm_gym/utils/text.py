"""Users' text, made safe to show."""

import re
from collections.abc import Iterable, Sequence

# Control characters, lone surrogates, and the marks that reorder text on screen.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
# What a spreadsheet program would work out, after any apostrophes. A signed number is only a number.
_FORMULA = re.compile(r"'*(?![-+][0-9.]+$)\s*[-+=@＝＋－＠]")


def needs_escape(text: str) -> bool:
    """Whether a CSV cell needs a ' in front: a formula does, and so does text that looks like an escaped one."""
    return bool(_FORMULA.match(text))


def printable(text: object) -> str:
    """`text` on one line, with anything that a terminal would obey spelled out as an escape."""
    return _UNSAFE.sub(lambda match: match[0].encode("unicode_escape").decode(), str(text))


def comma_for(names: Iterable[str]) -> str:
    """The separator for a list of these names: a semicolon if one of them holds a comma."""
    return "; " if any("," in name for name in names) else ", "


def listed(names: Sequence[str], most: int = 100) -> str:
    """The first `most` names, and how many more there are."""
    return comma_for(names).join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
