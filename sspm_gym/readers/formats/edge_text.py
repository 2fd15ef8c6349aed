"""What surrounds the edges of a list: a first line of counts, and what NetworkX, SNAP, KONECT and DIMACS write."""

import ast
import re
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from sspm_gym.errors import InputError
from sspm_gym.readers.tables.cells import as_cell
from sspm_gym.readers.tables.source import Source
from sspm_gym.readers.tables.table import Table
from sspm_gym.readers.tables.wording import count, quoted
from sspm_gym.utils.limits import CELLS, ITEMS

_HEAD = 100_000
_COMMENTS = re.compile(r"(?:[ \t]*(?:[#%].*)?\n)*+")
_UNDIRECTED = re.compile(r"^ *% *(sym|bip)\b|^p +(?:edge|col)|^.*\bundirected\b.*", re.IGNORECASE | re.MULTILINE)
_DIRECTED = re.compile(r"\b(?:directed|asym|(?:not|no|if|whether)\b.*undirected|undirected\W*(?:false|no|0))\b", re.I)
_DIMACS = re.compile(r"(?:(?:c\b.*)?\n)*+p +(?:edges?|col|sp) +\d+ +\d+ *\n")
_NODES_THEN_EDGES = re.compile(r"(?:\d+ [^\d\n].*\n)++#\n\d+ \d")
_TUPLE = r"\((?:[^()\n]|\([^()\n]*\))*+\)"
_NODE = rf"(?:{_TUPLE}|[^\s(),;]+)"
_TUPLE_LINE = re.compile(rf"^(?=.*\(.*,.*\)){_NODE}([ ,;]){_NODE}(?:[ ,;][^\s()]+)*$", re.MULTILINE)
_DICT = re.compile(r"[ \t,;|](\{(?:['\"].*)?\})[ \t]*$", re.MULTILINE)
_COUNTS = re.compile(r"[ \t]*(\d{1,9})(?:[ \t,;]+(\d{1,10}))?(?:[ \t,;]+(\d{1,10}))?[ \t,;]*\n")
# Among so few nodes, an edge may well equal the counts by chance.
_FEW = 9


def first_edge(text: str) -> int:
    """Where the comments at the top end."""
    return top.end() if (top := _COMMENTS.match(text, 0, _HEAD)) else 0


def undirected_mark(text: str) -> str:
    """The words by which the top of the file says that its edges go both ways, or ""."""
    top = dimacs[0] if (dimacs := _DIMACS.match(text)) else text[: first_edge(text)]
    if not (mark := _UNDIRECTED.search(top)):
        return ""
    if mark[1]:
        return f"% {mark[1].casefold()}"
    is_denied = _DIRECTED.search(mark[0]) or re.search(r"^\W*(?:directed|asym)\b", top, re.IGNORECASE | re.MULTILINE)
    return "" if is_denied else mark[0].strip()


def plain_edges(data: Source) -> dict[str, dict[object, str]] | None:
    """Rewrite the text as a plain table. Returns the edge data that NetworkX wrote, if any, by name and line."""
    text = data.text
    if _DIMACS.match(text):
        data.text = re.sub(r"^(?:c\b.*|p +[a-z]+ +|[ea] +)", "", text, flags=re.MULTILINE)
        return None
    if "\n#\n" in text and _NODES_THEN_EDGES.match(text):
        raise data.refusal("a list of nodes seems to stand above the line '#'. Keep only the edges.")
    attributes, start = None, first_edge(text)
    first = text[start : start + 10_000].partition("\n")[0]
    if _DICT.search(first) and not first.startswith("{"):
        text, attributes = _take_edge_data(text, data.where)
    tuples = None if '"' in text else _TUPLE_LINE.search(text[start : start + 10_000])
    if tuples:
        data.layout = {**data.layout, "separator": data.layout.get("separator") or tuples[1]}
        text = re.sub(rf"(?<![^\s,;]){_TUPLE}", r'"\g<0>"', text)
    if (attributes is not None or (tuples and not tuples.start())) and data.layout.get("header") is None:
        data.layout = {**data.layout, "header": 0}
    data.text = text
    return attributes


def _take_edge_data(text: str, where: str) -> tuple[str, dict[str, dict[object, str]]]:
    lines = text.split("\n")
    CELLS.check(3 * len(lines), where)
    attributes: dict[str, dict[object, str]] = {}
    with warnings.catch_warnings():
        # Python warns of odd escapes in what it takes for source code.
        warnings.simplefilter("ignore")
        for line, content in enumerate(lines, 1):
            if found := _DICT.search(content):
                lines[line - 1] = content[: found.start()]
                for name, value in _edge_data(found[1], f"{where}, line {line}") if found[1] != "{}" else ():
                    attributes.setdefault(name, {})[line] = value
    CELLS.check(len(lines) * len(attributes), where)
    return "\n".join(lines), attributes


def _edge_data(text: str, where: str) -> list[tuple[str, str]]:
    """The names and values of a dictionary, which is parsed and never run. A value such as a date stays text."""
    try:
        tree = ast.parse(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text[:10_000]), mode="eval").body
        if isinstance(tree, ast.Dict):
            return [(_text(name), _text(value)) for name, value in zip(tree.keys, tree.values, strict=True) if name]
    except (ValueError, SyntaxError, RecursionError, MemoryError):
        pass
    raise InputError(f"{where}: cannot read the edge data {quoted(text)}.")


def _text(node: ast.expr) -> str:
    return as_cell(node.value) if isinstance(node, ast.Constant) else ast.unparse(node)


class Counts(NamedTuple):
    line: object
    numbers: list[int]


