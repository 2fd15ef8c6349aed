"""A value for each item, such as its chance, its price or its group, from whatever form the user gave it in."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from sspm_gym.errors import InputError
from sspm_gym.problem.answers import VERDICTS
from sspm_gym.readers.tables.cells import as_cell, as_flag, decimal_mark, is_missing, plain_label, to_amount, to_number
from sspm_gym.readers.tables.names import (
    COST,
    DEMAND,
    FAILURE,
    PERCENT,
    SUCCESS,
    WORKING,
    is_failure,
    is_kind_of,
    means,
    mentions,
)
from sspm_gym.readers.tables.source import Source
from sspm_gym.readers.tables.table import Items, Roles, Table
from sspm_gym.readers.tables.wording import count, listing, quoted
from sspm_gym.utils import checks
from sspm_gym.utils.files import PathLike

PerItem: TypeAlias = float | PathLike | Mapping[Any, Any] | Sequence[Any] | np.ndarray | pd.Series | pd.DataFrame

_LABEL = "label item name site sensor project test node id"
_IN_PLACE = dict.fromkeys(["installed", "existing", "built", "open"], 1.0)
_IN_PLACE |= dict.fromkeys(["candidate", "planned", "proposed", "new"], 0.0)
_OTHERS = {"costs": COST, "chances": "success chance probability reliability", "demands": DEMAND}


class ItemValue(NamedTuple):
    """One kind of value. `option` gives it, `role` is its column's, and `names` are usual for that in a second file.

    `of_column` reads a column, with NaN or None where a cell is missing, and `of_value` checks one named value.
    `typed` is the number that a text spells, for a kind that is a number.
    """

    option: str
    role: str
    noun: str
    names: str
    of_column: Callable[[Items, int, Collection[int]], np.ndarray]
    of_value: Callable[[str, Any], Any]
    typed: Callable[[Any], float | None] | None = None

    def may_name_a_column(self, given: object) -> bool:
        return isinstance(given, str) and (self.typed is None or self.typed(given) is None)


def number_in(value: object) -> float | None:
    """The number that an option such as "0.7", "0,7" or "70%" spells, if it spells one."""
    return to_number(value.strip(), decimal_mark([value]) or ".") if isinstance(value, str) else None


def amount_in(value: object, mark: str | None = None) -> float | None:
    """The amount that an option such as "$15,000", "15k" or "1,5M" spells, if it spells one."""
    if not isinstance(value, str) or "%" in value:
        return None
    text = as_cell(value).upper()
    return to_amount(text, decimal_mark([text]) or mark or ".")


def values_of(kind: ItemValue, source: Source, items: Items, given: Any, spare: Collection[int] = ()) -> np.ndarray:
    """From a number, a column, a second table, a mapping by label or a sequence. Items in `spare` may have none."""
    if kind.typed and (number := kind.typed(given)) is not None:
        given = number
    if isinstance(given, str) and items.table is not None and (column := items.table.named(given)) is not None:
        items.table.chosen[kind.role] = column
        return in_column(kind, items, column, spare)
    if isinstance(given, str) and not os.path.exists(given):
        forms = f"{'a number, a file,' if kind.typed else 'a file'} or a column or row of {source.where}"
        columns = "" if items.table is None else f" The columns are {listing(items.table.names, 15)}."
        raise InputError(
            f"{kind.option} is {quoted(given)}, which is not {forms} with a {kind.noun} for each item.{columns}"
        )
    if isinstance(given, str | os.PathLike | pd.DataFrame):
        return _in_item_table(kind, source, items.labels, given, spare)
    if isinstance(given, Mapping | pd.Series):
        by_label = {as_cell(label): value for label, value in given.items()}
        if len(by_label) < len(given):
            raise InputError(f"{kind.option} has a label more than once.")
        match_labels(list(by_label), items.labels, kind.option, kind.noun, source.notes, spare)
        given = [by_label.get(label) for label in items.labels]
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, Sequence):
        given = [float(x) if isinstance(x, bool | np.bool_) else x for x in given]
        checks.same_length(kind.option, given, len(items.labels), "items")
        return np.array(
            [
                np.nan if i in spare and (pd.isna(x) or not x) else kind.of_value(f"{kind.option}[{label!r}]", x)
                for i, (label, x) in enumerate(zip(items.labels, given, strict=True))
            ],
            float if kind.typed else object,
        )
    if not kind.typed:
        raise InputError(f"{kind.option} must be a column, a file, a mapping or a sequence, not {given!r}.")
    return np.full(len(items.labels), kind.of_value(kind.option, given))


def in_column(kind: ItemValue, items: Items, column: int, spare: Collection[int] = ()) -> np.ndarray:
    """The one value that each item's rows agree on."""
    assert items.table is not None and items.owners is not None
    return items.table.one_each(column, kind.of_column(items, column, spare), items.owners, items.labels, spare)


