"""The form of a constraint that compiled code reads. A contract test holds it to the constraint's `allowed`."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse


class Ledger(NamedTuple):
    """Each item draws its charge from an account, and may be picked while that account can pay.

    The first axis counts instances. An item that draws on several accounts has a *slot* for each.
    """

    accounts: np.ndarray  # (I, n), or (I, slots, n)
    charges: np.ndarray  # of the same shape
    capacity: np.ndarray  # (I, accounts)
    refunds: bool = False  # whether a pick that showed 0 gets its charge back

    def inequalities(self) -> tuple[sparse.csr_array, np.ndarray]:
        """Each item's charge on each account, and the capacities, for the first instance. It needs a single slot."""
        n = self.accounts.shape[1]
        entries = self.charges[0], (self.accounts[0], np.arange(n))
        return sparse.csr_array(entries, (self.capacity.shape[1], n)), self.capacity[0]


def linked_slots(accounts: np.ndarray, first_slot: int) -> np.ndarray:
    """For each entry of `accounts` (I, slots, n), the next entry with the same account, as slot × 2^32 + item.

    The last leads back to the first, so a walk from any entry meets all that share its account. The slots are
    numbered from `first_slot`.
    """
    flat = accounts.reshape(len(accounts), -1)
    order, places = np.argsort(flat, axis=1, kind="stable"), np.arange(flat.shape[1])
    ranked = np.take_along_axis(flat, order, axis=1)
    first = np.maximum.accumulate(np.where(np.diff(ranked, prepend=-1) != 0, places, 0), axis=1)
    following = np.take_along_axis(order, np.where(np.diff(ranked, append=-1) != 0, first, places + 1), axis=1)
    slot, item = np.divmod(following, accounts.shape[2])
    np.put_along_axis(links := np.empty_like(order), order, (slot + first_slot << 32) + item, axis=1)
    return links.reshape(accounts.shape)


def tolerance(limit: Any) -> Any:
    """A sum this near to funds or a target counts as equal. The second term is the rounding error of large sums."""
    return 1e-9 + 1e-13 * abs(limit)
