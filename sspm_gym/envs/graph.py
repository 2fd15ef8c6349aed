"""The "graph" observation: items, nodes and the edges between them, with the same columns for every problem.

The parts of a problem give the nodes, through their `graph_nodes` methods. docs/train/graph.md defines each column.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from sspm_gym.engine import turn
from sspm_gym.engine.batch import REMAINING
from sspm_gym.engine.gains import element_gains, pending_counts
from sspm_gym.engine.goals import GOALS
from sspm_gym.engine.state import State
from sspm_gym.errors import InputError
from sspm_gym.problem.problem import Problem
from sspm_gym.utils import checks, limits
from sspm_gym.utils.compiled import kernel
from sspm_gym.utils.frozen import frozen
from sspm_gym.utils.nodes import FEATURES, KINDS, Nodes, by_instance

_ITEM_COLUMNS = (
    *("present", "selected", "pending", "outcome", "chance", "outcome_mean", "outcome_std"),
    *("expected_gain", "cost", "x", "y", "reached"),
)
_NODE_COLUMNS = KINDS + FEATURES
_GLOBAL_COLUMNS = (
    *("picks_left", "round_left", "has_funds", "funds_left", "pay_on_success"),
    *("has_target", "to_reach", "reward_unit"),
)
GRAPH_FEATURES = {"item_features": _ITEM_COLUMNS, "node_features": _NODE_COLUMNS, "global_features": _GLOBAL_COLUMNS}
# Spaces need finite bounds. This one holds for the counts and amounts that have no natural one.
_LARGEST = 1e30


class GraphObserver:
    """Turns a state into a batch of "graph" observations. `shape` is (items, nodes), padding included."""

    mode = "graph"

    def __init__(self, problem: Problem, pad_to: Any = None) -> None:
        self._objective = problem.objective
        limits.OBSERVATION.check(problem.n_items * problem.objective.n_elements, 'The "graph" observation')
        state = State.start(problem.instances, 1)
        own = problem.n_items, max(1, sum(nodes.count for nodes in self._nodes(state, _moments(state)[0])))
        self.shape = own if pad_to is None else _checked_shape(pad_to, own)
        limits.OBSERVATION.check(math.prod(self.shape), 'The "graph" observation')
        self.n_actions = self.shape[0]
        self.sizes = {key: math.prod(space.shape or ()) for key, space in self.space().items()}

    def space(self) -> spaces.Dict:
        n, m = self.shape
        return spaces.Dict(
            action_mask=spaces.MultiBinary(n),
            item_features=spaces.Box(0, 1, (n, len(_ITEM_COLUMNS)), np.float32),
            node_features=spaces.Box(0, _LARGEST, (m, len(_NODE_COLUMNS)), np.float32),
            edges=spaces.Box(0, 1, (n, m), np.float32),
            node_parents=spaces.Box(0, m, (m,), np.int64),
            global_features=spaces.Box(0, _LARGEST, (len(_GLOBAL_COLUMNS),), np.float32),
        )

    def __call__(self, state: State) -> dict[str, np.ndarray]:
        moments, n = _moments(state), state.instances.n_items
        mask = np.zeros((len(state), self.n_actions), np.int8)
        mask[:, :n] = state.batch.mask
        features, edges, parents = self._joined(self._nodes(state, moments[0]), len(state), n)
        return {
            "action_mask": mask,
            "edges": edges,
            "global_features": _global_features(state),
            "item_features": _item_features(state, moments, self.n_actions),
            "node_features": features,
            "node_parents": parents,
        }

    def first(self, state: State) -> dict[str, np.ndarray]:
        """The observation of the first row."""
        return {key: batch[0] for key, batch in self(state).items()}

    def _nodes(self, state: State, chances: np.ndarray) -> list[Nodes]:
        stack, known = state.instances, state.batch.known()
        own = self._objective.graph_nodes(stack.data, known.instance)
        if own is None:
            own = [_elements(state, chances)] if stack.n_elements else []
        return [*own, *stack.posterior.graph_nodes(stack, known), *_limits(state)]

    def _joined(self, blocks: list[Nodes], rows: int, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The features, edges and parents of all the nodes, side by side and padded."""
        m, ends = self.shape[1], np.cumsum([0] + [nodes.count for nodes in blocks]).tolist()
        if ends[-1] > m:
            raise InputError(
                f'An instance has {ends[-1]} nodes, but the "graph" observation has room for {m}. '
                "Pass pad_to=(items, nodes) with the most that any instance has."
            )
        features, parents = np.zeros((rows, m, len(_NODE_COLUMNS)), np.float32), np.zeros((rows, m), np.int64)
        spans, shape = list(map(slice, ends, ends[1:])), (rows, *self.shape)
        # Where the elements are all there is, their fresh array serves as it is.
        whole = bool(blocks) and blocks[0].kind == "element" and blocks[0].edges.shape == shape
        edges = np.asarray(blocks[0].edges, np.float32) if whole else np.zeros(shape, np.float32)
        for nodes, span in zip(blocks, spans, strict=True):
            if not whole:
                edges[:, :n, span] = nodes.edges
            for name, values in {nodes.kind: nodes.present, **nodes.features}.items():
                features[:, span, _NODE_COLUMNS.index(name)] = values
            if nodes.scenarios is not None:
                children = spans[[each.kind for each in blocks].index("scenario")]
                parents[:, children] = 1 + span.start + nodes.scenarios
        return features, edges, parents


