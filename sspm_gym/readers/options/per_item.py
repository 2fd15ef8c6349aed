"""A value for each item, such as its chance, its price or its group, from whatever form the user gave it in."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from sspm_gym.errors import InputError
from sspm_gym.readers.items import Items
from sspm_gym.readers.options.second import second_table
from sspm_gym.readers.tables.cells import as_cell, decimal_mark, is_missing, to_amount, to_number
from sspm_gym.readers.tables.names import is_failure, is_kind_of, means, mentions
from sspm_gym.readers.tables.source import Source
from sspm_gym.readers.tables.table import Table
from sspm_gym.readers.tables.vocabulary import COST, DEMAND, FAILURE, PERCENT, SUCCESS, WORKING
from sspm_gym.readers.wording import count, listing, quoted
from sspm_gym.utils import checks
from sspm_gym.utils.files import PathLike

PerItem: TypeAlias = float | PathLike | Mapping[Any, Any] | Sequence[Any] | np.ndarray | pd.Series | pd.DataFrame

_LABEL = "label item name site sensor project test node id"
_OTHERS = {"costs": COST, "chances": "success chance probability reliability", "demands": DEMAND}


class Fact(NamedTuple):
    """One kind of value. `option` gives it, `role` is its column's, and `names` are usual for that in a second file.

    `of_column` reads a column, with NaN or None where a cell is missing, and `of_value` checks one named value.
    `typed` is the number that a text spells, for a fact that is a number.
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


def values_of(fact: Fact, source: Source, items: Items, given: Any, spare: Collection[int] = ()) -> np.ndarray:
    """From a number, a column, a second table, a mapping by label or a sequence. Items in `spare` may have none."""
    if fact.typed and (number := fact.typed(given)) is not None:
        given = number
    if isinstance(given, str) and items.table is not None and (column := items.table.named(given)) is not None:
        items.table.chosen[fact.role] = column
        return in_column(fact, items, column, spare)
    if isinstance(given, str) and not os.path.exists(given):
        forms = f"{'a number, a file,' if fact.typed else 'a file'} or a column or row of {source.where}"
        columns = "" if items.table is None else f" The columns are {listing(items.table.names, 15)}."
        raise InputError(
            f"{fact.option} is {quoted(given)}, which is not {forms} with a {fact.noun} for each item.{columns}"
        )
    if isinstance(given, str | os.PathLike | pd.DataFrame):
        return _in_second_table(fact, source, items.labels, given, spare)
    if isinstance(given, Mapping | pd.Series):
        by_label = {as_cell(label): value for label, value in given.items()}
        if len(by_label) < len(given):
            raise InputError(f"{fact.option} has a label more than once.")
        match_labels(list(by_label), items.labels, fact.option, fact.noun, source.notes, spare)
        given = [by_label.get(label) for label in items.labels]
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, Sequence):
        given = [float(x) if isinstance(x, bool | np.bool_) else x for x in given]
        checks.same_length(fact.option, given, len(items.labels), "items")
        return np.array(
            [
                np.nan if i in spare and (pd.isna(x) or not x) else fact.of_value(f"{fact.option}[{label!r}]", x)
                for i, (label, x) in enumerate(zip(items.labels, given, strict=True))
            ],
            float if fact.typed else object,
        )
    if not fact.typed:
        raise InputError(f"{fact.option} must be a column, a file, a mapping or a sequence, not {given!r}.")
    return np.full(len(items.labels), fact.of_value(fact.option, given))


def in_column(fact: Fact, items: Items, column: int, spare: Collection[int] = ()) -> np.ndarray:
    """The one value that each item's rows agree on."""
    assert items.table is not None and items.owners is not None
    return items.table.one_each(column, fact.of_column(items, column, spare), items.owners, items.labels, spare)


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


