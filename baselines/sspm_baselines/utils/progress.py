"""Progress on standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sspm_gym.utils.text import printable

# Called with what is being done, how much of it is done, and how much there is.
Progress = Callable[[str, int, int], None]
_LOG_SECONDS, _QUIET_SECONDS = 10, 1.5
# The line of the current `activity`, with the timer that will show it.
_activities: list[tuple[Any, threading.Timer]] = []


def silent(task: str, done: int, total: int) -> None:
    """Show nothing."""


@contextmanager
def activity(task: str) -> Iterator[None]:
    """On a terminal, show what the block is doing once it has taken a while. Print nothing within it."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import Progress as Bar
    from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    line = Bar(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    line.add_task(printable(task), total=None)
    _activities.append((line, timer := threading.Timer(_QUIET_SECONDS, line.start)))
    timer.start()
    try:
        yield
    finally:
        _end_activity()


def doing(task: str) -> None:
    """Name the step that the current `activity` is at, if there is one."""
    for line, _ in _activities:
        line.update(line.task_ids[0], description=printable(task))


def _end_activity() -> None:
    while _activities:
        line, timer = _activities.pop()
        timer.cancel()
        timer.join()
        line.stop()


@contextmanager
def progress_bar(shown: bool) -> Iterator[Progress]:
    """A bar in a terminal, and a line now and then in a log."""
    if not shown:
        yield silent
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, TextColumn, TimeElapsedColumn
    from rich.progress import Progress as Bar

    _end_activity()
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
