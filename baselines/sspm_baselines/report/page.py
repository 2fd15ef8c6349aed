"""The HTML report."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from sspm_baselines.report import formats, plots, ranking, scores, tracks
from sspm_baselines.report.figures import Drawer
from sspm_baselines.report.tree import tree_lines
from sspm_gym.utils.files import PathLike, write_atomically
from sspm_gym.utils.text import comma_for, printable


def write_report(document: scores.Document, path: PathLike) -> None:
    """Write a `compare` or `bench` document as one HTML file, with no script and no outside request."""
    kind = "ranking" if "summary" in document else "bench" if "tasks" in document else "compare"
    write_page(kind, path, document=document)


def write_page(kind: str, path: PathLike, **values: Any) -> None:
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        finalize=_shown,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(amount=formats.amount, percent=formats.percent, duration=formats.duration)
    templates.filters.update(points=formats.points)
    templates.globals.update(draw=Drawer(), plots=plots, ranking=ranking, scores=scores, tree_lines=tree_lines)
    templates.globals.update(tracks=tracks)
    templates.globals.update(figure=formats.figure, share=formats.share, money=formats.money, comma_for=comma_for)
    write_atomically(path, templates.get_template(f"{kind}.html").render(**values))


def _shown(value: Any) -> Any:
    """Everything that a template prints passes through here before it is escaped."""
    return value if isinstance(value, Markup) else printable(value)
