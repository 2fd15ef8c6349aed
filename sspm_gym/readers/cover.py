"""Items that cover elements: an OR-Library set covering file, or a table of pairs."""

import re
from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy import sparse

from sspm_gym.errors import InputError
from sspm_gym.limits import ELEMENTS, ITEMS
from sspm_gym.objectives import Coverage
from sspm_gym.problem.problem import Problem
from sspm_gym.readers.pairs import Pairs, distinct_rows, matrix_table, read_pairs, weights_of
from sspm_gym.readers.success import Items, Success, finish, reserve
from sspm_gym.readers.tables.cells import as_cell
from sspm_gym.readers.tables.source import Columns, Layout, Source
from sspm_gym.readers.wording import count, quoted

ROLES = {
    "item": "item items itemid set setid site facility sensor candidate",
    "element": "element elements elementid covers covered client customer target",
    "weight": "weight demand population",
}
_SIZES = re.compile(r"(\d+)[ \t]+(\d+)[ \t]*\n")


def read_cover(
    source: Any, *, budget: int, success: Success = 1.0, columns: Columns | None = None, **layout: Unpack[Layout]
) -> Problem:
    """A `coverage` problem. Elements weigh 1, or their `weight`.

    `source` is an OR-Library file, a table of item and element, or an items × elements matrix that is
    sparse or holds only 0 and 1. The other arguments are those of every reader: see `sspm_gym.readers`.
    """
    data = Source(source, columns, layout)
    table = None
    labelled = isinstance(source, pd.DataFrame) and not isinstance(source.index, pd.RangeIndex) and not columns
    matrix = source.to_numpy() if labelled else source
    if sparse.issparse(matrix) or _is_binary(matrix):
        data.refuse_columns("a matrix")
        entries, pairs = matrix_table(matrix, data.where, ("item", "element", "cover"), data.notes)
        if labelled:
            pairs = pairs._replace(items=list(map(as_cell, source.index)), elements=list(map(as_cell, source)))
        rows = np.flatnonzero(entries.numbers(0, least=0))
    elif library := _or_library(data):
        data.refuse_columns("an OR-Library file")
        pairs, rows = library, np.arange(len(library.item))
    else:
        table = data.table(ROLES)
        reserve(table, success)
        table.find("weight")
        pairs = read_pairs(table, *table.require("item", "element"))
        rows = distinct_rows(table, pairs, np.ones(len(table)))
    sets = pairs.matrix(np.ones(len(pairs.item)), rows)
    weights = np.ones(sets.shape[1]) if table is None else weights_of(table, "weight", pairs.element, pairs.elements)
    data.summarize(
        f"{count(sets.shape[0], 'item')}, {count(sets.shape[1], 'element')} and {count(sets.nnz, 'pair')}",
        f"The value is the {'number' if (weights == 1).all() else 'weight'} of covered elements.",
    )
    items = Items(pairs.items, table, pairs.item)
    return finish(data, table, items, Coverage(weights, sets), budget, success, elements=pairs.elements)


def _is_binary(matrix: Any) -> bool:
    return isinstance(matrix, np.ndarray) and matrix.dtype.kind in "biuf" and set(np.unique(matrix)) <= {0, 1}


def _or_library(data: Source) -> Pairs | None:
    """The pairs in an OR-Library file, or None if the text is not of that kind."""
    text = data.text.lstrip()
    if not (sizes := _SIZES.match(text)):
        return None
    widths = [len(line.split()) for line in text[:100_000].split("\n") if line.strip()]
    if set(widths) == {2} and len(widths) > 1:
        return None
    try:
        ELEMENTS.check(float(sizes[1]), data.where)
        ITEMS.check(float(sizes[2]), data.where)
        pairs = _parse(_Numbers(data))
    except InputError:
        # With two cells on most lines it is a table of pairs, whose reader will say what is wrong.
        if widths[1:].count(2) > len(widths[1:]) / 2:
            return None
        raise
    data.notes.append("In this OR-Library file, columns are items and rows are elements. Costs are not used.")
    return pairs


class _Numbers:
    """The numbers of a file in order, whatever lines they are on."""

    def __init__(self, data: Source) -> None:
        self.data, self.words, self.place = data, data.text.split(), 0

    def take(self, size: int, what: str, least: int = 0, most: int = 2**62) -> list[int]:
        words = self.words[self.place : self.place + size]
        if len(words) < size:
            raise self.error(len(self.words) - 1, f"the OR-Library file is cut off in {what}.")
        for offset, word in enumerate(words):
            if not (word.isdecimal() and len(word) < 19 and least <= int(word) <= most):
                wanted = "a whole number" + (f" from {least} to {most:,}" if most < 2**62 else "")
                raise self.error(self.place + offset, f"{quoted(word)} in {what} is not {wanted}.")
        self.place += size
        return list(map(int, words))

    def error(self, word: int, cause: str) -> InputError:
        ends = np.cumsum([len(line.split()) for line in self.data.text.split("\n")])
        return InputError(f"{self.data.where}, line {np.searchsorted(ends, word, 'right') + 1}: {cause}")


def _parse(numbers: _Numbers) -> Pairs:
    """The counts of rows and columns, a cost for each column, then each row's count and its columns."""
    n_elements, n_items = numbers.take(2, "the sizes", 1, max(ELEMENTS.most, ITEMS.most))
    numbers.take(n_items, "the costs")
    sizes: list[int] = []
    members: list[int] = []
    for row in range(1, n_elements + 1):
        what = f"row {row} of {n_elements}"
        listed = set(numbers.take(numbers.take(1, what, 0, n_items)[0], what, 1, n_items))
        sizes.append(len(listed))
        members.extend(listed)
    if numbers.place < len(numbers.words):
        raise numbers.error(numbers.place, f"numbers go on after the {n_elements:,} rows that the file declares.")
    items, elements = ([str(i + 1) for i in range(size)] for size in (n_items, n_elements))
    return Pairs(items, elements, np.array(members, np.int64) - 1, np.repeat(np.arange(n_elements), sizes))
