"""GraphML, GEXF and GML, held to the limits and brought to the forms that NetworkX reads."""

from __future__ import annotations

import io
import re
import warnings
from collections import Counter
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from sspm_gym.errors import InputError
from sspm_gym.utils.limits import ITEMS, NESTING

if TYPE_CHECKING:
    import networkx as nx

# The attribute that marks an undirected edge of a directed graph.
BOTH_WAYS = "\0both ways"
_XML = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|graphml|gexf)")
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*>")
_GML = re.compile(r'^[ \t]*(?:Creator "[^"]*" +)?graph\s*+\[', re.MULTILINE)
_GML_BRACKET = re.compile(r'"[^"]*"|#.*|([\[\]])')
# GML reads 1e-05 as the number 1 and the key e; a real number needs its point.
_GML_EXPONENT = re.compile(r'"[^"]*"|(?<=\s)([-+]?\d++)([eE][-+]?\d+)')
_GML_SPECIAL = re.compile(r'"[^"]*"|(?<=\s)([-+]?)(NaN|nan|Inf|inf)(?=\s)')
_NAMESPACE = re.compile(r"\{.*(?:graphdrawing.*|gexf\.net/[^/]*|gephi\.org/gexf/?)\}")
_GEXF = "http://www.gexf.net/1.2draft"


def parse_markup(text: str, where: str, notes: list[str]) -> nx.Graph | None:
    """The graph in GraphML, GEXF or GML text, with repeated edges kept. None for any other text."""
    opening = _GML.search(text, 0, 100_000)
    if not (opening or _XML.match(text)):
        return None
    form = ("GEXF" if "<gexf" in text[:10_000] else "GraphML") if _XML.match(text) else "GML"
    try:
        with warnings.catch_warnings():
            # NetworkX warns of ports, and of attributes with no type, which it then reads as text.
            warnings.simplefilter("ignore")
            return _gml(text, opening.end(), where) if opening and form == "GML" else _xml(text, where, notes)
    except InputError:
        raise
    except Exception as error:  # NetworkX lets whatever a damaged file causes pass through.
        cause = re.sub(r"at \((\d+), \d+\)", r"on line \1", str(error))[:300]
        raise InputError(f"{where}: the {form} is cut off or damaged: {cause}.") from None


def _xml(text: str, where: str, notes: list[str]) -> nx.Graph:
    # The text is decoded already, so the encoding that it declares no longer holds.
    text = _DECLARATION.sub("", text)
    if "<!ENTITY" in text:
        raise InputError(f"{where}: the XML declares entities, which can expand without limit. Remove them.")
    tags, depth = Counter[str](), 0
    for event, root in ElementTree.iterparse(io.StringIO(text), ("start", "end")):
        NESTING.check(depth := depth + (1 if event == "start" else -1), where)
        # Versions differ in their namespace, and not in what is read here.
        if event == "end":
            root.tag = _NAMESPACE.sub("", root.tag)
            tags[root.tag.partition("}")[2] or root.tag] += 1
            ITEMS.check(tags["node"], where)
    if not tags["graphml"] + tags["gexf"]:
        raise InputError(f"{where}: this XML is not GraphML or GEXF. Export it as one of them, or as an edge list.")
    if len(graphs := root.findall("graph")) != 1:
        raise InputError(f"{where}: the file holds {len(graphs)} graphs; it must hold one.")
    if tags["hyperedge"]:
        raise InputError(f"{where}: the graph has hyperedges. Give an edge for each pair of nodes.")
    _mark_directions(graphs[0], tags["gexf"] > 0)
    graph = _gexf(root, graphs[0]) if tags["gexf"] else _graphml(root, graphs[0], notes)
    keyed = (
        graph.edges(keys=True, data=True)
        if graph.is_multigraph()
        else ((u, v, d["id"], d) for u, v, d in graph.edges(data=True))
    )
    for _, _, key, values in keyed:
        values[BOTH_WAYS] = key.startswith("both")
        if values.get("id") == key:
            del values["id"]
    return graph


def _mark_directions(top: ElementTree.Element, is_gexf: bool) -> None:
    """Make every edge directed, since NetworkX refuses a mixture, and keep its own direction in its id."""
    default, own = ("defaultedgetype", "type") if is_gexf else ("edgedefault", "directed")
    for number, graph in enumerate(top.iter("graph")):
        usual = graph.get(default)
        graph.set(default, "directed")
        for place, edge in enumerate(graph.iter("edge") if is_gexf else graph.findall("edge")):
            is_directed = edge.attrib.pop(own, usual) in ("directed", "true", "1")
            edge.set("id", f"{'one' if is_directed else 'both'} {number} {place}")


def _graphml(root: ElementTree.Element, top: ElementTree.Element, notes: list[str]) -> nx.Graph:
    import networkx as nx

    keys = {key.get("id"): key for key in root.iter("key")}
    for name, key in keys.items():
        if "yfiles.type" not in key.attrib:
            key.attrib.setdefault("attr.name", name or "")
        _as_text(key, "attr.type", "attr.name")
    for owner in root.iter():
        for part in [part for part in owner.findall("data") if part.get("key") not in keys]:
            owner.remove(part)
    if nested := [(owner, graph) for owner in top.iter() for graph in owner.findall("graph")]:
        notes.append("The nodes of nested graphs join the outer one. A node that holds a graph stays a node.")
    for owner, graph in nested:
        owner.remove(graph)
        owner.attrib.pop("yfiles.foldertype", None)
        top.extend([*graph.findall("node"), *graph.findall("edge")])
    root.set("xmlns", nx.GraphMLReader.NS_GRAPHML)
    return nx.parse_graphml(ElementTree.tostring(root, "unicode"), force_multigraph=True)


def _as_text(attribute: ElementTree.Element, kind: str, name: str) -> None:
    """Declare an attribute as text, since NetworkX would refuse the file for one odd value that is never used."""
    if attribute.get(name, "").casefold() not in ("label", "name", "weight"):
        attribute.set(kind, "string")


def _gexf(root: ElementTree.Element, top: ElementTree.Element) -> nx.Graph:
    import networkx as nx

    root.attrib.update(xmlns=_GEXF, version="1.2")
    for attribute in top.iter("attribute"):
        _as_text(attribute, "type", "title")
    for value in top.iter("attvalue"):
        value.attrib.setdefault("for", value.get("id", ""))
    places = {node.get("id"): place for node in top.iter("node") if (place := node.find("{*}position")) is not None}
    for owner in [*top.iter("node"), *top.iter("edge")]:
        # Colours, shapes and times are no data, and NetworkX is strict about them.
        owner[:] = [part for part in owner if part.tag in ("attvalues", "nodes")]
        for name in ("start", "end"):
            owner.attrib.pop(name, None)
    graph = nx.read_gexf(io.BytesIO(ElementTree.tostring(root, "utf-8")))
    for node, place in places.items():
        graph.nodes[node].update(x=place.get("x"), y=place.get("y"))
    return graph


def _gml(text: str, inside: int, where: str) -> nx.Graph:
    import networkx as nx

    depth = 0
    for token in _GML_BRACKET.finditer(text):
        depth += {"[": 1, "]": -1}.get(token[1], 0)
        NESTING.check(depth, where)
    # Without this key NetworkX refuses a repeated edge.
    text = f"{text[:inside]} multigraph 1 {text[inside:]}"
    text = _GML_EXPONENT.sub(lambda token: f"{token[1]}.0{token[2]}" if token[1] else token[0], text)
    text = _GML_SPECIAL.sub(lambda token: token[0].upper() if token[2] else token[0], text)
    return nx.parse_gml(text.split("\n"), label=None)
