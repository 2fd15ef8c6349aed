"""Writes the manual's tables and picture of the published entries: python -m tools.suite_tables"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sspm_baselines.bench.publication import published_entries, published_runs
from sspm_baselines.bench.ranking import Measured, Stratum
from sspm_baselines.bench.suite import Outcome
from sspm_baselines.bench.v2 import V2
from sspm_baselines.report import write_headline
from sspm_baselines.report.formats import duration, percent, points
from sspm_gym.families.tasks import TASKS
from sspm_gym.utils.files import write_atomically

PAGE = Path(__file__).parents[1] / "docs/research/suite-v2.md"
FIXED_SETS = ("optimal-nonadaptive", "nonadaptive-greedy")
Document = dict[str, Any]
Rows = Iterator[tuple[str, ...]]


def document() -> Document:
    suite, entries, outcomes = V2(), published_entries("v2"), {}
    for name, task in TASKS.items():
        played = {entry: published_runs(each, name, task.tests) for entry, each in entries.items()}
        outcomes[name] = Outcome([suite.reference(name, range(task.tests))], played["adaptive-greedy"][0], played)
    return {"suite": "v2"} | suite.score(outcomes, suite.default_instances)


def shortfall(task: Document, *entries: str) -> float | None:
    """How far the best of these entries is from the reference, as a share of it."""
    means = [task["entries"][entry]["mean"] for entry in entries if entry in task["entries"]]
    return (task["reference_mean"] - max(means)) / abs(task["reference_mean"]) if means else None


def score(measured: Document | None) -> str:
    return "–" if measured is None else f"{points(measured['score'])} ± {max(half_widths(measured)):.2f}"


def half_widths(measured: Document) -> list[float]:
    return [abs(end - measured["score"]) for end in measured["ci95"]]


def ranking(results: Document) -> Rows:
    yield "Entry", "Track", "Score", "Small tasks", "Large tasks", "A decision"
    for name, entry in results["summary"].items():
        part = f", on {len(entry['tasks'])} tasks" * bool(entry["skipped"])
        sizes = (score(entry["sizes"].get(size)) for size in ("small", "large"))
        yield f"`{name}`{part}", entry["track"], score(entry), *sizes, duration(entry["decision_seconds"])


def scores(results: Document) -> Rows:
    names = [name for name in results["summary"] if name != "adaptive-greedy"]
    yield "Task", *(f"`{name}`" for name in names)
    for title, task in results["tasks"].items():
        yield title, *(score(task["entries"].get(name)) for name in names)


def pairs(results: Document) -> Rows:
    duels, timed = (
        [("learned", "tuned-rule"), ("learned", "rollout"), ("planner", "rollout")],
        ["learned", "rollout", "planner"],
    )
    yield "Task", *(f"`{first}` − `{second}`" for first, second in duels), *(f"`{name}` takes" for name in timed)
    for title, task in results["tasks"].items():
        values = {name: np.array(entry["values"]) for name, entry in task["entries"].items()}
        stratum = Stratum(title, np.array(TASKS[title].record()["test"]["reference"]), values["adaptive-greedy"][0])
        scored = ([stratum.score(name, values[name]) for name in duel] for duel in duels)
        leads = (Measured(a.value - b.value, a.resampled - b.resampled).named("score") for a, b in scored)
        yield title, *map(score, leads), *(duration(task["entries"][name]["decision_seconds"]) for name in timed)


def small(results: Document) -> Rows:
    yield "Task", "Draws kept", "Greedy", "Best fixed set", "`tuned-rule`", "On all draws: greedy, rule"
    for title, task in results["tasks"].items():
        if (own := TASKS[title]).small:
            gaps = (shortfall(task, *names) for names in (["adaptive-greedy"], FIXED_SETS, ["tuned-rule"]))
            on_all = ", ".join(map(percent, own.record()["test"]["shortfall_on_all_draws"].values()))
            yield (
                title,
                *(
                    (f"1 in {own.one_in}", *map(percent, gaps), on_all)
                    if own.one_in > 1
                    else ("mined", *map(percent, gaps), "–")
                ),
            )


def large(results: Document) -> Rows:
    yield "Task", "Arguments", "Instances × episodes", "Greedy", "`tuned-rule`", "Reference", "Upper bound"
    for title, task in results["tasks"].items():
        if not TASKS[title].small:
            arguments = " ".join(f"{key}={value}" for key, value in task["arguments"].items())
            gaps = (percent(shortfall(task, name)) for name in ("adaptive-greedy", "tuned-rule"))
            means = (points(task[key]) for key in ("reference_mean", "upper_bound"))
            yield title, f"`{arguments}`", f"{task['instances']} × {task['episodes'] or 'all'}", *gaps, *means


def commands(results: Document) -> Rows:
    yield "Entry", "Command"
    for name in results["summary"]:
        yield f"`{name}`", f"`{published_entries('v2')[name]['command']}`"


def page(results: Document) -> str:
    """The page, with a new table under each comment that names one of the functions above."""

    def table(match: re.Match[str]) -> str:
        header, *rows = (f"| {' | '.join(row)} |\n" for row in globals()[match[1]](results))
        return f"<!-- {match[1]} -->\n\n{header}{'|---' * (header.count('|') - 1)}|\n{''.join(rows)}"

    return re.sub(r"<!-- (\w+) -->\n\n(?:\|.*\n)+", table, PAGE.read_text(encoding="utf-8"))


if __name__ == "__main__":
    write_atomically(PAGE, page(results := document()))
    write_headline(results, PAGE.with_name("headline.png"))
