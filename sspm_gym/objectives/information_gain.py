"""What noisy sensors tell about a Gaussian field.

The memory holds the number of readings, the variance that they explain at each sensor, and one row of the
incremental Cholesky factor for each reading. A gain costs O(1) and a pick O(n × picks).
"""

from __future__ import annotations

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from sspm_gym.errors import InputError
from sspm_gym.objectives.base import CompiledObjective, Selections, Words, shares
from sspm_gym.objectives.kernels import implement
from sspm_gym.utils import checks, limits
from sspm_gym.utils.compiled import helper


class Field(NamedTuple):
    covariance: np.ndarray  # in units of the noise


def field_memory_size(sensors: int, picks: int) -> int:
    return 1 + sensors * (picks + 1)


@helper
def _posterior(prior: Any, memory: Any, item: int, other: int) -> float:
    """The covariance of two sensors, given the readings so far."""
    n, left = len(prior), prior[item, other]
    for start in range(1 + n, 1 + n * (int(memory[0]) + 1), n):
        left -= memory[start + item] * memory[start + other]
    return left


@helper
def _rise(data: Field, instance: int, memory: Any, item: int, x: float, commit: bool) -> float:
    prior = data.covariance[instance]
    signal = x * max(prior[item, item] - memory[1 + item], 0.0)
    if commit and signal > 0:
        n, factor = len(prior), math.sqrt(x / (1.0 + signal))
        start = 1 + n * (int(memory[0]) + 1)
        for other in range(n):
            entry = factor * _posterior(prior, memory, item, other)
            memory[start + other] = entry
            memory[1 + other] += entry * entry
        memory[0] += 1
    return 0.5 * math.log1p(signal)


@helper
def _split(data: Field, instance: int, memory: Any, item: int, x: float, p: float, out: Any) -> None:
    """Share the gain among the sensors in proportion to the variance that the reading explains at each."""
    prior, total = data.covariance[instance], 0.0
    for other in range(len(prior)):
        total += _posterior(prior, memory, item, other) ** 2
    if total > 0:
        unit = p * _rise(data, instance, memory, item, x, False) / total
        for other in range(len(prior)):
            out[other] += unit * _posterior(prior, memory, item, other) ** 2


implement(Field, _rise, _split)


class InformationGain(CompiledObjective):
    """f(x) = ½ ln det(I + D^½ K D^½ / σ²), with D = diag(x), K the `covariance` and σ² the `noise`."""

    kind = "information_gain"
    schema: ClassVar = {"covariance": list[list[float]], "noise": float}
    elements_are_items = True
    words = Words("sites", "variance explained")

    def __init__(self, covariance: Any, noise: float) -> None:
        limits.COVARIANCE_ITEMS.check(len(covariance), "covariance")
        self.covariance = _checked(checks.array("covariance", covariance, 2, -checks.LARGEST))
        self.noise = checks.positive("noise", noise)
        self.n_items = self.n_elements = len(self.covariance)

    def pack(self) -> Field:
        return Field(self.covariance[None] / self.noise)

    def memory_size(self, picks: int) -> int:
        return field_memory_size(self.n_items, picks)

    def add(self, selections: Selections, items: Any, outcomes: Any) -> Selections:
        """Each reading takes a row of the memory, which grows if it was made for fewer: kernels check no bounds."""
        more = np.count_nonzero(np.atleast_2d(np.broadcast_arrays(items, outcomes)[1]), axis=1).max(initial=0)
        short = self.memory_size(int(selections.memory[:, 0].max(initial=0) + more)) - selections.memory.shape[1]
        if short > 0:
            selections = selections._replace(memory=np.pad(selections.memory, ((0, 0), (0, short))))
        return super().add(selections, items, outcomes)

    def take(self, items: np.ndarray) -> InformationGain:
        limits.COVARIANCE_ITEMS.check(len(items), "The objective with its copies")
        return InformationGain(self.covariance[np.ix_(items, items)], self.noise)

    def to_dict(self) -> dict[str, Any]:
        return {"type": self.kind, "covariance": self.covariance.tolist(), "noise": self.noise}

    def levels(self, items: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
        """Information has no natural split among sites, but the variance that it explains does."""
        explained = self.after(items, outcomes[None]).memory[0, 1 : 1 + self.n_elements]
        return shares(explained, np.diag(self.covariance) / self.noise)

    def footprint(self) -> tuple[sparse.csr_array, np.ndarray]:
        return sparse.csr_array(self.covariance), np.ones(self.n_items)


def _checked(matrix: np.ndarray) -> np.ndarray:
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"covariance must be square, not {matrix.shape[0]} × {matrix.shape[1]}.")
    slack = 1e-8 * abs(matrix).max(initial=0) + 1e-300
    if abs(matrix - matrix.T).max(initial=0) > slack:
        row, column = np.unravel_index(abs(matrix - matrix.T).argmax(), matrix.shape)
        raise InputError(f"covariance is not symmetric: [{row}][{column}] differs from [{column}][{row}].")
    matrix = (matrix + matrix.T) / 2
    try:
        np.linalg.cholesky(matrix + slack * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        raise InputError(
            "covariance is not positive semidefinite: its smallest eigenvalue is "
            f"{np.linalg.eigvalsh(matrix)[0]:.3g}. If rounding caused that, add as much to the diagonal."
        ) from None
    return matrix
