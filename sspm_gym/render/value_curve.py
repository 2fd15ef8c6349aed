"""The view for an objective with no elements: the value after each pick, above the items."""

import numpy as np

from sspm_gym.render.canvas import COVERED, MUTED, OPEN, Box, Canvas
from sspm_gym.render.scene import Scene, number
from sspm_gym.render.strips import draw_items, draw_legend


def draw_value_curve(canvas: Canvas, box: Box, scene: Scene) -> str:
    draw_legend(canvas, scene)
    values, budget = scene.values, scene.problem.turns
    plot = Box(box.left + 70, box.top + 16, box.width - 80, box.height - 230)
    low, high = values.min(), values.max()
    x = plot.left + plot.width * np.arange(len(values)) / budget
    points = np.column_stack([x, plot.bottom - plot.height * (values - low) / (high - low or 1)])
    canvas.lines([[(plot.left, plot.top), (plot.left, plot.bottom), (plot.right, plot.bottom)]], OPEN)
    canvas.lines([points], COVERED, 2)
    canvas.picks(points[1:], scene.worked, 14 if budget <= 40 else 7)
    for value, y in {high: plot.top, low: plot.bottom}.items():
        canvas.text(plot.left - 8, y, number(value), 12, ha="right", color=MUTED)
    canvas.text(plot.left, plot.bottom + 18, "0", 12, ha="center", color=MUTED)
    canvas.text(plot.right, plot.bottom + 18, f"{budget:,} picks", 12, ha="right", color=MUTED)
    group = draw_items(canvas, Box(box.left, box.bottom - 170, box.width, 170), scene)
    shared = f", {group:,} to a tile" * (group > 1)
    return f"The value after each pick, above all {scene.problem.n_items:,} items{shared}."
