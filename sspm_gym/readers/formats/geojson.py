"""GeoJSON points, as a table of their properties and coordinates."""

import json
import re
from typing import Any

import pandas as pd

from sspm_gym.errors import InputError
from sspm_gym.readers.tables.source import Source, frame_table
from sspm_gym.readers.tables.table import Roles, Table
from sspm_gym.utils.documents import parse_json
from sspm_gym.utils.limits import CELLS, ITEMS

_OPENING = re.compile(r'\s*\{\s*"')
# WGS 84, NAD83, ETRS89, GDA94 and their like.
_IN_DEGREES = re.compile(r"CRS:?8[34]|EPSG\W+(?:[\d.]+:)?4[0-9]{3}\b", re.IGNORECASE)


def geojson(data: Source, roles: Roles) -> tuple[Table, tuple[str, str]] | None:
    """The table and the roles of its coordinates, or None if the text is not GeoJSON."""
    if not _OPENING.match(data.text) or '"Feature' not in data.text:
        return None
    ITEMS.check(data.text.count('"Feature"'), data.where)
    try:
        document = parse_json(data.text)
    except InputError as error:
        raise type(error)(f"{data.where}: {error}") from None
    features = document.get("features", [document])
    if not isinstance(features, list) or not features:
        raise data.refusal("this GeoJSON has no list of features.")
    points = [_point(feature, f"{data.where}, feature {place}") for place, feature in enumerate(features, 1)]
    rows = [
        (feature["properties"] if isinstance(feature.get("properties"), dict) else {})
        | ({"feature id": feature["id"]} if "id" in feature else {})
        for feature in features
    ]
    CELLS.check(len(rows) * len(set().union(*rows)), data.where)
    is_projected = document.get("crs") and not _IN_DEGREES.search(json.dumps(document["crs"]))
    # Some programs write metres and leave out the crs.
    is_projected = is_projected or ("crs" not in document and all(max(map(abs, point[:2])) > 360 for point in points))
    axes = ("x", "y") if is_projected else ("longitude", "latitude")
    frame = pd.DataFrame(rows, dtype=object)
    for place, axis in enumerate(axes):
        frame[f"geometry {axis}"] = pd.Series([point[place] for point in points], dtype=object)
    table = frame_table(frame, data.where, data.notes)
    table.lines, table.unit = range(1, len(rows) + 1), "feature"
    table.chosen.update({axis: table.column(f"geometry {axis}") for axis in axes})
    table.asked.update(axes)
    return data.assign(table, roles), axes


def _point(feature: Any, where: str) -> list[Any]:
    geometry = feature.get("geometry") if isinstance(feature, dict) else None
    kind, point = (geometry.get("type"), geometry.get("coordinates")) if isinstance(geometry, dict) else (None, None)
    if kind == "MultiPoint" and isinstance(point, list) and len(point) == 1:
        kind, point = "Point", point[0]
    if kind != "Point":
        raise InputError(f"{where}: a site is a Point, not {str(kind)[:30]}. For areas, export their centroids.")
    if not isinstance(point, list) or len(point) < 2 or any(type(number) not in (int, float) for number in point[:2]):
        raise InputError(f"{where}: the point has no coordinates.")
    return point
