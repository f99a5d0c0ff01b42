"""The finished plan."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.errors import InputError
from pipeline.regions import Region
from pipeline.routes import Routes
from pipeline.settings.durations import format_duration
from pipeline.settings.job import Job
from pipeline.shown import Shown
from pipeline.site import Site
from pipeline.timing import route_time_s
from pipeline.zones import Zone

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Encounter:
    """Two robots come within the set distance of each other."""

    robots: tuple[str, str]
    time_s: float
    point: tuple[float, float]
    distance_m: float


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Shown):
    """A region and a route for each robot, in the same order."""

    site: Site
    job: Job
    regions: tuple[Region, ...]
    routes: Routes
    unreachable: BaseGeometry = field(default_factory=shapely.Polygon)
    """Free ground that no robot can get to."""
    done: BaseGeometry = field(default_factory=shapely.Polygon)
    """In a replan, the ground that was covered before. Robots may cross it, and need not work it."""
    encounters: tuple[Encounter, ...] = ()
    warnings: tuple[str, ...] = ()
    zones: tuple[Zone, ...] = ()
    """The lane patterns, which a replan keeps."""

    @cached_property
    def times_s(self) -> tuple[float, ...]:
        """When each robot finishes."""
        return tuple(route_time_s(route, self.site.cost) for route in self.routes)

    @property
    def makespan_s(self) -> float:
        """When the last robot finishes."""
        return max(self.times_s)

    def write(
        self,
        folder: str | os.PathLike[str],
        *,
        formats: Iterable[str] | None = None,
        overwrite: bool = False,
    ) -> Path:
        """Check the plan and write its folder, whole or not at all."""
        from pipeline.export import write_plan

        return write_plan(self, folder, formats=formats, overwrite=overwrite)

    def __repr__(self) -> str:
        robots = [
            f"  {region.robot.name}: {region.shape.area / 1e4:,.2f} ha, {len(route.sorties)} sortie(s), "
            f"{format_duration(time_s)}"
            for region, route, time_s in zip(self.regions, self.routes, self.times_s, strict=True)
        ]
        warnings = [f"  Warning: {warning}" for warning in (*self.site.warnings, *self.warnings)]
        title = f"<Plan for {self.site.name!r}: done after {format_duration(self.makespan_s)}"
        return "\n".join([title, *robots, *warnings]) + ">"

    def to_geodataframe(self, layer: Literal["paths", "regions"] = "paths") -> GeoDataFrame:
        """One row a leg, or one a robot, in the site's metric CRS."""
        from pipeline.report.frames import legs_frame, regions_frame

        if layer not in ("paths", "regions"):
            raise InputError(f"There is no layer {layer!r}. Choose 'paths' or 'regions'.")
        if layer == "paths":
            return legs_frame(self)
        return regions_frame(self.regions, self.site).assign(time_s=self.times_s)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the regions and routes."""
        from pipeline.report.draw import draw_plan

        return draw_plan(self, ax)
