"""A log of outcomes: occasion × item, transposed or not, or a row for each pair. The items' labels show which."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sspm_gym.problem.answers import TICKS, VERDICTS, word_value
from sspm_gym.readers.options.per_item import GROUP, item_table, match_labels
from sspm_gym.readers.tables.cells import as_cell, as_flag, decimal_mark, is_missing, is_number, to_number
from sspm_gym.readers.tables.names import FACILITY, FAILURE, LIKELIHOOD, SUCCESS, is_cost, is_failure, means, mentions
from sspm_gym.readers.tables.pairs import distinct_rows, read_pairs, weights_of
from sspm_gym.readers.tables.source import Source
from sspm_gym.readers.tables.table import Table
from sspm_gym.readers.tables.times import is_time
from sspm_gym.readers.tables.totals import is_summary_name, is_total
from sspm_gym.readers.tables.wording import listing, quoted
from sspm_gym.utils.limits import ENTRIES

_WEIGHT = f"{LIKELIHOOD} count times"
_ITEM = f"item label name node project {FACILITY}"
_OCCASION = "occasion scenario event run trial"
_OUTCOME = f"outcome result status state {' '.join(VERDICTS)} {FAILURE}"


class _Cells(NamedTuple):
    """`cells` is occasions × names. `rows` holds the table's row of each cell, and `occasions` their names."""

    names: list[str]
    cells: np.ndarray
    rows: np.ndarray
    occasions: list[str]


def as_outcome(cell: str, mark: str = ".") -> float | None:
    """The number in a cell, or 1 or 0 for a word such as worked or no. None for a blank and for other text."""
    if is_missing(cell):
        return None
    return next((x for x in (to_number(cell, mark), word_value(cell), as_flag(cell)) if x is not None), None)


