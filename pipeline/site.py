"""The first stage's value: the ground to cover."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.frame import Frame
from pipeline.shapes import polygonal, polygons
from pipeline.shown import Shown

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Surface:
    """Values on a north-up grid in the site's frame, with no gaps over the site."""

    values: np.ndarray
    """Row 0 is the southernmost."""
    west_m: float
    south_m: float
    step_m: float

    def at(self, points: np.ndarray) -> np.ndarray:
        """The value of the grid cell under each of (n, 2) points; the edge's value beyond the grid."""
        rows, columns = self.values.shape
        column = np.clip((points[:, 0] - self.west_m) // self.step_m, 0, columns - 1).astype(np.intp)
        row = np.clip((points[:, 1] - self.south_m) // self.step_m, 0, rows - 1).astype(np.intp)
        return self.values[row, column].astype(float)

    def interpolate(self, points: np.ndarray) -> np.ndarray:
        """The bilinear value between cell centres at each of (n, 2) points; level beyond the grid."""
        last = np.array(self.values.shape[::-1]) - 1
        position = np.clip((points[:, :2] - (self.west_m, self.south_m)) / self.step_m - 0.5, 0, last)
        low = position.astype(np.intp)
        (left, below), (right, above) = low.T, np.minimum(low + 1, last).T
        east, north = (position - low).T
        south_side = self.values[below, left] * (1 - east) + self.values[below, right] * east
        north_side = self.values[above, left] * (1 - east) + self.values[above, right] * east
        return south_side * (1 - north) + north_side * north


@dataclass(frozen=True, eq=False, repr=False)
class Site(Shown):
    """An area, its obstacles and its starts, in metres."""

    outline: BaseGeometry
    """The fields with their holes filled: a valid polygon or multipolygon."""
    obstacles: BaseGeometry = field(default_factory=shapely.Polygon)
    """All that no robot may touch, holes included. It may reach beyond the outline, and may be empty."""
    starts: tuple[tuple[float, float], ...] = ()
    frame: Frame = field(default_factory=Frame)
    cost: Surface | None = None
    """How many times longer than normal a metre takes there. None is 1 everywhere."""
    name: str = "site"
    warnings: tuple[str, ...] = ()

    @cached_property
    def free(self) -> BaseGeometry:
        """The ground to cover: the outline less the obstacles."""
        return polygonal(self.outline.difference(self.obstacles))

    def __repr__(self) -> str:
        return (
            f"<Site {self.name!r}: {self.free.area / 1e4:,.2f} ha free, "
            f"{len(polygons(self.obstacles)):,} obstacle(s), {len(self.starts)} start(s)>"
        )

    def to_geodataframe(self) -> GeoDataFrame:
        """The fields, obstacles and starts with a `role` column, in the site's metric CRS."""
        from pipeline.report.frames import site_frame

        return site_frame(self)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the area, its obstacles and its starts."""
        from pipeline.report.draw import draw_site

        return draw_site(self, ax)
