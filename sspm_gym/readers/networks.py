"""Every form of graph, brought to one: labelled nodes, and a table with a row for each edge."""

import re
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse

from sspm_gym.errors import InputError
from sspm_gym.limits import ENTRIES, ITEMS
from sspm_gym.readers.markup import parse_markup
from sspm_gym.readers.pairs import matrix_table
from sspm_gym.readers.success import Items, Success, reserve
from sspm_gym.readers.tables.cells import as_cell, is_number
from sspm_gym.readers.tables.source import Source, frame_table
from sspm_gym.readers.tables.table import Table
from sspm_gym.readers.wording import count, quoted

ROLES = {
    "source": "source sourceid from fromid fromnode fromnodeid src sender tail node1 id1 u",
    "target": "target targetid to toid tonode tonodeid dst dest destination receiver head node2 id2 v",
    "type": "type",
}
_BANNER = re.compile(r"\s*%+ ?MatrixMarket(.*)", re.IGNORECASE)
_SIZES = re.compile(r"(?:[ \t]*(?:%.*)?\n)*+[ \t]*(\d+)[ \t]+(\d+)[ \t]+(\d+)[ \t]*(?=\n|\Z)")


class Network(NamedTuple):
    """`ends` holds the two node indices of each row of `edges`; `both_ways` marks the undirected rows."""

    nodes: Items
    edges: Table
    ends: np.ndarray
    both_ways: np.ndarray
    coordinates: np.ndarray | None = None


def load_network(data: Source, probability: str | None, success: Success) -> Network:
    """The graph in `data`. The column named `probability`, if any, is set in the role of that name."""
    given = data.data
    is_square = isinstance(given, np.ndarray) and given.shape == given.shape[:1] * 2 and given.dtype.kind in "biuf"
    if isinstance(given, pd.DataFrame) and given.index.equals(given.columns) and not data.columns:
        network = _from_matrix(data, given.to_numpy())._replace(nodes=Items(list(map(as_cell, given.index))))
    elif isinstance(given, nx.Graph):
        network = _from_networkx(data, given, [as_cell(node) for node in given])
    elif sparse.issparse(given) or (is_square and not data.columns):
        network = _from_matrix(data, given)
    elif banner := _BANNER.match(data.text):
        network = _from_matrix_market(data, banner[1].casefold().split())
    elif (graph := parse_markup(data.text, data.where)) is not None:
        network = _from_networkx(data, graph, _node_labels(graph, data.notes))
    else:
        return _from_edge_list(data, probability, success)
    data.refuse_columns("a graph")
    if probability is not None:
        network.edges.chosen["probability"] = network.edges.column(probability)
    return network


def _from_edge_list(data: Source, probability: str | None, success: Success) -> Network:
    table = data.table(ROLES, also=[probability, success])
    reserve(table, success)
    if probability is not None:
        table.chosen["probability"] = table.column(probability)
    both_ways = _undirected_rows(table)
    square = not table.headed and len(table.names) == len(table) > 2 and not data.columns
    if square and all(set(table.text(j)) <= {"0", "1"} for j in table.free()):
        raise InputError(f"{table.where}: this is an adjacency matrix. Give a row for each edge instead.")
    labels, ends = table.labels(*table.require("source", "target", spare=2))
    ITEMS.check(len(labels), table.where)
    bare = data.is_file and not table.headed
    if bare and [labels[end] for end in ends[0]] == [str(len(labels)), str(len(table) - 1)]:
        data.notes.append(f"Took line {table.lines[0]} as an edge. If it counts nodes and edges, remove it.")
    elif bare and labels[:2] == ["0", "1"] and list(np.flatnonzero(ends < 2)) == [0, 1]:
        data.notes.append(f"Took 0, 1 on line {table.lines[0]} as an edge. If pandas wrote it, add --header 1.")
    return Network(Items(labels, table, ends[:, 0]), table, ends, both_ways)


def _undirected_rows(table: Table) -> np.ndarray:
    """The rows that Gephi's Type column calls undirected. Other tables use that name for other things."""
    asked = "type" in table.chosen
    if (column := table.find("type")) is not None:
        kinds = pd.Series(table.text(column), dtype=object).str.casefold()
        known = kinds.isin(["directed", "undirected", "mutual"]).to_numpy()
        if asked or known.any():
            if not known.all():
                kind = quoted(table.text(column)[known.argmin()])
                raise table.error(known.argmin(), f"the type {kind} is neither Directed nor Undirected.")
            table.used.add(column)
            return (kinds != "directed").to_numpy()
    return np.zeros(len(table), bool)


def _from_matrix(data: Source, matrix: Any) -> Network:
    if matrix.shape != matrix.shape[:1] * 2 or matrix.dtype.kind not in "biuf":
        raise InputError(f"{data.where} is no adjacency matrix, which is square and holds numbers.")
    ITEMS.check(matrix.shape[0], data.where)
    matrix = sparse.csr_array(matrix.astype(float))
    matrix.eliminate_zeros()
    table, pairs = matrix_table(matrix, data.where, ("source", "target", "weight"), data.notes)
    ends = np.column_stack([pairs.item, pairs.element])
    return Network(Items(pairs.items), table, ends, np.zeros(len(ends), bool))


