"""A problem's symmetries: items that are alike, and parts that are alike and do not interact.

The searches count these instead of listing them. Equality is tested on 64-bit hashes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import Trait
from sspm_gym.utils.draws import derive_uncompiled


@dataclass(frozen=True)
class Symmetry:
    """A *class* is a set of interchangeable items. A *part* is a set of classes that interacts with no other.

    Classes are numbered by their lowest item.
    """

    class_of: np.ndarray  # for each item
    first: np.ndarray  # for each class: its lowest item
    size: np.ndarray  # its number of items
    code: np.ndarray  # its role within its part
    part: np.ndarray
    kind: np.ndarray  # for each part: equal where parts are alike

    def items_by_part(self) -> list[np.ndarray]:
        return _members(self.part[self.class_of])

    def kinds(self) -> list[tuple[np.ndarray, int]]:
        """For each kind of part: the classes of one such part, and how many such parts there are."""
        _, examples, counts = np.unique(self.kind, return_index=True, return_counts=True)
        classes = _members(self.part)
        return [(classes[example], int(count)) for example, count in zip(examples, counts, strict=True)]


def binding_groups(problem: Problem) -> np.ndarray:
    """For each group: whether its limit can ever stop a pick."""
    sizes = np.bincount(problem.groups, minlength=len(problem.limits))
    return problem.limits < np.minimum(sizes, problem.turns)


def find_symmetry(problem: Problem, keep_order: bool = False) -> Symmetry:
    """It needs `Trait.PARTITION`, since it sees no other constraint.

    With `keep_order`, a class is a run of neighbours within its part, so ties by index are kept too.
    """
    matrix, weights = problem.objective.footprint()
    n, binding = problem.n_items, binding_groups(problem)
    if binding.any():
        # A binding group is one more column that its items share.
        bound = np.flatnonzero(binding[problem.groups])
        members = sparse.csr_array((np.ones(len(bound)), (bound, problem.groups[bound])), (n, len(binding)))
        matrix, weights = sparse.hstack([matrix, members], "csr"), np.append(weights, -1.0 - problem.limits)
    nodes = n + len(weights)
    starts = np.append(matrix.indptr, np.full(len(weights), matrix.nnz))
    labels = connected_components(sparse.csr_array((matrix.data, matrix.indices + n, starts), (nodes, nodes)), False)[1]
    part = np.unique(labels[:n], return_inverse=True)[1]

    column_codes = derive_uncompiled(weights.view(np.int64), _place_among_equals(labels[n:]))
    sums = np.append(0, np.cumsum(derive_uncompiled(column_codes[matrix.indices], matrix.data.view(np.int64))))
    code = derive_uncompiled(np.diff(sums[matrix.indptr]), problem.table.kind_of)
    if keep_order:
        order = np.argsort(part, kind="stable")
        runs = np.cumsum(np.append(False, np.diff(code[order]) != 0))
        code[order] = derive_uncompiled(code[order], runs - runs[np.searchsorted(part[order], part[order])])

    _, first, inverse, size = np.unique(derive_uncompiled(code, part), True, True, True)
    order = np.argsort(first)
    first, size = first[order], size[order]
    kind = np.zeros(part.max() + 1, np.int64)
    np.add.at(kind, part[first], derive_uncompiled(code[first], size))
    return Symmetry(np.argsort(order)[inverse], first, size, code[first], part[first], kind)


def kinds_of_items(problem: Problem) -> np.ndarray:
    """A code for each item. Items with equal codes are interchangeable, and have the same price."""
    if not problem.traits >= {Trait.INDEPENDENT, Trait.PARTITION}:
        return np.arange(problem.n_items)
    return derive_uncompiled(find_symmetry(problem).class_of, problem.prices.view(np.int64))


def twins(codes: np.ndarray) -> np.ndarray | None:
    """For each item, the nearest earlier one with the same code, or -1. None if all codes differ."""
    order, earlier = np.argsort(codes, kind="stable"), np.full(len(codes), -1)
    same = np.diff(codes[order]) == 0
    earlier[order[1:][same]] = order[:-1][same]
    return earlier if same.any() else None


def _members(labels: np.ndarray) -> list[np.ndarray]:
    """For each label from 0 up, the places that have it."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def _place_among_equals(labels: np.ndarray) -> np.ndarray:
    order, place = np.argsort(labels, kind="stable"), np.empty(len(labels), np.int64)
    place[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return place
