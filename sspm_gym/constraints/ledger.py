"""The form of a constraint that compiled code reads. A contract test holds it to the constraint's `allowed`."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse


class Ledger(NamedTuple):
    """Each item draws its charge from one account, and may be picked while that account can pay.

    The first axis counts instances.
    """

    accounts: np.ndarray  # (I, n)
    charges: np.ndarray  # (I, n)
    capacity: np.ndarray  # (I, accounts)
    refunds: bool = False  # whether a pick that showed 0 gets its charge back

    def inequalities(self) -> tuple[sparse.csr_array, np.ndarray]:
        """For the first instance: the charge of each item on each account, and the accounts' capacities."""
        n = self.accounts.shape[1]
        entries = self.charges[0], (self.accounts[0], np.arange(n))
        return sparse.csr_array(entries, (self.capacity.shape[1], n)), self.capacity[0]


def tolerance(limit: Any) -> Any:
    """A sum this near to funds or a target counts as equal. The second term is the rounding error of large sums."""
    return 1e-9 + 1e-13 * abs(limit)
