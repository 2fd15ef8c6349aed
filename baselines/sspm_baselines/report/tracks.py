"""A suite's entries by track. Those that learn from rewards are ranked by themselves, within each budget of steps."""

from collections.abc import Iterable, Mapping
from typing import Any

Entry = Mapping[str, Any]
# The rank, which is empty for an entry that skips a task, the name and the entry.
Ranked = list[tuple[str, str, Entry]]
_WORDS = {"search": "search", "teacher": "a teacher", "lookahead": "lookahead inputs"}


def uses(entry: Entry) -> str:
    """Whether the entry uses search, a teacher or lookahead inputs, in words."""
    return "not stated" if entry.get("uses") is None else ", ".join(map(_WORDS.__getitem__, entry["uses"])) or "none"


def _ranked(entries: Iterable[tuple[str, Entry]]) -> Ranked:
    return [("" if entry["skipped"] else str(place), name, entry) for place, (name, entry) in enumerate(entries, 1)]


def other_tracks(document: Mapping[str, Any]) -> Ranked:
    return _ranked((name, entry) for name, entry in document["summary"].items() if entry["track"] != "learning")


def learning_track(document: Mapping[str, Any]) -> Ranked:
    """The largest budget comes first."""
    entries = [(name, entry) for name, entry in document["summary"].items() if entry["track"] == "learning"]
    budgets = sorted({entry["steps"] for _, entry in entries}, reverse=True)
    return [row for steps in budgets for row in _ranked(each for each in entries if each[1]["steps"] == steps)]


def curves(document: Mapping[str, Any]) -> dict[str, list[Entry]]:
    """Each learning method's entries by rising budget, under the name of the last."""
    methods: dict[tuple[str, bool], list[tuple[str, Entry]]] = {}
    for _, name, entry in learning_track(document):
        methods.setdefault((entry["method"], entry["together"]), []).append((name, entry))
    return {own[0][0]: [entry for _, entry in reversed(own)] for own in methods.values()}


def featured(document: Mapping[str, Any]) -> dict[str, Any]:
    """The document with each learning method at its largest budget alone, so that plots stay readable."""
    last = curves(document)
    kept = {name: each for name, each in document["summary"].items() if each["track"] != "learning" or name in last}
    return {**document, "summary": kept}
