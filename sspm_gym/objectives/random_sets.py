"""Coverage by sets that are themselves random (the paper's §2.1)."""

from __future__ import annotations

from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from sspm_gym.errors import InputError
from sspm_gym.objectives.base import CompiledObjective
from sspm_gym.objectives.best_offer import (
    element_weights,
    incidence,
    index_rows,
    listed,
    sparse_offers,
    sparse_rise,
    sparse_split,
)
from sspm_gym.objectives.kernels import implement
from sspm_gym.objectives.layers import Layers, ramps
from sspm_gym.utils.compiled import helper


class Options(NamedTuple):
    """A sparse row for each option, and the first row of each item."""

    weights: np.ndarray
    starts: np.ndarray
    elements: np.ndarray
    similarity: np.ndarray
    first: np.ndarray


@helper
def _row(data: Options, instance: int, item: int, x: float) -> int:
    """The row of the option that `x` draws, or -1 for none."""
    first = data.first[instance, item]
    option = int(x * (data.first[instance, item + 1] - first) + 0.5)
    return first + option - 1 if option else -1


@helper
def _rise(data: Options, instance: int, memory: Any, item: int, x: float, commit: bool) -> float:
    row = _row(data, instance, item, x)
    return sparse_rise(data, instance, memory, row, 1.0, commit) if row >= 0 else 0.0


@helper
def _split(data: Options, instance: int, memory: Any, item: int, x: float, p: float, out: Any) -> None:
    row = _row(data, instance, item, x)
    if row >= 0:
        sparse_split(data, instance, memory, row, 1.0, p, out)


implement(Options, _rise, _split)


class RandomSets(CompiledObjective):
    """Item i has m_i optional sets; x_i = j / m_i draws the j-th and 0 draws none. f weighs their union.

    f is monotone and submodular on sets of (item, outcome) pairs, not on [0, 1]^n.
    """

    kind = "random_sets"
    schema: ClassVar = {"weights": list[float], "options": list[list[list[int]]]}
    categorical = True

    def __init__(self, weights: Any, options: Any) -> None:
        self.weights = element_weights(weights)
        self.n_items, self.n_elements = len(options), len(self.weights)
        for item, sets in enumerate(options):
            index_rows(f"options[{item}]", sets, self.n_elements)
        self._counts = np.array([len(sets) for sets in options], np.int64)
        self._first = np.concatenate([[0], np.cumsum(self._counts)])
        self._sets = incidence("options", [each for sets in options for each in sets], self.n_elements)

    def pack(self) -> Options:
        return Options(*sparse_offers(self.weights, self._sets), self._first[None])

    def take(self, items: np.ndarray) -> RandomSets:
        options = self.to_dict()["options"]
        return RandomSets(self.weights, [options[item] for item in items])

    def to_dict(self) -> dict[str, Any]:
        sets = listed(self._sets, self._sets.indices)
        options = [sets[self._first[item] : self._first[item + 1]] for item in range(self.n_items)]
        return {"type": self.kind, "weights": self.weights.tolist(), "options": options}

    def check_outcomes(self, x: np.ndarray) -> None:
        options = x * self._counts[:, None]
        # The slack lets a file write 1/3 as 0.33.
        wrong = np.argwhere((abs(options - np.round(options)) > 0.05) | ((x > 0) & (options == 0)))
        if len(wrong):
            item, count = wrong[0][0], self._counts[wrong[0][0]]
            raise InputError(
                f"Item {item} has {count} optional sets, so its outcomes must be discrete, and 0 or of the "
                f"form j/{count}; {x[tuple(wrong[0])]:g} is not."
            )

    @property
    def _most_by_element(self) -> np.ndarray:
        return self.weights

    def _mix(self, items: np.ndarray, options: np.ndarray, amounts: np.ndarray) -> sparse.csr_array:
        """Items × elements: each amount, added on the elements of that item's option (counted from 1)."""
        shape = (self.n_items, self._sets.shape[0])
        return sparse.csr_array((amounts, (items, self._first[items] + options - 1)), shape=shape) @ self._sets

    def layers(self, values: np.ndarray, probs: np.ndarray) -> Layers:
        options = np.round(values * self._counts[:, None]).astype(np.int64)
        chances = self._mix(np.nonzero(options)[0], options[options > 0], probs[options > 0])
        return Layers(self.weights, chances.minimum(1))

    def footprint(self) -> tuple[sparse.csr_array, np.ndarray]:
        items = np.repeat(np.arange(self.n_items), self._counts)
        options = ramps(np.ones_like(self._counts), self._counts)
        # A random code for each outcome: a sum of codes tells which outcomes cover the element.
        outcomes, which = np.unique(options / self._counts[items], return_inverse=True)
        codes = 1 + np.random.default_rng(0).random(len(outcomes))
        return self._mix(items, options, codes[which]), self.weights
