"""sspm paper"""

from typing import Any

import click

from sspm_baselines.cli import options
from sspm_gym.utils.text import printable


def _row(claim: dict[str, Any]) -> list[str]:
    figures = f"{claim['relation']} {claim['paper']:.6f}", f"{claim['computed']:.6f}"
    return [claim["source"], claim["claim"], *figures, "yes" if claim["holds"] else "NO"]


@click.command()
@options.as_json
@click.option(
    "--plot",
    type=options.Output(),
    metavar="FILE.png",
    help="Where to draw the adaptivity gap. By default adaptivity_gap.png, and with --json nowhere.",
)
@click.pass_context
def command(context: click.Context, as_json: bool, plot: str | None) -> None:
    """Reproduce the paper's results. The exit status is 1 if a claim fails."""
    from sspm_baselines.paper.claims import check_claims
    from sspm_baselines.paper.gaps import gap_table, write_gap_plot
    from sspm_baselines.utils.progress import progress_bar
    from sspm_baselines.utils.tables import text_table

    if not (plot or as_json):
        plot = options.Output().convert("adaptivity_gap.png", None, context)
    with progress_bar(True) as progress:
        gaps = gap_table()
        claims = check_claims(gaps, progress)
    if as_json:
        options.print_json({"version": 1, "claims": claims, "gaps": gaps})
    else:
        rows = map(_row, claims)
        click.echo(text_table(["source", "claim", "paper", "computed now", "holds"], rows, left=(0, 1)))
        click.echo('\n"Least" is over small problems of four objectives, each solved exactly.')
    if plot:
        write_gap_plot(gaps, plot)
        click.echo(f"The adaptivity gap is drawn in {printable(plot)}.")
    context.exit(0 if all(each["holds"] for each in claims) else 1)
