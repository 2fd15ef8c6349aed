"""Sites that fail together, in a way that the policy's model leaves out."""

from __future__ import annotations

import copy
import dataclasses
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from sspm_gym.families.base import ArrayGenerator, Parts, distances
from sspm_gym.families.max_cover import Covering
from sspm_gym.outcomes.scenarios import ScenarioPosterior, Scenarios
from sspm_gym.problem.instances import Instances
from sspm_gym.problem.problem import Problem
from sspm_gym.utils import checks, limits
from sspm_gym.utils.draws import uniforms

# A storm is centred on one of these points: the middles of the cells of a 6 × 6 grid on the unit square.
_CENTRES = (np.indices((6, 6)).reshape(2, -1).T + 0.5) / 6


@dataclass
class Storms(Covering, ArrayGenerator):
    """Cover clients from sites that a storm takes out together. The policy is told only each site's own chance.

    Sites and clients are uniform on the unit square, and a site that works covers the clients within `reach`. In each
    episode `n_storms` storms strike, each at a random point of a 6 × 6 grid, and every site within `radius` of one
    fails. That is the problem's `truth`. Its `outcomes` have each site's true chance, but call the sites independent.
    """

    n_items: int = 12
    budget: int = 5
    n_elements: int | None = None
    reach: float = 0.3
    radius: float = 0.5
    n_storms: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        self.budget = min(checks.integer("budget", self.budget, 1), self.n_items)
        self._width = self.width("n_elements", self.n_elements)
        checks.positive("reach", self.reach)
        checks.positive("radius", self.radius)
        scenarios = len(_CENTRES) ** checks.integer("n_storms", self.n_storms, 1, 3)
        limits.ENTRIES.check(scenarios * self.n_items, "The table of storms × sites")

    def _spared(self, sites: np.ndarray) -> np.ndarray:
        """(I, centres, n): whether a storm at each centre leaves each site working."""
        return distances(_CENTRES[None], sites) > self.radius

    def _scenarios(self, sites: np.ndarray) -> np.ndarray:
        """(I, scenarios, n): whether each site works, for each equally likely choice of the storms' centres."""
        choices = np.array(list(itertools.product(range(len(_CENTRES)), repeat=self.n_storms)))
        return np.logical_and.reduce(self._spared(sites)[:, choices], axis=2)

    def draw(self, keys: np.ndarray) -> Parts:
        sites, clients = uniforms(keys, 1, self.n_items, 2), uniforms(keys, 2, self._width, 2)
        return {
            "coordinates": sites,
            "clients": clients,
            "sets": distances(sites, clients) <= self.reach,
            "success": self._spared(sites).mean(axis=1) ** self.n_storms,
        }

    def describe(self, parts: Parts) -> dict[str, Any]:
        return super().describe(parts) | {"coordinates": parts["coordinates"], "element_coordinates": parts["clients"]}

    def problem(self, key: int) -> Problem:
        believed = super().problem(key)
        assert believed.coordinates is not None
        return believed.replace(truth=Scenarios(self._scenarios(believed.coordinates[None])[0].astype(float)))

    def instances(self, keys: np.ndarray) -> Instances:
        # A stack keeps its generator, and policies can reach the stack. So this copy forgets the storms.
        parts, public = self.parts(keys), copy.copy(self)
        del public.radius, public.n_storms
        return public._stack(parts, *self.pack(parts))

    def actual(self, keys: np.ndarray) -> Instances:
        parts = self.parts(keys)
        works, stack = self._scenarios(parts["coordinates"]), self._stack(parts, *self.pack(parts))
        posterior = ScenarioPosterior(works.astype(np.uint16), np.full(works.shape[:2], 1 / works.shape[1]))
        return dataclasses.replace(stack, posterior=posterior, problem=lambda row: self.problem(int(keys[row])).actual)
