"""sspm compare"""

from typing import Any

import click

from sspm_baselines.cli import options
from sspm_baselines.utils.progress import activity


@click.command()
@options.problem
@options.settings
@click.option(
    "--policies",
    default="default",
    metavar="A,B",
    help='Names, agent folders or module:name. "default" stands for the baselines that are quick here.',
)
@options.seen
@options.episodes
@options.seed
@click.option("--exact", is_flag=True, help="Give exact expectations, or refuse with the reason.")
@click.option(
    "--time-limit",
    type=float,
    metavar="SECONDS",
    help="Stop each exact search then, and report the interval that it has proved.",
)
@click.option("--discretize", type=int, metavar="LEVELS", help="Approximate each continuous outcome by so many values.")
@options.as_json
@options.out_sheet("Also write the table.")
@click.option("--report", type=options.Output(), metavar="FILE.html", help="Also write a self-contained HTML report.")
def command(problem: str, policies: str, as_json: bool, report: str | None, out: str | None, **rest: Any) -> None:
    """Evaluate policies on the same random draws."""
    with activity("Loading the problem"):
        from sspm_baselines.evaluation.comparison import compare
        from sspm_baselines.utils.frames import write_sheet

        options.keep_input(problem, out, report)
        result = compare(problem, options.split_list(policies), env_kwargs=rest.pop("settings"), progress=True, **rest)
    if as_json:
        options.print_json(result.to_dict())
    else:
        click.echo(str(result))
    if out:
        write_sheet(result.to_frame(), out)
    if report:
        with activity("Drawing the report"):
            result.write_report(report)
