"""Small shapely helpers that every stage needs."""

from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

_RAGGED_CORNERS = 2000


def is_ragged(shape: BaseGeometry) -> bool:
    """Whether an overlay with it takes long enough to be worth a core of its own."""
    return bool(shapely.get_num_coordinates(shape) > _RAGGED_CORNERS)


def _parts_of_type(shapes: Any, kind: shapely.GeometryType) -> np.ndarray:
    parts = shapely.get_parts(shapes)
    if (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    return parts[(shapely.get_type_id(parts) == kind) & ~shapely.is_empty(parts)]


def polygons(shapes: Any, min_area_m2: float = 0.0) -> np.ndarray:
    """The polygons within a geometry or an array of them, without stray lines and points."""
    parts = _parts_of_type(shapes, shapely.GeometryType.POLYGON)
    return parts[shapely.area(parts) > min_area_m2]


def lines(shapes: Any) -> np.ndarray:
    """The line strings within a geometry or an array of them."""
    return _parts_of_type(shapes, shapely.GeometryType.LINESTRING)


def polygonal(shapes: Any, min_area_m2: float = 0.0) -> BaseGeometry:
    """One polygon or multipolygon from shapes that do not overlap."""
    parts = polygons(shapes, min_area_m2)
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(list(parts))


def without_holes(shape: Any) -> BaseGeometry:
    return polygonal(shapely.union_all(shapely.polygons(shapely.get_exterior_ring(polygons(shape)))))


def holder(shapes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The index of the polygon that holds each of (n, 2) points, or -1."""
    found = np.full(len(points), -1)
    shapely.prepare(shapes)
    for index, shape in enumerate(shapes):
        found[shapely.intersects_xy(shape, points[:, 0], points[:, 1])] = index
    return found


def edges(shape: Any) -> np.ndarray:
    """Every boundary segment as a row (x0, y0, x1, y1), with the polygon's inside on its left."""
    rings = shapely.get_rings(shapely.orient_polygons(polygons(shape)))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    return np.hstack([points[:-1], points[1:]])[ring[:-1] == ring[1:]]


def offset(shape: Any, distance_m: float) -> BaseGeometry:
    """Grow or shrink a shape by at least the distance, with few corners.

    A round buffer draws chords inside its arcs, and so would pass nearer than asked.
    """
    return shapely.buffer(
        shape, distance_m, join_style="mitre", mitre_limit=1.5 if abs(distance_m) < 0.1 else 1.05
    )


def reflex_corners(space: BaseGeometry) -> tuple[np.ndarray, np.ndarray]:
    """The vertices that a shortest way can bend round, and the unit vectors along their two sides."""
    rings = shapely.get_rings(shapely.orient_polygons(polygons(space)))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    keep = (ring[:-1] == ring[1:]) & (np.diff(points, axis=0) != 0).any(axis=1)
    points, ahead, ring = points[:-1][keep], np.diff(points, axis=0)[keep], ring[:-1][keep]
    ahead /= np.hypot(*ahead.T)[:, None]
    before = np.arange(len(ring)) - 1
    opens = np.flatnonzero(np.diff(ring, prepend=-1))
    before[opens] = np.append(opens[1:], len(ring)) - 1
    behind = -ahead[before]
    reflex = ahead[:, 0] * behind[:, 1] - ahead[:, 1] * behind[:, 0] < 0
    return points[reflex], np.hstack([ahead, behind])[reflex]
