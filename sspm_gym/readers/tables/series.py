"""Readings and payoffs: a number for each item in each case, from a long or a wide table."""

import re
from itertools import combinations

import numpy as np
import pandas as pd

from sspm_gym.readers.tables.cells import is_number, key
from sspm_gym.readers.tables.margins import Shape, trim
from sspm_gym.readers.tables.names import (
    LIKELIHOOD,
    OUTLAY,
    are_like_cases,
    is_cost,
    is_date,
    is_kind_of,
    means,
    mentions,
)
from sspm_gym.readers.tables.pairs import distinct_rows, read_pairs, weights_of
from sspm_gym.readers.tables.source import Source
from sspm_gym.readers.tables.table import Items, Roles, Table
from sspm_gym.readers.tables.times import data_columns, date_parts, is_time
from sspm_gym.readers.tables.wide import Grid, are_cases, label_column, read_grid, role_across, with_rows
from sspm_gym.readers.tables.wording import count, listing, quoted
from sspm_gym.utils.limits import ENTRIES, Limit

# What loggers and archives write for a missing number.
_CODE = re.compile(r"-?(?:9{2,}(?:\.9+)?|8{3,}(?:\.8+)?|3276[78]|65535)|-[1-9]00+")


def read_series(data: Source, roles: Roles, shape: Shape, limit: Limit, fewest: int) -> tuple[Table, Grid]:
    """Read a column for each item, a row for each item, or a row for each item and case.

    The third of the `roles` is the value. Items with under `fewest` numbers go.
    """
    value = list(roles)[2]
    across = data.across(shape.item, shape.case)
    table = data.table(roles, wide=True)
    table.reserve()
    # Investment may name the projects, or give their costs.
    if (item := table.find(shape.item)) is not None and shape.item not in table.asked:
        is_constant = table.count_distinct(item) == 1 < len(table) and table.find(value) is None
        if is_constant or (table.is_numeric(item) and is_cost(table.names[item])):
            del table.chosen[shape.item]
            table.roles = {**roles, shape.item: roles[shape.item].replace(key(table.names[item]), "")}
    if across is None and _is_long(table, shape, value):
        grid = _long(table, shape, value, limit)
    else:
        if value not in table.asked:
            table.chosen.pop(value, None)
        grid = _wide(data, table, shape, across, limit)
    _warn_of_codes(table, grid.values)
    return table, _without_empty(table, grid, shape, fewest)


def _is_long(table: Table, shape: Shape, value: str) -> bool:
    """Whether a row holds one number, as the names of the columns or the repeats in them show."""
    if (item := table.find(shape.item)) is not None:
        times = len(table) / table.count_distinct(item)
        if table.find(value) is not None:
            return times > 1 or table.find(shape.case) is not None
        return times >= 1.5 or (times > 1 and sum(map(table.is_numeric, table.free())) < 2)
    if value in table.asked:
        return True
    columns = [*table.free(index=True), *([table.chosen[shape.case]] if shape.case in table.chosen else [])]
    sizes = {j: table.count_distinct(j) for j in sorted(columns)[:12]}
    keys = [j for j in sizes if 1 < sizes[j] <= len(table) / 1.5]
    if not keys:
        return False
    numbers = {j for j in columns if table.is_numeric(j) and not is_time(table, j) and j not in table.index}
    dates = [j for j in sizes if is_time(table, j)]
    is_dated = bool(dates) and _distinct(table, *dates) == len(table)
    for one, other in combinations([] if is_dated else keys, 2):
        cased = [_is_case(table, j, shape) for j in (one, other)]
        numeric, rest = len(numbers & {one, other}), len(numbers - {one, other})
        if all(cased) or not rest or (numeric == 2 and (rest > 1 or len(table) < 6)):
            continue
        filled = _distinct(table, one, other)
        # A column of readings may repeat by chance, so a column of numbers must pair with every case.
        wanted = sizes[one] * sizes[other] * (1 if numeric else 0.3)
        if filled >= max(wanted, 0.8 * len(table)) and (rest == 1 or (any(cased) and len(table) > 4 * numeric)):
            return True
    # Beside one column of numbers, text that repeats can only name the items.
    texts = [j for j in keys if j not in numbers and not _is_case(table, j, shape)]
    return bool(texts) and len(numbers) == 1


def _is_case(table: Table, column: int, shape: Shape) -> bool:
    if is_time(table, column) or mentions(table.names[column], table.roles[shape.case]):
        return True
    return table.chosen.get(shape.case) == column or are_cases(shape, table.text(column, 200).tolist())


def _distinct(table: Table, *columns: int) -> int:
    return len(pd.MultiIndex.from_arrays([table.columns[j] for j in columns]).unique())


