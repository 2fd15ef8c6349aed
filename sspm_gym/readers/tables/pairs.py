"""Long tables, in which a row holds a number for one pair of labels."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sspm_gym.errors import InputError
from sspm_gym.readers.tables.cells import key
from sspm_gym.readers.tables.names import DEMAND, NUMBERING, PERCENT, is_cost, is_kind_of, means, mentions
from sspm_gym.readers.tables.table import Table
from sspm_gym.readers.tables.wording import count, listing, quoted
from sspm_gym.utils.limits import ELEMENTS, ENTRIES, ITEMS


class Pairs(NamedTuple):
    """The labels of items and of elements, and for each row of a table the index of its two."""

    items: list[str]
    elements: list[str]
    item: np.ndarray
    element: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.items), len(self.elements)

    def take(self, rows: np.ndarray) -> "Pairs":
        return self._replace(item=self.item[rows], element=self.element[rows])

    def matrix(self, values: np.ndarray, rows: np.ndarray) -> sparse.csr_array:
        """Items × elements, with the `values` of the given rows."""
        return sparse.csr_array((values[rows], (self.item[rows], self.element[rows])), shape=self.shape)


def read_pairs(table: Table, item_column: int, element_column: int) -> Pairs:
    (items, item), (elements, element) = table.labels(item_column), table.labels(element_column)
    ITEMS.check(len(items), table.where)
    ELEMENTS.check(len(elements), table.where)
    return Pairs(items, elements, item[:, 0], element[:, 0])


def distinct_rows(table: Table, pairs: Pairs, values: np.ndarray) -> np.ndarray:
    """The first row of each pair. A pair may be repeated only with the same value."""
    codes = pairs.item * len(pairs.elements) + pairs.element
    _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
    earlier = values[first[inverse]]
    if (differs := (values != earlier) & ~(np.isnan(values) & np.isnan(earlier))).any():
        row = differs.argmax()
        before = first[inverse[row]]
        apart = [j for j in table.free() if table.columns[j][row] != table.columns[j][before]]
        hint = "".join(f" These rows differ in {table.quoted(j)}: keep those of one kind." for j in apart[:1])
        raise table.error(
            row,
            f"the pair {quoted(pairs.items[pairs.item[row]])}, {quoted(pairs.elements[pairs.element[row]])} "
            f"has {values[row]:g}, but {earlier[row]:g} on {table.unit} {table.lines[before]}.{hint}",
        )
    if len(first) < len(table):
        table.note(f"Dropped {count(len(table) - len(first), 'repeat')} of an earlier pair.")
    return first


def weights_of(table: Table, role: str, owners: np.ndarray, labels: list[str]) -> np.ndarray:
    """The weight of each label, from the column with this role, or 1 if there is no such column."""
    if (column := table.find(role)) is None:
        return np.ones(len(labels))
    weights = table.one_each(column, table.numbers(column, 0, missing=True), owners, labels)
    if not weights.any():
        raise table.refusal(f"every number in {table.quoted(column)} is 0.")
    return weights


def demands(table: Table, owners: np.ndarray, labels: list[str]) -> np.ndarray:
    """Each label's demand, or 1. A gap gets the mean of the others.

    A column that is only guessed from a word of its name is left out, with a warning, if it cannot be read.
    """
    column = table.find("weight")
    is_sure = column is not None and (
        "weight" in table.asked or key(table.names[column]) in table.roles["weight"].split()
    )
    try:
        if (column := _demand_column(table)) is None:
            return np.ones(len(labels))
        weights = table.one_each(column, table.numbers(column, 0, missing=True), owners, labels, range(len(labels)))
        if not np.nansum(weights):
            raise table.refusal(f"{table.quoted(column)} has no number above 0.")
    except InputError as error:
        if is_sure:
            raise
        table.used.discard(table.chosen.pop("weight", -1))
        table.note(f"Warning: no demand could be read, so all count alike. {error}")
        return np.ones(len(labels))
    if gaps := [labels[i] for i in np.flatnonzero(np.isnan(weights))]:
        table.note(
            f"Warning: {table.quoted(table.chosen['weight'])} is missing for {listing(gaps, 4)}. Filled each gap "
            "with the mean of "
            f"the others, {np.nanmean(weights):,.7g}. If there is no demand there, write 0."
        )
    return np.where(np.isnan(weights), np.nanmean(weights), weights)


def _demand_column(table: Table) -> int | None:
    """The column of demand, by a word in its name. Warns if there is none, but one may have been passed over."""
    if (column := table.find("weight")) is not None:
        return column
    table.find_cost()
    numeric = [j for j in table.free() if table.headed and table.is_numeric(j)]
    # A density or a rank is about people too, but counts none.
    others = f"{PERCENT} id code fid objectid density rank rate growth change share per age income"
    amounts = [
        j
        for j in numeric
        if not (mentions(table.names[j], others) or _is_numbering(table.names[j]) or is_cost(table.names[j]))
    ]
    likely = [j for j in numeric if means(table.names[j], DEMAND) and table.names[j] not in table.kept]
    if len(likely := likely or [j for j in amounts if mentions(table.names[j], DEMAND)]) > 1:
        raise table.refusal(
            f"each of {listing(list(map(table.title, likely)))} could hold it. Say which with --column weight=NAME."
        )
    if likely:
        table.chosen["weight"] = likely[0]
    elif amounts:
        table.note(
            f"Warning: no column has a usual name for demand, so all count alike. If {table.quoted(amounts[0])} or "
            "another holds it, add --column weight=NAME."
        )
    return table.chosen.get("weight")


def _is_numbering(name: str) -> bool:
    """Whether a column holds ids, as `Customer no.` does, and not counts, as `No. of customers` does."""
    return is_kind_of(name, NUMBERING) and not mentions(name, "of")


def matrix_table(matrix: Any, where: str, roles: tuple[str, str, str], notes: list[str]) -> tuple[Table, Pairs]:
    """A matrix as a long table of its values: all of an array, the stored ones of a sparse matrix.

    Rows and columns are labelled from 0. `roles` names the rows, the columns and the values.
    """
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf" or 0 in matrix.shape:
        raise InputError(f"{where} must have rows and columns, and hold numbers.")
    ITEMS.check(matrix.shape[0], where)
    ELEMENTS.check(matrix.shape[1], where)
    ENTRIES.check(matrix.size, where)
    if sparse.issparse(matrix):
        stored = sparse.coo_array(matrix, copy=True)
        stored.sum_duplicates()
        row, column, values = stored.row.astype(int), stored.col.astype(int), stored.data
    else:
        (row, column), values = np.indices(matrix.shape).reshape(2, -1), np.asarray(matrix).ravel()
    # Errors name an entry by its record, which prints as (row, column).
    places: Any = np.rec.fromarrays([row, column])
    table = Table(where, [roles[2]], [values.astype(float)], places, notes, "entry")
    notes.append(f"Took the matrix as {roles[0]}s × {roles[1]}s.")
    items, elements = (list(map(str, range(size))) for size in matrix.shape)
    return table, Pairs(items, elements, row, column)
