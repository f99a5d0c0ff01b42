"""A job, resolved once into the small values that planning works on."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base.errors import InputError
from pipeline.geometry.grid import Surface
from pipeline.model.clearance import Narrowing
from pipeline.model.free_space import FreeSpace
from pipeline.model.gates import space_with_gates
from pipeline.model.request import Request
from pipeline.model.resume import Resume
from pipeline.model.site import Site
from pipeline.model.size import check_size
from pipeline.settings.job import Job
from pipeline.settings.keys import AirspaceParams, CellParams, PatternParams, Point, SearchParams
from pipeline.vehicle.cost import CostModel
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import LAYERS
from pipeline.vehicle.waypoints import FileLimit


@dataclass(frozen=True, eq=False)
class Problem:
    space: FreeSpace
    fleet: tuple[Robot, ...]
    request: Request
    cells: CellParams
    search: SearchParams
    airspace: AirspaceParams
    elevation: Surface | None = None
    """The terrain, where the job has one and aircraft."""
    resume: Resume | None = None
    file_limits: Mapping[str, tuple[FileLimit, ...]] = field(default_factory=dict)
    """By an aircraft's name, the files that each of its sorties has to fit."""
    patterns: PatternParams = field(default_factory=PatternParams)

    @classmethod
    def of(
        cls,
        site: Site,
        job: Job,
        fleet: Sequence[Robot],
        elevation: Surface | None = None,
        narrowings: Sequence[Narrowing] = (),
    ) -> Problem:
        """Refuses a job that is too large before any memory is taken."""
        swath_m = min(robot.spacing_m for robot in fleet)
        check_size(site, swath_m, len(fleet), job.cell_size, lane_cells=job.cells == "lanes")
        request = Request.of(job, fleet)
        space = space_with_gates(site, request, fleet, job.may_leave, narrowings)
        parts = job.part(CellParams), job.part(SearchParams), job.part(AirspaceParams)
        patterns = job.part(PatternParams)
        plain = job.heading is None and site.ab_lines.is_empty and patterns == PatternParams()
        if plain and not any(robot.headland_passes for robot in fleet) and space.is_corridor:
            patterns = PatternParams("corridor")
        if patterns.pattern == "corridor" and not space.corridors:
            raise InputError(
                "pattern = 'corridor' needs a centre line, and this area is not long and narrow. "
                "Draw a line, and give its --corridor-width."
            )
        return cls(space, tuple(fleet), request, *parts, elevation, patterns=patterns)

    @property
    def coverage(self) -> float:
        return self.request.coverage

    @cached_property
    def work_space(self) -> FreeSpace:
        """The space that passes are laid in. It is narrower than `space` where a robot sprays."""
        return self.space.for_work(self.fleet)

    @cached_property
    def costs(self) -> tuple[CostModel, ...]:
        """Each robot's."""
        return tuple(CostModel(robot, self.space.site.cost) for robot in self.fleet)

    @property
    def widest(self) -> int:
        """The robot whose lanes the cells follow."""
        return max(range(len(self.fleet)), key=lambda index: self.fleet[index].swath_m)

    @cached_property
    def mixed(self) -> bool:
        return len({robot.swath_m for robot in self.fleet}) > 1

    @property
    def coverable(self) -> BaseGeometry:
        """The ground that `coverage` is a share of: what the narrowest tool can sweep."""
        return self.work_space.coverable(min(robot.footprint for robot in self.fleet))

    @property
    def followed(self) -> Surface | None:
        """The terrain, unless aircraft are to fly level over it."""
        return None if self.airspace.follow_terrain is False else self.elevation

    def rooms(self) -> Iterator[tuple[BaseGeometry, bool]]:
        """Yield the ever larger shapes that a path may be confined to, and whether one binds work alone."""
        if self.work_space is not self.space:
            yield self.work_space.configuration_space, True
        yield self.space.configuration_space, False
        yield self.space.with_aprons, False
        yield self.space.roads, False
        yield self.space.surroundings, False

    def position_of(self, index: int) -> Point | None:
        """Return where a robot stands as a replan begins, or None if it sets out from its start."""
        return self.resume.states[index].position if self.resume else None

    @property
    def done(self) -> BaseGeometry:
        return self.resume.done if self.resume else shapely.Polygon()

    @property
    def layers(self) -> tuple[int, ...]:
        return LAYERS.get(self.patterns.pattern, (0,))

    def done_in(self, layer: int) -> BaseGeometry:
        return self.resume.half_done[layer - 1] if self.resume and self.resume.half_done else self.done