def _in_second_table(fact: Fact, source: Source, labels: list[str], given: Any, spare: Collection[int]) -> np.ndarray:
    wanted = set(labels)
    table, name = second_table(source, given, {"label": _LABEL, fact.noun: fact.names}, wanted)
    shared = {j: len(wanted.intersection(table.text(j))) for j in table.free(index=True)}
    usual, best = table.find("label"), max(shared, key=shared.__getitem__)
    if shared[best] > (0 if usual is None else shared[usual]) and (table.headed or 2 * shared[0] < shared[best]):
        table.chosen["label"] = best
    # The plainest name wins: chance, then p_success or list price, then failure rate.
    for names, test in ((fact.names, means), (fact.names, is_kind_of), (FAILURE * (fact is CHANCE), mentions)):
        table.like(fact.noun, names, fact.typed and True, test)
    try:
        label, column = table.require("label", fact.noun, number=fact.noun if fact.typed else "")
    except InputError:
        raise InputError(
            f"{table.where}: a table of {fact.noun}s needs the columns 'label' and {fact.names.split()[0]!r}."
        ) from None
    title = table.names[column]
    for what in [] if means(title, fact.names) else [what for what, names in _OTHERS.items() if means(title, names)]:
        raise InputError(f"{table.where}: {quoted(title)} holds {what}, not {fact.noun}s.")
    if fact is PRICE:
        refuse_rival_costs(table, column, "Keep one of them in that file.")
    owners = match_labels(table.unique_labels(label), labels, table.where, fact.noun, source.notes, spare)
    values = in_column(fact, Items(labels, table, owners), column, spare)
    table.report()
    source.notes.extend(f"{name or fact.option}: {note}" for note in table.notes)
    return values


def refuse_rival_costs(table: Table, column: int, way_round: str) -> None:
    is_plain = means(table.names[column], COST)
    if rivals := [table.title(j) for j in table.costs() if means(table.names[j], COST) or not is_plain]:
        raise InputError(
            f"{table.where}: each of {listing([table.title(column), *rivals])} could be the price. {way_round}"
        )


def _chances(items: Items, column: int, spare: Collection[int]) -> np.ndarray:
    """Turned round if the column's name says that they are chances to fail."""
    table = items.table
    assert table is not None
    title, numbers = table.title(column), table.numbers(column, missing=True)
    if not mentions(title, PERCENT) and 2 * np.count_nonzero((numbers > 1) & (numbers <= 100)) > len(numbers):
        raise InputError(
            f"{table.where}: a chance is at most 1, but {quoted(title)} goes up to {np.nanmax(numbers):g}. "
            "If these are percentages, put a % in the column's name."
        )
    chances = table.chances(column, missing=True)
    if is_failure(title):
        table.notes.append(
            f"Took {quoted(title)} as the chance to fail, so a pick works with 1 less that. "
            "If it is the chance to work, call it 'chance'."
        )
        return (1 - chances).round(15)
    if table.headed and not (means(title, SUCCESS) or mentions(title, WORKING)) and not (chances >= 0.5).any():
        table.notes.append(f"Warning: took {quoted(title)} as the chance to work. If it is to fail, call it 'failure'.")
    return chances


def _prices(items: Items, column: int, spare: Collection[int]) -> np.ndarray:
    table, owners = items.table, items.owners
    assert table is not None and owners is not None
    prices = table.numbers(column, missing=True)
    if (prices[owners >= 0] < 0).all():
        table.note(f"Took the negative numbers in {quoted(table.title(column))} as money that is paid out.")
        prices = -prices
    prices[(prices == 0) & np.isin(owners, list(spare))] = np.nan
    for row in np.flatnonzero((prices <= 0) & (owners >= 0))[:1]:
        cause = f"{quoted(table.title(column))} is {prices[row]:g} for {quoted(items.labels[owners[row]])}"
        hint = " If it is already in place, add --installed." * bool(prices[row] == 0)
        raise table.error(row, f"{cause}; a price must be above 0.{hint}")
    return prices


def _names(items: Items, column: int, spare: Collection[int]) -> np.ndarray:
    """NA may well name a region, so only a cell with no letter is missing."""
    table = items.table
    assert table is not None
    table.use(column)
    return np.array([None if is_missing(cell) and not cell.isalpha() else cell for cell in table.text(column)], object)


def _name(name: str, value: Any) -> str:
    if not (text := as_cell(value)):
        raise InputError(f"{name} is missing.")
    return text


CHANCE = Fact(
    "success", "chance of success", "chance", SUCCESS, _chances, lambda name, p: checks.number(name, p, 0, 1), number_in
)
PRICE = Fact("cost", "cost", "price", COST, _prices, checks.positive, amount_in)
GROUP = Fact("group", "group", "group", "group district region zone area category type kind class team", _names, _name)
SHARED = GROUP._replace(option="shared", role="group that shares a chance")
