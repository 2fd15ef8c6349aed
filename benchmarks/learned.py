"""How `learned` plays, paired with greedy: python benchmarks/learned.py suite | mixtures | others [NAME ...]

`suite` is suite v2, beside the rule that takes the network's strongest inputs as they are. `mixtures` crosses
objectives, outcomes and terms. `others` has the tasks of suite v1, and three imported files.
"""

import itertools
import sys
import tempfile
from functools import partial
from types import SimpleNamespace

import numpy as np

import sspm_baselines
import sspm_gym
from common import DATA
from sspm_baselines.agents.observing import ObservingPolicy
from sspm_baselines.agents.pairwise.inputs import prepare
from sspm_baselines.bench import v1
from sspm_baselines.bench.values import instance_values
from sspm_baselines.evaluation.lookup import as_policy
from sspm_baselines.evaluation.sample import Sample
from sspm_baselines.evaluation.simulation import Trial
from sspm_baselines.evaluation.stopwatch import Stopwatch
from sspm_baselines.exact.backward_induction import BackwardInduction
from sspm_baselines.expectation.estimate import sample_mean
from sspm_baselines.utils.progress import silent
from sspm_baselines.utils.sources import resolve
from sspm_gym.families.tasks import Task
from tools.pretraining.curriculum import Component
from tools.pretraining.mixtures import FAMILIES, OUTCOMES, TERMS

PAIR = "adaptive-greedy", "learned"
SMALL_INSTANCES, LARGE_EPISODES, ONE_INSTANCE = 100, 150, 500


class InputsAlone(ObservingPolicy):
    """The item that is least behind by the two fills, or in diagnosis by the two heuristics."""

    observation = "full"

    def decide(self, observations, masks):
        inputs = prepare(observations)
        behind = inputs.features[:, :, [16, 19, 28, 30]].sum(axis=2)
        return inputs.items[np.arange(len(masks)), np.where(inputs.listed > 0, behind, np.inf).argmin(axis=1)]


def suite(*tasks):
    policies = {"tuned-rule": "tuned-rule", "inputs alone": InputsAlone(), "learned": "learned"}
    with tempfile.TemporaryDirectory() as out:
        result = sspm_baselines.benchmark(policies, out, suite="v2", tasks=list(tasks) or None)

    def shown(entry):
        return "{:.2f} [{:.2f}, {:.2f}]".format(entry["score"], *entry["ci95"])

    print(f"| Task | {' | '.join(policies)} | learned − greedy | learned − tuned-rule |\n|---|---|---|---|---|---|")
    for name, task in result["tasks"].items():
        entries, leads = task["entries"], []
        for rival in ("adaptive-greedy", "tuned-rule"):
            lead = (
                100 * np.subtract(entries["learned"]["values"], entries[rival]["values"])[0] / abs(task["greedy_mean"])
            )
            leads.append(f"{lead.mean():+.1f}% ± {1.96 * lead.std(ddof=1) / len(lead) ** 0.5:.1f}")
        print("|", " | ".join([name, *(shown(entries[policy]) for policy in policies), *leads]), "|")
    for size in result["summary"]["learned"]["sizes"]:
        print(
            f"| all {size} |", " | ".join(shown(result["summary"][each]["sizes"][size]) for each in policies), "| | |"
        )


def mixture_returns(kind, policies, count=12):
    """On new instances of 8 items: the exact mean return of greedy, of each policy, and of the optimum."""
    generator, seeds = Component("Mixture", kind | {"n_items": 8}, 0, 0).generator(), np.arange(count)
    task, stack = SimpleNamespace(generator=lambda: generator, episodes=0), generator.instances(seeds)
    values = [instance_values(task, seeds, as_policy(name)).values for name in (PAIR[0], *policies)]
    best = BackwardInduction(generator.problem(0), stack=stack).values(sspm_gym.State.start(stack, count))
    return np.array([*values, best])


def mixtures(*chosen):
    print("| Terms | `tuned-rule` | `learned` | Its losses over 5% | Its worst | The optimum |\n|" + "---|" * 6)
    for terms in chosen or TERMS:
        kinds = ({"family": a, "outcomes": b, "terms": terms} for a, b in itertools.product(FAMILIES, OUTCOMES))
        returns = [mixture_returns(kind, ["tuned-rule", "learned"]) for kind in kinds]
        leads = map(sample_mean, np.hstack([100 * (each[1:] - each[0]) / abs(each[0].mean()) for each in returns]))
        rule, learned, best = (f"{lead.value:+.1f} ± {1.96 * lead.stderr:.1f}" for lead in leads)
        own = np.hstack([100 * (each[2] - each[0]) / np.maximum(abs(each[0]), 1e-12) for each in returns])
        print(f"| {terms} | {rule} | {learned} | {(own < -5).sum()} | {own.min():+.0f} | {best} |", flush=True)


def over_all_outcomes(task):
    """Greedy's mean on the test instances of a small task of suite v1, and the lead of `learned`."""
    own = Task(task.env.removeprefix("SSPM/").removesuffix("-v0"), "small", task.arguments.copy())
    del own.arguments["instance_seed"]
    seeds = v1.instance_seeds(0, SMALL_INSTANCES)
    greedy, ours = (np.array(instance_values(own, seeds, as_policy(name)).values) for name in PAIR)
    return f"{SMALL_INSTANCES} instances, exact", greedy.mean(), sample_mean(ours - greedy)


def sampled(problem, arguments, episodes):
    """The same as `compare` estimates them, without its upper bound."""
    trial = Trial.of(resolve(problem, arguments).source, 0, episodes)
    greedy, ours = (Sample(trial, as_policy(name), Stopwatch(), name, silent) for name in PAIR)
    return f"{episodes:,} episodes", greedy.mean().value, ours.lead_over(greedy)


def exact(problem):
    greedy, ours = sspm_baselines.compare(problem, list(PAIR), 2, exact=True).values()
    return "exact", greedy.mean, ours.vs_greedy


def trials():
    for name, task in v1.TASKS.items():
        by_sampling = partial(sampled, task.env, task.arguments, LARGE_EPISODES if task.drawn else ONE_INSTANCE)
        yield name, partial(over_all_outcomes, task) if task.small and task.drawn else by_sampling
    if DATA.exists():
        for name, terms, episodes in (("budget 20", {"budget": 20}, 80), ("target all", {"target": "all"}, 40)):
            problem = sspm_gym.read_cover(DATA / "scp41.txt", success=0.6, **terms)
            yield f"scp41, {name}", partial(sampled, problem, {}, episodes)
        yield "zoo", partial(exact, sspm_gym.read_tests(DATA / "zoo.csv", columns={"class": "type"}))


def others(*names):
    print("| Problem | On | Greedy | learned − greedy |\n|---|---|---|---|")
    for name, measure in trials():
        if any(each in name for each in names or [""]):
            method, greedy, lead = measure()
            mean, margin = (100 * each / abs(greedy) for each in (lead.value, 1.96 * lead.stderr))
            print(f"| {name} | {method} | {greedy:.4g} | {mean:+.2f}% ± {margin:.2f} |", flush=True)


if __name__ == "__main__":
    {"suite": suite, "mixtures": mixtures, "others": others}[sys.argv[1]](*sys.argv[2:])
