"""What a reader found, the one step that turns it into a problem, and the notes that describe it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sspm_gym.objectives import CompiledObjective
from sspm_gym.problem.overrides import read_target
from sspm_gym.problem.problem import Problem
from sspm_gym.problem.reach import doubt_of_target
from sspm_gym.readers.options.groups import group_limits
from sspm_gym.readers.options.outcome_model import outcome_arguments
from sspm_gym.readers.options.terms import ImportOptions
from sspm_gym.readers.tables.table import Items, Table
from sspm_gym.readers.tables.wording import quoted, warnings_last

SHOWN = 3


@dataclass
class Imported:
    """`counts` says what was read, `meaning` what the value is, and `sample` shows the first numbers.

    `table` is the one whose columns are to be accounted for. `items.table` holds what else is known of each
    item, such as its cost.
    """

    items: Items
    objective: CompiledObjective
    counts: str
    meaning: str
    sample: list[str]
    table: Table | None = None
    elements: list[str] | None = None
    coordinates: np.ndarray | None = None
    element_coordinates: np.ndarray | None = None


def finish(terms: ImportOptions, found: Imported, observe: str | None = None) -> Problem:
    """The problem, with notes on what was read, on every column, on the chances and on the goal."""
    source, items, notes = terms.source, found.items, terms.source.notes
    source.lead_notes(found.counts, found.meaning, *found.sample)
    size = len(items.labels)
    outcomes, outcome_notes = outcome_arguments(terms, items)
    limits, prices = group_limits(source, items, terms.groupings), terms.prices(items)
    unavailable = terms.unavailable(items)
    costs = None if items.table is None else items.table.find_cost()
    if found.table is not None:
        found.table.report()
    if items.table is not None and costs is not None:
        title = quoted(items.table.title(costs))
        if costs not in items.table.used:
            reason = "the budget counts picks" if prices is None else "--cost gives others"
            notes.append(f"Left out the costs in {title}, since {reason}.")
        elif items.table is not found.table:
            notes.append(f"Took {title} as the cost.")
    if size == 1:
        notes.append(
            f"Warning: {quoted(items.labels[0])} is the only item, so there is nothing to choose. "
            "If a column names the items, give it its role with --column."
        )
    notes += outcome_notes + price_notes(items.labels, prices)
    if (terms.budget or 0) > size:
        notes.append(f"The budget is cut to {size:,}, the number of items.")
    notes = warnings_last(notes)
    # A target such as "all" is known only once there is a problem to ask.
    problem = Problem(
        objective=found.objective,
        budget=size if terms.budget is None and terms.funds is None else terms.budget,
        name=source.name,
        items=items.labels,
        notes=notes,
        elements=found.elements,
        coordinates=found.coordinates,
        element_coordinates=found.element_coordinates,
        costs=prices,
        funds=terms.funds,
        round_size=terms.given.get("round_size"),
        observe=observe,
        pay=terms.given.get("pay"),
        unavailable=unavailable,
        **outcomes,
        **limits,
    )
    if terms.target is not None:
        problem = problem.replace(budget=None, target=read_target(problem, terms.target))
    final = warnings_last(notes + goal_notes(problem))
    return problem if final == notes else problem.replace(notes=final)


def show_rows(
    what: str, rows: Sequence[str], columns: Sequence[str] | None, matrix: np.ndarray | sparse.sparray
) -> str:
    """The first entries of the first rows of a matrix. Those of a matrix of booleans are shown without a number."""
    parts = []
    for label, row in zip(rows, matrix[:SHOWN], strict=False):
        if sparse.issparse(row):
            places, values = row.tocoo().coords[-1], row.tocoo().data
        else:
            places = np.flatnonzero(~np.isnan(row))
            values = row[places]
        names = [f"no. {j + 1}" if columns is None else quoted(columns[j]) for j in places[:SHOWN]]
        if values.dtype != bool:
            names = [f"{name} = {value:.7g}" for name, value in zip(names, values, strict=False)]
        more = f" and {len(places) - SHOWN:,} more" if len(places) > SHOWN else ""
        parts.append(f"{quoted(label)} ({', '.join(names) or 'none'}{more})")
    return f"The first {what}: {', '.join(parts)}."


def show_weights(what: str, labels: Sequence[str] | None, weights: np.ndarray) -> list[str]:
    """The first weights, unless all are the same."""
    if not np.ptp(weights):
        return []
    names = [f"no. {j + 1}" for j in range(SHOWN)] if labels is None else map(quoted, labels[:SHOWN])
    return [f"The first {what}: {', '.join(f'{n} = {w:.7g}' for n, w in zip(names, weights, strict=False))}."]


def price_notes(labels: Sequence[str], prices: np.ndarray | None) -> list[str]:
    if prices is None:
        return []
    if not np.ptp(prices):
        return [f"Every item costs {prices[0]:,.10g}."]
    first = ", ".join(f"{quoted(label)} = {price:,.10g}" for label, price in zip(labels[:3], prices, strict=False))
    return [f"Prices run from {prices.min():,.10g} to {prices.max():,.10g}. The first: {first}."]


def goal_notes(problem: Problem) -> list[str]:
    """The notes on funds, target and rounds, with a warning where one of them looks mistaken."""
    notes, unit = [], problem.costs is None
    total = np.delete(problem.prices, [item for item, _ in problem.installed]).sum()
    if problem.funds is not None:
        notes.append(f"The picks may cost {problem.funds:,.10g} in all, and buying every item costs {total:,.10g}.")
        if problem.pay:
            notes.append("A pick that fails gets its price back.")
        if unit:
            notes.append("Warning: no prices were found, so each item costs 1. Give them with --cost.")
        elif problem.funds >= total:
            notes.append("Warning: the funds pay for every item. Are they in the same unit as the prices?")
    elif problem.target is not None:
        means = "in the fewest picks. To count prices instead, add --cost" if unit else "at the least cost"
        most = read_target(problem, "all")
        notes.append(f"The goal is a value of {problem.target:,.7g} ({most:,.7g} is the most), {means}.")
        if problem.target < 1 and problem.target < most / 10:
            notes.append(f"Warning: the target is a value. For a share, write --target {100 * problem.target:g}%.")
        notes += doubt_of_target(problem)
    elif not unit:
        notes.append(
            "The budget counts picks, so the prices limit nothing, but greedy policies divide each gain by the price. "
            "To limit spending, add --funds."
        )
    if problem.observe:
        notes.append("A seed that accepts shows every node that it reaches, before the next pick.")
    if problem.round_size:
        notes.append(f"Picks come in rounds of {problem.round_size:,}, whose outcomes arrive together.")
    return notes
