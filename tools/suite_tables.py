"""Writes the manual's tables and picture of the published entries: python -m tools.suite_tables"""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sspm_baselines.bench.publication import published_about, published_entries, published_runs
from sspm_baselines.bench.ranked import RankedSuite
from sspm_baselines.bench.ranking import Measured, Stratum
from sspm_baselines.bench.suite import Outcome
from sspm_baselines.report import write_headline
from sspm_baselines.report.formats import duration, percent, points
from sspm_baselines.report.headline import write_learning_curves
from sspm_baselines.report.ranking import sizes
from sspm_baselines.report.tracks import learning_track, other_tracks, uses
from sspm_gym.families.tasks import TASKS
from sspm_gym.utils.files import write_atomically
from tools import admission as rivals

PAGE = Path(__file__).parents[1] / "docs/research/suite-v2.md"
LEARNING_PAGE, V3_PAGE = PAGE.parents[1] / "train/learning-track.md", PAGE.with_name("suite-v3.md")
FIXED_SETS = ("optimal-nonadaptive", "nonadaptive-greedy")
Document = dict[str, Any]
Rows = Iterator[tuple[str, ...]]


def document(version: str = "v2") -> Document:
    suite, entries, outcomes = RankedSuite(version), published_entries(version), {}
    for name, task in suite.tasks.items():
        played = {entry: published_runs(each, name, task.tests) for entry, each in entries.items()}
        outcomes[name] = Outcome([suite.reference(name, range(task.tests))], played["adaptive-greedy"][0], played)
    about = {name: published_about(name, entry) for name, entry in entries.items()}
    return {"suite": version} | suite.score(outcomes, suite.default_instances, about)


def shortfall(task: Document, *entries: str) -> float | None:
    """How far the best of these entries is from the reference, as a share of it."""
    means = [task["entries"][entry]["mean"] for entry in entries if entry in task["entries"]]
    return (task["reference_mean"] - max(means)) / abs(task["reference_mean"]) if means else None


def score(measured: Mapping[str, Any] | None) -> str:
    return "–" if measured is None else f"{points(measured['score'])} ± {max(half_widths(measured)):.2f}"


def half_widths(measured: Mapping[str, Any]) -> list[float]:
    return [abs(end - measured["score"]) for end in measured["ci95"]]


def _size_titles(results: Document) -> list[str]:
    return [f"{size.capitalize()} tasks" for size in sizes(results)]


def _overall(results: Document, name: str, entry: Mapping[str, Any]) -> tuple[str, ...]:
    """An entry's name, and its scores: on all its tasks, on the small ones and on the others."""
    part = f", on {len(entry['tasks'])} tasks" * bool(entry["skipped"])
    return f"`{name}`{part}", score(entry), *(score(entry["sizes"].get(size)) for size in sizes(results))


def _by_task(results: Document, names: list[str]) -> Rows:
    yield "Task", *(f"`{name}`" for name in names)
    for title, task in results["tasks"].items():
        yield title, *(score(task["entries"].get(name)) for name in names)


def ranking(results: Document) -> Rows:
    yield "Entry", "Score", *_size_titles(results), "Track", "Uses", "A decision"
    for _, name, entry in other_tracks(results):
        yield *_overall(results, name, entry), entry["track"], uses(entry), duration(entry["decision_seconds"])


def scores(results: Document) -> Rows:
    return _by_task(results, [name for _, name, _ in other_tracks(results) if name != "adaptive-greedy"])


def learners(results: Document) -> Rows:
    yield "Entry", "Score", *_size_titles(results), "Steps a family", "Models", "Seeds", "Training", "Uses"
    for _, name, entry in learning_track(results):
        how = f"{entry['steps']:,}", "one, `--together`" if entry["together"] else "one a family", str(entry["seeds"])
        yield (
            *_overall(results, name, entry),
            *how,
            duration(entry["training_seconds"]) if entry["steps"] else "–",
            uses(entry),
        )


def learner_scores(results: Document) -> Rows:
    return _by_task(results, [name for _, name, entry in learning_track(results) if entry["steps"]])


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


def rival_scores(title: str, task: Document) -> dict[str, Any]:
    """The score of each rival that a task of suite v3 must defeat."""
    found, greedy = {}, np.array(task["entries"]["adaptive-greedy"]["values"][0])
    for kind, rival in rivals.results()[title].items():
        count = len(rival["values"])
        stratum = Stratum(title, np.array(TASKS[title].record()["test"]["reference"][:count]), greedy[:count])
        found[kind] = stratum.score(kind, np.array([rival["values"]])).named("score")
    return {name: task["entries"][name] for name in ("tuned-rule", "rollout", "learned")} | found


def admission(results: Document) -> Rows:
    rules = "One outcome ahead", "The simplest rival", "which is"
    yield "Task", "Greedy is short by", "`tuned-rule`", "`rollout`", "`learned`", *rules
    for title, task in results["tasks"].items():
        found, simplest = rival_scores(title, task), rivals.results()[title]["simplest"]["policy"].partition("(")[0]
        yield title, percent(shortfall(task, "adaptive-greedy")), *map(score, found.values()), f"`{simplest}`"


def references(results: Document) -> Rows:
    yield "Task", "Arguments", "Instances × episodes", "Greedy", "`planner`", "Reference", "Upper bound", "Gap"
    for title, task in results["tasks"].items():
        arguments = " ".join(f"{key}={value}" for key, value in task["arguments"].items())
        greedy, reference, bound = (task[key] for key in ("greedy_mean", "reference_mean", "upper_bound"))
        # Where the planner plays only the first instances, its score gives its mean on all.
        planner = greedy + task["entries"]["planner"]["score"] * (reference - greedy)
        means, size = (
            map(points, (greedy, planner, reference, bound)),
            f"{task['instances']} × {task['episodes'] or 'all'}",
        )
        yield title, f"`{arguments}`" if arguments else "–", size, *means, percent((bound - reference) / abs(reference))


def commands(results: Document) -> Rows:
    yield "Entry", "Command"
    for name in results["summary"]:
        yield f"`{name}`", f"`{published_entries(results['suite'])[name]['command']}`"


def page(results: Document, path: Path = PAGE) -> str:
    """The page, with a new table under each comment that names one of the functions above."""

    def table(match: re.Match[str]) -> str:
        header, *rows = (f"| {' | '.join(row)} |\n" for row in globals()[match[1]](results))
        return f"<!-- {match[1]} -->\n\n{header}{'|---' * (header.count('|') - 1)}|\n{''.join(rows)}"

    return re.sub(r"<!-- (\w+) -->\n\n(?:\|.*\n)+", table, path.read_text(encoding="utf-8"))


if __name__ == "__main__":
    results = document()
    for path in (PAGE, LEARNING_PAGE):
        write_atomically(path, page(results, path))
    if learning_track(results):
        write_learning_curves(results, LEARNING_PAGE.with_name("learning-track.png"))
    write_headline(results, PAGE.with_name("headline.png"))
    results = document("v3")
    write_atomically(V3_PAGE, page(results, V3_PAGE))
    write_headline(results, V3_PAGE.with_suffix(".png"))
