"""The base class of the built-in objectives: what the engine and the solvers ask of f."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from sspm_gym.errors import InputError
from sspm_gym.objectives import kernels
from sspm_gym.objectives.layers import Layers
from sspm_gym.utils.frozen import Frozen, frozen
from sspm_gym.utils.nodes import Nodes

# Batches are cut so that their states hold about this many numbers.
BATCH_NUMBERS = 2**22


class Selections(NamedTuple):
    """A batch of partial selections: `value` (B,) is f of each, `memory` (B, size) the objective's own."""

    value: np.ndarray
    memory: np.ndarray

    def take(self, rows: np.ndarray) -> Selections:
        return Selections(self.value[rows], self.memory[rows])


class Words(NamedTuple):
    """What an objective's elements are called in pictures, and what their level means."""

    elements: str
    level: str


class ScenarioTable(NamedTuple):
    """Outcomes that are one row of a table."""

    values: np.ndarray  # (n, atoms): each item's possible outcomes
    atoms: np.ndarray  # (scenarios, n): `rows`, as indices into `values`
    chances: np.ndarray  # (scenarios,)


class Outcomes(Protocol):
    """What an objective may ask of the problem's outcome model."""

    @property
    def means(self) -> np.ndarray: ...

    def scenario_table(self) -> ScenarioTable | None: ...


