"""Small shapely helpers that every stage needs."""

from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

_RAGGED_CORNERS = 2000
"""An overlay with a shape that has more corners than this is slow enough to be worth a core of its own."""
_SMALL_OFFSET_M = 0.1
_SMALL_OFFSET_MITRE_LIMIT = 1.5
"""An offset under `_SMALL_OFFSET_M` keeps a right angle as one corner, whose mitre is 1.41 offsets long."""
_MITRE_LIMIT = 1.05
"""A larger offset cuts each mitre off where it is 5% longer than the offset."""


def is_ragged(shape: BaseGeometry) -> bool:
    """Return whether a shape has so many corners that an overlay with it should run on another core."""
    return bool(shapely.get_num_coordinates(shape) > _RAGGED_CORNERS)


def _parts_of_type(shapes: Any, kind: shapely.GeometryType) -> np.ndarray:
    parts = shapely.get_parts(shapes)
    # The parts of a geometry collection may themselves have parts.
    if (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    return parts[(shapely.get_type_id(parts) == kind) & ~shapely.is_empty(parts)]


def polygons(shapes: Any, min_area_m2: float = 0.0) -> np.ndarray:
    """Return the polygons over `min_area_m2` in a geometry or an array of them, without lines and points."""
    parts = _parts_of_type(shapes, shapely.GeometryType.POLYGON)
    return parts[shapely.area(parts) > min_area_m2]


def lines(shapes: Any) -> np.ndarray:
    """Return the line strings in a geometry or an array of them."""
    return _parts_of_type(shapes, shapely.GeometryType.LINESTRING)


def polygonal(shapes: Any, min_area_m2: float = 0.0) -> BaseGeometry:
    """Collect the `polygons` of shapes that do not overlap into one polygon or multipolygon."""
    parts = polygons(shapes, min_area_m2)
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(list(parts))


def without_holes(shape: Any) -> BaseGeometry:
    """Return the shape with its holes filled in."""
    filled = shapely.polygons(shapely.get_exterior_ring(polygons(shape)))
    return polygonal(shapely.union_all(filled))


def holder(shapes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the index of the polygon that holds each of (n, 2) points, or -1 where none does."""
    found = np.full(len(points), -1)
    shapely.prepare(shapes)
    for index, shape in enumerate(shapes):
        found[shapely.intersects_xy(shape, points[:, 0], points[:, 1])] = index
    return found


def ring_vertices(shape: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the (n, 2) vertices of all of a shape's rings, and the number of each vertex's ring.

    Each ring runs with the inside on its left, and repeats its first vertex at its end.
    """
    rings = shapely.get_rings(shapely.orient_polygons(polygons(shape)))
    return shapely.get_coordinates(rings, return_index=True)


def edges(shape: Any) -> np.ndarray:
    """Return every boundary segment as a row (x0, y0, x1, y1), with the polygon's inside on its left."""
    points, ring = ring_vertices(shape)
    same_ring = ring[:-1] == ring[1:]
    return np.hstack([points[:-1], points[1:]])[same_ring]


def offset(shape: Any, distance_m: float) -> BaseGeometry:
    """Grow a shape by at least the distance, or shrink it if that is negative, and add few corners.

    The corners are mitred. A round buffer draws chords inside its arcs, and so would pass nearer than asked.
    """
    mitre_limit = _SMALL_OFFSET_MITRE_LIMIT if abs(distance_m) < _SMALL_OFFSET_M else _MITRE_LIMIT
    return shapely.buffer(shape, distance_m, join_style="mitre", mitre_limit=mitre_limit)


def reflex_corners(space: BaseGeometry) -> tuple[np.ndarray, np.ndarray]:
    """Find the corners that stick into a space. These are the only ones that a shortest path bends round.

    Returns the (n, 2) corners and their (n, 4) sides: the unit vector from each corner towards the next
    vertex of its ring, and then the one towards the previous vertex.
    """
    points, ring = ring_vertices(space)
    steps = np.diff(points, axis=0)
    begins_edge = (ring[:-1] == ring[1:]) & (steps != 0).any(axis=1)
    points = points[:-1][begins_edge]
    ring = ring[:-1][begins_edge]
    ahead = steps[begins_edge]
    ahead /= np.hypot(*ahead.T)[:, None]

    # The edge before a ring's first edge is the last edge of that ring.
    ring_first = np.flatnonzero(np.diff(ring, prepend=-1))
    ring_last = np.append(ring_first[1:], len(ring)) - 1
    previous = np.arange(len(ring)) - 1
    previous[ring_first] = ring_last
    behind = -ahead[previous]

    cross = ahead[:, 0] * behind[:, 1] - ahead[:, 1] * behind[:, 0]
    is_reflex = cross < 0
    return points[is_reflex], np.hstack([ahead, behind])[is_reflex]
