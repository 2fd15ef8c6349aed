"""Dependent outcomes from a table, of which one row is drawn. The belief marks the rows that are ruled out."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sspm_gym.errors import InputError
from sspm_gym.objectives.base import CompiledObjective, ScenarioTable
from sspm_gym.objectives.case_pairs import Cases, reopen
from sspm_gym.outcomes.distributions import Discrete
from sspm_gym.outcomes.independent import IndependentPosterior
from sspm_gym.outcomes.model import (
    NO_ITEM,
    CompiledModel,
    JointOutcomes,
    Known,
    Posterior,
    Stack,
    as_number,
    scaled_ranks,
    scenario_nodes,
    scenario_observation,
)
from sspm_gym.outcomes.smoothing import SmoothedPosterior, redraw_chances, redraws
from sspm_gym.outcomes.table import OutcomeTable
from sspm_gym.utils import checks, limits
from sspm_gym.utils.compiled import helper, kernel
from sspm_gym.utils.draws import uniform
from sspm_gym.utils.frozen import frozen
from sspm_gym.utils.nodes import Nodes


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


@kernel
def _count_misses(atoms: Any, values: Any, instances: Any, seen: Any, out: Any) -> None:
    for row in range(len(out)):
        for item in range(seen.shape[1]):
            if not np.isnan(seen[row, item]):
                own = values[instances[row], item]
                for scenario in range(out.shape[1]):
                    out[row, scenario] += own[atoms[instances[row], scenario, item]] != seen[row, item]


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

    def scenario_chances(self, known: Known) -> np.ndarray:
        """(B, scenarios): the chance that each row was drawn, given what was seen."""
        chances = self.weights[known.instance] * (1 - known.belief)
        return chances / chances.sum(axis=1, keepdims=True)

    def recover(self, stack: Stack, known: Known, seen: np.ndarray) -> np.ndarray | None:
        """Where no scenario is left, bring back those that differ from what was seen in the fewest items."""
        possible = self.weights[known.instance] > 0
        rows = np.flatnonzero(~(possible & (known.belief == 0)).any(axis=1))
        if not len(rows):
            return None
        misses = np.zeros((len(rows), self.belief_size()))
        _count_misses(self.atoms, stack.rules.values, known.instance[rows], seen[rows], misses)
        misses[~possible[rows]] = np.inf
        known.belief[rows] = misses > misses.min(axis=1, keepdims=True)
        if not isinstance(stack.data, Cases):
            return None
        reopen(stack.data, known.instance, known.memory, rows, known.belief, seen, changes := np.zeros(len(seen)))
        return changes

    def observation(self, stack: Stack, known: Known, mode: str) -> dict[str, np.ndarray]:
        if mode != "full":
            return {}
        shown = scenario_observation(stack, known, self.atoms, self.scenario_chances(known))
        if isinstance(stack.data, Cases):
            used, which = np.unique(known.instance, return_inverse=True)
            cases, classes = stack.data.cases[used], np.zeros((len(used), self.belief_size()), np.int64)
            # Backwards, since padding points to row 0 too.
            np.put_along_axis(classes, cases["row"][:, ::-1], cases["group"][:, ::-1], axis=1)
            shown["scenario_class"] = scaled_ranks(classes)[which]
        return shown

    def graph_nodes(self, stack: Stack, known: Known) -> list[Nodes]:
        return scenario_nodes(stack, known, self.atoms, chance=self.scenario_chances(known))

    def most_ways(self, stack: Stack, picks: int) -> float:
        return min(super().most_ways(stack, picks), self.belief_size())

    def ways_left(self, stack: Stack, known: Known, picks: np.ndarray) -> np.ndarray:
        live = np.count_nonzero(self.weights[known.instance] * (1 - known.belief[:, : self.belief_size()]), axis=1)
        return np.minimum(super().ways_left(stack, known, picks), live)


class _Column(NamedTuple):
    """An item's distribution as the bytes of two arrays. In a wide table, `Discrete` would take most of the time."""

    values: bytes
    chances: bytes

    def atoms(self, nodes: int) -> tuple[np.ndarray, np.ndarray]:
        chances = np.frombuffer(self.chances)
        return np.frombuffer(self.values), chances / chances.sum()


