"""Seeds for a cascade on a network: an edge list, a graph file, a NetworkX graph or a matrix."""

from typing import Any, Unpack

import numpy as np
from scipy import sparse

from sspm_gym.objectives import Influence
from sspm_gym.problem.problem import Problem
from sspm_gym.readers.formats.graphs import load_network
from sspm_gym.readers.formats.parsed import Network
from sspm_gym.readers.kinds.result import SHOWN, Imported, finish, show_rows
from sspm_gym.readers.options.per_item import PerItem, number_in
from sspm_gym.readers.options.terms import ImportOptions, Options
from sspm_gym.readers.tables.source import Columns
from sspm_gym.readers.tables.wording import count
from sspm_gym.utils import checks

WEIGHTED_CASCADE = "weighted-cascade"


def read_graph(
    source: Any,
    *,
    budget: int | None = None,
    success: PerItem = 1.0,
    columns: Columns | None = None,
    probability: float | str = WEIGHTED_CASCADE,
    undirected: bool = False,
    observe: str | None = None,
    **options: Unpack[Options],
) -> Problem:
    """An `influence` problem with an item for each node; `success` is the chance that a seed accepts.

    `source` is an edge list, a Matrix Market, GraphML, GEXF, GML or Pajek file, a NetworkX graph, or an
    adjacency matrix. `probability` is the chance that influence crosses an arc: a number, "weighted-cascade" for
    1 / in-degree, or the name of a column or an edge attribute. `undirected` makes every edge go both ways.
    With `observe="cascade"`, a seed that accepts shows every node that it reaches.
    Loops are dropped and repeats merged before degrees are counted. For the rest, see `sspm_gym.readers`.
    """
    terms = ImportOptions(source, columns, options, budget=budget, success=success)
    data = terms.source
    if (number := number_in(probability)) is not None:
        probability = number
    by_column = isinstance(probability, str) and probability != WEIGHTED_CASCADE
    network = load_network(data, str(probability) if by_column else None)
    if undirected:
        network = network._replace(both_ways=np.ones(len(network.ends), bool))
    table, size = network.edges, len(network.nodes.labels)

    if by_column:
        arcs, chances = _arcs(network, table.chances(table.chosen["probability"]), data.notes)
        rule = "the probability that its edge gives"
    else:
        arcs, chances = _arcs(network, None, data.notes)
        if isinstance(probability, str):
            chances = (1 / np.maximum(np.bincount(arcs[:, 1]), 1))[arcs[:, 1]]
            rule = "the probability 1 / in-degree of its target (weighted cascade)"
        else:
            chances *= checks.number("probability", probability, 0, 1)
            rule = f"the probability {probability:g}"

    two_way = np.count_nonzero(network.both_ways)
    kinds = [(len(network.ends) - two_way, "arc"), (two_way, "undirected edge")]
    labels, shown = network.nodes.labels, np.searchsorted(arcs[:, 0], SHOWN)
    first = sparse.csr_array((chances[:shown], tuple(arcs[:shown].T)), shape=(SHOWN, size))
    found = Imported(
        network.nodes,
        Influence(size, np.array([*arcs.T, chances]).T),
        " and ".join([count(size, "node"), *(count(*kind) for kind in kinds if kind[0])]),
        f"The value is the expected spread of an independent cascade over {count(len(arcs), 'arc')}, "
        f"each crossed with {rule}.",
        [show_rows("nodes, with the probabilities of their arcs", labels, labels, first)],
        table,
        coordinates=network.coordinates,
    )
    return finish(terms, found, observe)


def _arcs(network: Network, chances: np.ndarray | None, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The distinct arcs without loops, sorted, and the largest chance given for each, or 1."""
    source, target = network.ends.astype(np.int64, copy=False).T
    proper = source != target
    if not proper.all():
        notes.append(f"Dropped {count(np.count_nonzero(~proper), 'loop')}, from a node to itself.")
    back = proper & network.both_ways
    # An arc's code is its two ends, side by side in one number. A copy costs as much as the work, so few are made.
    codes = source << 32
    codes |= target
    if back.any() or not proper.all():
        codes = np.concatenate([codes[proper], target[back] << 32 | source[back]])
    if chances is None:
        codes.sort()
    else:
        order = np.argsort(codes)
        codes, chances = codes[order], np.concatenate([chances[proper], chances[back]])[order]
    if (repeats := codes[1:] == codes[:-1]).any():
        starts, kept = np.flatnonzero(np.append(True, ~repeats)), ""
        if chances is not None:
            least, chances = np.minimum.reduceat(chances, starts), np.maximum.reduceat(chances, starts)
            kept = ", each keeping its largest probability" * bool((least < chances).any())
        notes.append(f"Merged {count(repeats.sum(), 'repeated arc')} with earlier ones{kept}.")
        codes = codes[starts]
    arcs = np.empty((len(codes), 2), np.int64, order="F")
    np.right_shift(codes, 32, out=arcs[:, 0])
    np.bitwise_and(codes, 2**32 - 1, out=arcs[:, 1])
    if not back.any() and len(arcs) and not any(_runs_back(codes, some) for some in (arcs[:1000], arcs)):
        notes.append("No arc has one that runs back. If influence goes both ways, add --undirected.")
    return arcs, np.ones(len(arcs)) if chances is None else chances


def _runs_back(codes: np.ndarray, arcs: np.ndarray) -> bool:
    turned = np.sort(arcs[:, 1] << 32 | arcs[:, 0])
    return bool((codes[np.minimum(np.searchsorted(codes, turned), len(codes) - 1)] == turned).any())
