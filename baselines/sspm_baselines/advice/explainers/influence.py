"""Describing seeds by whom they are likely to reach."""

from dataclasses import replace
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
from sspm_gym.outcomes.model import Known
from sspm_gym.utils.draws import Stream, derive_each, stream_key

_CASCADES, _NODES = 200, 150


class InfluenceExplainer(Explainer):
    # The seeds of the last simulation, and its cascades.
    _last: tuple[list[int], Known] | None = None

    def by_element(self, picks: list[int]) -> np.ndarray:
        """Each node's chance to be reached. Observed cascades are simulated, with every seed accepting."""
        if not self.problem.observe:
            return super().by_element(picks)
        stack = self.problem.instances
        rules = stack.rules._replace(probs=(stack.rules.values == stack.rules.values.max(axis=2, keepdims=True)) * 1.0)
        sure, keys = replace(stack, rules=rules), derive_each(stream_key(0, Stream.POLICY), np.arange(_CASCADES))
        if self._last is None or picks[: len(self._last[0])] != self._last[0]:
            self._last = [], Known(*(part.repeat(_CASCADES, axis=0) for part in self.campaign.state.batch.known()))
        done, known = self._last
        for item in picks[len(done) :]:
            items = np.full(_CASCADES, item)
            stack.posterior.learn(sure, known, items, stack.posterior.show(sure, known, known.belief, items, keys))
            done.append(item)
        return known.belief.mean(axis=0)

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
