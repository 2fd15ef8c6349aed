"""The one form in which the plots take a policy's or an entry's results."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

Document = Mapping[str, Any]

# Okabe and Ito's colours, which stay apart with any common colour blindness. Each has a shape of its own.
_COLOURS = ("#7A7A7A", "#E69F00", "#0072B2", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
_SHAPES = (("o", "●"), ("s", "■"), ("^", "▲"), ("D", "◆"), ("*", "★"), ("v", "▼"), ("P", "✚"))


class Look(NamedTuple):
    colour: str
    marker: str  # Matplotlib's
    symbol: str  # the same shape as a character


class Score(NamedTuple):
    name: str
    look: Look
    value: float
    interval: Sequence[float]
    seconds: float | None  # for each decision
    curve: Sequence[float] | None


def looks_of(names: Iterable[str]) -> dict[str, Look]:
    """A look for each name, in order of first mention. Eight colours and seven shapes give 56 pairs."""
    return {
        name: Look(_COLOURS[index % len(_COLOURS)], *_SHAPES[index % len(_SHAPES)])
        for index, name in enumerate(dict.fromkeys(names))
    }


def entry_looks(bench: Document) -> dict[str, Look]:
    """An entry looks the same in every task, also after tasks that skip it."""
    return looks_of(name for task in bench["tasks"].values() for name in [*task["entries"], *task["skipped"]])


def scores_of(results: Document, key: str, looks: Mapping[str, Look]) -> list[Score]:
    """The results in the order of `looks`, with the score under `key`. A proved interval replaces ci95."""
    found = [(name, look, results[name]) for name, look in looks.items() if name in results]
    return [
        Score(name, look, each[key], each.get("interval") or each["ci95"], each["decision_seconds"], each.get("curve"))
        for name, look, each in found
    ]


def as_costs(results: Document) -> Document:
    """Results under a target, with returns negated into costs. A lead over greedy is then a saving, and stays."""

    def turned(result: Document) -> Document:
        ends = {key: [-end for end in result[key][::-1]] for key in ("ci95", "interval") if result.get(key)}
        return {**result, **ends, "mean": -result["mean"], "curve": [-point for point in result["curve"] or ()]}

    return {name: turned(result) for name, result in results.items()}


def by_reference(bench: Document) -> dict[str, dict[str, list[Score]]]:
    """The scores of each task, grouped by what they are a share of, since the groups do not compare."""
    looks = entry_looks(bench)
    groups: dict[str, dict[str, list[Score]]] = {}
    for name, task in bench["tasks"].items():
        groups.setdefault(task["reference"], {})[name] = scores_of(task["entries"], "iqm", looks)
    return dict(sorted(groups.items()))
