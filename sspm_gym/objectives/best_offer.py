"""f(x) = Σ_e w_e max_i s_ie x_i: what coverage and facility location share. The memory is each maximum."""

from __future__ import annotations

from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sspm_gym.errors import InputError
from sspm_gym.objectives.base import CompiledObjective
from sspm_gym.objectives.kernels import implement
from sspm_gym.objectives.lanes import LANES, rise_of_blocks
from sspm_gym.objectives.layers import Layers, level_layers
from sspm_gym.utils import checks, limits
from sspm_gym.utils.compiled import helper

# Up to this many elements, a dense row is faster than a list of indices.
DENSE_ELEMENTS = 128


class DenseOffers(NamedTuple):
    weights: np.ndarray
    similarity: np.ndarray


class SparseOffers(NamedTuple):
    weights: np.ndarray
    starts: np.ndarray
    elements: np.ndarray
    similarity: np.ndarray


@helper
def _higher(offer: float, best: float) -> float:
    return offer if offer > best else best


@helper
def _dense_rise(data: DenseOffers, instance: int, memory: Any, item: int, x: float, commit: bool) -> float:
    weights, row = data.weights[instance], data.similarity[instance, item]
    blocks = len(row) // LANES
    total = rise_of_blocks(weights, row, memory, x, commit, blocks)
    for element in range(blocks * LANES, len(row)):
        best = _higher(row[element] * x, memory[element])
        total += weights[element] * (best - memory[element])
        if commit:
            memory[element] = best
    return total


@helper
def _dense_split(data: Any, instance: int, memory: Any, item: int, x: float, p: float, out: Any) -> None:
    weights, row = data.weights[instance], data.similarity[instance, item]
    for element in range(len(row)):
        out[element] += p * weights[element] * _higher(row[element] * x - memory[element], 0.0)


@helper
def sparse_rise(data: Any, instance: int, memory: Any, item: int, x: float, commit: bool) -> float:
    total = 0.0
    for entry in range(data.starts[instance, item], data.starts[instance, item + 1]):
        element = data.elements[instance, entry]
        best = _higher(data.similarity[instance, entry] * x, memory[element])
        total += data.weights[instance, element] * (best - memory[element])
        if commit:
            memory[element] = best
    return total


@helper
def sparse_split(data: Any, instance: int, memory: Any, item: int, x: float, p: float, out: Any) -> None:
    for entry in range(data.starts[instance, item], data.starts[instance, item + 1]):
        element = data.elements[instance, entry]
        lift = _higher(data.similarity[instance, entry] * x - memory[element], 0.0)
        out[element] += p * data.weights[instance, element] * lift


implement(DenseOffers, _dense_rise, _dense_split)
implement(SparseOffers, sparse_rise, sparse_split)


def sparse_offers(weights: np.ndarray, matrix: sparse.csr_array) -> SparseOffers:
    parts = weights, matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data
    return SparseOffers(*(part[None] for part in parts))


def element_weights(weights: Any) -> np.ndarray:
    result = checks.array("weights", weights, 1)
    if not len(result):
        raise InputError("weights is empty; there must be at least one element.")
    limits.ELEMENTS.check(len(result), "The objective")
    return result


def clean_sparse(name: str, matrix: Any) -> sparse.csr_array:
    """A checked copy, with sorted indices and no stored zero."""
    limits.ITEMS.check(matrix.shape[0], "The objective")
    result = sparse.csr_array(matrix, copy=True)
    result.data = checks.array(f"the entries of {name}", result.data, 1)
    result.sum_duplicates()
    result.eliminate_zeros()
    return result


def index_rows(name: str, rows: Any, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Lists of indices as (indices, starts), checked against `width`."""
    try:
        starts = np.cumsum([0, *map(len, rows)])
    except TypeError:
        raise InputError(f"{name} must hold lists of element indices.") from None
    limits.ENTRIES.check(starts[-1], name)
    try:
        return checks.indices(name, list(chain.from_iterable(rows)), width), starts
    except InputError:
        for number, row in enumerate(rows):
            checks.indices(f"{name}[{number}]", list(row), width)
        raise


def incidence(name: str, sets: Any, width: int) -> sparse.csr_array:
    """The 0/1 matrix of a list of sets, or of a sparse matrix's pattern."""
    if not sparse.issparse(sets):
        indices, starts = index_rows(name, sets, width)
        sets = sparse.csr_array((np.ones(len(indices)), indices, starts), shape=(len(starts) - 1, width))
    matrix = clean_sparse(name, sets)
    matrix.data[:] = 1
    return matrix


def listed(matrix: sparse.csr_array, entries: np.ndarray) -> list[list[Any]]:
    """`entries`, one for each stored number of `matrix`, as a list for each row."""
    flat, starts = entries.tolist(), matrix.indptr.tolist()
    return [flat[starts[row] : starts[row + 1]] for row in range(matrix.shape[0])]


class BestOffer(CompiledObjective):
    """Each element is worth its weight times the best offer that a picked item makes to it."""

    idempotent = True

    def __init__(self, weights: np.ndarray, similarity: Any) -> None:
        checks.same_length("weights", weights, similarity.shape[1], "elements")
        self.weights, self.similarity = weights, similarity
        self.n_items, self.n_elements = similarity.shape

    def pack(self) -> Any:
        if not sparse.issparse(self.similarity):
            return DenseOffers(self.weights[None], self.similarity[None])
        if self.n_elements <= DENSE_ELEMENTS and self.n_items <= 100_000:
            return DenseOffers(self.weights[None], self.similarity.toarray()[None])
        return sparse_offers(self.weights, self.similarity)

    def take(self, items: np.ndarray) -> BestOffer:
        sizes = np.diff(self.similarity.indptr)[items] if sparse.issparse(self.similarity) else self.n_elements
        limits.ENTRIES.check(np.broadcast_to(sizes, len(items)).sum(), "The objective with its copies")
        return self._changed(("data", "_most_by_element"), similarity=self.similarity[items], n_items=len(items))

    def layers(self, values: np.ndarray, probs: np.ndarray) -> Layers | None:
        return level_layers(self.weights, sparse.csr_array(self.similarity), values, probs)

    def footprint(self) -> tuple[sparse.csr_array, np.ndarray]:
        return sparse.csr_array(self.similarity), self.weights
