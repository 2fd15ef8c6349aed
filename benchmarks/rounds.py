"""Draws docs/reference/rounds.png and prints its figures: python benchmarks/rounds.py"""

import math
from pathlib import Path

import gymnasium
from matplotlib.figure import Figure

import sspm_baselines as sb
from common import DATA
from sspm_gym.readers import read_sites


def by_rounds(problem):
    """Adaptive greedy's exact value for each number of rounds that rounds of one size can make."""
    sizes = {math.ceil(problem.budget / size): size for size in range(problem.budget, 0, -1)}
    return {
        rounds: sb.compare(problem.replace(round_size=size), ["adaptive-greedy"], 2, exact=True)["adaptive-greedy"].mean
        for rounds, size in sizes.items()
    }


def draw(axes, title, unit, problem):
    values, fixed = by_rounds(problem), sb.expected_value(problem, sb.plan(problem, "optimal-nonadaptive")).value
    print(title, f"best fixed set {fixed:,.6g}", *(f"{rounds}: {value:,.6g}" for rounds, value in values.items()))
    axes.plot(list(values), list(values.values()), "o-", color="#0072B2", label="adaptive greedy")
    axes.axhline(fixed, color="#666666", linestyle="--", label="best fixed set")
    axes.set(title=title, xlabel="rounds", ylabel=unit, xticks=list(values))
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="center right")


if __name__ == "__main__":
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    paper = gymnasium.make("sspm_gym:SSPM/PaperCover-v0").unwrapped.problem
    draw(left, "PaperCover-v0, 10 picks", "elements covered", paper)
    stores = read_sites(DATA / "sf-store-distances.csv", budget=8, success=0.5, radius=5000)
    draw(right, "San Francisco stores, 8 picks", "demand covered", stores)
    figure.savefig(Path(__file__).parents[1] / "docs/reference/rounds.png", dpi=110, metadata={"Software": None})
