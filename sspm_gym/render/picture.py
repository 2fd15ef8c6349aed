"""A scene as an image: the title, the view that suits the problem, the list of picks and the legend."""

from typing import Any

import numpy as np

from sspm_gym.render.beliefs import draw_groups, draw_scenarios
from sspm_gym.render.canvas import BLANK, FAILED, INK, MUTED, Box, Canvas
from sspm_gym.render.diagnosis import draw_diagnosis
from sspm_gym.render.graph import draw_graph
from sspm_gym.render.grid import draw_grid
from sspm_gym.render.network import draw_network
from sspm_gym.render.places import draw_map
from sspm_gym.render.scene import Scene
from sspm_gym.render.value_curve import draw_value_curve

_VIEW, _LIST, _LINE = Box(20, 76, 660, 516), Box(704, 60, 236, 532), 22
# A view draws itself with its legend and returns its caption, or returns None if it does not suit the problem.
_BY_OBJECTIVE: dict[str, Any] = {"influence": draw_graph, "diagnosis": draw_diagnosis}
_BY_OUTCOMES: dict[str, Any] = {"shared_chance": draw_groups, "scenarios": draw_scenarios}


def as_image(scene: Scene) -> np.ndarray:
    canvas, problem = Canvas(), scene.problem
    status = canvas.text(_LIST.right, 26, scene.status, 16, room=620, ha="right")
    canvas.text(_VIEW.left, 26, scene.name, 20, room=min(460, status.get_window_extent().x0 - 2 * _VIEW.left))
    views = _BY_OBJECTIVE.get(problem.objective.kind), draw_map, draw_network, _BY_OUTCOMES.get(problem.model.kind)
    captions = (view(canvas, _VIEW, scene) for view in (*views, draw_grid, draw_value_curve) if view)
    canvas.text(_VIEW.left, _LIST.top, next(filter(None, captions)), 12, room=_VIEW.width, color=MUTED)
    _list_picks(canvas, scene)
    return canvas.pixels()


def _list_picks(canvas: Canvas, scene: Scene) -> None:
    canvas.lines([[(_LIST.left - 12, _LIST.top - 8), (_LIST.left - 12, _LIST.bottom)]], BLANK, 2)
    canvas.text(_LIST.left, _LIST.top, f"Picks: {scene.tally}", 12, color=MUTED)
    entries = scene.log(int(_LIST.height / _LINE) - 1)
    indent = _LIST.left + 8 * max([1, *(len(entry.place) for entry in entries)])
    for line, entry in enumerate(entries, 1):
        y = _LIST.top + 4 + _LINE * line
        if entry.worked is None:
            canvas.pending((indent + 11, y), 11)
        else:
            canvas.picks((indent + 11, y), [entry.worked], 11)
        canvas.text(indent, y, entry.place, 12, ha="right", color=MUTED)
        colour = FAILED if entry.worked is False else INK
        result = canvas.text(_LIST.right, y, entry.result, 12, ha="right", color=colour)
        room = result.get_window_extent().x0 - indent - 30
        canvas.text(indent + 22, y, scene.label(entry.item), 12, room=room)
