"""The independent parts of a problem, and the graph of the states that each part can reach.

Items are in one part if they interact in the objective or share an unknown chance. So a pick changes neither the gains
nor the chances in any other part, and only the limits, or the target, tie the parts together.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sspm_baselines.expectation.installed import installed_items
from sspm_baselines.utils import work
from sspm_gym.outcomes import SharedChance
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.traits import Trait

_UNPICKED = -1
# Building an arc takes as long as reading this many numbers of the objective's memory.
_NUMBERS_OF_AN_ARC = 200
_OPERATIONS_OF_A_CHILD = 400


class StateGraph(NamedTuple):
    """A *node* is a state of one part, and an *arc* is a pick there.

    Node p is the start of part p, and a child has a higher number than its parent.
    """

    part_of: np.ndarray  # (n,): each item's part, or -1 if it cannot be picked
    starts: np.ndarray  # (nodes + 1,): where each node's arcs begin
    items: np.ndarray  # (arcs,)
    gains: np.ndarray  # (arcs,): the expected rise in f
    works: np.ndarray  # (arcs,): the chance of an outcome above 0
    children: np.ndarray  # (arcs, atoms): the node after each outcome in `problem.table`
    chances: np.ndarray  # (arcs, atoms)


def state_graph(problem: Problem, most_arcs: float) -> StateGraph | None:
    """None if the problem does not split, or if its parts have over `most_arcs` arcs in all."""
    if (groups := _groups(problem)) is None or sum(np.size(array) for array in problem.objective.data) > most_arcs:
        return None
    usable = problem.pickable.copy()
    usable[installed_items(problem)[0]] = True
    links = sparse.csr_array(sparse.diags_array(1.0 * usable) @ problem.objective.footprint()[0])
    links.eliminate_zeros()
    sharing = sparse.eye_array(groups.max() + 1, format="csr")[groups]
    labels, part_of = _components(sparse.hstack([links, sharing], "csr")), np.full(problem.n_items, -1)
    _, part_of[problem.pickable], sizes = np.unique(labels[problem.pickable], return_inverse=True, return_counts=True)
    # Every set of a part's items is a state.
    if len(sizes) < 2 or sizes.max() > np.log2(max(most_arcs, 1)):
        return None
    items = np.full((len(sizes), sizes.max()), -1)
    items[np.arange(sizes.max()) < sizes[:, None]] = np.argsort(part_of, kind="stable")[-sizes.sum() :]
    if Trait.INDEPENDENT in problem.traits and sizes.max() <= problem.most_picks:
        # No histories merge before a part's last pick, so the arcs can be counted in advance.
        ways = 1.0 + np.count_nonzero(problem.table.probs[items], axis=2) * (items >= 0)
        if (ways.prod(axis=1, keepdims=True) / ways)[items >= 0].sum() > most_arcs:
            return None
    table = _ValueTable(problem, items)
    if table.counts.sum() * (1 + problem.instances.memory_size / _NUMBERS_OF_AN_ARC) > most_arcs:
        return None
    arrays = _expand(problem, items, groups, _components(links), table, most_arcs)
    return None if arrays is None else StateGraph(part_of, *arrays)


def _groups(problem: Problem) -> np.ndarray | None:
    """Labels such that outcomes with different labels are independent. None if the model gives none."""
    if isinstance(problem.model, SharedChance):
        return problem.model.groups
    return np.arange(problem.n_items) if Trait.INDEPENDENT in problem.traits else None


def _chances(problem: Problem, items: np.ndarray, tallied: np.ndarray) -> np.ndarray:
    """(arcs, atoms): the chances of each item, given the atoms `tallied` (arcs, places) that its group has shown."""
    if not isinstance(model := problem.model, SharedChance):
        return problem.table.probs[items]
    counts = model.beta_parameters(problem.installed)[model.groups[items], ::-1]
    counts += np.stack([np.count_nonzero(tallied == atom, axis=1) for atom in (0, 1)], axis=1)
    return counts / counts.sum(axis=1, keepdims=True)


def _components(links: sparse.csr_array) -> np.ndarray:
    """A label for each row, equal for rows that a chain of shared columns joins."""
    graph = sparse.block_array([[None, links], [sparse.csr_array(links.shape[::-1]), None]])
    return connected_components(graph, directed=False)[1][: links.shape[0]]


class _ValueTable:
    """f at every outcome vector of every part, as one array. `items` is (parts, places), padded with -1."""

    def __init__(self, problem: Problem, items: np.ndarray) -> None:
        self._problem, self._items = problem, items
        self._values = problem.table.values[items] * (items >= 0)[:, :, None]
        # A vector's index has a digit for each place: the outcome's rank among the item's distinct values and 0.
        self._digits = np.cumsum(np.diff(self._values, axis=2, prepend=0) > 0, axis=2)
        self._bases = self._digits[:, :, -1] + 1
        self.counts = self._bases.prod(axis=1, dtype=float)

    def fill(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The values, the index (parts,) of each empty vector, and what each atom adds to it (parts, places, atoms)."""
        counts, strides = self.counts.astype(np.int64), self._bases.cumprod(axis=1) // self._bases
        first, part = counts.cumsum() - counts, np.repeat(np.arange(len(counts)), counts)
        by_digit = np.zeros((*self._items.shape, self._values.shape[2] + 1))
        np.put_along_axis(by_digit, self._digits, self._values, axis=2)
        digits = (np.arange(len(part)) - first[part])[:, None] // strides[part] % self._bases[part]
        outcomes = by_digit[part[:, None], np.arange(digits.shape[1]), digits]
        installed, known = (np.tile(each, (len(part), 1)) for each in installed_items(self._problem))
        items, outcomes = np.hstack([installed, self._items[part].clip(0)]), np.hstack([known, outcomes])
        return self._problem.objective.evaluate(items, outcomes), first, self._digits * strides[:, :, None]


