"""The view of a diagnosis: tests against cases, above the classes that remain."""

import itertools

import numpy as np
from matplotlib.colors import to_rgba

from sspm_gym.render.canvas import BLANK, COVERED, INK, LEVELS, MUTED, WORKED, Box, Canvas
from sspm_gym.render.cases import CasesScene
from sspm_gym.render.scene import number, pooled
from sspm_gym.render.strips import LEGEND_Y

_MOST_TESTS, _MOST_CASES, _LATEST, _STRIP = 24, 140, 9, 250
_MARGIN, _RESULT, _FOOT = 110, 84, 132
_CLASS_ROWS, _CLASS_COLUMNS = 5, 3


def draw_diagnosis(canvas: Canvas, box: Box, scene: CasesScene) -> str:
    order = np.argsort(scene.diagnosis.classes, kind="stable")
    order = order[scene.diagnosis.chances[order] > 0]
    room = Box(box.left + _MARGIN, box.top + 20, box.width - _MARGIN - _RESULT, box.height - _FOOT - 32)
    small = scene.problem.n_items <= _MOST_TESTS and len(order) <= _MOST_CASES
    caption = (_draw_table if small else _draw_narrowing)(canvas, room, scene, order)
    _draw_classes(canvas, Box(box.left, box.bottom - _FOOT, box.width, _FOOT), scene)
    canvas.dots((28, LEGEND_Y), 13, WORKED)
    canvas.dots([(142, LEGEND_Y), (322, LEGEND_Y)], 11, [COVERED, BLANK], MUTED, "s")
    for x, meaning in ((40, "test made"), (154, "case that still fits"), (334, "case ruled out")):
        canvas.text(x, LEGEND_Y, meaning)
    return caption


def _draw_table(canvas: Canvas, box: Box, scene: CasesScene, order: np.ndarray) -> str:
    problem, diagnosis = scene.problem, scene.diagnosis
    atoms, live = diagnosis.atoms[order].T, scene.live[order]
    step, width = min(30, box.height / problem.n_items), box.width / len(order)
    box = box._replace(height=step * problem.n_items)
    shades = atoms / np.maximum(atoms.max(axis=1, keepdims=True), 1)
    colours = LEVELS(0.2 + 0.8 * shades)
    colours[:, ~live, :3] = 0.96 - 0.1 * shades[:, ~live, None]
    canvas.cells(box, colours)

    size, edges = min(12, step - 2), np.flatnonzero(np.diff(diagnosis.classes[order], prepend=-1, append=-1))
    for start, stop in itertools.pairwise(edges):
        left, room = box.left + start * width, (stop - start) * width
        if len(edges) <= 25:
            canvas.lines([[(left, box.top - 16), (left, box.bottom)]], INK)
        if room >= 14:
            name = diagnosis.class_name(diagnosis.classes[order[start]])
            colour = INK if live[start:stop].any() else MUTED
            canvas.text(left + room / 2, box.top - 9, name, 11, room=room - 3, ha="center", color=colour)
    canvas.text(box.left - 22, box.top - 9, "class", 11, ha="right", color=MUTED)
    for test in range(problem.n_items):
        y = box.top + step * (test + 0.5)
        _label(canvas, box, scene, test, y, size)
        if test in scene.seen:
            canvas.text(box.right + 6, y, scene.name_of(test, scene.seen[test]), size, room=_RESULT - 8, weight="bold")
        elif problem.costs is not None:
            canvas.text(box.right + 6, y, f"costs {number(problem.costs[test])}", size - 1, color=MUTED)
    return "Rows are tests, columns are cases, and each shade is a result. One case is the hidden truth."


def _draw_narrowing(canvas: Canvas, box: Box, scene: CasesScene, order: np.ndarray) -> str:
    turns, step = range(max(0, len(scene.picks) - _LATEST), len(scene.picks) + 1), box.height / (_LATEST + 1)
    box = box._replace(left=box.left + 50, width=box.width - 50)
    for line, turn in enumerate(turns):
        live, y = scene.diagnosis.live(scene.results_until(turn))[order], box.top + step * (line + 0.5)
        some = pooled(live.astype(float), -(-len(order) // _STRIP)) > 0
        strip = Box(box.left, y - step / 2 + 4, box.width, step - 8)
        canvas.cells(strip, np.where(some[None, :, None], to_rgba(COVERED), to_rgba(BLANK)))
        canvas.text(box.right + 6, y, f"{live.sum():,} left", 12, room=_RESULT - 8)
        if turn:
            test = int(scene.picks[turn - 1])
            _label(canvas, box, scene, test, y, 12, f": {scene.result(turn - 1)}")
        else:
            canvas.text(box.left - 22, y, "at the start", 12, ha="right", color=MUTED)
    canvas.text(box.left, box.top - 9, "Each row: a test, its result, and the cases that still fit.", 11, color=MUTED)
    return scene.problem.notes[0] if scene.problem.notes else "One of the cases is the hidden truth."


def _label(canvas: Canvas, box: Box, scene: CasesScene, test: int, y: float, size: float, more: str = "") -> None:
    text = scene.label(test) + more
    canvas.text(
        box.left - 22, y, text, size, room=box.left - 34, ha="right", color=INK if test in scene.seen else MUTED
    )
    if test in scene.seen:
        canvas.dots((box.left - 10, y), size, WORKED)
    elif test in scene.pending:
        canvas.pending((box.left - 10, y), size)


def _draw_classes(canvas: Canvas, box: Box, scene: CasesScene) -> None:
    most, width = _CLASS_ROWS * _CLASS_COLUMNS, box.width / _CLASS_COLUMNS
    shown = list(scene.classes.items())[:most]
    canvas.text(box.left, box.top + 8, scene.left + f". The {most} likeliest" * (len(scene.classes) > most) + ":", 13)
    for place, (name, chance) in enumerate(shown):
        x, y = box.left + width * (place // _CLASS_ROWS), box.top + 32 + 21 * (place % _CLASS_ROWS)
        canvas.text(x + 82, y, name if scene.diagnosis.class_names else f"class {name}", 12, room=82, ha="right")
        canvas.lines([[(x + 88, y), (x + 168, y)]], BLANK, 12)
        canvas.lines([[(x + 88, y), (x + 88 + max(1, 80 * chance), y)]], COVERED, 12)
        canvas.text(x + 172, y, f"{chance:.0%}" if chance >= 0.01 else "<1%", 12, color=MUTED)
