"""Sensors that limit the harm of an incident: a table, or a Water Security Toolkit impact file."""

import re
from typing import Any, Unpack

import numpy as np

from sspm_gym import checks
from sspm_gym.errors import InputError
from sspm_gym.objectives import FacilityLocation
from sspm_gym.problem.problem import Problem
from sspm_gym.readers.pairs import Pairs, distinct_rows, read_pairs, weights_of
from sspm_gym.readers.success import Items, Success, finish, reserve
from sspm_gym.readers.tables.source import Columns, Layout, Source
from sspm_gym.readers.tables.table import Table
from sspm_gym.readers.wording import count, quoted

ROLES = {
    "scenario": "scenario scenarioid scenarioname incident event",
    "sensor": "sensor sensorid sensorname node location site",
    "impact": "impact damage loss detectiontime",
    "undetected": "undetected undetectedimpact",
    "weight": "probability weight",
}
# The count of nodes; then the count of response delays, and the delays.
_TOOLKIT_HEADER = re.compile(r"\s*\d+[ \t]*\n\s*\d+(?:[ \t]+[\d.]+)+[ \t]*(?=\n)")
_NO_SENSOR = ("-1", "-1.0", "undetected")


def read_impacts(
    source: Any,
    *,
    budget: int,
    success: Success = 1.0,
    columns: Columns | None = None,
    undetected: float | None = None,
    **layout: Unpack[Layout],
) -> Problem:
    """A `facility_location` problem whose value is the mean impact that the sensors avoid.

    A row gives a scenario's impact if this sensor is the first to detect it. The impact when none does
    comes from the scenario's row for sensor -1 or from an `undetected` column. Failing those it is the
    argument `undetected`, or else the largest impact in the table. For the others, see `sspm_gym.readers`.
    """
    data = Source(source, columns, layout)
    if toolkit := _TOOLKIT_HEADER.match(data.text):
        data.refuse_columns("a Water Security Toolkit file")
        body = "\n" * toolkit[0].count("\n") + data.text[toolkit.end() :]
        table = data.bare_table(body, ["scenario", "sensor", "time", "impact"], ROLES)
    else:
        table = data.table(ROLES)
    reserve(table, success)
    table.find("weight")
    table.find("undetected")
    scenario, sensor, impact = table.require("scenario", "sensor", "impact")
    pairs = read_pairs(table, sensor, scenario)
    impacts = table.numbers(impact, least=0)
    rows = distinct_rows(table, pairs, impacts)
    real = np.array([label.casefold() not in _NO_SENSOR for label in pairs.items])
    detects = real[pairs.item]
    if not real.any():
        raise InputError(f"{table.where}: no sensor detects any scenario.")

    worst = _stated_worst(table, pairs, impacts, detects)
    if (unstated := np.isnan(worst)).any():
        if toolkit:
            last = np.flatnonzero(unstated[pairs.element])[-1]
            raise table.error(last, "this scenario has no line for sensor -1. Is the file cut off?")
        worst[unstated] = impacts.max() if undetected is None else checks.number("undetected", undetected)
        origin = "the largest in the table. Set another with --undetected" if undetected is None else "as asked"
        data.notes.append(
            f"No undetected impact is given for {count(unstated.sum(), 'scenario')}, "
            f"so it is {worst[unstated][0]:,.10g}, {origin}."
        )
    elif undetected is not None:
        raise InputError(f"{table.where} gives every scenario's undetected impact, so --undetected has no use.")
    avoided = worst[pairs.element] - impacts
    if late := np.count_nonzero(avoided[rows] < 0):
        data.notes.append(f"In {count(late, 'row')} the impact is above the undetected one; these avoid 0.")
    if unseen := len(worst) - len(np.unique(pairs.element[detects])):
        data.notes.append(f"No sensor detects {count(unseen, 'scenario')}, still counted in the mean.")

    weights = weights_of(table, "weight", pairs.element, pairs.elements)
    likely = "equally likely" if np.ptp(weights) == 0 else "weighted"
    weights /= weights.sum()
    data.summarize(
        f"{count(real.sum(), 'sensor')} and {count(len(worst), 'scenario')}",
        f"The value is the mean impact avoided, over {likely} scenarios. "
        f"With no sensor the mean impact is {weights @ worst:,.7g}.",
    )
    objective = FacilityLocation(weights, pairs.matrix(avoided, rows[avoided[rows] > 0])[np.flatnonzero(real)])
    sensors = [label for label, is_real in zip(pairs.items, real, strict=True) if is_real]
    items = Items(sensors, table, np.where(detects, np.cumsum(real)[pairs.item] - 1, -1))
    return finish(data, table, items, objective, budget, success, elements=pairs.elements)


def _stated_worst(table: Table, pairs: Pairs, impacts: np.ndarray, detects: np.ndarray) -> np.ndarray:
    """Each scenario's undetected impact where the table states it, and NaN elsewhere."""
    if (column := table.find("undetected")) is not None:
        stated = table.numbers(column, least=0, missing=True)
        worst = table.one_each(column, stated, pairs.element, pairs.elements)
        if (differs := ~detects & (impacts != worst[pairs.element])).any():
            raise table.error(differs.argmax(), f"the impact differs from {quoted(table.title(column))}.")
        return worst
    worst = np.full(len(pairs.elements), np.nan)
    worst[pairs.element[~detects]] = impacts[~detects]
    if not detects.all():
        table.notes.append("The rows with no real sensor, such as -1, give the impact when undetected.")
    return worst
