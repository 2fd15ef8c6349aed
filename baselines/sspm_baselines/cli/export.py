"""sspm export"""

from typing import Any

import click

from sspm_baselines.cli import options
from sspm_baselines.utils.progress import activity


@click.command()
@options.problem
@options.settings
@click.option("--dataset", "dataset_id", required=True, metavar="NAME-v0", help="The id of the new Minari data set.")
@options.policy
@options.episodes
@click.option("--observation", type=options.MODES, default="outcomes", show_default=True)
@options.seed
def command(problem: str, settings: dict[str, Any], **rest: Any) -> None:
    """Save a policy's episodes as a Minari data set, for offline RL."""
    with activity("Loading"):
        from sspm_baselines.evaluation.offline import export_minari

        dataset = export_minari(problem, env_kwargs=settings, **rest)
    click.echo(f"Saved {dataset.total_episodes:,} episodes and {dataset.total_steps:,} steps as {dataset.id}.")