def _from_matrix_market(data: Source, form: list[str]) -> Network:
    if form[:2] != ["matrix", "coordinate"] or form[3:] not in (["general"], ["symmetric"]) or "complex" in form:
        raise InputError(
            f"{data.where}, line 1: a graph in Matrix Market form is a coordinate matrix of pattern, integer "
            f"or real entries that is general or symmetric, not {quoted(' '.join(form))}."
        )
    if not (sizes := _SIZES.match(data.text)):
        raise InputError(f"{data.where}: no line with the numbers of rows, columns and entries follows line 1.")
    size, width, entries = map(float, sizes.groups())
    line = sizes[0].count("\n") + 1
    ITEMS.check(max(size, width), data.where)
    ENTRIES.check(entries, data.where)
    if size != width or not size:
        raise InputError(f"{data.where}, line {line}: a graph's matrix is square, not {size:g} × {width:g}.")
    names = ["row", "column", "weight"][: 2 if "pattern" in form else 3]
    table = data.bare_table("\n" * (line - 1) + data.text[sizes.end() :], names, {})
    if len(table) != entries:
        raise InputError(
            f"{data.where}: line {line} declares {entries:,.0f} entries, but {len(table):,} follow. "
            "The file is cut off or was edited."
        )
    ends = np.column_stack([table.numbers(j, 1, size) for j in (0, 1)])
    if (broken := (ends % 1).any(axis=1)).any():
        raise table.error(broken.argmax(), "a row or column number is not whole.")
    if len(names) == 3:
        if zeros := np.count_nonzero(table.numbers(2) == 0):
            data.notes.append(f"Kept {count(zeros, 'edge')} that the file lists with the weight 0.")
        table.used.remove(2)
    labels = [str(node + 1) for node in range(int(size))]
    return Network(Items(labels), table, ends.astype(int) - 1, np.full(len(table), "symmetric" in form))


def _node_labels(graph: nx.Graph, notes: list[str]) -> list[str]:
    """The nodes' `label` or `name` where that tells them all apart, and else their ids."""
    for attribute in ("label", "Label", "name"):
        labels = [as_cell(value) for _, value in graph.nodes(data=attribute)]
        if len(set(labels) - {""}) == len(labels):
            notes.append(f"The labels are the nodes' {attribute!r}.")
            return labels
    notes.append("The labels are the nodes' ids, since no 'label' or 'name' tells them all apart.")
    return [as_cell(node) for node in graph]


def _from_networkx(data: Source, graph: nx.Graph, labels: list[str]) -> Network:
    ITEMS.check(len(graph), data.where)
    if not labels:
        raise InputError(f"{data.where}: the graph has no node.")
    if len(set(labels)) < len(labels):
        twice = next(iter(pd.Index(labels)[pd.Index(labels).duplicated()]))
        raise InputError(f"{data.where}: two nodes have the label {quoted(twice)} once it is text.")
    index = {node: i for i, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    ends = np.array([(index[u], index[v]) for u, v, _ in edges], int).reshape(-1, 2)
    names = [f"{labels[u]!r} to {labels[v]!r}" for u, v in ends.tolist()]
    edge_table = _attributes(data, graph, "edge", names, [values for _, _, values in edges])
    node_table = _attributes(data, graph, "node", list(map(repr, labels)), list(graph.nodes.values()))
    nodes = Items(labels, node_table, np.arange(len(labels)))
    return Network(nodes, edge_table, ends, np.full(len(ends), not graph.is_directed()), _places(node_table))


def _attributes(data: Source, graph: nx.Graph, unit: str, names: list[str], rows: list[dict[Any, Any]]) -> Table:
    """The attributes of nodes or edges as a table whose errors name the node or the edge."""
    ENTRIES.check(len(rows) * len(set().union(*rows)), f"{data.where}, as a table of {unit} attributes,")
    defaults = graph.graph.get(f"{unit}_default")
    frame = pd.DataFrame([defaults | row for row in rows] if isinstance(defaults, dict) else rows, dtype=object)
    table = Table(data.where, [], [], [], data.notes) if frame.empty else frame_table(frame, data.where, data.notes)
    table.lines, table.unit = names, unit
    return table


def _places(nodes: Table) -> np.ndarray | None:
    """The layout that a drawing program stored, if every node has an `x` and a `y`."""
    if not {"x", "y"} <= set(nodes.names):
        return None
    axes = [nodes.names.index(axis) for axis in "xy"]
    if not all(is_number(cell) for axis in axes for cell in nodes.text(axis)):
        return None
    return np.column_stack([nodes.numbers(axis) for axis in axes])
