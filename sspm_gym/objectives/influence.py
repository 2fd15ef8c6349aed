"""The spread of an independent cascade, estimated on reverse-reachable sets."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from sspm_gym.errors import InputError
from sspm_gym.objectives.base import CompiledObjective, Outcomes, Words
from sspm_gym.objectives.layers import MOST_ENTRIES, Layers, ramps
from sspm_gym.objectives.reverse_reachable import Arcs, Reach, memory_words, sample_reach, sort_arcs
from sspm_gym.utils import checks, limits
from sspm_gym.utils.draws import Stream

_PILOT_SAMPLES = 20_000
_FEWEST_SAMPLES = 65_536


class Influence(CompiledObjective):
    """f(x) = the expected number of nodes that a cascade reaches from the seeds with x_i = 1, seeds included.

    `nodes` is a count, with an item for each node. `edges` lists [from, to, probability]. `samples` is
    rounded up to a multiple of `nodes`. By default it is set so that the spread of a good set of seeds has
    a relative standard error under `accuracy`. `seed` fixes the samples.
    """

    kind = "influence"
    schema: ClassVar = {"nodes": int, "edges": list[list[float]], "samples": int, "seed": int, "accuracy": float}
    idempotent = sampled = elements_are_items = True
    words = Words("nodes", "chance of being reached")

    def __init__(
        self, nodes: int, edges: Any, samples: int | None = None, seed: int = 0, accuracy: float = 0.005
    ) -> None:
        self.nodes = self.n_items = self.n_elements = checks.integer("nodes", nodes, 1)
        limits.ITEMS.check(self.nodes, "The graph")
        self.edges = _checked_edges(edges, self.nodes)
        self.samples = None if samples is None else checks.integer("samples", samples, 1)
        limits.INFLUENCE_SAMPLES.check(self.samples or 0, "The objective")
        self.seed, self.accuracy = checks.integer("seed", seed), checks.number("accuracy", accuracy, 1e-4, 1)
        self._node = np.arange(self.nodes)
        self._use = (np.ones(self.nodes), 1)
        self._replicate: int | None = None

    def _variant(self, keep: tuple[str, ...], **changes: Any) -> Influence:
        """A copy with changed attributes. Of the cached ones, it has only those in `keep`."""
        return self._changed({"data", "_reach", "_per_root"} - set(keep), **changes)

    @cached_property
    def _arcs(self) -> Arcs:
        return sort_arcs(self.nodes, self.edges[None])

    def _draw(self, stream: Stream, index: int, per_root: int) -> Reach:
        return sample_reach(self._arcs, np.array([self.seed]), stream, index, per_root)

    @cached_property
    def _per_root(self) -> int:
        if self.samples is not None:
            return math.ceil(self.samples / self.nodes)
        # The error of a share q of N samples is at most sqrt((1 − q) / (q N)) of q. The seeds that are best
        # alone give a q that a good set exceeds; they are chosen on one pilot and scored on another.
        (success, budget), size = self._use, math.ceil(_PILOT_SAMPLES / self.nodes)
        choosing, scoring = (self._draw(Stream.SAMPLES, index, size) for index in (1, 2))
        alone = np.add.reduceat(np.bitwise_count(choosing.masks[0]).astype(float), choosing.starts[0, :-1])
        seeds = np.argsort(-alone * success, kind="stable")[:budget]
        hits = _hits(scoring, seeds)
        missed = np.ones(hits.shape[1])
        np.multiply.at(missed, hits.indices, np.repeat(1 - success[seeds], np.diff(hits.indptr)))
        share = max(1 - missed.mean(), 1 / self.nodes)
        wanted = max(1.25 * (1 - share) / (share * self.accuracy**2), _FEWEST_SAMPLES)
        limits.INFLUENCE_SAMPLES.check(wanted, f"An influence estimate of accuracy {self.accuracy:g}")
        return math.ceil(wanted / self.nodes)

    @cached_property
    def _reach(self) -> Reach:
        if self._replicate is None:
            return self._draw(Stream.SAMPLES, 0, self._per_root)
        return self._draw(Stream.SCORING, self._replicate, self._per_root)

    def pack(self) -> Reach:
        return self._reach._replace(node=self._node[None])

    def memory_size(self, picks: int) -> int:
        return memory_words(self.nodes, self._per_root)

    def bind(self, model: Outcomes, picks: int) -> Influence:
        success = np.zeros(self.nodes)
        np.maximum.at(success, self._node, model.means)
        return self._variant((), _use=(success, picks))

    @property
    def _most_by_element(self) -> np.ndarray:
        return np.ones(self.nodes)

    def check_outcomes(self, x: np.ndarray) -> None:
        wrong = np.argwhere((x != 0) & (x != 1))
        if len(wrong):
            raise InputError(
                "With influence a seed accepts (1) or declines (0), so outcomes must be Bernoulli; "
                f"item {wrong[0][0]} has the outcome {x[tuple(wrong[0])]:g}."
            )

    def take(self, items: np.ndarray) -> Influence:
        return self._variant(("_reach", "_per_root"), _node=self._node[items], n_items=len(items))

    def replicates(self, count: int) -> list[CompiledObjective]:
        size = math.ceil(self._per_root / count)
        return [self._variant((), _per_root=size, _replicate=index) for index in range(count)]

    def sampling_error(self, value: float) -> float:
        return math.sqrt(max(value * (self.nodes - value), 0) / (self.nodes * self._per_root))

    def layers(self, values: np.ndarray, probs: np.ndarray) -> Layers | None:
        sizes = np.add.reduceat(np.bitwise_count(self._reach.masks[0]), self._reach.starts[0, :-1], dtype=int)
        if sizes[self._node].sum() > MOST_ENTRIES:
            return None
        chances = sparse.diags_array((values * probs).sum(axis=1)) @ _hits(self._reach, self._node)
        return Layers(np.full(chances.shape[1], 1 / self._per_root), chances.tocsr()).merged()

    def footprint(self) -> tuple[sparse.csr_array, np.ndarray]:
        return sparse.csr_array(self._node[:, None] + 1.0), np.ones(1)

    def to_dict(self) -> dict[str, Any]:
        if self.n_items != self.nodes:
            raise InputError("This objective has its copies written out. Save the original one, with `copies`.")
        edges = [[int(source), int(target), chance] for source, target, chance in self.edges.tolist()]
        size = {"accuracy": self.accuracy} if self.samples is None else {"samples": self.samples}
        return {"type": self.kind, "nodes": self.nodes, "edges": edges, "seed": self.seed, **size}


def _hits(reach: Reach, nodes: np.ndarray) -> sparse.csr_array:
    """The 0/1 matrix of `nodes` against the samples that hold them."""
    lengths = np.diff(reach.starts[0])[nodes]
    entries = ramps(reach.starts[0, nodes], lengths)
    masks, bases = reach.masks[0, entries], 64 * reach.words[0, entries].astype(np.int32)
    owners = np.repeat(np.arange(len(nodes), dtype=np.int32), lengths)
    rows, columns = [], []
    while len(masks):
        rows.append(owners)
        columns.append(bases + np.bitwise_count(~masks & (masks - 1)))
        masks = masks & (masks - 1)
        owners, bases, masks = owners[masks > 0], bases[masks > 0], masks[masks > 0]
    where: Any = (np.concatenate(rows), np.concatenate(columns)) if rows else ([], [])
    shape = (len(nodes), (reach.starts.shape[1] - 1) * reach.per_root[0])
    return sparse.csr_array((np.ones(len(where[0])), where), shape=shape)


def _checked_edges(edges: Any, nodes: int) -> np.ndarray:
    table = checks.array("edges", edges, 2) if len(edges) else np.zeros((0, 3))
    if table.shape[1] != 3:
        raise InputError("Each of edges must be [from, to, probability].")
    # The search for the edge at fault takes several times as long as this.
    ends, columns = table[:, :2], table.T
    if columns[2].max(initial=0) <= 1 and all(
        e.max(initial=0) < nodes and (np.floor(e) == e).all() for e in columns[:2]
    ):
        return table
    for faulty, fault in (
        (((ends >= nodes) | (ends % 1 != 0)).any(axis=1), f"a node index out of the range 0 to {nodes - 1}"),
        (table[:, 2] > 1, "a probability above 1"),
    ):
        if faulty.any():
            raise InputError(f"edges[{faulty.argmax()}] = {table[faulty.argmax()].tolist()} has {fault}.")
    return table
