"""A drawing surface measured in pixels from the top left, with the palette and the marks."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.text import Text

from sspm_gym.render.fonts import drawable, literal
from sspm_gym.render.scene import shortened

WIDTH, HEIGHT = 960, 640

# Amber, wine and blue differ in lightness as well as in hue, and the marks differ in shape.
WORKED, FAILED, COVERED = "#E69F00", "#882255", "#0072B2"
INK, MUTED, OPEN, BLANK = "#1A1A1A", "#5F6368", "#A5ABB3", "#EEF0F2"
LEVELS = LinearSegmentedColormap.from_list("levels", ["#FFFFFF", "#7FC1EA", COVERED])


class Box(NamedTuple):
    left: float
    top: float
    width: float
    height: float

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height


class Canvas:
    """Draws on a figure of its own, so it neither needs pyplot nor changes Matplotlib's settings."""

    def __init__(self) -> None:
        # At 72 dots an inch, a point is a pixel. The half keeps rounding from losing a row or a column.
        figure = Figure(((WIDTH + 0.5) / 72, (HEIGHT + 0.5) / 72), dpi=72, facecolor="white")
        figure.set_layout_engine("none")
        self._canvas = FigureCanvasAgg(figure)
        self.axes = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(HEIGHT, 0), autoscale_on=False)
        self.axes.set_axis_off()

    def text(self, x: float, y: float, text: str, size: float = 13, room: float = WIDTH, **style: Any) -> Text:
        """Users' text, shortened to `room` pixels."""
        whole = drawable(shortened(text, 200))
        style = {"color": INK, "va": "center_baseline", "zorder": 9, **literal(whole), **style}
        artist, most = self.axes.text(x, y, whole, size=size, **style), len(whole)
        while most > 3 and most * size > room and (length := max(artist.get_window_extent().size)) > room:
            most = max(3, min(most - 1, int(most * room / length)))
            artist.set_text(shortened(whole, most))
        return artist

    def dots(self, points: Any, size: Any, colour: Any, edge: str = INK, marker: str = "o") -> None:
        """Marks that are `size` pixels across. Later ones lie on top."""
        x, y = np.reshape(points, (-1, 2)).T
        width = 0.8 if np.min(size) >= 5 else 0.3
        self.axes.scatter(x, y, np.square(size), marker=marker, facecolors=colour, edgecolors=edge, lw=width, zorder=3)

    def picks(self, points: Any, worked: Any, size: float) -> None:
        """An amber disc for each pick that worked, and a cross for each that failed."""
        points, worked = np.reshape(points, (-1, 2)), np.asarray(worked, bool)
        self.dots(points[~worked], size, FAILED, "white", "X")
        self.dots(points[worked], size, WORKED)

    def pending(self, points: Any, size: float) -> None:
        """A diamond for each pick whose outcome is still out."""
        self.dots(points, 0.8 * size, "white", INK, "D")

    def lines(self, segments: Any, colour: Any, width: float = 1) -> None:
        self.axes.add_collection(LineCollection(segments, colors=colour, linewidths=width), autolim=False)

    def cells(self, box: Box, colours: np.ndarray) -> None:
        """Fill a box with (rows, columns, 4) colours, with gaps between the cells where there is room."""
        rows, columns = colours.shape[:2]
        x, y = np.linspace(box.left, box.right, columns + 1), np.linspace(box.top, box.bottom, rows + 1)
        gap = 1 if min(box.width / columns, box.height / rows) >= 5 else 0
        self.axes.pcolormesh(x, y, colours, shading="flat", edgecolors="white", linewidth=gap)

    def outline(self, box: Box) -> None:
        self.axes.add_patch(Rectangle(box[:2], box.width, box.height, fill=False, ec=OPEN, lw=0.8, zorder=2))

    def pixels(self) -> np.ndarray:
        self._canvas.draw()
        return np.asarray(self._canvas.buffer_rgba())[:HEIGHT, :WIDTH, :3].copy()
