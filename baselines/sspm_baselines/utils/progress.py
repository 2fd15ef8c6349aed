"""Progress on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sspm_gym.utils.text import printable

# Called with what is being done, how much of it is done, and how much there is.
Progress = Callable[[str, int, int], None]
_LOG_SECONDS = 10


def silent(task: str, done: int, total: int) -> None:
    """Show nothing."""


@contextmanager
def progress_bar(shown: bool) -> Iterator[Progress]:
    """A bar in a terminal, and a line now and then in a log."""
    if not shown:
        yield silent
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, TextColumn, TimeElapsedColumn
    from rich.progress import Progress as Bar

    console, logged = Console(stderr=True), time.monotonic()
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Bar(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        line = bar.add_task("starting", total=None)

        def report(task: str, done: int, total: int) -> None:
            nonlocal logged
            bar.update(line, description=printable(task), completed=done, total=total)
            if not console.is_terminal and time.monotonic() - logged > _LOG_SECONDS:
                console.out(f"{printable(task)}: {done:,}/{total:,}", highlight=False)
                logged = time.monotonic()

        yield report
