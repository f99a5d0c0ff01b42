"""The geometry of cells, as flat arrays of border segments, so that a million cells need no polygons.

`planning/decompose` cuts the ground into faces and builds the mesh. A cell is one face, or several where
slivers were merged into a neighbour.
"""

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

_HAIRLINE_M2 = 1e-4
"""A smaller face is a hairline between borders that nearly coincide, and is dropped."""


def faces_between(linework: ArrayLike) -> np.ndarray:
    """Return the polygons that some lines enclose, with their vertices snapped to the mesh's grid."""
    noded = shapely.get_parts(shapely.union_all(linework, grid_size=MESH_M))
    return shapely.get_parts(shapely.polygonize(noded))


@dataclass(frozen=True, eq=False)
class Mesh:
    """A tiling of `shape` by cells."""

    shape: BaseGeometry
    segments: np.ndarray
    """(m, 4): every border between two cells, or between a cell and the outside, listed once."""
    sides: np.ndarray
    """(m, 2): the cells left and right of each segment; -1 is outside."""
    cut_faces: np.ndarray
    """The faces that an edge of the ground has shaped, as polygons."""
    tile_centres: np.ndarray
    """The other faces are whole tiles of a lattice. Each is the ground nearest to its centre."""
    face_cell: np.ndarray
    """The cell of each cut face, then of each whole tile."""

    @cached_property
    def _cut_index(self) -> shapely.STRtree:
        return shapely.STRtree(self.cut_faces)

    @cached_property
    def _tile_index(self) -> KDTree:
        return KDTree(self.tile_centres, balanced_tree=False, compact_nodes=False)

    def locate(self, points: np.ndarray) -> np.ndarray:
        """Return the cell that holds each of (n, 2) points. A point outside gets the nearest cell."""
        face = np.full(len(points), -1)
        if len(self.tile_centres):
            inside = shapely.contains_xy(self.shape, points)
            _, nearest_tile = self._tile_index.query(points[inside])
            face[inside] = len(self.cut_faces) + nearest_tile

        # The nearest tile is the wrong answer for a point that a cut face holds.
        geometries = shapely.points(points)
        point, cut_face = self._cut_index.query(geometries, "intersects")
        face[point] = cut_face

        outside = np.flatnonzero(face < 0)
        point, nearest_face = self._cut_index.query_nearest(geometries[outside], all_matches=False)
        face[outside[point]] = nearest_face
        return self.face_cell[face]

    def dissolve(self, labels: np.ndarray, count: int) -> list[BaseGeometry]:
        """Merge the cells that have the same label, and return a shape for each of `count` labels.

        The shapes are built from the borders between labels. Neighbours therefore share their vertices, and
        tile the ground exactly.
        """
        faces = polygons(faces_between(self._borders_between(labels)), _HAIRLINE_M2)
        inner_points = shapely.get_coordinates(shapely.point_on_surface(faces))
        is_ground = shapely.contains_xy(self.shape, inner_points)  # The other faces are holes.
        face_label = labels[self.locate(inner_points[is_ground])]

        order = np.argsort(face_label, kind="stable")
        group_starts = np.searchsorted(face_label[order], np.arange(1, count))
        groups = np.split(faces[is_ground][order], group_starts)
        return [group[0] if len(group) == 1 else polygonal(shapely.union_all(group)) for group in groups]

    def _borders_between(self, labels: np.ndarray) -> np.ndarray:
        """Return the lines that part one label from another or from the outside, with few vertices."""
        # The outside is cell -1, which picks the appended label.
        left, right = np.append(labels, -1)[self.sides].T
        segments = shapely.linestrings(self.segments[left != right].reshape(-1, 2, 2))
        joined = lines(shapely.line_merge(shapely.multilinestrings(segments)))
        return shapely.simplify(joined, 2 * MESH_M, preserve_topology=False)


def symmetric(pairs: np.ndarray, values: Any, count: int) -> csr_array:
    """Return the symmetric adjacency matrix of `count` vertices that are joined in (n, 2) pairs.

    `values` is one weight for all pairs, or one for each. The weights of repeated pairs add up, and a pair
    that joins a vertex to itself is left out.
    """
    distinct = pairs[:, 0] != pairs[:, 1]
    weights = np.broadcast_to(values, len(pairs))[distinct]
    rows, columns = pairs[distinct].T
    one_way = coo_array((weights, (rows, columns)), shape=(count, count)).tocsr()
    return csr_array(one_way + one_way.T)
