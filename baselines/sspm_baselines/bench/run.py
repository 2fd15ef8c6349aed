"""Running a suite: the models and cells that are missing, each saved as it ends, and then the scores."""

from __future__ import annotations

import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sspm_baselines.agents.agent import Agent
from sspm_baselines.bench.catalog import SUITES
from sspm_baselines.bench.cells import VERSION, Cell, Result, Submission, load_result, save_result
from sspm_baselines.bench.executors import run_cells, run_trainings
from sspm_baselines.bench.fingerprint import fingerprint, project_fingerprint
from sspm_baselines.bench.learner import Learner
from sspm_baselines.bench.publication import published_about, published_entries, published_runs
from sspm_baselines.bench.suite import About, Outcome, Suite
from sspm_baselines.bench.techniques import declared, techniques
from sspm_baselines.bench.training import (
    Trained,
    TrainedPolicy,
    Training,
    about_training,
    load_trained,
    save_trained,
    trainings,
)
from sspm_baselines.evaluation.lookup import as_policy, looked_up, named
from sspm_baselines.evaluation.results import GREEDY
from sspm_baselines.policies.catalog import POLICIES
from sspm_baselines.report import write_headline, write_report
from sspm_baselines.utils.progress import Progress, progress_bar
from sspm_gym.errors import InputError, unknown
from sspm_gym.utils import checks
from sspm_gym.utils.files import PathLike, claimed_folder, sweep, write_atomically
from sspm_gym.utils.text import printable

# For each task that it plays, an entry's policies: one, or one for each training seed.
Entry = dict[str, list[Submission]]


def benchmark(
    policies: Any,
    out: PathLike,
    suite: str = "v1",
    tasks: str | Sequence[str] | None = None,
    instances: int | None = None,
    *,
    observation: str = "outcomes",
    workers: int | None = None,
    scheduler: str | None = None,
    redo: bool = False,
    published: bool = False,
    progress: bool = False,
    seed: int = 0,
) -> dict[str, Any]:
    """Score policies on a suite, write results.json, report.html and headline.png, and return the first's content.

    Args:
        policies: a dictionary by name, or a list, of anything that `compare` takes. An entry that is itself a list
            is one method's training seeds, and one that is a dictionary has a policy or such a list for each task.
            A `Learner` is trained first. "default" stands for the suite's own list. Adaptive greedy always runs.
        out: the folder for the results. Work saved there is reused for each policy that has not changed.
        suite: "v1", "v2", "v3", or "v2-training" for the training instances of the small tasks of v2.
        tasks: tasks, families, "small", "large" or "long". By default all.
        instances: how many for each task. By default the suite's own number.
        observation: the mode that functions from observation to action see.
        workers: run on a local Dask cluster of this size.
        scheduler: run on the Dask scheduler at this address.
        redo: train and run your own entries again, even where work is saved for them.
        published: add the suite's published entries, from their recorded results.
        progress: show a progress bar on standard error.
        seed: from suite v2 on, play the sampled tasks on other episodes. The score's denominator stays the same.
    """
    chosen, folder = find_suite(suite), Path(out)
    names = chosen.choose([tasks] if isinstance(tasks, str) else list(tasks or ()))
    count = chosen.default_instances if instances is None else instances
    count = checks.integer("instances", count, 2, chosen.most_instances)
    if workers is not None and scheduler is not None:
        raise InputError("Give --workers or --scheduler, not both.")
    if workers is not None:
        checks.integer("workers", workers, 1, 1024)
    seeds = {name: chosen.seed_for(name, checks.integer("seed", seed)) for name in names}
    (entries, learners), recorded = (
        _entries(policies, chosen, observation),
        published_entries(suite) if published else {},
    )
    if published and not recorded:
        raise InputError(f"Suite {suite} has no published entries. Suites v2 and v3 have.")
    if published and any(seeds.values()):
        raise InputError(
            "The published entries played the episodes of the default seed. Leave out --seed or --published."
        )
    recorded = {name: entry for name, entry in recorded.items() if name not in entries | learners}
    about = {name: published_about(name, entry) for name, entry in recorded.items()}
    for name, entry in entries.items():
        about[name] = {"uses": techniques(each.runner for runs in entry.values() for each in runs)}
    # The paths are worked out before any training, which may change what a fingerprint sees.
    plans = {
        name: {each.path(folder): each for each in trainings(own, chosen, names)} for name, own in learners.items()
    }
    about |= {name: {"uses": declared(learner.learn) or []} for name, learner in learners.items()}
    with claimed_folder(folder), progress_bar(progress) as report:
        models = _models(plans, redo, workers, scheduler, report)
        for name, plan in plans.items():
            entries[name] = _trained_entry(plan, models)
            about[name] |= about_training(learners[name], [models[path] for path in plan])
        run = _Run(chosen, seeds, count, entries, folder)
        results = run.saved(redo)
        missing = [path for path in run.cells if path not in results]
        for place, result in run_cells([run.cells[path] for path in missing], workers, scheduler):
            save_result(missing[place], result)
            results[missing[place]] = result
            report(run.cells[missing[place]].task, len(results), len(run.cells))
        document = run.scored(results, recorded, about) | ({"seed": int(seed)} if seed else {})
        write_atomically(folder / "results.json", json.dumps(document, indent=1) + "\n")
        write_report(document, folder / "report.html")
        write_headline(document, folder / "headline.png")
    return document


