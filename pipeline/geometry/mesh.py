"""Cells as flat arrays of border segments, so that a million of them need no million polygons."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csr_array
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.shapes import lines, polygonal, polygons
from pipeline.geometry.tolerances import MESH_M

_HAIR_M2 = 1e-4


def faces_between(linework: ArrayLike) -> np.ndarray:
    """The polygons that lines enclose."""
    return shapely.get_parts(
        shapely.polygonize(shapely.get_parts(shapely.union_all(linework, grid_size=MESH_M)))
    )


@dataclass(frozen=True, eq=False)
class Mesh:
    """A tiling of `shape`. A cell is one face, or several where slivers were merged."""

    shape: BaseGeometry
    segments: np.ndarray
    """(m, 4): every border between two cells or a cell and the outside, once."""
    sides: np.ndarray
    """(m, 2): the cells left and right of each segment; -1 is outside."""
    cut_faces: np.ndarray
    """The faces that an edge of the ground has shaped, as polygons."""
    tile_centres: np.ndarray
    """The other faces are whole lattice tiles: each is the ground nearest to its centre."""
    face_cell: np.ndarray
    """The cell of each cut face, then of each whole tile."""

    @cached_property
    def _cut_index(self) -> shapely.STRtree:
        return shapely.STRtree(self.cut_faces)

    @cached_property
    def _tile_index(self) -> KDTree:
        return KDTree(self.tile_centres, balanced_tree=False, compact_nodes=False)

    def locate(self, points: np.ndarray) -> np.ndarray:
        """The cell that holds each of (n, 2) points, or for a point outside the nearest one."""
        face = np.full(len(points), -1)
        if len(self.tile_centres):
            inside = shapely.contains_xy(self.shape, points)
            face[inside] = len(self.cut_faces) + self._tile_index.query(points[inside])[1]
        shapes = shapely.points(points)
        point, holder = self._cut_index.query(shapes, "intersects")
        face[point] = holder
        outside = np.flatnonzero(face < 0)
        point, nearest = self._cut_index.query_nearest(shapes[outside], all_matches=False)
        face[outside[point]] = nearest
        return self.face_cell[face]

    def dissolve(self, labels: np.ndarray, count: int) -> list[BaseGeometry]:
        """One shape for each label. Neighbours share their vertices, so they tile exactly."""
        left, right = np.append(labels, -1)[self.sides].T
        borders = shapely.multilinestrings(
            shapely.linestrings(self.segments[left != right].reshape(-1, 2, 2))
        )
        straightened = shapely.simplify(
            lines(shapely.line_merge(borders)), 2 * MESH_M, preserve_topology=False
        )
        faces = polygons(faces_between(straightened), _HAIR_M2)
        inside = shapely.get_coordinates(shapely.point_on_surface(faces))
        ground = shapely.contains_xy(self.shape, inside)
        label = labels[self.locate(inside[ground])]
        order = np.argsort(label, kind="stable")
        groups = np.split(faces[ground][order], np.searchsorted(label[order], np.arange(1, count)))
        return [group[0] if len(group) == 1 else polygonal(shapely.union_all(group)) for group in groups]


def symmetric(pairs: np.ndarray, values: Any, count: int) -> csr_array:
    """The adjacency matrix of (n, 2) pairs. The values of repeated pairs add up."""
    keep = pairs[:, 0] != pairs[:, 1]
    half = coo_array(
        (np.broadcast_to(values, len(pairs))[keep], tuple(pairs[keep].T)), shape=(count, count)
    ).tocsr()
    return csr_array(half + half.T)