def take_counts(data: Source, start: int) -> Counts | None:
    """Blank a first line of counts that is unlike the edges below, and return its numbers."""
    text = data.text
    if data.layout.get("header") is not None or not (first := _COUNTS.match(text, start)):
        return None
    counts, end = [int(number) for number in first.groups() if number], first.end()
    if len(counts) == 1 and (second := _COUNTS.match(text, end)) and not second[2]:
        counts, end = [*counts, int(second[1])], second.end()
        is_odd = True
    else:
        below = text[end : end + 10_000].strip().split("\n")[:3]
        is_odd = all(len(re.split(r"[ \t,;]+", line.strip(" \t,;"))) != len(counts) for line in below)
        is_odd = is_odd or (
            counts[0] > 1 and not any(re.search(r"(?<!\w)\d", line) for line in below) and len(below) > 2
        )
        # A header may follow the counts.
        is_odd = is_odd or [bool(re.search(r"\d", line)) for line in below] == [False, True, True]
    if not is_odd:
        return None
    data.text = text[:start] + "\n" * text.count("\n", start, end) + text[end:]
    return Counts(text.count("\n", 0, start) + 1, counts)


def first_row_as_counts(table: Table, columns: list[int]) -> Counts | None:
    """Drop a first row that counts the nodes and edges below it, and return its line and numbers."""
    cells = [table.text(j, 1)[0] for j in range(len(table.names))]
    if len(cells) > 3 or not all(cell.isdecimal() and len(cell) < 11 for cell in cells):
        return None
    counts, edges = list(map(int, cells)), len(table) - 1
    # Some put the edges first.
    if counts[0] == edges > counts[1] > 2:
        below = pd.unique(np.concatenate([table.text(j)[1:] for j in columns]))
        counts[:2] = counts[1::-1] if len(below) == counts[1] and cells[0] not in below else counts[:2]
    size, is_exact = counts[0], _counts_edges(counts, edges)
    if (not is_exact and counts[1] <= size + 1) or len(set(table.text(columns[1], 1000)[1:])) > size:
        return None
    rest = pd.unique(np.concatenate([table.columns[j][1:] for j in columns]))
    if len(rest) > size:
        return None
    names = set(map(str, rest.tolist()))
    largest = max(map(int, names)) if all(name.isdecimal() and len(name) < 19 for name in names) else 0
    fits = len(names) == size or (largest <= size <= 2 * len(names))
    # If the count of edges is off, the line is still no edge when its second number is no node.
    if not (fits and (is_exact or (cells[1] not in names and size - 1 <= max(largest, len(names))))):
        if is_exact and largest <= size and cells[0] not in names:
            raise table.error(
                0, "this could be an edge, or count the nodes and edges. Say which with --header 0, or --header LINE."
            )
        return None
    line = table.lines[0]
    if not table.headed and cells[0] != cells[1]:
        if size <= _FEW and _is_likelier_an_edge(*(table.text(j).tolist() for j in columns)):
            table.note(f"Warning: took line {line} as an edge. If it holds the counts, add --header {line}.")
            return None
        if names.issuperset(cells[:2]):
            table.note(f"Warning: the numbers on line {line} are nodes too, so it could be an edge.")
    table.keep_rows(slice(1, None))
    return Counts(line, counts)


def _is_likelier_an_edge(sources: list[str], targets: list[str]) -> bool:
    """Whether a first row that fits as counts is likelier an edge, as it is if the next edge goes on from its ends."""
    first, *below = zip(sources, targets, strict=True)
    nodes, is_mirrored = {*sources[1:], *targets[1:]}, set(below) == {edge[::-1] for edge in below}
    size, edges = map(int, first)
    if len(below) == 1 or (edges != len(below) and not is_mirrored and (first[1] in nodes or 2 * edges == len(below))):
        return True
    return sources[1] != min(nodes) and (sources[1] in first or (nodes.issuperset(first) and len(nodes) < size))


def _counts_edges(counts: list[int], edges: int) -> bool:
    """Whether the counts agree with this many rows. A file may list each edge in both directions."""
    return any(number == edges for number in counts[1:]) or 2 * counts[1] == edges


def declared_nodes(table: Table, given: Counts, labels: list[str], ends: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Hold the graph to the counts on its first line, and add the nodes that have no edge."""
    line, counts = given
    if len(counts) > 1 and counts[0] < len(labels) <= counts[1] and counts[0] == len(table):
        counts[:2] = counts[1::-1]
    size = len(labels) if counts == [len(table)] else counts[0]
    ITEMS.check(size, table.where)
    numbers = [int(label) for label in labels if label.isdecimal() and len(label) < 19 and str(int(label)) == label]
    is_numbered = len(numbers) == len(labels) and numbers[-1] - (numbers[0] > 0) < size
    is_right = (
        _counts_edges(counts, len(table))
        if len(counts) > 1
        else len(labels) == size or numbers[-1:] in ([size], [size - 1])
    )
    if not is_right or len(labels) > size:
        raise InputError(
            f"{table.where}, line {line}: there seem to be counts here, but {count(len(labels), 'node')} and "
            f"{count(len(table), 'edge')} follow. Is the file cut off? To skip the line, add --header {line}; "
            "to take it as an edge, --header 0."
        )
    table.note(f"Took line {line} as the counts of the graph. If it is an edge, add --header 0.")
    if len(labels) == size:
        return labels, ends
    if not is_numbered:
        table.note(f"Left out {count(size - len(labels), 'node')} with no edge and no label.")
        return labels, ends
    first = int(numbers[0] > 0)
    table.note(f"Added {count(size - len(labels), 'node')} with no edge.")
    return [str(node + first) for node in range(size)], (np.array(numbers) - first)[ends]
