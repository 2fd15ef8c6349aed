"""Views of what the picks have taught: the chance of each group, or which scenarios are left."""

import numpy as np
from matplotlib.colors import to_rgba
from scipy.special import betainc

from sspm_gym.render.canvas import BLANK, COVERED, INK, MUTED, OPEN, Box, Canvas
from sspm_gym.render.grid import draw_table
from sspm_gym.render.scene import Scene, number
from sspm_gym.render.strips import draw_legend

_MOST_GROUPS, _MOST_IN_A_GROUP, _BINS = 10, 12, 10
_MOST_SCENARIOS, _MOST_ITEMS = 64, 32


def draw_groups(canvas: Canvas, box: Box, scene: Scene) -> str | None:
    """A row for each group: the posterior of its chance, and its items."""
    problem = scene.problem
    groups, priors = problem.outcomes.groups, problem.outcomes.priors
    if len(priors) > _MOST_GROUPS or np.bincount(groups).max() > _MOST_IN_A_GROUP:
        return None
    draw_legend(canvas, scene, levels=False)
    alone = problem.objective.evaluate(np.arange(problem.n_items)[:, None], np.ones((problem.n_items, 1)))
    height, step = min(120, box.height / len(priors)), min(90, (box.width - 230) / np.bincount(groups).max())
    for group, prior in enumerate(priors):
        top, shown = box.top + group * height, scene.worked[groups[scene.picks] == group]
        a, b = prior + np.array([shown.sum(), (~shown).sum()])
        canvas.lines([[(box.left, top), (box.right, top)]], BLANK)
        canvas.text(box.left, top + height / 2 - 8, f"group {group}", 12)
        canvas.text(box.left, top + height / 2 + 8, f"chance {a / (a + b):.0%}", 11, color=MUTED)
        _draw_belief(canvas, Box(box.left + 90, top + 6, 120, height - 24), a, b)
        for place, item in enumerate(np.flatnonzero(groups == group).tolist()):
            x, y, size = box.left + 230 + step * (place + 0.5), top + height / 2 - 16, 11 if step > 60 else 9
            if item in scene.seen:
                canvas.picks((x, y), [scene.seen[item] > 0], 14)
            elif item in scene.pending:
                canvas.pending((x, y), 14)
            else:
                canvas.dots((x, y), 11, OPEN, MUTED, "s")
            price = [] if problem.costs is None else [f"costs {number(problem.costs[item])}"]
            for line, text in enumerate([f"worth {alone[item] - problem.objective.offset:.3g}", *price]):
                canvas.text(x, y + 15 + (size + 1) * line, text, size, room=step - 2, ha="center", color=MUTED)
            canvas.text(x + 10, y, problem.label(item), size, room=step / 2 - 10, color=INK)
    return "Rows: groups that share an unknown chance. Bars: how likely each chance is, given what was seen."


def _draw_belief(canvas: Canvas, box: Box, a: float, b: float) -> None:
    masses, width = np.diff(betainc(a, b, np.linspace(0, 1, _BINS + 1))), box.width / _BINS
    tops = box.bottom - box.height * masses / max(masses.max(), 0.5)
    centres = box.left + width * (np.arange(_BINS) + 0.5)
    canvas.lines([[(x, box.bottom), (x, top)] for x, top in zip(centres, tops, strict=True)], COVERED, width - 2)
    canvas.lines([[(box.left, box.bottom), (box.right, box.bottom)]], OPEN)
    for x, text, side in ((box.left, "0%", "left"), (box.right, "100%", "right")):
        canvas.text(x, box.bottom + 8, text, 9, ha=side, color=MUTED)


def draw_scenarios(canvas: Canvas, box: Box, scene: Scene) -> str | None:
    """The items against the elements, and beside that against the scenarios."""
    model = scene.problem.outcomes
    if len(model.rows) > _MOST_SCENARIOS or model.n_items > _MOST_ITEMS or not scene.problem.objective.n_elements:
        return None
    if model.smoothing:
        return None
    width = min(190, 14 * len(model.rows))
    caption, table = draw_table(canvas, box._replace(width=box.width - width - 10), scene)
    misses = np.where(model.weights > 0, (model.rows[:, scene.picks] != scene.outcomes).sum(axis=1), np.inf)
    live = misses == misses.min()
    blank, tints = np.array(to_rgba(BLANK)), np.where(live[:, None], to_rgba(INK), to_rgba("#D3D7DC"))
    panel = table._replace(left=box.right - width, width=width)
    canvas.cells(panel, blank + model.rows.T[:, :, None] * (tints - blank))
    lines = f"Scenarios left: {live.sum():,} of {len(live):,}.", "Black: the item works", "in one that is left."
    for line, text in enumerate(lines):
        canvas.text(panel.right, panel.top - 46 + 15 * line, text, 11, ha="right", color=MUTED if line else INK)
    return caption
