"""An outcome model that a user writes in NumPy, and its adapter for the engine.

The belief holds a 1 for each item that was seen, and then each item's outcome.
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sspm_gym.errors import InputError
from sspm_gym.outcomes.distributions import Discrete
from sspm_gym.outcomes.model import NO_ITEM, CompiledModel, Known, Posterior, Stack
from sspm_gym.outcomes.table import OutcomeTable
from sspm_gym.utils import checks, limits
from sspm_gym.utils.nodes import Nodes, by_instance, checked_nodes


class OutcomeModel(ABC):
    """Outcomes of your own, written on batches. Give an instance to `Problem` as its `outcomes`.

    Set `n_items` and write `chances`. `levels` lists what an item may show, each from 0 to 1.

    The chances need not come from a joint distribution. Each outcome is drawn from the chances given all earlier
    picks, those of its own round included, so the order of the picks may matter.
    """

    n_items: int
    levels: Sequence[float] = (0.0, 1.0)

    @abstractmethod
    def chances(self, seen: np.ndarray) -> np.ndarray:
        """(rows, n_items, levels): the chance of each level, if the item is picked next.

        `seen` is (rows, n_items): what each item showed, and NaN where that is not known. The result must depend on
        `seen` alone. Its entries for the items that were seen are ignored.
        """

    def graph_nodes(self, seen: np.ndarray) -> list[Nodes]:
        """Optional: the nodes that the "graph" observation shows for this model, beside each item's chance."""
        return []


@dataclass(frozen=True)
class SeenPosterior(Posterior):
    """A posterior whose belief is the whole history, so that any function of that can give the chances."""

    models: np.ndarray  # (I,) of CompiledModel
    joint = False

    def belief_size(self) -> int:
        return 2 * self.models[0].n_items

    def seen(self, beliefs: np.ndarray) -> np.ndarray:
        """(B, n): what each item showed, and NaN where that is not known."""
        was_seen, outcomes = np.split(beliefs, 2, axis=1)
        return np.where(was_seen > 0, outcomes, np.nan)

    def learn(self, stack: Stack, known: Known, items: np.ndarray, shown: np.ndarray) -> None:
        rows = np.flatnonzero(items != NO_ITEM)
        known.belief[rows, items[rows]] = 1
        known.belief[rows, self.models[0].n_items + items[rows]] = shown[rows]


@dataclass(frozen=True)
class CustomPosterior(SeenPosterior):
    kind = "custom"

    def chances(self, stack: Stack, known: Known) -> tuple[np.ndarray, np.ndarray]:
        tables, seen = np.zeros((len(known.instance), *stack.rules.probs.shape[1:])), self.seen(known.belief)
        for instance in np.unique(known.instance):
            model, rows = self.models[instance], known.instance == instance
            tables[rows, :, : len(model.levels)] = model.chances_given(seen[rows])
        return tables, np.arange(len(tables))

    def graph_nodes(self, stack: Stack, known: Known) -> list[Nodes]:
        seen = self.seen(known.belief)

        def ask(instance: int, rows: np.ndarray) -> list[Nodes]:
            own = self.models[instance].given
            return checked_nodes(
                f"{type(own).__name__}.graph_nodes", own.graph_nodes(seen[rows]), len(rows), seen.shape[1]
            )

        return by_instance(known.instance, ask)


class CustomModel(CompiledModel):
    """A user's `OutcomeModel`. It is copied, so that a later change to it cannot reach the problem."""

    kind = CustomPosterior.kind

    def __init__(self, model: OutcomeModel) -> None:
        self._own, self._name = copy.deepcopy(model), type(model).__name__
        self.size = checks.integer(f"{self._name}.n_items", getattr(model, "n_items", None), 1)
        limits.ITEMS.check(self.size, "The problem")
        given = checks.array(f"{self._name}.levels", model.levels, 1, 0, 1)
        self.levels, self._order = np.unique(given, return_index=True)
        if not 0 < len(self.levels) == len(given):
            raise InputError(f"{self._name}.levels must list each outcome once, not {given.tolist()}.")
        # A level that is impossible at first may become possible, and the table drops those of chance 0.
        first = np.maximum(self.chances_given(np.full((1, self.size), np.nan))[0], 1e-300)
        self.table = OutcomeTable([Discrete(self.levels.tolist(), chances) for chances in first])
        self.posterior = CustomPosterior(np.array([self]))

    @property
    def given(self) -> OutcomeModel:
        return self._own

    def chances_given(self, seen: np.ndarray) -> np.ndarray:
        """The user's chances, checked and in the order of rising levels. An item that was seen is sure of its level."""
        method, shape = f"{self._name}.chances", (len(seen), self.size, len(self.levels))
        try:
            chances = np.asarray(self._own.chances(seen.copy()), float)
        except Exception as error:
            raise InputError(f"{method} raised {type(error).__name__}: {error}") from error
        if chances.shape != shape:
            raise InputError(f"{method} must return the shape (rows, items, levels) = {shape}, not {chances.shape}.")
        sure = np.eye(len(self.levels))[abs(seen[:, :, None] - self.levels).argmin(axis=2)]
        chances = np.where(np.isnan(seen)[:, :, None], chances[:, :, self._order], sure)
        valid = (chances >= -1e-12).all(axis=2) & (abs(chances.sum(axis=2) - 1) <= 1e-6)
        for row, item in np.argwhere(~valid)[:1]:
            raise InputError(
                f"{method} gave item {item} the chances {chances[row, item].tolist()} for the levels "
                f"{self.levels.tolist()}. They must be at least 0 and sum to 1."
            )
        chances = chances.clip(0)
        return chances / chances.sum(axis=2, keepdims=True)

    def to_file(self) -> Any:
        raise InputError(
            "A problem whose outcomes are a Python class cannot be saved, since a problem file holds no code. "
            "Use sspm_gym.register in a module, and name it as module:Id-v0."
        )