def match_labels(
    given: list[str], labels: list[str], where: str, noun: str, notes: list[str], spare: Collection[int] = ()
) -> np.ndarray:
    """The item of each given label, or -1. Every item must have one."""
    known, places = set(given), {label: item for item, label in enumerate(labels)}
    if absent := [label for item, label in enumerate(labels) if label not in known and item not in spare]:
        raise InputError(f"{where} has no {noun} for {listing(absent)}.")
    if others := sorted(known - places.keys()):
        notes.append(f"Ignored the {noun}s of {count(len(others), 'label')} with no item: {listing(others)}.")
    return np.array([places.get(label, -1) for label in given])


def _in_item_table(
    kind: ItemValue, source: Source, labels: list[str], given: Any, spare: Collection[int]
) -> np.ndarray:
    wanted = set(labels)
    table, name = item_table(source, given, {"label": _LABEL, kind.noun: kind.names}, wanted)
    shared = {j: len(wanted.intersection(table.text(j))) for j in table.free(index=True)}
    usual, best = table.find("label"), max(shared, key=shared.__getitem__)
    if shared[best] > (0 if usual is None else shared[usual]) and (table.headed or 2 * shared[0] < shared[best]):
        table.chosen["label"] = best
    # The plainest name wins: chance, then p_success or list price, then failure rate.
    for names, test in ((kind.names, means), (kind.names, is_kind_of), (FAILURE * (kind is CHANCE), mentions)):
        table.like(kind.noun, names, kind.typed and True, test)
    try:
        label, column = table.require("label", kind.noun, number=kind.noun if kind.typed else "")
    except InputError:
        raise table.refusal(
            f"a table of {kind.noun}s needs the columns 'label' and {kind.names.split()[0]!r}."
        ) from None
    title = table.names[column]
    for what in (
        []
        if means(title, kind.names) or kind is SUCCESSES
        else [what for what, names in _OTHERS.items() if means(title, names)]
    ):
        raise table.refusal(f"{quoted(title)} holds {what}, not {kind.noun}s.")
    if kind is PRICE:
        refuse_rival_costs(table, column, "Keep one of them in that file.")
    owners = match_labels(table.unique_labels(label), labels, table.where, kind.noun, source.notes, spare)
    values = in_column(kind, Items(labels, table, owners), column, spare)
    table.report()
    source.notes.extend(f"{name or kind.option}: {note}" for note in table.notes)
    return values


def refuse_rival_costs(table: Table, column: int, way_round: str) -> None:
    is_plain = means(table.names[column], COST)
    if rivals := [table.title(j) for j in table.costs() if means(table.names[j], COST) or not is_plain]:
        raise table.refusal(f"each of {listing([table.title(column), *rivals])} could be the price. {way_round}")


def _chances(items: Items, column: int, spare: Collection[int]) -> np.ndarray:
    """A column of chances to work. If its name says that they are chances to fail, 1 − each."""
    table = items.table
    assert table is not None
    title, numbers = table.title(column), table.numbers(column, missing=True)
    if not mentions(title, PERCENT) and 2 * np.count_nonzero((numbers > 1) & (numbers <= 100)) > len(numbers):
        raise table.refusal(
            f"a chance is at most 1, but {quoted(title)} goes up to {np.nanmax(numbers):g}. "
            "If these are percentages, put a % in the column's name."
        )
    chances = table.chances(column, missing=True)
    if is_failure(title):
        table.note(
            f"Took {quoted(title)} as the chance to fail, so a pick works with 1 less that. "
            "If it is the chance to work, call it 'chance'."
        )
        return (1 - chances).round(15)
    if table.headed and not (means(title, SUCCESS) or mentions(title, WORKING)) and not (chances >= 0.5).any():
        table.note(f"Warning: took {quoted(title)} as the chance to work. If it is to fail, call it 'failure'.")
    return chances


def _counts(items: Items, column: int, spare: Collection[int]) -> np.ndarray:
    assert items.table is not None
    return items.table.numbers(column, 0, missing=True)


