"""All the constraints of one problem together."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from sspm_gym.constraints.base import CheckedConstraint
from sspm_gym.constraints.capacities import Capacities
from sspm_gym.constraints.funds import Funds
from sspm_gym.constraints.partition import Partition
from sspm_gym.constraints.unavailable import Unavailable


def allowed_by(constraints: Iterable[CheckedConstraint], selected: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """(rows, n): True for the items that are not picked, and that every constraint allows."""
    allowed = ~selected
    for constraint in constraints:
        allowed &= constraint.allowed(selected, seen)
    return allowed


class Feasibility:
    """`constraints` holds those `given`, after one for any `unavailable` items. `parts` holds the `funds` too.

    The budget is no part of it: that is the number of turns.
    """

    def __init__(
        self, n_items: int, given: Sequence[CheckedConstraint], unavailable: Sequence[int], funds: Funds | None
    ) -> None:
        self.constraints = (Unavailable([unavailable], [0]), *given) if unavailable else tuple(given)
        self.funds, self.parts = funds, self.constraints if funds is None else (*self.constraints, funds)
        self.hereditary = all(part.hereditary for part in self.parts)
        self.refunds = any(part.refunds for part in self.parts)
        # The next two leave the funds aside. A matroid stays one when items are removed.
        single = _as_one(given) if given else Partition([0] * n_items, [n_items])
        self.matroid = single is not None and single.matroid
        self.partition = _as_partition(single, n_items, unavailable) if single and self.matroid else None
        # The engine keeps the ledgers in compiled code, and calls `allowed` of the other constraints.
        kept = (self.partition,) if self.partition and self.constraints else self.constraints
        ledgers = [constraint.ledger(n_items) for constraint in kept]
        self.ledgers = [ledger for ledger in ledgers if ledger is not None]
        self.uncompiled = tuple(each for each, ledger in zip(kept, ledgers, strict=True) if ledger is None)
        self._bounding = self.parts if single is None or len(given) < 2 else (single, *self.parts)

    def most_picks(self, free: np.ndarray) -> int:
        """An upper bound on how many of the `free` (n,) items one episode can pick."""
        return min([int(free.sum()), *(part.most_picks(free) for part in self._bounding)])

    def why_barred(self, selected: np.ndarray, seen: np.ndarray, item: int) -> str:
        """A clause on why an item that was not picked is not allowed, for `selected` and `seen` of one row."""
        parts = self.parts if self.funds is None else (self.funds, *self.constraints)
        barring = (part for part in parts if not part.allowed(selected, seen)[0, item])
        return next(
            (part.why_barred(selected[0], seen[0], item) for part in barring), "the constraints do not allow it"
        )


def _as_one(constraints: Sequence[CheckedConstraint]) -> CheckedConstraint | None:
    """One constraint that allows what all of these do, if there is one such."""
    if len(constraints) == 1:
        return constraints[0]
    forms = [form for constraint in constraints if (form := constraint.as_lists()) is not None]
    if len(forms) < len(constraints) or len({constraint.refunds for constraint in constraints}) > 1:
        return None
    members = [items for lists, _ in forms for items in lists]
    limits = [limit for _, own in forms for limit in own]
    return Capacities(members, limits, "successes" if constraints[0].refunds else "picks")


def _as_partition(constraint: CheckedConstraint, n_items: int, unavailable: Sequence[int]) -> Partition | None:
    """The constraint as a partition, if it is one. The unavailable items form a last group, with a limit of 0."""
    partition = constraint.as_partition()
    if partition is None and (form := constraint.as_lists()) is not None:
        members, limits = form
        group_of = {item: group for group, items in enumerate(members) for item in items}
        if len(group_of) == sum(map(len, members)):
            groups = [group_of.get(item, len(limits)) for item in range(n_items)]
            partition = Partition(groups, [*limits, n_items], "successes" if constraint.refunds else "picks")
    if partition is None or not unavailable:
        return partition
    groups = list(partition.groups)
    for item in unavailable:
        groups[item] = len(partition.limits)
    return Partition(groups, [*partition.limits, 0], partition.counts)