def _models(
    plans: Mapping[str, Mapping[Path, Training]],
    redo: bool,
    workers: int | None,
    scheduler: str | None,
    report: Progress,
) -> dict[Path, Trained]:
    """The learners' models by path: those that an earlier run saved, and the others trained now."""
    wanted = {path: training for plan in plans.values() for path, training in plan.items()}
    models = {path: load_trained(path) for path in wanted if path.exists() and not redo}
    if models:
        print(f"Reused {len(models):,} saved model{'s' * (len(models) > 1)}. --redo trains anew.", file=sys.stderr)
    if missing := [path for path in wanted if path not in models]:
        sweep(missing[0].parent)
        report("training", len(models), len(wanted))
    for place, trained in run_trainings([wanted[path] for path in missing], workers, scheduler):
        save_trained(missing[place], trained)
        models[missing[place]] = trained
        report("training", len(models), len(wanted))
    return models


def _trained_entry(plan: Mapping[Path, Training], models: Mapping[Path, Trained]) -> Entry:
    entry: Entry = {}
    for path, training in plan.items():
        submission = Submission(models[path].runner(), project_fingerprint() + models[path].digest)
        for task in training.plays:
            entry.setdefault(task, []).append(submission)
    return entry


class _Run:
    """The cells of some entries on some tasks, each under the path that it is saved at."""

    def __init__(
        self, suite: Suite, seeds: dict[str, int], instances: int, entries: dict[str, Entry], folder: Path
    ) -> None:
        self.suite, self.tasks, self.instances, self.entries, self.folder = (
            suite,
            list(seeds),
            instances,
            entries,
            folder,
        )
        self.seeds = seeds
        self.cells: dict[Path, Cell] = {}
        for task in self.tasks:
            for each in (None, *(submission for entry in entries.values() for submission in entry.get(task, ()))):
                self.cells |= self._cells_of(task, each)

    def _cells_of(self, task: str, submission: Submission | None) -> dict[Path, Cell]:
        blocks = self.suite.blocks(task, self.instances)
        cells = (Cell(self.suite.name, task, block, submission, self.seeds[task]) for block in blocks)
        return {cell.path(self.folder): cell for cell in cells}

    def saved(self, redo: bool) -> dict[Path, Result]:
        """The results that an earlier run left, and that may be used again."""
        for folder in {path.parent for path in self.cells}:
            sweep(folder)
        paths = [path for path, cell in self.cells.items() if path.exists() and not (redo and _runs_users_code(cell))]
        _tell_of_reuse(self.entries, [self.cells[path] for path in paths])
        return {path: load_result(path) for path in paths}

    def scored(self, results: Mapping[Path, Result], recorded: Mapping[str, Any], about: About) -> dict[str, Any]:
        """The content of results.json, with the `recorded` entries beside those that ran."""
        outcomes = {task: self._outcome(task, results, recorded) for task in self.tasks}
        document: dict[str, Any] = {"version": VERSION, "suite": self.suite.name, "instances": self.instances}
        document |= self.suite.score(outcomes, self.instances, about)
        for name, entry in self.entries.items():
            runners = (entry[task][0].runner for task in self.tasks if task in entry)
            document["notes"] += dict.fromkeys(_about(name, each) for each in runners if isinstance(each, Agent))
        document["notes"] += [
            f"{name} is a published entry, timed on another machine. Its command is: {entry['command']}"
            for name, entry in recorded.items()
        ]
        return document

    def _outcome(self, task: str, results: Mapping[Path, Result], recorded: Mapping[str, Any]) -> Outcome:
        def blocks(submission: Submission | None) -> list[Result]:
            return [results[path] for path in self._cells_of(task, submission)]

        absent = [[Result(skipped="The entry has no policy for this task.")]]
        played = {name: [*map(blocks, entry.get(task, ()))] or absent for name, entry in self.entries.items()}
        size = self.suite.blocks(task, self.instances)[-1].stop
        played |= {name: published_runs(entry, task, size) for name, entry in recorded.items()}
        return Outcome(blocks(None), played[GREEDY][0], played)


