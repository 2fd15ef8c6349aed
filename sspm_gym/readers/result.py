"""What a reader found, and the one step that turns it into a problem."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sspm_gym.objectives import CompiledObjective
from sspm_gym.problem.overrides import read_target
from sspm_gym.problem.problem import Problem
from sspm_gym.readers.items import Items
from sspm_gym.readers.options.goal import goal_notes, price_notes
from sspm_gym.readers.options.luck import outcomes_of
from sspm_gym.readers.options.terms import Terms
from sspm_gym.readers.tables.table import Table
from sspm_gym.readers.wording import quoted, warnings_last
from sspm_gym.utils.limits import ENTRIES, FILE_BYTES

SHOWN = 3
_for_a_file = ContextVar("for_a_file", default=False)


@dataclass
class Found:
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


def finish(terms: Terms, found: Found, observe: str | None = None) -> Problem:
    """The problem, with notes on what was read, on every column, on the chances and on the goal."""
    source, items, notes = terms.source, found.items, terms.source.notes
    notes[:0] = [f"{f'From {source.name}, read' if source.name else 'Read'} {found.counts}.", found.meaning]
    notes[2:2] = found.sample
    size = len(items.labels)
    outcomes, installed, luck = outcomes_of(terms, items)
    groups, prices = terms.groups(items), terms.prices(items)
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
    notes += luck + price_notes(items.labels, prices)
    if (terms.budget or 0) > size:
        notes.append(f"The budget is cut to {size:,}, the number of items.")
    notes = warnings_last(notes)
    # A target such as "all" is known only once there is a problem to ask.
    problem = Problem(
        outcomes,
        found.objective,
        terms.budget if terms.target is None else size,
        name=source.name,
        items=items.labels,
        constraint=groups,
        notes=notes,
        elements=found.elements,
        coordinates=found.coordinates,
        element_coordinates=found.element_coordinates,
        costs=prices,
        funds=terms.funds,
        installed=installed,
        round_size=terms.given.get("round_size"),
        observe=observe,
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


@contextmanager
def for_a_file() -> Iterator[None]:
    """Within this block, a reader refuses a matrix that no problem file could hold before it builds it."""
    token = _for_a_file.set(True)
    try:
        yield
    finally:
        _for_a_file.reset(token)


def check_room(entries: float, sample: np.ndarray, subject: str, way_round: str) -> None:
    """Refuse a matrix of so many numbers like those of `sample`, if it is too large for its use."""
    ENTRIES._replace(way_round=way_round).check(entries, subject)
    if _for_a_file.get() and sample.size:
        size = entries * np.mean([len(repr(number)) + 1 for number in sample.ravel()[:5000].tolist()])
        FILE_BYTES._replace(way_round=way_round).check(size, f"{subject}, as a problem file,")
