"""Every form of graph, brought to one: labelled nodes, and a table with a row for each edge."""

from __future__ import annotations

import re
import sys
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from sspm_gym.errors import InputError
from sspm_gym.readers.formats.edge_list import edge_list
from sspm_gym.readers.formats.markup import BOTH_WAYS, parse_markup
from sspm_gym.readers.formats.pajek import pajek
from sspm_gym.readers.formats.parsed import Network
from sspm_gym.readers.tables.cells import as_cell, is_number
from sspm_gym.readers.tables.pairs import matrix_table
from sspm_gym.readers.tables.source import Source, frame_table
from sspm_gym.readers.tables.table import Items, Table
from sspm_gym.readers.tables.wording import count, numbered, quoted
from sspm_gym.utils.limits import ENTRIES, ITEMS

if TYPE_CHECKING:
    import networkx as nx

_BANNER = re.compile(r"\s*%+ ?MatrixMarket(.*)", re.IGNORECASE)
_SIZES = re.compile(r"(?:[ \t]*(?:%.*)?\n)*+[ \t]*(\d+)[ \t]+(\d+)(?:[ \t]+(\d+))?[ \t]*(?=\n|\Z)")
_FORM = re.compile(r"matrix (?:coordinate|array) (?!complex)\S+ (?:general|symmetric)")


def load_network(data: Source, probability: str | None) -> Network:
    """The graph in `data`. The column named `probability`, if any, is set in the role of that name."""
    given = data.data
    is_square = isinstance(given, np.ndarray) and given.shape == given.shape[:1] * 2 and given.dtype.kind in "biuf"
    if isinstance(given, pd.DataFrame) and given.index.equals(given.columns) and not data.columns:
        network = _from_matrix(data, given.to_numpy())._replace(nodes=Items(list(map(as_cell, given.index))))
    elif "networkx" in sys.modules and isinstance(given, sys.modules["networkx"].Graph):
        network = _from_networkx(data, given, [as_cell(node) for node in given])
    elif sparse.issparse(given) or (is_square and not data.columns):
        network = _from_matrix(data, given)
    elif banner := _BANNER.match(data.text):
        network = _from_matrix_market(data, banner[1].casefold().split())
    elif (graph := parse_markup(data.text, data.where, data.notes)) is not None:
        network = _from_networkx(data, graph, _node_labels(graph, data.notes))
    elif listed := pajek(data):
        network = listed
    else:
        return edge_list(data, probability)
    data.refuse_columns("a graph")
    if probability is not None:
        network.edges.chosen["probability"] = network.edges.column(probability)
    return network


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
    if not _FORM.fullmatch(" ".join(form)):
        raise InputError(
            f"{data.where}, line 1: a graph in Matrix Market form is a matrix of pattern, integer "
            f"or real entries that is general or symmetric, not {quoted(' '.join(form))}."
        )
    is_dense, is_symmetric = "array" in form, "symmetric" in form
    if not (sizes := _SIZES.match(data.text)) or is_dense == bool(sizes[3]):
        raise data.refusal("no line with the numbers of rows, columns and entries follows line 1.")
    size, width = float(sizes[1]), float(sizes[2])
    entries = float(sizes[3] or (size * (size + 1) / 2 if is_symmetric else size * width))
    line = sizes[0].count("\n") + 1
    ITEMS.check(max(size, width), data.where)
    ENTRIES.check(entries, data.where)
    if size != width or not size:
        raise InputError(f"{data.where}, line {line}: a graph's matrix is square, not {size:g} × {width:g}.")
    names = ["weight"] if is_dense else ["row", "column", "weight"][: 2 if "pattern" in form else 3]
    table = data.bare_table("\n" * (line - 1) + data.text[sizes.end() :], names, {})
    if len(table) != entries:
        raise data.refusal(
            f"line {line} declares {entries:,.0f} entries, but {len(table):,} follow. "
            "The file is cut off or was edited."
        )
    nodes = Items(numbered(int(size)))
    if is_dense:
        # An array is written column by column, and a symmetric one from its diagonal down.
        column, row = np.triu_indices(int(size), 0 if is_symmetric else -int(size))
        table.keep_rows(linked := table.numbers(0) != 0)
        return Network(nodes, table, np.column_stack([row, column])[linked], np.full(len(table), is_symmetric))
    ends = np.column_stack([table.numbers(j, 1, size) for j in (0, 1)])
    if (broken := (ends % 1).any(axis=1)).any():
        raise table.error(broken.argmax(), "a row or column number is not whole.")
    if len(names) == 3:
        if zeros := np.count_nonzero(table.numbers(2) == 0):
            data.note(f"Kept {count(zeros, 'edge')} that the file lists with the weight 0.")
        table.used.remove(2)
    return Network(nodes, table, ends.astype(int) - 1, np.full(len(table), is_symmetric))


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
        raise data.refusal("the graph has no node.")
    if len(set(labels)) < len(labels):
        twice = next(iter(pd.Index(labels)[pd.Index(labels).duplicated()]))
        raise data.refusal(f"two nodes have the label {quoted(twice)} once it is text.")
    index = {node: i for i, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    ends = np.array([(index[u], index[v]) for u, v, _ in edges], int).reshape(-1, 2)
    both_ways = np.array([values.get(BOTH_WAYS, not graph.is_directed()) for _, _, values in edges], bool)
    names = [f"{labels[u]!r} to {labels[v]!r}" for u, v in ends.tolist()]
    edge_table = _attributes(data, graph, "edge", names, [values for _, _, values in edges])
    node_table = _attributes(data, graph, "node", list(map(repr, labels)), list(graph.nodes.values()))
    nodes = Items(labels, node_table, np.arange(len(labels)))
    return Network(nodes, edge_table, ends, both_ways, _places(node_table))


def _attributes(data: Source, graph: nx.Graph, unit: str, names: list[str], rows: list[dict[Any, Any]]) -> Table:
    """The attributes of nodes or edges as a table whose errors name the node or the edge."""
    ENTRIES.check(len(rows) * len(set().union(*rows)), f"{data.where}, as a table of {unit} attributes,")
    defaults = graph.graph.get(f"{unit}_default")
    frame = pd.DataFrame([defaults | row for row in rows] if isinstance(defaults, dict) else rows, dtype=object)
    frame = frame.drop(columns=BOTH_WAYS, errors="ignore")
    table = Table(data.where, [], [], [], data.notes) if frame.empty else frame_table(frame, data.where, data.notes)
    table.lines, table.unit, table.decimal = names, unit, "."
    return table


def _places(nodes: Table) -> np.ndarray | None:
    """The layout that a drawing program stored, if every node has an `x` and a `y`."""
    if not {"x", "y"} <= set(nodes.names):
        return None
    axes = [nodes.names.index(axis) for axis in "xy"]
    if not all(is_number(cell) for axis in axes for cell in nodes.text(axis)):
        return None
    return np.column_stack([nodes.numbers(axis) for axis in axes])
