"""The words for outcomes, such as yes, failed or 40%. The command line and every reader share this list."""

import re
from collections.abc import Iterable

TICKS = frozenset("xX✓✔")
_YES, _NO = "yes y true t x ✓ ✔ ja wahr oui vrai sí si", "no n false f ✗ ✘ nein falsch non faux falso"
_WORKED = """worked work works working success succeeded succeed successful ok pass passed accepted accept approved
    won granted agreed confirmed signed hired positive opened open up on online"""
_FAILED = """failed fails fail failure unsuccessful broken declined refused rejected denied lost cancelled canceled
    withdrawn negative closed down off offline"""

# A reply means what the question makes of it: "yes" under "Failed?" is a failure. A verdict stands by itself.
REPLIES = dict.fromkeys(_YES.split(), 1.0) | dict.fromkeys(_NO.split(), 0.0)
VERDICTS = dict.fromkeys(_WORKED.split(), 1.0) | dict.fromkeys(_FAILED.split(), 0.0)
_NOT = re.compile(r"(?:did |does )?not |(?:did|does)n['’]t ")


def word_value(text: str) -> float | None:
    """1 for a word that says that a pick worked, 0 for one that says it failed, and else None."""
    word = text.strip().casefold()
    if negation := _NOT.match(word):
        return 0.0 if VERDICTS.get(word[negation.end() :]) else None
    return REPLIES.get(word, VERDICTS.get(word))


def spoken(text: str, results: Iterable[str] = ()) -> str | float:
    """What a typed outcome stands for: a number, or where an item's `results` have names, one of those.

    Anything else comes back as it is. So does a single letter, which may be a slip.
    """
    names, value = list(results), word_value(text) if len(text) > 1 else None
    if names:
        alike = [name for name in names if value is not None and (word_value(name) == value or name == f"{value:g}")]
        return alike[0] if len(alike) == 1 and len(names) <= 2 else text
    if share := re.fullmatch(r"\s*(\d+(?:\.\d+)?) ?%\s*", text):
        return float(share[1]) / 100
    return text if value is None else value
