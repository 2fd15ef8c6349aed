"""A user's own `Constraint`, with its answers checked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sspm_gym.constraints.base import CheckedConstraint, Constraint
from sspm_gym.errors import InputError
from sspm_gym.utils.nodes import Nodes, checked_nodes


@dataclass
class CustomConstraint(CheckedConstraint):
    """`earlier` holds picks that the problem now lists as installed, and that the user's rule must still count."""

    own: Constraint
    earlier: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        self.matroid = self.hereditary = bool(self.own.matroid)
        self.refunds = not self.matroid

    @property
    def public(self) -> Constraint:
        return self if self.earlier else self.own

    def _with_earlier(self, selected: np.ndarray) -> np.ndarray:
        selected = selected.copy()
        selected[:, list(self.earlier)] = True
        return selected

    def graph_nodes(self, selected: np.ndarray, seen: np.ndarray) -> list[Nodes]:
        given = self.own.graph_nodes(self._with_earlier(selected), seen.copy())
        return checked_nodes(f"{type(self.own).__name__}.graph_nodes", given, *selected.shape)

    def allowed(self, selected: np.ndarray, seen: np.ndarray) -> np.ndarray:
        answer = np.asarray(self.own.allowed(self._with_earlier(selected), seen.copy()))
        if answer.shape != selected.shape or answer.dtype != bool:
            raise InputError(
                f"{type(self.own).__name__}.allowed must return an array of bool with the shape {selected.shape}, "
                f"which is (rows, items), not of {answer.dtype} with the shape {answer.shape}."
            )
        return answer

    def after(self, picks: Mapping[int, float], original: np.ndarray) -> CustomConstraint:
        return CustomConstraint(self.own, (*self.earlier, *picks))

    def why_barred(self, selected: np.ndarray, seen: np.ndarray, item: int) -> str:
        return f"the constraint {type(self.own).__name__} does not allow it"

    def in_words(self) -> str:
        return f"The picks must meet the constraint {type(self.own).__name__}."


def as_checked(given: Any) -> CheckedConstraint:
    """A built-in constraint as it is, and a user's wrapped. A subclass with its own `allowed` is a user's."""
    if not isinstance(given, Constraint):
        raise InputError(
            "A constraint must be an instance of sspm_gym.Constraint, such as sspm_gym.Partition(groups, limits), "
            f"not {given!r}."
        )
    if isinstance(given, CheckedConstraint) and given.allowed.__module__.startswith(str(__package__)):
        return given
    return CustomConstraint(given)
