"""Users' text in Matplotlib: never a formula, and never a character that no font can draw."""

from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

from sspm_gym.utils.text import printable

FONT = "DejaVu Sans"  # ships with Matplotlib


@cache
def _fonts() -> list[tuple[str, str]]:
    """The upright fonts on this machine, as (family, file), with the default first."""
    found = {
        (font.name, font.fname)
        for font in font_manager.fontManager.ttflist
        # Last Resort claims every character, and draws a box for it.
        if (font.style, font.weight, font.stretch) == ("normal", 400, "normal")
        and "lastresort" not in font.name.replace(" ", "").lower()
    }
    return sorted(found, key=lambda font: (font[0] != FONT, font))


@cache
def _characters(file: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(file).get_charmap())
    except (OSError, RuntimeError):
        # Matplotlib's list of fonts is cached, and may name a file that has since gone.
        return frozenset()


@cache
def _family(character: str) -> str | None:
    return next((name for name, file in _fonts() if ord(character) in _characters(file)), None)


def drawable(text: object) -> str:
    """`text` on one line, with each character that no installed font has spelled out as an escape."""
    return "".join(each if _family(each) else ascii(each)[1:-1] for each in printable(text))


def literal(text: str) -> dict[str, Any]:
    """The text properties that draw `text`, which is drawable, just as it is."""
    others = {family for family in map(_family, set(text)) if family and family != FONT}
    return {"family": [FONT, *sorted(others)], "parse_math": False, "usetex": False}
