"""Instances that mix any objective with any outcome model, constraint and goal."""

from __future__ import annotations

from typing import Any

import numpy as np

from sspm_gym import Bernoulli, Discrete, Partition, Problem, Scenarios, SharedChance
from sspm_gym.registry import family_maker

FAMILIES = ("MaxCover", "FacilityLocation", "CapitalBudget", "SensorPlacement")
OUTCOMES = ("chances", "levels", "scenarios", "shared")
TERMS = ("budget", "funds", "groups", "successes", "funds groups", "rounds", "target", "target rounds")


def mixture(rng: np.random.Generator, family: str, outcomes: str, terms: str, n_items: int) -> Problem:
    """The objective of a drawn instance of `family`, with one of `OUTCOMES` and one of `TERMS`."""
    arguments: dict[str, Any] = {"n_items": n_items, "n_elements": 24} if family == "MaxCover" else {"n_items": n_items}
    objective = family_maker(f"SSPM/{family}-v0")(**arguments).problem(-1 - int(rng.integers(2**62))).objective
    problem = Problem(_outcomes(rng, outcomes, n_items), objective, n_items)
    return problem.replace(**_terms(rng, terms.split(), problem))


def _groups(rng: np.random.Generator, n: int, count: int) -> list[int]:
    """Of unequal sizes, and none empty."""
    return rng.permutation(np.concatenate([np.arange(count), rng.integers(count, size=n - count)])).tolist()


def _outcomes(rng: np.random.Generator, kind: str, n: int) -> Any:
    if kind == "chances":
        lowest = rng.uniform(0.05, 0.9)
        return [Bernoulli(chance) for chance in rng.uniform(lowest, rng.uniform(lowest, 1.3), n).clip(max=1)]
    if kind == "levels":
        levels = np.sort(rng.random((n, 2))) * [rng.random() < 0.7, 1]
        return [Discrete(each, rng.dirichlet([1.5, 1.5]).tolist()) for each in levels]
    if kind == "shared":
        return SharedChance(_groups(rng, n, 3), rng.uniform(0.2, rng.choice([1, 4]), (3, 2)).tolist())
    weather = rng.random((16, 3))[:, _groups(rng, n, 3)] + rng.uniform(0, 0.5) * rng.normal(size=(16, n))
    table = (weather > rng.uniform(0.3, 0.7)) * (1 + (rng.random() < 0.4) * (weather > 0.8))
    return Scenarios(table / max(table.max(), 1), rng.dirichlet(np.full(16, 3.0)))


def _terms(rng: np.random.Generator, words: list[str], problem: Problem) -> dict[str, Any]:
    n = problem.n_items
    picks, costs = 2 + n // 4, np.round(1 + rng.choice([1, 4, 9]) * rng.random(n), 1)
    terms: dict[str, Any] = {"budget": picks + ("successes" in words)}
    if "funds" in words:
        terms = {"budget": None, "costs": costs, "funds": max(costs.min(), picks * costs.mean() * rng.uniform(0.5, 1))}
    if "target" in words:
        share = rng.uniform(0.25, 0.9) * (9 / max(n, 9)) ** 0.5
        terms = {"budget": None, "costs": costs, "target": share * problem.value(problem.table.values.max(axis=1))}
    if "groups" in words or "successes" in words:
        count = int(rng.integers(2, picks + 2))
        limits = 1 + rng.binomial(max(picks - count, 1), 1 / count, count)
        counts = "successes" if "successes" in words else "picks"
        terms["constraint"] = Partition(_groups(rng, n, count), limits.tolist(), counts)
    return terms | ({"round_size": int(rng.integers(2, 4))} if "rounds" in words else {})
