"""Runs an entry on a suite and stores it in the package: python -m tools.publish WORK NAME [POLICY | --learner ...]

The same command goes on after a stop. Then `python -m tools.suite_tables` brings the manual up to date.
"""

import time
from typing import Any

import click

from sspm_baselines import Learner, benchmark
from sspm_baselines.bench.publication import publish, published_entries
from sspm_baselines.evaluation.stopwatch import Stopwatch


@click.command()
@click.argument("work")
@click.argument("name")
@click.argument("policy", required=False)
@click.option("--tasks", help='Such as "small". By default all.')
@click.option("--instances", type=int, help="Play only the first so many. With --keep, it adds a second command.")
@click.option("--keep", is_flag=True, help="Replace only those tasks in the stored entry.")
@click.option("--suite", default="v2", show_default=True)
@click.option("--learner", metavar="MODULE:NAME", help="A function learn(make_envs, steps, seed), in place of POLICY.")
@click.option("--steps", default=100_000, show_default=True)
@click.option("--seeds", default=1, show_default=True)
@click.option("--together", is_flag=True)
@click.option("--trained", metavar="MODULE:NAME", help="Is called as the learner is, and loads its earlier models.")
@click.option("--training-seconds", type=float, help="With --trained: how long one seed of all families took.")
def main(work: str, name: str, policy: str | None, tasks: str | None, keep: bool, suite: str, **training: Any) -> None:
    instances = training.pop("instances")
    learner, trained, seconds = (training.pop(key) for key in ("learner", "trained", "training_seconds"))
    if (policy and learner) or (trained and (not learner or seconds is None)):
        raise click.UsageError("Give POLICY or --learner. --trained needs --learner and --training-seconds.")
    # Processor time, which other work on the machine disturbs less.
    Stopwatch.clock = time.process_time
    entry = Learner(trained or learner, **training) if learner else policy or name
    options = f"--agent {name}={policy}" if policy else f"--policies {name}"
    if isinstance(entry, Learner):
        options = f"--learner {name}={learner} --steps {entry.steps} --seeds {entry.seeds}"
        options += " --together" * entry.together
    document = benchmark({name: entry}, work, suite, tasks and tasks.split(","), instances)
    if trained:
        # The suite did not see that training, so it has no count of the steps used.
        document["summary"][name] |= {"method": learner, "training_seconds": seconds, "steps_used": None}
    options += f" --tasks {tasks}" * bool(tasks and (instances or not keep))
    commands = published_entries(suite)[name]["command"].split("; ") if keep and instances else []
    commands.append(
        f"sspm bench --suite {suite} --out results {options}" + f" --instances {instances}" * bool(instances)
    )
    publish(document, name, "; ".join(dict.fromkeys(commands)), keep)
    summary = document["summary"][name]
    click.echo("{}: {:.3f} [{:.3f}, {:.3f}]".format(name, summary["score"], *summary["ci95"]))


if __name__ == "__main__":
    main()
