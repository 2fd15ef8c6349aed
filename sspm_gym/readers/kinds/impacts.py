"""Sensors that limit the harm of an incident: a table, or a Water Security Toolkit impact file."""

import re
from typing import Any, NamedTuple, Unpack

import numpy as np

from sspm_gym.errors import InputError
from sspm_gym.objectives import FacilityLocation
from sspm_gym.problem.problem import Problem
from sspm_gym.readers.kinds.result import Imported, finish, show_rows, show_weights
from sspm_gym.readers.options.per_item import PerItem
from sspm_gym.readers.options.terms import ImportOptions, Options
from sspm_gym.readers.tables.margins import Shape
from sspm_gym.readers.tables.names import LIKELIHOOD, means, mentions
from sspm_gym.readers.tables.pairs import Pairs, distinct_rows, read_pairs, weights_of
from sspm_gym.readers.tables.source import Columns
from sspm_gym.readers.tables.table import Items, Table
from sspm_gym.readers.tables.wide import label_column, number_columns, read_grid, role_across
from sspm_gym.readers.tables.wording import count
from sspm_gym.utils import checks

ROLES = {
    "scenario": "scenario scenarioid scenarioname incident event",
    "sensor": "sensor sensorid sensorname node location site",
    "impact": "impact damage loss detectiontime",
    "undetected": "undetected undetectedimpact",
    "weight": "probability weight",
}
# The count of nodes; then the count of response delays, and the delays.
_TOOLKIT_HEADER = re.compile(r"\s*\d+[ \t]*\n\s*\d+(?:[ \t]+[\d.]+)+[ \t]*(?=\n)")
_NO_SENSOR = ("-1", "-1.0", "undetected", "not detected", "no sensor", "none")
_SHAPE = Shape(
    "sensor",
    "scenario",
    "sensor detector monitor",
    f"{ROLES['scenario']} leak spill attack injection szenario",
    {"undetected": "undetected notdetected nodetection nosensor nosensors none baseline", "weight": LIKELIHOOD},
    least=0,
    most=np.inf,
)


class _Detections(NamedTuple):
    """The impact of each distinct pair. `worst` is each scenario's undetected impact, or NaN if none is stated."""

    sensors: Items
    pairs: Pairs
    impacts: np.ndarray
    worst: np.ndarray
    weights: np.ndarray


def read_impacts(
    source: Any,
    *,
    budget: int | None = None,
    success: PerItem = 1.0,
    columns: Columns | None = None,
    undetected: float | None = None,
    **options: Unpack[Options],
) -> Problem:
    """A `facility_location` problem whose value is the mean impact that the sensors avoid.

    A row gives a scenario's impact if this sensor is the first to detect it. The impact when none does
    comes from the scenario's row for sensor -1 or from an `undetected` column. Failing those it is the
    argument `undetected`, or else the largest impact in the table. A table of scenario × sensor is read too.
    For the other arguments, see `sspm_gym.readers`.
    """
    terms = ImportOptions(source, columns, options, budget=budget, success=success)
    data = terms.source
    if toolkit := _TOOLKIT_HEADER.match(data.text):
        data.refuse_columns("a Water Security Toolkit file")
        body = "\n" * toolkit[0].count("\n") + data.text[toolkit.end() :]
        table = data.bare_table(body, ["scenario", "sensor", "time", "impact"], ROLES)
    else:
        table = data.table(ROLES)
    table.reserve()
    across = data.across("sensor", "scenario")
    if not len(table):
        raise table.refusal("no sensor detects any scenario.")
    is_wide = across or (not toolkit and _is_wide(table))
    sensors, pairs, impacts, worst, weights = _wide(table, across) if is_wide else _long(table, bool(toolkit))
    if not len(impacts):
        raise table.refusal("no sensor detects any scenario.")

    if (unstated := np.isnan(worst)).any():
        largest = np.nanmax([impacts.max(), *worst])
        worst[unstated] = largest if undetected is None else checks.number("undetected", undetected)
        origin = "the largest in the table. Set another with --undetected" if undetected is None else "as asked"
        data.note(
            f"No undetected impact is given for {count(unstated.sum(), 'scenario')}, "
            f"so it is {worst[unstated][0]:,.10g}, {origin}."
        )
    elif undetected is not None:
        raise InputError(f"{table.where} gives every scenario's undetected impact, so --undetected has no use.")
    avoided = worst[pairs.element] - impacts
    if late := np.count_nonzero(avoided < 0):
        data.note(f"In {count(late, 'row')} the impact is above the undetected one; these avoid 0.")
    if unseen := len(worst) - len(np.unique(pairs.element)):
        data.note(f"No sensor detects {count(unseen, 'scenario')}, still counted in the mean.")
    if not weights.any():
        raise table.refusal("every scenario has the weight 0.")

    matrix = pairs.matrix(impacts, np.arange(len(impacts)))
    sample = show_rows("sensors, with their impact by scenario", sensors.labels, pairs.elements, matrix)
    shares = weights / weights.sum()
    found = Imported(
        sensors,
        FacilityLocation(shares, pairs.matrix(avoided, np.flatnonzero(avoided > 0))),
        f"{count(len(sensors.labels), 'sensor')} and {count(len(worst), 'scenario')}",
        f"The value is the mean impact avoided, over {'weighted' if np.ptp(weights) else 'equally likely'} scenarios. "
        f"With no sensor the mean impact is {shares @ worst:,.7g}.",
        [sample, *show_weights("weights", pairs.elements, weights)],
        table,
        pairs.elements,
    )
    return finish(terms, found)