def _checked_shape(pad_to: Any, own: tuple[int, int]) -> tuple[int, int]:
    if not isinstance(pad_to, list | tuple | np.ndarray) or np.shape(pad_to) != (2,):
        raise InputError(f"pad_to must be two whole numbers, (items, nodes), not {pad_to!r}.")
    n, m = (checks.integer("pad_to", size, 1) for size in pad_to)
    if n < own[0] or m < own[1]:
        raise InputError(f"pad_to is ({n}, {m}), but this problem has {own[0]} items and {own[1]} nodes.")
    return n, m


def _moments(state: State) -> np.ndarray:
    """(3, B, n): each item's chance of an outcome above 0, and its outcome's mean and standard deviation."""
    stack, known = state.instances, state.batch.known()
    moments = np.empty((3, len(state), stack.n_items))
    tables, table = stack.posterior.chances(stack, known)
    _fill_moments(stack.rules.values, known.instance, frozen(tables), table, moments)
    return moments


@kernel
def _fill_moments(values: Any, instances: Any, tables: Any, table: Any, out: Any) -> None:
    for row in range(len(instances)):
        own, chances = values[instances[row]], tables[table[row]]
        for item in range(len(own)):
            chance = mean = square = 0.0
            for atom in range(own.shape[1]):
                x, p = own[item, atom], chances[item, atom]
                chance, mean, square = chance + p * (x > 0), mean + p * x, square + p * x * x
            out[0, row, item], out[1, row, item] = chance, mean
            out[2, row, item] = np.sqrt(max(square - mean * mean, 0.0))


def _item_features(state: State, moments: np.ndarray, size: int) -> np.ndarray:
    stack, batch, known = state.instances, state.batch, state.batch.known()
    columns = {
        "present": 1,
        "selected": batch.selected,
        "outcome": batch.outcomes,
        "chance": moments[0],
        "outcome_mean": moments[1],
        "outcome_std": moments[2],
        "expected_gain": (state.gains(batch.mask) / stack.scale[known.instance, None]).clip(0, 1),
        "cost": stack.relative_prices[known.instance],
        **stack.posterior.observation(stack, known, "outcomes"),
    }
    if pending_counts(batch).any():
        columns["pending"] = state.pending
    if stack.places.size:
        columns["x"], columns["y"] = np.moveaxis(stack.places[known.instance], 2, 0)
    features = np.zeros((len(state), size, len(_ITEM_COLUMNS)), np.float32)
    for name, values in columns.items():
        features[:, : stack.n_items, _ITEM_COLUMNS.index(name)] = values
    return features


