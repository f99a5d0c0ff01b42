"""Headland passes round the boundary and the obstacles, and lanes over the ground that they leave.

edge | pass 1 | pass 2 |            inner
     |   :    |   :  <-+--------------------------- a lane runs on into the headland, and turns there
         : guide rings, which a steered machine follows as closely as it can
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.shapes import offset, polygonal, polygons
from pipeline.model.sweep import Sweep
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns.follow import follow_lane, follow_ring
from pipeline.planning.patterns.lanes import lay_lanes
from pipeline.planning.patterns.passes import INSET_M, Pass

OVERLAP = 0.02
"""The share of a swath by which a pass overlaps the one before, so that smoothing leaves no slivers."""
_POLE_RADII = 1.5
"""Swerving round what is smaller than this is quicker than lapping it, unless laps were asked for."""


class _Spaces(NamedTuple):
    """What the pattern is laid in. The first three have the poles filled in."""

    edged: BaseGeometry
    """The first pass follows its edge."""
    rail: BaseGeometry
    """Where the middle of a headland pass may lie."""
    wanted: BaseGeometry
    """The ground to cover."""
    poles: BaseGeometry
    """Obstacles too small for passes of their own."""


def with_headlands(workspace: Workspace, sweeps: Sequence[Sweep]) -> list[Pass]:
    """The pattern of a machine that needs room to turn, or was asked for headland passes."""
    spaces, room, radius_m = _spaces(workspace), workspace.work_room, workspace.robot.turn_radius_m
    passes, inner = _headlands(workspace, spaces)
    # A machine that turns on the spot stops at a pole, and its link goes round.
    poles = spaces.poles if radius_m else shapely.Polygon()
    for lane in lay_lanes(workspace, sweeps, _filled(room, poles), inner):
        if shapely.dwithin(poles, lane.line, workspace.tool_margin_m + INSET_M):
            passes += [Pass(poses, radius_m) for poses in follow_lane(lane.points, poles, workspace)]
        else:
            passes.append(lane)
    return [part for work in passes for part in work.clipped(room)]


def _spaces(workspace: Workspace) -> _Spaces:
    space, robot, room = workspace.space, workspace.robot, workspace.work_room
    swath_m, radius_m, wanted = robot.swath_m, robot.turn_radius_m, space.coverable(robot.footprint)
    if workspace.turns_outside and not robot.headland_passes:
        # Only obstacles need a headland, so the edge to follow is theirs and a frame far from the area.
        frame = shapely.box(*space.reachable.buffer(4 * (radius_m + swath_m), 1).bounds)
        kept_off = offset(space.site.obstacles, max(space.clearance_m - swath_m / 2, 0))
        edged, rail = polygonal(frame.difference(kept_off)), workspace.turn_room
    else:
        # With a clearance of more than half a swath, the first pass runs as near the edge as it may.
        edged, rail = wanted if space.clearance_m > swath_m / 2 else space.reachable, room
    pole_m = 1.001 * (swath_m if robot.headland_passes else max(swath_m, _POLE_RADII * radius_m))
    # In the room, a pole has grown by the clearance and the margins.
    pole_m += 2 * space.clearance_m + 0.1 + radius_m / 100
    holes = [shapely.Polygon(ring) for part in polygons(room) for ring in part.interiors]
    poles = polygonal(
        shapely.union_all([h for h in holes if 2 * shapely.minimum_bounding_radius(h) <= pole_m])
    )
    return _Spaces(_filled(edged, poles), _filled(rail, poles), _filled(wanted, poles), poles)


def _filled(shape: BaseGeometry, poles: BaseGeometry) -> BaseGeometry:
    return shape if poles.is_empty else polygonal(shape.union(poles))


def _count(workspace: Workspace) -> int:
    """Enough to turn in at a slanting edge: two radii, or one if it reverses or minds only obstacles."""
    robot = workspace.robot
    if robot.headland_passes is not None:
        return robot.headland_passes
    depth_m = robot.turn_radius_m * (1 if robot.reverse or workspace.turns_outside else 2) + robot.swath_m / 2
    return 1 + math.ceil((depth_m - robot.swath_m) / robot.spacing_m - 0.01)


def _headlands(workspace: Workspace, spaces: _Spaces) -> tuple[list[Pass], BaseGeometry]:
    """The passes, outermost first, and the ground that they leave for lanes."""
    swath_m, radius_m = workspace.robot.swath_m, workspace.robot.turn_radius_m
    passes: list[Pass] = []
    left = inner = spaces.edged
    overlap = max(OVERLAP, workspace.robot.overlap)
    # A curve needs a little play between its guide and the limit.
    rail = spaces.rail.buffer(-0.002 - radius_m / 200, join_style="mitre", mitre_limit=2)
    for number in range(_count(workspace)):
        guides = _guides(left, swath_m * (0.5 - overlap * (number > 0)), swath_m, radius_m, rail)
        laid = [
            Pass(poses, radius_m, closed=math.dist(poses[0, :2], poses[-1, :2]) < 1e-3)
            for guide in guides[shapely.intersects(guides, spaces.wanted)]
            for poses in follow_ring(shapely.get_coordinates(guide), workspace)
        ]
        if not (laid := [work for work in laid if work.length_m > swath_m]):
            break
        passes += laid
        swept = workspace.robot.footprint.centred.swept([work.points for work in laid])
        left = polygonal(left.difference(swept), swath_m**2 / 4)
        inner = spaces.edged.buffer(-number * swath_m * (1 - overlap) - swath_m / 2)
    # What a pass leaves outside itself in a corner is no place for lanes.
    return passes, polygonal(left.intersection(inner).intersection(spaces.wanted))


def _guides(
    left: BaseGeometry, inset_m: float, swath_m: float, radius_m: float, rail: BaseGeometry
) -> np.ndarray:
    """The rings on which the tool's edge meets the edge of the ground that is left."""
    centre = left.buffer(-inset_m, quad_segs=4).simplify(OVERLAP * swath_m / 2)
    if not rail.covers(centre):
        centre = centre.intersection(rail)
    lap_m = 2.1 * math.pi * radius_m
    parts = polygons(centre)
    parts = parts[shapely.length(shapely.get_exterior_ring(parts)) > lap_m + 2 * swath_m]
    # An obstacle too small to hug gets the tightest lap that the machine can drive.
    hulls = [ring.convex_hull for part in parts for ring in part.interiors]
    laps = [hull.buffer((lap_m - hull.length) / (2 * math.pi), 4) for hull in hulls if hull.length < lap_m]
    centre = polygonal(parts).difference(shapely.union_all(laps)) if laps else polygonal(parts)
    return shapely.get_rings(shapely.orient_polygons(polygons(shapely.remove_repeated_points(centre))))
