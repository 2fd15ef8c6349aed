"""Counts and lists, as notes and errors spell them."""

from collections.abc import Sequence
from typing import SupportsInt


def count(size: SupportsInt, noun: str) -> str:
    """A count with its noun, such as "1 loop" or "5,242 nodes"."""
    return f"{int(size):,} {noun}{'' if size == 1 else 's'}"


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(names: Sequence[str], most: int = 8) -> str:
    """The first few names in quotes, and how many more there are."""
    shown = ", ".join(quoted(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def warnings_last(notes: Sequence[str]) -> list[str]:
    """The notes, with the warnings at the end, where they are seen."""
    return sorted(notes, key=lambda note: "Warning: " in note)


def numbered(size: int) -> list[str]:
    """The labels 1, 2, 3 and so on."""
    return [str(place + 1) for place in range(size)]
