"""GraphML and GML, held to the limits before NetworkX builds a graph from them."""

import re
import warnings
from collections import Counter
from xml.parsers import expat

import networkx as nx

from sspm_gym.errors import InputError
from sspm_gym.limits import ITEMS, NESTING

_XML = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|graphml|gexf)")
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*>")
_GML = re.compile(r"^[ \t]*graph\s*+\[", re.MULTILINE)
_GML_BRACKET = re.compile(r'"[^"]*"|#.*|([\[\]])')
# GML reads 1e-05 as the number 1 and the key e; a real number needs its point.
_GML_EXPONENT = re.compile(r'"[^"]*"|(?<=\s)([-+]?\d++)([eE][-+]?\d+)')


def parse_markup(text: str, where: str) -> nx.Graph | None:
    """The graph in GraphML or GML text, with repeated edges kept. None if the text is neither."""
    opening = _GML.search(text, 0, 100_000)
    if not (opening or _XML.match(text)):
        return None
    form = "GraphML" if _XML.match(text) else "GML"
    try:
        with warnings.catch_warnings():
            # NetworkX warns of ports, and of attributes with no type, which it then reads as text.
            warnings.simplefilter("ignore")
            return _gml(text, opening.end(), where) if opening and form == "GML" else _graphml(text, where)
    except InputError:
        raise
    except Exception as error:  # NetworkX lets whatever a damaged file causes pass through.
        cause = re.sub(r"at \((\d+), \d+\)", r"on line \1", str(error))[:300]
        raise InputError(f"{where}: the {form} is cut off or damaged: {cause}.") from None


def _graphml(text: str, where: str) -> nx.Graph:
    # The text is decoded already, so the encoding that it declares no longer holds.
    text = _DECLARATION.sub("", text)
    tags: Counter[str] = Counter()
    path: list[str] = []

    def enter(tag: str, attributes: object) -> None:
        tags[tag] += 1
        path.append(tag)
        NESTING.check(len(path), where)
        ITEMS.check(tags["node"], where)

    def refuse_entity(*declaration: object) -> None:
        raise InputError(f"{where}: the XML declares entities, which can expand without limit. Remove them.")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EntityDeclHandler = enter, refuse_entity
    parser.EndElementHandler = lambda tag: path.pop()
    parser.Parse(text, True)
    if not tags["graphml"]:
        raise InputError(f"{where}: this XML is not GraphML. Export it as GraphML, GML or an edge list.")
    if tags["graph"] != 1:
        raise InputError(f"{where}: the file holds {tags['graph']} graphs; it must hold one, not nested.")
    return nx.parse_graphml(text, force_multigraph=True)


def _gml(text: str, inside: int, where: str) -> nx.Graph:
    depth = 0
    for token in _GML_BRACKET.finditer(text):
        depth += {"[": 1, "]": -1}.get(token[1], 0)
        NESTING.check(depth, where)
    # Without this key NetworkX refuses a repeated edge.
    text = f"{text[:inside]} multigraph 1 {text[inside:]}"
    text = _GML_EXPONENT.sub(lambda token: f"{token[1]}.0{token[2]}" if token[1] else token[0], text)
    return nx.parse_gml(text.split("\n"), label=None)
