"""The finished plan."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.regions import Region
from pipeline.routes import Routes
from pipeline.settings.job import Job
from pipeline.site import Site
from pipeline.timing import route_time_s
from pipeline.zones import Zone


@dataclass(frozen=True)
class Encounter:
    """Two robots come within the set distance of each other."""

    robots: tuple[str, str]
    time_s: float
    point: tuple[float, float]
    distance_m: float


@dataclass(frozen=True, eq=False)
class Plan:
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
        formats: tuple[str, ...] | None = None,
        overwrite: bool = False,
    ) -> Path:
        """Check the plan and write its folder, whole or not at all."""
        from pipeline.export import write_plan

        return write_plan(self, folder, formats=formats, overwrite=overwrite)
