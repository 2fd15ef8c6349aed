"""The two policies that the prices of a decomposition give.

A pick's *use* is what it takes of the limits, at their prices. Each part is solved at several multiples of the prices.

- By index: a pick's index is the best ratio of expected gain to expected use over those ways to go on in its part, as
  in Gittins' index. So a pick that gains little can rank high for what it reveals.
- By plan: take the multiple at which the parts' optimal policies would use what is left, on average, and make one of
  the picks that they would make next. So a pick can be passed over because two others do better together.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sspm_baselines.relaxations.decomposition import (
    GAIN,
    OPERATIONS_OF_AN_ARC,
    PICK,
    SUCCESS,
    arc_term,
    best_arcs,
    best_prices,
    limits_of,
)
from sspm_baselines.relaxations.parts import StateGraph
from sspm_baselines.utils import work
from sspm_gym.engine.batch import SHOWN, TAKEN, BatchState
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem
from sspm_gym.utils.compiled import helper, kernel

_MULTIPLES = np.exp(np.sinh(np.linspace(-2, 2, 17)) / 4)  # from 0.4 to 2.5, and densest near 1
# Each limit costs at least this share of the bound, so that every pick has a use.
_LEAST_PRICE = 1e-3
# Looking ahead counts in full while the limits hold this many times what going on would use.
_ROOM = 2.0
_ARC = np.dtype(
    [("item", np.int32), ("likeliest", np.int32), *((name, np.float32) for name in ("use", "bonus", "later"))]
)


class _Indices(NamedTuple):
    """The graph, with only what a decision reads."""

    part_of: np.ndarray
    starts: np.ndarray
    children: np.ndarray
    arcs: np.ndarray  # `bonus` is the index less gain / use, and `later` is the use of the further picks that earn it
    values: np.ndarray  # (n, atoms)
    plans: np.ndarray  # (nodes, multiples): the best arc's place among the node's, or -1 to stop
    amounts: np.ndarray  # (nodes, multiples): the expected use from there on, or with a target the expected gain


@helper
def _gain_and_use(graph: StateGraph, uses: Any, totals: Any, arc: int) -> tuple[float, float]:
    gain, use = graph.gains[arc], arc_term(graph, uses, arc)
    for atom in range(graph.chances.shape[1]):
        gain += graph.chances[arc, atom] * totals[graph.children[arc, atom], 0]
        use += graph.chances[arc, atom] * totals[graph.children[arc, atom], 1]
    return gain, use


@kernel
def _raise_bonuses(graph: StateGraph, uses: Any, choices: Any, totals: Any, arcs: Any) -> None:
    """Try going on by `choices` after each arc. `totals` (nodes, 2) starts at 0 and gets each node's gain and use."""
    for node in range(len(choices) - 1, -1, -1):
        for arc in range(graph.starts[node], graph.starts[node + 1]):
            gain, use = _gain_and_use(graph, uses, totals, arc)
            own = arc_term(graph, uses, arc)
            bonus = gain / use - graph.gains[arc] / own
            if bonus > arcs[arc]["bonus"]:
                arcs[arc]["bonus"], arcs[arc]["later"] = bonus, use - own
            if arc == choices[node]:
                totals[node, 0], totals[node, 1] = gain, use


@helper
def _locate(indices: _Indices, batch: BatchState, row: int, nodes: Any) -> None:
    """Follow the row's picks to each part's node. A pending pick counts as showing its likeliest outcome."""
    for part in range(len(nodes)):
        nodes[part] = part
    for place in range(batch.counts[row, TAKEN]):
        item, x = batch.picks[row, place], batch.seen[row, place]
        part = indices.part_of[item]
        if part >= 0:
            for arc in range(indices.starts[nodes[part]], indices.starts[nodes[part] + 1]):
                if indices.arcs[arc]["item"] == item:
                    atom, values = indices.arcs[arc]["likeliest"], indices.values[item]
                    for other in range(len(values) if place < batch.counts[row, SHOWN] else 0):
                        atom = other if abs(values[other] - x) < abs(values[atom] - x) else atom
                    nodes[part] = indices.children[arc, atom]


