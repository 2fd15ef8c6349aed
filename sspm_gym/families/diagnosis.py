"""Random tables of cases and tests."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sspm_gym.families.base import ArrayGenerator, Parts
from sspm_gym.objectives import Diagnosis
from sspm_gym.objectives.case_pairs import memory_size, pack_cases
from sspm_gym.outcomes import Scenarios
from sspm_gym.outcomes.model import Posterior
from sspm_gym.outcomes.scenarios import ScenarioPosterior
from sspm_gym.utils import checks, limits
from sspm_gym.utils.draws import uniforms

_RESULTS = ("no", "yes")


@dataclass
class DiagnosisFamily(ArrayGenerator):
    """Tests with prices; find the class of a hidden case at the least cost.

    A test says yes for a share of the cases that is uniform on [`min_share`, 0.5], and costs between 1 and
    `max_cost`. The likeliest case can be `spread` times as likely as the rarest. By default there are
    two cases for each test.
    """

    n_items: int = 12
    n_cases: int | None = None
    n_classes: int = 3
    min_share: float = 0.3
    max_cost: float = 2.0
    spread: float = 100.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._cases = 2 * self.n_items if self.n_cases is None else checks.integer("n_cases", self.n_cases, 2)
        limits.ENTRIES.check(self._cases * self.n_items, "The instance")
        self.n_classes = min(checks.integer("n_classes", self.n_classes, 2), self._cases)
        checks.number("min_share", self.min_share, 0, 0.5)
        checks.number("max_cost", self.max_cost, 1)
        checks.number("spread", self.spread, 1)

    def shape(self) -> tuple[int, int]:
        return self.n_items, self._cases

    def draw(self, keys: np.ndarray) -> Parts:
        shares = self.min_share + (0.5 - self.min_share) * uniforms(keys, 1, 1, self.n_items)
        classes = (uniforms(keys, 3, self._cases) * self.n_classes).astype(np.int64)
        classes[:, : self.n_classes] = np.arange(self.n_classes)
        return {
            "yes": uniforms(keys, 2, self._cases, self.n_items) < shares,
            "classes": np.sort(classes, axis=1),
            "weights": self.spread ** uniforms(keys, 4, self._cases),
            "costs": (1 + (self.max_cost - 1) * uniforms(keys, 5, self.n_items)).round(2),
            "target": np.ones(len(keys)),
        }

    def _values(self, parts: Parts) -> np.ndarray:
        return np.tile([0.5, 1.0], (len(parts["yes"]), self.n_items, 1))

    def pack_outcomes(self, parts: Parts) -> tuple[np.ndarray, np.ndarray, Posterior]:
        chances = _chances(parts)
        probs = np.stack([np.einsum("ic,icn->in", chances, shows) for shows in (~parts["yes"], parts["yes"])], axis=2)
        return self._values(parts), probs, ScenarioPosterior(parts["yes"].astype(np.uint16), chances)

    def pack(self, parts: Parts) -> tuple[str, Any, int, int]:
        classes = parts["classes"]
        data = pack_cases(self._values(parts), parts["yes"], _chances(parts), classes, np.full(classes.shape, -1))
        return Diagnosis.kind, data, self._cases, memory_size(self._cases)

    def describe(self, parts: Parts) -> dict[str, Any]:
        return {
            "outcomes": Scenarios((1 + parts["yes"]) / 2, parts["weights"]),
            "objective": Diagnosis(parts["classes"], results=[_RESULTS] * self.n_items),
        }


def _chances(parts: Parts) -> np.ndarray:
    return parts["weights"] / parts["weights"].sum(axis=1, keepdims=True)
