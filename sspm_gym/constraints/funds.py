"""Funds: the most that all picks may cost."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np
from scipy import sparse

from sspm_gym.constraints.base import CheckedConstraint
from sspm_gym.constraints.ledger import Ledger, tolerance


def funds_ledger(costs: np.ndarray, funds: np.ndarray, refunds: bool = False) -> Ledger:
    """One account for all items. `costs` is (I, n) and `funds` (I,)."""
    return Ledger(np.zeros(costs.shape, np.int64), costs, (funds + tolerance(funds))[:, None], refunds)


@dataclass(frozen=True, eq=False)
class Funds(CheckedConstraint):
    """The `prices` (n,) of the picks sum to at most `amount`. With `refunds`, a pick that showed 0 is not paid."""

    prices: np.ndarray
    amount: float
    refunds: bool = False

    def left(self, selected: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """For each row, what may still be spent, with the tolerance."""
        return self.amount + tolerance(self.amount) - self.counted(selected, seen) @ self.prices

    def allowed(self, selected: np.ndarray, seen: np.ndarray) -> np.ndarray:
        return self.prices <= self.left(selected, seen)[:, None]

    def after(self, picks: Mapping[int, float], original: np.ndarray) -> Funds:
        # In decimals: what is left of large funds would carry their rounding error, but not their tolerance.
        spent = sum(Decimal(str(self.prices[item])) for item in self.counted_items(picks, np.arange(len(original))))
        return replace(self, amount=float(Decimal(str(self.amount)) - spent))

    def most_picks(self, free: np.ndarray) -> int:
        totals = self.prices[free] if self.refunds else np.cumsum(np.sort(self.prices[free]))
        return int(np.count_nonzero(totals <= self.amount + tolerance(self.amount)))

    def ledger(self, n_items: int) -> Ledger:
        return funds_ledger(self.prices[None], np.array([self.amount]), self.refunds)

    def inequalities(self, n_items: int) -> tuple[sparse.csr_array, np.ndarray]:
        """As shares of the funds, since the tolerances of linear solvers are absolute."""
        return sparse.csr_array(self.prices[None] / self.amount), self.ledger(n_items).capacity[0] / self.amount

    def why_barred(self, selected: np.ndarray, seen: np.ndarray, item: int) -> str:
        left = round(float(self.left(selected, seen) - tolerance(self.amount)), 8) + 0.0
        return f"it costs {self.prices[item]:,.9g}, and only {left:,.9g} of the funds is left"

    def in_words(self) -> str:
        return f"The picks{' that work' * self.refunds} may cost at most {self.amount:,.12g}."
