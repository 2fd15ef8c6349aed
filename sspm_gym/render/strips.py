"""What several views share: summaries of all elements or all items, and the legend."""

import math

import numpy as np
from matplotlib.colors import to_rgba

from sspm_gym.render.canvas import BLANK, FAILED, LEVELS, MUTED, OPEN, WORKED, Box, Canvas
from sspm_gym.render.scene import Scene, pooled

_BARS, _TILES, _SMALLEST_NAMED = 250, 1200, 40
_STRIP, LEGEND_Y = 50, 616


def draw_levels(canvas: Canvas, box: Box, levels: np.ndarray) -> None:
    """A bar for each element, or for each run of elements."""
    levels = pooled(levels, math.ceil(len(levels) / _BARS))
    edges = np.linspace(box.left, box.right, len(levels) + 1)
    step = box.width / len(levels)
    canvas.cells(box, np.tile(to_rgba(BLANK), (1, len(levels), 1)))
    bars = [
        [(x, box.bottom), (x, box.bottom - box.height * level)]
        for x, level in zip(edges + step / 2, levels, strict=False)
    ]
    # The palest shades would vanish against the background.
    canvas.lines(bars, LEVELS(np.maximum(levels, 0.25)), step - 1 if step >= 5 else step + 0.5)


def with_strip(canvas: Canvas, box: Box, scene: Scene) -> Box:
    """Put all elements, best served first, along the foot of a box. Return the room that is left."""
    draw_levels(canvas, Box(box.left, box.bottom - _STRIP, box.width, _STRIP), np.sort(scene.levels)[::-1])
    title = f"All {len(scene.levels):,} {scene.words.elements}, highest first"
    canvas.text(box.left, box.bottom - _STRIP - 10, title, 12, color=MUTED)
    return box._replace(height=box.height - _STRIP - 22)


def draw_items(canvas: Canvas, box: Box, scene: Scene) -> int:
    """Tiles for the items in reading order. Returns how many share a tile, which shows a success if it holds one."""
    group = math.ceil(scene.problem.n_items / _TILES)
    count = math.ceil(scene.problem.n_items / group)
    rows = max(1, round(math.sqrt(count * box.height / box.width)))
    columns = math.ceil(count / rows)
    colours = np.ones((rows * columns, 4))
    colours[:count] = to_rgba(OPEN, 0.45)
    colours[scene.picks[~scene.worked] // group] = to_rgba(FAILED)
    colours[scene.picks[scene.worked] // group] = to_rgba(WORKED)
    canvas.cells(box, colours.reshape(rows, columns, 4))
    width, height = box.width / columns, box.height / rows
    if width >= _SMALLEST_NAMED:
        for item in range(count):
            x, y = box.left + width * (item % columns + 0.5), box.top + height * (item // columns + 0.5)
            colour = "white" if scene.seen.get(item) == 0 else "black"
            canvas.text(x, y, scene.problem.label(item), 11, room=width - 6, ha="center", color=colour)
    return group


def draw_legend(canvas: Canvas, scene: Scene, unpicked: str = "s", levels: bool = True) -> None:
    """`unpicked` is the marker of the other items. With `levels`, the view has shaded the elements."""
    y = LEGEND_Y
    canvas.picks([(28, y), (122, y)], [True, False], 13)
    canvas.dots((202, y), 10, OPEN if unpicked == "s" else "white", MUTED, unpicked)
    for x, meaning in ((40, "worked"), (134, "failed"), (214, "not picked")):
        canvas.text(x, y, meaning)
    if scene.all_or_none:
        canvas.dots((320, y), 10, LEVELS(1.0), MUTED)
        canvas.text(332, y, f"{scene.words.level}: {scene.value:,.0f} of {len(scene.levels):,} {scene.words.elements}")
    elif levels and len(scene.levels):
        ramp = Box(345, y - 6, 100, 12)
        canvas.cells(ramp, LEVELS(np.linspace(0, 1, 50)[None]))
        canvas.outline(ramp)
        canvas.text(ramp.left - 6, y, "0%", 12, ha="right", color=MUTED)
        canvas.text(ramp.right + 6, y, "100%", 12, color=MUTED)
        words, mean = scene.words, scene.levels.mean()
        canvas.text(ramp.right + 50, y, f"{words.level} (mean over {words.elements}: {mean:.0%})")
