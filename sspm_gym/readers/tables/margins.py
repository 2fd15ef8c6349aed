"""The lines of a wide table that are no items or cases: costs, weights, totals and averages.

A line is a row or a column. The same rules hold for both, so a table reads alike when it is turned.
"""

from collections.abc import Collection, Iterator, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from sspm_gym.readers.tables.names import (
    COST,
    FAILURE,
    LIKELIHOOD,
    NUMBERING,
    OUTLOOK,
    PERCENT,
    SUCCESS,
    are_like_cases,
    is_cost,
    is_date,
    is_kind_of,
    is_series,
    means,
    mentions,
)
from sspm_gym.readers.tables.table import Roles, Table
from sspm_gym.readers.tables.totals import TOTAL, is_summary_name, named_summaries, summary_names, unnamed_summaries
from sspm_gym.readers.tables.wording import listing, quoted
from sspm_gym.utils.checks import LARGEST

_EDGE = 10


class Shape(NamedTuple):
    """What a reader's wide table is made of.

    `item` and `case` are roles, and `item_words` and `case_words` are usual in their names and labels. `per_case`
    has the vocabulary of each role that gives a number for each case, and `per_item` that of facts about items,
    beside costs and chances. `adds_up` tells whether a line that is the sum of the others is suspect, whatever
    its name.
    """

    item: str
    case: str
    item_words: str = ""
    case_words: str = ""
    per_case: Roles = MappingProxyType({})
    per_item: str = ""
    adds_up: bool = False
    least: float = -LARGEST
    most: float = LARGEST


class Margins(NamedTuple):
    """The indices of the items and cases that are data, and of the lines that hold `facts` on items, such as costs."""

    items: np.ndarray
    cases: np.ndarray
    facts: np.ndarray
    extras: dict[str, np.ndarray]


def trim(
    table: Table,
    shape: Shape,
    items: list[str],
    cases: list[str] | None,
    values: np.ndarray,
    extras: dict[str, np.ndarray],
    asked: Collection[str] = (),
) -> Margins:
    """Sort the lines of `values`, which is cases × items, into data and margins. The notes tell of each margin."""
    names = cases or [""] * len(values)
    is_fact = np.zeros(len(names), bool)
    is_fact[list(_facts(table, shape, names, values, asked))] = True
    is_fact &= not is_fact.all()
    is_item, is_case = np.ones(len(items), bool), ~is_fact
    plain_cases = is_case & ~summary_names(names)
    for role, j in _per_case(table, shape, items, values[plain_cases], set(extras)):
        if is_item.sum() > 1:
            extras, is_item[j] = {**extras, role: values[:, j]}, False
            table.note(f"Took {quoted(items[j])} as the {role} of each {shape.case}.")
    plain_items = is_item & ~summary_names(items)
    weights = extras.get("weight")
    by_case = values[:, plain_items if plain_items.any() else is_item]
    _drop_named(table, shape.case, names, is_case, by_case, weights, of_cases=True)
    _drop_named(table, shape.item, items, is_item, values[is_case].T, None, of_cases=False)
    if not (is_item.any() and is_case.any()):
        raise table.refusal("the table holds only totals and the like.")
    if shape.adds_up and table.headed:
        _drop_unnamed(table, shape.item, items, is_item, values[is_case].T)
        if cases:
            _drop_unnamed(table, shape.case, names, is_case, values[:, is_item])
    extras = {role: numbers[is_case] for role, numbers in extras.items()}
    return Margins(np.flatnonzero(is_item), np.flatnonzero(is_case), np.flatnonzero(is_fact), extras)


def item_facts(shape: Shape, names: Sequence[str]) -> list[int]:
    """The places of the names that are those of costs, or of other facts about the items, and not of cases."""
    worded = [(i, name) for i, name in enumerate(names) if name and not name[0].isdigit() and not is_date(name)]
    # Numbers of items lead or close the table. Among other labels, ID is Idaho and NO is Norway.
    worded = [(i, name) for i, name in worded if not 1 < i < len(names) - 1 or not is_kind_of(name, NUMBERING)]
    nouns = f"{shape.per_item} {NUMBERING} rank priority"
    plain = [i for i, name in worded if means(name, COST) or (means(name, nouns) and name[-1].isalpha())]
    # Beside Actual and Forecast, Budget is a scenario.
    if any(mentions(name, "actual forecast") for name in names[:50]):
        plain = [i for i in plain if not mentions(names[i], "budget")]
    others = [(i, name) for i, name in worded if not means(name, f"{COST} {nouns}") and not mentions(name, OUTLOOK)]
    qualified = [i for i, name in others if is_cost(name) or (is_kind_of(name, nouns) and name[-1].isalpha())]
    # Beside Low and High, one word is enough, as in Contract price.
    hinted = {*qualified, *(i for i, name in others if mentions(name, COST))}
    rest = [name for i, name in enumerate(names) if i not in hinted and i not in plain and not is_summary_name(name)]
    if hinted and are_like_cases(rest) and not any(mentions(name, COST) for name in rest):
        return plain + sorted(hinted)
    # If most are named so, as Fuel cost and Labour cost may be, they are the cases.
    return plain + qualified * (2 * len(qualified) < len(names) - len(plain))


