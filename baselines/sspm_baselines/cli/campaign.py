"""What `sspm next` and `sspm plan` share: the options that say what has happened, and the table of picks."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import click

from sspm_baselines.cli import options
from sspm_baselines.report.formats import digits, money, share
from sspm_baselines.utils.progress import activity
from sspm_gym.errors import InputError
from sspm_gym.utils.text import printable

_LISTED = 100
_LAYOUT = ("sheet", "encoding", "separator", "header")
_OPTIONS = (
    options.problem,
    options.settings,
    click.option("--history", metavar="FILE", help="Your table of item and outcome. An empty outcome is pending."),
    options.seen,
    click.option("--pending", multiple=True, metavar="ITEM", help="A pick whose outcome is not known yet."),
    click.option("--unavailable", multiple=True, metavar="ITEM", help="An item that can no longer be picked."),
    click.option("--column", multiple=True, metavar="ROLE=NAME", help="The history's column of item or outcome."),
    click.option("--sheet", metavar="NAME", help="The history's sheet, in a workbook with several."),
    click.option("--encoding", metavar="NAME", help="The history's encoding, such as cp1251."),
    click.option("--separator", metavar="SIGN", help="What separates the history's cells."),
    click.option("--header", type=int, metavar="LINE", help="The line of the history's column names, or 0 for none."),
    options.out_sheet("Also write the picks as a table. With its outcomes filled in, it is a history."),
    options.as_json,
)


def shared_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def arguments(given: dict[str, Any], *outputs: str | None) -> dict[str, Any]:
    """The shared options as arguments of `advise` and `recommend`. No output may be one of the inputs."""
    history, layout = given["history"], {name: given[name] for name in _LAYOUT if given[name] is not None}
    for source in (given["problem"], history):
        options.keep_input(source, *outputs)
    if history is not None:
        from sspm_gym.readers.options.history import read_history

        pairs = (options.split_pair(text, "--column", "ROLE=NAME, such as item=Store") for text in given["column"])
        history = partial(read_history, history, columns={role.strip().lower(): name for role, name in pairs}, **layout)
    elif layout or given["column"]:
        raise InputError(f"--{next(iter(layout), 'column')} says how to read the history, and --history is missing.")
    return {
        "problem": given["problem"],
        "seen": given["seen"],
        "pending": given["pending"],
        "unavailable": given["unavailable"],
        "history": history,
        "env_kwargs": given["settings"],
    }


@contextmanager
def advising(as_json: bool) -> Iterator[None]:
    """Show progress. If no pick is left, print why as a result, and exit with status 2."""
    with activity("Loading"):
        from sspm_baselines.advice.campaign import NoPickError

        try:
            yield
            return
        except NoPickError as error:
            result = error.result
    if as_json:
        options.print_json(result)
    else:
        click.echo(printable(result["reason"]))
        print_notes(result["notes"])
    if not sys.stderr.isatty():
        # A script finds the cause of status 2 there.
        click.echo(printable(result["reason"]), err=True)
    click.get_current_context().exit(2)


def picks_table(picks: list[Any]) -> str:
    """Without the chances if every pick is sure, or the prices if there are none."""
    from sspm_baselines.utils.tables import text_table

    shown = picks[:_LISTED]
    columns = {"pick": [pick.label for pick in shown], "expected gain": [digits(pick.expected_gain) for pick in shown]}
    if any(pick.chance < 1 - 1e-9 for pick in picks):
        columns["chance"] = [share(pick.chance) for pick in shown]
    if picks[0].price is not None:
        columns["price"] = [money(pick.price) for pick in shown]
    if any(pick.reason for pick in picks):
        columns["why"] = [pick.reason for pick in shown]
    table = text_table([*columns], zip(*columns.values(), strict=True), left=(0, len(columns) - ("why" in columns)))
    return table + f"\n... and {len(picks) - _LISTED:,} more. --out and --json have them all." * (len(picks) > _LISTED)


def print_notes(notes: list[str]) -> None:
    if notes:
        click.echo("\n" + "\n".join(map(printable, notes)))


def write_picks(result: Any, path: str | None) -> None:
    if path:
        from sspm_baselines.utils.frames import write_sheet

        write_sheet(result.to_frame().assign(outcome=None), path)
