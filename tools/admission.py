"""Plays the rivals that suite v3 does not publish: python -m tools.admission WORK [TASK ...]

Each rival takes its best setting on validation instances, and then plays test instances. The values go to
admission.json, for the manual's table. The same command goes on after a stop.
"""

import json
from pathlib import Path
from typing import Any

import click
import numpy as np

from sspm_baselines.bench.ranked import RankedSuite
from sspm_gym.families.tasks import TASKS, Task
from tools.make_suite import in_chunks, played, write
from tools.rivals import FewNeighbours, OneAhead, RarestFirst, ShunFailures

RESULTS = Path(__file__).with_name("admission.json")
# The numbers of validation and test instances.
INSTANCES = {"small": (48, 256), "long": (4, 32)}


def rivals(task: Task) -> dict[str, list[Any]]:
    """The settings of the rule that looks one outcome ahead, and the simplest policies that suit the family."""
    rarest = [RarestFirst(power) for power in (0.25, 0.5, 1, 4)]
    shunning = [ShunFailures(reach, power) for reach in (0.2, 0.3, 0.5, 1.5) for power in (1, 2, 4)]
    simplest: dict[str, list[Any]] = {
        "HardCover": ["nonadaptive-greedy", *rarest],
        "MinCostCover": rarest,
        "Matching": [FewNeighbours(power) for power in (0.125, 0.25, 0.5, 1)],
        "Storms": ["nonadaptive-greedy", *shunning],
    }
    return {"one ahead": [OneAhead(weight) for weight in (0, 0.15, 0.3, 0.6, 1.2)], "simplest": simplest[task.family]}


def best_of(work: Path, task: Task, policies: list[Any]) -> dict[str, Any]:
    tuning, tests = INSTANCES[task.size]
    best = max(policies, key=lambda each: in_chunks(work, played, task, task.seeds("training")[:tuning], each).mean())
    values = in_chunks(work, played, task, task.seeds("test")[:tests], best)
    return {"policy": str(best), "values": np.round(values, 6).tolist()}


def results() -> dict[str, dict[str, Any]]:
    return json.loads(RESULTS.read_text(encoding="utf-8")) if RESULTS.exists() else {}


@click.command()
@click.argument("work", type=click.Path(file_okay=False, path_type=Path))
@click.argument("names", nargs=-1)
def main(work: Path, names: tuple[str, ...]) -> None:
    for task in map(TASKS.__getitem__, RankedSuite("v3").choose(names)):
        found = {kind: best_of(work, task, policies) for kind, policies in rivals(task).items()}
        write(RESULTS, results() | {task.name: found})
        click.echo(f"{task.name}: {', '.join(each['policy'] for each in found.values())}")


if __name__ == "__main__":
    main()
