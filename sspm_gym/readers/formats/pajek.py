"""Pajek's .net files. NetworkX's reader loses the direction where a file has both arcs and edges."""

import re

import numpy as np

from sspm_gym.errors import InputError
from sspm_gym.readers.formats.parsed import Network
from sspm_gym.readers.tables.cells import tidy, to_number
from sspm_gym.readers.tables.source import Source
from sspm_gym.readers.tables.table import Items, Table
from sspm_gym.readers.tables.wide import distinct
from sspm_gym.readers.tables.wording import listing, numbered, quoted
from sspm_gym.utils.limits import CELLS, ITEMS

_OPENING = re.compile(r"(?:[ \t]*(?:(?:[%#]|/\*|\*network).*)?\n)*+[ \t]*\*vertices[ \t]+(\d+)", re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_LINKS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")


def pajek(data: Source) -> Network | None:
    """The network in the file, or None if it is of another kind."""
    if not (opening := _OPENING.match(data.text)):
        return None
    ITEMS.check(float(opening[1]), data.where)
    CELLS.check(3 * data.text.count("\n"), data.where)
    if not (size := int(opening[1])):
        raise data.refusal("the graph has no node.")
    labels, places = numbered(size), np.full((size, 2), np.nan)
    index = {label: i for i, label in enumerate(labels)}
    links: list[tuple[int, int, bool, str, int]] = []
    section, row, skipped = "*vertices", 0, []

    def node(word: str) -> int:
        if word not in index:
            raise InputError(f"{data.where}, line {line}: {quoted(word)} is no vertex from 1 to {size:,}.")
        return index[word]

    for line, text in enumerate(data.text[opening.end() :].split("\n")[1:], opening[0].count("\n") + 2):
        words = [one or other for one, other in _WORD.findall(text)] if '"' in text else text.split()
        if not words or words[0].startswith(("%", "#", "/*")):
            continue
        if words[0].startswith("*"):
            if words[0].casefold() == "*network":
                raise InputError(f"{data.where}, line {line}: a second network starts here. Keep one.")
            # In a project file, a partition or a vector has a *Vertices line of its own.
            if words[0].casefold() != "*vertices":
                section, row = words[0].casefold(), 0
                skipped += [] if section in _LINKS else [words[0]]
        elif section == "*vertices":
            i = node(words[0])
            labels[i] = tidy("".join(words[1:2])) or labels[i]
            places[i] = np.array([to_number(word, ".") for word in [*words, "", "", ""][2:4]], float)
        elif section == "*matrix":
            row += 1
            if len(words) != size:
                raise InputError(f"{data.where}, line {line}: a row of the matrix needs {size:,} numbers.")
            source = node(str(row))
            links += [(source, j, False, word, line) for j, word in enumerate(words) if to_number(word, ".") != 0]
        elif section.endswith("list") and section in _LINKS:
            links += [(node(words[0]), node(word), "edges" in section, "1", line) for word in words[1:]]
        elif section in _LINKS:
            weight = words[2] if len(words) > 2 and to_number(words[2], ".") is not None else "1"
            links.append((node(words[0]), node("".join(words[1:2])), section == "*edges", weight, line))
    if skipped:
        data.note(f"Left out {listing(skipped)}.")
    sources, targets, both_ways, weights, lines = zip(*links, strict=True) if links else [()] * 5
    table = Table(data.where, ["weight"], [np.array(weights, object)], lines, data.notes, decimal=".")
    ends = np.array([sources, targets], int).T
    drawn = places if np.isfinite(places).all() and np.ptp(places) else None
    return Network(Items(distinct(table, labels)), table, ends, np.array(both_ways, bool), drawn)
