"""The one entry point for all render modes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sspm_gym.problem.problem import Problem
from sspm_gym.render.cases import CasesScene
from sspm_gym.render.reached import ReachedScene
from sspm_gym.render.scene import Scene
from sspm_gym.render.terminal import as_text

if TYPE_CHECKING:
    from sspm_gym.render.window import Window

# By what the problem observes, or else by its objective.
_SCENES = {"cascade": ReachedScene, "diagnosis": CasesScene}


class Viewer:
    """Draws episodes in the mode `ansi`, `rgb_array` or `human`, the last at `fps` frames a second."""

    def __init__(self, mode: str, fps: float) -> None:
        self.mode, self.fps = mode, fps
        self._window: Window | None = None

    def draw(
        self, problem: Problem, picks: np.ndarray, outcomes: np.ndarray, remaining: int, belief: Any = ()
    ) -> str | np.ndarray | None:
        """Text, a (640, 960, 3) uint8 image, or None for a window. A frame depends on its arguments alone.

        `picks` begins with the installed items. Those past the last of `outcomes` are pending.
        """
        kind = _SCENES.get(problem.observe or problem.objective.kind, Scene)
        scene = kind(problem, picks, outcomes, remaining, belief)
        if self.mode == "ansi":
            return as_text(scene)
        from sspm_gym.render.picture import as_image

        if self.mode == "rgb_array":
            return as_image(scene)
        from sspm_gym.render.window import Window

        if self._window is None:
            self._window = Window(self.fps)
        if self._window.is_open:
            self._window.show(as_image(scene))
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
        self._window = None
