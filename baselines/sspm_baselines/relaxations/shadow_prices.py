"""The dual prices of the linear relaxation of what is left of an episode, found roughly and quickly for each row.

Item i is picked with chance y_i, and layer l is won with chance z_l ≤ Σ_i y_i P_il. With a target, the program
minimises the cost of y while z reaches it. Otherwise it maximises the worth of z within the picks and funds left.
Primal-dual steps with diagonal scaling (Pock and Chambolle) start from the solution for the first turn, so the prices
depend on the state alone. Nothing here is a bound: pending picks and partial outcomes count as their means.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sspm_gym.engine.state import State
from sspm_gym.objectives.layers import Layers
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.remainder import RemainingCapacity
from sspm_gym.utils.compiled import helper, kernel

# The first turn is solved once, so it can have this many times the steps.
_FIRST_TURN = 20
# Where the relaxation would pay nothing, plain gains decide.
_FLOOR = 1e-6
_LAYER = np.dtype([(name, np.float64) for name in ("worth", "most", "z", "dual", "pull", "step", "scale")])
_ITEM = np.dtype([("item", np.int64), ("end", np.int64), *((name, np.float64) for name in ("y", "price", "step"))])


class _Program(NamedTuple):
    """`shares` (items × layers, by rows) is what an item wins at its best outcome. Weights and prices average 1."""

    starts: np.ndarray
    layers: np.ndarray
    shares: np.ndarray
    weights: np.ndarray
    prices: np.ndarray
    target: bool


class _Point(NamedTuple):
    y: np.ndarray
    z: np.ndarray
    duals: np.ndarray
    limit_duals: np.ndarray  # of the target or the funds, and of the picks


class _Scratch(NamedTuple):
    """What is left of the program in one row."""

    layer: np.ndarray
    open: np.ndarray
    item: np.ndarray
    layers: np.ndarray
    chances: np.ndarray


@helper
def _what_is_left(program: _Program, start: _Point, own: _Scratch, won: Any, chance: Any) -> tuple[int, int]:
    """Fill the scratch, and count the items and the layers that still matter."""
    for place in range(len(own.layer)):
        layer = own.layer[place]
        layer.worth, layer.most, layer.step, layer.pull = program.weights[place], 1.0, 0.0, 0.0
        layer.z, layer.dual, layer.scale = start.z[place], start.duals[place], np.inf
    for item in range(len(won)):
        for entry in range(program.starts[item], program.starts[item + 1] if won[item] else 0):
            own.layer[program.layers[entry]].worth *= 1 - won[item] * program.shares[entry]
    items, begin, end, layers = 0, 0, 0, 0
    for item in range(len(chance)):
        total = 0.0
        for entry in range(program.starts[item], program.starts[item + 1] if chance[item] else 0):
            layer, p = own.layer[program.layers[entry]], chance[item] * program.shares[entry]
            if layer.worth > 1e-12:
                own.layers[end], own.chances[end], end, total = program.layers[entry], p, end + 1, total + p
                layer.most *= 1 - p
        if total:
            each, items, price = own.item[items], items + 1, program.prices[item]
            each.item, each.end, each.y, each.price = item, end, start.y[item], price
            # A dual is a price for a layer, and near the least that any item asks for it.
            for entry in range(begin, end):
                layer = own.layer[own.layers[entry]]
                layer.scale = min(layer.scale, price / total if program.target else layer.worth / 2)
            begin = end
    begin = 0
    for each in own.item[:items]:
        worth = 0.0 if program.target else (each.price + 1) / 2
        for entry in range(begin, each.end):
            worth += own.chances[entry] * own.layer[own.layers[entry]].scale
        # An item that is dear for what it offers moves little, which lets the duals move more.
        reach = min(worth / each.price, 1.0) ** 3 if program.target else 1.0
        for entry in range(begin, each.end):
            own.layer[own.layers[entry]].step += own.chances[entry] * reach
        each.step, begin = reach / worth, each.end
    for place in range(len(own.layer)):
        layer = own.layer[place]
        if layer.step:
            own.open[layers], layers = place, layers + 1
            layer.most, layer.step = 1 - layer.most, layer.scale / (1 + layer.step)
            layer.dual = max(layer.dual, layer.scale) if program.target else layer.dual
    return items, layers


@kernel
def _solve(program: _Program, start: _Point, own: _Scratch, rows: Any, steps: int, keep: bool, out: Any) -> None:
    won, chance, limits = rows
    target = program.target
    for row in range(len(out)):
        items, layers = _what_is_left(program, start, own, won[row], chance[row])
        reach, size, scale = 0.0, 1e-9, 0.0
        for place in own.open[:layers]:
            layer = own.layer[place]
            reach, size, scale = reach + layer.worth * layer.most, size + layer.worth, scale + layer.scale
        scale /= size
        if not target:
            size, scale = 1e-9, 0.5
            for index in range(items):
                size += own.item[index].price
        everything = target and limits[row, 0] >= reach * (1 - 1e-9)
        first, second = start.limit_duals[0], start.limit_duals[1]
        for _ in range(steps):
            begin, spent, picked, gained = 0, 0.0, 0.0, 0.0
            for index in range(items):
                each = own.item[index]
                slope = each.price if target else each.price * first + second
                for entry in range(begin, each.end):
                    slope -= own.chances[entry] * own.layer[own.layers[entry]].dual
                y = min(max(each.y - each.step * slope, 0.0), 1.0)
                ahead, each.y = 2 * y - each.y, y
                for entry in range(begin, each.end if ahead else 0):
                    own.layer[own.layers[entry]].pull += own.chances[entry] * ahead
                begin, spent, picked = each.end, spent + each.price * ahead, picked + ahead
            for place in own.open[:layers]:
                layer = own.layer[place]
                rise = (layer.worth * (first if target else 1.0) - layer.dual) / (layer.scale + scale * layer.worth)
                z = layer.most if everything else min(max(layer.z + rise, 0.0), layer.most)
                ahead, layer.z = 2 * z - layer.z, z
                layer.dual, layer.pull = max(layer.dual + layer.step * (ahead - layer.pull), 0.0), 0.0
                gained += layer.worth * ahead
            first = max(first + scale / size * (limits[row, 0] - gained if target else spent - limits[row, 0]), 0.0)
            second = max(second + scale / max(items, 1) * (picked - limits[row, 1]), 0.0)
        begin = 0
        for each in own.item[:items]:
            priced, plain = 0.0, 0.0
            for entry in range(begin, each.end):
                layer = own.layer[own.layers[entry]]
                priced, plain = priced + own.chances[entry] * layer.dual, plain + own.chances[entry] * layer.worth
            out[row, each.item], begin = priced / plain, each.end
            if keep:
                start.y[each.item] = each.y
        if keep:
            start.limit_duals[0], start.limit_duals[1] = first, second
            for place in own.open[:layers]:
                start.z[place], start.duals[place] = own.layer[place].z, own.layer[place].dual


def _layers_at_best(problem: Problem) -> Layers | None:
    """The layers if every item showed its largest outcome. None where the outcomes do not say which are won."""
    if problem.objective.categorical or problem.model.posterior.shows_more:
        return None
    tops = problem.table.values[:, -1:]
    layers = problem.objective.layers(tops, np.ones(tops.shape))
    return layers.merged() if layers and layers.chances.nnz and layers.weights.any() else None


class ShadowPrices:
    """The dual prices in the states of one problem, from `steps` primal-dual iterations for each."""

    def __init__(self, problem: Problem, steps: int) -> None:
        self.problem, self._steps, layers = problem, steps, _layers_at_best(problem)
        self.solvable = layers is not None
        if layers is None:
            return
        matrix, count, n = layers.chances, len(layers.weights), problem.n_items
        self._unit, self._price = layers.weights.mean() or 1.0, problem.prices.mean()
        arrays = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32), matrix.data
        weights, prices = layers.weights / self._unit, problem.prices / self._price
        self._program = _Program(*arrays, weights, prices, problem.target is not None)
        by_layer, by_entry = np.zeros(count, np.uint32), np.zeros(matrix.nnz, np.uint32)
        self._own = _Scratch(np.zeros(count, _LAYER), by_layer, np.zeros(n, _ITEM), by_entry, np.zeros(matrix.nnz))
        self._start = _Point(np.zeros(n), np.zeros(count), np.zeros(count), np.zeros(2))
        self._factors(State(problem), _FIRST_TURN * steps, True)

    def scores(self, state: State) -> np.ndarray:
        """(rows, n): each expected gain at the dual prices, for each unit of what the item uses up."""
        gains = state.gains()
        if not self.solvable:
            return gains / state.costs
        return gains * (self._factors(state, self._steps, False) + _FLOOR) / RemainingCapacity.of(self.problem).prices

    def _factors(self, state: State, steps: int, keep: bool) -> np.ndarray:
        """(rows, n): the dual price of the layers that an item may win, divided by their weight."""
        problem, stack = self.problem, state.instances
        tables, table = stack.posterior.chances(stack, state.batch.known())
        tops = np.maximum(problem.table.values[:, -1], 1e-300)
        chance = (np.einsum("tna,na->tn", tables, problem.table.values) / tops)[table]
        limits = np.column_stack([np.full(len(state), np.inf), state.remaining])
        if problem.target is not None:
            limits[:, 0] = (problem.target - state.value) / self._unit
        elif problem.funds is not None:
            limits[:, 0] = state.batch.room[:, 0] / self._price
        rows = np.minimum(state.outcomes / tops + chance * state.pending, 1), chance * state.mask, limits
        _solve(self._program, self._start, self._own, rows, steps, keep, factors := np.zeros(chance.shape))
        return factors
