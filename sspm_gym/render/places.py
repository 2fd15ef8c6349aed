"""Items and elements on a map."""

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

from sspm_gym.render.canvas import COVERED, INK, LEVELS, MUTED, Box, Canvas
from sspm_gym.render.scene import Scene, element_places, fitted
from sspm_gym.render.strips import draw_legend, with_strip

_PADDING, _MOST_POINTS, _MOST_LINKS, _NAMED_ITEMS, _NAMED_PICKS = 22, 10_000, 1000, 30, 25


def draw_map(canvas: Canvas, box: Box, scene: Scene) -> str | None:
    objective, places, elements = scene.problem.objective, scene.problem.coordinates, element_places(scene.problem)
    if places is None:
        return None
    draw_legend(canvas, scene, "^")
    if elements is None and objective.n_elements:
        box = with_strip(canvas, box, scene)
    canvas.outline(box)
    points = placed(places if elements is None else np.vstack([places, elements]), box)
    sites, clients = points[: len(places)], points[len(places) :]
    caption, together = f"{len(sites):,} items", np.array_equal(sites, clients)
    if len(clients):
        sizes = np.full(len(clients), dot_size(len(clients)))
        caption += f" and {len(clients):,} {scene.words.elements} (circles)"
        if objective.idempotent:
            worth = objective.by_element(np.ones(len(sites)))
            sizes *= np.sqrt(0.2 + 0.8 * worth / (worth.max() or 1))
            if len(clients) <= _MOST_LINKS and scene.worked.any():
                offers = np.array([scene.offer(item) for item in scene.picks[scene.worked].tolist()])
                ends = np.stack([sites[scene.picks[scene.worked][offers.argmax(axis=0)]], clients], axis=1)
                canvas.lines(ends[offers.max(axis=0) > 0], [to_rgba(COVERED, 0.35)])
                caption += ", each joined to the pick that serves it best"
        shown = _sample(len(clients))
        canvas.dots(clients[shown], sizes[shown], LEVELS(scene.levels[shown]), MUTED)
    size = dot_size(len(sites))
    # A mark on every circle of a crowded map would hide its colour.
    if not together or size >= 12:
        unpicked = np.delete(sites, [*scene.picks, *scene.pending], axis=0)
        canvas.dots(unpicked[_sample(len(unpicked))], size * (0.4 if together else 0.6), "white", INK, "^")
    draw_picks(canvas, box, scene, sites)
    return caption + (". A sample is drawn." if max(len(sites), len(clients)) > _MOST_POINTS else ".")


def placed(points: np.ndarray, box: Box) -> np.ndarray:
    inside = fitted(points, box.width - 2 * _PADDING, box.height - 2 * _PADDING)
    return inside + np.array([box.left, box.top]) + _PADDING


def dot_size(count: int) -> float:
    return float(np.clip(130 / np.sqrt(count), 3, 20))


def _sample(count: int) -> np.ndarray:
    return np.random.default_rng(0).permutation(count)[:_MOST_POINTS]


def draw_picks(canvas: Canvas, box: Box, scene: Scene, sites: np.ndarray) -> None:
    """Mark the picks at their `sites` (NaN for one that is not drawn), and name those that fit."""
    size = 15 if scene.problem.turns <= _NAMED_PICKS else 10
    canvas.picks(sites[scene.picks], scene.worked, size)
    canvas.pending(sites[scene.pending], size)
    named = np.append(scene.picks, scene.pending)[::-1][:_NAMED_PICKS].tolist()
    if scene.problem.n_items <= _NAMED_ITEMS:
        named += [item for item in range(len(sites)) if item not in named]
    taken: list[Bbox] = []
    halo = [withStroke(linewidth=3, foreground="white")]
    for item in named:
        if np.isnan(sites[item]).any():
            continue
        (x, y), colour = sites[item], INK if item in scene.seen else MUTED
        side, align = (1, "left") if x < box.right - (130 if scene.problem.items else 50) else (-1, "right")
        label = scene.problem.label(item)
        text = canvas.text(x + 10 * side, y - 9, label, 11, 120, ha=align, color=colour, path_effects=halo)
        extent = text.get_window_extent()
        if extent.count_overlaps(taken):
            text.remove()
        else:
            taken.append(extent)
