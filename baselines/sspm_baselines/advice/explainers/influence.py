"""Describing seeds by whom they are likely to reach."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sspm_baselines.advice.explainers.base import (
    MOST_ARCS,
    NAMED_IN_PICTURES,
    NAMED_IN_WORDS,
    NOTHING,
    Explainer,
    Reason,
)
from sspm_baselines.advice.seed_sets import first_seeds
from sspm_gym.utils.draws import Stream, derive_each, stream_key

_CASCADES, _NODES = 200, 150


class InfluenceExplainer(Explainer):
    def by_element(self, picks: list[int]) -> np.ndarray:
        """Each node's chance to be reached."""
        if not self.problem.observe:
            return super().by_element(picks)
        return self.campaign.state.batch.belief[0] + (self._first_seeds(picks) >= 0).mean(axis=0)

    def rises(self, picks: list[int]) -> Iterator[np.ndarray]:
        if not self.problem.observe:
            return super().rises(picks)
        pending = self.campaign.pending
        first = self._first_seeds([*pending, *picks])
        places, nodes = first[first >= 0], np.nonzero(first >= 0)[1]
        each = (nodes[places == len(pending) + place] for place in range(len(picks)))
        return (np.bincount(reached, minlength=first.shape[1]) / _CASCADES for reached in each)

    def _first_seeds(self, picks: list[int]) -> np.ndarray:
        keys = derive_each(stream_key(0, Stream.POLICY), np.arange(_CASCADES))
        return first_seeds(self.campaign.state, picks, keys, all_accept=True)

    def reasons(self, picks: list[int], gains: list[float]) -> list[Reason]:
        """A cascade may reach almost anyone, so the count is the expected one, given that the seed accepts."""
        terms, reasons = self.terms, []
        for item, gain, rise in zip(picks, gains, self.rises(picks), strict=True):
            adds, size = self.largest(item, rise, self.slight)[1], gain / (self.chances[item] or 1)
            likeliest = f" Likeliest {'are' if len(adds) > 1 else 'is'} {terms.listed(adds[:NAMED_IN_WORDS])}."
            sentence = f"{terms.adds.format(terms.elements(size))}.{likeliest * bool(adds)}"
            reasons.append((adds, sentence if size > 0 else NOTHING))
        return reasons

    def whole_value(self) -> float:
        return float(self.objective.nodes)

    def picture(self, picks: list[int]) -> dict[str, Any]:
        from sspm_gym.render.graph import spring_layout, subgraph

        graph, levels = self.objective, self.by_element([*self.campaign.pending, *picks])
        node, rank = np.repeat(np.arange(graph.nodes), self.problem.copies or 1), levels.copy()
        rank[node[picks]] = 2
        most = max(_NODES, len(picks)) if graph.nodes > 2 * _NODES else None
        nodes = np.sort(np.argsort(-rank, kind="stable")[:most])
        index, arcs = subgraph(graph, nodes)
        points = spring_layout(nodes, arcs := arcs[: 4 * MOST_ARCS], 7, 6)
        return {
            "kind": "network",
            "points": points,
            "names": self.labels(nodes) if len(nodes) <= NAMED_IN_PICTURES else [],
            "levels": levels[nodes],
            "sizes": np.ones(len(nodes)),
            "arcs": points[np.unique(np.sort(arcs, axis=1), axis=0)[:MOST_ARCS]],
            "picks": points[index[node[picks]]],
            "others": points[[each for each in index[node[self.earlier]] if each >= 0]],
            "cut": len(nodes) < graph.nodes,
        }
