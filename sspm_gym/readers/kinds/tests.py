"""Tests for a diagnosis: a table with a row for each case and a column for each test."""

from collections import Counter
from collections.abc import Mapping
from shlex import quote
from typing import Any, Unpack

import numpy as np
import pandas as pd

from sspm_gym.errors import InputError
from sspm_gym.objectives import Diagnosis
from sspm_gym.outcomes import Scenarios
from sspm_gym.problem.problem import Problem
from sspm_gym.readers.kinds.result import SHOWN, price_notes, show_weights
from sspm_gym.readers.kinds.results_of_tests import MANY_RESULTS, is_blank_result, note_odd_results, read_results
from sspm_gym.readers.options.per_item import PRICE
from sspm_gym.readers.options.terms import DiagnosisOptions, ImportOptions
from sspm_gym.readers.tables.cells import key
from sspm_gym.readers.tables.names import NUMBERING, REMARK, is_cost, is_kind_of, means, mentions
from sspm_gym.readers.tables.size import check_size
from sspm_gym.readers.tables.source import Columns
from sspm_gym.readers.tables.table import Items, Table
from sspm_gym.readers.tables.wide import distinct
from sspm_gym.readers.tables.wording import count, listing, numbered, quoted, warnings_last
from sspm_gym.utils import checks

ROLES = {
    "case": "case cases caseid id name patient patientid specimen sample",
    "class": "class",
    "weight": "weight weights probability prob prior prevalence frequency freq count",
}
_CLASS = "class diagnosis label target category species disease cause type"


def read_tests(
    source: Any,
    *,
    columns: Columns | None = None,
    bins: int | Mapping[str, int] | None = None,
    **options: Unpack[DiagnosisOptions],
) -> Problem:
    """A `diagnosis` problem: find the class of a case at the least cost in tests.

    `source` is a table of case × test, in which each distinct cell of a column is a result. The roles are `class`,
    `case` and `weight`. With no class, cases that differ in some test are classes of their own. `cost` gives the
    tests' prices: a number, the label of a row, the path of a table of label and cost, a mapping or a sequence.
    `installed` maps the tests that are already made to their results. `bins` cuts each test of numbers into at most
    that many ranges, with about as many cases in each; a mapping does so for the tests that it names.
    For `columns` and the other arguments, see `sspm_gym.readers`.
    """
    terms = ImportOptions(source, columns, options, DiagnosisOptions, target=1)
    data, cost = terms.source, options.get("cost")
    data.across()
    table = data.table(ROLES)
    if "cost" in table.chosen:
        raise table.refusal("a column is a test, so it cannot hold prices. Give them with --cost.")
    _refuse_other_shapes(table)
    row_of_prices = _take_prices(table, cost)
    class_column = table.find("class")
    weight_column = _weight_column(table)
    case_column = _case_column(table)
    tests = [j for j in table.free() if table.title(j) in table.kept or not means(table.title(j), REMARK)]
    tests = [j for j in tests if not all(map(is_blank_result, table.text(j)))]
    if not tests:
        raise table.refusal("no column is left for a test. To take one as a test, add --column keep=NAME.")
    labels, cuts = distinct(table, [table.title(j) for j in tests]), _bins_by_column(table, bins)

    names, codes = zip(*(read_results(table, j, cuts.get(j)) for j in tests), strict=True)
    shown, cases = np.column_stack(codes), None if case_column is None else _case_names(table, case_column)
    outcomes = (shown + 1) / np.array([len(each) for each in names])
    check_size(outcomes.size, outcomes, table.where, "Drop the tests or the cases that you do not need.")
    weights = np.ones(len(table)) if weight_column is None else table.numbers(weight_column, 0)
    alike = pd.DataFrame(shown).groupby(list(range(len(tests))), sort=False).ngroup().to_numpy()
    if class_column is None:
        class_names, classes = _own_classes(alike, cases or numbered(len(table))), alike
    else:
        class_names, found = table.labels(class_column)
        classes = found[:, 0]
    if len(np.unique(alike[weights > 0])) < 2 or len(np.unique(classes[weights > 0])) < 2:
        raise table.refusal("a diagnosis needs two cases that differ in class and in some test.")

    if row_of_prices is not None:
        terms.given["cost"] = {label: row_of_prices.numbers(j)[0] for label, j in zip(labels, tests, strict=True)}
    costs, known = terms.prices(Items(labels)), terms.installed(Items(labels))
    unavailable = terms.unavailable(Items(labels))
    for test in [labels[item] for item, result in known.items() if result is None]:
        raise InputError(f"A test that is already made needs its result: --installed {test}=RESULT.")
    results = (f"{quoted(label)} ({listing(own, 6)})" for label, own in zip(labels[:SHOWN], names, strict=False))
    data.lead_notes(
        f"{count(len(table), 'case')}, {count(len(tests), 'test')} and {len(class_names):,} classes",
        f"The goal is to find the class {'in the fewest tests' if costs is None else 'at the least cost'}, on average "
        f"over {'weighted' if np.ptp(weights) else 'equally likely'} cases.",
        f"The results of the first tests: {', '.join(results)}.",
        *show_weights("weights", cases, weights),
        *price_notes(labels, costs),
    )
    if class_column is None:
        data.note("Each distinct case is a class of its own. If a column holds classes, add --column class=NAME.")
        for label in [label for label in labels if means(label, _CLASS)][-1:]:
            data.note(f"Warning: took {quoted(label)} as a test, though it may be the class.")
    note_odd_results(table, labels, names, shown)
    _note_inseparable(table, alike[weights > 0], classes[weights > 0], class_names)
    table.report()
    return Problem(
        Scenarios(outcomes, weights),
        Diagnosis(classes, class_names, names),
        target=1,
        costs=costs,
        installed=known,
        unavailable=unavailable,
        round_size=options.get("round_size"),
        name=data.name,
        items=labels,
        elements=cases,
        notes=warnings_last(data.notes),
    )