@kernel
def _score(indices: _Indices, batch: BatchState, left: Any, nodes: Any, scores: Any) -> None:
    """Turn the expected gains in `scores` into indices. A bonus fades as what is `left` gets too small to earn it."""
    for row in range(len(scores)):
        _locate(indices, batch, row, nodes)
        for node in nodes:
            for arc in indices.arcs[indices.starts[node] : indices.starts[node + 1]]:
                share = min(max(left[row] - arc["use"], 0.0) / (_ROOM * arc["later"] + 1e-300), 1.0)
                scores[row, arc["item"]] = scores[row, arc["item"]] / arc["use"] + share * arc["bonus"]


@kernel
def _mark_planned(indices: _Indices, batch: BatchState, left: Any, nodes: Any, planned: Any) -> None:
    """Mark each part's best next pick, at the multiple whose total amount is nearest to what is `left`."""
    for row in range(len(planned)):
        _locate(indices, batch, row, nodes)
        best, nearest = 0, np.inf
        for multiple in range(indices.plans.shape[1]):
            excess = -left[row]
            for node in nodes:
                excess += indices.amounts[node, multiple]
            if abs(excess) < nearest:
                best, nearest = multiple, abs(excess)
        for node in nodes:
            if indices.plans[node, best] >= 0:
                planned[row, indices.arcs[indices.starts[node] + indices.plans[node, best]]["item"]] = True


class PricedParts:
    """The parts of one problem, solved at its best prices. Both methods score the items in a state."""

    def __init__(self, problem: Problem, graph: StateGraph) -> None:
        self.problem, nodes, gains = problem, len(graph.starts) - 1, np.tile(np.eye(3)[GAIN], (problem.n_items, 1))
        values, choices = np.empty(nodes), np.empty(nodes, np.int64)
        best_arcs(graph, gains, values, choices)
        # Gains and uses are held as shares of the gain of all items, so that they fit in float32.
        most = values[: graph.part_of.max() + 1].sum() or 1.0
        need = None if problem.target is None else min(problem.target - problem.start_value, 0.99 * most)
        limits = limits_of(problem, need)
        prices, bound = best_prices(graph, limits)
        if need is None:
            prices += _LEAST_PRICE * (bound or 1.0) / limits.most.clip(1e-9)
            self._uses, self._whole = (prices @ limits.rows).reshape(-1, 3) / most, prices @ limits.most / most
        else:
            self._uses = -limits.returns.reshape(-1, 3) / (prices[0] * most or problem.prices.sum())
        self._most, arcs = most, np.zeros(len(graph.items), _ARC)
        arcs["item"], arcs["likeliest"] = graph.items, graph.chances.argmax(axis=1)
        arcs["use"] = np.maximum(self._uses[graph.items, PICK] + self._uses[graph.items, SUCCESS] * graph.works, 1e-30)
        graph = graph._replace(gains=graph.gains / most)
        plans, amounts = (np.empty((nodes, len(_MULTIPLES)), kind) for kind in (np.int8, np.float32))
        for column, multiple in enumerate(_MULTIPLES):
            work.spend(3 * OPERATIONS_OF_AN_ARC * len(arcs))
            best_arcs(graph, gains - multiple * self._uses, values, choices)
            _raise_bonuses(graph, self._uses, choices, totals := np.zeros((nodes, 2)), arcs)
            plans[:, column] = np.maximum(choices - graph.starts[:-1], -1)
            amounts[:, column] = totals[:, int(need is None)]
        self._indices = _Indices(
            graph.part_of, graph.starts, graph.children, arcs, problem.table.values, plans, amounts
        )
        self._nodes = np.empty(graph.part_of.max() + 1, np.int64)

    def by_index(self, state: State) -> np.ndarray:
        work.spend(2 * work.of_gains(state))
        _score(self._indices, state.batch, self._left(state), self._nodes, scores := state.gains() / self._most)
        return scores

    def by_plan(self, state: State) -> np.ndarray:
        """The index of each planned pick, or of every pick if no planned one is allowed."""
        planned = np.zeros(state.batch.mask.shape, bool)
        _mark_planned(self._indices, state.batch, self._left(state), self._nodes, planned)
        return np.where(planned | ~(planned & state.mask).any(axis=1, keepdims=True), self.by_index(state), -1.0)

    def _left(self, state: State) -> np.ndarray:
        """What each row may still use, or must still gain."""
        if self.problem.target is not None:
            return (self.problem.target - state.value) / self._most
        picks = state.selected & (self._indices.part_of >= 0)
        counted = picks & ((state.outcomes > 0) | state.pending)
        return self._whole - picks @ self._uses[:, PICK] - counted @ self._uses[:, SUCCESS]
