"""Options and printing that several commands share."""

import json
import os
import sys
from contextlib import redirect_stdout
from typing import Any

import click

from sspm_gym.errors import InputError
from sspm_gym.utils.files import claimed, claimed_folder, require_file

# Written out, since importing the environments' own list would load Numba for --help.
MODES = click.Choice(["outcomes", "features", "full"])
_STDOUT = "sspm.stdout"


def _settings(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    from sspm_baselines.utils.sources import literal

    settings = {}
    for name, value in (split_pair(text, "--set", "NAME=VALUE, such as n=10") for text in texts):
        if name.strip() in settings:
            raise InputError(f"--set gives {name} twice.")
        settings[name.strip()] = literal(value)
    return settings


def _outcome(text: str) -> tuple[str, str]:
    """It stays text, since only the problem knows whether 4 is a number or the name of a result."""
    return split_pair(text, "--seen", "ITEM=OUTCOME, such as 3=1", last=True)


def split_pair(text: str, option: str, form: str, last: bool = False) -> tuple[str, str]:
    """The two sides of the first "=", or of the last."""
    name, sign, value = text.rpartition("=") if last else text.partition("=")
    if not sign or not value:
        raise InputError(f"{option} takes {form}, not {text!r}.")
    return name, value


def split_list(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def _keep_stdout(context: click.Context, parameter: click.Parameter, as_json: bool) -> bool:
    """With --json, whatever a user's policy prints goes to standard error."""
    if as_json:
        context.meta[_STDOUT] = sys.stdout
        context.find_root().with_resource(redirect_stdout(sys.stderr))
    return as_json


def print_json(document: Any) -> None:
    click.echo(json.dumps(document, indent=1, allow_nan=False), click.get_current_context().meta[_STDOUT])


problem = click.argument("problem")
settings = click.option(
    "--set",
    "settings",
    multiple=True,
    callback=_settings,
    metavar="NAME=VALUE",
    help="An argument for an environment id; for a problem file, its budget, funds, target or round_size. "
    "For either, success=P overrides every item's chance.",
)
seen = click.option(
    "--seen",
    multiple=True,
    callback=lambda context, parameter, texts: [_outcome(text) for text in texts],
    metavar="ITEM=OUTCOME",
    help="A pick so far: its label (its index if there are no labels) and its outcome, or a test's result by name. "
    "In an observed cascade, NODE=reached for a node that others reached.",
)
seed = click.option("--seed", type=int, default=0, show_default=True, help="Decides the random draws.")
episodes = click.option("--episodes", type=int, default=1000, show_default=True)
policy = click.option("--policy", default="adaptive-greedy", show_default=True)
as_json = click.option("--json", "as_json", is_flag=True, callback=_keep_stdout, help="Print JSON.")


class Output(click.Path):
    """The type of every option that names something to write. The command holds its claim from start to end."""

    def __init__(self, folder: bool = False) -> None:
        super().__init__(file_okay=not folder, readable=False)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        path = os.fsdecode(super().convert(value, param, ctx))
        if ctx is not None and not ctx.resilient_parsing:
            if self.file_okay:
                require_file(path)
            # The root context is closed even if a later option fails to parse.
            ctx.find_root().with_resource(claimed(path) if self.file_okay else claimed_folder(path))
        return path


def out_sheet(help: str) -> Any:
    def checked(context: click.Context, parameter: click.Parameter, path: str | None) -> str | None:
        from sspm_baselines.utils.frames import check_sheet_name

        if path is not None:
            check_sheet_name(path)
        return path

    return click.option("--out", type=Output(), callback=checked, metavar="FILE.csv|FILE.xlsx", help=help)


def out_folder(help: str) -> Any:
    return click.option("--out", required=True, type=Output(folder=True), metavar="DIR", help=help)


def keep_input(source: str | None, *outputs: str | None) -> None:
    """Refuse to write a result over the file that it came from, or two results to one file."""
    paths = [path for path in outputs if path]
    for path in paths:
        if source and os.path.exists(source) and os.path.exists(path) and os.path.samefile(source, path):
            raise InputError(f"{path} is the input file. Write the result to another.")
    if len(set(map(os.path.realpath, paths))) < len(paths):
        raise InputError(f"--out and --report both name {paths[0]}. Give each a file of its own.")