def _is_wide(table: Table) -> bool:
    """Whether each row has a label of its own, and then only numbers."""
    found = [role for role in ("scenario", "sensor", "impact") if table.find(role) is not None]
    label = label_column(table, "scenario", "sensor")
    if len(found) > 1 or "impact" in found or label is None or not table.headed:
        return False
    names = [table.names[j] for j in number_columns(table, label)]
    is_pair = len(names) == 2 and mentions(names[1], f"{ROLES['impact']} harm time minutes hours volume mass cost")
    return len(names) > 1 and not is_pair and table.count_distinct(label) == len(table)


def _wide(table: Table, across: str | None) -> _Detections:
    label = label_column(table, "scenario", "sensor")
    columns = number_columns(table, label)
    grid = read_grid(table, _SHAPE, label, columns, across or role_across(table, _SHAPE, label, columns, "sensor"))
    pairs, impacts = grid.long()
    if absent := grid.values.size - len(impacts):
        table.note(f"In {count(absent, 'cell')} there is no number: the sensor does not detect the scenario.")
    size = len(pairs.elements)
    worst = grid.extras.get("undetected", np.full(size, np.nan))
    return _take_undetected(table, grid.items, pairs, impacts, worst, grid.extras.get("weight", np.ones(size)))


def _long(table: Table, is_toolkit: bool) -> _Detections:
    table.find("undetected")
    table.like("weight", LIKELIHOOD, test=means)
    table.match({"scenario": _SHAPE.case_words, "sensor": _SHAPE.item_words})
    if table.find("impact") is None and table.chosen.keys() >= {"scenario", "sensor"} and len(table.free()) > 1:
        table.find_cost()
    scenario, sensor, impact = table.require("scenario", "sensor", "impact", number="impact")
    pairs = read_pairs(table, sensor, scenario)
    impacts = table.numbers(impact, 0, np.inf, missing=not is_toolkit)
    rows = distinct_rows(table, pairs, impacts)
    if absent := np.count_nonzero(~np.isfinite(impacts[rows])):
        table.note(f"In {count(absent, 'row')} there is no number: the sensor does not detect the scenario.")
        rows = rows[np.isfinite(impacts[rows])]
    worst = np.full(len(pairs.elements), np.nan)
    if (column := table.find("undetected")) is not None:
        worst = table.one_each(column, table.numbers(column, least=0, missing=True), pairs.element, pairs.elements)
        if (differs := ~_are_sensors(pairs.items)[pairs.item] & (impacts != worst[pairs.element])).any():
            raise table.error(differs.argmax(), f"the impact differs from {table.quoted(column)}.")
    weights = weights_of(table, "weight", pairs.element, pairs.elements)
    sensors = Items(pairs.items, table, pairs.item)
    found = _take_undetected(table, sensors, pairs.take(rows), impacts[rows], worst, weights)
    if is_toolkit and (unstated := np.isnan(found.worst)).any():
        last = np.flatnonzero(unstated[pairs.element])[-1]
        raise table.error(last, "this scenario has no line for sensor -1. Is the file cut off?")
    return found


def _take_undetected(
    table: Table, sensors: Items, pairs: Pairs, impacts: np.ndarray, worst: np.ndarray, weights: np.ndarray
) -> _Detections:
    """Take the impacts of the sensor -1 as those when undetected."""
    real = _are_sensors(pairs.items)
    detects = real[pairs.item]
    if not detects.all():
        worst[pairs.element[~detects]] = impacts[~detects]
        table.note("The rows with no real sensor, such as -1, give the impact when undetected.")
    sensors = sensors.take(np.flatnonzero(real))
    pairs = Pairs(sensors.labels, pairs.elements, (np.cumsum(real) - 1)[pairs.item[detects]], pairs.element[detects])
    return _Detections(sensors, pairs, impacts[detects], worst, weights)


def _are_sensors(labels: list[str]) -> np.ndarray:
    return np.array([label.casefold() not in _NO_SENSOR for label in labels])
