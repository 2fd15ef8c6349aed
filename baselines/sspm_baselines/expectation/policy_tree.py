"""Following a policy through every outcome of its picks: the one walk of its decision tree."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sspm_gym.engine.state import State
from sspm_gym.utils.draws import derive_each


class Nodes(NamedTuple):
    """Nodes of one depth, a row each: the starting row that each descends from, and the chance to get there.

    `keys` seed a policy's own random choices. They are None if the walk was given none.
    """

    state: State
    roots: np.ndarray
    chances: np.ndarray
    keys: np.ndarray | None
    depth: int

    def take(self, rows: np.ndarray) -> Nodes:
        keys = None if self.keys is None else self.keys[rows]
        return Nodes(self.state.take(rows), self.roots[rows], self.chances[rows], keys, self.depth)


# Gives the pick at each node.
Choose = Callable[[Nodes], np.ndarray]


def walk(state: State, choose: Choose, keys: np.ndarray | None = None, most_rows: int = sys.maxsize) -> Iterator[Nodes]:
    """Yield every node of the trees below the rows of `state`, in batches. The leaves are the rows that are done.

    `choose` gets at most `most_rows` unfinished nodes at a time. To save copies, the walk overwrites `state`, and
    each batch once the next is asked for.
    """
    nodes, waiting = Nodes(state, np.arange(len(state)), np.ones(len(state)), keys, 0), []
    while True:
        yield nodes
        going = np.flatnonzero(~nodes.state.done)
        if 0 < len(going) == len(nodes.state) <= most_rows:
            waiting.append(nodes)
        else:
            waiting += [nodes.take(going[start : start + most_rows]) for start in range(0, len(going), most_rows)]
        if not waiting:
            return
        above = waiting.pop()
        state, parents, chances = above.state.branches(choose(above), spare=True)
        keys = None if above.keys is None else derive_each(above.keys[parents], np.arange(len(state)))
        nodes = Nodes(state, above.roots[parents], above.chances[parents] * chances, keys, above.depth + 1)


def return_to_come(state: State, choose: Choose, keys: np.ndarray | None = None) -> np.ndarray:
    """(rows,): the expected final return less the return so far. It overwrites `state`.

    It is exact if `choose` is deterministic, and otherwise unbiased.
    """
    totals = -state.returns
    for nodes in walk(state, choose, keys):
        done = nodes.state.done
        totals += np.bincount(nodes.roots[done], (nodes.chances * nodes.state.returns)[done], len(totals))
    return totals
