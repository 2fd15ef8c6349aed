"""`plan` and `next` with their defaults, on each kind of problem at its usual size and at ten times that.

    python benchmarks/advice.py PROGRESS.jsonl [SEEDS [KIND ...]]

Each finished problem is a line of PROGRESS.jsonl, so a stopped run goes on from there. The exit status is 1 if a call
takes over 15 s of processor time, refuses after over 3 s, or advises what is clearly worse than greedy: by over 1%
and two paired standard errors. `plan` is set against the greedy set. `next` is set against adaptive greedy, by the
episodes in which greedy goes on from the advised pick.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import sspm_baselines as sb
import sspm_gym
from sspm_baselines.advice.adviser import Adviser
from sspm_baselines.advice.campaign import Campaign
from sspm_baselines.advice.losses import has_losses
from sspm_baselines.evaluation.sample import Sample
from sspm_baselines.evaluation.simulation import Trial
from sspm_baselines.evaluation.stopwatch import Stopwatch
from sspm_baselines.policies.adaptive_greedy import AdaptiveGreedy
from sspm_baselines.policies.runner import PolicyRunner
from sspm_baselines.utils.progress import silent
from sspm_baselines.utils.sources import resolve

ANSWER_SECONDS, REFUSAL_SECONDS, EPISODES = 15, 3, 400


def family(name, seed, **arguments):
    return resolve(f"SSPM/{name}-v0", {"instance_seed": seed, **arguments}).source.problem


def sites(size, seed, **terms):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"x": rng.random(size), "y": rng.random(size), "demand": rng.integers(1, 100, size)})
    if "funds" in terms or "target" in terms:
        terms["cost"] = list(rng.integers(5, 20, size))
    if terms.pop("log", False):
        terms["outcomes"] = pd.DataFrame((rng.random((24, size)) < 0.8) * 1, columns=[f"s{i}" for i in range(size)])
    table.insert(0, "site", [f"s{site}" for site in range(size)])
    return sspm_gym.read_sites(table, **{"radius": 1.5 / size**0.5} | terms)


def graph(size, seed, **terms):
    edges = np.random.default_rng(seed).integers(size, size=(3 * size, 2))
    return sspm_gym.read_graph(pd.DataFrame(edges, columns=["source", "target"]), success=0.5, **terms)


def projects(size, seed, low, **terms):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.integers(low, 100, (20, size)), columns=[f"p{item}" for item in range(size)])
    return sspm_gym.read_projects(table, cost=list(rng.integers(5, 20, size)), funds=4 * size, **terms)


def symptoms(cases, seed):
    shows = np.random.default_rng(seed).random((cases, cases // 5)) < max(0.03, 3 / cases**0.9)
    return sspm_gym.read_tests(pd.DataFrame(shows * 1).add_prefix("alarm "))


# Each takes the scale, 1 or 10, and the seed.
KINDS = {
    "coverage": lambda k, s: family("MaxCover", s, n_items=20 * k, budget=5 * k),
    "coverage in rounds": lambda k, s: family("MaxCover", s, n_items=20 * k, budget=6 * k, round_size=3),
    "decoys": lambda k, s: family("DecoyCover", s, n_items=16 * k, budget=4 * k),
    "facility location": lambda k, s: family("FacilityLocation", s, n_items=20 * k, budget=5 * k),
    "sensors": lambda k, s: family("SensorPlacement", s, n_items=20 * k, budget=5 * k),
    "capital": lambda k, s: family("CapitalBudget", s, n_items=20 * k, budget=5 * k),
    "funds": lambda k, s: family("CostlyCover", s, n_items=12 * k, funds=12 * k),
    "target": lambda k, s: family("MinCostCover", s, n_items=30 * k, n_elements=20 * k, set_size=10, share=1.0),
    "target in rounds": lambda k, s: family("MinCostCover", s, n_items=10 * k, round_size=3),
    "shared chance": lambda k, s: family("Prospecting", s, n_items=11 * k, n_groups=4 * k),
    "scenarios": lambda k, s: family("ScenarioCover", s, n_items=14 * k, budget=5 * k, n_scenarios=16 * k),
    "matching": lambda k, s: family("Matching", s, **({} if k == 1 else {"n_items": 130, "n_nodes": 80})),
    "diagnosis": lambda k, s: family("Diagnosis", s, n_items=12 * k, n_cases=40 * k),
    "symptoms": lambda k, s: symptoms(30 * k, s),
    "sure sites": lambda k, s: sites(200 * k, s, budget=10 * k),
    "sure sites to a target in rounds": lambda k, s: sites(200 * k, s, target="90%", round_size=4),
    "sites under funds": lambda k, s: sites(200 * k, s, funds=100 * k, success=0.7),
    "sites in large rounds": lambda k, s: sites(200 * k, s, budget=10 * k, round_size=5 * k, success=0.7),
    "sites to a target in large rounds": lambda k, s: sites(200 * k, s, target="60%", round_size=5 * k, success=0.7),
    "sites with a log": lambda k, s: sites(50 * k, s, budget=5 * k, log=True),
    "sites with a smoothed log": lambda k, s: sites(50 * k, s, budget=5 * k, log=True, smoothing=0.5),
    "influence": lambda k, s: graph(500 * k, s, budget=5 * k),
    "cascade": lambda k, s: graph(500 * k, s, budget=5 * k, observe="cascade"),
    "cascade to a target": lambda k, s: graph(500 * k, s, target="30%", observe="cascade"),
    "projects": lambda k, s: projects(14 * k, s, 0, success=0.8, utility="log"),
    "projects with losses": lambda k, s: projects(14 * k, s, -80, success=0.8, utility="log"),
}


class GreedyAfter(PolicyRunner):
    def __init__(self, item):
        self.item = item

    def begin(self, problem, keys):
        greedy, turns = [], iter([self.item])

        def act(state):
            if (item := next(turns, None)) is not None:
                return np.full(len(state), item)
            greedy[:] = greedy or [AdaptiveGreedy().begin(problem, keys)]
            return greedy[0](state)

        return act


def timed(call):
    start = time.process_time()
    try:
        result = call()
    except sspm_gym.InputError as error:
        result = error
    return result, round(time.process_time() - start, 2)


def plan_lead(problem, plan):
    """Over the greedy set: a share of its value or cost, and the standard error of that."""
    adviser = Adviser(Campaign(problem, (), ()), "nonadaptive-greedy")
    picks = adviser.best_set().picks
    if problem.target is not None:
        return 1 - plan.cost / problem.prices[picks].sum(), 0
    greedy = adviser.distribution(picks).value
    return plan.value / greedy.value - 1, float(np.hypot(plan.stderr, greedy.stderr)) / greedy.value


def next_lead(problem, item):
    trial = Trial.of(resolve(problem).source, 0, EPISODES if problem.n_items < 1000 else EPISODES // 20)
    greedy, ours = (Sample(trial, each, Stopwatch(), "", silent) for each in (AdaptiveGreedy(), GreedyAfter(item)))
    lead, size = ours.lead_over(greedy), abs(greedy.mean().value)
    return lead.value / size, lead.stderr / size


def measure(kind, scale, seed):
    problem = KINDS[kind](scale, seed)
    calls = {
        "plan": lambda: sb.recommend(problem.replace()),
        "next": lambda: sb.advise(problem.replace()),
        "next --top": lambda: sb.advise(problem.replace(), top=3),
        "next --pending": lambda: sb.advise(problem.replace(), pending=[results["next"].label]),
    }
    results, row = {}, {"kind": kind, "scale": scale, "seed": seed, "seconds": {}, "leads": {}, "faults": []}
    for name, call in calls.items():
        results[name], seconds = timed(call)
        refused = isinstance(results[name], Exception)
        if seconds > (REFUSAL_SECONDS if refused else ANSWER_SECONDS):
            # The first call may have compiled.
            seconds = timed(call)[1]
        row["seconds"][name] = seconds
        row["faults"] += [f"{name} is slow"] * (seconds > (REFUSAL_SECONDS if refused else ANSWER_SECONDS))
        row["faults"] += [f"{name} refused: {results[name]}"] * refused
    if not any(isinstance(each, Exception) for each in results.values()):
        plan, greedy, advice = results["plan"], results["next"], results["next --top"]
        row["policies"] = [plan.policy, plan.adaptive_policy, advice.policy]
        # With losses, the policies go by other payoffs than the adviser.
        if not has_losses(problem):
            row["leads"] = {"plan": plan_lead(problem, plan)}
            row["leads"]["next"] = (0, 0) if advice.item == greedy.item else next_lead(problem, advice.item)
    row["faults"] += [f"{name} loses" for name, (lead, error) in row["leads"].items() if -lead > max(0.01, 2 * error)]
    return row


def main(path, seeds="1", *kinds):
    path = Path(path)
    rows = [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []
    done = {(row["kind"], row["scale"], row["seed"]): row for row in rows}
    print("| Kind | Scale | Seed | plan, next, --top, --pending (s) | Leads of plan, next | Policies | Faults |")
    faults = 0
    for key in ((kind, k, seed) for seed in range(int(seeds)) for kind in kinds or KINDS for k in (1, 10)):
        if key not in done:
            done[key] = measure(*key)
            with path.open("a") as file:
                file.write(json.dumps(done[key]) + "\n")
        row = done[key]
        leads = [f"{lead:+.1%} ± {error:.1%}" for lead, error in row["leads"].values()]
        cells = [row["seconds"].values(), leads, row.get("policies", ()), row["faults"]]
        print("|", " | ".join([*map(str, key), *(", ".join(map(str, cell)) for cell in cells)]), "|", flush=True)
        faults += len(row["faults"])
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
