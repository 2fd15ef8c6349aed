"""Labels and places of items and elements, and finding an item by its label."""

from __future__ import annotations

import inspect
import warnings
from collections import Counter
from collections.abc import Container, Iterable
from typing import Any, Protocol
from unicodedata import normalize
from weakref import WeakKeyDictionary

import numpy as np

from sspm_gym.errors import InputError, unknown
from sspm_gym.objectives import CompiledObjective
from sspm_gym.outcomes import OBSERVED
from sspm_gym.outcomes.table import OutcomeTable
from sspm_gym.problem.answers import spoken
from sspm_gym.problem.results import coded, name_of
from sspm_gym.utils import checks


class Labelled(Protocol):
    """What this file reads of a `Problem`, whose constructor calls it."""

    n_items: int
    items: tuple[str, ...] | None
    copies: tuple[int, ...] | None
    observe: str | None
    table: OutcomeTable
    _model: Any

    def label(self, item: int) -> str: ...


_AS_TEXT = "For the item labelled '{0}', give the label as text: '{0}'."
_indices: WeakKeyDictionary[Labelled, dict[str, int]] = WeakKeyDictionary()


def checked_labels(name: str, given: Iterable[Any] | None, size: int) -> tuple[str, ...] | None:
    if given is None:
        return None
    labels = tuple(map(str, given))
    checks.same_length(name, labels, size, f"{name} to label")
    if name == "items" and len(set(labels)) < size:
        raise InputError(f"items has the label {Counter(labels).most_common(1)[0][0]!r} more than once.")
    return labels


def copy_labels(labels: tuple[str, ...], counts: list[int]) -> tuple[str, ...] | None:
    pairs = zip(labels, counts, strict=True)
    written = [f"{label}#{j + 1}" if count > 1 else label for label, count in pairs for j in range(count)]
    return checked_labels("items", written, len(written))


def checked_places(name: str, given: Any, size: int) -> np.ndarray | None:
    if given is None:
        return None
    places = checks.array(name, given, 2, -checks.LARGEST)
    if places.shape != (size, 2):
        raise InputError(f"{name} must be {size} pairs (x, y), not {places.shape[0]} × {places.shape[1]}.")
    return places


def index_by_label(problem: Labelled) -> dict[str, int]:
    if problem not in _indices:
        _indices[problem] = {label: item for item, label in enumerate(problem.items or ())}
    return _indices[problem]


def warn_of_numbers(problem: Labelled, names: Iterable[Any]) -> None:
    """Warn, once, if a whole number that stands for a position is also the label of another item."""
    for name in names if problem.items else ():
        if isinstance(name, int | np.integer) and 0 <= name < problem.n_items:
            if index_by_label(problem).get(str(name), name) == name:
                continue
            frame, level = inspect.currentframe(), 1
            while frame and frame.f_globals.get("__name__", "").startswith(("sspm_gym.", "sspm_baselines.")):
                frame, level = frame.f_back, level + 1
            warnings.warn(
                f"The number {name} is a position: it means the item labelled {problem.label(int(name))!r}. "
                f"{_AS_TEXT.format(name)}",
                stacklevel=level,
            )
            return


def find_item(problem: Labelled, name: Any, used: Container[int] = ()) -> int:
    """The index of an item that is given by its label, or by its index if `name` is no string."""
    if not isinstance(name, str):
        if isinstance(name, int | np.integer) and name >= problem.n_items and str(name) in index_by_label(problem):
            raise InputError(
                f"The number {name} is a position, and an item's index must be at most {problem.n_items - 1}. "
                f"{_AS_TEXT.format(name)}"
            )
        return checks.integer("An item's index", name, 0, problem.n_items - 1)
    if problem.items is None:
        if name.strip().isdecimal() and len(name) < 20 and int(name) < problem.n_items:
            return int(name)
        raise InputError(
            f"Unknown item {name!r}. This problem has no labels: use an index from 0 to {problem.n_items - 1}."
        )
    if (item := index_by_label(problem).get(name)) is not None:
        return item
    # Keyboards and file systems disagree on whether an accent is a character of its own.
    composed = normalize("NFC", name.strip())
    alike = [item for item, label in enumerate(problem.items) if normalize("NFC", label) == composed]
    if len(alike) == 1:
        return alike[0]
    # The label of an item with copies stands for its next unused copy.
    copies = [item for item, label in enumerate(problem.items) if label.rpartition("#")[0] == name]
    if copies and problem.copies:
        return next((item for item in copies if item not in used), copies[-1])
    raise unknown("item label", name, problem.items)


