"""Outcome vectors of items that depend on each other, given the installed ones. Each model has a class here."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from sspm_gym.engine.state import State
from sspm_gym.errors import InputError
from sspm_gym.outcomes.scenarios import Scenarios
from sspm_gym.outcomes.shared_chance import SharedChance
from sspm_gym.problem.problem import Problem


class Worlds(Protocol):
    """What some items, none of them installed, may show together."""

    count: int

    def listed(self) -> tuple[np.ndarray, np.ndarray]:
        """All `count` outcome vectors, and their chances."""

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray: ...


class _Rows:
    def __init__(self, problem: Problem, items: np.ndarray) -> None:
        model = problem.model
        assert isinstance(model, Scenarios)
        weights = model.weights * (State(problem).batch.belief[0] == 0)
        self._rows, self._chances = model.rows[np.ix_(weights > 0, items)], weights[weights > 0] / weights.sum()
        self.count = len(self._rows)

    def listed(self) -> tuple[np.ndarray, np.ndarray]:
        return self._rows, self._chances

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self._rows[rng.choice(self.count, count, p=self._chances)]


class _Urns:
    def __init__(self, problem: Problem, items: np.ndarray) -> None:
        model = problem.model
        assert isinstance(model, SharedChance)
        used, self._groups = np.unique(model.groups[items], return_inverse=True)
        self._a, self._b = posteriors(problem)[used].T
        self.count = 2 ** len(items)

    def listed(self) -> tuple[np.ndarray, np.ndarray]:
        rows, logs = np.arange(self.count)[:, None] >> np.arange(len(self._groups)) & 1, np.zeros(self.count)
        for group, (a, b) in enumerate(zip(self._a, self._b, strict=True)):
            own = rows[:, self._groups == group]
            logs += log_chance(a, b, own.sum(axis=1), (1 - own).sum(axis=1))
        return rows.astype(float), np.exp(logs)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        chances = rng.beta(self._a, self._b, (count, len(self._a)))[:, self._groups]
        return (rng.random(chances.shape) < chances).astype(float)


def log_chance(a: float, b: float, successes: np.ndarray, failures: np.ndarray) -> np.ndarray:
    """Of one sequence of outcomes, under a chance from Beta(a, b). Beta functions would lose digits at large a, b."""

    def rising(start: float, counts: np.ndarray) -> np.ndarray:
        return np.append(0, np.log(start + np.arange(counts.max())).cumsum())[counts]

    return rising(a, successes) + rising(b, failures) - rising(a + b, successes + failures)


def posteriors(problem: Problem) -> np.ndarray:
    """(groups, 2): a and b of each shared chance, given the installed items."""
    return problem.model.posterior.posteriors(State(problem).batch.known())[0]  # type: ignore[attr-defined]


WORLDS = {Scenarios.kind: _Rows, SharedChance.kind: _Urns}


def worlds_of(problem: Problem, items: np.ndarray) -> Worlds:
    if problem.model.kind not in WORLDS:
        raise InputError(f"This needs f to depend on the items' outcomes alone, unlike with {problem.model.kind}.")
    return WORLDS[problem.model.kind](problem, items)  # type: ignore[return-value]
