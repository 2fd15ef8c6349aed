"""The constraints and the goal of a stack of instances, in the form that the kernels read."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sspm_gym.constraints.funds import funds_ledger
from sspm_gym.constraints.ledger import Ledger, linked_slots, tolerance

# Each array adds to the cost of calling a kernel, so the scalars of an instance share one record.
TERMS = np.dtype(
    [
        ("offset", np.float64),  # f(0)
        ("target", np.float64),  # infinite if there is none
        ("enough", np.float64),  # the least value that counts as the target
        ("waste", np.float64),  # what a wasted turn costs
        ("turns", np.int64),
        ("round_size", np.int64),
    ]
)
# One slot of a ledger: its largest charge, whether a failure is refunded, and whether it has `links`.
LEDGER = np.dtype([("peak", np.float64), ("refunds", np.int32), ("linked", np.int32)])


class Rules(NamedTuple):
    """The first axis counts instances. Funds, if there are any, are account 0."""

    values: np.ndarray  # (I, n, atoms): what each item may show
    probs: np.ndarray  # and with what chance, before anything is seen
    costs: np.ndarray  # (I, n), or (I, 0) where prices play no part
    terms: np.ndarray  # (I,) of TERMS
    ledgers: np.ndarray  # (I, slots) of LEDGER
    accounts: np.ndarray  # (I, slots, n)
    charges: np.ndarray
    capacity: np.ndarray  # (I, accounts)
    links: np.ndarray  # (I, slots, n) as `linked_slots` gives them, or (I, 0, n) if no ledger has several slots


def pass_or_fail(success: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `values` and `probs` of items that work with the chances `success` (I, n)."""
    return np.tile([0.0, 1.0], (*success.shape, 1)), np.stack([1 - success, success], axis=2)


def make_rules(
    values: np.ndarray,
    probs: np.ndarray,
    budget: int | None = None,
    costs: Any = None,
    funds: Any = None,
    target: Any = None,
    round_size: int | None = None,
    constraints: Sequence[Ledger] = (),
    offset: Any = 0.0,
    refunds: bool = False,
) -> Rules:
    """Rules from the arguments of `Problem`, where `costs`, `funds` and `target` have a first axis of instances.

    With `refunds`, a pick that showed 0 gets its price back.
    """
    count, n, _ = values.shape
    if costs is None:
        costs = np.ones((count, 0 if funds is None and target is None else n))
    terms = np.zeros(count, TERMS)
    terms["offset"], terms["turns"], terms["round_size"] = offset, budget or n, round_size or 1
    terms["target"], terms["waste"] = (np.inf, 0) if target is None else (target, costs.max(axis=1))
    terms["enough"] = np.inf if target is None else target - tolerance(target)
    books = [*([] if funds is None else [funds_ledger(costs, funds, refunds)]), *constraints]
    return Rules(values, probs, np.asarray(costs, float), terms, *_joined(books, count, n))


def _joined(books: Sequence[Ledger], count: int, n: int) -> tuple[np.ndarray, ...]:
    """The last five arrays of `Rules`: the ledgers' slots one after another, and likewise their accounts."""
    sizes = [book.accounts[0].size // n for book in books]
    ledgers, shape = np.zeros((count, sum(sizes)), LEDGER), (count, sum(sizes), n)
    accounts, charges, capacity = np.zeros(shape, np.int64), np.zeros(shape), np.zeros((count, 0))
    links = np.zeros(shape if sum(sizes) > len(sizes) else (count, 0, n), np.int64)
    for book, first, size in zip(books, np.cumsum([0, *sizes]).tolist(), sizes, strict=False):
        own = slice(first, first + size)
        accounts[:, own] = book.accounts.reshape(count, size, n) + capacity.shape[1]
        charges[:, own], capacity = book.charges.reshape(count, size, n), np.hstack([capacity, book.capacity])
        ledgers["peak"][:, own], ledgers["refunds"][:, own] = charges[:, own].max(axis=2), book.refunds
        if size > 1:
            ledgers["linked"][:, own], links[:, own] = True, linked_slots(accounts[:, own], first)
    return ledgers, accounts, charges, capacity, links
