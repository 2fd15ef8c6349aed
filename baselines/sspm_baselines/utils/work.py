"""A budget of counted work, which stops a search at the same point in every run and on every machine.

Work is counted in *operations*: about one number read or written by compiled code, or a nanosecond. A solver calls
`spend` as it goes. That does nothing unless a caller has opened a budget with `limited` or `attempt`.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NoReturn, TypeVar

from sspm_gym.engine.batch import row_numbers
from sspm_gym.engine.gains import pending_counts
from sspm_gym.engine.state import State
from sspm_gym.objectives.kernels import is_compiled
from sspm_gym.problem.traits import MOST_LISTED_WAYS

# The operations in about a second of one core.
SECOND = 1e9
# One call into NumPy or a kernel, with the Python around it.
CALL = 10_000
_SAMPLED_WAYS = 256

T = TypeVar("T")


class OutOfWorkError(Exception):
    """The budget is spent."""


# What ends a search early. It then reports what it has proved.
STOPS = (OutOfWorkError, KeyboardInterrupt)


@dataclass
class Budget:
    left: float


_budgets: ContextVar[tuple[Budget, ...]] = ContextVar("budgets", default=())


@contextmanager
def limited(operations: float) -> Iterator[Budget]:
    """Within this block, `spend` raises once so many operations are spent. Enclosing budgets are charged too."""
    token = _budgets.set((*_budgets.get(), budget := Budget(operations)))
    try:
        yield budget
    finally:
        _budgets.reset(token)


def attempt(operations: float, task: Callable[[], T]) -> T | None:
    """The result of `task`, or None if it needs more operations than these, or than an enclosing budget has."""
    try:
        with limited(operations):
            return task()
    except OutOfWorkError:
        return None


def left() -> float:
    """The operations that may still be spent."""
    return min((budget.left for budget in _budgets.get()), default=math.inf)


def spend(operations: float) -> None:
    """Charge for work that is about to be done, or raise `OutOfWorkError`. Refused work costs only what was left."""
    if math.isinf(allowed := left()):
        return
    for budget in _budgets.get():
        budget.left -= min(operations, allowed)
    if operations >= allowed:
        raise OutOfWorkError


def raise_stop() -> NoReturn:
    """For a caller that cannot use an unfinished search: raise again what stopped it."""
    raise OutOfWorkError if left() <= 0 else KeyboardInterrupt


def of_gains(state: State, copies: int = 1) -> float:
    """The operations of `state.repeat(copies).gains()`, which averages over the outcomes of the pending picks."""
    stack, pending = state.instances, int(pending_counts(state.batch).max(initial=0))
    ways = stack.posterior.most_ways(stack, pending) if pending else 1
    entries = sum(getattr(array, "size", 0) for array in stack.data) / len(stack)
    each = entries + 10 * stack.n_items + row_numbers(stack) if is_compiled(stack.data) else CALL * stack.n_items
    return 3 * CALL + copies * len(state) * (ways if ways <= MOST_LISTED_WAYS else _SAMPLED_WAYS) * each
