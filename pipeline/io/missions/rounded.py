"""A plan together with its rounded coordinates: what every writer starts from."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.check.tiling import CRUMB_M2
from pipeline.io.files.markup import file_stems
from pipeline.io.missions.coordinates import FileCoordinates
from pipeline.io.missions.rounding import route_in_metres, written_route
from pipeline.model.plan import Plan
from pipeline.vehicle.route import Routes

Files = dict[str, bytes]
"""Contents by their path within the plan folder."""


@dataclass(frozen=True, eq=False)
class Written:
    """`plan` is in metres, exactly as it will be read back. The rest is in file coordinates."""

    plan: Plan
    coordinates: FileCoordinates
    regions: tuple[BaseGeometry, ...]
    routes: Routes
    unreachable: BaseGeometry
    done: BaseGeometry
    notes: list[str] = field(default_factory=list)
    """What the writers have to tell the user."""

    @classmethod
    def of(cls, plan: Plan) -> Written:
        """Round a plan."""
        coordinates = FileCoordinates(plan.site.frame)
        edges = shapely.multilinestrings(
            shapely.get_rings(shapely.get_parts([plan.site.outline, plan.site.obstacles]))
        )
        return cls.from_files(
            plan,
            tuple(coordinates.shape(region.shape, CRUMB_M2) for region in plan.regions),
            tuple(written_route(route, coordinates, edges, plan.job.clearance) for route in plan.routes),
            coordinates.shape(plan.unreachable, CRUMB_M2),
            coordinates.shape(plan.done, CRUMB_M2),
        )

    @classmethod
    def from_files(
        cls,
        plan: Plan,
        regions: tuple[BaseGeometry, ...],
        routes: Routes,
        unreachable: BaseGeometry,
        done: BaseGeometry,
    ) -> Written:
        """Give `plan` the geometry that the files hold."""
        coordinates = FileCoordinates(plan.site.frame)
        plan = replace(
            plan,
            regions=tuple(
                replace(region, shape=coordinates.shape_metres(shape))
                for region, shape in zip(plan.regions, regions, strict=True)
            ),
            routes=tuple(route_in_metres(route, coordinates) for route in routes),
            unreachable=coordinates.shape_metres(unreachable),
            done=coordinates.shape_metres(done),
        )
        return cls(plan, coordinates, regions, routes, unreachable, done)

    def only(self, served: list[bool]) -> Written:
        """A copy with notes of its own, in which the robots that are not served have no sorties."""

        def kept(routes: Routes) -> Routes:
            return tuple(
                r if keep else replace(r, sorties=()) for r, keep in zip(routes, served, strict=True)
            )

        plan = self.plan if all(served) else replace(self.plan, routes=kept(self.plan.routes))
        return replace(self, plan=plan, routes=kept(self.routes), notes=[])

    @cached_property
    def stems(self) -> list[str]:
        """Each robot's name as a file name."""
        return file_stems(route.robot.name for route in self.routes)

    @cached_property
    def outline(self) -> BaseGeometry:
        return self.coordinates.shape(self.plan.site.outline)

    @cached_property
    def obstacles(self) -> BaseGeometry:
        return self.coordinates.shape(self.plan.site.obstacles)

    @cached_property
    def starts(self) -> np.ndarray:
        starts = (route.robot.start for route in self.routes)
        points = list(dict.fromkeys(tuple(start) for start in starts if start is not None))
        return self.coordinates.points(np.reshape(points, (-1, 2)))

    def robot_file(self, robot: int, ending: str) -> str:
        """The path of a file that carries the robot's name, so that it keeps it when copied out."""
        return f"robots/{self.stems[robot]}/{self.stems[robot]}{ending}"
