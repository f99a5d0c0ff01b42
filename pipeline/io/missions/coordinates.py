"""Convert between the site's metres and the rounded coordinates in files.

Points are simply projected and rounded. Polygons need more care, since rounding can make one invalid or
pinch it in two. They are snapped to the grid of the last decimal, and one that falls apart is thickened
where it is thin and snapped again.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from pipeline.check.verdict import Fault
from pipeline.geometry.frame import Frame
from pipeline.geometry.shapes import polygonal, polygons
from pipeline.geometry.tolerances import DECIMALS, NECK_M, ROUNDING_M

EARTH_RADIUS_M = 6_371_000.0
_GRID = 10.0**-DECIMALS
"""The step of the last decimal in a file."""


class FileCoordinates:
    """Longitude and latitude at 8 decimals, or the metres of a local site."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self.local = frame.crs is None

    @cached_property
    def centre(self) -> tuple[float, float]:
        """The longitude and latitude of the frame's origin."""
        lon, lat = self.frame.lonlat(np.zeros((1, 2)))[0]
        return float(lon), float(lat)

    def unwrap(self, lonlat: np.ndarray) -> np.ndarray:
        """Let longitudes run on past 180, so that a site across the antimeridian is in one piece."""
        return lonlat - np.round((lonlat[:, :1] - self.centre[0]) / 360) * (360, 0)

    def unwrapped(self, points: np.ndarray) -> np.ndarray:
        """Turn metres into unrounded file coordinates, whose longitudes may run past 180."""
        return points if self.local else self.unwrap(self.frame.lonlat(points))

    def points(self, points: np.ndarray) -> np.ndarray:
        """Turn metres into file coordinates."""
        exact = points if self.local else self.frame.lonlat(points)
        # Adding zero turns -0.0 into 0.0.
        return np.round(exact, DECIMALS) + 0.0

    def metres(self, points: np.ndarray) -> np.ndarray:
        """Turn file coordinates into metres."""
        return points if self.local else self.frame.metres(points)

    def shape(self, shape: BaseGeometry, crumb_m2: float = 0.0) -> BaseGeometry:
        """Turn polygons into valid rounded ones, each still one piece, and leave out the crumbs."""
        pieces = polygons(shape if shape.is_valid else shapely.make_valid(shape), crumb_m2)
        if not len(pieces):
            return shapely.Polygon()
        rounded = self._snap(pieces)
        back = shapely.transform(rounded, self.metres)
        is_broken = (shapely.get_num_geometries(rounded) > 1) | ~shapely.is_valid(back)
        for index in np.flatnonzero(is_broken):
            rounded[index] = self._snap_whole(pieces[index], crumb_m2)
        whole = polygonal(rounded)
        if not whole.is_valid:  # Two pieces have come to share an edge.
            whole = polygonal(shapely.union_all(polygons(rounded), grid_size=_GRID))
        return shapely.orient_polygons(self._cut_at_antimeridian(whole))

    def shape_metres(self, shape: BaseGeometry) -> BaseGeometry:
        """Undo `shape`. What is invalid in the file stays so, for the check to find."""
        if self.local or shape.is_empty:
            return shape
        if not shape.is_valid:
            return shapely.transform(shape, self.metres)
        if shape.bounds[2] - shape.bounds[0] > 180:
            shape = shapely.union_all(shapely.transform(polygons(shape), self.unwrap))
        return _repaired(shapely.transform(shape, self.metres))

    def _snap(self, pieces: Any) -> Any:
        """Return polygons in file coordinates, with their corners on the grid of the last decimal."""
        if not self.local:
            pieces = shapely.segmentize(pieces, self._longest_edge_m())
        moved = shapely.transform(pieces, self.unwrapped)
        valid = shapely.make_valid(moved, method="structure", keep_collapsed=False)
        return shapely.set_precision(valid, _GRID)

    def _longest_edge_m(self) -> float:
        """Return the longest edge to convert whole. A straight edge in metres is bowed in degrees."""
        slope = max(abs(math.tan(math.radians(self.centre[1]))), 0.1)
        return max(math.sqrt(7 * EARTH_RADIUS_M * ROUNDING_M / slope), 10.0)

    def _snap_whole(self, piece: BaseGeometry, crumb_m2: float) -> BaseGeometry:
        """Round a polygon that has necks or spikes thinner than the rounding, and keep it in one piece."""
        for thickened in _ever_thicker(piece):
            parts = polygons(self._snap(thickened))
            back = shapely.transform(parts, self.metres)
            kept = shapely.area(back) > crumb_m2
            if len(polygons([_repaired(part) for part in back[kept]], crumb_m2)) <= 1:
                break
        return polygonal(parts[kept])

    def _cut_at_antimeridian(self, shape: BaseGeometry) -> BaseGeometry:
        """Cut a shape whose longitudes run past 180, as RFC 7946 asks."""
        if self.local or shape.is_empty:
            return shape
        west, _, east, _ = shape.bounds
        if west >= -180 and east <= 180:
            return shape
        sides = [
            translate(shape.intersection(shapely.box(shift - 180, -90, shift + 180, 90)), -shift)
            for shift in (-360, 0, 360)
        ]
        return polygonal(shapely.set_precision(polygons(sides), _GRID))


def fault_place(fault: Fault, frame: Frame) -> list[float] | None:
    """Return where a fault of the check lies, as a notice gives a place, or None if it has no place."""
    point = fault.point()
    return None if point is None else frame.to_user(point)


def _repaired(shape: BaseGeometry) -> BaseGeometry:
    return shape if shape.is_valid else polygonal(shapely.make_valid(shape))


def _ever_thicker(piece: BaseGeometry) -> Iterator[BaseGeometry]:
    """Yield a polygon as it is, then with its thin parts thickened, and then thickened all round."""
    yield piece
    body = piece.buffer(-NECK_M, quad_segs=2).buffer(NECK_M * 1.2, quad_segs=2)
    yield piece.union(piece.difference(body).buffer(NECK_M, quad_segs=2))
    yield piece.buffer(NECK_M, quad_segs=1)