def _long_columns(table: Table, shape: Shape, value: str) -> list[int]:
    """The columns of the case, the item and the value: by their names, or else by which cells go together."""
    if "weight" in table.roles:
        table.like("weight", LIKELIHOOD, test=means)
    table.find(value)
    table.like(shape.item, table.roles[shape.item], numeric=False)
    times = [j for j in table.free(index=True) if _is_case(table, j, shape)]
    if table.find(shape.case) is None and times:
        table.chosen[shape.case] = times[0]
    case, item = table.chosen.get(shape.case), table.chosen.get(shape.item)
    if item is None and case is not None:
        item = _item_column(table, case, [j for j in table.free() if j not in times], value)
    if item is None:
        raise table.lacks(
            shape.item,
            hint=f" Labels repeat, as in a table with a row for each {value}. "
            f"If each column of numbers is a {shape.item} instead, add --across {shape.item}.",
        )
    table.chosen[shape.item] = item
    parts = {*date_parts(table), *(j for j in times if is_time(table, j))} - {case, item}
    # Rows that agree in their value are repeats, whatever other dates they bear.
    differing = [parts, [table.chosen[value]] if value in table.chosen else parts] if parts else [()]
    if case is not None and min(_distinct(table, item, case, *x) for x in differing) > _distinct(table, item, case):
        table.use(*(joined := sorted({case, *parts})))
        cells = list(map(" ".join, zip(*map(table.text, joined), strict=True)))
        table.chosen[shape.case] = table.add(" and ".join(map(table.title, joined)), cells)
    varying = _varying(table, item)
    if value not in table.chosen and len(numbers := list(filter(table.is_numeric, varying))) == 1:
        table.chosen[value] = varying.pop(varying.index(numbers[0]))
    if case is None and len(varying) == 1 and value in table.chosen:
        table.chosen[shape.case] = varying[0]
    return table.require(shape.case, shape.item, value, number=value)


def _item_column(table: Table, case: int, free: list[int], value: str) -> int | None:
    """The column whose labels repeat, and tell apart the rows of each case. Several may, if they agree."""
    keys = [j for j in free if 1 < table.count_distinct(j) < len(table) and _distinct(table, j, case) == len(table)]
    texts = [j for j in keys if not table.is_numeric(j)]
    if not keys or table.count_distinct(case) == len(table):
        return None
    if len(free) + (value in table.chosen) == 2:
        return (texts or sorted(keys, key=table.count_distinct))[0]
    # Among several columns of numbers, whoever must name the one to read names the items too.
    if texts and value not in table.asked and _distinct(table, *texts) == table.count_distinct(texts[0]):
        is_clear = value in table.chosen or sum(map(table.is_numeric, _varying(table, texts[0]))) == 1
        return texts[0] if is_clear else None
    return None


def _varying(table: Table, item: int) -> list[int]:
    """The free columns but those that are the same in all rows of an item, as a place, a unit or a cost is."""
    size = table.count_distinct(item)
    return [j for j in table.free() if _distinct(table, item, j) > size] or table.free()


def _long(table: Table, shape: Shape, value: str, limit: Limit) -> Grid:
    case, item, column = _long_columns(table, shape, value)
    pairs = read_pairs(table, item, case)
    limit.check(len(pairs.items), table.where)
    ENTRIES.check(len(pairs.items) * len(pairs.elements), f"{table.where}, as a full table,")
    numbers = table.numbers(column, missing=True)
    rows = distinct_rows(table, pairs, numbers)
    values = np.full(pairs.shape[::-1], np.nan)
    values[pairs.element[rows], pairs.item[rows]] = numbers[rows]
    if 2 * len(rows) <= values.size:
        table.note(
            f"Warning: the {shape.item}s seldom have a {value} for the same {shape.case}, so little shows how they "
            "vary together. If these are times, round them alike."
        )
    extras = {"weight": weights_of(table, "weight", pairs.element, pairs.elements)} if "weight" in table.chosen else {}
    inner = trim(table, shape, pairs.items, pairs.elements, values, extras, table.wanted.values())
    items = Items(pairs.items, table, pairs.item).take(inner.items)
    if facts := [(pairs.elements[i], values[i, inner.items]) for i in inner.facts]:
        items = with_rows(table, shape, items.labels, facts)
    cases = [pairs.elements[i] for i in inner.cases]
    return Grid(items, cases, values[np.ix_(inner.cases, inner.items)], inner.extras)


