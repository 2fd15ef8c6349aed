"""sspm bench"""

import re
from pathlib import Path
from typing import Any

import click

from sspm_baselines.cli import options
from sspm_baselines.utils.progress import activity
from sspm_gym.errors import InputError
from sspm_gym.utils.text import printable


def _score(measured: dict[str, Any] | None) -> str:
    return "" if measured is None else "{:z.3f} [{:z.3f}, {:z.3f}]".format(measured["score"], *measured["ci95"])


def _ranking(document: dict[str, Any]) -> str:
    from sspm_baselines.report.formats import duration
    from sspm_baselines.report.tracks import learning_track, other_tracks, uses
    from sspm_baselines.utils.tables import text_table

    summary, tasks = document["summary"], document["tasks"]

    def cells(entry: Any) -> list[str]:
        return [
            uses(entry),
            _score(entry),
            f"{len(entry['tasks'])} of {len(tasks)}",
            duration(entry["decision_seconds"]),
        ]

    header = ["uses", "score [95%]", "tasks", "a decision"]
    others = [[rank, name, entry["track"], *cells(entry)] for rank, name, entry in other_tracks(document)]
    tables = [text_table(["rank", "policy", "track", *header], others, left=(1, 2, 3))]
    if learners := [
        [rank, name, f"{entry['steps']:,}", *cells(entry), duration(entry["training_seconds"])]
        for rank, name, entry in learning_track(document)
    ]:
        table = text_table(["rank", "learner", "steps a family", *header, "training"], learners, left=(1, 3))
        tables.append(f"The learning track, ranked within each budget of steps:\n{table}")
    by_task = []
    for task, result in tasks.items():
        for name in (name for name in summary if name in result["entries"]):
            entry = result["entries"][name]
            by_task.append([task, name, _score(entry), f"{entry['mean']:,.4f}", f"{entry['vs_greedy']['mean']:+z.2%}"])
        by_task += [[task, name, "does not fit", "", ""] for name in result["skipped"]]
    return "\n\n".join(
        [
            text_table(["task", "policy", "score [95%]", "mean", "vs greedy"], by_task, left=(0, 1)),
            *tables,
            "0 is adaptive greedy and 1 the reference. Only an entry that plays every task has a rank.",
        ]
    )


def _table(document: dict[str, Any]) -> str:
    from sspm_baselines.utils.tables import text_table

    rows = []
    for task, result in document["tasks"].items():
        for name, entry in result["entries"].items():
            lead = entry["vs_greedy"]
            score = "{:.4f} [{:.4f}, {:.4f}]".format(entry["iqm"], *entry["ci95"])
            gap = "{:+.2%} [{:+.2%}, {:+.2%}]".format(lead["mean"], *lead["ci95"])
            rows.append([task, name, result["reference"], score, gap, f"{entry['decision_seconds'] * 1e6:,.1f}"])
        rows += [[task, name, "", "does not fit", "", ""] for name in result["skipped"]]
    header = ["task", "policy", "share of", "interquartile mean [95%]", "vs greedy [95%]", "µs a pick"]
    return text_table(header, rows, left=(0, 1, 2))


def _learners(texts: tuple[str, ...], steps: str | None, seeds: int | None, together: bool) -> dict[str, Any]:
    """An entry for each learner and budget. With several budgets, each is named NAME@STEPS."""
    from sspm_baselines.bench.learner import Learner
    from sspm_baselines.utils.sources import literal

    if not texts and (steps is not None or seeds is not None or together):
        raise InputError("--steps, --seeds and --together need --learner MODULE:NAME.")
    if steps is not None and re.search(r",0\d\d\b", steps):
        raise InputError(f"--steps {steps}: a comma parts two budgets. Write 100000 or 100_000.")
    budgets, entries = [literal(each) for each in options.split_list(steps or "") or ["100_000"]], {}
    for text in texts:
        name, learn = options.split_pair(text, "--learner", "NAME=MODULE:NAME") if "=" in text else (text, text)
        for budget in budgets:
            if (label := f"{name}@{budget}" if len(budgets) > 1 else name) in entries:
                raise InputError(f"Two learners are named {label}.")
            entries[label] = Learner(learn, budget, 1 if seeds is None else seeds, together)
    return entries


@click.command()
@options.out_folder("For the results. A stopped run resumes from it.")
@click.option(
    "--policies",
    metavar="A,B",
    help="Names, agent folders or module:name, in place of the standard list. Adaptive greedy always runs.",
)
@click.option(
    "--agent",
    "agents",
    multiple=True,
    metavar="NAME=DIR,DIR",
    help="Add an entry, with a folder or module:name for each training seed.",
)
@click.option(
    "--learner",
    "learners",
    multiple=True,
    metavar="[NAME=]MODULE:NAME",
    help="Add an entry that a function learn(make_envs, steps, seed) trains. It needs --suite v2 or v3.",
)
@click.option(
    "--steps", metavar="N,N", help="A learner's steps for each family: 100000 by default. Several give a curve."
)
@click.option("--seeds", type=int, help="A learner's number of training seeds: 1 by default.")
@click.option("--together", is_flag=True, help="Train one model on all the families, with all their steps.")
@click.option("--seed", type=int, default=0, help="Play the sampled tasks on other episodes than the published ones.")
@click.option("--suite", default="v1", show_default=True, help="The suite of tasks: v1, v2, v3 or v2-training.")
@click.option("--tasks", default="", metavar="A,B", help="Tasks, families, or small, large or long. By default all.")
@click.option("--instances", type=int, help="The most for each task. By default 50 in suite v1, and else all.")
@click.option("--workers", type=int, help="Run on a local Dask cluster of this size.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on an existing Dask scheduler.")
@click.option("--redo", is_flag=True, help="Train and run your own entries again, even where work is saved.")
@click.option("--published", is_flag=True, help="Add the published entries of suite v2 or v3, without running them.")
@options.as_json
def command(out: str, policies: str | None, agents: tuple[str, ...], tasks: str, as_json: bool, **rest: Any) -> None:
    """Run the benchmark suite, and write results.json, report.html and headline.png."""
    from sspm_baselines.bench.run import benchmark, find_suite

    names = find_suite(rest["suite"]).default_policies if policies is None else options.split_list(policies)
    entries: dict[str, Any] = {name: [name] for name in names}
    for text in agents:
        name, folders = options.split_pair(text, "--agent", "NAME=DIR,DIR") if "=" in text else (text, text)
        if name in entries or name == "adaptive-greedy" or not options.split_list(folders):
            raise InputError(f"--agent {text} needs a name that no other entry has, and at least one folder.")
        entries[name] = options.split_list(folders)
    for name, learner in _learners(*map(rest.pop, ("learners", "steps", "seeds", "together"))).items():
        if entries.setdefault(name, learner) is not learner:
            raise InputError(f"--learner {name} needs a name that no other entry has.")
    with activity("Loading"):
        document = benchmark(entries, out, tasks=options.split_list(tasks), progress=True, **rest)
    if as_json:
        options.print_json(document)
    else:
        table = _ranking(document) if "summary" in document else _table(document)
        click.echo(f"{table}\n\nSuite {document['suite']}. The report is {printable(Path(out, 'report.html'))}.")