def _global_features(state: State) -> np.ndarray:
    stack, batch, instance = state.instances, state.batch, state.instance
    picks_left, gain_unit, price_unit = batch.counts[:, REMAINING], stack.scale[instance], stack.dearest[instance]
    columns = {
        "picks_left": picks_left,
        "round_left": np.minimum(stack.rules.terms["round_size"][instance] - pending_counts(batch), picks_left),
        "reward_unit": price_unit if stack.form.target else gain_unit,
    }
    if stack.form.funds:
        refunds = stack.rules.ledgers["refunds"][instance, 0]
        columns |= {"has_funds": 1, "funds_left": batch.room[:, 0] / price_unit, "pay_on_success": refunds}
    if stack.form.target:
        columns |= {"has_target": 1, "to_reach": GOALS[True].caps(stack, batch) / gain_unit}
    features = np.zeros((len(state), len(_GLOBAL_COLUMNS)), np.float32)
    for name, values in columns.items():
        features[:, _GLOBAL_COLUMNS.index(name)] = np.minimum(np.maximum(values, 0), _LARGEST)
    return features


def _elements(state: State, chances: np.ndarray) -> Nodes:
    """An element's value is the most that one more item adds to it if that item works. An edge is a share of that."""
    stack, batch = state.instances, state.batch
    scale = (batch.selected == 0) / (np.maximum(chances, 1e-200) * stack.scale[state.instance, None])
    edges = element_gains(stack, batch, scale, stack.n_elements)
    values = np.zeros((len(state), stack.n_elements), np.float32)
    _divide_by_largest(edges, values)
    return Nodes("element", edges, {"value": values})


@kernel
def _divide_by_largest(edges: Any, largest: Any) -> None:
    for row in range(len(edges)):
        most = largest[row]
        for item in range(edges.shape[1]):
            gains = edges[row, item]
            for node in range(len(most)):
                # `abs` changes nothing, but keeps LLVM from a masked store, which is slow on AMD processors.
                most[node] = abs(gains[node] if gains[node] > most[node] else most[node])
        for item in range(edges.shape[1]):
            gains = edges[row, item]
            for node in range(len(most)):
                gains[node] = (gains[node] if gains[node] > 0 else np.float32(0)) / (most[node] + np.float32(1e-37))


def _limits(state: State) -> list[Nodes]:
    """A node for each account of the ledgers but the funds, and those of the constraints that have no ledger."""
    stack, batch, instance = state.instances, state.batch, state.instance
    rules, first, blocks = stack.rules, int(stack.form.funds), []
    if rules.ledgers.shape[1] > first:
        rows, items = np.arange(len(state))[:, None], np.arange(stack.n_items)
        edges, refunds = np.zeros((*batch.mask.shape, batch.room.shape[1]), np.float32), np.zeros(batch.room.shape)
        for ledger in range(first, rules.ledgers.shape[1]):
            accounts = rules.accounts[instance, ledger]
            edges[rows, items, accounts] = np.maximum(edges[rows, items, accounts], rules.charges[instance, ledger] > 0)
            refunds[rows, accounts] = rules.ledgers["refunds"][instance, ledger, None]
        used = edges[:, :, first:].any(axis=1)
        room = batch.room[:, first:].clip(0, stack.n_items)
        features = {"room": room * used, "counts_successes": refunds[:, first:] * used}
        blocks.append(Nodes("limit", edges[:, :, first:], features, present=used))
    if not stack.compiled_constraints:
        selected, seen = turn.constraint_arguments(stack, batch)

        def ask(each: int, rows: np.ndarray) -> list[Nodes]:
            return [
                nodes for part in stack.uncompiled[each] or () for nodes in part.graph_nodes(selected[rows], seen[rows])
            ]

        blocks += by_instance(instance, ask)
    return blocks
