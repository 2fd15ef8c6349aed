"""Plays published entries of suite v2 on ten other seeds: python benchmarks/stability.py NAME[=POLICY] ...

It exits with status 1 if two entries whose published intervals do not overlap ever change places. A seed decides the
episodes of a sampled task and a policy's own random choices. Where there are neither, the published score stands.
"""

import functools
import itertools
import sys
from collections.abc import Mapping

import click
import numpy as np

from sspm_baselines.bench.publication import published_entries
from sspm_baselines.bench.ranking import Stratum, mean_of
from sspm_baselines.bench.values import instance_values
from sspm_baselines.evaluation.lookup import as_policy, looked_up
from sspm_gym.families.tasks import TASKS

GREEDY = "adaptive-greedy"


@click.command()
@click.argument("entries", nargs=-1, required=True)
@click.option("--instances", default=256, help="The most of each task that a seed plays. Fewer make a harder test.")
def main(entries, instances):
    policies = {
        name: looked_up(given or name) for name, _, given in (each.partition("=") for each in (GREEDY, *entries))
    }
    published, first, rooms = published_entries("v2"), {name: {} for name in policies}, {}
    for title, task in TASKS.items():
        values = {name: np.array(published[name]["tasks"][title]["values"]) for name in policies}
        reference, greedy = np.array(task.record()["test"]["reference"]), values[GREEDY][0]
        stratum, rooms[title] = Stratum(title, reference, greedy), np.mean(reference - greedy)
        for name in policies:
            first[name][title] = stratum.score(name, values[name])

    def runner(name, title):
        return as_policy(policies[name][title] if isinstance(policies[name], Mapping) else policies[name])

    @functools.cache
    def mean(name, title, seed):
        seeds = np.roll(TASKS[title].seeds("test"), -instances * seed)[:instances]
        return np.mean(instance_values(TASKS[title], seeds, runner(name, title), seed).values)

    def score(name, title, seed):
        if runner(name, title).deterministic and not TASKS[title].episodes:
            return first[name][title].value
        return (mean(name, title, seed) - mean(GREEDY, title, seed)) / rooms[title]

    intervals = {name: mean_of(list(each.values())).named("score")["ci95"] for name, each in first.items()}
    apart = [(a, b) for a, b in itertools.permutations(policies, 2) if intervals[a][0] > intervals[b][1]]
    swaps = []
    for seed in range(1, 11):
        found = {name: np.mean([score(name, title, seed) for title in TASKS]) for name in policies}
        click.echo(f"seed {seed}: " + ", ".join(f"{name} {value:.3f}" for name, value in found.items()))
        swaps += [(seed, a, b) for a, b in apart if found[a] <= found[b]]
    click.echo(f"Pairs that are apart: {len(apart)}. Changes of order: {swaps or 'none'}.")
    sys.exit(bool(swaps))


if __name__ == "__main__":
    main()
