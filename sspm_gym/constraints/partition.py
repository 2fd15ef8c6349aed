"""Limits on the picks from each group."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from sspm_gym.constraints.base import CheckedConstraint, checked_counts
from sspm_gym.constraints.capacities import limits_in_words
from sspm_gym.constraints.ledger import Ledger
from sspm_gym.utils import checks


@dataclass(frozen=True)
class Partition(CheckedConstraint):
    """Item i is in group groups[i], and at most limits[g] picks come from group g: a partition matroid.

    With counts="successes", a pick that showed 0 gives its place in the group back.
    """

    groups: Sequence[int]
    limits: Sequence[int]
    counts: str = "picks"

    kind: ClassVar = "partition"
    schema: ClassVar = {"groups": list[int], "limits": list[int], "counts": str}
    matroid = True

    def __post_init__(self) -> None:
        limits = [checks.integer(f"limits[{group}]", limit) for group, limit in enumerate(self.limits)]
        groups = checks.indices("groups", self.groups, len(limits)).tolist()
        counts = checked_counts(self.counts)
        refunds = counts == "successes"
        vars(self).update(groups=tuple(groups), limits=tuple(limits), counts=counts)
        vars(self).update(refunds=refunds, version=1 + refunds)

    @cached_property
    def _arrays(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(self.groups), np.minimum(self.limits, len(self.groups))

    def allowed(self, selected: np.ndarray, seen: np.ndarray) -> np.ndarray:
        (groups, limits), (rows, items) = self._arrays, np.nonzero(self.counted(selected, seen))
        used = np.bincount(rows * len(limits) + groups[items], minlength=len(selected) * len(limits))
        return (used.reshape(len(selected), len(limits)) < limits)[:, groups]

    def with_copies(self, original: np.ndarray) -> Partition:
        checks.same_length("The constraint's groups", self.groups, original[-1] + 1, "items")
        return Partition(np.array(self.groups)[original].tolist(), self.limits, self.counts)

    def after(self, picks: Mapping[int, float], original: np.ndarray) -> Partition:
        used = np.bincount(self._arrays[0][self.counted_items(picks, original)], minlength=len(self.limits))
        return Partition(
            self.groups, [max(a - b, 0) for a, b in zip(self.limits, used.tolist(), strict=True)], self.counts
        )

    def most_picks(self, free: np.ndarray) -> int:
        groups, limits = self._arrays
        sizes = np.bincount(groups[free], minlength=len(limits))
        return int(sizes.sum() if self.refunds else np.minimum(sizes, limits).sum())

    def as_partition(self) -> Partition:
        return self

    def as_lists(self) -> tuple[Sequence[Sequence[int]], Sequence[int]]:
        members: list[list[int]] = [[] for _ in self.limits]
        for item, group in enumerate(self.groups):
            members[group].append(item)
        return members, self.limits

    def ledger(self, n_items: int) -> Ledger:
        groups, limits = self._arrays
        return Ledger(groups[None], np.ones((1, len(groups))), limits[None], self.refunds)

    def why_barred(self, selected: np.ndarray, seen: np.ndarray, item: int) -> str:
        return "the limit of its group was reached"

    def in_words(self) -> str:
        return limits_in_words(self.limits, self.refunds)

    def to_dict(self) -> dict[str, Any]:
        counts = {"counts": self.counts} if self.refunds else {}
        return {"type": self.kind, "groups": list(self.groups), "limits": list(self.limits), **counts}
