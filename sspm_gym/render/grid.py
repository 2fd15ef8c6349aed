"""Items against elements, under a bar for how much each element has so far."""

import numpy as np
from matplotlib.colors import to_rgba

from sspm_gym.render.canvas import BLANK, FAILED, INK, MUTED, OPEN, WORKED, Box, Canvas
from sspm_gym.render.scene import Scene, element_names
from sspm_gym.render.strips import draw_items, draw_legend, draw_levels

_ROWS, _PICKED_ROWS, _COLUMNS, _NAMED_COLUMNS = 32, 22, 250, 50
_BARS, _NAMES, _ITEMS = 64, 70, 70


def draw_grid(canvas: Canvas, box: Box, scene: Scene) -> str | None:
    return draw_table(canvas, box, scene)[0] if scene.problem.objective.n_elements else None


def draw_table(canvas: Canvas, box: Box, scene: Scene) -> tuple[str, Box]:
    """Returns the caption, and the box that the items' rows fill."""
    draw_legend(canvas, scene)
    problem = scene.problem
    whole = problem.n_items <= _ROWS
    most = _ROWS if whole else _PICKED_ROWS
    grid = scene.grid(most, _COLUMNS)
    margin = 130 if problem.items else 76
    terms = [scene.terms(item) for item in grid.items]
    left, width = box.left + margin, box.width - margin - 6.5 * max(map(len, terms), default=0)
    names = element_names(problem) if problem.objective.n_elements <= _NAMED_COLUMNS else ()

    draw_levels(canvas, Box(left, box.top, width, _BARS), grid.levels)
    canvas.text(left - 8, box.top + _BARS / 2, "so far", 12, ha="right", color=MUTED)
    if not whole:
        group = draw_items(canvas, Box(left, box.bottom - _ITEMS, width, _ITEMS), scene)
        canvas.text(left - 8, box.bottom - _ITEMS + 8, "all items", 12, ha="right", color=MUTED)
        if group > 1:
            canvas.text(left - 8, box.bottom - _ITEMS + 24, f"{group:,} to a tile", 11, ha="right", color=MUTED)
    if not grid.items:
        return grid.caption, box

    top = box.top + _BARS + 8
    room = box.bottom - top - _NAMES * bool(names) - (0 if whole else _ITEMS + 12)
    step = min(40, room / (problem.n_items if whole else min(most, problem.turns)))
    table = Box(left, top, width, step * len(grid.items))
    outcomes = np.array([scene.seen.get(item, -1.0) for item in grid.items])
    tints = np.array([to_rgba(colour) for colour in (OPEN, FAILED, WORKED)])[np.sign(outcomes).astype(int) + 1]
    blank = np.array(to_rgba(BLANK))
    canvas.cells(table, blank + grid.cells[:, :, None] * (tints[:, None] - blank))

    heights, picked = top + step * (np.arange(len(grid.items)) + 0.5), outcomes >= 0
    canvas.picks([(left - 10, y) for y in heights[picked]], outcomes[picked] > 0, min(12, step - 1))
    for item, y, chosen in zip(grid.items, heights, picked, strict=True):
        colour, size = INK if chosen else MUTED, min(12, step - 1)
        canvas.text(left - 22, y, problem.label(item), size, room=margin - 22, ha="right", color=colour)
    canvas.pending([(left - 10, y) for y in heights[np.isin(grid.items, scene.pending)]], min(12, step - 1))
    for text, y in zip(terms, heights, strict=True):
        canvas.text(table.right + 6, y, text, min(11, step - 1), color=MUTED)
    for column, name in enumerate(names):
        x = left + width * (column + 0.5) / len(names)
        canvas.text(x, table.bottom + 4, name, 10, room=_NAMES - 6, rotation=90, ha="center", va="top")
    return grid.caption, table
