"""Passes beside a centre line, through all of its bends."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.shapes import lines, polygonal
from pipeline.geometry.tolerances import MARGIN_M
from pipeline.model.sweep import Sweep
from pipeline.planning.motion.dubins.collision import drawing_margin_m
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns.follow import follow_line
from pipeline.planning.patterns.lanes import lay_lanes
from pipeline.planning.patterns.passes import Pass

_PLAY = 0.01
"""Of the width: a centre line that was found is off by less, and a curve needs some play beside the limit."""
_FIELD_SWATHS2 = 10
"""Ground beside the corridors gets lanes if it is this large, and else gap fill."""


def corridor(workspace: Workspace, sweeps: Sequence[Sweep]) -> list[Pass]:
    robot, passes = workspace.robot, []
    for line, width_m in workspace.space.corridors:
        for guide in _guides(line, width_m, workspace):
            passes += [Pass(poses, robot.turn_radius_m) for poses in follow_line(guide, workspace)]
    strips = shapely.union_all(
        [line.buffer(width_m / 2 + robot.swath_m / 2) for line, width_m in workspace.space.corridors]
    )
    fields = [
        replace(each, shape=polygonal(each.shape.difference(strips), _FIELD_SWATHS2 * robot.swath_m**2))
        for each in sweeps
    ]
    passes = [part for work in passes for part in work.clipped(workspace.work_room)]
    return passes + lay_lanes(workspace, fields, workspace.work_room)


def _guides(line: BaseGeometry, width_m: float, workspace: Workspace) -> Iterator[np.ndarray]:
    """As few as cover the width, evenly spread."""
    robot = workspace.robot
    edge_m = (
        workspace.space.clearance_m + MARGIN_M + drawing_margin_m(robot.turn_radius_m) + _PLAY * width_m / 2
    )
    outer_m = max(width_m / 2 - max(robot.swath_m / 2, edge_m), 0.0)
    gaps = math.ceil(2 * outer_m / robot.spacing_m - _PLAY * width_m / robot.spacing_m)
    for aside_m in np.linspace(-outer_m, outer_m, gaps + 1) * bool(gaps):
        beside = line.offset_curve(aside_m, join_style="mitre", mitre_limit=2) if aside_m else line
        for part in lines(shapely.line_merge(beside, directed=True)):
            yield shapely.get_coordinates(shapely.remove_repeated_points(part, MARGIN_M))
