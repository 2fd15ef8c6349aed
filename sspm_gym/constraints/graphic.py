"""The picks are edges of a graph, and must form a forest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from sspm_gym.constraints.base import CheckedConstraint, checked_counts
from sspm_gym.errors import InputError
from sspm_gym.utils import checks, limits
from sspm_gym.utils.nodes import Nodes

# Up to this many nodes, every set of nodes gets its inequality.
_LISTED_NODES = 10


@dataclass(frozen=True)
class Graphic(CheckedConstraint):
    """Item i is the edge edges[i], a pair of node numbers, and the picks must hold no cycle: a graphic matroid.

    With counts="successes", an edge that showed 0 no longer counts.
    """

    edges: Sequence[Sequence[int]]
    counts: str = "picks"

    kind: ClassVar = "graphic"
    schema: ClassVar = {"edges": list[list[int]], "counts": str}
    matroid = True

    def __post_init__(self) -> None:
        try:
            pairs = [(first, second) for first, second in self.edges]
        except (TypeError, ValueError):
            raise InputError("edges must be a list with a pair of node numbers for each item.") from None
        edges = tuple(
            tuple(checks.integer(f"A node of edges[{i}]", node) for node in pairs[i]) for i in range(len(pairs))
        )
        counts = checked_counts(self.counts)
        vars(self).update(edges=edges, counts=counts, refunds=counts == "successes")

    @cached_property
    def _ends(self) -> np.ndarray:
        """(n, 2): the edges, with the nodes numbered from 0 without gaps."""
        return np.unique(self.edges, return_inverse=True)[1].reshape(-1, 2)

    def components(self, counted: np.ndarray) -> np.ndarray:
        """(rows, nodes): a label for each node, equal where the `counted` (rows, n) edges connect two nodes."""
        nodes, (rows, items) = self._ends.max() + 1, np.nonzero(counted)
        first, second = self._ends[items].T + rows * nodes
        # All rows make one graph, with a copy of the nodes for each.
        graph = sparse.csr_array((np.ones(len(rows)), (first, second)), (len(counted) * nodes,) * 2)
        # Every problem imports this module, and this import takes a fifth of a second.
        from scipy.sparse.csgraph import connected_components

        return connected_components(graph, directed=False)[1].reshape(len(counted), nodes)

    def allowed(self, selected: np.ndarray, seen: np.ndarray) -> np.ndarray:
        labels = self.components(self.counted(selected, seen))
        return labels[:, self._ends[:, 0]] != labels[:, self._ends[:, 1]]

    def graph_nodes(self, selected: np.ndarray, seen: np.ndarray) -> list[Nodes]:
        """A limit for each node of the graph, joined to the items that end there."""
        limits.OBSERVATION.check(len(self.edges) * (self._ends.max() + 1), "The observation of items × nodes")
        ends = (self._ends[:, :, None] == np.arange(self._ends.max() + 1)).any(axis=1)
        return [Nodes("limit", ends, {"acyclic": 1, "counts_successes": self.refunds})]

    def with_copies(self, original: np.ndarray) -> Graphic:
        checks.same_length("The constraint's edges", self.edges, original[-1] + 1, "items")
        return self if len(original) == len(self.edges) else Graphic([self.edges[i] for i in original], self.counts)

    def after(self, picks: Mapping[int, float], original: np.ndarray) -> Graphic:
        """The graph with the picks contracted."""
        counted = np.isin(np.arange(len(self.edges)), self.counted_items(picks, original))
        return Graphic(self.components(counted[None])[0, self._ends].tolist(), self.counts)

    def most_picks(self, free: np.ndarray) -> int:
        labels = self.components(free[None])[0]
        return int(free.sum()) if self.refunds else len(labels) - len(np.unique(labels))

    def as_edges(self, n_items: int) -> np.ndarray:
        return self._ends

    def inequalities(self, n_items: int) -> tuple[sparse.csr_array, np.ndarray]:
        """A forest has at most |U| − 1 edges within any set U of nodes.

        In a larger graph, U runs only over the components and over the two ends of each edge.
        """
        nodes, items = self._ends.max() + 1, np.arange(n_items)
        if nodes <= _LISTED_NODES:
            inside = (np.arange(1, 2**nodes)[:, None] >> np.arange(nodes)) % 2 == 1
            return sparse.csr_array(inside[:, self._ends].all(axis=2).astype(float)), inside.sum(axis=1) - 1
        labels = self.components(np.ones((1, n_items), bool))[0]
        pairs, pair_of = np.unique(np.sort(self._ends), axis=0, return_inverse=True)
        most = np.append(pairs[:, 0] != pairs[:, 1], np.bincount(labels) - 1)
        rows = np.append(pair_of, len(pairs) + labels[self._ends[:, 0]])
        return sparse.csr_array((np.ones(len(rows)), (rows, np.tile(items, 2))), (len(most), n_items)), most

    def why_barred(self, selected: np.ndarray, seen: np.ndarray, item: int) -> str:
        return "it closes a cycle"

    def in_words(self) -> str:
        return f"The items are links in a network, and the picks{' that work' * self.refunds} may not close a cycle."

    def to_dict(self) -> dict[str, Any]:
        counts = {"counts": self.counts} if self.refunds else {}
        return {"type": self.kind, "edges": list(map(list, self.edges)), **counts}
