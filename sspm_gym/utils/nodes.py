"""The form in which a part of a problem says what it shows in the "graph" observation."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sspm_gym.errors import InputError, unknown

KINDS = ("element", "scenario", "class", "group", "limit")
FEATURES = ("value", "chance", "smoothing", "correlation", "room", "counts_successes", "acyclic")


@dataclass
class Nodes:
    """k nodes of one kind, which a part adds to the "graph" observation of a batch of rows.

    Args:
        kind: "element", "scenario", "class", "group" or "limit".
        edges: (rows, n, k), or (n, k) for all rows: how each item stands to each node, from 0 to 1.
        features: by column of "node_features", numbers of 0 or more that broadcast to (rows, k).
        scenarios: for classes, (rows, scenarios): which of the k nodes each scenario belongs to.
        present: (rows, k): False where a node is only padding.
    """

    kind: str
    edges: Any
    features: Mapping[str, Any] = field(default_factory=dict)
    scenarios: Any = None
    present: Any = True

    def __post_init__(self) -> None:
        self.edges = np.asarray(self.edges)
        if self.kind not in KINDS:
            raise unknown("kind of node", self.kind, KINDS)
        for name in self.features.keys() - FEATURES:
            raise unknown("feature of a node", name, FEATURES)

    @property
    def count(self) -> int:
        return self.edges.shape[-1]


def checked_nodes(method: str, given: Any, rows: int, n_items: int) -> list[Nodes]:
    """What a user's `graph_nodes` method returned. Raises unless it fits the observation's shapes and bounds."""
    if not isinstance(given, list | tuple) or not all(isinstance(each, Nodes) for each in given):
        raise InputError(f"{method} must return a list of sspm_gym.Nodes, not {given!r}.")
    for nodes in given:
        edges = nodes.edges
        if edges.shape[:-1] not in ((n_items,), (rows, n_items)) or not ((edges >= 0) & (edges <= 1)).all():
            raise InputError(
                f"{method}: edges must be from 0 to 1, with the shape ({n_items}, k) or (rows, {n_items}, k)."
            )
        for name, given_values in nodes.features.items():
            values = np.asarray(given_values, float)
            shapes = (), (nodes.count,), (rows, 1), (rows, nodes.count)
            if values.shape not in shapes or not (np.isfinite(values) & (values >= 0)).all():
                raise InputError(f"{method}: {name} must be finite and at least 0, with the shape (k,) or (rows, k).")
    return list(given)


def by_instance(instance: np.ndarray, ask: Callable[[int, np.ndarray], Iterable[Nodes]]) -> list[Nodes]:
    """The nodes of a batch, from `ask(an instance, the rows that play it)`. Smaller answers are padded with zeros."""
    answers = defaultdict(list)
    for each in np.unique(instance).tolist():
        rows = np.flatnonzero(instance == each)
        for place, nodes in enumerate(ask(each, rows)):
            answers[place, nodes.kind].append((rows, nodes))
    merged = []
    for (_, kind), parts in answers.items():
        count, n_items = max(nodes.count for _, nodes in parts), parts[0][1].edges.shape[-2]
        edges, features = np.zeros((len(instance), n_items, count), np.float32), dict[str, np.ndarray]()
        present = np.zeros((len(instance), count), bool)
        for rows, nodes in parts:
            edges[rows, :, : nodes.count] = nodes.edges
            present[rows, : nodes.count] = nodes.present
            for name, values in nodes.features.items():
                features.setdefault(name, np.zeros((len(instance), count)))[rows, : nodes.count] = values
        merged.append(Nodes(kind, edges, features, present=present))
    return merged