def find_items(problem: Labelled, names: Any, what: str) -> tuple[int, ...]:
    """The sorted indices of some items. The label of an item with copies stands for all of them."""
    found: set[int] = set()
    try:
        for name in listed_items(() if names is None else names):
            while (item := find_item(problem, name, found)) not in found:
                found.add(item)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
    return tuple(sorted(found))


def listed_items(names: Any) -> list[Any]:
    """Items as a user gives them: several, or just one. A result that carries labels stands for those."""
    names = names.labels if isinstance(names, list) and hasattr(names, "labels") else names
    several = isinstance(names, Iterable) and not isinstance(names, str)
    return [getattr(name, "label", name) for name in (names if several else [names])]


def listed_pairs(pairs: Any, what: str) -> list[tuple[Any, Any]]:
    if hasattr(pairs, "columns"):
        raise InputError(f"{what} takes a mapping or a Series. A whole table can be the `history` of advice.")
    try:
        return [(name, outcome) for name, outcome in (pairs.items() if hasattr(pairs, "items") else pairs)]
    except (TypeError, ValueError):
        raise InputError(f"{what} must hold pairs of an item and its outcome, not {pairs!r}.") from None


def split_news(problem: Labelled, pairs: Any, what: str) -> tuple[list[tuple[Any, Any]], list[int]]:
    """The pairs that are picks, and the items that others brought about, such as the nodes that were reached."""
    picks, news = [], []
    for name, outcome in listed_pairs(pairs, what):
        word = outcome.strip().casefold() if isinstance(outcome, str) else ""
        if problem.observe and word == OBSERVED[problem.observe].news:
            news.append(find_item(problem, name))
            continue
        for observe in (observe for observe, model in OBSERVED.items() if model.news == word):
            raise InputError(f'Item {name} cannot be {word}: that outcome needs a problem with observe="{observe}".')
        picks.append((name, outcome))
    return picks, news


def read_installed(problem: Labelled, objective: CompiledObjective | None, pairs: Any) -> tuple[tuple[int, float], ...]:
    """At the start, an item that others brought about is the same as one that worked."""
    # Pairs are also what a file and `replace` hand back, and there a number is surely a position.
    warn_of_numbers(problem, pairs.keys() if hasattr(pairs, "keys") else ())
    picks, news = split_news(problem, pairs, "It")
    return tuple((read_outcomes(problem, objective, picks, "It") | dict.fromkeys(news, 1.0)).items())


def read_outcomes(
    problem: Labelled,
    objective: CompiledObjective | None,
    pairs: Any,
    what: str,
    earlier: Iterable[tuple[int, float]] = (),
) -> dict[int, float]:
    """Items and their outcomes, as a user gives them, by index. None may be among the `earlier` ones.

    The `objective` may have names for the outcomes.
    """
    found, names_of = dict(earlier), objective.outcome_names if objective else lambda item: {}
    before = len(found)
    for name, outcome in listed_pairs(pairs, what):
        item = find_item(problem, name, found)
        if item in found:
            cause = "is installed" if item in list(found)[:before] else "is repeated"
            raise InputError(f"Item {problem.label(item)} {cause}: an item can be picked only once.")
        label, names = problem.label(item), names_of(item)
        x = coded(names, label, spoken(outcome, names) if isinstance(outcome, str) else outcome)
        named = name_of(names, x) is not None
        if not (named and abs(problem.table.values[item] - x).min() > 1e-6):
            x = problem._model.read_outcome(item, label, x)
        if objective and objective.reads_scenarios and not named and (names or x == 0):
            raise InputError(f"The outcome {x:g} is impossible for item {label}: it is no result of that test.")
        found[item] = x
    return dict(list(found.items())[before:])
