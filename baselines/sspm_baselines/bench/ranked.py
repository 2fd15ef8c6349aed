"""The suites from v2 on: tasks on which greedy falls short, scored from 0 for greedy to 1 for the reference."""

from __future__ import annotations

from collections.abc import Mapping
from statistics import geometric_mean
from typing import Any

import numpy as np

from sspm_baselines.agents.observing import ObservingPolicy
from sspm_baselines.bench.cells import Result, joined
from sspm_baselines.bench.ranking import Measured, Stratum, chance_to_beat, mean_of
from sspm_baselines.bench.suite import About, Outcome, Suite, refusal
from sspm_baselines.bench.values import instance_values
from sspm_baselines.policies.adaptive_greedy import AdaptiveGreedy
from sspm_baselines.policies.runner import PolicyRunner
from sspm_gym.families.tasks import SIZES, TASKS, tasks_of

BLOCK, _LONG_BLOCK = 32, 8
# On fewer instances of a large task, the reference's lead over greedy is mostly noise.
_FEWEST_LARGE = 16
_NOTES = [
    "A small task's reference is the exact optimum, under the truth if it has one. Any other task's is the recorded "
    "value of the best policy that we have, so a score can be above 1 there.",
    "A policy is followed over all outcomes of each instance, but where a task gives a number of episodes. "
    "All entries play the same episodes.",
    "Intervals are 95% bootstrap intervals over each task's instances and over training seeds.",
    "Times are measured in batches, and depend on the machine. An entry's time is the geometric mean over its tasks.",
]


class RankedSuite(Suite):
    """The tasks that name this suite in `sspm_gym.families.tasks`."""

    split = "test"
    default_policies = ("random", "adaptive-greedy", "tuned-rule")
    default_instances = most_instances = 256

    def __init__(self, name: str) -> None:
        self.name, self.tasks = name, tasks_of(name)

    def seed_for(self, task: str, seed: int) -> int:
        """A task that is followed over all outcomes has no episodes to change."""
        return seed if TASKS[task].episodes else 0

    def blocks(self, task: str, instances: int) -> list[range]:
        count = min(max(instances, 0 if TASKS[task].small else _FEWEST_LARGE), len(TASKS[task].seeds(self.split)))
        size = _LONG_BLOCK if TASKS[task].size == "long" else BLOCK
        return [range(start, min(start + size, count)) for start in range(0, count, size)]

    def reference(self, task: str, block: range, seed: int = 0) -> Result:
        result = Result(values=TASKS[task].record()[self.split]["reference"][block.start : block.stop])
        if seed:
            moved, usual = (self.play(task, block, AdaptiveGreedy(), each).values for each in (seed, 0))
            result.luck = np.subtract(moved, usual).tolist()
        return result

    def play(self, task: str, block: range, policy: PolicyRunner, seed: int = 0) -> Result:
        seeds = TASKS[task].seeds(self.split)[block.start : block.stop]
        problem = TASKS[task].generator().problem(int(seeds[0]))
        if reason := refusal(policy, problem, block):
            return Result(skipped=reason)
        result = instance_values(TASKS[task], seeds, policy, seed)
        result.observation = policy.observation if isinstance(policy, ObservingPolicy) else None
        return result

    def score(self, outcomes: Mapping[str, Outcome], instances: int, about: About | None = None) -> dict[str, Any]:
        tasks: dict[str, Any] = {}
        about, scores = about or {}, dict[str, dict[str, Measured]]()
        for name, outcome in outcomes.items():
            reference, greedy = joined(outcome.reference), joined(outcome.greedy)
            # Under another seed the reference moves as greedy does, so the score's denominator stays the published one.
            moved = joined(outcome.reference, "luck") if outcome.reference[0].luck else 0
            tasks[name] = self._about(name, reference, greedy) | {"entries": {}, "skipped": outcome.skipped()}
            for entry, runs in outcome.played().items():
                blocks, own = [block for run in runs for block in run], scores.setdefault(entry, {})
                values = np.array([joined(run) for run in runs])
                track = "observing" if all(block.observation for block in blocks) else "planning"
                # A published entry may have played only the first instances.
                count = values.shape[1]
                stratum = Stratum(name, (reference + moved)[:count], greedy[:count])
                own[name] = stratum.score(entry, values)
                tasks[name]["entries"][entry] = own[name].named("score") | {
                    "mean": float(values.mean()),
                    "vs_greedy": stratum.lead(entry, values).named("mean"),
                    "decision_seconds": sum(each.seconds for each in blocks) / sum(each.decisions for each in blocks),
                    "track": about.get(entry, {}).get("track", track),
                    "observation": blocks[0].observation,
                    "runs": len(runs),
                    "instances": count,
                    "values": values.tolist(),
                }
        summary = {entry: _summary(entry, scores, tasks) | dict(about.get(entry, {})) for entry in scores}
        ranked = sorted(summary, key=lambda entry: (bool(summary[entry]["skipped"]), -summary[entry]["score"]))
        return {"summary": {entry: summary[entry] for entry in ranked}, "notes": list(_NOTES), "tasks": tasks}

    def _about(self, name: str, reference: np.ndarray, greedy: np.ndarray) -> dict[str, Any]:
        task, count = TASKS[name], len(reference)
        return {
            "env": task.env,
            "arguments": dict(task.arguments),
            "instances": count,
            "episodes": task.episodes or None,
            "reference": "optimum" if task.small else task.record()["policy"],
            "reference_mean": float(reference.mean()),
            "greedy_mean": float(greedy.mean()),
            "upper_bound": float(np.mean(reference if task.small else task.record()[self.split]["bound"][:count])),
        }


class TuningSuite(RankedSuite):
    """A suite's small tasks on their training lists, which have exact references, to tune against."""

    split = "training"
    default_instances = most_instances = 128

    def __init__(self, suite: str) -> None:
        self.name, self.tasks = (
            f"{suite}-training",
            {name: task for name, task in tasks_of(suite).items() if task.small},
        )


def _summary(entry: str, scores: Mapping[str, Mapping[str, Measured]], tasks: Mapping[str, Any]) -> dict[str, Any]:
    """The aggregate is over the tasks that the entry plays."""
    own = scores[entry]
    results = {name: tasks[name]["entries"][entry] for name in own}
    sizes = {size: [own[name] for name in own if TASKS[name].size == size] for size in SIZES}
    return mean_of(list(own.values())).named("score") | {
        "sizes": {size: mean_of(each).named("score") for size, each in sizes.items() if each},
        "tasks": {name: {key: each[key] for key in ("score", "ci95", "mean")} for name, each in results.items()},
        "skipped": [name for name in tasks if name not in own],
        "track": "observing" if all(each["track"] == "observing" for each in results.values()) else "planning",
        "decision_seconds": geometric_mean(max(each["decision_seconds"], 1e-9) for each in results.values()),
        "beats": {other: chance_to_beat(own, theirs) for other, theirs in scores.items() if other != entry},
    }
