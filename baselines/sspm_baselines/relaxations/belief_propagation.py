"""The linear relaxation of the rest of an episode, smoothed by an entropy term and solved by belief propagation.

A set x of items that work has the energy Σ_i x_i c_i + μ Σ_l w_l [no item of x wins layer l]. Here c_i is the item's
price divided by its chance, and μ is tuned until a random set, drawn with a chance proportional to exp(−β energy),
meets the target or spends the limit on average. An item's score is its log odds of being in that set.

As β grows this tends to the linear program, whose optimum is fractional and ties many items. At a finite β, an item
ranks high if it is in most of the good sets. Nothing here is a bound, and the scores depend on the state alone.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from sspm_baselines.utils import work
from sspm_gym.engine.state import State
from sspm_gym.objectives.layers import Layers
from sspm_gym.problem.problem import Problem
from sspm_gym.utils.compiled import helper, kernel

# Missing a layer lowers a set's log weight by at most this.
_MOST_PENALTY = 20.0
_FIRST_MESSAGE, _OPERATIONS_OF_A_MESSAGE = 0.9, 10
_LAYER = np.dtype([(name, np.float64) for name in ("worth", "missed", "penalty")])
_ITEM = np.dtype([("item", np.int64), ("end", np.int64), ("cost", np.float64)])
_EDGE = np.dtype([("layer", np.int64), *((name, np.float64) for name in ("share", "message", "pull"))])


class _Graph(NamedTuple):
    """`shares` (items × layers, by rows) is what an item wins at its best outcome. The last three are scratch."""

    starts: np.ndarray
    layers: np.ndarray
    shares: np.ndarray
    weights: np.ndarray
    layer: np.ndarray  # `missed` is the product of its messages, and `penalty` is 1 − exp(−β μ worth)
    item: np.ndarray
    edge: np.ndarray  # `message` is the chance that the item does not win the layer, leaving that layer's pull aside


@helper
def _what_is_left(graph: _Graph, won: Any, ratios: Any) -> tuple[int, float]:
    """Fill the scratch for one row. Return how many items can gain, and the worth that is within their reach."""
    for place in range(len(graph.layer)):
        graph.layer[place].worth, graph.layer[place].missed = graph.weights[place], 1.0
    for item in range(len(won)):
        for entry in range(graph.starts[item], graph.starts[item + 1] if won[item] else 0):
            graph.layer[graph.layers[entry]].worth *= 1 - won[item] * graph.shares[entry]
    items, end, reach = 0, 0, 0.0
    for item in range(len(won)):
        total = 0.0
        for entry in range(graph.starts[item], graph.starts[item + 1] if ratios[item] > 0 else 0):
            layer, share, edge = graph.layer[graph.layers[entry]], graph.shares[entry], graph.edge[end]
            if layer.worth > 0:
                edge.layer, edge.share, edge.message = graph.layers[entry], share, 1 - (1 - _FIRST_MESSAGE) * share
                reach += layer.worth * (layer.missed == 1)
                layer.missed = max(layer.missed * edge.message, 1e-280)
                end, total = end + 1, total + share * layer.worth
        if total:
            graph.item[items].item, graph.item[items].end, graph.item[items].cost = item, end, total / ratios[item]
            items += 1
    return items, reach


@helper
def _update(graph: _Graph, begin: int, end: int, log_odds: float) -> float:
    """Renew the messages of one item, half-way. Return its log odds, given those before any layer's pull."""
    product = 1.0
    for edge in graph.edge[begin:end]:
        layer = graph.layer[edge.layer]
        lost = layer.penalty * min(layer.missed / edge.message, 1.0)
        edge.pull = 1 + lost * edge.share / (1 - lost)
        product *= edge.pull
        if product > 1e200:
            log_odds, product = log_odds + math.log(product), 1.0
    log_odds += math.log(product)
    odds = math.exp(min(log_odds, 100.0))
    for edge in graph.edge[begin:end]:
        message = (edge.message + 1 - edge.share * odds / (odds + edge.pull)) / 2 + 1e-12
        layer = graph.layer[edge.layer]
        layer.missed, edge.message = max(layer.missed * message / edge.message, 1e-280), message
    return log_odds


