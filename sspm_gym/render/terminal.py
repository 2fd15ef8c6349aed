"""A scene as text. All but the users' labels is ASCII, with no escape codes."""

from string import ascii_lowercase

import numpy as np

from sspm_gym.render.cases import CasesScene
from sspm_gym.render.scene import Scene, element_places, fitted, number, shortened

_SHADES = np.array(list(".:+*#"))
_SHADE_KEY = ". none, : + * more and more, # all"
_ROWS, _COLUMNS, _MAP_ROWS, _LISTED = 30, 60, 20, 12


def as_text(scene: Scene) -> str:
    lines = [f"{shortened(scene.name, 60, '...')}: {scene.status}"]
    if isinstance(scene, CasesScene):
        lines += _cases(scene)
    elif scene.problem.coordinates is not None:
        lines += _map(scene, scene.problem.coordinates)
    elif scene.problem.objective.n_elements:
        lines += _grid(scene)
    lines += [*scene.remarks(), f"Picks: {scene.tally}"]
    for entry in scene.log(_LISTED):
        lines.append(f"{entry.place:>4}{'.' if entry.place else ' '} {_label(scene, entry.item)}: {entry.result}")
    return "\n".join(lines) + "\n"


def _label(scene: Scene, item: int) -> str:
    return shortened(scene.label(item), 40, "...")


def _row(scene: Scene, item: int, cells: str, terms: str) -> str:
    """The label goes last, where wide characters cannot push the columns out of line."""
    mark = "?" if item in scene.pending else " " if item not in scene.seen else "O" if scene.seen[item] else "X"
    return f"{mark} {cells} {_label(scene, item)}" + f" ({terms})" * bool(terms)


def _shades(levels: np.ndarray) -> np.ndarray:
    """The first and the last shade are kept for exactly none and all."""
    return _SHADES[np.where(levels > 1 - 1e-9, 4, np.ceil(3 * levels).astype(int))]


def _grid(scene: Scene) -> list[str]:
    grid = scene.grid(_ROWS, _COLUMNS)
    lines = [grid.caption]
    for item, cells in zip(grid.items, grid.cells, strict=True):
        lines.append(_row(scene, item, "".join(_shades(cells)), scene.terms(item)))
    lines.append(f"= {''.join(_shades(grid.levels))} {scene.words.level}")
    return [*lines, f"O worked, X failed, = so far; {_SHADE_KEY}"]


def _cases(scene: CasesScene) -> list[str]:
    """The whole table, if it is small, with a letter for each result."""
    atoms = scene.diagnosis.atoms[np.argsort(scene.diagnosis.classes, kind="stable")]
    if atoms.shape[0] > _COLUMNS or atoms.shape[1] > _ROWS or atoms.max() >= 26:
        return [shortened(note, 120, "...") for note in scene.problem.notes[:1]]
    live = scene.live[np.argsort(scene.diagnosis.classes, kind="stable")]
    gaps = np.flatnonzero(np.diff(np.sort(scene.diagnosis.classes))) + 1
    lines = ["Rows: tests. Columns: cases, class by class."]
    for test, shows in enumerate(atoms.T):
        cells = np.where(live, np.array(list(ascii_lowercase))[shows], ".")
        price = "" if scene.problem.costs is None else f"costs {number(scene.problem.costs[test])}"
        lines.append(_row(scene, test, " ".join(map("".join, np.split(cells, gaps))), price))
    return [*lines, "O test made; a, b and so on: a test's results; . case ruled out"]


def _map(scene: Scene, places: np.ndarray) -> list[str]:
    elements = element_places(scene.problem)
    points = places if elements is None else np.vstack([places, elements])
    # A character is about twice as high as it is wide.
    spots = np.rint(fitted(points, _COLUMNS - 1, 2 * (_MAP_ROWS - 1)) / (1, 2)).astype(int)
    cells = spots[:, 1] * _COLUMNS + spots[:, 0]
    characters = np.full(_MAP_ROWS * _COLUMNS, " ")
    characters[cells[: len(places)]] = "^"
    if elements is not None:
        used, which = np.unique(cells[len(places) :], return_inverse=True)
        characters[used] = _shades(np.bincount(which, scene.levels) / np.bincount(which))
    characters[cells[scene.picks[~scene.worked]]] = "X"
    characters[cells[scene.picks[scene.worked]]] = "O"
    characters[cells[scene.pending]] = "?"
    edge = f"+{'-' * _COLUMNS}+"
    lines = [edge, *(f"|{''.join(row)}|" for row in characters.reshape(-1, _COLUMNS)), edge]
    lines.append("O worked, X failed, ^ not picked")
    if len(scene.levels):
        shown = f"mean {scene.levels.mean():.0%}" if elements is None else _SHADE_KEY
        lines.append(f"{scene.words.elements.capitalize()}, {scene.words.level}: {shown}")
    return lines
