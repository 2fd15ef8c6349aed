"""Edge lists, with what NetworkX, KONECT, SNAP and DIMACS add to them, and adjacency matrices in a table."""

import re
from itertools import combinations

import numpy as np
import pandas as pd

from sspm_gym.readers.formats.edge_text import (
    declared_nodes,
    first_edge,
    first_row_as_counts,
    plain_edges,
    take_counts,
    undirected_mark,
)
from sspm_gym.readers.formats.parsed import Network
from sspm_gym.readers.tables.cells import is_number, key
from sspm_gym.readers.tables.margins import Shape
from sspm_gym.readers.tables.names import is_date, is_kind_of, means, mentions
from sspm_gym.readers.tables.source import Source
from sspm_gym.readers.tables.table import Items, Table
from sspm_gym.readers.tables.wide import corner, make_square, number_columns, read_grid
from sspm_gym.readers.tables.wording import count, listing, quoted
from sspm_gym.utils.limits import ITEMS

ROLES = {
    "source": "source sourceid from fromid fromnode fromnodeid src sender tail node1 id1 u origin orig start "
    "follower caller departure von quelle origen origine",
    "target": "target targetid to toid tonode tonodeid dst dest destination receiver head node2 id2 v recipient end "
    "followee callee arrival nach ziel destino",
    "type": "type",
}
_ENDS = ("source", "target")
_MATRIX = Shape(*_ENDS, least=0, most=np.inf)
_FRACTION = re.compile(r"-?\d*\.\d*[1-9]\d*")
_SAMPLE = 5000
# In such a column, 0 is one kind of edge.
_KINDS = "sign type kind class category group layer colour color"


def edge_list(data: Source, probability: str | None) -> Network:
    """The graph in a table. The column named `probability`, if any, is set in the role of that name."""
    mark, attributes = undirected_mark(data.text), plain_edges(data)
    counts = take_counts(data, first_edge(data.text))
    table = data.table(ROLES, also=[probability])
    may_be_matrix = not table.asked and (not counts or set(counts.numbers) == {len(table)})
    if (across := data.across(*_ENDS)) or (may_be_matrix and _is_matrix(table)):
        return _from_matrix(table, across or "target", probability)
    if attributes is not None and len(table.names) > 2:
        raise table.error(0, "the names of nodes hold spaces. Write the file again with another delimiter.")
    for name, cells in (attributes or {}).items():
        table.add(name, [cells.get(line, "") for line in table.lines])
    table.reserve()
    if probability is not None:
        table.chosen["probability"] = table.column(probability)
    undirected = _undirected_rows(table)
    columns = _end_columns(table, spare=2 + len(attributes or ()))
    if "bip" in mark.split():
        for side, j in zip(("left", "right"), columns, strict=True):
            table.columns[j] = f"{side} " + table.text(j)
        data.note("The two sides of this graph are numbered apart, so their labels say left and right.")
    if mark:
        data.note(f"Each edge goes both ways, since the file says {quoted(mark)}.")
    is_bare = data.is_file and not table.headed and data.layout.get("header") is None and len(table) > 1
    if not counts and (is_bare or (len(table) > 1 and means(table.names[columns[1]], "edges arcs links"))):
        counts = first_row_as_counts(table, columns)
    labels, ends = table.labels(*columns)
    ITEMS.check(len(labels), table.where)
    if counts:
        labels, ends = declared_nodes(table, counts, labels, ends)
    elif is_bare and (lone := [labels[end] for end in ends[0] if not (ends[1:] == end).any()]):
        data.note(
            f"Took {table.unit} {table.lines[0]} as an edge, though no other has {listing(lone)}. "
            f"If it holds names or counts, add --header {table.lines[0]}."
        )
    both_ways = undirected[len(undirected) - len(table) :] | bool(mark)
    if (linked := _linked(table, len(labels), ends)) is not None:
        table.keep_rows(linked)
        ends, both_ways = ends[linked], both_ways[linked]
    return Network(Items(labels, table, ends[:, 0]), table, ends, both_ways)


