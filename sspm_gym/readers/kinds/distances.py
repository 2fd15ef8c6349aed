"""Distances from sites to clients: a row for each pair, or a matrix."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from sspm_gym.objectives import CompiledObjective, Coverage, FacilityLocation
from sspm_gym.readers.kinds.result import SHOWN, Imported, show_rows, show_weights
from sspm_gym.readers.tables.cells import key
from sspm_gym.readers.tables.margins import Shape, item_facts
from sspm_gym.readers.tables.names import CLIENT, DEMAND, FACILITY, is_series, means, mentions, stem
from sspm_gym.readers.tables.pairs import Pairs, demands, distinct_rows, read_pairs, weights_of
from sspm_gym.readers.tables.source import Source
from sspm_gym.readers.tables.table import Items, Table
from sspm_gym.readers.tables.totals import is_summary_name
from sspm_gym.readers.tables.wide import corner, label_column, make_square, number_columns, read_grid, role_across
from sspm_gym.readers.tables.wording import count

_SHAPE = Shape(
    "site",
    "client",
    f"{FACILITY} store origin from",
    f"{CLIENT} destination",
    {"weight": DEMAND},
    "capacity",
    least=0,
    most=np.inf,
)
_COMPASS = "north south east west central centre center northeast northwest southeast southwest"
LENGTH = "distance distances dist km miles minutes time entfernung distancia"
_PLACE_FACTS = "x y e n lat lon lng latitud* longitud* easting northing coord"


def from_pairs(data: Source, table: Table, radius: float | None) -> Imported:
    """A table with a row for each site and client."""
    table.match({"site": FACILITY, "client": CLIENT})
    table.find("distance")
    if len(table.free()) > sum(role not in table.chosen for role in ("site", "client", "distance")):
        table.like("distance", f"{table.roles['distance']} {LENGTH}")
        if not table.chosen.keys() >= {"site", "client", "distance"}:
            table.like("weight", DEMAND, test=means)
    site, client, distance = table.require("site", "client", "distance", number="distance")
    pairs = read_pairs(table, site, client)
    weights = demands(table, pairs.element, pairs.elements)
    distances = table.numbers(distance, 0, np.inf, missing=True)
    rows = distinct_rows(table, pairs, distances)
    items, pairs, distances = Items(pairs.items, table, pairs.item), pairs.take(rows), distances[rows]
    return serve(data, *_completed(items, pairs, distances, weights, table), radius, table)


def _completed(
    items: Items, pairs: Pairs, distances: np.ndarray, weights: np.ndarray, table: Table
) -> tuple[Items, Pairs, np.ndarray, np.ndarray]:
    """All pairs of places, if the table lists each one way or both, and none with itself. Else what was given."""
    places = pd.Index(list(dict.fromkeys(pairs.items + pairs.elements)))
    size, clients = len(places), places.get_indexer(pairs.elements)[pairs.element]
    is_complete = len(distances) in (size * (size - 1), size * (size - 1) // 2) and (pairs.item != clients).all()
    # A few sites and clients may both be numbered from 1, and be no such table.
    if is_complete and size >= 3 + places[0].isdecimal() and "weight" not in table.chosen and (weights == 1).all():
        matrix = np.full((size, size), np.nan)
        matrix[pairs.item, clients] = distances
        if np.isnan(np.fmin(matrix, matrix.T)).sum() == size:
            # The sites come first among the places, so the table's rows keep their owners.
            items, distances = items._replace(labels=list(places)), _mirrored(matrix, table.notes).ravel()
            return items, all_pairs(items.labels, items.labels), distances, np.ones(size)
    return items, pairs, distances, weights


def all_pairs(sites: list[str], clients: list[str]) -> Pairs:
    return Pairs(sites, clients, *np.indices((len(sites), len(clients))).reshape(2, -1))


def looks_like_matrix(table: Table) -> bool:
    """Whether the header names clients, and no coordinates or other facts about a site."""
    if not table.headed or len(table.names) < 3:
        return False
    label = corner(table)
    names = [table.names[j] for j in table.free() if j != label and table.is_numeric(j)]
    facts = item_facts(_SHAPE, names)
    names = [name for i, name in enumerate(names) if not (i in facts or means(name, DEMAND) or is_summary_name(name))]
    if len(names) < 2 or table.count_distinct(label) < len(table):
        return False
    title, keys = table.names[label], set(map(key, names))
    is_alphabet = len(names) > 2 and "".join(names).upper() in "ABCDEFGHIJKLMNOPQRSTUVW"
    if not is_alphabet and any(mentions(name, _PLACE_FACTS) for name in names):
        return False
    if len(keys & set(_COMPASS.split())) > 2 or keys in ({"north", "south"}, {"east", "west"}):
        return True
    is_named = mentions(names[0], f"{table.roles['client']} {FACILITY}") or mentions(title, CLIENT)
    is_numbered = is_series(names) and (len(names) > 2 or is_named)
    is_numbered = is_numbered and not mentions(stem(names[0]), "v column")
    is_bare = label in table.index and not table.is_numeric(label) and len(names) > 2
    return is_numbered or is_bare or mentions(title, f"{LENGTH} from") or "\\" in title


def from_matrix(data: Source, table: Table, across: str | None, radius: float | None) -> Imported:
    """A table with a column for each client, or for each site."""
    is_square = make_square(table)
    first = corner(table) if table.headed and not table.asked & {"site", "client"} else None
    table.roles = {"weight": table.roles["weight"]}
    is_text = first is not None and (is_square or not table.is_numeric(first))
    label = first if is_text or (named := label_column(table, "site", "client")) is None else named
    weight = table.like("weight", DEMAND, test=means)
    columns = number_columns(table, label)
    if across is None:
        is_plain = is_square and "client" not in table.asked
        across = "client" if is_plain else role_across(table, _SHAPE, label, columns, "client")
    grid = read_grid(table, _SHAPE, label, columns, across)
    values, sites, clients = grid.values, grid.items.labels, grid.long()[0].elements
    weights = grid.extras.get("weight", np.ones(len(clients)))
    if sorted(sites) == sorted(clients):
        place = {site: i for i, site in enumerate(sites)}
        order = [place[client] for client in clients]
        if across == "client" and weight is not None and grid.items.owners is not None:
            weights = weights_of(table, "weight", grid.items.owners, sites)[order]
        values[:, order] = _mirrored(values[:, order], table.notes)
    return serve(data, *_completed(grid.items, *grid.long(), weights, table), radius, table)


def _mirrored(square: np.ndarray, notes: list[str]) -> np.ndarray:
    """A matrix with an empty diagonal or an empty half filled in."""
    is_empty, is_other = np.isnan(square), ~np.eye(len(square), dtype=bool)
    # One half may be filled with zeros, as NumPy's triu leaves it.
    if not (np.tril(square, -1).any() and np.triu(square, 1).any()):
        is_empty |= square == 0
    if len(square) > 2 and (is_empty | is_empty.T)[is_other].all():
        square[is_empty & is_other] = square.T[is_empty & is_other]
        notes.append("Each distance is given one way only, so it holds both ways.")
    if np.isnan(square.diagonal()).any() and not np.nan_to_num(square.diagonal()).any():
        np.fill_diagonal(square, 0)
        notes.append("Where no distance from a place to itself is given, it is 0.")
    return square


def serve(
    data: Source,
    items: Items,
    pairs: Pairs,
    distances: np.ndarray,
    weights: np.ndarray,
    radius: float | None,
    table: Table | None = None,
) -> Imported:
    """The problem of distinct pairs and their distances. NaN and infinity mean that there is no way."""
    rows = np.flatnonzero(np.isfinite(distances))
    if not len(rows):
        raise data.refusal("no pair of site and client has a distance.")
    if absent := len(pairs.items) * len(pairs.elements) - len(rows):
        data.note(f"No distance is given for {count(absent, 'pair')}: the site cannot serve the client.")
    first = pairs.matrix(distances, rows[pairs.item[rows] < SHOWN])
    sample = show_rows("sites, with their distances", pairs.items, pairs.elements, first)
    if radius is None:
        similarity = pairs.matrix((largest := distances[rows].max()) - distances, rows)
        objective, meaning = nearest(similarity if absent else similarity.toarray(), weights, largest)
    else:
        sets = pairs.matrix(np.ones(len(distances)), rows[distances[rows] <= radius])
        objective, meaning = within_radius(data, sets, weights, radius)
    counts = f"{count(len(pairs.items), 'site')} and {count(len(pairs.elements), 'client')}, {total_demand(weights)}"
    return Imported(
        items,
        objective,
        counts,
        meaning,
        [sample, *show_weights("demands", pairs.elements, weights)],
        table,
        pairs.elements,
    )


def within_radius(
    data: Source, sets: sparse.csr_array, weights: np.ndarray, radius: float, in_km: bool = False
) -> tuple[CompiledObjective, str]:
    """The objective for the sites × clients pairs that are in reach, and what its value means."""
    if not sets.nnz:
        raise data.refusal(f"no client is within the radius {radius:g} of a site. Check its unit.")
    if beyond := len(weights) - np.count_nonzero(np.bincount(sets.indices)):
        data.note(f"No site is within the radius of {count(beyond, 'client')}.")
    if sets.nnz == sets.shape[0] * sets.shape[1] > 1:
        data.note(f"Warning: every site is within {radius:g} of every client. Check the radius and its unit.")
    reach = f"{radius:,.10g} " + ("km" if in_km else "(in the file's unit)")
    return Coverage(weights, sets), f"The value is the demand within {reach} of a site that works."


def nearest(similarity: Any, weights: np.ndarray, largest: float) -> tuple[CompiledObjective, str]:
    """The objective for a `similarity` of largest distance − distance, and what its value means."""
    return FacilityLocation(weights, similarity), (
        "The value is the distance saved, times demand: a client goes to the nearest site that works, "
        f"or else {largest:,.7g}, the largest distance."
    )


def total_demand(weights: np.ndarray) -> str:
    return f"with a total demand of {weights.sum():,.10g}"
