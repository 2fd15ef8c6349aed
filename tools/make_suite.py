"""Makes the files of suites v2 and v3 that ship in the package: python -m tools.make_suite WORK [--suite v3] [TASK ...]

They are each task's record and the numbers of tuned-rule. Every slow step is saved in the folder WORK as it ends, so
the same command goes on after a stop. HardCover's banks come from `tools.miner` and `tools.mine_parts`.
"""

import functools
import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import numpy as np

from sspm_baselines.bench.ranked import RankedSuite
from sspm_baselines.bench.values import instance_values
from sspm_baselines.bounds.bound import Effort
from sspm_baselines.bounds.decomposition import by_decomposition
from sspm_baselines.bounds.margins import widened
from sspm_baselines.bounds.upper import least_bound
from sspm_baselines.evaluation.lookup import as_policy
from sspm_baselines.exact.backward_induction import BackwardInduction
from sspm_baselines.policies import tuned_rule
from sspm_baselines.policies.rollout import Rollout
from sspm_baselines.policies.tuned_rule import Setting, TunedRule
from sspm_gym.engine.state import State
from sspm_gym.families import tasks
from sspm_gym.families.tasks import Task
from sspm_gym.utils.files import write_atomically
from tools import cover_bounds
from tools.rivals import OneAhead
from tools.specialists import SPECIALISTS

REFERENCE = "planner:effort=20000"
TRAINING, CHUNK = 128, 8
# The number of instances that the rule is tuned on.
TUNING = {"large": 256, "long": 12}
OWN_BOUNDS = {"Storms-long": cover_bounds.most_cover, "MinCostCover-long": cover_bounds.least_cost}


def write(path: Path, content: Any) -> None:
    write_atomically(path, json.dumps(content, separators=(",", ":")) + "\n")


def saved(work: Path, step: Callable[..., Any], task: Task, *arguments: Any) -> Any:
    """`step(task, *arguments)`, worked out once. The arguments must have a `repr` that says all about them."""
    digest = hashlib.sha256(repr((task.arguments, task.episodes, task.controls, arguments)).encode()).hexdigest()[:16]
    if not (path := work / task.name / f"{step.__name__}-{digest}.json").exists():
        write(path, step(task, *arguments))
    return json.loads(path.read_text(encoding="utf-8"))


def in_chunks(work: Path, step: Callable[..., Any], task: Task, seeds: np.ndarray, *arguments: Any) -> np.ndarray:
    chunks = (seeds[start : start + CHUNK].tolist() for start in range(0, len(seeds), CHUNK))
    return np.concatenate([saved(work, step, task, chunk, *arguments) for chunk in chunks])


def optima(task: Task, seeds: list[int]) -> list[float]:
    """Under the truth, where there is one."""
    generator = task.generator()
    problem = generator.problem(seeds[0])
    stack = (generator.instances if problem.truth is None else generator.actual)(np.array(seeds))
    return BackwardInduction(problem.actual, stack=stack).values(State.start(stack, len(stack))).tolist()


def bounds(task: Task, seeds: list[int]) -> list[float]:
    """The tightest cheap bound, with more work for a decomposition or a search over tests, which gain most from it."""
    problems = map(task.generator().problem, seeds)
    if task.family == "Diagnosis":
        return [widened(each, least_bound(each, 0, 4e9)).value for each in problems]
    if task.name in OWN_BOUNDS:
        return list(map(OWN_BOUNDS[task.name], problems))
    found = ((each, least_bound(each, 0, 1e7), by_decomposition(each, Effort(0, 4e9))) for each in problems)
    return [min(widened(each, bound).value for bound in both if bound) for each, *both in found]


def played(task: Task, seeds: Any, policy: Any) -> list[float]:
    return instance_values(task, np.array(seeds), as_policy(policy)).values


def tuned(task: Task, seeds: list[int]) -> Setting:
    """The rule's best setting on these instances, by coordinate search with shrinking steps."""

    @functools.cache
    def worth(setting: Setting) -> float:
        return float(np.mean(played(task, seeds, TunedRule(*setting))))

    stack = task.generator().instances(np.array(seeds[:1]))
    names = ["a", "c"] + ["b"] * bool(stack.rules.costs.size) + ["d"] * (not stack.posterior.independent)

    def climb(best: Setting) -> Setting:
        for step in (1, 0.5, 0.25):
            while True:
                moves = (best._replace(**{name: getattr(best, name) + by}) for name in names for by in (step, -step))
                moves = (each for each in moves if max(map(abs, each)) <= 10)
                if (better := next((each for each in moves if worth(each) > worth(best) + 1e-9), None)) is None:
                    break
                best = better
        return best

    starts = [Setting()] + [Setting(information=True)] * (task.family == "Diagnosis")
    return max(map(climb, starts), key=worth)


