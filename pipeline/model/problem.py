"""A job, resolved once into the small values that planning works on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base.errors import InputError
from pipeline.geometry.grid import Surface
from pipeline.model.free_space import FreeSpace, fleet_space
from pipeline.model.piloting import within_clearance
from pipeline.model.resume import Resume
from pipeline.model.site import Site
from pipeline.model.size import check_size
from pipeline.settings.job import Job
from pipeline.settings.keys import AirspaceParams, CellParams, PatternParams, SearchParams
from pipeline.vehicle.cost import CostModel
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import LAYERS
from pipeline.vehicle.waypoints import FileLimit


@dataclass(frozen=True, eq=False)
class Problem:
    space: FreeSpace
    fleet: tuple[Robot, ...]
    coverage: float
    cells: CellParams
    search: SearchParams
    airspace: AirspaceParams
    elevation: Surface | None = None
    """The terrain, where the job has one and aircraft."""
    resume: Resume | None = None
    file_limits: Mapping[str, tuple[FileLimit, ...]] = field(default_factory=dict)
    """By an aircraft's name, the files that each of its sorties has to fit."""
    patterns: PatternParams = field(default_factory=PatternParams)
    skips_scraps: bool = False
    """The job sets no coverage, so a steered machine leaves what would take it very long."""

    @classmethod
    def of(cls, site: Site, job: Job, fleet: Sequence[Robot], elevation: Surface | None = None) -> Problem:
        """Refuses a job that is too large before any memory is taken."""
        swath_m = min(robot.spacing_m for robot in fleet)
        check_size(site, swath_m, len(fleet), job.cell_size, lane_cells=job.cells == "lanes")
        space = fleet_space(site, job.clearance, fleet, job.may_leave)
        parts = job.part(CellParams), job.part(SearchParams), job.part(AirspaceParams)
        fleet = [within_clearance(robot, job.clearance) for robot in fleet]
        patterns = job.part(PatternParams)
        plain = job.heading is None and site.ab_lines.is_empty and patterns == PatternParams()
        if plain and not any(robot.headland_passes for robot in fleet) and space.is_corridor:
            patterns = PatternParams("corridor")
        if patterns.pattern == "corridor" and not space.corridors:
            raise InputError(
                "pattern = 'corridor' needs a centre line, and this area is not long and narrow. "
                "Draw a line, and give its --corridor-width."
            )
        return cls(
            space,
            tuple(fleet),
            job.coverage,
            *parts,
            elevation,
            patterns=patterns,
            skips_scraps="coverage" not in job.model_fields_set,
        )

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
        return self.space.coverable(min(robot.footprint for robot in self.fleet))

    @property
    def followed(self) -> Surface | None:
        """The terrain, unless aircraft are to fly level over it."""
        return None if self.airspace.follow_terrain is False else self.elevation

    @property
    def done(self) -> BaseGeometry:
        return self.resume.done if self.resume else shapely.Polygon()

    @property
    def layers(self) -> tuple[int, ...]:
        return LAYERS.get(self.patterns.pattern, (0,))

    def done_in(self, layer: int) -> BaseGeometry:
        return self.resume.half_done[layer - 1] if self.resume and self.resume.half_done else self.done
