"""Outcomes that users know by name, such as the results of a test."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import Any
from unicodedata import normalize

import numpy as np

from sspm_gym.errors import InputError

_EDGE = r"(-?[\d.]+(?:e[-+]\d+)?)"
RANGE = re.compile(rf"(?:{_EDGE} to )?under {_EDGE}|{_EDGE} or more")


def range_names(edges: Sequence[float]) -> list[str]:
    """The names of the ranges that rising `edges` cut the numbers into. Each holds its lower edge."""
    texts = [repr(edge).removesuffix(".0") for edge in edges]
    return [f"under {texts[0]}", *(f"{low} to under {high}" for low, high in pairwise(texts)), f"{texts[-1]} or more"]


def results_for_number(names: Collection[str], text: str) -> list[str]:
    """The results that are the number in `text`, with either decimal mark, or else the ranges that hold it."""
    numbers, found = _readings(text), []
    if exact := [name for name in names if numbers & _readings(name)]:
        return exact
    for name in names:
        if match := RANGE.fullmatch(name):
            low, high = _number(match[1] or match[3] or "-inf"), _number(match[2] or "inf")
            found += [name] * (low is not None and high is not None and any(low <= x < high for x in numbers))
    return found


def coded(names: Mapping[str, float], label: str, given: Any) -> Any:
    """The outcome that `given` stands for, where the item's outcomes have `names`.

    Text and whole numbers are always names. A float is the outcome itself only if no name is a number.
    """
    if not names:
        return _number(given) if isinstance(given, str) and _number(given) is not None else given
    is_float = isinstance(given, float | np.floating)
    if is_float and all(_number(name) is None for name in names) and not results_for_number(names, str(given)):
        return given
    text = str(given)
    number = float(given) if isinstance(given, bool | np.bool_) else _number(text)
    for matches in (
        [name for name in names if name == text],
        [name for name in names if _plain(name) == _plain(text)],
        [name for name in names if number is not None and _number(name) == number],
        results_for_number(names, text),
        [name for name in names if _unpunctuated(name) == _unpunctuated(text)],
    ):
        if len(matches) != 1:
            continue
        if is_float and (other := name_of(names, float(given))) not in (None, matches[0]):
            raise InputError(
                f"For {label}, {given} could be the result {matches[0]!r} or the code of the result {other!r}. "
                "Give the result as text."
            )
        return names[matches[0]]
    options = ", ".join(map(repr, list(names)[:20])) + f" and {len(names) - 20:,} more" * (len(names) > 20)
    raise InputError(f"No case has {label}={text}: the results of {label} are {options}.")


def name_of(names: Mapping[str, float], x: float) -> str | None:
    return next((name for name, code in names.items() if abs(code - x) <= 1e-6), None)


def _plain(text: str) -> str:
    return normalize("NFC", text).strip().casefold()


def _unpunctuated(text: str) -> str:
    """Without the single quotes or the decimal comma that a file may have given it."""
    return _plain(text).strip("'").replace(",", ".")


def _readings(text: str) -> set[float]:
    """The numbers that a text may be: a comma marks decimals, or thousands where it groups three digits."""
    forms = [text.replace(",", ".")] + [text.replace(",", "")] * bool(
        re.fullmatch(r"-?[1-9]\d?\d?(,\d{3})+(\.\d*)?", text)
    )
    return {number for number in map(_number, forms) if number is not None}


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None
