"""Smoothed scenarios: a row is drawn, and then each item is redrawn from its own column with the chance ε.

Given row s, item i shows v with the chance (1 − ε) [table[s, i] = v] + ε q_i(v), independently of the other items.
The belief holds each row's log likelihood, less that of a row which agrees with nothing that was seen.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sspm_gym.outcomes.model import (
    NO_ITEM,
    JointOutcomes,
    Known,
    Posterior,
    Stack,
    scenario_nodes,
    scenario_observation,
)
from sspm_gym.utils import limits
from sspm_gym.utils.compiled import kernel
from sspm_gym.utils.draws import uniform_each
from sspm_gym.utils.nodes import Nodes

# The candidates of `fit_smoothing`. 0 is not one, since it calls every new row impossible.
_CANDIDATES = np.arange(1, 101) / 100
# Leave-one-out takes rows² × items steps, so it scores only some rows of a large table.
_MOST_STEPS = 2e7


def redraws(table: np.ndarray, weights: np.ndarray) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """Each column's values with 0 and 1, the table as indices into those, and the weight (n, atoms) on each value.

    The weights of the rows are scaled to sum to their number.
    """
    values = [np.union1d(column, [0.0, 1.0]) for column in table.T]
    width = max(map(len, values))
    limits.LEVELS.check(width, "An item")
    atoms = np.column_stack([np.searchsorted(own, column) for own, column in zip(values, table.T, strict=True)])
    scaled = weights * (len(weights) / weights.sum())
    return values, atoms.astype(np.uint16), np.array([np.bincount(column, scaled, width) for column in atoms.T])


def redraw_chances(values: list[np.ndarray], counts: np.ndarray) -> np.ndarray:
    """(n, atoms): q_i(v) = (the weight on v + ½) / (rows + values / 2), the Krichevsky–Trofimov estimate."""
    padded = (counts + 0.5) * (np.arange(counts.shape[1]) < np.array([len(own) for own in values])[:, None])
    return padded / padded.sum(axis=1, keepdims=True)


def leave_one_out(table: np.ndarray, weights: np.ndarray, smoothings: np.ndarray) -> np.ndarray:
    """For each smoothing above 0: the mean log probability of a row under the model of the other rows.

    It needs two rows of positive weight.
    """
    values, atoms, counts = redraws(table, weights)
    size, sizes, items = len(table), np.array([len(own) for own in values]), np.arange(table.shape[1])
    scaled, possible = weights * (size / weights.sum()), np.flatnonzero(weights)
    scored = possible[:: math.ceil(len(possible) * table.size / _MOST_STEPS)]
    totals, epsilon = np.zeros(len(smoothings)), np.asarray(smoothings, float)[:, None]
    for row in scored:
        others = possible[possible != row]
        rest = scaled[others].sum()
        shown = (counts[items, atoms[row]] - scaled[row]).clip(0) * ((size - 1) / rest)
        redrawn = epsilon * (shown + 0.5) / (size - 1 + sizes / 2)
        logs = np.log1p((1 - epsilon) / redrawn) @ (atoms[others] == atoms[row]).T + np.log(scaled[others] / rest)
        totals += scaled[row] * (np.log(redrawn).sum(axis=1) + np.logaddexp.reduce(logs, axis=1))
    return totals / scaled[scored].sum()


def fit_smoothing(table: np.ndarray, weights: np.ndarray) -> float:
    """The smoothing, in hundredths, under which rows that are left out one at a time are likeliest."""
    if np.count_nonzero(weights) < 2:
        return 1.0
    return float(_CANDIDATES[leave_one_out(table, weights, _CANDIDATES).argmax()])


@kernel
def _mix(atoms: Any, instances: Any, chances: Any, out: Any) -> None:
    """Add each scenario's chance to the entries of `out` (B, n, atoms) that it shows."""
    for row in range(len(out)):
        for scenario in range(chances.shape[1]):
            chance, shows = chances[row, scenario], atoms[instances[row], scenario]
            for item in range(len(shows)):
                out[row, item, shows[item]] += chance


