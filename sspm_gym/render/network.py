"""Items that are the edges of a graph, as in a matching or a forest."""

import numpy as np

from sspm_gym.constraints.feasibility import allowed_by
from sspm_gym.render.canvas import BLANK, FAILED, INK, MUTED, OPEN, WORKED, Box, Canvas
from sspm_gym.render.graph import spring_layout
from sspm_gym.render.places import dot_size, placed
from sspm_gym.render.scene import Scene
from sspm_gym.render.strips import LEGEND_Y

_MOST_EDGES, _CIRCLE_NODES, _LABELLED_EDGES = 1000, 12, 24
# The meaning, colour and width of each kind of edge.
_STYLES = [("ruled out", "#DDE0E4", 1), ("allowed", MUTED, 1.5), ("pending", INK, 3), ("failed", FAILED, 2)]
_STYLES.append(("worked", WORKED, 6))


def draw_network(canvas: Canvas, box: Box, scene: Scene) -> str | None:
    problem = scene.problem
    graphs = (each.as_edges(problem.n_items) for each in problem.feasibility.constraints)
    ends = next((each for each in graphs if each is not None), None)
    if ends is None or len(ends) > _MOST_EDGES:
        return None
    ends = np.unique(ends, return_inverse=True)[1].reshape(-1, 2)
    nodes = ends.max() + 1
    if nodes <= _CIRCLE_NODES:
        angles = 2 * np.pi * np.arange(nodes) / nodes
        layout = np.stack([1.25 * np.sin(angles), np.cos(angles)], axis=1)
    else:
        layout = spring_layout(np.arange(nodes), ends, box.width, box.height)
    points, styles = placed(layout, box), _styles(scene)
    for style, (meaning, colour, width) in enumerate(_STYLES):
        canvas.lines(points[ends[styles == style]], colour, width)
        left = 28 + 112 * (len(_STYLES) - 1 - style)
        canvas.lines([[(left, LEGEND_Y), (left + 24, LEGEND_Y)]], colour, width)
        canvas.text(left + 30, LEGEND_Y, meaning)
    taken = np.isin(np.arange(nodes), ends[scene.picks[scene.worked]])
    canvas.dots(points, dot_size(nodes), np.where(taken, WORKED, BLANK), MUTED)
    caption = f"{len(ends):,} items, as edges among {nodes:,} nodes."
    if len(ends) > _LABELLED_EDGES:
        return caption
    _label_edges(canvas, scene, points[ends], styles)
    return f"{caption} Each shows its name, its worth alone and its chance."


def _styles(scene: Scene) -> np.ndarray:
    """(n,): each edge's place in `_STYLES`."""
    problem = scene.problem
    selected, seen = problem.as_constraints_see(scene.own_picks, scene.pending)
    styles = (allowed_by(problem.feasibility.parts, selected, seen)[0] & (scene.remaining > 0)).astype(int)
    styles[scene.pending], styles[scene.picks] = 2, 3 + scene.worked
    return styles


def _label_edges(canvas: Canvas, scene: Scene, lines: np.ndarray, styles: np.ndarray) -> None:
    """Each label goes to the point of its edge that is furthest from the other edges and from the earlier labels."""
    problem, backing = scene.problem, {"facecolor": "white", "edgecolor": "none", "pad": 1}
    alone = problem.objective.evaluate(np.arange(len(lines))[:, None], np.ones((len(lines), 1)))
    along = np.linspace(0, 1, 41)[:, None]
    spots = lines[:, None, 0] + along * (lines[:, None, 1] - lines[:, None, 0])
    labels = np.zeros((0, 2))
    for item, own in enumerate(spots[:, 8:-8]):
        others = np.vstack([np.delete(spots, item, axis=0).reshape(-1, 2), labels, lines[item]])
        x, y = own[np.linalg.norm((own[:, None] - others) * (0.4, 1), axis=2).min(axis=1).argmax()]
        labels = np.vstack([labels, [(x - 30, y), (x, y), (x + 30, y)]])
        text = f"{problem.label(item)}: {alone[item] - problem.objective.offset:.3g}, {scene.chances[item]:.0%}"
        colour = INK if styles[item] else OPEN
        canvas.text(x, y, text, 11, 130, ha="center", color=colour, bbox=backing)
