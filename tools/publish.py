"""Runs an entry on suite v2 and stores it in the package: python -m tools.publish WORK NAME [POLICY]

The same command goes on after a stop. Then `python -m tools.suite_tables` brings the manual up to date.
"""

import time

import click

from sspm_baselines import benchmark
from sspm_baselines.bench.publication import publish
from sspm_baselines.evaluation.stopwatch import Stopwatch


@click.command()
@click.argument("work")
@click.argument("name")
@click.argument("policy", required=False)
@click.option("--tasks", help='Such as "small". By default all.')
def main(work: str, name: str, policy: str | None, tasks: str | None) -> None:
    # Processor time, which other work on the machine disturbs less.
    Stopwatch.clock = time.process_time
    document = benchmark({name: policy or name}, work, "v2", tasks)
    entry = f"--agent {name}={policy}" if policy else f"--policies {name}"
    publish(document, name, f"sspm bench --suite v2 --out results {entry}" + (f" --tasks {tasks}" if tasks else ""))
    summary = document["summary"][name]
    click.echo("{}: {:.3f} [{:.3f}, {:.3f}]".format(name, summary["score"], *summary["ci95"]))


if __name__ == "__main__":
    main()
