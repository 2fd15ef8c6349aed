"""The plots of a suite whose scores run from 0 for adaptive greedy to 1 for the reference."""

from matplotlib.axes import Axes

from sspm_baselines.report.plots import Scale, dot, score_axis
from sspm_baselines.report.scores import Document, Look, Score, looks_of, scores_of
from sspm_baselines.report.tracks import curves, featured

# Random picks score about −3, and would squeeze all that matters into a corner.
SCALE = Scale("0 is greedy, 1 the reference", top=1, shares=False, baseline=0, floor=-0.5)


def looks(document: Document) -> dict[str, Look]:
    """In the order of the ranking. A learning method looks the same at each budget."""
    found, summary = looks_of(featured(document)["summary"]), document["summary"]
    last = {id(entry): name for name, entries in curves(document).items() for entry in entries}
    return {name: found[last.get(id(entry), name)] for name, entry in summary.items()}


def aggregates(document: Document) -> list[Score]:
    """Of the entries that play every task. The aggregates of the others cannot be compared."""
    ranked = {name: entry for name, entry in document["summary"].items() if not entry["skipped"]}
    return scores_of(ranked, "score", looks(document))


def tasks_inches(document: Document) -> float:
    """The height that `plot_tasks` needs."""
    return 0.7 + len(document["tasks"]) * (0.14 + 0.065 * len(document["summary"]))


def plot_tasks(axes: Axes, document: Document) -> None:
    """A band for each task, with a line in it for each entry."""
    entries, tasks = looks(document), document["tasks"]
    for band, task in enumerate(tasks.values()):
        if band % 2 == 0:
            axes.axhspan(band - 0.5, band + 0.5, color="#F3F5F7", linewidth=0, zorder=0)
        for score in scores_of(task["entries"], "score", entries):
            dot(axes, score, band - 0.5 + (list(entries).index(score.name) + 1) / (len(entries) + 1), SCALE)
    axes.set_yticks(range(len(tasks)), [name.replace("-", "\n") for name in tasks])
    axes.set_ylim(len(tasks) - 0.5, -0.5)
    score_axis(axes, SCALE)


def sizes(document: Document) -> list[str]:
    """The sizes of task that were played, such as "small" and "large"."""
    return list(dict.fromkeys(name.rpartition("-")[2] for name in document["tasks"]))


def plot_learning(axes: Axes, document: Document, size: str) -> None:
    """Each learning method's score on the tasks of one size, against its steps. Zero steps stand apart at the left."""
    methods = curves(document)
    budgets = sorted({entry["steps"] for entries in methods.values() for entry in entries})
    unit = min((steps for steps in budgets if steps), default=1) / 10
    for name, entries in methods.items():
        look, played = looks(document)[name], [entry for entry in entries if size in entry["sizes"]]
        places, measured = [max(entry["steps"], unit) for entry in played], [entry["sizes"][size] for entry in played]
        axes.plot(places, [max(each["score"], SCALE.floor) for each in measured], color=look.colour)
        for place, each in zip(places, measured, strict=True):
            dot(axes, Score(name, look, each["score"], each["ci95"], None, None), place, SCALE, upright=True)
    axes.set_xscale("log")
    axes.set_xticks([max(steps, unit) for steps in budgets], [f"{steps:,}" for steps in budgets])
    axes.minorticks_off()
    axes.set_xlabel(f"steps for each family; {size} tasks")
    score_axis(axes, SCALE, upright=True)
