"""An agent's learning curve, against the baselines."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sspm_baselines.report.figures import figure_file
from sspm_gym.render.fonts import drawable
from sspm_gym.utils.files import PathLike

_COLOURS = ("#999999", "#56B4E9", "#CC79A7", "#009E73", "#E69F00", "#000000")
_DASHES = ((1, 2), (6, 3), (2, 3), (6, 2, 1, 2), (8, 4), (2, 6))


def write_learning_curve(curve: Sequence[Sequence[float]], document: Mapping[str, Any], path: PathLike) -> None:
    """`curve` has rows of steps, mean and standard error. `document` is the JSON of the comparison."""
    with figure_file(path, (9, 4.8)) as figure:
        _draw(figure, curve, document)


def _draw(figure: Figure, curve: Sequence[Sequence[float]], document: Mapping[str, Any]) -> None:
    axes = figure.subplots()
    steps, values, errors = np.array(curve).T
    axes.fill_between(steps, values - 2 * errors, values + 2 * errors, color="#0072B2", alpha=0.15, linewidth=0)
    label = "agent ± 2 s.e., on validation episodes"
    axes.plot(steps, values, "o-", color="#0072B2", markersize=4, label=label, zorder=3)
    baselines = [(name, score) for name, score in document["policies"].items() if name != "agent"]
    for (name, score), colour, dashes in zip(baselines, _COLOURS, _DASHES, strict=False):
        label = f"{name}: {score['mean']:,.6g} ({score['method']})"
        axes.axhline(score["mean"], color=colour, dashes=dashes, label=label)
    axes.set_title(drawable(document["problem"]["name"])[-90:], loc="left")
    axes.set_xlabel("environment steps")
    axes.set_ylabel("mean return: minus the cost" if values.max() < 0 else "mean final value")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.locator_params("x", nbins=5)
    figure.legend(loc="outside right center", frameon=False, fontsize=9)
