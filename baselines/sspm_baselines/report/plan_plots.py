"""The plots of a plan's report. The browser draws their text, so a label in any script is legible."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator, PercentFormatter

from sspm_gym.render.scene import shortened

_BLUE, _PALE, _ORANGE, _GREY, _INK = "#0B6BA8", "#9CC7E4", "#C2570C", "#E6E8EB", "#1A1A1A"
_LEVELS = LinearSegmentedColormap.from_list("levels", [_GREY, _BLUE])
_BARS, _NUMBERED, _LETTERS = 20, 40, 14


def _plain_numbers(axis: Any, ticks: int, whole: bool = False) -> None:
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10] if whole else [1, 2, 2.5, 5, 10], integer=whole))
    axis.set_major_formatter(lambda value, _: _short(value, abs(axis.get_view_interval()).max()))


def _short(value: float, largest: float) -> str:
    unit, name = next((each for each in ((1e9, "B"), (1e6, "M")) if value and largest >= 2 * each[0]), (1, ""))
    return f"{value / unit:z,.12g}{name}".replace("-", "−")


def plot_range(axes: Axes, spread: Any, low: float, target: float | None, measure: str) -> None:
    """The chance of each band of results. Those as bad as the bad case stand out."""
    values, chances = spread.values, spread.chances
    first, last = spread.quantile(1e-4), spread.quantile(1 - 1e-4)
    # Bands of whole numbers must each hold as many, or some would stand out for no reason.
    whole, step = bool((values % 1 == 0).all()), np.ceil((last - first + 1) / (1.5 * _BARS))
    edges = np.arange(first - 0.5, last + step, step) if whole else np.linspace(first, last, _BARS + 1)
    parts = [values.clip(first, last)[kept] for kept in (values <= low, values > low)]
    weights = [chances[kept] for kept in (values <= low, values > low)]
    axes.hist(parts, list(edges), weights=weights, stacked=True, color=[_ORANGE, _PALE], rwidth=0.9)
    axes.axvline(spread.value.value, color=_INK, linewidth=1.2, linestyle="--")
    if target is not None:
        axes.axvline(target, color=_BLUE, linewidth=1.2)
    axes.set_title("expected", size=9, x=float(np.interp(spread.value.value, axes.get_xlim(), [0, 1])), pad=3)
    _plain_numbers(axes.xaxis, 4 if last >= 10_000 else 6, whole)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.yaxis.grid(True)
    axes.set(xlabel=measure, ylabel="chance")


def plot_curve(axes: Axes, curve: list[dict[str, float]], beyond: list[dict[str, float]], *titles: str) -> None:
    for points, line, face in ((curve[-1:] + beyond, ":", "white"), (curve, "-", _BLUE)):
        limits, values = ([point[key] for point in points] for key in ("limit", "value"))
        axes.plot(limits, values, line, color=_BLUE, marker="o", markerfacecolor=face, ms=5 if len(curve) < 25 else 2)
    here = curve[-1]["limit"], curve[-1]["value"]
    axes.plot(*here, color=_ORANGE, marker="o", markersize=9)
    axes.annotate("this plan", here, (4, 8), textcoords="offset points", color=_ORANGE, ha="right", size=9)
    low, high = (extreme(0, *(point["value"] for point in curve + beyond)) for extreme in (min, max))
    axes.set_ylim(1.05 * low, high + 0.18 * (high - low) or 1)
    axes.margins(x=0.1)
    _plain_numbers(axes.xaxis, 4 if here[0] >= 10_000 else 8, all(isinstance(each["limit"], int) for each in curve))
    _plain_numbers(axes.yaxis, 5)
    axes.yaxis.grid(True)
    axes.set(xlabel=titles[0], ylabel=titles[1])


def _dots(axes: Axes, points: np.ndarray, area: Any, colour: Any, **style: Any) -> None:
    usual: dict[str, Any] = {"edgecolors": "white", "linewidths": 0.5, "zorder": 2}
    axes.scatter(points[:, 0], points[:, 1], s=area, c=colour, **usual | style)


def plot_places(axes: Axes, picture: dict[str, Any]) -> None:
    """A map or a network."""
    points, sizes, picks = picture["points"], picture["sizes"], picture["picks"]
    colour, width = (_PALE, 0.8) if picture["kind"] == "map" else ("#C9CDD3", 0.4)
    axes.add_collection(LineCollection(picture["arcs"], colors=colour, linewidths=width, zorder=1))
    area = np.clip(5000 / len(points), 4, 90) * (0.25 + 0.75 * sizes / (sizes.max() or 1))
    _dots(axes, points, area, _LEVELS(picture["levels"]), edgecolors="#80868E", rasterized=len(points) > 500)
    _dots(axes, picture["others"], 45, _INK, marker="s")
    _dots(axes, picks, 25, _ORANGE)
    for name, place in zip(picture["names"], points, strict=False):
        style: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "top", "size": 8, "zorder": 3}
        axes.annotate(shortened(name, _LETTERS), place, (0, -8), color="#50555B", annotation_clip=False, **style)
    if len(picks) <= _NUMBERED:
        _number(axes, picks, float(np.ptp(np.vstack([points, picks]), axis=0).max()) or 1.0)
    axes.set_aspect("equal", "datalim")
    axes.margins(0.1 if picture["names"] else 0.05)
    axes.set(xticks=[], yticks=[], facecolor="#F8F9FA")
    axes.spines[:].set_visible(False)


def _number(axes: Axes, picks: np.ndarray, width: float) -> None:
    """A number moves aside from those before it, along a spiral, and a line leads back to its place."""
    turns, placed = np.arange(999), np.empty((0, 2))
    spiral = 0.03 * width * np.sqrt(turns)[:, None] * np.column_stack([np.cos(2.4 * turns), np.sin(2.4 * turns)])
    style: dict[str, Any] = {"weight": "bold", "size": 8.5, "ha": "center", "va": "center_baseline", "zorder": 6}
    for number, place in enumerate(picks, 1):
        spot = next(each for each in place + spiral if (np.hypot(*(placed - each).T) > 0.07 * width).all())
        placed = np.vstack([placed, spot])
        axes.plot(*np.column_stack([place, spot]), color=_ORANGE, linewidth=0.8, zorder=4)
        _dots(axes, spot[None], 190, _ORANGE, zorder=5)
        axes.text(spot[0], spot[1], str(number), color="white", **style)


def plot_grid(axes: Axes, picture: dict[str, Any], elements: str) -> None:
    rows = picture["rows"]
    axes.imshow(
        picture["cells"], _LEVELS, vmin=0, vmax=1, aspect="auto", interpolation="none", extent=(0, 1, len(rows), 0)
    )
    axes.hlines(range(1, len(rows)), 0, 1, "white", linewidths=[3] * (len(rows) - 2) + [6])
    axes.set_yticks(np.arange(len(rows)) + 0.5, [shortened(row, _LETTERS) for row in rows], size=9)
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set_xlabel(f"the {elements}, wider if they count for more")
    axes.spines[:].set_visible(False)


def plot_payoffs(axes: Axes, picture: dict[str, Any]) -> None:
    edges, totals = np.append(0, np.cumsum(picture["weights"])), picture["totals"]
    axes.stairs(np.maximum(totals, 0), edges, fill=True, color=_PALE)
    axes.stairs(np.minimum(totals, 0), edges, fill=True, color=_ORANGE)
    axes.axhline(0, color=_INK, linewidth=0.6)
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    _plain_numbers(axes.yaxis, 5)
    axes.yaxis.grid(True)
    axes.set(xlim=(0, 1), xlabel="scenarios, from the worst to the best", ylabel="total payoff")