class CompiledObjective(Frozen, ABC):
    """A monotone submodular f on outcome vectors. Immutable.

    A subclass checks its arguments, packs its `data`, and binds the formulas for it with `kernels.implement`.
    The methods that return None by default are optional: solvers and reports use them where they exist.
    """

    kind: ClassVar[str]
    # The keys of the file form, which are the constructor's arguments, with their JSON types.
    schema: ClassVar[dict[str, Any]] = {}
    # Outcomes name alternatives: a larger one need not be better.
    categorical: ClassVar[bool] = False
    # A second copy of an item adds nothing to the same outcome of the first.
    idempotent: ClassVar[bool] = False
    # f is an average over random samples, so no value of it is exact.
    sampled: ClassVar[bool] = False
    # f is Python code of the user's: it is slow, and nothing has shown it to be submodular.
    foreign: ClassVar[bool] = False
    # The gains of a batch come from one call, so a loop over single rows would be slow or wrong.
    batched: ClassVar[bool] = False
    # f is defined by the table of scenarios, so it changes with the outcome model.
    reads_scenarios: ClassVar[bool] = False
    # Element i is item i, as a node or a sensor's site is.
    elements_are_items: ClassVar[bool] = False
    # The first version of the problem file that can hold it.
    version: ClassVar[int] = 1
    words = Words("elements", "covered")

    n_items: int
    n_elements: int
    offset = 0.0  # f(0)

    @abstractmethod
    def pack(self) -> Any:
        """The arrays that the kernels read, as a stack of one instance."""

    @cached_property
    def data(self) -> Any:
        return frozen(self.pack())

    @abstractmethod
    def take(self, items: np.ndarray) -> CompiledObjective:
        """The same f on a list of its items. An item listed twice becomes two copies."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The file form."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("data", "_most_by_element")}

    def memory_size(self, picks: int) -> int:
        return self.n_elements

    def fitted(self, n_items: int) -> CompiledObjective:
        """The objective for a problem of so many items. Raises if it has another number."""
        if self.n_items != n_items:
            raise InputError(f"outcomes has {n_items:,} entries, but the objective has {self.n_items:,} items.")
        return self

    def bind(self, model: Outcomes, picks: int) -> CompiledObjective:
        """The objective as used with these outcomes and so many picks. Raises if they do not fit."""
        return self

    def check_outcomes(self, x: np.ndarray) -> None:
        """Raise if f is not defined at some outcome in `x` (n, any)."""

    def graph_nodes(self, data: Any, instance: np.ndarray) -> list[Nodes] | None:
        """What the "graph" observation shows of rows that play `instance` (B,) of `data`. None shows the elements."""
        return None

    def outcome_names(self, item: int) -> dict[str, float]:
        """The item's outcomes by the names that users know them by, if they have any."""
        return {}

    def sure_value(self) -> float:
        """A value that all items together reach whatever they show."""
        return self.offset

    def candidates(self, x: np.ndarray) -> dict[str, float] | None:
        """For a diagnosis: the classes that the results x leave, with their chances, the likeliest first."""
        return None

    def layers(self, values: np.ndarray, probs: np.ndarray) -> Layers | None:
        """E f in product form, where there is one of moderate size."""
        return None

    def footprint(self) -> tuple[sparse.csr_array, np.ndarray]:
        """A matrix (items × parts) and the parts' weights, which show the symmetries of f.

        Items with equal rows are interchangeable, and items that share no column do not interact.
        """
        return sparse.csr_array(np.arange(1.0, self.n_items + 1)[:, None]), np.ones(1)

    def sampling_error(self, value: float) -> float:
        """A bound on the standard error that f's own samples leave in a mean near `value`."""
        return 0.0

    def replicates(self, count: int) -> list[CompiledObjective]:
        """The same f on `count` sets of fresh samples that together are as large as its own."""
        return [self]

    def empty(self, batch: int, picks: int) -> Selections:
        """`batch` empty selections, each with room for `picks` outcomes."""
        return Selections(np.full(batch, self.offset), np.zeros((batch, self.memory_size(picks))))

    def add(self, selections: Selections, items: Any, outcomes: Any) -> Selections:
        """New states after `items` showed `outcomes`. Both broadcast to (B, turns)."""
        shape = np.broadcast_shapes(np.shape(items), np.shape(outcomes), (len(selections.value), 1))
        added = Selections(selections.value.copy(), selections.memory.copy())
        kernels.add_rows(
            self.data,
            np.zeros(shape[0], np.int64),
            added.memory,
            np.array(np.broadcast_to(items, shape), np.int64, order="C"),
            np.array(np.broadcast_to(outcomes, shape), np.float64, order="C"),
            added.value,
        )
        return added

    def after(self, items: np.ndarray, outcomes: np.ndarray) -> Selections:
        """The selections in which `items` showed each row of `outcomes` (B, turns)."""
        return self.add(self.empty(len(outcomes), _most_picks(outcomes)), items, outcomes)

    def expected_gains(self, selections: Selections, values: Any, probs: Any, items: np.ndarray) -> np.ndarray:
        """(B, len(items)): the mean rise in f from each of `items`, which the states must not hold yet."""
        gains = np.ones((len(selections.value), len(items)))
        first, uncapped = np.zeros(len(gains), np.int64), np.full(len(gains), np.inf)
        rows = kernels.Rows(first, selections.memory, frozen(values[None]), frozen(probs[None]), first, uncapped)
        kernels.gain_rows(self.data, rows, np.array(items, np.int64, ndmin=2), gains)
        return gains

    def evaluate(self, items: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
        """f of each row of `outcomes` (B, turns), shown by `items` (turns,) or (B, turns)."""
        size = max(1, BATCH_NUMBERS // (self.memory_size(_most_picks(outcomes)) + outcomes.shape[1]))
        items = np.broadcast_to(items, outcomes.shape)
        result = np.empty(len(outcomes))
        for start in range(0, len(result), size):
            rows = slice(start, start + size)
            result[rows] = self.after(items[rows], outcomes[rows]).value
        return result

    def by_element(self, x: np.ndarray) -> np.ndarray:
        """The part of f(x) that falls on each element."""
        parts = np.zeros(self.n_elements)
        kernels.split_value(self.data, self.empty(1, int(np.count_nonzero(x))).memory[0], np.array(x, float), parts)
        return parts

    @cached_property
    def _most_by_element(self) -> np.ndarray:
        return self.by_element(np.ones(self.n_items))

    def levels(self, items: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
        """Each element's value after these outcomes, as a share of the most that it can have."""
        x = np.zeros(self.n_items)
        x[items] = outcomes
        return shares(self.by_element(x), self._most_by_element)


def shares(parts: np.ndarray, most: np.ndarray) -> np.ndarray:
    return np.divide(parts, most, out=np.zeros(len(parts)), where=most > 0).clip(0, 1)


def _most_picks(outcomes: np.ndarray) -> int:
    return int(np.count_nonzero(outcomes, axis=1).max(initial=0))
