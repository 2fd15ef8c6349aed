"""The adaptivity gap of the two example families, by general search and by their closed forms."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import bdtrc

from sspm_baselines.exact.optimum import Optimum
from sspm_baselines.expectation.multilinear import expected_value
from sspm_baselines.policies.optimal_nonadaptive import OptimalNonadaptive
from sspm_baselines.report.figures import figure_file
from sspm_gym.families.paper_cover import paper_cover
from sspm_gym.families.tight_gap import tight_gap
from sspm_gym.utils.files import PathLike

SHARE = 1 - 1 / math.e


def _paper_cover_formula(n: int) -> tuple[float, float]:
    """Both optima. The adaptive one tries the first n items until one works, at try t, then takes n − t others."""
    tries = np.arange(1, n + 1)
    return float((1 - 1 / n) ** (tries - 1) / n @ (n + (n - tries) / math.e)), n * (1 - (1 - 1 / n) ** n)


def _tight_gap_formula(m: int) -> tuple[float, float]:
    return float(bdtrc(np.arange(m), m * m, 1 / m).sum()), m * (1 - (1 - 1 / m) ** m)


_FAMILIES: dict[str, Any] = {
    "PaperCover": (paper_cover, _paper_cover_formula, (2, 3, 4, 6, 10, 20, 50, 100, 200)),
    "TightGap": (tight_gap, _tight_gap_formula, (2, 3, 4, 6, 10, 15, 20, 30)),
}


def gap_table() -> dict[str, list[dict[str, float]]]:
    """For each family and size: both optima by search, their ratio, and the closed forms."""
    table: dict[str, list[dict[str, float]]] = {}
    for family, (build, formula, sizes) in _FAMILIES.items():
        for size in sizes:
            problem = build(size)
            adaptive = Optimum(problem).solved()
            fixed = expected_value(problem, OptimalNonadaptive().items(problem)).value
            row = {"size": size, "adaptive": adaptive, "nonadaptive": fixed, "gap": adaptive / fixed}
            forms = zip(("adaptive_formula", "nonadaptive_formula"), formula(size), strict=True)
            table.setdefault(family, []).append(row | dict(forms))
    return table


def write_gap_plot(table: dict[str, list[dict[str, float]]], path: PathLike) -> None:
    with figure_file(path, (8, 5)) as figure:
        _plot_gaps(figure.subplots(), table)


def _plot_gaps(axes: Axes, table: dict[str, list[dict[str, float]]]) -> None:
    sizes = np.unique(np.geomspace(2, 1000, 60).astype(int))
    for (family, rows), colour in zip(table.items(), ("#0072B2", "#D55E00"), strict=True):
        formula = [np.divide(*_FAMILIES[family][1](int(size))) for size in sizes]
        axes.plot(sizes, formula, color=colour, label=f"{family}, closed form")
        solved, gaps = ([row[key] for row in rows] for key in ("size", "gap"))
        axes.plot(solved, gaps, "o", color=colour, label=f"{family}, exact search")
    for height, text in (
        (1.21, "1.21: the paper's lower bound"),
        (1 / SHARE, "e/(e − 1) ≈ 1.582: the upper bound, and the most by which adaptive greedy can trail"),
        (1 / SHARE**2, "(e/(e − 1))² ≈ 2.503: the most by which the greedy set can trail"),
    ):
        axes.axhline(height, color="#666666", linestyle="--", linewidth=1)
        x, side = (0.01, "left") if height > 1.3 else (0.99, "right")
        axes.text(x, 1.01 * height, text, transform=axes.get_yaxis_transform(), ha=side, size=9)
    axes.set(xscale="log", yscale="log", ylim=(1, 2.7), xlabel="size (n or m)", ylabel="best adaptive ÷ best fixed set")
    axes.set_yticks([1, 1.1, 1.2, 1.4, 1.6, 2, 2.5], ["1", "1.1", "1.2", "1.4", "1.6", "2", "2.5"])
    axes.set_yticks([], minor=True)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_title("The adaptivity gap", loc="left")
    axes.legend(loc=(0.02, 0.6), frameon=False, ncols=2)