def _is_large(values: np.ndarray) -> bool:
    """Whether these numbers are on another scale than chances."""
    return bool(2 * np.count_nonzero(abs(values) > 1) > np.count_nonzero(abs(values) > 0))


def _facts(table: Table, shape: Shape, names: list[str], values: np.ndarray, asked: Collection[str]) -> Iterator[int]:
    wanted = {name.casefold() for name in asked}
    # Facts stand near an edge, unless the user names them.
    near = [i for i, name in enumerate(names) if min(i, len(names) - i) < _EDGE or name.casefold() in wanted]
    named = {near[place] for place in item_facts(shape, [names[i] for i in near])}
    for i in near:
        if not (name := names[i]) or name in table.kept or name[0].isdigit() or names.count(name) > 1:
            continue
        if i in named or name.casefold() in wanted:
            yield i
        elif means(name, f"{SUCCESS} {FAILURE}") and not name[-1].isdigit():
            # Success and Failure may also be scenarios.
            is_share = not ((values[i] < 0) | (values[i] > 1)).any() and (values[i] % 1 > 0).any()
            is_share = is_share and _is_large(np.delete(values[:50], i % 50, 0))
            if is_share or mentions(name, "chance probability prob likelihood rate reliability availability"):
                yield i


def _per_case(
    table: Table, shape: Shape, names: list[str], values: np.ndarray, known: set[str]
) -> Iterator[tuple[str, int]]:
    """Each role such as the weight, with the column of `values` that holds it and so is no item."""
    free = [j for j in np.flatnonzero(~(values < 0).any(axis=0)).tolist() if names[j] not in table.kept]
    for role, vocabulary in shape.per_case.items():
        found = [j for j in free if means(names[j], vocabulary) and len(names[j]) > 2]
        if vocabulary == LIKELIHOOD and not found and len(values) > 1:
            sums = np.nansum(values, axis=0)
            whole = [j for j in free if min(abs(sums[j] / [1, 100] - 1)) < 0.02]
            found = [j for j in whole if mentions(names[j], f"{vocabulary} {PERCENT} likely share")]
            # P1 is no probability beside P2.
            found = [j for j in found if not (names[j][-1].isdigit() and is_series(names))]
            shares = [j for j in whole if abs(sums[j] - 1) < 1e-6 and values[:, j].min() > 0]
            if not found and len(shares) == 1 and table.headed and _is_large(np.delete(values, shares, axis=1)):
                found = shares
            exact = [j for j in whole if min(abs(sums[j] - [1, 100])) < 1e-6 and j in (0, len(names) - 1)]
            are_alike = is_series(names) and len(set(map(str.islower, names))) == 1
            if not found and len(exact) == 1 and role not in known and table.headed and not are_alike:
                table.note(
                    f"Warning: took {quoted(names[exact[0]])} as a {shape.item}, though it sums to {sums[exact[0]]:g}. "
                    f"If it weighs the {shape.case}s, call it 'probability'."
                )
        if role in known or not found:
            continue
        if len(found) > 1:
            raise table.refusal(
                f"each of {listing([names[j] for j in found])} could be the {role}. "
                "Leave one out with --column ignore=NAME, or take it as data with --column keep=NAME."
            )
        yield role, found[0]


def _drop_named(
    table: Table,
    noun: str,
    names: list[str],
    kept: np.ndarray,
    values: np.ndarray,
    weights: np.ndarray | None,
    of_cases: bool,
) -> None:
    lines = np.flatnonzero(kept)
    labels = [names[i] for i in lines]
    found = named_summaries(labels, values[lines], None if weights is None else weights[lines], table.kept)
    plain = [i for i in range(len(lines)) if i not in found]
    doubtful = []
    is_dated = bool(found) and all(is_date(labels[i]) for i in plain)
    for i, what in sorted(found.items()):
        # Total is also a company, but it is no scenario. Nor is Mean a year, or a scenario beyond a summary.
        is_beyond = plain and ((i > plain[-1] + 1 and found.get(i - 1)) or (i < plain[0] - 1 and found.get(i + 1)))
        if what or (of_cases and len(plain) > 1 and (means(labels[i], TOTAL) or is_dated or is_beyond)):
            kept[lines[i]] = False
            finding = "a summary" if what in (None, "summary") else f"the {what}"
            hint = " If it is data, add --column keep=NAME." * (finding == "a summary")
            table.note(f"Skipped {quoted(labels[i])}, {finding} of the other {noun}s.{hint}")
        elif not (plain and plain[0] < i < plain[-1] and mentions(labels[i], OUTLOOK)):
            doubtful.append(labels[i])
    if doubtful:
        table.note(
            f"Warning: kept {listing(doubtful, 4)} as data, since the numbers do not sum up the other {noun}s. "
            "To leave one out, add --column ignore=NAME."
        )


def _drop_unnamed(table: Table, noun: str, names: list[str], kept: np.ndarray, values: np.ndarray) -> None:
    lines = np.flatnonzero(kept)
    for i, what, is_sure in unnamed_summaries([names[i] for i in lines], values[lines]):
        if (name := names[lines[i]]) in table.kept:
            continue
        finding = f"{quoted(name)}, the {what} of the other {noun}s"
        if is_sure:
            kept[lines[i]] = False
            table.note(f"Skipped {finding}. If it is data, add --column keep=NAME.")
        else:
            table.note(f"Warning: kept {finding}. To leave it out, add --column ignore=NAME.")