def _wide(data: Source, table: Table, shape: Shape, across: str | None, limit: Limit) -> Grid:
    by_row = across == shape.case or (across is None and shape.item in table.chosen and shape.case not in table.asked)
    label = label_column(table, *((shape.item, shape.case) if by_row else (shape.case, shape.item)))
    guess = data.is_file and shape.case not in table.asked
    columns = [j for j in data_columns(table, guess) if j != label]
    is_dated = 0 in table.free() and 0 not in columns and table.is_numeric(0) and table.count_distinct(0) == len(table)
    if is_dated and not (across or by_row) and (label is None or table.count_distinct(label) < len(table)):
        label = 0
    is_named = shape.case in table.chosen
    across = across or role_across(table, shape, label, columns, shape.item)
    if across == shape.item and (weight := table.find("weight")) in columns:
        columns.remove(weight)
    limit.check(len(columns) if across == shape.item else len(table), table.where)
    grid = read_grid(table, shape, label, columns, across)
    for j in table.free() if across == shape.item and table.headed else ():
        if j < 2 and not _is_case(table, j, shape) and 1 < table.count_distinct(j) <= len(table) / 2:
            table.note(
                f"Warning: labels repeat in {table.quoted(j)}. If they are the {shape.item}s, "
                f"add --column {shape.item}={j + 1}"
            )
    cases = grid.cases or []
    worded = [i for i, case in enumerate(cases[:50]) if not (is_number(case) or is_date(case))]
    if across == shape.item and worded == list(range(len(worded))) and 0 < 3 * len(worded) <= min(len(cases) - 1, 12):
        if not table.kept.issuperset(names := cases[: len(worded)]):
            table.note(
                f"Warning: took {listing(names)} as data, though the other {shape.case}s are dates or numbers. If "
                "the header "
                "has several lines, name the last with --header LINE. To leave a row out, add --column ignore=NAME."
            )
    elif 2 < len(cases) <= 30:
        odd = [case for i, case in enumerate(cases) if are_like_cases(cases[:i] + cases[i + 1 :])]
        odd = [case for case in cases if is_kind_of(case, OUTLAY)] if are_like_cases(cases) else odd
        if len(odd) == 1 and odd[0] not in table.kept:
            table.note(
                f"Warning: took {quoted(odd[0])} as a {shape.case}, though its name is unlike the others. "
                "To leave it out, add --column ignore=NAME."
            )
    return grid._replace(is_named=is_named or across == shape.case)


def _warn_of_codes(table: Table, values: np.ndarray) -> None:
    """Note a number that may stand for a missing one: a usual code, or a round one that repeats far from the rest."""
    known = values[~np.isnan(values)]
    if not known.size:
        return
    ends = np.array([np.fmin.reduce(values), np.fmax.reduce(values)])
    codes = {code for code in {known.min(), known.max()} if _is_outlier(code, known)}
    for code in filter(lambda code: _CODE.fullmatch(f"{code:.10g}"), np.unique(ends)):
        own = values[:, (ends == code).any(axis=0)]
        rest = own[~np.isnan(own) & (own != code)]
        if rest.size and (abs(rest - code).min() > np.ptp(rest) or (code <= -99 and code % 100)):
            codes.add(code)
    for code in sorted(codes)[:3]:
        table.note(
            f"Warning: took {code:.10g} as a real number, in {count(np.count_nonzero(known == code), 'cell')}. "
            f"If it marks a missing one, add --missing {code:.10g}"
        )


def _is_outlier(code: float, known: np.ndarray) -> bool:
    if not code or code % 1 or not (rest := known[known != code]).size:
        return False
    gap, spread = abs(rest - code).min(), np.ptp(rest)
    return sum([code < 0 <= rest.min(), known.size > rest.size + 1, gap > 2 * spread > 0, gap > 10 * spread > 0]) > 1


def _without_empty(table: Table, grid: Grid, shape: Shape, fewest: int) -> Grid:
    items, cases, values, extras, is_named = grid
    kept = np.count_nonzero(~np.isnan(values), axis=0) >= fewest
    if not kept.any():
        raise table.refusal(f"no {shape.item} has {count(fewest, 'number')} or more.")
    if not kept.all():
        dropped = [items.labels[j] for j in np.flatnonzero(~kept)]
        table.note(f"Dropped {listing(dropped)}: a {shape.item} needs at least {count(fewest, 'number')}.")
        items = items.take(np.flatnonzero(kept))
    rows = np.flatnonzero(~np.isnan(values[:, kept]).all(axis=1))
    if len(rows) < len(values):
        table.note(f"Dropped {count(len(values) - len(rows), shape.case)} with no number at all.")
    extras = {role: numbers[rows] for role, numbers in extras.items()}
    return Grid(items, cases and [cases[i] for i in rows], values[rows][:, kept], extras, is_named)
