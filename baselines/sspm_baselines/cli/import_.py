"""`sspm import`: a problem file from a user's own data."""

import inspect
from typing import Any, get_args

import click

from sspm_baselines.cli.options import Output, keep_input
from sspm_baselines.utils.progress import activity
from sspm_gym.errors import InputError, unknown
from sspm_gym.utils.text import printable

_MAY_BE_FILES = ("success", "tries", "cost", "shared", "outcomes")


class _OutputUnlessDry(Output):
    """A dry run claims nothing, and so makes no folder."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value if ctx is not None and ctx.params.get("dry_run") else super().convert(value, param, ctx)


@click.command("import", short_help="Build a problem from your own data.")
@click.argument("kind")
@click.argument("file")
@click.option("--budget", type=int, metavar="K", help="The number of picks. Not needed with --funds or --target.")
@click.option("--out", type=_OutputUnlessDry(), metavar="PROBLEM.json", help="The problem file to write.")
@click.option("--dry-run", is_flag=True, is_eager=True, help="Show what is understood, and write nothing.")
@click.option(
    "--success",
    metavar="P",
    help="Each item's chance to work: a number (default 1), a column, or a file of label and chance.",
)
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="ROLE=NAME",
    help="The column for a role, by its name or its place from 1. The role `ignore` leaves a column or a row "
    "out, and `keep` takes it as data.",
)
@click.option(
    "--cost", metavar="PRICE", help="Each item's price: a number, a column or row, or a file of label and cost."
)
@click.option("--funds", metavar="AMOUNT", help="The most that all picks may cost, such as 15000 or 15k.")
@click.option("--target", metavar="VALUE", help="Reach this at the least cost: a value, a share such as 90%, or all.")
@click.option("--pay", metavar="WHEN", help="With --funds: success, if a pick that fails gets its price back.")
@click.option(
    "--group",
    multiple=True,
    metavar="COLUMN",
    help="Each item's group: a column or a file. Repeat it for several limits.",
)
@click.option(
    "--per-group", type=int, multiple=True, metavar="N", help="The most picks from each group, once for each --group."
)
@click.option(
    "--count",
    multiple=True,
    metavar="WHAT",
    help="What --per-group counts: picks (default), or successes. Once for all groups, or once for each.",
)
@click.option("--installed", multiple=True, metavar="ITEM", help="An item that is in place and works, or ITEM=failed.")
@click.option("--installed-column", metavar="COLUMN", help="A column that marks the items that are in place.")
@click.option("--unavailable", multiple=True, metavar="ITEM", help="An item that cannot be picked. It stays a client.")
@click.option("--round-size", type=int, metavar="R", help="Picks come in rounds of this many.")
@click.option("--tries", metavar="COLUMN", help="Each item's past tries, of which --success counts those that worked.")
@click.option("--outcomes", metavar="FILE", help="Past outcomes, occasion × item, for items that fail together.")
@click.option("--smoothing", metavar="auto|P", help="With --outcomes: allow for occasions that are not in the log.")
@click.option("--holdout", metavar="SHARE", help="With --outcomes: score policies on this last share of the log.")
@click.option("--shared", metavar="COLUMN", help="Groups whose items share an unknown chance: a column or a file.")
@click.option("--strength", type=float, metavar="N", help="With --shared: the picks that --success is worth (2).")
@click.option("--observe", metavar="WHAT", help="graph: cascade, if a seed shows every node that it reaches.")
@click.option("--probability", metavar="P", help="graph: a number, a column, or weighted-cascade (default).")
@click.option("--undirected", is_flag=True, default=None, help="graph: every edge goes both ways.")
@click.option("--radius", type=float, help="sites: cover the clients this near; km for latitude and longitude.")
@click.option("--noise", type=float, help="readings: the variance of a measurement's error.")
@click.option("--undetected", type=float, help="impacts: the impact when no sensor detects a scenario.")
@click.option("--utility", metavar="NAME", help="projects: exponential (default), log, sqrt or capped.")
@click.option("--scale", type=float, help="projects: the total payoff at which the utility flattens.")
@click.option("--losses", metavar="RULE", help="projects: keep losses (default), shift all payoffs up, or clip to 0.")
@click.option("--bins", multiple=True, metavar="[TEST=]N", help="tests: cut all measurements, or one, into N ranges.")
@click.option("--missing", multiple=True, metavar="VALUE", help="A code for a missing number, such as -200.")
@click.option("--across", metavar="ROLE", help="The table is a matrix, with a column for each of this role.")
@click.option("--decimal", metavar="MARK", help="The decimal mark, . or , where the file leaves a doubt.")
@click.option("--separator", metavar="SIGN", help="What separates the cells: a character, tab or space.")
@click.option("--encoding", metavar="NAME", help="The encoding of the text, such as cp1251.")
@click.option("--header", type=int, metavar="LINE", help="The line of the column names, or 0 for none.")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook that holds several tables.")
def command(kind: str, file: str, out: str | None, dry_run: bool, columns: tuple[str, ...], **options: Any) -> None:
    """Build a problem from FILE, and say what was read and how it was modelled.

    \b
    KIND      FILE
    cover     item and element in pairs, lists or a matrix; OR-Library's scp and rail
    graph     an edge list, an adjacency matrix, Matrix Market, GraphML, GEXF, GML or Pajek
    sites     coordinates or distances; GeoJSON, TSPLIB, OR-Library's pmed and cap
    readings  a table of time × sensor
    impacts   a table of scenario, sensor, impact, or a Water Security Toolkit file
    projects  a table of payoffs, scenario × project
    tests     a table of results, case × test, for a diagnosis

    A table is CSV, TSV, text in columns, .xlsx or ARFF. Any file may be gzipped.
    """
    from sspm_gym.problem.file import save_problem
    from sspm_gym.readers import READERS
    from sspm_gym.readers.tables.size import for_a_file

    if out is None and not dry_run:
        raise click.UsageError("Missing option '--out'. To write nothing, add --dry-run.")
    if kind not in READERS:
        raise unknown("kind", kind, READERS)
    given = {name: value for name, value in options.items() if value not in (None, ())}
    for name in given:
        owners = [other for other, reader in READERS.items() if name in _arguments(reader)]
        if kind not in owners:
            option = name.replace("_", "-")
            raise InputError(f"--{option} does not apply to {kind}; it is an option of {', '.join(owners)}.")
    if out is not None:
        for read in (file, *(given.get(name, file) for name in _MAY_BE_FILES), *options["group"]):
            keep_input(read, out)
    if "bins" in given:
        given["bins"] = _bins(given["bins"])

    with activity(f"Reading {file}"):
        with for_a_file():
            problem = READERS[kind](file, columns=_roles(columns), **given)
        if out is not None and not dry_run:
            save_problem(problem, out)
    for note in problem.notes:
        click.echo(printable(note))
    limits = {
        "a budget": problem.budget,
        "funds": problem.funds,
        "a target": problem.target if "target" in given else None,
    }
    stated = " and ".join(f"{name} of {value:,.10g}" for name, value in limits.items() if value is not None)
    limit = stated and f", with {stated}"
    click.echo("Wrote nothing." if dry_run else printable(f"Wrote {out}{limit}."))


def _arguments(reader: Any) -> set[str]:
    """A reader's own arguments, and those that the type of its `**options` lists."""
    parameters = inspect.signature(reader).parameters
    return {*parameters, *get_args(parameters["options"].annotation)[0].__annotations__}


def _bins(entries: tuple[str, ...]) -> int | dict[str, int]:
    pairs = [entry.rpartition("=")[::2] for entry in entries]
    if not all(size.isdecimal() and (test or len(pairs) == 1) for test, size in pairs):
        raise InputError("--bins takes one number of ranges for all tests, or TEST=N for each test to cut.")
    return {test: int(size) for test, size in pairs} if pairs[0][0] else int(pairs[0][1])


def _roles(pairs: tuple[str, ...]) -> dict[str, list[str]]:
    roles: dict[str, list[str]] = {}
    for pair in pairs:
        role, equals, name = pair.partition("=")
        if not equals:
            raise InputError(f"--column takes ROLE=NAME, such as site=Store, not {pair!r}.")
        roles.setdefault(role.strip().lower(), []).append(name)
    return roles