def find_suite(name: str) -> Suite:
    if name not in SUITES:
        raise unknown("suite", name, SUITES)
    return SUITES[name]


def _entries(policies: Any, suite: Suite, observation: str) -> tuple[dict[str, Entry], dict[str, Learner]]:
    def submissions(given: Any, named_as: Any = None) -> list[Submission]:
        if isinstance(found := looked_up(given), list | tuple):
            return [submission for each in found for submission in submissions(each)]
        if isinstance(found, Learner):
            raise InputError("A Learner is an entry by itself. For several training seeds, give it `seeds`.")
        runner, text = as_policy(found, observation), given if named_as is None else named_as
        return [Submission(runner, fingerprint(runner), text if isinstance(text, str) else "")]

    def entry(name: str, given: Any) -> Entry:
        found, by_task = looked_up(given), dict[str, Any]()
        if isinstance(found, Mapping):
            for key, each in found.items():
                by_task |= dict.fromkeys(suite.choose([str(key)]), submissions(each))
        else:
            by_task = dict.fromkeys(suite.tasks, submissions(found, given))
        if not by_task or not all(by_task.values()):
            raise InputError(f"The entry {name} is an empty list. Give it a policy for each training seed.")
        return by_task

    entries: dict[str, Entry] = {}
    learners: dict[str, Learner] = {}
    only_greedy = isinstance(policies, Mapping | list | tuple) and not policies
    for name, given in ({} if only_greedy else named("default" if policies is None else policies)).items():
        if name == "default" and given in ("default", ["default"]):
            entries |= {each: entry(each, each) for each in suite.default_policies if each not in entries}
        elif isinstance(given, Learner):
            learners[name] = given
        else:
            entries[name] = entry(name, given[0] if isinstance(given, list) and len(given) == 1 else given)
    greedy = entry(GREEDY, GREEDY)
    if GREEDY in learners or _digests(entries.setdefault(GREEDY, greedy)) != _digests(greedy):
        raise InputError(f"{GREEDY} is what every entry is set against. Give yours another name.")
    return entries, learners


def _digests(entry: Entry) -> dict[str, list[str]]:
    return {task: [submission.digest for submission in runs] for task, runs in entry.items()}


def _runs_users_code(cell: Cell) -> bool:
    """A user's code may depend on more than its fingerprint can see, such as a file that it reads."""
    return cell.submission is not None and type(cell.submission.runner) not in (
        Agent,
        TrainedPolicy,
        *POLICIES.values(),
    )


def _tell_of_reuse(entries: Mapping[str, Entry], reused: list[Cell]) -> None:
    digests = [cell.submission.digest for cell in reused if cell.submission and _runs_users_code(cell)]
    for name, entry in entries.items():
        if count := sum(map(digests.count, {submission.digest for runs in entry.values() for submission in runs})):
            print(
                f"Reused {count:,} saved cell{'s' * (count > 1)} of {printable(name)}, whose code, attributes and "
                "weights show no change. If it depends on something else that has changed, such as a file that it "
                "reads as it plays, run again with --redo (in Python, redo=True).",
                file=sys.stderr,
            )


def _about(name: str, agent: Agent) -> str:
    card = agent.card
    gains = "is not given" if card.observation == "outcomes" else "is given"
    return f"{name} was trained by {card.method} on {card.problem}, and {gains} expected gains."
