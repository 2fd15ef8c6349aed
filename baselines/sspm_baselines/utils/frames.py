"""Results as DataFrames, as tables in a notebook, and as spreadsheets."""

from __future__ import annotations

import io
from collections.abc import Iterable
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sspm_gym.errors import InputError
from sspm_gym.utils.files import PathLike, write_atomically
from sspm_gym.utils.text import needs_escape, printable

if TYPE_CHECKING:
    import pandas as pd

    from sspm_gym.problem.problem import Problem

_CELL_LENGTH = 32_767


class Tabular:
    """A result that is a table."""

    def to_frame(self) -> pd.DataFrame:
        """The table, as a pandas DataFrame."""
        import pandas as pd

        return pd.DataFrame(self._columns())

    def _columns(self) -> dict[str, list[Any]]:
        raise NotImplementedError

    def _caption(self) -> str:
        return ""

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(index=False, na_rep="", max_rows=60, float_format="{:,.6g}".format)
        # The classes keep MathJax from reading $ in a label.
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(self._caption())}</p>{table}</div>'


class Items(Tabular, list[int]):
    """A list of item indices that also has their `labels`."""

    # Of all the problem's items, if they have any.
    _names: tuple[str, ...] | None

    @staticmethod
    def of(problem: Problem, items: Iterable[int]) -> Items:
        found = Items(items)
        found._names = problem.items
        return found

    @property
    def labels(self) -> list[str]:
        return [self._names[item] if self._names else str(item) for item in self]

    def __getitem__(self, place: Any) -> Any:
        if not isinstance(place, slice):
            return super().__getitem__(place)
        part = Items(super().__getitem__(place))
        part._names = self._names
        return part

    def _columns(self) -> dict[str, list[Any]]:
        return {"label": self.labels, "item": list(self)}


def check_sheet_name(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{path}: a table is written as .csv or .xlsx. End the name with one of those.")


def write_sheet(frame: pd.DataFrame, path: PathLike) -> None:
    """Write CSV or xlsx, by the suffix. No text becomes a formula."""
    check_sheet_name(path)
    for cell in frame.to_numpy(object).flat:
        # A spreadsheet program counts in UTF-16, and would cut the rest off without a word.
        if isinstance(cell, str) and len(_as_csv_cell(cell).encode("utf-16-le")) > 2 * _CELL_LENGTH:
            raise InputError(
                f"{path}: the text that starts {cell[:30]!r} is longer than the {_CELL_LENGTH:,} characters that a "
                "cell holds. Shorten the label, or use --json."
            )
    if Path(path).suffix.lower() == ".csv":
        # Without a byte order mark, Excel reads UTF-8 as a local code page.
        write_atomically(path, "\ufeff" + frame.map(_as_csv_cell).to_csv(index=False, lineterminator="\n"))
    else:
        _write_workbook(frame, path)


def _as_csv_cell(cell: Any) -> Any:
    if not isinstance(cell, str):
        # The last digits of a sum are noise, which would turn 80 into 79.99999999999955.
        return float(f"{cell:.12g}") if isinstance(cell, float) else cell
    return "'" * needs_escape(cell) + printable(cell)


def _write_workbook(frame: pd.DataFrame, path: PathLike) -> None:
    """It is built in memory, so that a full disk can fail only the one write at the end."""
    from xlsxwriter import Workbook

    with Workbook(content := io.BytesIO(), {"in_memory": True, "nan_inf_to_errors": True}) as book:
        sheet = book.add_worksheet("Sheet")
        text, title = book.add_format({"num_format": "@"}), book.add_format({"num_format": "@", "bold": True})
        for column, (name, cells) in enumerate(frame.items()):
            values = [name, *cells.astype(object).where(cells.notna(), None)]
            for row, value in enumerate(values):
                if isinstance(value, str) and value:
                    sheet.write_string(row, column, printable(value), text if row else title)
                else:
                    sheet.write(row, column, value)
            longest = max(len(value) if isinstance(value, str) else 10 for value in values)
            sheet.set_column(column, column, min(longest + 2, 80))
        sheet.freeze_panes(1, 0)
    write_atomically(path, content.getvalue())