def _expand(
    problem: Problem, items: np.ndarray, groups: np.ndarray, clusters: np.ndarray, table: _ValueTable, most_arcs: float
) -> list[np.ndarray] | None:
    """The arrays of the graph, a layer at a time. Items with equal `clusters` interact in the objective.

    Histories share a node if they picked the same items, gave each group the same tally, and showed the same outcomes
    in each cluster that still has an unpicked item. A node's key is a sum of random codes for these.
    """
    (values, index, steps), atoms = table.fill(), problem.table.values.shape[1]
    picked, outcome, tally = np.random.default_rng(0).integers(
        2**56, size=(3, max(len(groups), groups.max() + 1), atoms)
    )
    lasting = picked[: len(groups), :1] + tally[groups] * (np.bincount(groups)[groups, None] > 1)
    same_group, same_cluster = (
        (labels[items][:, :, None] == labels[items][:, None]) & (items >= 0)[:, None] for labels in (groups, clusters)
    )
    part, keys, shown = np.arange(len(items)), np.zeros(len(items), np.int64), np.full(items.shape, _UNPICKED, np.int16)
    layers, nodes = [], 0
    for depth in range(min(items.shape[1], problem.most_picks) + 1):
        node, place = np.nonzero((shown == _UNPICKED) & (items[part] >= 0) & (depth < problem.most_picks))
        if (most_arcs := most_arcs - len(node) * max(atoms / 2, 1)) < 0:
            return None
        work.spend(len(node) * atoms * _OPERATIONS_OF_A_CHILD + 50 * work.CALL)
        own, seen = part[node], shown[node]
        item, cluster = items[own, place], same_cluster[own, place]
        chances = _chances(problem, item, np.where(same_group[own, place], seen, _UNPICKED))
        indices = index[node, None] + steps[own, place]
        gains = (chances * (values[indices] - values[index[node], None])).sum(axis=1)
        works = (chances * (problem.table.values[item] > 0)).sum(axis=1)
        # An outcome that the model rules out leads where the likeliest one does.
        atom = np.where(chances > 0, np.arange(atoms), chances.argmax(axis=1)[:, None])
        last = np.count_nonzero(cluster & (seen == _UNPICKED), axis=1) == 1
        forgotten = (outcome[items[own[last]], seen[last]] * (cluster & (seen != _UNPICKED))[last]).sum(axis=1)
        after = keys[node, None] + lasting[item[:, None], atom] + outcome[item[:, None], atom] * ~last[:, None]
        after[last] -= forgotten[:, None]
        counts, nodes = np.bincount(node, minlength=len(part)), nodes + len(part)
        keys, first, children = np.unique(after.ravel(), return_index=True, return_inverse=True)
        layers.append((counts, item, gains, works, (nodes + children.reshape(-1, atoms)).astype(np.int32), chances))
        arc, atom = first // atoms, atom.ravel()[first]
        part, shown, index = own[arc], seen[arc], indices[arc, atom]
        shown[np.arange(len(arc)), place[arc]] = atom
    counts, *arcs = map(np.concatenate, zip(*layers, strict=True))
    return [np.append(0, counts.cumsum()), *arcs]
