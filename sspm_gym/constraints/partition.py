"""Limits on the picks from each group."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from sspm_gym.constraints.base import CheckedConstraint
from sspm_gym.constraints.ledger import Ledger
from sspm_gym.errors import unknown
from sspm_gym.utils import checks

_COUNTS = ("picks", "successes")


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
        counts = str(self.counts).strip().lower()
        if counts not in _COUNTS:
            raise unknown("counts", self.counts, _COUNTS)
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
        counted = original[[item for item, x in picks.items() if x or not self.refunds]]
        used = np.bincount(self._arrays[0][counted], minlength=len(self.limits))
        return Partition(self.groups, np.maximum(self.limits - used, 0).tolist(), self.counts)

    def most_picks(self, free: np.ndarray) -> int:
        groups, limits = self._arrays
        sizes = np.bincount(groups[free], minlength=len(limits))
        return int(sizes.sum() if self.refunds else np.minimum(sizes, limits).sum())

    def as_partition(self) -> Partition:
        return self

    def ledger(self) -> Ledger:
        groups, limits = self._arrays
        return Ledger(groups[None], np.ones((1, len(groups))), limits[None], self.refunds)

    def why_barred(self, selected: np.ndarray, seen: np.ndarray, item: int) -> str:
        return "the limit of its group was reached"

    def to_dict(self) -> dict[str, Any]:
        counts = {"counts": self.counts} if self.refunds else {}
        return {"type": self.kind, "groups": list(self.groups), "limits": list(self.limits), **counts}
