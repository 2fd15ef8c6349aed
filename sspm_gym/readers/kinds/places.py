"""Sites given by their coordinates, each of which is also a client."""

import re
from shlex import quote

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from sspm_gym.readers.formats.parsed import Places
from sspm_gym.readers.kinds.distances import nearest, total_demand, within_radius
from sspm_gym.readers.kinds.result import SHOWN, Imported, show_weights
from sspm_gym.readers.tables.cells import is_number, key
from sspm_gym.readers.tables.names import CLIENT, COST, DEMAND, FACILITY, means, mentions
from sspm_gym.readers.tables.pairs import demands
from sspm_gym.readers.tables.size import check_size
from sspm_gym.readers.tables.source import Source
from sspm_gym.readers.tables.table import Items, Roles, Table
from sspm_gym.readers.tables.wide import distinct
from sspm_gym.readers.tables.wording import count, listing, quoted
from sspm_gym.utils.limits import ITEMS

_POINT = re.compile(r"(?:SRID=\d+;)?POINT ?Z? ?\((\S+) ([^\s)]+)[^)]*\)", re.IGNORECASE)
_FAR = 10
_EARTH_RADIUS_KM = 6371.0088
# Rounding must not push out a client that lies exactly at the radius.
_SLACK = 1 + 1e-9


def split_points(table: Table, roles: Roles) -> None:
    """Make two columns of one such as `POINT (8.5 47.4)`, which QGIS and GeoPandas write, if there are no others."""
    texts = (j for j in table.free() if _POINT.fullmatch(table.text(j, 1)[0]))
    usual = " ".join(roles[axis] for axis in ("x", "latitude"))
    if (column := next(texts, None)) is None or any(mentions(name, usual) for name in table.names):
        return
    points = [_POINT.fullmatch(cell) for cell in table.text(column)]
    if None in points:
        raise table.error(points.index(None), f"{table.quoted(column)} holds no point.")
    table.use(column)
    for place, axis in enumerate("xy", 1):
        table.add(axis, [point[place] for point in points if point])


def read_places(data: Source, table: Table, axes: tuple[str, str], radius: float | None) -> Places:
    ITEMS.check(len(table), table.where)
    x, y = table.require(*axes)
    on_earth = axes[0] == "longitude"
    bounds = ((-180, 360), (-90, 90)) if on_earth else ((), ())
    points = np.column_stack([table.numbers(x, *bounds[0]), table.numbers(y, *bounds[1])])
    if not on_earth and data.is_file and not table.asked & {"x", "y"}:
        _check_for_degrees(table, points, radius)
    if key(table.names[x]) == "east" and any(map(table.is_numeric, table.free())):
        table.note("Warning: took North and East as coordinates. If they are clients, add --across client.")
    labels, owners = _labels(table, points, data.is_file), np.arange(len(table))
    weights = demands(table, owners, labels)
    _warn_of_far_places(table, labels, _on_sphere(points) if on_earth else points)
    _warn_of_other_rows(table)
    return Places(Items(labels, table, owners), points, on_earth, weights)


def _warn_of_other_rows(table: Table) -> None:
    """Warn of rows that may be no sites: a first line of counts, or those that a column calls clients."""
    if not table.headed and [table.text(j, 1)[0] for j in (0, 1)] == [str(len(table) - 1), "2"]:
        line = table.lines[0]
        table.note(f"Warning: took {table.unit} {line} as a site. If it counts them, add --header {line}.")
    for j in table.free():
        kinds = set(table.text(j)) if table.count_distinct(j) <= 3 else ()
        if all(any(means(kind, words) for kind in kinds) for words in (FACILITY, f"{CLIENT} demand")):
            table.note(
                f"Warning: every row is both a site and a client, whatever {table.quoted(j)} says. "
                "To keep them apart, give a table of site, client and distance."
            )


