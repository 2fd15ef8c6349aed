"""Items that cover elements: pairs, lists or a matrix, or an OR-Library set covering file."""

from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy import sparse

from sspm_gym.objectives import Coverage
from sspm_gym.problem.problem import Problem
from sspm_gym.readers.formats.orlibrary import covering
from sspm_gym.readers.formats.sets import lists_in_cells, set_on_each_line
from sspm_gym.readers.kinds.result import Imported, finish, show_rows, show_weights
from sspm_gym.readers.options.per_item import PerItem
from sspm_gym.readers.options.terms import ImportOptions, Options
from sspm_gym.readers.tables.cells import as_cell, as_flag, is_number
from sspm_gym.readers.tables.margins import Shape
from sspm_gym.readers.tables.names import CLIENT, DEMAND, FACILITY, means, mentions
from sspm_gym.readers.tables.pairs import Pairs, demands, distinct_rows, matrix_table, read_pairs
from sspm_gym.readers.tables.source import Columns, Source
from sspm_gym.readers.tables.table import Items, Table
from sspm_gym.readers.tables.wide import label_column, read_grid, role_across
from sspm_gym.readers.tables.wording import count, quoted

ROLES = {
    "item": "item items itemid set setid site facility sensor candidate",
    "element": "element elements elementid covers covered client customer target",
    "weight": "weight demand population",
    # Only --column gives these: a column of lists, and one that says whether the pair on its row counts.
    "elements": "",
    "covered": "",
}
_SHAPE = Shape("item", "element", f"{FACILITY} item set", f"{CLIENT} element", {"weight": DEMAND}, least=0)
_COVERS = "cover covers covered coverage reach reaches reachable reached range within visible sees seen serves served "
_COVERS += "detects detected hit flag included member active valid eligible abgedeckt couvert"
_FAILS_TO = "uncovered unreachable unserved undetected blocked excluded missed hidden"


def read_cover(
    source: Any,
    *,
    budget: int | None = None,
    success: PerItem = 1.0,
    columns: Columns | None = None,
    **options: Unpack[Options],
) -> Problem:
    """A `coverage` problem. Elements weigh 1, or their `weight`.

    `source` is an OR-Library file, a table of item and element, a file with a set on each line, or an
    items × elements matrix that is sparse or holds only 0 and 1. The other arguments are those of every
    reader: see `sspm_gym.readers`.
    """
    terms = ImportOptions(source, columns, options, budget=budget, success=success)
    data = terms.source
    across = data.across("element", "item")
    table, weights = None, None
    labelled = isinstance(source, pd.DataFrame) and not isinstance(source.index, pd.RangeIndex) and not columns
    matrix = source.to_numpy() if labelled else source
    if across != "item" and (sparse.issparse(matrix) or _is_binary(matrix)):
        data.refuse_columns("a matrix")
        entries, pairs = matrix_table(matrix, data.where, ("item", "element", "cover"), data.notes)
        if labelled:
            pairs = pairs._replace(items=list(map(as_cell, source.index)), elements=list(map(as_cell, source)))
        items, pairs = Items(pairs.items), pairs.take(np.flatnonzero(entries.numbers(0, least=0)))
    elif not across and "elements" not in data.columns and (library := covering(data)):
        data.refuse_columns("an OR-Library file")
        items, pairs = library
    elif lines := set_on_each_line(data, ROLES):
        items, pairs = Items(lines.items), lines
    else:
        table = data.table(ROLES)
        table.reserve()
        is_wide = across or (not table.asked - {"item", "weight", "cost"} and _is_matrix(table))
        items, pairs, weights = _wide(table, across) if is_wide else _long(data, table)
    if not len(pairs.item) and table is not None:
        raise data.refusal("no item covers any element.")
    sets = pairs.matrix(np.ones(len(pairs.item)), np.arange(len(pairs.item)))
    weights = np.ones(sets.shape[1]) if weights is None else weights
    if sets.nnz == sets.shape[0] * sets.shape[1] and min(sets.shape) > 1:
        data.note("Warning: every item covers every element. For distances, use `sites` with --radius.")
    found = Imported(
        items,
        Coverage(weights, sets),
        f"{count(sets.shape[0], 'item')}, {count(sets.shape[1], 'element')} and {count(sets.nnz, 'pair')}",
        f"The value is the {'number' if (weights == 1).all() else 'weight'} of covered elements.",
        [
            show_rows("items, with what they cover", items.labels, pairs.elements, sets > 0),
            *show_weights("weights", pairs.elements, weights),
        ],
        table,
        pairs.elements,
    )
    return finish(terms, found)


def _is_binary(matrix: Any) -> bool:
    return isinstance(matrix, np.ndarray) and matrix.dtype.kind in "biuf" and set(np.unique(matrix)) <= {0, 1}


def _is_matrix(table: Table) -> bool:
    flagged = [j for j in table.free() if table.flags(j) is not None]
    others = [j for j in table.free(index=True) if j not in flagged]
    if not others:
        return len(flagged) > 2 or (table.headed and not any(means(n, ROLES["element"]) for n in table.names))
    # A row of weights or totals below the ticks leaves them numbers, most of which are 0 and 1.
    nearly = [
        j for j in others[1:] if sum(as_flag(cell) is None for cell in table.text(j, 200)) <= min(2, len(table) / 3)
    ]
    is_label = table.count_distinct(others[0]) == len(table)
    is_pair = any(means(table.names[j], ROLES["element"]) for j in [*others[1:], *flagged])
    return is_label and not is_pair and len(flagged + nearly) >= 2


