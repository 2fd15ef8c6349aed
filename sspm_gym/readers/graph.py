"""Seeds for a cascade on a network: an edge list, a graph file, a NetworkX graph or a matrix."""

from typing import Any, Unpack

import numpy as np

from sspm_gym import checks
from sspm_gym.objectives import Influence
from sspm_gym.problem.problem import Problem
from sspm_gym.readers.networks import Network, load_network
from sspm_gym.readers.success import Success, finish, number_in
from sspm_gym.readers.tables.source import Columns, Layout, Source
from sspm_gym.readers.wording import count

WEIGHTED_CASCADE = "weighted-cascade"


def read_graph(
    source: Any,
    *,
    budget: int,
    success: Success = 1.0,
    columns: Columns | None = None,
    probability: float | str = WEIGHTED_CASCADE,
    undirected: bool = False,
    **layout: Unpack[Layout],
) -> Problem:
    """An `influence` problem with an item for each node; `success` is the chance that a seed accepts.

    `source` is an edge list, a Matrix Market, GraphML or GML file, a NetworkX graph, or a square adjacency
    matrix. `probability` is the chance that influence crosses an arc: a number, "weighted-cascade" for
    1 / in-degree, or the name of a column or an edge attribute. `undirected` makes every edge go both ways.
    Loops are dropped and repeats merged before degrees are counted. For the rest, see `sspm_gym.readers`.
    """
    data = Source(source, columns, layout)
    if (number := number_in(probability)) is not None:
        probability = number
    by_column = isinstance(probability, str) and probability != WEIGHTED_CASCADE
    network = load_network(data, str(probability) if by_column else None, success)
    if undirected:
        network = network._replace(both_ways=np.ones(len(network.ends), bool))
    table, size = network.edges, len(network.nodes.labels)

    if by_column:
        arcs, chances = _arcs(network, table.numbers(table.chosen["probability"], 0, 1), data.notes)
        rule = "the probability that its edge gives"
    else:
        arcs, chances = _arcs(network, np.ones(len(network.ends)), data.notes)
        if isinstance(probability, str):
            chances /= np.bincount(arcs[:, 1], minlength=size)[arcs[:, 1]]
            rule = "the probability 1 / in-degree of its target (weighted cascade)"
        else:
            chances *= checks.number("probability", probability, 0, 1)
            rule = f"the probability {probability:g}"

    two_way = np.count_nonzero(network.both_ways)
    kinds = [(len(network.ends) - two_way, "arc"), (two_way, "undirected edge")]
    data.summarize(
        " and ".join([count(size, "node"), *(count(*kind) for kind in kinds if kind[0])]),
        f"The value is the expected spread of an independent cascade over {count(len(arcs), 'arc')}, "
        f"each crossed with {rule}.",
    )
    objective = Influence(size, np.column_stack([arcs, chances]))
    return finish(data, table, network.nodes, objective, budget, success, coordinates=network.coordinates)


def _arcs(network: Network, chances: np.ndarray, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The distinct arcs without loops, sorted, and the largest chance given for each."""
    size = len(network.nodes.labels)
    proper = network.ends[:, 0] != network.ends[:, 1]
    if not proper.all():
        notes.append(f"Dropped {count(np.count_nonzero(~proper), 'loop')}, from a node to itself.")
    back = proper & network.both_ways
    codes = np.concatenate([network.ends[proper] @ [size, 1], network.ends[back] @ [1, size]])
    given = np.concatenate([chances[proper], chances[back]])
    distinct, inverse = np.unique(codes, return_inverse=True)
    largest = np.zeros(len(distinct))
    np.maximum.at(largest, inverse, given)
    if len(distinct) < len(codes):
        kept = ", each keeping its largest probability" if (given != largest[inverse]).any() else ""
        notes.append(f"Merged {count(len(codes) - len(distinct), 'repeated arc')} with earlier ones{kept}.")
    arcs = np.column_stack(np.divmod(distinct, size))
    if not back.any() and not np.isin(arcs @ [1, size], distinct).any() and len(arcs):
        notes.append("No arc has one that runs back. If influence goes both ways, add --undirected.")
    return arcs, largest
