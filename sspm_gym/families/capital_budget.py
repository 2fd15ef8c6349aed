"""Random projects whose payoffs depend on the scenario."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sspm_gym.families.base import BudgetFamily, Parts
from sspm_gym.objectives import ConcaveUtility
from sspm_gym.objectives.concave_utility import UTILITIES, Payoffs
from sspm_gym.utils.draws import uniforms


@dataclass
class CapitalBudget(BudgetFamily):
    """Fund projects that may flop, so as to do well in every scenario.

    Scenarios are equally likely. A payoff is 2u⁴ with u uniform on [0, 1], so a project pays well in a few
    scenarios and little in the rest. `utility` and `scale` are those of the concave utility objective.
    """

    n_scenarios: int | None = None
    utility: str = "capped"
    scale: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._width = self.width("n_scenarios", self.n_scenarios)
        ConcaveUtility(self.utility, self.scale, [[0]], [1])

    def draw(self, keys: np.ndarray) -> Parts:
        payoffs = 2 * np.square(np.square(uniforms(keys, 1, self.n_items, self._width)))
        return {"payoffs": payoffs, "weights": np.full((len(keys), self._width), 1 / self._width)}

    def pack(self, parts: Parts) -> tuple[str, Any, int, int]:
        utility = np.full(len(parts["weights"]), UTILITIES.index(self.utility))
        data = Payoffs(parts["weights"], parts["payoffs"] / self.scale, utility)
        return ConcaveUtility.kind, data, self._width, self._width

    def describe(self, parts: Parts) -> dict[str, Any]:
        return {"objective": ConcaveUtility(self.utility, self.scale, parts["payoffs"], parts["weights"])}
