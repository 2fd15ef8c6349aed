"""Problems as stacked arrays: the form that the engine reads. A single problem is a stack of one."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sspm_gym.errors import InputError
from sspm_gym.objectives.kernels import is_compiled
from sspm_gym.outcomes.model import Posterior
from sspm_gym.problem.rules import Rules
from sspm_gym.utils.frozen import frozen, thawed


class Form(NamedTuple):
    """What all instances of a stack have in common."""

    objective: str
    n_items: int
    turns: int
    funds: bool = False
    target: bool = False
    rounds: bool = False


@dataclass(eq=False)
class Instances:
    """Problems of one form. Their arrays are read-only; only `assign` changes them."""

    form: Form
    data: Any  # the objective's
    posterior: Posterior
    rules: Rules
    installed: np.ndarray  # (I, n): each installed item's outcome, with -1 for 0; 0 for the others. (I, 0) if none
    n_elements: int
    memory_size: int
    # Gives the problem at a place in the stack. It holds no random key, since one would reveal the outcomes.
    problem: Callable[[int], Any] | None = None
    # (I,) of objects: each instance's constraints that have no ledger, as a tuple. None means that none has any.
    uncompiled: Any = None
    # (I, n, 2): each item's place in the unit square. None, or (I, 0, 2), where there is no map.
    places: Any = None

    def __post_init__(self) -> None:
        if self.uncompiled is None:
            self.uncompiled = np.full(len(self), None)
        if self.places is None:
            self.places = np.zeros((len(self), 0, 2))
        self._arrange(lambda array, _: array)

    def _arrange(self, change: Callable[[np.ndarray, Any], np.ndarray], other: Instances | None = None) -> None:
        """Replace each array by `change(it, the same array of other)`. `frozen` gives the C order that kernels need."""
        for name in ("data", "posterior", "rules"):
            mine, theirs = (_arrays(getattr(each, name)) for each in (self, other or self))
            arrays = (frozen(change(*pair)) for pair in zip(mine, theirs, strict=True))
            setattr(self, name, type(getattr(self, name))(*arrays))
        self.installed = frozen(change(self.installed, (other or self).installed))
        self.places = frozen(change(self.places, (other or self).places))
        self.uncompiled = change(self.uncompiled, (other or self).uncompiled)
        self.compiled_constraints = not any(self.uncompiled)
        self.opening: Any = None  # the engine keeps the first batch here
        # Whether one compiled kernel can play a whole turn.
        self.fused = is_compiled(self.data) and self.posterior.fusable and self.compiled_constraints
        self.fused &= not self.form.rounds

    def __len__(self) -> int:
        return len(self.rules.terms)

    @property
    def n_items(self) -> int:
        return self.form.n_items

    @property
    def log_size(self) -> int:
        """The most items that an episode can hold, installed ones too."""
        return min(self.n_items, self.form.turns + int(np.count_nonzero(self.installed, axis=1).max()))

    @cached_property
    def scale(self) -> np.ndarray:
        """For each instance, an upper bound on every expected gain, or 1 where nothing gains.

        With independent outcomes it is the largest expected gain of a first pick.
        """
        largest = self.posterior.largest_gains(self).max(axis=1)
        return np.where(largest > 0, largest, 1.0)

    @cached_property
    def mean_outcomes(self) -> np.ndarray:
        return np.einsum("ina,ina->in", self.rules.values, self.rules.probs)

    @cached_property
    def prices(self) -> np.ndarray:
        """(I, n): the costs, or ones."""
        return self.rules.costs if self.rules.costs.size else frozen(np.ones((len(self), self.n_items)))

    @cached_property
    def dearest(self) -> np.ndarray:
        return self.prices.max(axis=1)

    @cached_property
    def relative_prices(self) -> np.ndarray:
        return (self.prices / self.dearest[:, None]).astype(np.float32)

    def take(self, rows: np.ndarray) -> Instances:
        """A new stack of the given rows."""
        part = dataclasses.replace(self, problem=None)
        part._arrange(lambda array, _: array[rows])
        return part

    def assign(self, rows: np.ndarray, other: Instances) -> None:
        """Put `other` in the given rows of a stack that `take` made. Arrays grow where it is larger."""
        mine, theirs = ((*each.form[:3], *_features(each)) for each in (self, other))
        if mine != theirs:
            raise InputError(
                "Every instance from one generator must have the same objective type, number of items and "
                f"budget, and be alike in kind, but it gave {mine} and then {theirs}."
            )
        if type(self.data) is not type(other.data):
            raise InputError(
                "This generator's instances need dense storage at times and sparse at others. Give them all "
                "the same number of elements (weights of 0 pad them), and the same type of matrix."
            )
        values = self.rules.values
        self._arrange(lambda array, new: _put(array, rows, new, "edge" if array is values else "constant"), other)
        self.n_elements = max(self.n_elements, other.n_elements)
        self.memory_size = max(self.memory_size, other.memory_size)
        vars(self).pop("prices", None)
        for name in vars(self).keys() & {"scale", "mean_outcomes", "dearest", "relative_prices"}:
            getattr(self, name)[rows] = getattr(other, name)

    def same(self, rows: np.ndarray, other: Instances, other_rows: np.ndarray) -> bool:
        """Whether these rows hold the same instances as those rows of `other`."""
        mine, theirs = (
            [*each.data, *_arrays(each.posterior), *each.rules, each.installed] if each.form == self.form else []
            for each in (self, other)
        )
        pairs = set(zip(rows.tolist(), other_rows.tolist(), strict=True))
        if any((self.uncompiled[row] or ()) != (other.uncompiled[other_row] or ()) for row, other_row in pairs):
            return False
        return len(mine) == len(theirs) and all(
            np.array_equal(a[row], b[other_row]) for row, other_row in pairs for a, b in zip(mine, theirs, strict=True)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Instances, tuple(getattr(self, field.name) for field in dataclasses.fields(self))


class _Owned(Instances):
    """A second handle on a stack, with all its attributes in common but `problem`."""

    __slots__ = ("problem",)


def owned(stack: Instances, problem: Any) -> Instances:
    """The stack of one problem, in a form that keeps the problem alive. The problem must hold it only weakly.

    A cycle between the two would keep large arrays in memory until the garbage collector next ran.
    """
    handle = object.__new__(_Owned)
    handle.__dict__, handle.problem = vars(stack), [problem].__getitem__
    return handle


def _arrays(part: Any) -> list[np.ndarray]:
    return list(part) if isinstance(part, tuple) else [getattr(part, each.name) for each in dataclasses.fields(part)]


def _features(stack: Instances) -> list[str]:
    form, posterior = stack.form, stack.posterior
    has = {"costs": stack.rules.costs.size, "funds": form.funds, "a target": form.target, "rounds": form.rounds}
    return [name for name, present in has.items() if present] + [type(posterior).__name__] * (not posterior.independent)


def stack(problems: list[Any], singles: list[Instances]) -> Instances:
    """One stack from a stack of one for each problem."""
    result = singles[0].take(np.zeros(len(singles), np.int64))
    for row, single in enumerate(singles[1:], 1):
        result.assign(np.array([row]), single)
    result.problem = problems.__getitem__
    return result


def in_unit_square(coordinates: np.ndarray) -> np.ndarray:
    """Points (n, 2) as they are if they lie in the unit square, and else moved and scaled alike on both axes to fit."""
    if coordinates.min() >= 0 and coordinates.max() <= 1:
        return coordinates
    moved = coordinates - coordinates.min(axis=0)
    return moved / (moved.max() or 1)


def widened(array: np.ndarray, shape: Any, mode: Any = "constant") -> np.ndarray:
    """`array`, padded at the end of each axis after the first to at least `shape`."""
    if not array.shape[-1] and array.ndim == 2:
        return np.zeros((len(array), *shape), array.dtype)
    if all(size <= now for size, now in zip(shape, array.shape[1:], strict=True)):
        return array
    return np.pad(
        array, [(0, 0), *((0, max(size - now, 0)) for size, now in zip(shape, array.shape[1:], strict=True))], mode
    )


def _put(target: np.ndarray, rows: np.ndarray, source: np.ndarray, mode: str) -> np.ndarray:
    target = thawed(widened(target, source.shape[1:], mode))
    target[rows] = widened(source, target.shape[1:], mode)
    return target
