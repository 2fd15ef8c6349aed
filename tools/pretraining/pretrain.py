"""Trains the agent that ships as `learned`: python -m tools.pretraining.pretrain FOLDER"""

import zlib
from pathlib import Path

import click
import numpy as np

from sspm_baselines.agents.agent import ANY_OBJECTIVE
from sspm_baselines.agents.card import Card, write_agent
from sspm_baselines.agents.designs import initial_weights
from sspm_baselines.agents.pairwise.network import Shape
from sspm_baselines.agents.sb3.run import single_threaded_torch
from sspm_baselines.utils.progress import progress_bar
from sspm_gym.errors import InputError
from sspm_gym.utils.files import claimed_folder
from tools.pretraining.curriculum import CURRICULUM
from tools.pretraining.dataset import Dataset, batches_of
from tools.pretraining.fit import fit
from tools.pretraining.shards import generate_missing, read_shards, shards_of


def learned_card(seed: int) -> Card:
    """The sizes are only those of the spaces of `Agent.model`."""
    return Card(
        design="pairwise",
        shape=list(Shape()),
        observation="full",
        objectives=[ANY_OBJECTIVE],
        n_items=16,
        budget=4,
        n_elements=48,
        sees_rules=True,
        problem="a curriculum of every kind of problem",
        method="imitation",
        seed=seed,
        steps=0,
        planned_steps=0,
        curve=[],
    )


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option("--updates", type=click.IntRange(1), default=24_000, show_default=True)
@click.option(
    "--share", type=click.FloatRange(0), default=1.0, show_default=True, help="Of each component's instances."
)
@click.option("--workers", type=click.IntRange(1), help="Spread the experts' work over a local Dask cluster.")
@click.option("--scheduler", metavar="ADDRESS", help="Or over the workers of this Dask scheduler.")
def main(folder: Path, seed: int, updates: int, share: float, workers: int | None, scheduler: str | None) -> None:
    """Imitate exact search on the small instances of the curriculum, and lookahead on the others.

    Shards of demonstrations and checkpoints are kept in FOLDER/work, so the same command goes on after a stop.
    """
    work, components = (
        folder / "work",
        [(component.weight, shards_of(component, seed, share)) for component in CURRICULUM],
    )
    checkpoint = work / f"fit-{zlib.crc32(repr((components, updates, Shape())).encode()):08x}.safetensors"
    try:
        with claimed_folder(folder), progress_bar(True) as progress, single_threaded_torch():
            work.mkdir(exist_ok=True)
            generate_missing(
                [shard for _, shards in components for shard in shards], work, workers, scheduler, progress
            )
            dataset = Dataset(
                (
                    weight,
                    (batch for demonstrations in read_shards(shards, work) for batch in batches_of(demonstrations)),
                )
                for weight, shards in components
            )
            first = initial_weights("pairwise", Shape(), np.random.default_rng(seed))
            weights = fit(first, dataset, updates, seed, checkpoint, progress)
            write_agent(folder, learned_card(seed), {f"net.{name}": array for name, array in weights.items()})
    except InputError as error:
        raise click.UsageError(str(error)) from None


if __name__ == "__main__":
    main()