def _warn_of_far_places(table: Table, labels: list[str], points: np.ndarray) -> None:
    """Warn of a few places that are far further from the median place than all the others, as a typing slip is."""
    away = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    order = np.argsort(-away)[: max(len(away) // 20, min(len(away) // 3, 3)) + 1]
    gaps = np.flatnonzero((away[order[:-1]] > _FAR * away[order[1:]]) & (away[order[1:]] > 0))
    if gaps.size and len(away) > 3:
        far = np.sort(order[: gaps[-1] + 1])
        table.note(
            f"Warning: far from all other places: {listing([labels[i] for i in far], 4)}, from {table.unit} "
            f"{table.lines[far[0]]}. Check for a lost digit or sign, or for coordinates in the other order."
        )


def _check_for_degrees(table: Table, points: np.ndarray, radius: float | None) -> None:
    """Warn or refuse if x and y look like degrees: in their range, with several decimals, and far from the origin."""
    sizes, spans = abs(points).max(axis=0), np.ptp(points, axis=0)
    is_fine = np.mean(abs(points.round(1) - points) > 1e-9) >= 0.5
    is_local = spans.max() < 3 and (points % 1).any()
    is_apart = (abs(points).min(axis=0) > spans / 4).any()
    if sizes.max() > 180 or sizes.min() > 90 or sizes.max() <= 1 or not is_apart or not (is_fine or is_local):
        return
    x, y = (table.title(table.chosen[axis]) for axis in "xy")
    east, north = map(quote, (y, x) if sizes[1] > 90 else (x, y))
    doubt = (
        f"{quoted(x)} and {quoted(y)} look like degrees. If they are, add --column longitude={east} "
        f"--column latitude={north}; if they are planar, --column x={quote(x)} --column y={quote(y)}"
    )
    if radius is not None and is_fine and 0 < np.hypot(*spans) < min(radius, sizes.max() / 10):
        raise table.refusal(f"in the plane, every site would be within the radius of all others. {doubt}")
    table.note(f"Warning: {doubt}")


def _labels(table: Table, points: np.ndarray, from_file: bool) -> list[str]:
    usual = table.find("site")
    has_gap = usual is not None and "site" not in table.asked and table.unit != "feature" and "" in table.text(usual)
    if usual is None or has_gap:
        # Of a feature's properties, a name is likelier to label it than the number that stands first.
        free = sorted(table.free(), key=table.is_numeric) if table.unit == "feature" else table.free()
        for column in [*free, *sorted(table.index)]:
            cells = table.text(column)
            # A column of distinct measurements is not a column of names.
            is_id = column == 0 or column in table.index or key(table.names[column]).endswith("id")
            measured = any(is_number(cell) and not (is_id and cell.isdecimal()) for cell in cells)
            if len(set(cells) - {""}) == len(table) and not measured and not _is_demand(table, column):
                table.chosen["site"] = column
                if usual is not None:
                    table.note(
                        f"Took the labels from {table.quoted(column)}, since {table.quoted(usual)} has an empty "
                        "cell. To choose, add --column site=NAME."
                    )
                break
    if "site" not in table.chosen:
        table.note(f"No column names the sites, so their labels count from {int(from_file)}.")
        return [str(row + from_file) for row in range(len(table))]
    cells = table.text(column := table.chosen["site"])
    if table.unit == "feature" and (unnamed := np.flatnonzero(cells == "")).size:
        table.columns[column] = np.where(cells == "", [f"{table.unit} {line}" for line in table.lines], cells)
        example = quoted(table.columns[column][unnamed[0]])
        table.note(f"Labelled {count(unnamed.size, 'site')} with no name by where it stands, as {example}.")
    names, codes = table.labels(column, in_order=True)
    labels = [names[code] for code in codes[:, 0]]
    if len(names) == len(labels):
        return labels
    places = pd.DataFrame(np.column_stack([codes, points]))
    if (twice := np.flatnonzero(places.duplicated())).size:
        others = {f"cells {j}": table.text(j) for j in {*table.free(), *table.chosen.values()} - table.index}
        for row in np.flatnonzero(places.assign(**others).duplicated() & ~np.isin(labels, list(table.kept)))[:1]:
            cause = f"{quoted(labels[row])} is already on an earlier {table.unit}, with the same cells"
            raise table.error(row, f"{cause}. Remove one, or keep both with --column keep={quote(labels[row])}")
        table.note(
            f"Warning: {listing(list(dict.fromkeys(labels[row] for row in twice)), 4)} is at one place more than "
            f"once, from {table.unit} "
            f"{table.lines[twice[0]]}. Each row counts as a site. If they are different places, check the coordinates."
        )
    for column in table.free():
        hints = table.text(column).tolist()
        if not table.is_numeric(column) and all(hints) and len(set(zip(labels, hints, strict=True))) == len(labels):
            return distinct(table, labels, hints)
    return distinct(table, labels)


def _is_demand(table: Table, column: int) -> bool:
    return table.is_numeric(column) and means(table.names[column], f"{DEMAND} {COST}")


def serve_places(data: Source, places: Places, radius: float | None, table: Table | None = None) -> Imported:
    items, given, on_earth, weights = places
    size, labels = len(given), items.labels
    counts = f"{count(size, 'site')}, which are also the clients, {total_demand(weights)}"
    shown = ", ".join(f"{quoted(name)} ({x:.7g}, {y:.7g})" for name, (x, y) in zip(labels, given[:SHOWN], strict=False))
    sample = [f"The first places, as {'longitude and latitude' if on_earth else 'x and y'}: {shown}."]
    data.note(
        "Distances are great circles, in kilometres." if on_earth else "Distances are straight lines in the plane."
    )
    points = _on_sphere(given) if on_earth else given
    # An even sample of the sites tells the size well enough, and far sooner than all of them.
    some = points[:: max(size // 500, 1)]
    if radius is None:
        rough = _distances(some[::8], some[::8], on_earth)
        way_round = "Add --radius, which keeps only the pairs that are near."
        check_size(size**2, rough.max() - rough, f"The table of all distances in {data.where}", way_round)
        similarity = _distances(points, points, on_earth)
        largest = similarity.max()
        np.subtract(largest, similarity, out=similarity)
        objective, meaning = nearest(similarity, weights, largest)
    else:
        reach = _SLACK * (2 * np.sin(min(radius / _EARTH_RADIUS_KM, np.pi) / 2) if on_earth else radius)
        tree = KDTree(points)
        pairs = size * tree.query_ball_point(some, reach, return_length=True).mean()
        subject = f"With a radius of {radius:g}, the coverage of {data.where}"
        check_size(pairs, np.linspace(0, size - 1, 100, dtype=int), subject, "Give a smaller --radius.")
        near = tree.query_pairs(reach, output_type="ndarray")
        half = sparse.csr_array((np.ones(len(near)), tuple(near.T)), shape=(size, size))
        objective, meaning = within_radius(data, half + half.T + sparse.eye_array(size), weights, radius, on_earth)
    sample += show_weights("demands", labels, weights)
    return Imported(items, objective, counts, meaning, sample, table, labels, given, given)


def _distances(one: np.ndarray, other: np.ndarray, on_earth: bool) -> np.ndarray:
    distances = cdist(one, other)
    if on_earth:
        distances /= 2
        np.arcsin(np.minimum(distances, 1, out=distances), out=distances)
        distances *= 2 * _EARTH_RADIUS_KM
    return distances


def _on_sphere(places: np.ndarray) -> np.ndarray:
    longitude, latitude = np.radians(places).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