def _end_columns(table: Table, spare: int) -> list[int]:
    """The columns of the two ends: by their names, or else by their order, or by the labels that they share."""
    free = table.free()
    if len(free) > 2:
        # When a trip starts and ends is not where.
        dated = {j for j in free if all(is_date(cell) and not is_number(cell) for cell in table.text(j, 20))}
        dated = dated if len(free) - len(dated) > 1 else set()
        table.used |= dated
        for role in _ENDS:
            table.find(role)
        for role in _ENDS:
            named = [j for j in _label_columns(table) if _is_named(table, j, role)]
            # Of origin_state and origin_airport, the one with more labels names the nodes.
            if role not in table.chosen and named:
                table.chosen[role] = max(named, key=table.count_distinct)
        if not table.chosen.keys() & _ENDS:
            table.chosen.update(zip(_ENDS, _unnamed_ends(table, free[:3]), strict=False))
        table.used -= dated
    ends = table.require(*_ENDS, spare=spare)
    if not table.asked and len(amounts := [j for j in ends if _has_fractions(table, j)]) == 1:
        raise table.lacks(_ENDS[ends.index(amounts[0])], hint=f" {table.quoted(amounts[0])} holds amounts.")
    return ends


def _is_named(table: Table, column: int, role: str) -> bool:
    """Whether a column's name has a word of the role. Single letters do not count here, since V1 is no target."""
    return table.headed and mentions(table.names[column], re.sub(r"\b\w\b", "", ROLES[role]))


def _label_columns(table: Table) -> list[int]:
    return [j for j in table.free() if not _has_fractions(table, j)]


def _has_fractions(table: Table, column: int) -> bool:
    cells = table.text(column, 50)
    return 2 * sum(bool(_FRACTION.fullmatch(cell)) for cell in cells) > len(cells)


def _unnamed_ends(table: Table, leading: list[int]) -> list[int]:
    """The ends that the cells show, if any, with a warning where the three `leading` columns hold two such pairs."""
    may_lead, does_lead = _first_column_is_index(table, leading)
    ends = leading[1:] if does_lead else list(_columns_sharing_labels(table) or ())
    if may_lead and (does_lead or ends in ([], leading[:2])):
        doubt, other = ("is the source", leading[:2]) if does_lead else ("numbers or dates the edges", leading[1:])
        options = f"--column source={other[0] + 1} --column target={other[1] + 1}"
        table.note(f"Warning: if {table.quoted(leading[0])} {doubt}, add {options}")
    return ends


def _first_column_is_index(table: Table, columns: list[int]) -> tuple[bool, bool]:
    """Whether the first of three columns may number or date edges between the other two, and whether it surely does.

    The sources of a ring or a tree count up too. But those make no loops, and their weights are not their nodes.
    """
    first, one, other = (table.text(j, _SAMPLE) for j in columns)
    if len(first) < 3 or not all(cell.isdecimal() and len(cell) < 19 for cell in first):
        return False, False
    steps, nodes = np.diff(first.astype(np.int64)), {*one, *other}
    shared = len(set(one) & set(other)) / len(nodes)
    loops, false_loops = np.count_nonzero(one == other), np.count_nonzero(first == one)
    if shared < 0.25 or loops > len(first) / 20:
        return False, False
    if (steps != 1).any():
        return bool((steps >= 0).all() and nodes.isdisjoint(first)), False
    is_dense = not loops and shared >= 0.75 and len(first) >= 1.25 * len(nodes)
    return True, bool(is_dense or (shared >= 0.5 and false_loops > loops + 1))