@kernel
def _propagate(graph: _Graph, won: Any, ratios: Any, needs: Any, steps: int, sharpness: float, out: Any) -> None:
    """`ratios` are the gains for each unit of cost. Each row must gain its need, or if that is 0, may spend 1."""
    for row in range(len(out)):
        items, reach = _what_is_left(graph, won[row], ratios[row])
        highest, beta = 0.0, 0.0
        for own in graph.item[:items]:
            if ratios[row, own.item] > highest:
                highest, beta = ratios[row, own.item], sharpness / own.cost
        mu = np.inf if needs[row] >= reach * (1 - 1e-9) else 2 / highest
        for _ in range(steps if items else 0):
            lost = 0.0
            for layer in graph.layer:
                if layer.worth > 0 and layer.missed != 1:
                    layer.penalty = -math.expm1(-min(beta * mu * layer.worth, _MOST_PENALTY))
                    missed = min(layer.missed, 1.0)
                    lost += layer.worth * missed * (1 - layer.penalty) / (1 - layer.penalty * missed)
            begin, spent, count = 0, 1e-300, 1e-300
            for own in graph.item[:items]:
                out[row, own.item] = _update(graph, begin, own.end, -beta * own.cost)
                chance = 1 / (1 + math.exp(min(-out[row, own.item], 600.0)))
                begin, spent, count = own.end, spent + chance * own.cost, count + chance
            excess = lost / max(reach - needs[row], 1e-300) if needs[row] else 1 / spent
            mu *= min(max(excess, 0.5), 2.0) ** 0.4
            beta *= min(max(sharpness * count / spent / beta, 0.5), 2.0) ** 0.2


def layers_at_best(problem: Problem) -> Layers | None:
    """The layers if every item showed its largest outcome. None where the outcomes do not say which are won."""
    if problem.objective.categorical or problem.model.posterior.shows_more:
        return None
    tops = problem.table.values[:, -1:]
    layers = problem.objective.layers(tops, np.ones(tops.shape))
    return layers.merged() if layers and layers.chances.nnz and layers.weights.any() else None


class BeliefPropagation:
    """Scores the items in the states of one problem, with `steps` sweeps over the messages for each.

    β is tuned so that β times the mean cost of an item in the random set is `sharpness`.
    """

    def __init__(self, problem: Problem, layers: Layers, steps: int, sharpness: float) -> None:
        self.problem, self._steps, self._sharpness, matrix = problem, steps, sharpness, layers.chances
        arrays = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data, layers.weights
        scratch = (
            np.zeros(len(layers.weights), _LAYER),
            np.zeros(problem.n_items, _ITEM),
            np.zeros(matrix.nnz + 1, _EDGE),
        )
        self._graph = _Graph(*arrays, *scratch)

    def __call__(self, state: State) -> np.ndarray:
        """(rows, n): the log odds. Items that cannot gain get a very low score."""
        problem, table = self.problem, self.problem.table
        work.spend(work.of_gains(state) + len(state) * self._steps * len(self._graph.edge) * _OPERATIONS_OF_A_MESSAGE)
        # A pending pick counts as its mean outcome.
        won = (state.outcomes + problem.model.means * state.pending) / np.maximum(table.values[:, -1], 1e-300)
        needs, costs = np.zeros(len(state)), 1 / np.maximum(state.remaining, 1)[:, None]
        if problem.target is not None:
            needs, costs = np.maximum(problem.target - state.value, 1e-300), state.costs
        elif problem.funds is not None:
            costs = np.maximum(costs, state.costs / np.maximum(state.batch.room[:, :1], 1e-100))
        scores = np.full(won.shape, -1e200)
        _propagate(self._graph, won.clip(max=1), state.gains() / costs, needs, self._steps, self._sharpness, scores)
        return scores