def read_outcome_log(source: Source, given: Any, labels: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The outcomes, as occasions × items, and each occasion's weight."""
    wanted = set(labels)
    table, file = item_table(source, given, {"weight": _WEIGHT}, wanted, wide=True)
    # Where the items are numbered, so may the occasions be, and only a column's name tells them apart.
    hits = [(len(wanted.intersection(table.text(j))), mentions(name, _ITEM)) for j, name in enumerate(table.names)]
    down = max(range(len(hits)), key=hits.__getitem__)
    turned = hits[down] > (len(wanted.intersection(table.names)), False)
    if not (hits[down][0] or wanted.intersection(table.names)):
        raise table.refusal(f"no row or column has the label of an item, such as {listing(labels, 3)}.")
    if not turned:
        found = _by_columns(table, wanted)
    elif 3 * hits[down][0] <= 2 * sum(map(wanted.__contains__, table.text(down))):
        found = _by_pairs(table, down)
    else:
        found = _by_rows(table, down, wanted)
    match_labels(found.names, labels, table.where, "outcome", [])
    if twice := [name for name in pd.Index(found.names)[pd.Index(found.names).duplicated()] if name in wanted]:
        raise table.refusal(f"{quoted(twice[0])} is there more than once. Give each item one row or one column.")
    places = {name: place for place, name in enumerate(found.names)}
    weighing = [name for name in places if name not in wanted and means(name, _WEIGHT)]
    if len(weighing) > 1:
        raise table.refusal(f"each of {listing(weighing)} could be the weight. Keep one.")
    outcomes = _outcomes(table, found, [places[label] for label in labels])
    weights = _weights(table, found, places[weighing[0]]) if weighing else np.ones(len(outcomes))
    table.notes.extend(f"Took {quoted(name)} as the weight of each occasion." for name in weighing)
    if others := [name for name in places if name and name not in wanted and name not in weighing]:
        table.note(f"Ignored {listing(others)}, since no item has that label.")
    is_worded = any(word_value(cell) is not None and as_flag(cell) is None for cell in set(found.cells.flat))
    if "outcome" in table.chosen and is_failure(title := table.title(table.chosen["outcome"])) and not is_worded:
        table.note(f"Took 1 and yes in {quoted(title)} to mean that the item failed.")
        outcomes = 1 - outcomes
    elif mentions(file, FAILURE) and not is_worded and "outcome" not in table.chosen:
        table.note("Warning: 1 and yes mean that the item worked. If they mark a failure, turn them round.")
    source.notes.extend(f"{file or 'outcomes'}: {note}" for note in table.notes)
    return outcomes, weights


def _by_columns(table: Table, wanted: set[str]) -> _Cells:
    table.use(*table.faults)
    table.note("Each row is an occasion.")
    if table.names[0] not in wanted and len(table) > 2:
        names = table.text(0)
        is_summary = np.array([is_total(name) or means(name, SUCCESS) for name in names[-3:]])
        if is_summary.any() and not is_summary.all():
            table.note(f"Skipped {listing(list(names[-3:][is_summary]))}, which is no occasion.")
            table.keep_rows(np.append(np.ones(len(table) - 3, bool), ~is_summary))
    cells = np.column_stack([table.text(j) for j in range(len(table.names))])
    return _Cells(table.names, cells, np.indices(cells.shape)[0], [""] * len(cells))


def _by_pairs(table: Table, item: int) -> _Cells:
    """A log, with a row for each occasion and item."""
    table.chosen["item"] = item
    weight = table.like("weight", _WEIGHT, test=means)
    usable = [j for j in table.free() if _holds_outcomes(table, j) and not mentions(table.names[j], _OCCASION)]
    outcomes = [j for j in usable if mentions(table.names[j], _OUTCOME)] or usable
    others = [j for j in table.free(index=True) if j not in outcomes[-1:] and table.count_distinct(j) < len(table)]
    occasions = [j for j in others if mentions(table.names[j], _OCCASION) or is_time(table, j)] or others
    if not outcomes or not occasions or (len(outcomes) > 1 and len(table.names) > 3):
        raise table.refusal(
            "items repeat, as in a log, but it is not clear which columns hold the occasion and the "
            "outcome. Call them 'occasion' and 'outcome', or give each item one row or one column."
        )
    # Of a date and an hour, it takes both to name the occasion.
    joined = list(map(" ".join, zip(*map(table.text, occasions), strict=True)))
    table.use(*occasions, outcomes[-1])
    table.chosen["outcome"] = outcomes[-1]
    table.chosen["occasion"] = table.add(" and ".join(map(table.title, occasions)), joined)
    pairs, texts = read_pairs(table, item, table.chosen["occasion"]), table.text(outcomes[-1])
    ENTRIES.check(len(pairs.items) * len(pairs.elements), f"{table.where}, as a full table,")
    first = distinct_rows(table, pairs, _numbers(table, texts))
    cells = np.full((len(pairs.elements), len(pairs.items)), "", object)
    rows = np.unique(pairs.element, return_index=True)[1][:, None].repeat(len(pairs.items), axis=1)
    cells[pairs.element[first], pairs.item[first]], rows[pairs.element[first], pairs.item[first]] = texts[first], first
    names = pairs.items
    if weight is not None:
        each = weights_of(table, "weight", pairs.element, pairs.elements)
        cells, rows = np.column_stack([cells, list(map(as_cell, each.tolist()))]), np.column_stack([rows, rows[:, 0]])
        names = [*names, table.names[weight]]
    table.report()
    return _Cells(names, cells, rows, [f" on the occasion {quoted(name)}" for name in pairs.elements])


def _holds_outcomes(table: Table, column: int) -> bool:
    values = _numbers(table, pd.unique(table.text(column)))
    return bool((values >= 0).any() and (np.nanmax(values) <= 1 or mentions(table.names[column], _OUTCOME)))


def _by_rows(table: Table, label: int, wanted: set[str]) -> _Cells:
    names = list(map(str, table.text(label)))
    is_item = np.array([name in wanted for name in names])
    columns, left = [], []
    for j in (j for j in range(len(table.names)) if j != label):
        title, own = table.title(j), pd.unique(table.text(j)[is_item])
        is_text = all(cell and as_outcome(cell) is None and as_outcome(cell, ",") is None for cell in own)
        is_fact = is_cost(title) or (
            means(title, f"{SUCCESS} {FAILURE} {GROUP.names} weight") and not title[-1].isdigit()
        )
        if is_text or is_fact or j in table.index or is_summary_name(title):
            left.append(title)
        else:
            columns.append(j)
    if not columns:
        raise table.refusal("no column holds outcomes, such as 1 and 0, or worked and failed.")
    if left:
        table.note(f"Ignored {listing(left)}, which are no occasions.")
    table.use(*columns)
    table.note("Each column is an occasion.")
    cells = np.vstack([table.text(j) for j in columns])
    return _Cells(names, cells, np.indices(cells.shape)[1], [f" in {table.quoted(j)}" for j in columns])


def _numbers(table: Table, cells: np.ndarray) -> np.ndarray:
    codes, distinct = pd.factorize(cells.ravel())
    mark = table.decimal or decimal_mark(distinct) or "."
    return np.array([as_outcome(cell, mark) for cell in distinct], float)[codes].reshape(cells.shape)


def _outcomes(table: Table, found: _Cells, columns: list[int]) -> np.ndarray:
    cells = found.cells[:, columns]
    values, filled = _numbers(table, cells), set(cells.flat) - {""}
    if filled and filled <= TICKS:
        table.note("Took a tick to mean that the item worked, and an empty cell that it failed.")
        values = np.nan_to_num(values)
    # Counts and marks out of 10 are no percentages.
    if 10 < np.nan_to_num(values).max() <= 100 and all(is_number(cell) and "%" not in cell for cell in filled):
        table.note("Took the numbers as percentages.")
        values = values / 100
    for occasion, j in np.argwhere(~((values >= 0) & (values <= 1)))[:1]:
        cell, what = cells[occasion, j], f"the outcome of {quoted(found.names[columns[j]])}{found.occasions[occasion]}"
        cause = "is missing. Fill it in, or leave the occasion out" if is_missing(cell) else f"is {quoted(cell)}"
        forms = "An outcome is 1 or 0, yes or no, worked or failed, a share or a percentage"
        raise table.error(found.rows[occasion, columns[j]], f"{what} {cause}. {forms}.")
    return values


def _weights(table: Table, found: _Cells, column: int) -> np.ndarray:
    weights = _numbers(table, found.cells[:, column])
    for occasion in np.flatnonzero(~(weights >= 0))[:1]:
        cause = f"{quoted(found.names[column])}{found.occasions[occasion]} must be a number from 0 up."
        raise table.error(found.rows[occasion, column], cause)
    if not weights.any():
        raise table.refusal("every occasion has the weight 0.")
    return weights