def _refuse_other_shapes(table: Table) -> None:
    """Refuse a table with a column that names the tests: it is transposed, or has a row for each result."""
    for j in table.free()[:3]:
        if key(table.names[j]) in ("test", "tests") and table.names[j] not in table.kept and table.flags(j) is None:
            is_turned = j == 0 and table.count_distinct(j) == len(table)
            if is_turned or any(key(name) in ("result", "outcome", "value") for name in table.names):
                raise table.refusal(
                    f"{quoted(table.names[j])} seems to name the tests, but each test needs a column, "
                    "and each case a row. Pivot the table. If that column is a test, add --column keep=NAME."
                )


def _weight_column(table: Table) -> int | None:
    """The column of the cases' weights. One that holds words, such as light and heavy, is a test instead."""
    column = table.like("weight", ROLES["weight"], test=means)
    if column is not None and "weight" not in table.asked and not table.is_numeric(column):
        del table.chosen["weight"]
        return None
    if column is not None and "weight" not in table.asked:
        try:
            table.numbers(column, 0)
        except InputError as error:
            raise InputError(f"{error} If it is a test, add --column keep={quote(table.title(column))}") from None
        # Unlike a prior, a weight, a count or a frequency may be something that is measured.
        warning = "Warning: took" if mentions(table.title(column), "weight weights count frequency freq") else "Took"
        table.note(
            f"{warning} {table.quoted(column)} as how often each case occurs. If it is a test, add "
            f"--column keep={quote(table.title(column))}"
        )
    return column


def _bins_by_column(table: Table, bins: int | Mapping[str, int] | None) -> dict[int, int]:
    if not isinstance(bins, Mapping):
        return {} if bins is None else dict.fromkeys(range(len(table.names)), checks.integer("bins", bins, 2, 1000))
    columns = {table.column(name): checks.integer("bins", size, 2, 1000) for name, size in bins.items()}
    for j in [j for j in columns if not table.is_numeric(j) or j not in table.free()][:1]:
        raise table.refusal(f"{table.quoted(j)} is no test of numbers, so --bins cannot cut it into ranges.")
    return columns


def _take_prices(table: Table, cost: Any) -> Table | None:
    """Take the row of prices out of the table: the one that `cost` names, or else one with a usual label."""
    asked = PRICE.may_name_a_column(cost)
    for j in sorted({0, *table.index, *table.chosen.values()} - {table.chosen.get("weight")}):
        cells = table.text(j)
        usual = [cell for cell in pd.unique(cells[[0, -1]]) if is_cost(cell) and cell not in table.kept]
        label = cost if asked and cost in cells else next(iter(usual), None)
        if label is not None and (rows := cells == label).sum() == 1 < len(table):
            prices = Table(**vars(table))
            prices.keep_rows(rows)
            table.keep_rows(~rows)
            if j not in table.chosen.values() and table.find("class") != j:
                table.chosen.setdefault("case", j)
            used = cost is None or label is cost
            table.note(f"{'Took' if used else 'Left out'} the row {quoted(str(label))} as the tests' prices.")
            return prices if used else None
    return None


def _case_column(table: Table) -> int | None:
    """The column that names the cases: by its name, or else an index, or else one that tells nearly all rows apart.

    In a short table a real test may do that too, so there it must be the first column.
    """
    if table.find("case") is None and (free := table.free(index=True)):
        first = next((j for j in free if j not in table.index and j <= len(table.index)), None)
        if first is not None and table.title(first) not in table.kept and len(table.free()) > 1:
            counts = len(table) > 4 and table.text(first).tolist() == numbered(len(table))
            is_label = not table.is_numeric(first) or is_kind_of(table.title(first), NUMBERING)
            if counts or (is_label and table.count_distinct(first) > max(0.8 * len(table), 2)):
                table.chosen["case"] = first
        for j in table.index.intersection(free):
            table.chosen.setdefault("case", j)
        for j in table.free() if len(table) > MANY_RESULTS and len(table.free()) > 1 else ():
            plain = table.title(j) not in table.kept and not means(table.title(j), REMARK)
            if plain and not table.is_numeric(j) and table.count_distinct(j) > 0.8 * len(table):
                table.chosen.setdefault("case", j)
    return table.chosen.get("case")


def _case_names(table: Table, column: int) -> list[str]:
    table.use(column)
    return [str(name) or str(row) for row, name in enumerate(table.text(column), 1)]


def _own_classes(alike: np.ndarray, cases: list[str]) -> list[str]:
    """A name for each group of cases that agree in every test."""
    members: list[dict[str, None]] = [{} for _ in range(alike.max() + 1)]
    for group, case in zip(alike.tolist(), cases, strict=True):
        members[group][case] = None
    names = [" / ".join(list(own)[:SHOWN]) + f" and {len(own) - SHOWN:,} more" * (len(own) > SHOWN) for own in members]
    times = Counter(names)
    return [name if times[name] == 1 else f"{name} (class {place})" for place, name in enumerate(names, 1)]


def _note_inseparable(table: Table, alike: np.ndarray, classes: np.ndarray, names: list[str]) -> None:
    groups, kinds = np.unique(np.column_stack([alike, classes]), axis=0).T
    if (mixed := np.flatnonzero(np.bincount(groups) > 1)).size:
        table.note(
            f"Warning: in {count(len(mixed), 'group')} of cases, the classes differ but no test does, such as "
            f"{listing([names[kind] for kind in kinds[groups == mixed[0]]])}. A diagnosis stops there."
        )
