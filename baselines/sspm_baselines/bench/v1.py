"""Suite v1: every family at two sizes, scored as a share of the optimum or of an upper bound."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sspm_baselines.bench.cells import Result
from sspm_baselines.bench.scores import score_entry
from sspm_baselines.bench.suite import About, Outcome, Suite, refusal
from sspm_baselines.bench.values import Valuation
from sspm_baselines.bounds.decomposition import by_decomposition
from sspm_baselines.bounds.margins import ROUNDING
from sspm_baselines.bounds.upper import METHODS, least_bound
from sspm_baselines.evaluation.exact import decision_tree, exact_value
from sspm_baselines.evaluation.simulation import Trial
from sspm_baselines.evaluation.stopwatch import Stopwatch
from sspm_baselines.exact.optimum import Optimum
from sspm_baselines.policies.adaptive_greedy import AdaptiveGreedy
from sspm_baselines.policies.catalog import POLICIES
from sspm_baselines.policies.runner import PolicyRunner
from sspm_baselines.utils.sources import resolve
from sspm_gym.problem.problem import Problem
from sspm_gym.utils.draws import Stream, stream_key

# Episodes for each drawn instance, and for a task that has only one instance.
EPISODES, EPISODES_OF_ONE = 4, 256
# Episodes that measure greedy's long-run mean on each large instance.
GREEDY_EPISODES = 512
BLOCK = 10
# Far from the seeds that people type, so that no one has trained on one as a fixed instance.
_FIRST_SEED = 2**62
_NOTES = [
    "Small tasks: each policy's expected value on an instance is exact, and is divided by the exact optimum. "
    "Influence is scored there on the samples that the policies plan on, and approximate-greedy by simulation.",
    "Large tasks: a value is greedy's long-run mean plus the policy's lead over greedy on common draws. "
    "It is divided by an upper bound that no policy need reach.",
    "Intervals are 95% bootstrap intervals over instances and training seeds. Curves are simulated.",
]


class Task(NamedTuple):
    """A small task is scored exactly against the optimum, and a large one by simulation against the upper bound."""

    env: str
    arguments: dict[str, Any]
    small: bool

    @property
    def drawn(self) -> bool:
        return "instance_seed" in self.arguments

    def instances(self, asked: int) -> int:
        """Large instances cost far more and vary far less, so there are a fifth as many."""
        return 1 if not self.drawn else asked if self.small else max(asked // 5, 2)


def instance_seeds(start: int, stop: int) -> np.ndarray:
    """Training draws only instances that no integer seed gives, so it never meets these."""
    return _FIRST_SEED + np.arange(start, stop)


def _pair(family: str, small: dict[str, Any], large: dict[str, Any]) -> dict[str, Task]:
    env = f"SSPM/{family}-v0"
    return {f"{family}-small": Task(env, small, True), f"{family}-large": Task(env, large, False)}


def _drawn(family: str, n_items: int = 20, budget: int = 5, **large: Any) -> dict[str, Task]:
    """The family's defaults, and four times the items and the budget."""
    small = {"n_items": n_items, "budget": budget, "instance_seed": None}
    return _pair(family, small, small | {"n_items": 4 * n_items, "budget": 4 * budget, **large})


TASKS = (
    _pair("PaperCover", {"n": 10}, {"n": 25})
    | _pair("TightGap", {"m": 3}, {"m": 5})
    | _drawn("MaxCover")
    | _drawn("DecoyCover", 16, 4)
    | _drawn("FacilityLocation", reach=0.25)
    | _drawn("SensorPlacement", length_scale=0.2)
    | _drawn("Influence")
    | _drawn("CapitalBudget", scale=4.0)
)


def large_reference(problem: Problem) -> float:
    """The upper bound. For influence, the suite's scoring rule adds a margin of 3.72 standard errors."""
    # The references are frozen, so they do without this later bound.
    methods = [method for method in METHODS if method.find is not by_decomposition]
    value, objective = least_bound(problem, 0, methods=methods).value * (1 + ROUNDING), problem.objective
    return value + 3.72 * objective.sampling_error(min(value, objective.n_elements / 2))


