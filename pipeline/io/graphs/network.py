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
    weights : ndarray
    names : sequence
        What the file calls each vertex; for a layer, the feature's number from 1.
    path : Path
    points : ndarray or None
        Where each vertex lies, if a graph file says.
    table : GeoDataFrame or None
        A layer's features, in its own CRS.
    shapes : ndarray or None
        The same features in local metres.
    warnings : tuple of str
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
        """The place in vertex order of the vertex with this name."""
        for index, known in enumerate(self.names):
            if str(known) == str(name):
                return index
        raise InputError(
            f"{self.path.name} has no vertex {quote(name)}. "
            f"Its names run from {quote(self.names[0])} to {quote(self.names[-1])}."
        )


def undirected(size: int, ends: np.ndarray, costs: np.ndarray | None = None) -> sparse.csr_array:
    """A symmetric matrix from rows of two ends. Loops are dropped; a repeated edge keeps its dearest cost."""
    ends = np.sort(np.asarray(ends, np.int64).reshape(-1, 2), axis=1)
    proper = ends[:, 0] != ends[:, 1]
    keys, edge = np.unique(ends[proper] @ np.array([size, 1]), return_inverse=True)
    cost = np.zeros(len(keys))
    np.maximum.at(cost, edge, 1.0 if costs is None else costs[proper])
    low, high = np.divmod(keys, size)
    return sparse.csr_array((np.r_[cost, cost], (np.r_[low, high], np.r_[high, low])), shape=(size, size))
