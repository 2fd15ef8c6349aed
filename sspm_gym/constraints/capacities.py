"""Limits on the picks from lists of items, which may overlap."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from sspm_gym.constraints.base import CheckedConstraint, checked_counts
from sspm_gym.constraints.ledger import Ledger
from sspm_gym.errors import InputError
from sspm_gym.utils import checks
from sspm_gym.utils import limits as size_limits

# A ledger gives every item as many slots as the item in most lists needs. Beyond this, `allowed` is the quicker.
_MOST_SLOTS = 32


def capacities_ledger(lists: np.ndarray, limits: np.ndarray, refunds: bool) -> Ledger:
    """`lists` (I, slots, n) holds the lists that each item is in, padded with -1, and `limits` is (I, lists)."""
    count, spare = limits.shape
    capacity = np.hstack([limits, np.full((count, 1), lists.shape[2])])
    return Ledger(np.where(lists < 0, spare, lists), (lists >= 0).astype(float), capacity, refunds)


@dataclass(frozen=True)
class Capacities(CheckedConstraint):
    """At most limits[j] picks come from the items members[j]. The lists may overlap.

    Nested lists make a laminar matroid. A list of the edges at each node of a graph, with limits of 1, makes a
    matching. With counts="successes", a pick that showed 0 no longer counts.
    """

    members: Sequence[Sequence[int]]
    limits: Sequence[int]
    counts: str = "picks"

    kind: ClassVar = "capacities"
    schema: ClassVar = {"members": list[list[int]], "limits": list[int], "counts": str}

    def __post_init__(self) -> None:
        limits = [checks.integer(f"limits[{j}]", limit) for j, limit in enumerate(_listed("limits", self.limits))]
        members = []
        for j, items in enumerate(_listed("members", self.members)):
            own = checks.indices(f"members[{j}]", _listed(f"members[{j}]", items), size_limits.ITEMS.most).tolist()
            if len(set(own)) < len(own):
                raise InputError(f"members[{j}] lists an item more than once.")
            members.append(tuple(own))
        checks.same_length("limits", limits, len(members), "lists of members")
        counts = checked_counts(self.counts)
        vars(self).update(members=tuple(members), limits=tuple(limits), counts=counts, refunds=counts == "successes")
        vars(self).update(matroid=self._laminar())

    @cached_property
    def _entries(self) -> tuple[np.ndarray, np.ndarray]:
        """The list and the item of each membership."""
        lists = np.repeat(np.arange(len(self.members)), [len(own) for own in self.members])
        return lists, np.array([item for own in self.members for item in own], np.int64)

    @cached_property
    def _limits(self) -> np.ndarray:
        return np.minimum(self.limits, size_limits.ITEMS.most).astype(np.int64)

    def _laminar(self) -> bool:
        """Whether any two lists are disjoint or nested. Then, from long to short, each lies within one earlier list."""
        smallest: dict[int, int] = {}
        for place, items in enumerate(sorted(self.members, key=len, reverse=True)):
            if len({smallest.get(item) for item in items}) > 1:
                return False
            smallest.update(dict.fromkeys(items, place))
        return True

    def _used(self, counted: np.ndarray) -> np.ndarray:
        """(rows, lists): how many of the `counted` (rows, n) items are in each list."""
        lists, items = self._entries
        rows, entries = np.nonzero(counted[:, items])
        size = len(self.members)
        return np.bincount(rows * size + lists[entries], minlength=len(counted) * size).reshape(len(counted), size)

    def allowed(self, selected: np.ndarray, seen: np.ndarray) -> np.ndarray:
        (lists, items), allowed = self._entries, np.ones(selected.shape, bool)
        rows, entries = np.nonzero((self._used(self.counted(selected, seen)) >= self._limits)[:, lists])
        allowed[rows, items[entries]] = False
        return allowed

    def with_copies(self, original: np.ndarray) -> Capacities:
        lists, items = self._entries
        for entry in np.flatnonzero(items > original[-1])[:1]:
            raise InputError(
                f"members[{lists[entry]}] has the item {items[entry]}, but the items are 0 to {original[-1]}."
            )
        if len(original) == original[-1] + 1:
            return self
        members = [np.flatnonzero(np.isin(original, own)).tolist() for own in self.members]
        return Capacities(members, self.limits, self.counts)

    def after(self, picks: Mapping[int, float], original: np.ndarray) -> Capacities:
        lists, items = self._entries
        times = np.bincount(self.counted_items(picks, original), minlength=original[-1] + 1)
        used = np.bincount(lists, times[items], len(self.members)).astype(np.int64)
        return Capacities(self.members, np.maximum(self._limits - used, 0).tolist(), self.counts)

    def _lists_of_items(self, n_items: int) -> np.ndarray:
        """(slots, n): the lists that each item is in, in rising order and padded with -1."""
        order = np.argsort(self._entries[1], kind="stable")
        lists, items = (part[order] for part in self._entries)
        slots = np.arange(len(items)) - np.searchsorted(items, items)
        table = np.full((slots.max(initial=0) + 1, n_items), -1)
        table[slots, items] = lists
        return table

    def most_picks(self, free: np.ndarray) -> int:
        """The rank, if the lists are laminar. Otherwise a count of the places that the picks must share."""
        if self.refunds:
            return int(free.sum())
        if not self.matroid:
            places = np.minimum(self._limits, self._used(free[None])[0]).sum()
            needs = np.bincount(self._entries[1], minlength=len(free))[free]
            return int(np.count_nonzero(np.sort(needs).cumsum() <= places))
        kept = free.copy()
        for items, limit in sorted(zip(self.members, self.limits, strict=True), key=lambda pair: len(pair[0])):
            own = np.array(items, np.int64)
            kept[own[kept[own]][limit:]] = False
        return int(kept.sum())

    def as_lists(self) -> tuple[Sequence[Sequence[int]], Sequence[int]]:
        return self.members, self.limits

    def as_edges(self, n_items: int) -> np.ndarray | None:
        two_each = (np.bincount(self._entries[1], minlength=n_items) == 2).all()
        return self._lists_of_items(n_items).T if two_each else None

    def ledger(self, n_items: int) -> Ledger | None:
        if np.bincount(self._entries[1]).max(initial=0) > _MOST_SLOTS:
            return None
        limits = np.minimum(self._limits, n_items)
        return capacities_ledger(self._lists_of_items(n_items)[None], limits[None], self.refunds)

    def inequalities(self, n_items: int) -> tuple[sparse.csr_array, np.ndarray]:
        matrix = sparse.csr_array((np.ones(len(self._entries[0])), self._entries), (len(self.members), n_items))
        return matrix, self._limits

    def why_barred(self, selected: np.ndarray, seen: np.ndarray, item: int) -> str:
        lists, items = self._entries
        full = self._used(self.counted(selected, seen)[None])[0] >= self._limits
        first = lists[(items == item) & full[lists]][0]
        return f"a group that it is in had reached its limit on {self.counts}, which is {self.limits[first]:,}"

    def in_words(self) -> str:
        return limits_in_words(self.limits, self.refunds)

    def to_dict(self) -> dict[str, Any]:
        counts = {"counts": self.counts} if self.refunds else {}
        return {"type": self.kind, "members": list(map(list, self.members)), "limits": list(self.limits), **counts}


def limits_in_words(limits: Sequence[int], refunds: bool) -> str:
    """A sentence on groups with these limits."""
    low, high = min(limits, default=0), max(limits, default=0)
    groups = "One group" if len(limits) == 1 else f"Each of {len(limits):,} groups"
    most = f"a limit of {low:,}" if low == high else f"a limit, from {low:,} to {high:,},"
    counted = "picks that work: one that fails gives its place back" if refunds else "picks"
    return f"{groups} has {most} on its {counted}."


def _listed(name: str, given: Any) -> list[Any]:
    if not isinstance(given, Iterable) or isinstance(given, str):
        raise InputError(f"{name} must be a list, not {given!r}.")
    return list(given)
