"""Limits on the picks from each group."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sspm_gym.constraints.ledger import Ledger
from sspm_gym.errors import unknown
from sspm_gym.utils import checks

_COUNTS = ("picks", "successes")


@dataclass(frozen=True)
class Partition:
    """Item i is in group groups[i], and at most limits[g] picks come from group g: a partition matroid.

    With counts="successes", a pick that showed 0 gives its place in the group back.
    """

    groups: Sequence[int]
    limits: Sequence[int]
    counts: str = "picks"

    kind: ClassVar = "partition"
    schema: ClassVar = {"groups": list[int], "limits": list[int], "counts": str}

    def __post_init__(self) -> None:
        limits = [checks.integer(f"limits[{group}]", limit) for group, limit in enumerate(self.limits)]
        groups = checks.indices("groups", self.groups, len(limits)).tolist()
        counts = str(self.counts).strip().lower()
        if counts not in _COUNTS:
            raise unknown("counts", self.counts, _COUNTS)
        vars(self).update(groups=tuple(groups), limits=tuple(limits), counts=counts)

    @property
    def refunds(self) -> bool:
        return self.counts == "successes"

    @property
    def version(self) -> int:
        return 2 if self.refunds else 1

    def with_copies(self, original: np.ndarray) -> Partition:
        checks.same_length("The constraint's groups", self.groups, original[-1] + 1, "items")
        return Partition(np.array(self.groups)[original].tolist(), self.limits, self.counts)

    def ledger(self) -> Ledger:
        n = len(self.groups)
        return Ledger(np.array([self.groups]), np.ones((1, n)), np.minimum([self.limits], n), self.refunds)

    def to_dict(self) -> dict[str, Any]:
        counts = {"counts": self.counts} if self.refunds else {}
        return {"type": self.kind, "groups": list(self.groups), "limits": list(self.limits), **counts}
