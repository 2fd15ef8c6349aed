"""Any Python callable as an objective. The memory is x itself, then f(x) − f(0)."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sspm_gym.errors import InputError
from sspm_gym.objectives.base import CompiledObjective
from sspm_gym.objectives.kernels import implement


class Calls(NamedTuple):
    interpreted: np.ndarray  # of Function objects


def _rise(data: Calls, instance: int, memory: np.ndarray, item: int, x: float, commit: bool) -> float:
    if x == 0:
        return 0.0
    objective, after = data.interpreted[instance], memory[:-1].copy()
    after[item] = x
    height, before = objective(after) - objective.offset, memory[-1]
    if commit:
        memory[item], memory[-1] = x, height
    return height - before


implement(Calls, _rise, lambda *arguments: None)


class Function(CompiledObjective):
    """f(x) = function(x), where x holds one outcome for each item, and 0 where none was picked."""

    kind = "callable"
    n_elements = 0
    foreign = True

    def __init__(self, function: Callable[[np.ndarray], float], n_items: int) -> None:
        self.function, self.n_items = function, n_items

    def __call__(self, x: np.ndarray) -> float:
        try:
            value = float(self.function(x.copy()))
        except Exception as error:
            raise InputError(f"The objective raised {type(error).__name__} at {_at(x)}: {error}") from error
        if not math.isfinite(value):
            shown = "NaN" if math.isnan(value) else "infinity"
            raise InputError(f"The objective returned {shown} at {_at(x)}; it must return a finite number.")
        return value

    @cached_property
    def offset(self) -> float:  # type: ignore[override]
        return self(np.zeros(self.n_items))

    def pack(self) -> Calls:
        return Calls(np.array([self], dtype=object))

    def memory_size(self, picks: int) -> int:
        return self.n_items + 1

    def evaluate(self, items: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
        """One call for each row, where the default makes one for each outcome."""
        values = np.empty(len(outcomes))
        for row, (listed, shown) in enumerate(zip(np.broadcast_to(items, outcomes.shape), outcomes, strict=True)):
            x = np.zeros(self.n_items)
            np.maximum.at(x, listed, shown)
            values[row] = self(x)
        return values

    def take(self, items: np.ndarray) -> Function:
        def on_part(part: np.ndarray) -> float:
            x = np.zeros(self.n_items)
            np.maximum.at(x, items, part)
            return self.function(x)

        return Function(on_part, len(items))

    def to_dict(self) -> dict[str, Any]:
        raise unsaved()


def unsaved() -> InputError:
    return InputError(
        "A problem whose objective is a Python class or callable cannot be saved, since a problem file holds no "
        "code. Use sspm_gym.register in a module, and name it as module:Id-v0."
    )


def _at(x: np.ndarray) -> str:
    return f"x = {np.array2string(x, threshold=20, separator=', ', precision=4, max_line_width=10**6)}"