def _marks(items: Items, column: int, spare: Collection[int]) -> np.ndarray:
    """1 where a cell says that the item is in place, 0 where it says that it is not, and NaN where it is empty."""
    table = items.table
    assert table is not None
    table.use(column)
    marks = np.full(len(table), np.nan)
    for row, cell in enumerate(table.text(column)):
        if (mark := _IN_PLACE.get(cell.casefold(), as_flag(cell))) is None and not is_missing(cell):
            cause = f"{quoted(cell)} in {table.quoted(column)} does not say whether the item is installed"
            raise table.error(row, f"{cause}. Write yes or no, 1 or 0, or a tick or nothing.")
        marks[row] = np.nan if is_missing(cell) else mark
    return marks


def _prices(items: Items, column: int, spare: Collection[int]) -> np.ndarray:
    table, owners = items.table, items.owners
    assert table is not None and owners is not None
    prices = table.numbers(column, missing=True)
    if (prices[owners >= 0] < 0).all():
        table.note(f"Took the negative numbers in {table.quoted(column)} as money that is paid out.")
        prices = -prices
    prices[(prices == 0) & np.isin(owners, list(spare))] = np.nan
    for row in np.flatnonzero((prices <= 0) & (owners >= 0))[:1]:
        cause = f"{table.quoted(column)} is {prices[row]:g} for {quoted(items.labels[owners[row]])}"
        hint = " If it is already in place, add --installed." * bool(prices[row] == 0)
        raise table.error(row, f"{cause}; a price must be above 0.{hint}")
    return prices


def _names(items: Items, column: int, spare: Collection[int]) -> np.ndarray:
    """A column of group names. NA may well name a region, so only a cell with no letter is missing."""
    table = items.table
    assert table is not None
    table.use(column)
    return np.array([None if is_missing(cell) and not cell.isalpha() else cell for cell in table.text(column)], object)


def _name(name: str, value: Any) -> str:
    if not (text := as_cell(value)):
        raise InputError(f"{name} is missing.")
    return text


CHANCE = ItemValue(
    "success", "chance of success", "chance", SUCCESS, _chances, lambda name, p: checks.number(name, p, 0, 1), number_in
)
PRICE = ItemValue("cost", "cost", "price", COST, _prices, checks.positive, amount_in)
GROUP = ItemValue(
    "group", "group", "group", "group district region zone area category type kind class team", _names, _name
)
SUCCESSES = ItemValue(
    "success",
    "count of successes",
    "count",
    f"successes {' '.join(word for word, x in VERDICTS.items() if x)}",
    _counts,
    checks.number,
    amount_in,
)
TRIES = SUCCESSES._replace(option="tries", role="count of tries", names="tries trials attempts tried asked total n")
INSTALLED = ItemValue("installed_column", "mark of installed items", "mark", "installed existing", _marks, _name)
SHARED = GROUP._replace(option="shared", role="group that shares a chance")


def item_table(source: Source, given: Any, roles: Roles, labels: set[str], wide: bool = False) -> tuple[Table, str]:
    """Another table about the items, with its own notes, and its file's name or "".

    The `labels` help to find its header. A `wide` one may have a column for each item.
    """
    other = Source(given, None, {"encoding": source.layout.get("encoding")})
    other.kept = other.labels = labels
    table = other.table(roles, wide, list(labels) * wide)
    # The user's decimal mark holds here too, unless this table shows its own.
    if not any(decimal_mark(cells) for cells in table.columns if cells.dtype == object):
        table.decimal = source.layout.get("decimal")
    if wide:
        table.names[:] = _respelled(table.names, labels, table)
    for j, cells in enumerate(table.columns):
        if cells.dtype == object and len(cells) >= len(labels):
            table.columns[j] = np.array(_respelled(cells.tolist(), labels, table), object)
    return table, other.name or ""


def _respelled(cells: list[str], labels: set[str], table: Table) -> list[str]:
    """Cells that hold every label, some in another letter case, with the labels' own spelling."""
    absent = labels.difference(cells)
    spellings = {label.casefold(): label for label in absent}
    found = {cell: spellings[cell.casefold()] for cell in set(cells) - labels if cell.casefold() in spellings}
    if not found or len(found) != len(absent) or set(found.values()) != absent:
        return cells
    table.note(f"Matched labels in another letter case, such as {' to '.join(map(quoted, min(found.items())))}.")
    return [found.get(cell, cell) for cell in cells]


def named_groups(cells: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The distinct names in the order of their first appearance, and each item's."""
    places = {str(name): place for place, name in enumerate(dict.fromkeys(cells))}
    spellings: dict[str, str] = {}
    for name in places:
        if (first := spellings.setdefault(plain_label(name), name)) != name:
            raise InputError(f"The groups {listing([first, name])} look alike. Spell them the same, or further apart.")
    return list(places), np.array([places[name] for name in cells])
