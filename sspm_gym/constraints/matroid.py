"""A check that a constraint is a matroid, as `pipage` and greedy's guarantee of one half assume."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sspm_gym.constraints.base import CheckedConstraint, Constraint
from sspm_gym.constraints.custom import as_checked
from sspm_gym.constraints.feasibility import allowed_by
from sspm_gym.utils import checks, limits

# Up to this many items, every allowed set is tested. Beyond, each test looks at a sample of the next picks.
_LISTED_ITEMS, _SAMPLED_PICKS = 12, 64


@dataclass(frozen=True)
class MatroidWitness:
    """Two lists of picks that break a property. `str` of it says how.

    "hereditary": `first` may be picked in that order, but `second`, which is some or all of those items, may not.
    "exchange": both are allowed and `second` is the larger, but none of its items may join `first`.
    "outcomes": after `first`, whether the item in `second` is allowed depends on what they showed.
    """

    property: str
    first: list[int]
    second: list[int]

    def __str__(self) -> str:
        broken = {
            "hereditary": "the picks {0} are allowed in that order, but {1} are not",
            "exchange": "the sets {0} and {1} are both allowed, but no item of the larger can join the smaller",
            "outcomes": "after the picks {0}, their outcomes decide whether {1} is allowed",
        }
        return f"The constraint is not a matroid: {broken[self.property].format(self.first, self.second)}."


def check_matroid(constraint: Constraint, n_items: int, trials: int = 2000, seed: int = 0) -> MatroidWitness | None:
    """Look for a proof that the sets which a constraint allows do not form a matroid.

    Returns a witness, or None if none was found. Up to 12 items every allowed set is tested, so None is a proof.
    With more, `trials` sets are tested, which lie along random episodes.
    """
    limits.ITEMS.check(checks.integer("n_items", n_items, 1), "The constraint")
    checked, listed = as_checked(constraint).with_copies(np.arange(n_items)), n_items <= _LISTED_ITEMS
    rng, found = np.random.default_rng(checks.integer("seed", seed)), set[frozenset[int]]()
    waiting: list[list[int]] = [[]]
    for _ in range(2**n_items if listed else checks.integer("trials", trials, 1)):
        picks = waiting.pop()
        items = np.flatnonzero(_allowed_after(checked, n_items, [picks])[0])
        items = items if listed else rng.permutation(items)[:_SAMPLED_PICKS]
        if witness := _witness_at(checked, n_items, picks, items.tolist()):
            return witness
        if not listed:
            waiting.append([*picks, int(items[0])] if len(items) else [])
            continue
        for grown in ([*picks, item] for item in items.tolist()):
            if frozenset(grown) not in found:
                found.add(frozenset(grown))
                waiting.append(grown)
        if not waiting:
            break
    return None


def _allowed_after(
    constraint: CheckedConstraint, n_items: int, sets: list[list[int]], outcome: float = np.nan
) -> np.ndarray:
    """(sets, n): what may follow each of some equally long lists of picks, if they all showed `outcome`."""
    selected = np.zeros((len(sets), n_items), bool)
    np.put_along_axis(selected, np.array(sets, np.int64), True, axis=1)
    return allowed_by([constraint], selected, np.where(selected, outcome, np.nan))


def _witness_at(constraint: CheckedConstraint, n: int, picks: list[int], items: list[int]) -> MatroidWitness | None:
    """Test the axioms on the next two picks. If they hold after every allowed set, they hold in full."""
    now = _allowed_after(constraint, n, [picks])[0]
    # A constraint that is known to count successes is a matroid on those.
    for outcome in (1.0,) if constraint.refunds and constraint.hereditary else (1.0, 0.0):
        for item in np.flatnonzero(_allowed_after(constraint, n, [picks], outcome)[0] != now)[:1].tolist():
            return MatroidWitness("outcomes", picks, [item])
    if not items:
        return None
    then = _allowed_after(constraint, n, [[*picks, item] for item in items])
    for row, item in np.argwhere(then & ~now)[:1].tolist():
        return MatroidWitness("hereditary", [*picks, items[row], item], [*picks, item])
    pairs = then[:, items]
    for a, b in np.argwhere(pairs & ~pairs.T)[:1].tolist():
        return MatroidWitness("hereditary", [*picks, items[a], items[b]], [*picks, items[b], items[a]])
    # No item a may be barred beside both of two items b and c that go together.
    barred = now & ~then
    barred[np.arange(len(items)), items] = False
    for a, c in np.argwhere((barred[:, items].astype(np.float32) @ then > 0) & barred)[:1].tolist():
        b = np.flatnonzero(barred[a, items] & then[:, c])[0]
        return MatroidWitness("exchange", [*picks, items[a]], [*picks, items[b], c])
    return None
