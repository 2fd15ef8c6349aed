"""What the parsers of formats return: a network, places or distances."""

from typing import NamedTuple

import numpy as np

from sspm_gym.readers.tables.table import Items, Table


class Network(NamedTuple):
    """`ends` holds the two node indices of each row of `edges`; `both_ways` marks the undirected rows."""

    nodes: Items
    edges: Table
    ends: np.ndarray
    both_ways: np.ndarray
    coordinates: np.ndarray | None = None


class Distances(NamedTuple):
    """`matrix` is sites × clients."""

    sites: Items
    clients: list[str]
    matrix: np.ndarray
    weights: np.ndarray


class Places(NamedTuple):
    """`points` holds x and y, or longitude and latitude if they are `on_earth`."""

    items: Items
    points: np.ndarray
    on_earth: bool
    weights: np.ndarray
