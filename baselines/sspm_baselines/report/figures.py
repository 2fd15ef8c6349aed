"""Figures in the reports' style: as files, or as SVG elements inside a page."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from markupsafe import Markup
from matplotlib import style
from matplotlib.figure import Figure
from matplotlib.text import Text

from sspm_baselines.report.plots import STYLE
from sspm_gym.render.fonts import drawable, literal
from sspm_gym.utils.files import PathLike, replacing

# Narrow enough to stay legible when a phone shrinks it.
_INCHES = 4.2
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


@contextmanager
def figure_file(path: PathLike, inches: tuple[float, float], dpi: int = 110) -> Iterator[Figure]:
    """A figure that is saved when the block ends, in the format that the suffix of `path` names."""
    with style.context(["default", STYLE]):
        yield (figure := Figure(inches, dpi=dpi))
        for text in figure.findobj(Text):
            text.set_text("\n".join(map(drawable, text.get_text().split("\n"))))
            text.update(literal(text.get_text()))
        with replacing(path) as scratch:
            figure.savefig(scratch, format=scratch.suffix[1:] or "png")


class Drawer:
    """Draws the plots of one page, which must not share ids."""

    def __init__(self) -> None:
        self._count = 0

    def __call__(self, plot: Callable[..., None], *arguments: Any, height: float = 3.0) -> Markup:
        self._count += 1
        settings = STYLE | {"svg.fonttype": "none", "svg.hashsalt": str(self._count)}
        buffer = io.StringIO()
        with style.context(["default", settings]), warnings.catch_warnings():
            # The browser draws the text, with fonts that Matplotlib may lack.
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
            figure = Figure((_INCHES, height))
            plot(figure.add_subplot(), *arguments)
            figure.savefig(buffer, format="svg", metadata=_NO_METADATA)
        whole = buffer.getvalue()
        # Every figure names its groups alike. Users' text cannot match, since each < in it is escaped.
        element = re.sub(r'<g id="[^"]*"', "<g", whole[whole.index("<svg") :])
        return Markup(re.sub(r">\s+<", "><", element))
