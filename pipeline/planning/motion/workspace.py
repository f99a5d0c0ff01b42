"""The free space as one kind of machine sees it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.shapes import polygonal, polygons, without_holes
from pipeline.model.free_space import FreeSpace
from pipeline.planning.motion.dubins.collision import CollisionGrid, build_grid, inner_space
from pipeline.planning.motion.visibility.graph import VisibilityGraphs
from pipeline.settings.keys import PatternParams
from pipeline.vehicle.cost import CostModel
from pipeline.vehicle.robot import Robot

_IMPLEMENT_SWATHS, _AIRBORNE_SWATHS = 0.45, 0.1
"""How far from the edge a machine would rather stay. What an aircraft sees or sprays may spill over it."""


@dataclass(frozen=True, eq=False)
class Workspace:
    space: FreeSpace
    cost: CostModel
    graphs: VisibilityGraphs
    """Shared by the whole fleet."""
    patterns: PatternParams = field(default_factory=PatternParams)
    skips_scraps: bool = False
    minds_obstacles: bool = True
    """False for drawing a curve straight through them, which is then clipped."""

    def within(self, space: FreeSpace) -> "Workspace":
        """Return the same machine's view of another space."""
        if space is self.space:
            return self
        return replace(self, space=space, graphs=VisibilityGraphs(space))

    @property
    def robot(self) -> Robot:
        return self.cost.robot

    @property
    def turns_outside(self) -> bool:
        return self.space.may_leave and self.robot.steers

    @property
    def keeps_to_map(self) -> bool:
        """Whether it goes from field to field by paths alone."""
        return not (self.robot.flies or self.space.may_leave)

    @cached_property
    def work_room(self) -> BaseGeometry:
        """Where the middle of a pass may lie."""
        room, radius_m = self.space.configuration_space, self.robot.turn_radius_m
        if self.turns_outside:
            room = inner_space(room, radius_m)
        elif self.robot.steers:
            # Of a field that the margin cuts in two, the larger part: the way between them would leave it.
            parts = [polygons(inner_space(field, radius_m)) for field in polygons(room)]
            room = polygonal([each[shapely.area(each).argmax()] for each in parts if len(each)] or None)
        shapely.prepare(room)
        return room

    @cached_property
    def turn_room(self) -> BaseGeometry:
        """Where the links between passes may run."""
        room = self.outside_room(np.empty((0, 2))) if self.turns_outside else self.work_room
        return room if self.minds_obstacles else without_holes(room)

    @cached_property
    def turn_grid(self) -> CollisionGrid:
        return self.grid(self.turn_room)

    @cached_property
    def work_grid(self) -> CollisionGrid:
        """Where it may turn outside, the tool may hang over the edge too."""
        return (
            build_grid(self.work_room, self.robot.turn_radius_m, 0.0)
            if self.turns_outside
            else self.turn_grid
        )

    @property
    def tool_margin_m(self) -> float:
        swaths = _AIRBORNE_SWATHS if self.robot.flies else _IMPLEMENT_SWATHS
        return max(swaths * self.robot.swath_m - self.space.clearance_m, 0.0)

    def grid(self, room: BaseGeometry) -> CollisionGrid:
        return build_grid(room, self.robot.turn_radius_m, self.tool_margin_m)

    def outside_room(self, points: np.ndarray) -> BaseGeometry:
        """The surroundings, as far as the area, the starts, these points and the obstacles make useful."""
        space = self.space
        near = space.site.obstacles.intersection(space.surroundings.envelope)
        corners = np.vstack(
            [shapely.get_coordinates([space.configuration_space, near]), *space.starts, points]
        )
        # Room for the widest loop beyond each of them.
        pad_m = 6 * self.cost.kinematics.scale_m + 3 * self.robot.swath_m + space.clearance_m
        frame = shapely.box(*(corners.min(axis=0) - pad_m), *(corners.max(axis=0) + pad_m))
        return inner_space(space.surroundings.intersection(frame), self.robot.turn_radius_m)