@dataclass(frozen=True)
class SmoothedPosterior(Posterior):
    atoms: np.ndarray  # (I, scenarios, n) uint16: which of its values each item shows
    weights: np.ndarray  # (I, scenarios)
    redrawn: np.ndarray  # (I, n, atoms): ε q_i(v)
    kept: np.ndarray  # (I,): 1 − ε
    kind = "smoothed_scenarios"

    def belief_size(self) -> int:
        return self.weights.shape[1]

    def scenario_chances(self, known: Known) -> np.ndarray:
        """(B, scenarios): the chance that each row was drawn, given what was seen."""
        weights = self.weights[known.instance]
        logs = np.where(weights > 0, known.belief, -np.inf)
        chances = weights * np.exp(logs - logs.max(axis=1, keepdims=True))
        return chances / chances.sum(axis=1, keepdims=True)

    def chances(self, stack: Stack, known: Known) -> tuple[np.ndarray, np.ndarray]:
        tables = self.redrawn[known.instance]
        _mix(self.atoms, known.instance, self.scenario_chances(known) * self.kept[known.instance, None], tables)
        return tables, np.arange(len(tables))

    def learn(self, stack: Stack, known: Known, items: np.ndarray, shown: np.ndarray) -> None:
        matches = stack.rules.values[known.instance, items] == shown[:, None]
        rows = np.flatnonzero((items != NO_ITEM) & matches.any(axis=1))
        instance, item, atom = known.instance[rows], items[rows], matches[rows].argmax(axis=1)
        ratios = np.log1p(self.kept[instance] / self.redrawn[instance, item, atom])
        known.belief[rows] += ratios[:, None] * (self.atoms[instance, :, item] == atom[:, None])

    def show(self, stack: Stack, known: Known, since: np.ndarray, items: np.ndarray, keys: np.ndarray) -> np.ndarray:
        below = self.scenario_chances(known._replace(belief=since)).cumsum(axis=1)
        # The key's draw -1 picks the scenario, and its draw i says whether item i is redrawn, and to what.
        scenario = (uniform_each(keys, -1)[:, None] * below[:, -1:] >= below[:, :-1]).sum(axis=1)
        redrawn = uniform_each(keys, items)[:, None] < self.redrawn[known.instance, items].cumsum(axis=1)
        atoms = np.where(redrawn[:, -1], redrawn.argmax(axis=1), self.atoms[known.instance, scenario, items])
        return stack.rules.values[known.instance, items, atoms] * (items != NO_ITEM)

    def doubts(self, stack: Stack, known: Known) -> np.ndarray:
        """The chance that two draws from the posterior disagree on the item."""
        return 1 - np.square(self.chances(stack, known)[0]).sum(axis=2)

    def observation(self, stack: Stack, known: Known, mode: str) -> dict[str, np.ndarray]:
        return scenario_observation(stack, known, self.atoms, self.scenario_chances(known)) if mode == "full" else {}

    def graph_nodes(self, stack: Stack, known: Known) -> list[Nodes]:
        smoothing = 1 - self.kept[known.instance, None]
        return scenario_nodes(stack, known, self.atoms, chance=self.scenario_chances(known), smoothing=smoothing)

    def joint_outcomes(self, values: np.ndarray, items: np.ndarray, chances: np.ndarray) -> JointOutcomes:
        """For a stack of one: what `items` show together, if the scenarios have these chances."""
        values, redrawn, atoms = values[items], self.redrawn[0, items], self.atoms[0][:, items]
        sizes, columns = np.count_nonzero(redrawn, axis=1).tolist(), np.arange(len(items))

        def listed() -> tuple[np.ndarray, np.ndarray]:
            total = np.zeros(math.prod(sizes))
            for shows, chance in zip(atoms, chances, strict=True):
                own = redrawn + self.kept[0] * (np.arange(redrawn.shape[1]) == shows[:, None])
                total += functools.reduce(np.kron, (own[i, :size] for i, size in enumerate(sizes)), np.array([chance]))
            return values[columns, np.indices(sizes).reshape(len(items), len(total)).T], total

        def sample(count: int, rng: np.random.Generator) -> np.ndarray:
            shows = atoms[rng.choice(len(atoms), count, p=chances)]
            again = rng.random(shows.shape)[:, :, None] < redrawn.cumsum(axis=1)
            return values[columns, np.where(again[:, :, -1], again.argmax(axis=2), shows)]

        return JointOutcomes(math.prod(sizes), listed, sample)
