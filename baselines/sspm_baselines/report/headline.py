"""The benchmark in one picture."""

from collections.abc import Mapping

from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D

from sspm_baselines.report import ranking, tracks
from sspm_baselines.report.figures import figure_file
from sspm_baselines.report.plots import mark, overview_inches, plot_overview, plot_scores, plot_times
from sspm_baselines.report.scores import Document, Look, by_reference
from sspm_gym.errors import InputError
from sspm_gym.render.fonts import drawable
from sspm_gym.render.scene import shortened
from sspm_gym.utils.files import PathLike

# 1,800 pixels, so that it is sharp when a dense screen shows it 900 wide.
_INCHES, _DPI = 10, 180
_LEGEND_CHARACTERS = 115
_CAPTION = "Pale bars are 95% bootstrap intervals. A hollow mark lies below the scale."


def write_headline(document: Document, path: PathLike) -> None:
    """Write a PNG of a `bench` document: for each task, each entry's score with its 95% interval."""
    with figure_file(path, (_INCHES, _INCHES), _DPI) as figure:
        (_ranked if "summary" in document else _shares)(figure, document)


def _shares(figure: Figure, document: Document) -> None:
    groups = by_reference(document) if "tasks" in document else {}
    looks = {each.name: each.look for tasks in groups.values() for task in tasks.values() for each in task}
    if not looks:
        raise InputError("The headline plot needs the results of a benchmark with at least one score.")
    caption = "Interquartile mean over each task's test instances, with its 95% bootstrap interval as a pale bar."
    _frame(figure, looks, max(map(overview_inches, groups.values())), caption)
    panels = figure.subplots(1, len(groups), squeeze=False)[0]
    for axes, (reference, tasks) in zip(panels, groups.items(), strict=True):
        plot_overview(axes, tasks, drawable(reference))
    limits = [limit for axes in panels for limit in axes.get_xlim()]
    for axes in panels:
        axes.set_xlim(min(limits), max(limits))


def _ranked(figure: Figure, document: Document) -> None:
    shown = tracks.featured(document)
    has_curve = any(len(budgets) > 1 for budgets in tracks.curves(document).values())
    heights = [max(ranking.tasks_inches(shown), 5)] + [3] * has_curve
    _frame(figure, ranking.looks(shown), sum(heights), _CAPTION)
    upper, *lower = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    panels = upper.subplot_mosaic([["aggregate", "tasks"], ["times", "tasks"]], height_ratios=[2, 3])
    scores = [score._replace(name=drawable(score.name)) for score in ranking.aggregates(shown)]
    plot_scores(panels["aggregate"], scores, ranking.SCALE)
    plot_times(panels["times"], scores, ranking.SCALE)
    ranking.plot_tasks(panels["tasks"], shown)
    for row in lower:
        _curves(row, document)


def write_learning_curves(document: Document, path: PathLike) -> None:
    """Write a PNG of the learning track alone: each method's score against its steps."""
    with figure_file(path, (_INCHES, _INCHES), _DPI) as figure:
        _frame(figure, {name: ranking.looks(document)[name] for name in tracks.curves(document)}, 3.5, _CAPTION)
        _curves(figure, document)


def _curves(figure: FigureBase, document: Document) -> None:
    sizes = ranking.sizes(document)
    for axes, size in zip(figure.subplots(1, len(sizes), squeeze=False, sharey=True)[0], sizes, strict=True):
        ranking.plot_learning(axes, document, size)


def _frame(figure: Figure, looks: Mapping[str, Look], inches: float, caption: str) -> None:
    """Add a legend and a caption, and size the figure to leave `inches` between them."""
    names = [shortened(drawable(name), 28) for name in looks]
    columns = len(names)
    if sum(len(name) + 6 for name in names) > _LEGEND_CHARACTERS:
        columns = _LEGEND_CHARACTERS // (max(map(len, names)) + 6)
    figure.set_figheight(inches + 0.45 + 0.22 * -(-len(names) // columns))
    handles = [Line2D([], [], linestyle="", **mark(look)) for look in looks.values()]
    # Some versions of Matplotlib drop a label that starts with _, so the names go in afterwards.
    blanks = ["name"] * len(names)
    legend = figure.legend(handles, blanks, loc="outside upper center", ncols=columns, frameon=False, handletextpad=0.1)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)
    figure.supxlabel(f"{caption} Higher is better.", size=9)
