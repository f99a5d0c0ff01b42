"""Passes for a tool that is off the machine's centre line.

Patterns draw where the tool's middle goes. The machine drives beside that, on a side that depends on its
direction, so each pass gets one direction for good.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from pipeline.geometry.scanlines import rotated
from pipeline.geometry.shapes import lines
from pipeline.model.sweep import Sweep
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns.passes import INSET_M, Pass
from pipeline.vehicle.cost import CostModel

_CLEARLY_LONGER = 1.3
"""A lane is driven against its turn in the back and forth only where that much more of it fits."""


def tool_workspace(workspace: Workspace) -> Workspace:
    """For laying the pattern: curves are wider by the offset, so that those beside them can be steered."""
    robot = workspace.robot
    if not (robot.tool_offset_m and robot.steers):
        return workspace
    wider = replace(robot, turn_radius_m=robot.turn_radius_m + abs(robot.tool_offset_m))
    return replace(workspace, cost=CostModel(wider))


def beside_the_tool(passes: Sequence[Pass], workspace: Workspace, sweeps: Sequence[Sweep] = ()) -> list[Pass]:
    """What the machine drives for the tool to follow these passes."""
    if not workspace.robot.tool_offset_m:
        return list(passes)
    found = []
    for work in passes:
        ways = [_driven(work, workspace), [] if work.one_way else _driven(work.reversed, workspace)]
        lengths_m = np.array([sum(part.length_m for part in parts) for parts in ways])
        if (lane := _lane_number(work, sweeps)) is not None:
            lengths_m[lane % 2] *= _CLEARLY_LONGER
        found += ways[int(lengths_m[1] > lengths_m[0] + INSET_M)]
    return found


def _lane_number(work: Pass, sweeps: Sequence[Sweep]) -> int | None:
    if work.layer == 2 and len(work.poses) == 2:  # Its sweeps are not kept, and lie a quarter turn round.
        return round(rotated(work.points[0], work.poses[0, 2])[1] / sweeps[0].spacing_m)
    own = [each for each in sweeps if len(work.poses) == 2 and each.angle_rad == work.poses[0, 2]]
    if not own:
        return None
    sweep = min(own, key=lambda each: each.shape.distance(work.line.centroid))
    return round((rotated(work.points[0], sweep.angle_rad)[1] - sweep.offset_m) / sweep.spacing_m)


def _driven(work: Pass, workspace: Workspace) -> list[Pass]:
    robot, left_m = workspace.robot, workspace.robot.tool_offset_m
    if robot.steers or len(work.poses) == 2:
        heading = work.poses[:, 2]
        poses = work.poses + left_m * np.column_stack([-np.sin(heading), np.cos(heading), 0 * heading])
        shifted = [replace(work, poses=poses, radius_m=work.radius_m + abs(left_m) * robot.steers)]
    else:
        curves = lines(shapely.offset_curve(work.line, left_m, join_style="mitre", mitre_limit=2))
        corners = [shapely.get_coordinates(each) for each in curves if each.length > INSET_M]
        shifted = [
            replace(
                work, poses=Pass.through(each).poses, closed=work.closed and math.dist(*each[[0, -1]]) < 1e-6
            )
            for each in corners
        ]
    return [replace(part, one_way=True) for each in shifted for part in each.clipped(workspace.work_room)]
