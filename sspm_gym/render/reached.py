"""A moment of an episode whose cascades are observed."""

from functools import cached_property

import numpy as np

from sspm_gym.objectives.base import Words
from sspm_gym.render.scene import Scene, element_names, shortened
from sspm_gym.utils.text import listed

_NAMED = 20


class ReachedScene(Scene):
    """Shows which nodes were reached, not their chances to be reached."""

    all_or_none = True

    @property
    def words(self) -> Words:
        return Words("nodes", "reached")

    @cached_property
    def levels(self) -> np.ndarray:
        return self.belief[: self.problem.objective.n_elements]

    @property
    def value(self) -> float:
        return float(self.levels.sum())

    def result(self, turn: int) -> str:
        return "worked" if self.worked[turn] else "failed"

    def remarks(self) -> list[str]:
        names = element_names(self.problem) or range(len(self.levels))
        reached = [shortened(names[node], 20, "...") for node in np.flatnonzero(self.levels)]
        return [f"Reached: {listed(reached, _NAMED) or 'none'}"]
