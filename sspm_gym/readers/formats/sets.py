"""Sets written out: a set on each line, or a list in each cell."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from sspm_gym.readers.tables.cells import as_flag, is_number, key
from sspm_gym.readers.tables.names import is_series
from sspm_gym.readers.tables.pairs import Pairs
from sspm_gym.readers.tables.rows import Rows, filled
from sspm_gym.readers.tables.source import Source
from sspm_gym.readers.tables.table import Roles, Table
from sspm_gym.readers.tables.wide import distinct
from sspm_gym.readers.tables.wording import numbered, quoted
from sspm_gym.utils.limits import CELLS, ELEMENTS, ITEMS

_NAMED = re.compile(r"^([^:=\n#%]{1,200})[:=](?:[ \t]+|$|(?=[{\[]))(.*)", re.MULTILINE)
_WRAPPED = re.compile(r"^[{\[](?!\s*[\"{\[]).*[}\]](?=,? *$)", re.MULTILINE)
_SIGNS = re.compile(r"[;|\n,]")
_WRAPPING = " \t[](){}'\""


def set_on_each_line(data: Source, roles: Roles) -> Pairs | None:
    """The pairs in a file with a set on each line, or None if it is a table."""
    asked = data.layout.get("across") == "element"
    if not data.is_file or set(data.columns) - {"item", "elements"} or data.layout.get("header"):
        return None
    places = {role: str(names[0]) for role, names in data.columns.items()}
    if any(place != "1" for place in places.values()):
        return None
    lines = [line for line in data.text[:100_000].split("\n")[:200] if line.strip() and line[0] not in "#%"]
    if written := _written_out(data, lines):
        return written
    # Two cells on each line are pairs, and a large table of them should not be split twice.
    if not (asked or places) and len(lines) > 100 and all(len(re.split(r"[,;|\s]+", each)) < 3 for each in lines[1:]):
        return None
    notes = list(data.notes)
    rows = data.rows()
    if len(rows.cells) > 2 and _is_header(rows, roles):
        data.note(f"Skipped the header on {rows.place(0)}.")
        rows.drop(0, 1)
        places.setdefault("item", "1")
    elif not _are_sets(rows, roles, asked or "elements" in places):
        data.notes[:] = notes
        return None
    sets = [list(filter(None, row)) for row in rows.cells]
    if "elements" in places or not ("item" in places or _first_cells_are_names(rows, sets)):
        data.note("Each line is a set, and they are labelled from 1.")
        return _pairs(data, numbered(len(sets)), sets)
    data.note("Each line is a set, with its label in front. If that is an element, add --column elements=1")
    return _pairs(data, [row[0] for row in sets], [row[1:] for row in sets])


def _written_out(data: Source, first_lines: list[str]) -> Pairs | None:
    """Lines such as `a: x y`, `a = {x, y}` or `[x, y]`."""
    for form in (_NAMED, _WRAPPED):
        if first_lines and all(map(form.match, first_lines)):
            found = form.findall(data.text)
            if len(found) == len(re.findall(r"^[^#%\n]*[^\s#%]", data.text, re.MULTILINE)):
                names, cells = zip(*found, strict=True) if form is _NAMED else (numbered(len(found)), found)
                sign = _SIGNS if any(map(_SIGNS.search, cells)) else re.compile(r"\s+")
                return _pairs(data, [name.strip() for name in names], [_pieces(cell.strip(), sign) for cell in cells])
    return None


def _is_header(rows: Rows, roles: Roles) -> bool:
    """Whether the first row is like `site,covers` above longer rows, or like `site,zone 1,zone 2` above labels."""
    (label, *names), below = rows.cells[0], rows.cells[1:1000]
    cells = {cell for row in below for cell in row[1:] if cell}
    if not below or not cells.isdisjoint(names) or all(as_flag(cell) is not None for cell in cells):
        return False
    if len(names) == 1:
        is_known = key(label) in roles["item"].split() or key(names[0]) in roles["element"].split()
        return is_known and key(names[0]).endswith("s") and 2 * sum(filled(row) > 2 for row in below) >= len(below)
    is_numbered = [re.sub(r"\D", "", name) for name in names] == numbered(len(names)) and is_series(names)
    return is_numbered and not is_number(label) and not any(map(is_number, [*names, *cells]))


def _are_sets(rows: Rows, roles: Roles, asked: bool) -> bool:
    head = rows.cells[:1000]
    usual = set(" ".join(roles.values()).split())
    cells = Counter(cell for row in head[1:] for cell in row[1:] if cell)
    # Ones and zeros, or ticks, are a matrix.
    if all(as_flag(cell) is not None for cell in cells):
        return False
    if any(key(cell) in usual for row in head[:5] for cell in row[:50] if not cell[-1:].isdigit() and cells[cell] < 2):
        return False
    if asked:
        return True
    widths = Counter(map(filled, head))
    width, times = widths.most_common(1)[0]
    is_whole = all(cell.isdecimal() for row in head for cell in row[1:] if cell)
    if any(is_number(cell) and not cell.isdecimal() for cell in cells) or not head[0][0]:
        return False
    # A column of a table has labels of its own, while an element may stand anywhere in a set.
    places = {(cell, place) for row in head for place, cell in enumerate(row) if place and cell and not is_number(cell)}
    if not is_whole and len(places) == len({cell for cell, _ in places}):
        return False
    if len(widths) > 1 and len(head) - times >= max(2, len(head) / 5) and max(widths) > 2:
        # Titles and notes stand at the ends of a table, and have words of their own.
        return (
            is_whole
            or len(set(map(filled, head[len(head) // 3 : -1]))) > 1
            or any(cell in cells for cell in head[0][1:])
        )
    if width == 3 and is_whole and times > 1 and all(row[0].isdecimal() for row in head):
        if all(as_flag(row[-1]) is not None for row in head):
            return False
        raise rows.error(
            0,
            "each line could be a set, or an item, an element and its weight. "
            "Say which with --across element, or --column item=1 --column element=2 --column weight=3",
        )
    return width > 2 and (is_whole or any(cell in cells for cell in head[0][1:])) and not _has_repeats(head)


def _has_repeats(rows: list[list[str]]) -> bool:
    """Whether most rows repeat a cell, which a set would not."""
    return 2 * sum(len(set(filter(None, row))) < filled(row) for row in rows) > len(rows)


def _first_cells_are_names(rows: Rows, sets: list[list[str]]) -> bool:
    firsts, rest = [row[0] for row in sets], {cell for row in sets for cell in row[1:]}
    if len(set(firsts)) < len(firsts):
        return False
    if all(first.isdecimal() and len(first) < 19 for first in firsts):
        if int(firsts[0]) < 2 and (np.diff(list(map(int, firsts))) == 1).all() and len(firsts) > 2:
            raise rows.error(
                0,
                "the first number of each line could be its label, or an element. "
                "Say which with --column item=1 or --column elements=1",
            )
        return False
    return rest.isdisjoint(firsts)


def lists_in_cells(data: Source, table: Table, item: int, element: int) -> Pairs | None:
    """The pairs in a column whose cells are lists, or None if each cell is one label."""
    cells = table.text(element).tolist()
    asked = "elements" in table.asked
    if "element" in table.asked or not (asked or 10 * table.count_distinct(item) > 9 * len(table)):
        return None
    spaced = [cell for cell in cells if " " in cell]
    if any(map(_SIGNS.search, cells)):
        sign = next(re.compile(f"[{sign}]") for sign in "\n;|," if any(sign in cell for cell in cells))
    elif 2 * sum(" / " in cell for cell in cells) >= len(cells):
        sign = re.compile(" / ")
    elif asked or (spaced and _are_spaced_lists(cells)):
        sign = re.compile(r"\s+")
    else:
        if spaced:
            table.note("Took each cell as one element. If spaces part a list, add --column elements=NAME.")
        return None
    sets = [_pieces(cell, sign) for cell in cells]
    # In "Smith, Ann" and "Austin, TX" each part keeps its place. In a list, the lengths or the places vary.
    is_label = {len(row) for row in sets} == {2} and {row[0] for row in sets}.isdisjoint(row[1] for row in sets)
    is_plural = re.search("[^s]s$", key(table.names[element]))
    if is_label and not (asked or is_plural) and sign.pattern == "[,]":
        table.note(f"Warning: took {quoted(cells[0])} as one element. For a list, add --column elements=NAME.")
        return None
    example = next((cell for cell, row in zip(cells, sets, strict=True) if len(row) > 1), cells[0])
    table.note(f"Took {quoted(example)} as a list. If it is one label, add --column element=NAME.")
    table.use(element)
    names, owners = table.labels(item)
    pairs = _pairs(data, numbered(len(sets)), sets)
    codes = np.unique(owners[pairs.item, 0] * len(pairs.elements) + pairs.element)
    return Pairs(names, pairs.elements, *np.divmod(codes, len(pairs.elements)))


def _are_spaced_lists(cells: list[str]) -> bool:
    """Whether the words of these cells are numbers, or turn up at different places as the words of names seldom do."""
    places = {(word, place) for cell in cells for place, word in enumerate(cell.strip(_WRAPPING).split())}
    words = {word for word, _ in places}
    return all(map(str.isdecimal, words)) or (len(set(cells)) == len(cells) and len(places) >= 1.2 * len(words))


def _pieces(cell: str, sign: re.Pattern[str]) -> list[str]:
    if cell[:1] + cell[-1:] in ("[]", "()", "{}"):
        return list(filter(None, (piece.strip(_WRAPPING) for piece in sign.split(cell))))
    return list(filter(None, map(str.strip, sign.split(cell))))


def _pairs(data: Source, items: list[str], sets: list[list[str]]) -> Pairs:
    ITEMS.check(len(items), data.where)
    sets = [list(dict.fromkeys(row)) for row in sets]
    item = np.repeat(np.arange(len(sets)), list(map(len, sets)))
    CELLS.check(len(item), data.where)
    if not len(item):
        raise data.refusal("every set is empty.")
    members = pd.Series([cell for row in sets for cell in row], dtype=object).to_numpy()
    table = Table(data.where, ["element"], [members], (item + 1).tolist(), data.notes, "set")
    elements, element = table.labels(0)
    ELEMENTS.check(len(elements), data.where)
    return Pairs(distinct(table, items), elements, item, element[:, 0])
