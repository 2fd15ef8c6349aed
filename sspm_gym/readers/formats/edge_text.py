"""What NetworkX, SNAP, KONECT and DIMACS write around and into the lines of an edge list."""

import ast
import re
import warnings

from sspm_gym.errors import InputError
from sspm_gym.readers.tables.cells import as_cell
from sspm_gym.readers.tables.source import Source
from sspm_gym.readers.wording import quoted
from sspm_gym.utils.limits import CELLS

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
        raise InputError(f"{data.where}: a list of nodes seems to stand above the line '#'. Keep only the edges.")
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