def _wide(table: Table, across: str | None) -> tuple[Items, Pairs, np.ndarray | None]:
    for j in table.free():
        if (j or not table.headed) and (flags := table.flags(j)) is not None:
            table.columns[j] = flags
    label = label_column(table, "item", "element")
    if label is None and table.flags(0) is None:
        label = 0
    table.like("weight", DEMAND, test=means)
    columns = [j for j in table.free() if j != label and table.is_numeric(j)]
    grid = read_grid(table, _SHAPE, label, columns, across or role_across(table, _SHAPE, label, columns, "element"))
    pairs, values = grid.long()
    if (other := (values != 0) & (values != 1)).any():
        first = other.argmax()
        place = f"{quoted(pairs.items[pairs.item[first]])}, {quoted(pairs.elements[pairs.element[first]])}"
        raise table.refusal(
            f"the matrix has {values[other][0]:g} at {place}, but must hold 0 and 1. "
            "Leave a row or a column out with --column ignore=NAME."
        )
    return grid.items, pairs.take(np.flatnonzero(values)), grid.extras.get("weight")


def _long(data: Source, table: Table) -> tuple[Items, Pairs, np.ndarray]:
    if "elements" in table.chosen:
        table.chosen["element"] = table.chosen.pop("elements")
    for j in table.free() if table.headed and len(table.free()) > 2 else ():
        if mentions(table.names[j], f"{_COVERS} {_FAILS_TO}") and _is_flagged(table, j):
            table.chosen.setdefault("covered", j)
    table.find("weight")
    table.match({"item": f"{FACILITY} coveredby servedby", "element": CLIENT})
    if len(table.free()) > sum(role not in table.chosen for role in ("item", "element")):
        table.find_cost()
        table.like("weight", DEMAND, test=means)
    has_flag = not table.headed and len(table.free()) == 3 and table.flags(table.free()[2]) is not None
    item, element = table.require("item", "element", spare=has_flag)
    if lists := lists_in_cells(data, table, item, element):
        return Items(lists.items, table, table.labels(item)[1][:, 0]), lists, np.ones(len(lists.elements))
    pairs = read_pairs(table, item, element)
    covered = _covered(table, pairs)
    rows = distinct_rows(table, pairs, covered)
    weights = demands(table, pairs.element, pairs.elements)
    return Items(pairs.items, table, pairs.item), pairs.take(rows[covered[rows] > 0]), weights


def _is_flagged(table: Table, column: int) -> bool:
    """Whether a column holds flags, though a few may be damaged. Beside other labels, x and 1 are labels too."""
    others = [cell for cell in table.text(column) if cell.casefold() not in ("0", "1", "yes", "no", "true", "false")]
    return table.flags(column) is not None or (2 * len(others) < len(table) and not any(map(is_number, others)))


def _refuse_full_table(table: Table, pairs: Pairs) -> None:
    """If every pair has a row, a column that varies with the pair must say which count."""
    for column in table.free() if len(table) == len(pairs.items) * len(pairs.elements) else ():
        codes = pd.factorize(table.columns[column], use_na_sentinel=False)[0]
        if _varies_with_pair(pairs, codes):
            raise table.refusal(
                f"every item has a row for every element, so {table.quoted(column)} may say "
                "which pairs count. Write it as 0 and 1, or for distances use `sites` with --radius. "
                "If all pairs count, add --column ignore=NAME."
            )


def _varies_with_pair(pairs: Pairs, codes: np.ndarray) -> bool:
    """Whether a column tells of the pairs, and not only of their items or their elements."""
    sides = zip((pairs.item, pairs.element), pairs.shape, strict=True)
    return all(len(np.unique(owner + size * codes)) > size for owner, size in sides)


def _covered(table: Table, pairs: Pairs) -> np.ndarray:
    """1 for each row whose pair counts. A column of 0 and 1 that varies with the pair may say that some do not."""
    for column in [] if "covered" in table.chosen else table.free():
        flags = table.flags(column)
        if flags is None or not np.ptp(flags):
            continue
        if len(table) == len(pairs.items) * len(pairs.elements) or "not covered" in table.text(column):
            table.chosen["covered"] = column
            break
        if _varies_with_pair(pairs, flags):
            title = table.title(column)
            raise table.refusal(
                f"{quoted(title)} may say which pairs count. "
                f"Say so with --column covered={title}, or leave it out with --column ignore={title}."
            )
    if (chosen := table.chosen.get("covered")) is None:
        _refuse_full_table(table, pairs)
        return np.ones(len(table))
    title = table.title(chosen)
    if (flags := table.flags(chosen)) is None:
        raise table.refusal(f"{quoted(title)} must hold only 0 and 1, or yes and no.")
    table.use(chosen)
    flags = 1 - flags if mentions(title, f"not no non out outside {_FAILS_TO}") else flags
    table.note(f"Left out {count(np.count_nonzero(flags == 0), 'row')} where {quoted(title)} denies the pair.")
    return flags
