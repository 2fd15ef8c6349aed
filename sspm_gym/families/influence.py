"""Random directed graphs with a few hubs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sspm_gym.families.base import BudgetFamily, Parts
from sspm_gym.objectives import Influence
from sspm_gym.objectives.reverse_reachable import memory_words, sample_reach, sort_arcs
from sspm_gym.outcomes import checked_observe
from sspm_gym.outcomes.cascade import CascadePosterior
from sspm_gym.outcomes.model import Posterior
from sspm_gym.problem.instances import Instances
from sspm_gym.utils import checks, limits
from sspm_gym.utils.draws import Stream, derive_each, uniforms


@dataclass
class InfluenceFamily(BudgetFamily):
    """Ask people who may decline to start a cascade in a social network.

    Each node has arcs from `degree` others, chosen in proportion to a heavy-tailed popularity. An arc passes the
    cascade on with a chance uniform on [0.1, 0.5]. The spread is estimated on `samples_per_node`
    reverse-reachable sets for each node. With `observe="cascade"`, a seed that accepts shows the nodes that it
    reaches, and the value counts them.
    """

    degree: int = 3
    samples_per_node: int = 256
    observe: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.width("n_items", self.n_items)
        self.degree = min(checks.integer("degree", self.degree), self.n_items - 1)
        samples = checks.integer("samples_per_node", self.samples_per_node, 1) * self.n_items
        limits.INFLUENCE_SAMPLES.check(samples, "The instance")
        checked_observe(self.observe)

    def draw(self, keys: np.ndarray) -> Parts:
        n = self.n_items
        popularity = 1 / np.sqrt(1 - uniforms(keys, 1, 1, n))
        # The first arrivals of exponential clocks are a weighted sample without replacement.
        arrivals = -np.log1p(-uniforms(keys, 2, n, n)) / popularity + np.diag(np.full(n, np.inf))
        sources = np.argsort(arrivals, axis=2)[:, :, : self.degree]
        columns = np.broadcast_arrays(sources, np.arange(n)[:, None], 0.1 + 0.4 * uniforms(keys, 3, n, self.degree))
        edges = np.stack(columns, axis=3).reshape(len(keys), n * self.degree, 3)
        return {"edges": edges, "seed": derive_each(keys, 4) & (2**53 - 1)}

    def pack(self, parts: Parts, stream: Stream = Stream.SAMPLES) -> tuple[str, Any, int, int]:
        if self.observe:
            return (
                Influence.kind,
                self._cascade_posterior(parts).draw_sets(parts["edges"], self.samples_per_node),
                self.n_items,
                0,
            )
        reach = sample_reach(sort_arcs(self.n_items, parts["edges"]), parts["seed"], stream, 0, self.samples_per_node)
        return Influence.kind, reach, self.n_items, memory_words(self.n_items, self.samples_per_node)

    def pack_outcomes(self, parts: Parts) -> tuple[np.ndarray, np.ndarray, Posterior]:
        values, probs, independent = super().pack_outcomes(parts)
        return values, probs, self._cascade_posterior(parts) if self.observe else independent

    def _cascade_posterior(self, parts: Parts) -> CascadePosterior:
        return CascadePosterior.of(self.n_items, parts["edges"], np.arange(self.n_items), parts["seed"])

    def resampled(self, keys: np.ndarray) -> Instances:
        parts = self.parts(keys)
        return self._stack(parts, *self.pack(parts, Stream.SCORING))

    def describe(self, parts: Parts) -> dict[str, Any]:
        samples = self.samples_per_node * self.n_items
        graph = Influence(self.n_items, parts["edges"], samples, int(parts["seed"]))
        return {"objective": graph, "observe": self.observe}