class Scenarios(CompiledModel):
    """One row of `table` (scenarios × items) is drawn by its weight, and each item shows its entry.

    With no `weights`, all rows are equally likely. What is seen rules out the rows that disagree. If it fits no row,
    those that differ from it in the fewest items remain.

    With `smoothing`, each item then has that chance to show a new draw from its own column instead, so that a log
    of past occasions also allows new ones. 0 is the table as it is, and 1 makes the items independent.
    """

    kind = ScenarioPosterior.kind
    schema: ClassVar = {"table": list[list[float]], "weights": list[float], "smoothing": float}
    posterior: Any

    def __init__(self, table: Any, weights: Any = None, smoothing: float = 0.0) -> None:
        limits.ENTRIES.check(getattr(table, "size", 0), "table")
        rows = checks.array("table", table, 2, 0, 1)
        if not rows.size:
            raise InputError("table is empty; it needs a row for each scenario and a column for each item.")
        limits.ITEMS.check(rows.shape[1], "The problem")
        self.weights = np.ones(len(rows)) if weights is None else checks.array("weights", weights, 1)
        checks.same_length("weights", self.weights, len(rows), "scenarios")
        if not self.weights.any():
            raise InputError("The weights are all 0; some scenario must be possible.")
        self.smoothing = checks.number("smoothing", smoothing, 0, 1)
        self.version, self.falling_gains = 3 if self.smoothing else 2, self.smoothing == 1
        if self.smoothing or not (self.weights / self.weights.sum()).all():
            self.rows = rows
        self.table, self.posterior = self._smoothed() if self.smoothing else self._plain(rows)

    @cached_property
    def rows(self) -> np.ndarray:
        """The table. Where the posterior holds all of it, in a quarter of the memory, it is rebuilt on demand."""
        return frozen(self._columns(np.arange(self.n_items)))

    def _columns(self, items: np.ndarray) -> np.ndarray:
        """The outcomes of these items in each possible row of a table with no smoothing."""
        return self.table.values[items, self.posterior.atoms[0][np.ix_(self.weights > 0, items)]]

    def _plain(self, rows: np.ndarray) -> tuple[OutcomeTable, Posterior]:
        chances = self.weights / self.weights.sum()
        atoms, own, possible = np.zeros(rows.shape, np.uint16), [], np.flatnonzero(chances)
        for item, column in enumerate(rows.T):
            values, which = np.unique(column[possible], return_inverse=True)
            limits.LEVELS.check(len(values), f"Item {item}")
            atoms[possible, item] = which
            own.append(_Column(values.tobytes(), np.minimum(np.bincount(which, chances[possible]), 1).tobytes()))
        return OutcomeTable(own), ScenarioPosterior(frozen(atoms[None]), frozen(chances[None]))

    def _smoothed(self) -> tuple[OutcomeTable, Posterior]:
        values, atoms, counts = redraws(self.rows, self.weights)
        # The floor keeps every value possible, and the likelihood ratios finite.
        redrawn, kept = max(self.smoothing, 1e-100) * redraw_chances(values, counts), 1 - self.smoothing
        own = np.minimum(redrawn + kept * counts / len(self.rows), 1)
        table = OutcomeTable(
            [Discrete(levels.tolist(), chances[: len(levels)]) for levels, chances in zip(values, own, strict=True)]
        )
        if not kept:
            return table, IndependentPosterior.discrete(1)
        arrays = atoms, self.weights / self.weights.sum(), redrawn, np.array(kept)
        return table, SmoothedPosterior(*(frozen(array[None]) for array in arrays))

    def to_file(self) -> dict[str, Any]:
        smoothing = {"smoothing": self.smoothing} if self.smoothing else {}
        return {"type": self.kind, "table": self.rows.tolist(), "weights": self.weights.tolist(), **smoothing}

    def scenario_table(self) -> ScenarioTable | None:
        if self.smoothing:
            return None
        return ScenarioTable(self.table.values, self.posterior.atoms[0], self.posterior.weights[0])

    def joint(self, items: np.ndarray, installed: Iterable[tuple[int, float]]) -> JointOutcomes:
        seen = np.full((1, self.n_items), np.nan)
        for item, outcome in installed:
            seen[0, item] = outcome
        known = self.posterior.given(self.alone, np.zeros(1, np.int64), np.zeros((1, 0)), seen)
        if self.smoothing:
            return self.posterior.joint_outcomes(self.table.values, items, self.posterior.scenario_chances(known)[0])
        live = (self.weights > 0) & (known.belief[0] == 0)
        rows, chances = self._columns(items)[live[self.weights > 0]], self.weights[live] / (self.weights * live).sum()
        return JointOutcomes(
            len(rows), lambda: (rows, chances), lambda count, rng: rows[rng.choice(len(rows), count, p=chances)]
        )

    def start_value(self, objective: CompiledObjective, seen: np.ndarray) -> float:
        if not objective.reads_scenarios:
            return super().start_value(objective, seen)
        tests, stack = np.flatnonzero(seen > 0), self.alone
        stack.data, memory = objective.data, objective.after(tests, seen[None, tests]).memory
        self.posterior.given(stack, np.zeros(1, np.int64), memory, seen[None])
        return float(memory[0, 0])

    def read_outcome(self, item: int, label: str, outcome: Any) -> float:
        """Where the item's column has grades between 0 and 1, a new occasion may show a new grade."""
        values, x = self.table.values[item], as_number(label, outcome)
        new = 0 < x < 1 and abs(values - x).min() > 1e-6 and (values % 1).any()
        return x if new else super().read_outcome(item, label, outcome)

    def odd_items(self, items: np.ndarray, outcomes: np.ndarray) -> list[int]:
        """The items at which a nearest row differs from what was seen. The first is the likeliest to be at fault."""
        if self.smoothing:
            return super().odd_items(items, outcomes)
        differs = self._columns(items) != outcomes
        misses = differs.sum(axis=1)
        blame = (self.weights[self.weights > 0] * (misses == misses.min())) @ differs
        return items[np.argsort(-blame, kind="stable")[: np.count_nonzero(blame)]].tolist()
