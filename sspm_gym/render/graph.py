"""A cascade on its graph. Of a large graph, the part that the seeds are likeliest to reach."""

from functools import lru_cache
from typing import cast

import networkx as nx
import numpy as np
from matplotlib.colors import to_rgba

from sspm_gym.objectives import Influence
from sspm_gym.render.canvas import COVERED, LEVELS, MUTED, OPEN, Box, Canvas
from sspm_gym.render.places import dot_size, draw_picks, placed
from sspm_gym.render.scene import Scene
from sspm_gym.render.strips import draw_legend, with_strip

_WHOLE, _WHOLE_MAP, _PART, _MOST_SEEDS, _MOST_ARCS, _MOST_ARROWS = 300, 10_000, 200, 100, 3000, 150


def draw_graph(canvas: Canvas, box: Box, scene: Scene) -> str:
    graph = cast(Influence, scene.problem.objective)
    draw_legend(canvas, scene, "o")
    given = _given_places(scene, graph)
    whole = graph.nodes <= (_WHOLE if given is None else _WHOLE_MAP)
    nodes = np.arange(graph.nodes) if whole else _part(scene, graph)
    index, arcs = subgraph(graph, nodes)
    arcs, cut = arcs[:_MOST_ARCS], len(arcs) > _MOST_ARCS

    caption = f"{graph.nodes:,} nodes and {len(graph.edges):,} arcs."
    if not whole:
        box = with_strip(canvas, box, scene)
        first = "those reached" if scene.all_or_none else "those likeliest reached"
        rest = f"the picks and {first}" if scene.levels.any() else "picks and hubs"
        caption += f" {len(nodes)} nodes are drawn: {rest}."
    elif cut:
        caption += f" The {len(arcs):,} strongest arcs are drawn."
    layout = spring_layout(nodes, arcs, box.width, box.height) if given is None else given[nodes]

    points, levels, size = placed(layout, box), scene.levels[nodes], dot_size(len(nodes))
    # An arc from a reached node to one that is not is known to have failed.
    _draw_arcs(canvas, points[arcs], levels[arcs].min(axis=1) if scene.all_or_none else levels[arcs[:, 0]], size)
    canvas.dots(points, size, LEVELS(levels), MUTED)
    # The index -1, of a node that is not drawn, finds the row of NaN.
    draw_picks(canvas, box, scene, np.vstack([points, [np.nan, np.nan]])[index[graph._node]])
    return caption


def subgraph(graph: Influence, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each node's index in `nodes` or -1, and the arcs among `nodes` as pairs of indices, the strongest first."""
    index = np.full(graph.nodes, -1)
    index[nodes] = np.arange(len(nodes))
    arcs = index[graph.edges[np.argsort(-graph.edges[:, 2], kind="stable"), :2].astype(int)]
    return index, arcs[(arcs >= 0).all(axis=1) & (arcs[:, 0] != arcs[:, 1])]


def _given_places(scene: Scene, graph: Influence) -> np.ndarray | None:
    problem = scene.problem
    if problem.element_coordinates is not None or problem.coordinates is None:
        return problem.element_coordinates
    places = np.tile(problem.coordinates.mean(axis=0), (graph.nodes, 1))
    places[graph._node] = problem.coordinates
    return places


def _part(scene: Scene, graph: Influence) -> np.ndarray:
    """The latest picks, then the nodes likeliest to be reached, then those with the most arcs."""
    rank = scene.levels.copy()
    rank[graph._node[scene.picks[-_MOST_SEEDS:]]] = 2
    degree = np.bincount(graph.edges[:, 0].astype(int), minlength=graph.nodes)
    return np.sort(np.lexsort((-degree, -rank))[:_PART])


def spring_layout(nodes: np.ndarray, arcs: np.ndarray, width: float, height: float) -> np.ndarray:
    """Places for some of a graph's nodes, which are sorted. `arcs` are pairs of places in `nodes`."""
    return _layout(tuple(nodes), tuple(map(tuple, arcs.tolist()))) * (width, height)


@lru_cache(maxsize=1)  # Most frames of an episode show the same part of the graph.
def _layout(nodes: tuple[int, ...], arcs: tuple[tuple[int, ...], ...]) -> np.ndarray:
    count = len(nodes)
    network = nx.empty_graph(count)
    # A weak pull to a hidden centre keeps loose parts from flying off and squeezing the rest.
    network.add_weighted_edges_from((count, node, 0.3) for node in range(count))
    network.add_edges_from(arcs)
    # A node starts from the same spot in every frame, so the picture drifts less as the part changes.
    start = dict(enumerate(np.random.default_rng(0).random((nodes[-1] + 1, 2))[list(nodes)])) | {count: (0.5, 0.5)}
    found = nx.spring_layout(network, k=2 / np.sqrt(count), pos=start, iterations=60, seed=0)
    points = np.array([found[node] for node in range(count)])
    return points / np.maximum(np.ptp(points, axis=0), 1e-9)


def _draw_arcs(canvas: Canvas, ends: np.ndarray, heat: np.ndarray, size: float) -> None:
    """Arcs turn blue with the chance that the cascade reaches their tail."""
    cold, hot = np.array(to_rgba(OPEN, 0.55 if len(ends) < 600 else 0.3)), np.array(to_rgba(COVERED, 0.7))
    colours = cold + heat[:, None] * (hot - cold)
    canvas.lines(ends, colours, 0.8)
    if len(ends) <= _MOST_ARROWS:
        along = ends[:, 1] - ends[:, 0]
        along /= np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-9)
        tip, across = ends[:, 1] - along * (size / 2 + 1), along[:, ::-1] * (3, -3)
        canvas.lines(np.stack([tip - 7 * along + across, tip, tip - 7 * along - across], axis=1), colours, 1.2)
