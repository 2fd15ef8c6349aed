"""The one question that every constraint answers, and what a built-in one can tell the solvers besides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from sspm_gym.constraints.ledger import Ledger
from sspm_gym.errors import InputError, unknown
from sspm_gym.utils.nodes import Nodes

_COUNTS = ("picks", "successes")


class Constraint(ABC):
    """A rule on which item may be picked next. Subclass it, and pass it to `Problem(constraints=[...])`.

    The budget and the funds hold beside it, and an episode ends when no item is allowed. What is allowed may depend
    on the order of the picks and on their outcomes.

    Set `matroid = True` on the class if the allowed sets form a matroid, whatever the picks show. `check_matroid`
    tests that.
    """

    matroid: bool = False

    @abstractmethod
    def allowed(self, selected: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """(rows, n) of bool: whether each item may be picked next. The engine rules out those already picked.

        `selected` (rows, n) is True for the picks, pending ones too, but not for installed items. `seen` (rows, n) is
        what each item showed, and NaN where that is not known.
        """

    def graph_nodes(self, selected: np.ndarray, seen: np.ndarray) -> list[Nodes]:
        """Optional: the nodes that the "graph" observation shows for this rule, beside the mask."""
        return []


class CheckedConstraint(Constraint):
    """A constraint as a problem holds it. Only `allowed` decides what is feasible: the rest serves fast paths."""

    kind: ClassVar[str]
    # The keys of the file form, which are the constructor's arguments, with their JSON types.
    schema: ClassVar[dict[str, Any]] = {}
    # The lowest version of the problem file that can hold it.
    version: int = 3
    # Every part of an allowed set is allowed too, in any order.
    hereditary: bool = True
    # An outcome can make room again, as when a pick that showed 0 no longer counts.
    refunds: bool = False

    @property
    def public(self) -> Constraint:
        """The constraint as its user knows it."""
        return self

    def counted(self, selected: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """The picks that take up room. A pending one does, since NaN is not 0."""
        return selected & (seen != 0) if self.refunds else selected

    def counted_items(self, picks: Mapping[int, float], original: np.ndarray) -> np.ndarray:
        """The same for the arguments of `after`, as indices of this constraint's items."""
        return original[[item for item, x in picks.items() if x or not self.refunds]]

    def with_copies(self, original: np.ndarray) -> CheckedConstraint:
        """The constraint in which item i is a copy of item original[i]. It raises if the sizes disagree."""
        return self

    @abstractmethod
    def after(self, picks: Mapping[int, float], original: np.ndarray) -> Constraint:
        """What is left once these picks have shown their outcomes. Item i of `picks` is this one's original[i]."""

    def most_picks(self, free: np.ndarray) -> int:
        """An upper bound on how many of the `free` (n,) items one episode can pick."""
        return int(free.sum())

    def as_partition(self) -> Any:
        """The same rule as a `Partition`, if it is one."""

    def as_lists(self) -> tuple[Sequence[Sequence[int]], Sequence[int]] | None:
        """The same rule as lists of items and a limit for each, if it has that form."""
        return None

    def as_edges(self, n_items: int) -> np.ndarray | None:
        """(n, 2): the two nodes of each item, if the rule is about the edges of a graph."""
        return None

    def ledger(self, n_items: int) -> Ledger | None:
        """The same rule in the form that compiled code reads, if it has one. Its accounts are then its graph nodes."""
        return None

    def inequalities(self, n_items: int) -> tuple[sparse.csr_array, np.ndarray]:
        """A and b such that A y ≤ b, where y marks the `counted` picks at any time in any episode."""
        ledger = self.ledger(n_items)
        return (sparse.csr_array((0, n_items)), np.zeros(0)) if ledger is None else ledger.inequalities()

    @abstractmethod
    def why_barred(self, selected: np.ndarray, seen: np.ndarray, item: int) -> str:
        """A clause on why the item is not allowed, for `selected` and `seen` of one row (n,)."""

    @abstractmethod
    def in_words(self) -> str:
        """A sentence that states the rule, for reports."""

    def to_dict(self) -> dict[str, Any]:
        raise InputError("A constraint of your own is code, and a problem file holds only data, so it cannot be saved.")


def checked_counts(given: Any) -> str:
    counts = str(given).strip().lower()
    if counts not in _COUNTS:
        raise unknown("counts", given, _COUNTS)
    return counts
