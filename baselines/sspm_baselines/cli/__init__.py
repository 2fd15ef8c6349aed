"""The `sspm` command. Each subcommand is a file that parses and prints, and imports the rest when it runs."""

import sys
from importlib import import_module

import click

from sspm_baselines.utils.interrupts import retrying_interrupts
from sspm_baselines.utils.user_code import blame
from sspm_gym import __version__
from sspm_gym.errors import InputError
from sspm_gym.utils.text import printable

_COMMANDS = ("list_", "compare", "plan", "next_", "train", "import_", "paper", "bench", "export")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="sspm-gym")
def sspm() -> None:
    """Adaptive selection under uncertainty: pick k of n items whose outcomes are random.

    PROBLEM is a problem file or an environment id. Results go to standard output, progress to standard error.
    """


for _name in _COMMANDS:
    sspm.add_command(import_module(f"{__name__}.{_name}").command, _name.rstrip("_"))


def main(arguments: list[str] | None = None) -> int:
    """Run the command. Bad input gives a message and status 2, and Ctrl-C status 130."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with retrying_interrupts():
            return sspm.main(arguments, "sspm", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        return 2
    except (click.Abort, KeyboardInterrupt):
        click.echo("Interrupted.", err=True)
        return 130
    except Exception as error:
        if blamed := blame(error):
            message = "\n".join(map(printable, blamed.splitlines()))
        elif isinstance(error, InputError | OSError):
            message = printable(error)
        elif isinstance(error, MemoryError):
            message = "there is not enough memory for this. Try a smaller problem or fewer episodes."
        else:
            raise
        click.echo(f"Error: {message}", err=True)
        return 2
