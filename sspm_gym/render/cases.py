"""A moment of a diagnosis: what the tests showed, and which cases and classes are left."""

from functools import cached_property
from typing import Any

import numpy as np

from sspm_gym.objectives import Diagnosis
from sspm_gym.render.scene import Scene, shortened
from sspm_gym.utils.text import listed

_NAMED = 8


class CasesScene(Scene):
    noun = "test"

    @property
    def value(self) -> float:
        """f, kept from rounding to 1 while two classes remain."""
        value = super().value
        return value if value > 1 - 1e-9 else min(value, 0.9999)

    @property
    def diagnosis(self) -> Diagnosis:
        objective: Any = self.problem.objective
        return objective

    def results_until(self, turn: int) -> np.ndarray:
        """The outcome vector x after the first `turn` tests."""
        x = np.zeros(self.problem.n_items)
        x[self.picks[:turn]] = self.outcomes[:turn]
        return x

    @cached_property
    def live(self) -> np.ndarray:
        return self.diagnosis.live(self.results_until(len(self.picks)))

    @cached_property
    def classes(self) -> dict[str, float]:
        return self.diagnosis.candidates(self.results_until(len(self.picks)))

    @property
    def left(self) -> str:
        possible = self.diagnosis.chances > 0
        classes = len(np.unique(self.diagnosis.classes[possible]))
        return (
            f"{self.live.sum():,} of {possible.sum():,} cases remain, in {len(self.classes):,} of {classes:,} classes"
        )

    def _made(self) -> str:
        made = len(self.picks) - self.installed
        return f"{made:,} test{'s' * (made != 1)} made"

    def result(self, turn: int) -> str:
        return self.name_of(int(self.picks[turn]), self.outcomes[turn])

    def name_of(self, test: int, x: float) -> str:
        return shortened(self.problem.outcome_name(test, x) or f"{x:.3g}", 16, "...")

    def remarks(self) -> list[str]:
        names = [f"{shortened(name, 20, '...')} ({chance:.0%})" for name, chance in self.classes.items()]
        return [f"{self.left}: {listed(names, _NAMED)}"]
