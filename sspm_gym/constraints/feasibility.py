"""All the constraints of one problem together."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from sspm_gym.constraints.base import CheckedConstraint
from sspm_gym.constraints.funds import Funds
from sspm_gym.constraints.partition import Partition


def allowed_by(constraints: Iterable[CheckedConstraint], selected: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """(rows, n): True for the items that are not picked, and that every constraint allows."""
    allowed = ~selected
    for constraint in constraints:
        allowed &= constraint.allowed(selected, seen)
    return allowed


class Feasibility:
    """The `constraints`, and the `funds` if there are any. `parts` holds both. The budget is the number of turns."""

    def __init__(self, n_items: int, constraints: Iterable[CheckedConstraint], funds: Funds | None) -> None:
        self.constraints, self.funds = tuple(constraints), funds
        self.parts = self.constraints if funds is None else (*self.constraints, funds)
        self.hereditary = all(part.hereditary for part in self.parts)
        self.refunds = any(part.refunds for part in self.parts)
        # The engine keeps the ledgers in compiled code, and calls `allowed` of the other constraints.
        ledgers = [constraint.ledger() for constraint in self.constraints]
        self.ledgers = [ledger for ledger in ledgers if ledger is not None]
        self.uncompiled = tuple(each for each, ledger in zip(self.constraints, ledgers, strict=True) if ledger is None)
        # The next two leave the funds aside.
        self.matroid = len(self.constraints) <= 1 and all(each.matroid for each in self.constraints)
        first = self.constraints[0] if self.constraints else Partition([0] * n_items, [n_items])
        self.partition: Partition | None = first.as_partition() if self.matroid else None

    def why_barred(self, selected: np.ndarray, seen: np.ndarray, item: int) -> str:
        """A clause on why an item that was not picked is not allowed, for `selected` and `seen` of one row."""
        barring = (part for part in self.parts[::-1] if not part.allowed(selected, seen)[0, item])
        return next(
            (part.why_barred(selected[0], seen[0], item) for part in barring), "the constraints do not allow it"
        )