def small_record(work: Path, task: Task) -> tuple[dict[str, Any], list[Any]]:
    """It keeps the draws that leave greedy and the rivals furthest behind, and then tunes the rule again."""
    first, record = TunedRule(*saved(work, tuned, task, tasks.draws("training", TRAINING).tolist())), {}
    for split, count in (("training", TRAINING if task.suite == "v2" else task.validations), ("test", task.tests)):
        seeds = tasks.draws(split, count * task.one_in)
        best = in_chunks(work, optima, task, seeds)
        greedy, rule = (best - played(task, seeds, policy) for policy in ("adaptive-greedy", first))
        # The suite asks that greedy be 5% short, and the rule 3%.
        ease = -np.minimum(greedy / 5, rule / 3) / abs(best)
        if task.suite == "v3" and task.one_in > 1:
            # Another seed than the published one, so that the choice cannot rest on that rollout's bad luck.
            policies = Rollout(seed=1), OneAhead(0.3), OneAhead(0.6)
            rivals = [best - in_chunks(work, played, task, seeds, each) for each in policies]
            ease = -np.min([greedy / 3, rule, *rivals], axis=0) / abs(best)
        kept = np.sort(np.argsort(ease.round(12), kind="stable")[:count])
        on_all = {"adaptive-greedy": greedy.mean() / abs(best.mean()), "tuned-rule": rule.mean() / abs(best.mean())}
        record[split] = {"seeds": seeds[kept].tolist(), "reference": best[kept].round(10).tolist()}
        record[split]["shortfall_on_all_draws"] = on_all
    return record, saved(work, tuned, task, record["training"]["seeds"])


def large_record(work: Path, task: Task) -> dict[str, Any]:
    """No draw is left out, and the reference plays the same episodes as every entry."""
    seeds, policy = task.seeds("test"), SPECIALISTS[task.family] if task.size == "long" else REFERENCE
    reference, bound = in_chunks(work, played, task, seeds, policy), in_chunks(work, bounds, task, seeds)
    values = {"reference": reference.round(10).tolist(), "bound": bound.round(4).tolist()}
    return {"policy": policy if isinstance(policy, str) else type(policy).__name__, "test": values}


def renew_bounds(work: Path, task: Task) -> None:
    """Write the record again with today's bounds. Its instances and references are frozen."""
    record = task.record()
    record["test"]["bound"] = (np.ceil(in_chunks(work, bounds, task, task.seeds("test")) * 1e4) / 1e4).tolist()
    write(tasks.RECORDS / f"{task.name}.json", {"version": tasks.VERSION, **record})


def save_rule(task: Task, setting: list[Any]) -> None:
    settings = tuned_rule.tuned_settings()
    settings[task.name] = Setting(*setting)
    write(tuned_rule.TUNED, {"version": tuned_rule.VERSION, **dict(sorted(settings.items()))})


@click.command()
@click.argument("work", type=click.Path(file_okay=False, path_type=Path))
@click.argument("names", nargs=-1)
@click.option("--suite", default="v2", show_default=True)
@click.option("--bounds", "only_bounds", is_flag=True, help="Renew only the upper bounds of the large tasks.")
def main(work: Path, names: tuple[str, ...], suite: str, only_bounds: bool) -> None:
    for task in map(tasks.TASKS.__getitem__, RankedSuite(suite).choose(names)):
        if only_bounds:
            if not task.small:
                renew_bounds(work, task)
            continue
        if task.small:
            record, setting = small_record(work, task)
        else:
            setting = saved(work, tuned, task, tasks.draws("training", TUNING[task.size]).tolist())
        # The planner ranks its candidates by the rule, so that comes first.
        save_rule(task, setting)
        if not task.small:
            record = large_record(work, task)
        write(tasks.RECORDS / f"{task.name}.json", {"version": tasks.VERSION, **record})
        click.echo(f"{task.name}: {Setting(*setting)}")


if __name__ == "__main__":
    main()
