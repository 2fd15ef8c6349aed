"""The specialist for problems that split into small parts under one limit: Prospecting and HardCover."""

from dataclasses import dataclass
from typing import NamedTuple

import numba
import numpy as np

from sspm_baselines.policies.runner import Actor, PolicyRunner
from sspm_baselines.policies.selection import rule_picks
from sspm_baselines.relaxations.index_policy import PricedParts
from sspm_baselines.relaxations.parts import StateGraph, state_graph
from sspm_gym.engine.state import State
from sspm_gym.problem.problem import Problem

_MOST_ARCS, _MOVE_ON = 20_000_000, -1


class Plan(NamedTuple):
    """`choices[places[node], left]` is the arc to take, counted from the node's first, or `_MOVE_ON`."""

    order: list[int]
    places: np.ndarray
    choices: np.ndarray
    made_with: int


@numba.njit(cache=True, fastmath=True)
def _solve(graph: StateGraph, costs: np.ndarray, roots: np.ndarray, left: int) -> tuple[np.ndarray, np.ndarray]:
    """Backward induction over (node, amount left), for the parts that start at `roots`, in that order."""
    places, nodes, count = np.full(len(graph.starts) - 1, -1, np.int32), np.empty(len(graph.starts), np.int64), 0
    # Each part's nodes are listed breadth first, so a child comes after its parents.
    firsts = np.zeros(len(roots) + 1, np.int64)
    for part, root in enumerate(roots):
        places[root], nodes[count], visited, count = count, root, count, count + 1
        while visited < count:
            for arc in range(graph.starts[nodes[visited]], graph.starts[nodes[visited] + 1]):
                for child in graph.children[arc]:
                    if places[child] < 0:
                        places[child], nodes[count], count = count, child, count + 1
            visited += 1
        firsts[part + 1] = count
    values, choices = np.empty((count + 1, left + 1), np.float32), np.full((count, left + 1), _MOVE_ON, np.int8)
    values[count] = 0
    for part in range(len(roots) - 1, -1, -1):
        for place in range(firsts[part + 1] - 1, firsts[part] - 1, -1):
            first = graph.starts[nodes[place]]
            for amount in range(left + 1):
                values[place, amount] = values[firsts[part + 1], amount]
            for arc in range(first, graph.starts[nodes[place] + 1]):
                cost, gain, chance = costs[graph.items[arc]], np.float32(graph.gains[arc]), np.float32(graph.works[arc])
                failed, worked = values[places[graph.children[arc, 0]]], values[places[graph.children[arc, 1]]]
                best, choice = values[place, cost:], choices[place, cost:]
                for amount in range(len(best)):
                    value = gain + failed[amount] + chance * (worked[amount] - failed[amount])
                    choice[amount] = arc - first if value > best[amount] else choice[amount]
                    best[amount] = max(value, best[amount])
    return places, choices


@dataclass
class PartsInOrder(PolicyRunner):
    """Takes the parts in the order of their index, and is optimal among the policies that never go back to one.

    It follows the index alone until the share `start` of the limit is left. It plans again, with a new order, each time
    that what is left has fallen to `again` times what it was. Items work or fail, and prices are in tenths.
    """

    stacks = False
    start: float = 0.5
    again: float = 0.6

    def begin(self, problem: Problem, keys: np.ndarray) -> Actor:
        graph = state_graph(problem, _MOST_ARCS)
        assert graph is not None
        priced, costs, whole = PricedParts(problem, graph), np.ones(problem.n_items, np.int64), problem.turns
        if problem.funds is not None:
            costs, whole = np.rint(10 * problem.prices).astype(np.int64), round(10 * problem.funds)
        plans: dict[bytes, Plan] = {}
        latest: dict[int, Plan] = {}

        def planned_pick(row: int, state: State, left: int) -> int | None:
            nodes, plan = _nodes(graph, state), latest.get(row)
            if plan is None or left <= self.again * plan.made_with or not plan.order:
                if (key := nodes.tobytes()) not in plans:
                    ranked = graph.part_of[np.argsort(-np.where(state.mask, priced.by_plan(state), -np.inf)[0])]
                    order = list(dict.fromkeys(ranked.tolist()))
                    places, choices = _solve(graph, costs, nodes[order], left)
                    plans[key] = Plan(order, places, choices, left)
                plan = latest[row] = plans[key]._replace(order=list(plans[key].order))
            while plan.order:
                node = nodes[plan.order[0]]
                if (choice := int(plan.choices[plan.places[node], left])) != _MOVE_ON:
                    return int(graph.items[graph.starts[node] + choice])
                del plan.order[0]
            return None

        def act(state: State) -> np.ndarray:
            picks, left = rule_picks(priced.by_plan, state), whole - state.selected @ costs
            plans.clear()
            for row in np.flatnonzero(~state.done & (left <= self.start * whole)).tolist():
                if (pick := planned_pick(row, state[row], int(left[row]))) is not None:
                    picks[row] = pick
            return picks

        return act


def _nodes(graph: StateGraph, state: State) -> np.ndarray:
    """Each part's node, in a state of one row."""
    return _follow(graph, np.flatnonzero(state.selected[0]), state.outcomes[0] > 0)


@numba.njit(cache=True)
def _follow(graph: StateGraph, items: np.ndarray, worked: np.ndarray) -> np.ndarray:
    nodes = np.arange(graph.part_of.max() + 1)
    for item in items:
        arc = graph.starts[nodes[graph.part_of[item]]]
        while graph.items[arc] != item:
            arc += 1
        nodes[graph.part_of[item]] = graph.children[arc, int(worked[item])]
    return nodes
