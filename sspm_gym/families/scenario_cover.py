"""Coverage by items that fail together."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sspm_gym.families.base import ArrayGenerator, Parts
from sspm_gym.families.max_cover import Covering
from sspm_gym.outcomes.model import Posterior
from sspm_gym.outcomes.scenarios import ScenarioPosterior, Scenarios
from sspm_gym.problem.rules import pass_or_fail
from sspm_gym.utils import checks
from sspm_gym.utils.draws import uniforms


@dataclass
class ScenarioCover(Covering, ArrayGenerator):
    """Random sets that work or fail together, in one of a few scenarios; find out which as you cover.

    The scenarios are equally likely. In each, an item works with chance `success`, but every item works in some
    scenario and fails in another. A set holds each element independently, `set_size` of them on average.
    """

    n_items: int = 14
    budget: int = 5
    n_scenarios: int = 16
    success: float = 0.2
    n_elements: int | None = None
    set_size: float = 5.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.budget = min(checks.integer("budget", self.budget, 1), self.n_items)
        self._width = self.width("n_elements", self.n_elements)
        self.width("n_scenarios", checks.integer("n_scenarios", self.n_scenarios, 2))
        checks.number("success", self.success, 0, 1)
        checks.positive("set_size", self.set_size)

    def draw(self, keys: np.ndarray) -> Parts:
        draws = uniforms(keys, 1, self.n_scenarios, self.n_items)
        works = (draws < self.success) | (draws == draws.min(axis=1, keepdims=True))
        sets = uniforms(keys, 2, self.n_items, self._width) < self.set_size / self._width
        return {"works": works & (draws < draws.max(axis=1, keepdims=True)), "sets": sets}

    def pack_outcomes(self, parts: Parts) -> tuple[np.ndarray, np.ndarray, Posterior]:
        works = parts["works"]
        posterior = ScenarioPosterior(works.astype(np.uint16), np.full(works.shape[:2], 1 / self.n_scenarios))
        return *pass_or_fail(works.mean(axis=1)), posterior

    def describe(self, parts: Parts) -> dict[str, Any]:
        return super().describe(parts) | {"outcomes": Scenarios(parts["works"].astype(float))}
