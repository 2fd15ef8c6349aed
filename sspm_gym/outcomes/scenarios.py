"""Dependent outcomes from a table, of which one row is drawn. The belief marks the rows that are ruled out."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sspm_gym.errors import InputError
from sspm_gym.objectives.base import ScenarioTable
from sspm_gym.objectives.case_pairs import Cases
from sspm_gym.outcomes.distributions import Discrete
from sspm_gym.outcomes.model import NO_ITEM, CompiledModel, JointOutcomes, Known, Posterior, Stack, scaled_ranks
from sspm_gym.outcomes.table import OutcomeTable
from sspm_gym.utils import checks, limits
from sspm_gym.utils.compiled import helper, kernel
from sspm_gym.utils.draws import uniform
from sspm_gym.utils.frozen import frozen


@helper
def _mass(weights: Any, ruled_out: Any) -> float:
    total = 0.0
    for scenario in range(len(weights)):
        total += weights[scenario] * (1 - ruled_out[scenario])
    return total


@kernel
def _show(atoms: Any, weights: Any, values: Any, known: Known, items: Any, keys: Any, out: Any) -> None:
    for row in range(len(out)):
        if items[row] != NO_ITEM:
            instance, ruled_out = known.instance[row], known.belief[row]
            own, truth = weights[instance], 0
            left = uniform(keys[row], 0) * _mass(own, ruled_out)
            for scenario in range(len(own)):
                if own[scenario] > 0 and not ruled_out[scenario]:
                    truth, left = scenario, left - own[scenario]
                    if left < 0:
                        break
            out[row] = values[instance, items[row], atoms[instance, truth, items[row]]]


@kernel
def _chances(atoms: Any, weights: Any, known: Known, firsts: Any, out: Any) -> None:
    """Fill `out` (B, m, atoms) with the chances of the m items that begin at firsts[row]."""
    for row in range(len(out)):
        instance, ruled_out, first = known.instance[row], known.belief[row], max(firsts[row], 0)
        mass = _mass(weights[instance], ruled_out)
        for scenario in range(weights.shape[1]):
            if not ruled_out[scenario]:
                chance, shows = weights[instance, scenario] / mass, atoms[instance, scenario, first:]
                for item in range(out.shape[1]):
                    out[row, item, shows[item]] += chance


@kernel
def _learn(atoms: Any, values: Any, known: Known, items: Any, shown: Any) -> None:
    for row in range(len(items)):
        if items[row] != NO_ITEM:
            instance, item, ruled_out = known.instance[row], items[row], known.belief[row]
            own, x = values[instance, item], shown[row]
            for scenario in range(atoms.shape[1]):
                ruled_out[scenario] = max(ruled_out[scenario], 1.0 * (own[atoms[instance, scenario, item]] != x))


@dataclass(frozen=True)
class ScenarioPosterior(Posterior):
    atoms: np.ndarray  # (I, scenarios, n) uint16: which of its values each item shows
    weights: np.ndarray  # (I, scenarios)
    kind = "scenarios"

    def belief_size(self) -> int:
        return self.weights.shape[1]

    def show(self, stack: Stack, known: Known, since: np.ndarray, items: np.ndarray, keys: np.ndarray) -> np.ndarray:
        shown = np.zeros(len(items))
        _show(self.atoms, self.weights, stack.rules.values, known._replace(belief=since), items, keys, shown)
        return shown

    def chances(self, stack: Stack, known: Known) -> tuple[np.ndarray, np.ndarray]:
        tables = np.zeros((len(known.instance), *stack.rules.probs.shape[1:]))
        _chances(self.atoms, self.weights, known, np.zeros(len(tables), np.int64), tables)
        return tables, np.arange(len(tables))

    def chances_of(self, stack: Stack, known: Known, items: np.ndarray) -> np.ndarray:
        tables = np.zeros((len(items), 1, stack.rules.probs.shape[2]))
        _chances(self.atoms, self.weights, known, items, tables)
        return tables[:, 0]

    def learn(self, stack: Stack, known: Known, items: np.ndarray, shown: np.ndarray) -> None:
        _learn(self.atoms, stack.rules.values, known, items, shown)

    def doubts(self, stack: Stack, known: Known) -> np.ndarray:
        """The chance that two of the remaining scenarios disagree on the item."""
        return 1 - np.square(self.chances(stack, known)[0]).sum(axis=2)

    def observation(self, stack: Stack, known: Known, mode: str) -> dict[str, np.ndarray]:
        if mode != "full":
            return {}
        limits.OBSERVATION.check(self.atoms[0].size, 'The "full" observation of scenarios × items')
        used, which = np.unique(known.instance, return_inverse=True)
        chances = self.weights[known.instance] * (1 - known.belief)
        values = stack.rules.values[used].astype(np.float32)
        first = np.arange(0, values.size, values.shape[2]).reshape(len(used), 1, -1)
        shown = {
            "scenario_chance": (chances / chances.sum(axis=1, keepdims=True)).astype(np.float32),
            "scenario_outcome": values.take(first + self.atoms[used]).reshape(len(used), -1)[which],
        }
        if isinstance(stack.data, Cases):
            cases, classes = stack.data.cases[used], np.zeros((len(used), chances.shape[1]), np.int64)
            # Backwards, since padding points to row 0 too.
            np.put_along_axis(classes, cases["row"][:, ::-1], cases["group"][:, ::-1], axis=1)
            shown["scenario_class"] = scaled_ranks(classes)[which]
        return shown

    def most_ways(self, stack: Stack, picks: int) -> float:
        return min(super().most_ways(stack, picks), self.belief_size())

    def ways_left(self, stack: Stack, known: Known, picks: np.ndarray) -> np.ndarray:
        live = np.count_nonzero(self.weights[known.instance] * (1 - known.belief[:, : self.belief_size()]), axis=1)
        return np.minimum(super().ways_left(stack, known, picks), live)


class Scenarios(CompiledModel):
    """One row of `table` (scenarios × items) is drawn by its weight, and each item shows its entry.

    What is seen rules out the rows that disagree. With no `weights`, all rows are equally likely.
    """

    kind = ScenarioPosterior.kind
    schema: ClassVar = {"table": list[list[float]], "weights": list[float]}
    posterior: ScenarioPosterior

    def __init__(self, table: Any, weights: Any = None) -> None:
        limits.ENTRIES.check(getattr(table, "size", 0), "table")
        self.rows = checks.array("table", table, 2, 0, 1)
        if not self.rows.size:
            raise InputError("table is empty; it needs a row for each scenario and a column for each item.")
        limits.ITEMS.check(self.rows.shape[1], "The problem")
        self.weights = np.ones(len(self.rows)) if weights is None else checks.array("weights", weights, 1)
        checks.same_length("weights", self.weights, len(self.rows), "scenarios")
        if not self.weights.any():
            raise InputError("The weights are all 0; some scenario must be possible.")
        chances = self.weights / self.weights.sum()
        atoms, own = np.zeros(self.rows.shape, np.uint16), []
        for item, column in enumerate(self.rows[chances > 0].T):
            values, which = np.unique(column, return_inverse=True)
            limits.LEVELS.check(len(values), f"Item {item}")
            atoms[chances > 0, item] = which
            own.append(Discrete(values.tolist(), np.minimum(np.bincount(which, chances[chances > 0]), 1).tolist()))
        self.table, self.posterior = OutcomeTable(own), ScenarioPosterior(frozen(atoms[None]), frozen(chances[None]))

    def to_file(self) -> dict[str, Any]:
        return {"type": self.kind, "table": self.rows.tolist(), "weights": self.weights.tolist()}

    def scenario_table(self) -> ScenarioTable:
        return ScenarioTable(self.rows, self.table.values, self.posterior.atoms[0], self.posterior.weights[0])

    def joint(self, items: np.ndarray, installed: Iterable[tuple[int, float]]) -> JointOutcomes:
        live = self.weights > 0
        for item, outcome in installed:
            live &= self.rows[:, item] == outcome
        rows, chances = self.rows[np.ix_(live, items)], self.weights[live] / (self.weights * live).sum()
        return JointOutcomes(
            len(rows), lambda: (rows, chances), lambda count, rng: rows[rng.choice(len(rows), count, p=chances)]
        )

    def first_misfit(self, items: np.ndarray, outcomes: np.ndarray) -> int | None:
        agree = np.logical_and.accumulate(self.rows[self.weights > 0][:, items] == outcomes, axis=1).any(axis=0)
        return None if agree.all() else int(agree.argmin())