def _columns_sharing_labels(table: Table) -> tuple[int, int] | None:
    """The two columns that share many labels, unless the first two share some. A few numbers may do so by chance."""
    cells = {j: set(table.text(j, _SAMPLE)) for j in (_label_columns(table) if table.headed else table.free())[:12]}
    pairs = list(combinations(cells, 2))
    sharing = [(i, j) for i, j in pairs if 4 * len(cells[i] & cells[j]) >= len(cells[i] | cells[j]) > 2]
    if pairs and cells[pairs[0][0]] & cells[pairs[0][1]]:
        return pairs[0] if pairs[0] in sharing else None
    if not table.headed:
        sharing = [(i, j) for i, j in sharing if not table.is_numeric(i) or (i and len(cells[i] & cells[j]) > 9)]
    # The two sides of a graph may share none, and still be the only columns of text.
    texts = [j for j in cells if not table.is_numeric(j)]
    sharing = sharing or [pair for pair in pairs[:1] if list(pair) == texts]
    return sharing[0] if len(sharing) == 1 else None


def _linked(table: Table, size: int, ends: np.ndarray) -> np.ndarray | None:
    """Where every pair of nodes has a row, as in a matrix that was made long, the rows whose number is not 0."""
    if len(table) not in (size * size, size * (size - 1)) or size < 3 or len(free := table.free()) != 1:
        return None
    zeros = np.array([re.fullmatch(r"0(?:[.,]0*)?|false|no", cell.casefold()) for cell in table.text(free[0])], bool)
    if not table.headed or zeros.all() or not zeros.any() or len(np.unique(ends, axis=0)) < len(table):
        return None
    if is_kind_of(title := table.title(free[0]), _KINDS):
        return None
    table.use(free[0])
    table.note(
        f"Every pair of nodes has a row, so left out {count(zeros.sum(), 'row')} where {quoted(title)} is 0. "
        "To keep them, add --column ignore=NAME."
    )
    return ~zeros


def _undirected_rows(table: Table) -> np.ndarray:
    """The rows that are undirected by a column Directed, or by Gephi's Type, which elsewhere means other things."""
    for j in table.free() if "type" not in table.chosen else ():
        if key(table.names[j]) in ("directed", "isdirected") and (flags := table.flags(j)) is not None:
            table.use(table.chosen.setdefault("type", j))
            return flags == 0
    asked = "type" in table.chosen
    if (column := table.find("type")) is not None:
        kinds = pd.Series(table.text(column), dtype=object).str.casefold()
        known = kinds.isin(["directed", "undirected", "mutual"]).to_numpy()
        if asked or known.any():
            if not known.all():
                kind = quoted(table.text(column)[known.argmin()])
                raise table.error(known.argmin(), f"the type {kind} is neither Directed nor Undirected.")
            table.used.add(column)
            return (kinds != "directed").to_numpy(copy=True)
    return np.zeros(len(table), bool)


def _is_matrix(table: Table) -> bool:
    if not table.headed and len(table.names) == len(table) > 2:
        return make_square(table) or all(set(table.text(j)) <= {"0", "1"} for j in table.free())
    return make_square(table)


def _from_matrix(table: Table, across: str, probability: str | None) -> Network:
    label = corner(table) if table.headed or not table.is_numeric(0) else None
    table.kept.update(table.names if label is None else set(table.names) & set(table.text(label)))
    grid = read_grid(table, _MATRIX, label, number_columns(table, label), across)
    pairs, weights = grid.long()
    labels = list(dict.fromkeys([*pairs.items, *pairs.elements]))
    index = {name: i for i, name in enumerate(labels)}
    if len(labels) > len(pairs.items):
        table.note(f"Warning: no row is called {listing(labels[len(pairs.items) :], 3)}. Check the spelling.")
    targets = np.array([index[name] for name in pairs.elements])
    ends = np.column_stack([pairs.item, targets[pairs.element]])[weights != 0]
    table.report()
    names = [f"{labels[u]!r} to {labels[v]!r}" for u, v in ends.tolist()]
    edges = Table(table.where, ["weight"], [weights[weights != 0]], names, table.notes, "edge")
    if probability is not None:
        edges.chosen["probability"] = edges.column(probability)
    else:
        edges.use(0)
        if (edges.columns[0] != 1).any():
            table.note("The numbers only show which arcs exist. For probabilities, add --probability weight.")
    return Network(Items(labels), edges, ends, np.zeros(len(ends), bool))
