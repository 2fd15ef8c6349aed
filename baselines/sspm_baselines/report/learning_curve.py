"""An agent's learning curve, against the baselines."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sspm_gym.render.lettering import drawable, literal
from sspm_gym.utils.files import PathLike, replacing

_COLOURS = ("#999999", "#56B4E9", "#CC79A7", "#009E73", "#E69F00", "#000000")
_DASHES = ((1, 2), (6, 3), (2, 3), (6, 2, 1, 2), (8, 4), (2, 6))


def write_learning_curve(curve: Sequence[Sequence[float]], document: Mapping[str, Any], path: PathLike) -> None:
    """`curve` has rows of steps, mean and standard error. `document` is the JSON of the comparison."""
    figure = Figure(figsize=(9, 4.8), dpi=110, layout="constrained")
    axes = figure.subplots()
    steps, values, errors = np.array(curve).T
    axes.fill_between(steps, values - 2 * errors, values + 2 * errors, color="#0072B2", alpha=0.15, linewidth=0)
    axes.plot(
        steps, values, "o-", color="#0072B2", markersize=4, label="agent ± 2 s.e., on validation episodes", zorder=3
    )
    baselines = [(name, score) for name, score in document["policies"].items() if name != "agent"]
    for (name, score), colour, dashes in zip(baselines, _COLOURS, _DASHES, strict=False):
        axes.axhline(
            score["mean"], color=colour, dashes=dashes, label=f"{name}: {score['mean']:,.6g} ({score['method']})"
        )
    title = drawable(document["problem"]["name"])[-90:]
    axes.set_title(title, loc="left", **literal(title))
    axes.set(
        xlabel="environment steps", ylabel="mean return: minus the cost" if values.max() < 0 else "mean final value"
    )
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.locator_params("x", nbins=5)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right center", frameon=False, fontsize=9)
    with replacing(path) as scratch:
        figure.savefig(scratch, format="png")
