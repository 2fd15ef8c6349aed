"""Tables for the terminal."""

import io
from collections.abc import Collection, Iterable, Sequence

from sspm_gym.utils.text import printable


def text_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: Collection[int] = (0,)) -> str:
    """Plain text that is never wrapped or cut. Columns not in `left` are aligned right. Cells stay text."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n"), show_edge=False, pad_edge=False)
    for column, title in enumerate(header):
        table.add_column(Text(title), justify="left" if column in left else "right")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    output = io.StringIO()
    Console(file=output, width=10_000, color_system=None, force_jupyter=False, safe_box=False).print(table)
    return "\n".join(line.rstrip() for line in output.getvalue().splitlines())
