"""The plots of a suite whose scores run from 0 for adaptive greedy to 1 for the reference."""

from matplotlib.axes import Axes

from sspm_baselines.report.plots import Scale, dot, score_axis
from sspm_baselines.report.scores import Document, Look, Score, looks_of, scores_of

# Random picks score about −3, and would squeeze all that matters into a corner.
SCALE = Scale("score: 0 is greedy, 1 the reference", top=1, shares=False, baseline=0, floor=-0.5)


def looks(document: Document) -> dict[str, Look]:
    """In the order of the ranking."""
    return looks_of(document["summary"])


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
