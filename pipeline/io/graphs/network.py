"""A graph as read from a file, with what is needed to write it back and draw it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from pipeline.base.errors import InputError
from pipeline.base.messages import quote

if TYPE_CHECKING:
    import geopandas


@dataclass(frozen=True, eq=False)
class Network:
    """The arguments of `tamp_core.partition`, and where they came from.

    Attributes
    ----------
    adjacency : scipy.sparse.csr_array
        The cost of each edge, in both directions.
    weights : ndarray
        The weight of each vertex.
    names : sequence
        What the file calls each vertex; for a layer, the feature's number from 1.
    path : Path
        The file that was read.
    points : ndarray or None
        Where each vertex lies, if a graph file says.
    table : GeoDataFrame or None
        A layer's features, in its own CRS.
    shapes : ndarray or None
        The same features in local metres.
    warnings : tuple of str
        What the reader assumed, or found odd.
    """

    adjacency: sparse.csr_array
    weights: np.ndarray
    names: Sequence[object]
    path: Path
    points: np.ndarray | None = None
    table: geopandas.GeoDataFrame | None = None
    shapes: np.ndarray | None = None
    warnings: tuple[str, ...] = ()

    def vertex(self, name: object) -> int:
        """Return the index of the vertex that the file calls `name`."""
        for index, known in enumerate(self.names):
            if str(known) == str(name):
                return index
        raise InputError(
            f"{self.path.name} has no vertex {quote(name)}. "
            f"Its names run from {quote(self.names[0])} to {quote(self.names[-1])}."
        )


def undirected(size: int, ends: np.ndarray, costs: np.ndarray | None = None) -> sparse.csr_array:
    """Return the symmetric adjacency matrix of `size` vertices, from a row of two ends for each edge.

    Loops are dropped, and a repeated edge keeps its highest cost. Without `costs`, each edge costs 1.
    """
    ends = np.sort(np.asarray(ends, np.int64).reshape(-1, 2), axis=1)
    is_proper = ends[:, 0] != ends[:, 1]
    # Each pair of ends becomes one number, so that repeats are easy to find.
    keys = ends[is_proper, 0] * size + ends[is_proper, 1]
    edge_keys, edge_of_row = np.unique(keys, return_inverse=True)
    edge_costs = np.zeros(len(edge_keys))
    np.maximum.at(edge_costs, edge_of_row, 1.0 if costs is None else costs[is_proper])

    low, high = np.divmod(edge_keys, size)
    rows = np.concatenate([low, high])
    columns = np.concatenate([high, low])
    return sparse.csr_array((np.tile(edge_costs, 2), (rows, columns)), shape=(size, size))
