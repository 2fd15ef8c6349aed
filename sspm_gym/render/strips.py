"""Compact summaries of all elements or all items, however many there are."""

import math

import numpy as np
from matplotlib.colors import to_rgba

from sspm_gym.render.scene import Scene, pooled
from sspm_gym.render.sheet import BLANK, FAILED, LEVELS, MUTED, OPEN, WORKED, Box, Sheet

_BARS, _TILES, _SMALLEST_NAMED = 250, 1200, 40
_STRIP = 50


def draw_levels(sheet: Sheet, box: Box, levels: np.ndarray) -> None:
    """A bar for each element, or for each run of elements."""
    levels = pooled(levels, math.ceil(len(levels) / _BARS))
    edges = np.linspace(box.left, box.right, len(levels) + 1)
    step = box.width / len(levels)
    sheet.cells(box, np.tile(to_rgba(BLANK), (1, len(levels), 1)))
    bars = [
        [(x, box.bottom), (x, box.bottom - box.height * level)]
        for x, level in zip(edges + step / 2, levels, strict=False)
    ]
    # The palest shades would vanish against the background.
    sheet.lines(bars, LEVELS(np.maximum(levels, 0.25)), step - 1 if step >= 5 else step + 0.5)


def with_strip(sheet: Sheet, box: Box, scene: Scene) -> Box:
    """Put all elements, best served first, along the foot of a box. Return the room that is left."""
    draw_levels(sheet, Box(box.left, box.bottom - _STRIP, box.width, _STRIP), np.sort(scene.levels)[::-1])
    title = f"All {len(scene.levels):,} {scene.words.elements}, highest first"
    sheet.text(box.left, box.bottom - _STRIP - 10, title, 12, color=MUTED)
    return box._replace(height=box.height - _STRIP - 22)


def draw_items(sheet: Sheet, box: Box, scene: Scene) -> int:
    """Tiles for the items in reading order. Returns how many share one, in which a success shows first."""
    group = math.ceil(scene.problem.n_items / _TILES)
    count = math.ceil(scene.problem.n_items / group)
    rows = max(1, round(math.sqrt(count * box.height / box.width)))
    columns = math.ceil(count / rows)
    colours = np.ones((rows * columns, 4))
    colours[:count] = to_rgba(OPEN, 0.45)
    colours[scene.picks[~scene.worked] // group] = to_rgba(FAILED)
    colours[scene.picks[scene.worked] // group] = to_rgba(WORKED)
    sheet.cells(box, colours.reshape(rows, columns, 4))
    width, height = box.width / columns, box.height / rows
    if width >= _SMALLEST_NAMED:
        for item in range(count):
            x, y = box.left + width * (item % columns + 0.5), box.top + height * (item // columns + 0.5)
            colour = "white" if scene.seen.get(item) == 0 else "black"
            sheet.text(x, y, scene.problem.label(item), 11, room=width - 6, ha="center", color=colour)
    return group
