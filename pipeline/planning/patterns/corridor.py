"""The `corridor` pattern: passes parallel to a centre line, through all of its bends."""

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
from pipeline.planning.patterns.passes import Pass, clip_passes

_SLACK_SHARE = 0.01
"""The share of a corridor's width that is kept as slack.

A centre line that was found from an outline is off by less, and a curve needs some room beside the limit.
"""
_LEAST_FIELD_SWATHS2 = 10
"""Ground beside the corridors gets lanes if it is larger than this many square swaths, and else gap fill."""


def corridor(workspace: Workspace, sweeps: Sequence[Sweep]) -> list[Pass]:
    """Return passes along every corridor, followed by lanes over any large ground beside them."""
    robot = workspace.robot
    passes = []
    strips = []
    for centre_line, width_m in workspace.space.corridors:
        for guide in _guide_lines(centre_line, width_m, workspace):
            passes += [Pass(poses, robot.turn_radius_m) for poses in follow_line(guide, workspace)]
        strips.append(centre_line.buffer(width_m / 2 + robot.swath_m / 2))

    in_corridors = shapely.union_all(strips)
    least_m2 = _LEAST_FIELD_SWATHS2 * robot.swath_m**2
    fields = [
        replace(sweep, shape=polygonal(sweep.shape.difference(in_corridors), least_m2)) for sweep in sweeps
    ]
    return clip_passes(passes, workspace.work_room) + lay_lanes(workspace, fields, workspace.work_room)


def _guide_lines(centre_line: BaseGeometry, width_m: float, workspace: Workspace) -> Iterator[np.ndarray]:
    """Yield the points of each line, parallel to the centre line, that a pass should follow."""
    for left_m in _guide_offsets_m(width_m, workspace):
        guide = centre_line
        if left_m:
            guide = centre_line.offset_curve(left_m, join_style="mitre", mitre_limit=2)
        for part in lines(shapely.line_merge(guide, directed=True)):
            yield shapely.get_coordinates(shapely.remove_repeated_points(part, MARGIN_M))


def _guide_offsets_m(width_m: float, workspace: Workspace) -> np.ndarray:
    """Return the distances from the centre line of the fewest evenly spread passes that cover the width."""
    robot = workspace.robot
    keep_off_m = workspace.space.clearance_m + MARGIN_M + drawing_margin_m(robot.turn_radius_m)
    keep_off_m += _SLACK_SHARE * width_m / 2
    outermost_m = max(width_m / 2 - max(robot.swath_m / 2, keep_off_m), 0.0)
    gaps = math.ceil(2 * outermost_m / robot.spacing_m - _SLACK_SHARE * width_m / robot.spacing_m)
    if gaps == 0:
        return np.zeros(1)
    return np.linspace(-outermost_m, outermost_m, gaps + 1)
