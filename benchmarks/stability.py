"""Plays published entries on other seeds: python -m benchmarks.stability WORK NAME[=POLICY][@INSTANCES] ...

It exits with status 1 if two entries whose published intervals do not overlap ever change places. A seed decides the
episodes of a sampled task and a policy's own random choices. Where there are neither, the published score stands.
With @INSTANCES, each seed plays only so many instances of a task, and other ones, which is a harder test.
The work is saved in the folder WORK, so the same command goes on after a stop.
"""

import itertools
import sys
from collections.abc import Mapping
from pathlib import Path

import click
import numpy as np

from sspm_baselines.bench.publication import published_entries
from sspm_baselines.bench.values import instance_values
from sspm_baselines.evaluation.lookup import as_policy, looked_up
from sspm_gym.families.tasks import tasks_of
from tools.make_suite import saved
from tools.suite_tables import document

GREEDY = "adaptive-greedy"


def runner(policy, task):
    found = looked_up(policy)
    return as_policy(found[task.name] if isinstance(found, Mapping) else found)


def replayed(task, policy, places, seed):
    return instance_values(task, task.seeds("test")[places], runner(policy, task), seed).values


@click.command()
@click.argument("work", type=click.Path(file_okay=False, path_type=Path))
@click.argument("entries", nargs=-1, required=True)
@click.option("--suite", default="v2", show_default=True)
@click.option("--seeds", default=10, show_default=True)
def main(work, entries, suite, seeds):
    summary, published, policies = document(suite)["summary"], published_entries(suite), {}
    for entry, _, most in (each.partition("@") for each in (GREEDY, *entries)):
        name, _, policy = entry.partition("=")
        policies[name] = policy or name, int(most or sys.maxsize)

    def score(name, task, seed):
        (policy, most), every = policies[name], list(range(task.tests))
        if not task.episodes and runner(policy, task).deterministic:
            return summary[name]["tasks"][task.name]["score"]
        places = [(most * seed + place) % task.tests for place in range(most)] if most < task.tests else every
        greedy = np.array(saved(work, replayed, task, GREEDY, every, seed))
        room = np.subtract(task.record()["test"]["reference"], published[GREEDY]["tasks"][task.name]["values"][0])
        return np.mean(saved(work, replayed, task, policy, places, seed) - greedy[places]) / room[places].mean()

    apart = [(a, b) for a, b in itertools.permutations(policies, 2) if summary[a]["ci95"][0] > summary[b]["ci95"][1]]
    swaps = []
    for seed in range(1, seeds + 1):
        found = {name: np.mean([score(name, task, seed) for task in tasks_of(suite).values()]) for name in policies}
        click.echo(f"seed {seed}: " + ", ".join(f"{name} {value:.3f}" for name, value in found.items()))
        swaps += [(seed, a, b) for a, b in apart if found[a] <= found[b]]
    click.echo(f"Pairs that are apart: {len(apart)}. Changes of order: {swaps or 'none'}.")
    sys.exit(bool(swaps))


if __name__ == "__main__":
    main()
