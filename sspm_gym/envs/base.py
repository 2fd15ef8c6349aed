"""What the single and the batched environment share: their arguments, seeding and rendering."""

from __future__ import annotations

from typing import Any

from sspm_gym.engine.batch import SHOWN, TAKEN
from sspm_gym.engine.state import State
from sspm_gym.envs.episodes import Episodes
from sspm_gym.envs.observations import make_observer, warn_if_blind
from sspm_gym.envs.source import Source, open_source
from sspm_gym.errors import unknown
from sspm_gym.utils import checks
from sspm_gym.utils.draws import Stream, stream_key

RENDER_MODES = ["ansi", "rgb_array", "human"]
METADATA: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 2}


class BaseEnv:
    """The base of both environments. It holds the running episodes, and builds their observations."""

    render_mode: str | None

    def _open(
        self,
        family: str | Source,
        size: int,
        observation: str,
        strict: bool,
        render_mode: str | None,
        pad_to: Any,
        arguments: dict[str, Any],
    ) -> None:
        if render_mode is not None and render_mode not in RENDER_MODES:
            raise unknown("render_mode", render_mode, RENDER_MODES)
        source = family if isinstance(family, Source) else open_source(family, arguments, observation)
        self._observer = make_observer(source.problem, observation, pad_to)
        warn_if_blind(source, observation)
        self._episodes = Episodes(source, checks.integer("num_envs", size, 1, 2**24), strict, self._observer.n_actions)
        self.render_mode = render_mode
        self._started = False
        self._viewer: Any = None

    @property
    def source(self) -> Source:
        """Where the episodes get their instances."""
        return self._episodes.source

    @property
    def observation_mode(self) -> str:
        return self._observer.mode

    def state(self) -> State:
        """A copy of what has been revealed, with a row for each episode."""
        return self._episodes.snapshot()

    def _seed_row(self, row: int, seed: int) -> None:
        self._episodes.keys[row] = stream_key(seed, Stream.EPISODES)

    def _render_row(self, row: int) -> Any:
        """One row as the render mode gives it: text, an image, or None for a window."""
        if self.render_mode is None:
            return None
        from sspm_gym.render import Viewer

        problem, batch = self._episodes.problem(row), self._episodes.state.batch
        if self._viewer is None:
            self._viewer = Viewer(self.render_mode, METADATA["render_fps"])
        shown, taken = batch.counts[row, [SHOWN, TAKEN]]
        remaining = 0 if self._episodes.state.done[row] else int(self._episodes.state.remaining[row])
        picks, outcomes = batch.picks[row, :taken].copy(), batch.seen[row, :shown].copy()
        return self._viewer.draw(problem, picks, outcomes, remaining, batch.belief[row])

    def _close_viewer(self) -> None:
        if getattr(self, "_viewer", None) is not None:
            self._viewer.close()
            self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_viewer": None}
