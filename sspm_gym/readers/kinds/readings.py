"""Sensors that tell about each other: a table of past readings."""

from typing import Any, Unpack

import numpy as np

from sspm_gym.objectives import InformationGain
from sspm_gym.problem.problem import Problem
from sspm_gym.readers.kinds.result import Imported, finish, show_rows
from sspm_gym.readers.options.per_item import PerItem
from sspm_gym.readers.options.terms import ImportOptions, Options
from sspm_gym.readers.tables.margins import Shape
from sspm_gym.readers.tables.names import TIME
from sspm_gym.readers.tables.series import read_series
from sspm_gym.readers.tables.source import Columns
from sspm_gym.readers.tables.times import TIMES
from sspm_gym.readers.tables.wording import count, listing
from sspm_gym.utils import checks
from sspm_gym.utils.limits import COVARIANCE_ITEMS

ROLES = {
    "time": TIMES,
    "sensor": "sensor sensorid station stationid site moteid sensorname stationname siteid "
    "device deviceid location locationid",
    "reading": "reading value measurement",
}
_PLACE = "x y lat lon lng long latitude longitude elevation altitude"
_SHAPE = Shape("sensor", "time", f"{ROLES['sensor']} gauge probe monitor", TIME, per_item=_PLACE, adds_up=True)
_NOISE_SHARE = 0.1


def read_readings(
    source: Any,
    *,
    budget: int | None = None,
    success: PerItem = 1.0,
    columns: Columns | None = None,
    noise: float | None = None,
    **options: Unpack[Options],
) -> Problem:
    """An `information_gain` problem on the sample covariance of the readings.

    `source` is a table or an array of time × sensor, or a table of time, sensor and reading. `noise` is the
    variance of a measurement's error, by default a tenth of the sensors' mean variance. Missing readings
    are accepted. For the other arguments, see `sspm_gym.readers`.
    """
    terms = ImportOptions(source, columns, options, budget=budget, success=success)
    data = terms.source
    table, grid = read_series(data, ROLES, _SHAPE, COVARIANCE_ITEMS, fewest=2)
    items, readings = grid.items, grid.values
    covariance = _covariance(readings)
    steady = np.nanmin(readings, axis=0) == np.nanmax(readings, axis=0)
    if steady.all():
        raise table.refusal("no sensor's readings ever change, so there is nothing to learn.")
    if steady.any():
        names = listing([items.labels[j] for j in np.flatnonzero(steady)])
        data.note(f"The readings of {names} never change, so they tell nothing.")
    if missing := np.isnan(readings).sum():
        data.note(
            f"Filled {count(missing, 'missing reading')} with the sensor's mean, and scaled the result so "
            "that each sensor keeps the variance of its own readings."
        )
    origin = "a tenth of the sensors' mean variance. Set another with --noise" if noise is None else "as asked"
    noise = checks.positive("noise", _NOISE_SHARE * covariance.diagonal().mean() if noise is None else noise)
    found = Imported(
        items,
        InformationGain(covariance, noise),
        f"{count(len(covariance), 'sensor')} and {count(len(readings), 'time')}",
        "The value is the information, in nats, that the sensors that work give about a Gaussian field with "
        f"the covariance of the readings. The noise variance is {noise:.6g}, {origin}.",
        [show_rows("readings", items.labels, grid.cases, readings.T)],
        table,
    )
    return finish(terms, found)


def _covariance(readings: np.ndarray) -> np.ndarray:
    """A Gram matrix, and so positive semidefinite, which covariances taken pair by pair need not be."""
    counts = np.count_nonzero(~np.isnan(readings), axis=0)
    deviations = np.nan_to_num(readings - np.nanmean(readings, axis=0)) / np.sqrt(counts - 1)
    return deviations.T @ deviations
