"""The ground to cover."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.drawing.notebook import Shown
from pipeline.drawing.style import OBSTACLE
from pipeline.geometry.frame import Frame
from pipeline.geometry.grid import Surface
from pipeline.geometry.shapes import polygonal, polygons

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.axes import Axes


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
        shapes = polygons(self.outline), polygons(self.obstacles), [*map(shapely.Point, self.starts)]
        roles = np.repeat(["area", "obstacle", "start"], [len(each) for each in shapes])
        return self.frame.table({"role": roles}, np.concatenate(shapes))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the area, its obstacles and its starts."""
        from pipeline.drawing import plot

        ax = plot.metric_axes(ax)
        plot.fill(ax, self.outline, facecolor="#f7f7f2", edgecolor="#222222", linewidth=0.9, zorder=0)
        plot.fill(ax, self.obstacles, facecolor=OBSTACLE, linewidth=0, zorder=3, in_view=False)
        plot.mark_starts(ax, self.starts)
        return ax
