"""The plots. Each draws on the axes that it is given, under the settings of `STYLE`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, PercentFormatter

from sspm_baselines.report.formats import duration, percent, points
from sspm_baselines.report.scores import Look, Score
from sspm_gym.render.scene import shortened

MUTED = "#5F6368"
STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#A5ABB3",
    "axes.axisbelow": True,
    "grid.color": "#E2E5E9",
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "figure.constrained_layout.use": True,
}


class Scale(NamedTuple):
    """The axis of scores. `top` and `baseline` get dashed lines, and scores below `floor` are drawn hollow, on it.

    With `shares` the ticks are percentages. With `costs`, less is better.
    """

    title: str
    top: float
    shares: bool
    costs: bool = False
    baseline: float | None = None
    floor: float = -math.inf


def mark(look: Look) -> dict[str, Any]:
    """The line properties of a look. A star needs more room than a disc to seem as large."""
    return {"color": look.colour, "marker": look.marker, "markersize": 7 if look.marker == "*" else 5}


def score_axis(axes: Axes, scale: Scale, upright: bool = False) -> None:
    axis, rule = (axes.yaxis, axes.axhline) if upright else (axes.xaxis, axes.axvline)
    axis.set_label_text(scale.title)
    ticks = 7 if upright else 5 if scale.top < 10_000 else 3
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(PercentFormatter(1) if scale.shares else lambda value, _: f"{value:z,.10g}")
    axis.grid(True)
    for level in {each for each in (scale.top, scale.baseline) if each is not None}:
        rule(level, color=MUTED, linestyle="--", linewidth=1, zorder=1)


def dot(axes: Axes, score: Score, place: float, scale: Scale, upright: bool = False) -> None:
    """A mark on a wide, pale interval. It is no error bar, since a bootstrap interval need not hold its estimate."""
    value, *interval = (max(each, scale.floor) for each in (score.value, *score.interval))
    order, width = -1 if upright else 1, 8 if scale.baseline is None else 5
    axes.plot(
        *(interval, [place, place])[::order], color=score.look.colour, alpha=0.35, lw=width, solid_capstyle="butt"
    )
    axes.plot(*(value, place)[::order], fillstyle="none" if score.value < value else "full", **mark(score.look))


def plot_scores(axes: Axes, scores: Sequence[Score], scale: Scale) -> None:
    for row, score in enumerate(scores):
        dot(axes, score, row, scale)
    figures = [f"  {points(score.value)}" * (scale.baseline is not None) for score in scores]
    axes.set_yticks(range(len(scores)), [shortened(s.name, 20) + text for s, text in zip(scores, figures, strict=True)])
    axes.set_ylim(len(scores) - 0.5, -0.5)
    score_axis(axes, scale)


def plot_curves(axes: Axes, scores: Sequence[Score], scale: Scale) -> None:
    for score in scores:
        if score.curve:
            every = math.ceil(len(score.curve) / 12)
            axes.plot(score.curve, linewidth=1.3, markevery=every, **mark(score.look))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.set_xlabel("picks")
    score_axis(axes, scale, upright=True)


def plot_times(axes: Axes, scores: Sequence[Score], scale: Scale) -> None:
    """Score against time. At least one score must have a time above 0."""
    timed = [(score.seconds, score) for score in scores if score.seconds]
    for seconds, score in timed:
        dot(axes, score, seconds, scale, upright=True)
    score_axis(axes, scale, upright=True)
    axes.set_xscale("log")
    # Whole decades, so that even one point has two ticks to be read by.
    decades = [math.log10(seconds) for seconds, _ in timed]
    axes.set_xlim(10.0 ** math.floor(min(decades) - 0.1), 10.0 ** math.ceil(max(decades) + 0.1))
    axes.xaxis.set_major_locator(LogLocator(numticks=6))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(lambda seconds, _: duration(seconds))
    axes.xaxis.grid(True)
    axes.set_xlabel("time for each decision (log scale)")


def overview_inches(tasks: Mapping[str, Sequence[Score]]) -> float:
    """The height that `plot_overview` needs."""
    return 0.7 + 0.125 * sum(len(scores) + 2 for scores in tasks.values())


def plot_overview(axes: Axes, tasks: Mapping[str, Sequence[Score]], reference: str) -> None:
    """A band for each task, with a line in it for each entry."""
    top, scale = 0, Scale(f"share of the {reference}", 1, shares=True)
    for index, (name, scores) in enumerate(tasks.items()):
        height = len(scores) + 2
        if index % 2 == 0:
            axes.axhspan(top, top + height, color="#F3F5F7", linewidth=0, zorder=0)
        title = axes.text(0.015, top + 0.95, shortened(name, 36), size=10, va="center")
        title.set_transform(axes.get_yaxis_transform())
        for row, score in enumerate(scores, top + 2):
            dot(axes, score, row + 0.2, scale)
            place = min(score.value, score.interval[0]), row + 0.2
            style: dict[str, Any] = {"ha": "right", "va": "center_baseline", "size": 8, "color": MUTED}
            axes.annotate(percent(score.value), place, (-6, 0), textcoords="offset points", **style)
        top += height
    axes.set_yticks([])
    axes.set_ylim(top, 0)
    score_axis(axes, scale)
    low, high = axes.get_xlim()
    axes.set_xlim(low - 0.1 * (high - low), high)
