"""Everyday words for a problem's items, elements and value."""

from __future__ import annotations

import re
from typing import NamedTuple

from sspm_baselines.report.formats import figure
from sspm_gym.problem.problem import Problem
from sspm_gym.utils.text import comma_for


class Terms(NamedTuple):
    """`measure` follows "the expected", `adds` takes a count of elements, and `works` follows "it"."""

    item: str = "item"
    element: str = "element"
    measure: str = "value"
    gloss: str = ""
    adds: str = "Adds to {}"
    verb: str = "Pick"
    works: str = "works"
    # What each single result is an average over, if anything. The range of results leaves out that variation.
    averaged: str = ""
    # Whether the import's note on the value is plain enough to be shown.
    plain: bool = True

    def elements(self, count: float) -> str:
        whole = max(round(count), 1)
        return f"{whole:,} {self.element}{'s' * (whole != 1)}"

    def listed(self, elements: list[str]) -> str:
        """Labels that are numbers get their noun, so that they are not read as amounts."""
        names = in_a_row(elements)
        return f"{self.element}{'s' * (len(elements) > 1)} {names}" if names[:1].isdigit() else names


_COVERS, _SERVES = "Newly covers {}", "Brings a site nearer to {}"
_BY_OBJECTIVE = {
    "coverage": Terms(measure="coverage", gloss="What is covered twice counts once.", adds=_COVERS),
    "random_sets": Terms(measure="coverage", gloss="What is covered twice counts once.", adds=_COVERS),
    "facility_location": Terms(
        "site", "client", "service", "Each client counts only its best site.", "Serves {} better"
    ),
    "influence": Terms(
        "member",
        "member",
        "number of members reached",
        "Each member who accepts may pass the word on, and so may those who hear it. Nobody is counted twice.",
        "A yes adds about {} to those reached",
        "Approach",
        "accepts",
        "how far the word spreads",
        plain=False,
    ),
    "information_gain": Terms(
        "sensor",
        "location",
        "information",
        "Information is a score, in a unit called nats, of how much the sensors narrow down what is going on "
        "at all the locations. Each 0.7 halves the range of possibilities.",
        "Tells more about {}",
        "Install",
        plain=False,
    ),
    "concave_utility": Terms(
        "project",
        "scenario",
        "utility",
        "Utility is a score for the total payoff that counts money for more in lean scenarios than in rich ones.",
        verb="Fund",
        works="succeeds",
        averaged="the scenarios",
        plain=False,
    ),
    "diagnosis": Terms("test", "case", "share of the doubt removed", verb="Run", plain=False),
}
# An import says what the value is, in a note that begins with one of these.
MEANING = "The value is "
_BY_MEANING = {
    "the demand within": Terms("site", "client", "demand covered", "No client is counted twice.", _COVERS, "Choose"),
    "the distance saved": Terms("site", "client", "distance saved", "", _SERVES, "Choose"),
    "the mean impact avoided": Terms(
        "sensor",
        "incident",
        "impact avoided",
        "The sooner a sensor catches an incident, the less harm is done.",
        "Catches {} sooner",
        "Install",
        averaged="the incidents",
    ),
}


def in_a_row(names: list[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, [comma_for(names).join(names[:-1]), *names[-1:]]))


def terms_of(problem: Problem) -> Terms:
    meant = (terms for start, terms in _BY_MEANING.items() if meaning_of(problem).startswith(MEANING + start))
    terms = next(meant, _BY_OBJECTIVE.get(problem.objective.kind, Terms()))
    return terms._replace(averaged="") if problem.observe else terms


def meaning_of(problem: Problem) -> str:
    return next((note for note in problem.notes if note.startswith(MEANING)), "")


def stated(problem: Problem, words: str) -> float | None:
    """The number that follows these words in the import's notes."""
    found = re.search(rf"{words} (\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?)", " ".join(problem.notes))
    return float(found[1].replace(",", "")) if found else None


def what_remains(problem: Problem, value: float) -> str:
    """Where the value is a saving, a sentence on what is left after it."""
    if (impact := stated(problem, "With no sensor the mean impact is")) is not None:
        return f"The mean impact falls from {figure(impact)} to {figure(max(impact - value, 0), impact)}."
    if (farthest := stated(problem, "nearest site that works, or else")) is not None:
        demand = problem.objective.weights.sum()  # type: ignore[attr-defined]
        return f"That makes the mean distance to a site {figure(round(max(farthest - value / demand, 0), 6))}."
    return ""


def payoff_shift(problem: Problem) -> float:
    """What the import added to every payoff, so that none is negative."""
    return stated(problem, "every payoff is raised by") or 0.0
