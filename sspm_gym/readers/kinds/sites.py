"""Sites that serve clients: coordinates, or distances."""

from typing import Any, Unpack

import numpy as np
from scipy import sparse

from sspm_gym.problem.problem import Problem
from sspm_gym.readers.formats.geojson import geojson
from sspm_gym.readers.formats.orlibrary import location
from sspm_gym.readers.formats.parsed import Places
from sspm_gym.readers.formats.tsplib import tsplib
from sspm_gym.readers.kinds import distances
from sspm_gym.readers.kinds.places import read_places, serve_places, split_points
from sspm_gym.readers.kinds.result import Imported, finish
from sspm_gym.readers.options.per_item import PerItem
from sspm_gym.readers.options.terms import ImportOptions, Options
from sspm_gym.readers.tables.cells import is_number
from sspm_gym.readers.tables.names import is_cost, is_series, mentions
from sspm_gym.readers.tables.pairs import matrix_table
from sspm_gym.readers.tables.source import Columns, Source
from sspm_gym.readers.tables.table import Items, Table
from sspm_gym.readers.tables.wide import make_square
from sspm_gym.readers.tables.wording import listing
from sspm_gym.utils import checks

ROLES = {
    "site": "site sitename siteid facility facilityname facilityid store storename storeid depot candidate "
    "station sensor name label id origin originname originid from source warehouse clinic hospital city town "
    "location node",
    "client": "client clientname clientid customer customername customerid destination destinationname "
    "destinationid demandpoint to target",
    "distance": "distance dist traveltime totallength duration",
    "x": "x xlocation xcoord xcoordinate xpos coordx posx easting east",
    "y": "y ylocation ycoord ycoordinate ypos coordy posy northing north",
    "latitude": "latitude lat",
    "longitude": "longitude lon lng long",
    "weight": "demand weight population",
}
# The words that mark a coordinate within a longer name.
_AXES = {
    "longitude": "*longitud* *lon *lng *long länge längengrad",
    "latitude": "*latitud* *lat breite breitengrad",
    "x": "x easting rechtswert",
    "y": "y northing hochwert",
}


def read_sites(
    source: Any,
    *,
    budget: int | None = None,
    success: PerItem = 1.0,
    columns: Columns | None = None,
    radius: float | None = None,
    **options: Unpack[Options],
) -> Problem:
    """With a `radius`, `coverage` of the clients at that distance or less; else `facility_location`.

    `source` is a table of coordinates, where each site is also a client; a table of site, client and distance; a
    matrix of distances; or a GeoJSON, TSPLIB or OR-Library file. Latitude and longitude give kilometres. An array is
    coordinates if it has two columns, and else sites × clients distances, as a sparse matrix is. NaN and infinity
    mean that the site cannot serve the client. Without a radius, similarity is D − distance,
    where D is the largest distance. For the other arguments, see `sspm_gym.readers`.
    """
    terms = ImportOptions(source, columns, options, budget=budget, success=success)
    radius = None if radius is None else checks.number("radius", radius)
    return finish(terms, _read(terms.source, radius))


def _read(data: Source, radius: float | None) -> Imported:
    given, across = data.data, data.across("client", "site")
    if sparse.issparse(given) or (isinstance(given, np.ndarray) and given.shape[1:] != (2,) and not data.columns):
        data.refuse_columns("a matrix")
        table, pairs = matrix_table(given, data.where, ("site", "client", "distance"), data.notes)
        lengths = table.numbers(0, 0, np.inf, missing=True)
        return distances.serve(data, Items(pairs.items), pairs, lengths, np.ones(len(pairs.elements)), radius)
    if fixed := tsplib(data) or (None if data.columns or across else location(data)):
        data.refuse_columns("a TSPLIB file")
        if isinstance(fixed, Places):
            return serve_places(data, fixed, radius)
        pairs = distances.all_pairs(fixed.sites.labels, fixed.clients)
        return distances.serve(data, fixed.sites, pairs, fixed.matrix.ravel(), fixed.weights, radius)

    table, axes = geojson(data, ROLES) or (data.table(ROLES, derive=split_points), None)
    table.reserve()
    if axes is None:
        is_open = not table.asked - {"site", "weight", "cost"}
        if across or (is_open and (make_square(table) or distances.looks_like_matrix(table))):
            return distances.from_matrix(data, table, across, radius)
        table.find("weight")
        if (axes := _axes(table)) is None and _has_client_rows(table):
            return distances.from_matrix(data, table, "site", radius)
        if axes is None:
            return distances.from_pairs(data, table, radius)
    return serve_places(data, read_places(data, table, axes, radius), radius, table)


def _has_client_rows(table: Table) -> bool:
    """Whether a table without coordinates has a row for each client and a column for each site."""
    numeric = list(filter(table.is_numeric, table.free()))
    if "client" not in table.chosen or len(numeric) < 3 or table.find("site") is not None:
        return False
    if numeric[:3] != table.free()[:3] or table.asked & {"client", "distance"} or "distance" in table.chosen:
        return False
    # Clients that are only numbered, as C1 and C2 are, would hardly be the sites of a list of coordinates.
    clients = [name for name in table.text(table.chosen["client"]) if not is_cost(name)]
    if not is_series(clients) or len(set(clients)) < len(clients) or table.is_numeric(table.chosen["client"]):
        raise table.lacks("site", hint=" If the table is a matrix with a column for each site, add --across site.")
    return True


def _axes(table: Table) -> tuple[str, str] | None:
    """The roles of the two coordinates, or None for a table of distances."""
    asked = set(table.chosen)
    if asked & {"client", "distance"}:
        return None
    has_distance = not asked & {"x", "y", "latitude", "longitude"} and table.find("distance") is not None
    if has_distance and (table.find("client") is not None or len(table.free()) == 2):
        return None
    for axes in (("longitude", "latitude"), ("x", "y"))[bool(asked & {"x", "y"}) :]:
        if [role for role in axes if table.find(role) is not None]:
            if absent := [role for role in axes if role not in table.chosen]:
                raise table.lacks(*absent)
            return axes
    if (client := table.find("client")) is None or table.count_distinct(client) == len(table):
        for axes in (("longitude", "latitude"), ("x", "y")):
            table.match({role: _AXES[role] for role in axes})
            if all(role in table.chosen and table.is_numeric(table.chosen[role]) for role in axes):
                return axes
            for role in axes:
                table.chosen.pop(role, None)
    free = table.free()
    if table.headed or len(free) not in (2, 3):
        # Two columns of text and one of numbers can only be pairs and their distances.
        is_listed = len(free) == 3 and all(table.count_distinct(j) < len(table) for j in free[:2])
        is_listed = is_listed and mentions(table.names[free[2]], distances.LENGTH)
        if "client" in table.chosen or is_listed or sorted(map(table.is_numeric, free)) == [False, False, True]:
            return None
        titles = listing(list(map(table.title, range(len(table.names)))), 15)
        raise table.refusal(
            f"cannot tell whether {titles} hold coordinates or distances. For coordinates, add "
            "--column x=NAME --column y=NAME, or latitude and longitude alike. For a row for each pair, name the "
            "site, client and distance alike. For a matrix with a column for each client, add --across client."
        )
    if len(free) == 3 and (len(set(table.text(free[0]))) < len(table) or not is_number(table.text(free[1])[0])):
        return None
    table.chosen.update(zip(("y", "x", "site"), reversed(free), strict=False))
    return "x", "y"
