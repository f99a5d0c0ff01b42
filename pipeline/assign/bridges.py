"""Join separate fields into one graph, so that a robot's fields are neighbours."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from pipeline.cells import Cells


def bridged(cells: Cells) -> csr_array:
    """The cell graph with its components joined in a tree, by their nearest cells.

    In a tree no part can leave a field and come back, so a part is still one piece within each field.
    """
    count, field = connected_components(cells.adjacency, directed=False)
    if count == 1:
        return cells.adjacency
    rim = np.unique(cells.mesh.sides[(cells.mesh.sides < 0).any(axis=1)])[1:]
    rim = np.union1d(rim, np.unique(field, return_index=True)[1])
    away_m, nearest = np.full(len(rim), np.inf), np.zeros(len(rim), int)
    joined, newest, bridges = np.zeros(len(rim), bool), 0, []
    for _ in range(count - 1):
        added = field[rim] == newest
        joined |= added
        distance_m, found = KDTree(cells.centres[rim[added]]).query(cells.centres[rim])
        closer = distance_m < away_m
        away_m[closer], nearest[closer] = distance_m[closer], rim[added][found[closer]]
        far_end = int(np.where(joined, np.inf, away_m).argmin())
        bridges.append((nearest[far_end], rim[far_end]))
        newest = field[rim[far_end]]
    # Parting robots between two fields saves a journey, so a bridge is the cheapest edge to cut.
    half = coo_array((np.full(len(bridges), 1e-3), tuple(np.transpose(bridges))), shape=cells.adjacency.shape)
    return csr_array(cells.adjacency + half + half.T)