class V1(Suite):
    name, tasks, default_instances = "v1", TASKS, 50
    default_policies = ("random", "nonadaptive-greedy", "adaptive-greedy", "rollout", "learned")

    def blocks(self, task: str, instances: int) -> list[range]:
        count = TASKS[task].instances(instances)
        return [range(start, min(start + BLOCK, count)) for start in range(0, count, BLOCK)]

    def reference(self, task: str, block: range, seed: int = 0) -> Result:
        trial = _trial(TASKS[task], block)
        problems = (trial.problem(index) for index in range(len(block)))
        if not TASKS[task].small:
            bounds = [large_reference(problem) for problem in problems]
            return Result(values=bounds, luck=_control_variate(TASKS[task], trial).tolist())
        optima = [Optimum(problem) for problem in problems]
        tree = decision_tree(optima[0].problem, optima[0].best_picks) if block.start == 0 else None
        return Result(values=[optimum.solved() for optimum in optima], tree=tree)

    def play(self, task: str, block: range, policy: PolicyRunner, seed: int = 0) -> Result:
        trial, watch = _trial(TASKS[task], block), Stopwatch()
        if reason := refusal(policy, trial.problem(0), block):
            return Result(skipped=reason)
        played = trial.play(policy, watch)
        values = _by_column(TASKS[task], trial, played.returns).tolist()
        problems, valuation = map(trial.problem, range(len(block))), Valuation(policy)
        if TASKS[task].small and (policy.deterministic or policy.value(trial.problem(0)) is not None):
            values = [exact_value(each, policy, "the policy").value for each in problems]
        elif TASKS[task].small and type(policy) not in POLICIES.values():
            # Four episodes would bury a lead of a few percent in noise. The shipped policies keep the suite's rule.
            keys = [np.array([stream_key(place, Stream.POLICY)]) for place in block]
            values = [
                valuation.exact(each, each.instances, key).item() for each, key in zip(problems, keys, strict=True)
            ]
        return Result(values=values, curve=played.curve.tolist(), seconds=watch.seconds, decisions=played.decisions)

    def score(self, outcomes: Mapping[str, Outcome], instances: int, about: About | None = None) -> dict[str, Any]:
        tasks = {}
        for name, outcome in outcomes.items():
            task, (reference, greedy, _) = TASKS[name], outcome
            tasks[name] = {
                "env": task.env,
                "arguments": dict(task.arguments),
                "instances": task.instances(instances),
                "reference": "optimum" if task.small else "upper bound",
                "entries": {entry: score_entry(runs, reference, greedy) for entry, runs in outcome.played().items()},
                "skipped": outcome.skipped(),
                "tree": reference[0].tree,
            }
        return {"episodes": EPISODES, "notes": list(_NOTES), "tasks": tasks}


def _trial(task: Task, block: range) -> Trial:
    source = resolve(task.env, task.arguments).source
    return Trial(source, 0, instance_seeds(block.start, block.stop), EPISODES if task.drawn else EPISODES_OF_ONE)


def _by_column(task: Task, trial: Trial, returns: np.ndarray) -> np.ndarray:
    return returns.reshape(-1, trial.repeats).mean(axis=1) if task.drawn or task.small else returns


def _control_variate(task: Task, trial: Trial) -> np.ndarray:
    """Greedy's return on the trial's draws less its long-run mean. All policies share most of that noise."""
    greedy = AdaptiveGreedy()
    if task.drawn:
        long = Trial(trial.source, 1, trial.instance_keys, GREEDY_EPISODES)
        usual = _by_column(task, long, long.play(greedy, Stopwatch()).returns)
    else:
        usual = greedy.value(trial.source.problem).value
    return _by_column(task, trial, trial.play(greedy, Stopwatch()).returns) - usual
