"""All the passes on a site for one kind of machine.

Passes are laid once for the whole site. Whichever way the cells are then partitioned, the same ground is
covered, and no seam between two regions gets a double or a missing pass.
"""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base.errors import ImpossibleJobError
from pipeline.geometry.shapes import polygonal
from pipeline.model.problem import Problem
from pipeline.model.sweep import Sweep
from pipeline.planning.motion import motion_planner
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns import PATTERNS
from pipeline.planning.patterns.gap_fill import fill_gaps
from pipeline.planning.patterns.offset import beside_the_tool, tool_workspace
from pipeline.planning.patterns.passes import Pass, Spans, drivable_parts
from pipeline.planning.patterns.thinning import thinned
from pipeline.settings.keys import KEYS

_SCRAP_SWATHS, _STEERED_SCRAP_SWATHS = 0.15, 0.5
"""A shorter end of a pass is left to the robot that drives the rest. It costs a steered machine more."""
_ROUNDING_SHARE, _BORDERS_SHARE = 1e-4, 3e-4
"""Of the ground that may be missed, this much is kept for rounding and for the scraps at region borders."""
_MIXED_SHARE = 0.7
"""Of the allowance, for each of several swaths: each would spend it all on the spots that suit it least."""
_MOST_TRACKS = 2000


def allowance_m2(problem: Problem) -> float:
    """The ground that passes may leave bare."""
    kept = _ROUNDING_SHARE + _BORDERS_SHARE * (len(problem.fleet) > 1)
    return max(1 - problem.coverage - kept, (1 - problem.coverage) / 2) * problem.coverable.area


class Work:
    def __init__(self, workspace: Workspace, sweeps: Sequence[Sweep], problem: Problem) -> None:
        """Lay the robot's pattern off the ground that is done, and fill its gaps."""
        robot = workspace.robot
        self.tool, self.fill = robot.footprint, list[Pass]()
        self.scrap_m = robot.swath_m * (_STEERED_SCRAP_SWATHS if robot.steers else _SCRAP_SWATHS)
        allowed_m2 = allowance_m2(problem) * (_MIXED_SHARE if problem.mixed else 1.0)
        self.passes = self._lay(workspace, sweeps, allowed_m2, problem)
        self.angles_rad = {sweep.angle_rad for sweep in sweeps}
        if len(problem.layers) > 1:
            self.angles_rad |= {(angle + math.pi / 2) % math.pi for angle in self.angles_rad}

    def _lay(
        self, workspace: Workspace, sweeps: Sequence[Sweep], allowed_m2: float, problem: Problem
    ) -> list[Pass]:
        robot = workspace.robot
        no_room = ImpossibleJobError(
            f"With a turning radius of {robot.turn_radius_m:g} m, {robot.name!r} has no room to turn "
            "round here. Lower the turn_radius, let it reverse, or allow turns outside with --may-leave."
        )
        # Links may use all the free space, but a sprayer's passes keep farther from the edges.
        driving = workspace
        workspace = driving.within(problem.work_space)
        if workspace.work_room.is_empty:
            raise no_room
        passes = PATTERNS[problem.patterns.pattern or "lanes"](tool_workspace(workspace), sweeps)
        passes = beside_the_tool(passes, workspace, sweeps)
        self.tracks = _tracks(passes, 2 * workspace.cost.kinematics.scale_m)
        self.motion = motion_planner(driving, self.tracks)
        kept: list[Pass] = []
        for layer in problem.layers:
            own = [work for work in passes if work.layer == layer or (layer == 1 and not work.layer)]
            ground, parts = workspace.space.coverable(self.tool), [sweep.shape for sweep in sweeps]
            if not (done := problem.done_in(layer)).is_empty:
                ground = polygonal(ground.difference(done))
                to_do = polygonal(workspace.space.reachable.difference(done))
                shapely.prepare(to_do)
                own = [part for work in own for part in work.parts(self._spans(work, to_do), self.scrap_m)]
                parts += [polygonal(part.difference(done)) for part in parts]
            shared = [work.points for work in kept if not work.layer]
            own, tidy = drivable_parts(own, self.motion), problem.coverage >= KEYS["coverage"].usual
            bare = polygonal(ground.difference(self.tool.swept([*shared, *(w.points for w in own)])), 1e-6)
            if not tidy and bare.area < allowed_m2 and len(problem.layers) == 1:
                own = drivable_parts(thinned(own, ground, allowed_m2, workspace.cost), self.motion)
            fill = fill_gaps(workspace, self.motion, bare, allowed_m2, parts, no_slivers=tidy)
            kept, self.fill = [*kept, *own, *fill], self.fill + fill
        passes = kept
        if robot.steers and not passes and not problem.resume:
            raise no_room
        return passes

    def _spans(self, work: Pass, shape: BaseGeometry) -> Spans:
        """Where the tool's middle is in a shape. Of a curve, the machine's own place has to do."""
        if not self.tool.offset_m or len(work.poses) > 2:
            return work.spans(shape)
        return Pass.through(np.array(work.line.offset_curve(-self.tool.offset_m).coords)).spans(shape)


def _tracks(passes: Sequence[Pass], step_m: float) -> np.ndarray:
    """Poses along the passes that curve, for a roadmap to build on."""
    curved = [work for work in passes if work.radius_m and len(work.poses) > 2]
    step_m = max(step_m, sum(work.length_m for work in curved) / _MOST_TRACKS)
    return np.vstack(
        [np.empty((0, 3)), *(work.poses_at(np.arange(0, work.length_m, step_m)) for work in curved)]
    )
