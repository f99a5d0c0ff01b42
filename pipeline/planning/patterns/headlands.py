"""Headland passes round the boundary and the obstacles, and lanes over the ground that they leave.

edge | pass 1 | pass 2 |            inner
     |   :    |   :  <-+--------------------------- a lane runs on into the headland, and turns there
         : guide rings, which a steered machine follows as closely as it can
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base.cores import in_parallel
from pipeline.geometry.shapes import is_ragged, offset, polygonal, polygons
from pipeline.model.free_space import FreeSpace
from pipeline.model.sweep import Sweep
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns.follow import follow_lane, follow_ring
from pipeline.planning.patterns.lanes import lay_lanes
from pipeline.planning.patterns.passes import INSET_M, Pass, turned_round
from pipeline.vehicle.robot import Robot

OVERLAP = 0.02
"""The share of a swath by which a pass overlaps the one before, so that smoothing leaves no slivers."""
_POLE_RADII = 1.5
"""Swerving round what is smaller than this is quicker than lapping it, unless laps were asked for."""


FIRST, LAST = -1, 1
"""The stages of laps."""


class Spaces(NamedTuple):
    """What laps are laid in. The first three have the poles filled in."""

    edged: BaseGeometry
    """The first pass follows its edge."""
    rail: BaseGeometry
    """Where the middle of a lap may lie."""
    wanted: BaseGeometry
    """The ground to cover."""
    poles: BaseGeometry
    """Obstacles too small for passes of their own."""

    @classmethod
    def of(cls, workspace: Workspace, *, round_the_boundary: bool) -> "Spaces":
        space, robot, room = workspace.space, workspace.robot, workspace.work_room
        swath_m, radius_m, wanted = robot.swath_m, robot.turn_radius_m, space.coverable(robot.footprint)
        if workspace.turns_outside and not round_the_boundary:
            # Only obstacles need a headland, so the edge to follow is theirs and a frame far from the area.
            frame = shapely.box(*space.reachable.buffer(4 * (radius_m + swath_m), 1).bounds)
            kept_off = offset(space.site.obstacles, max(space.clearance_m - swath_m / 2, 0))
            edged, rail = polygonal(frame.difference(kept_off)), workspace.turn_room
        else:
            edged, rail = lap_edge(space, robot), room
        pole_m = 1.001 * (swath_m if round_the_boundary else max(swath_m, _POLE_RADII * radius_m))
        # In the room, a pole has grown by the clearance and the margins.
        pole_m += 2 * space.clearance_m + 0.1 + radius_m / 100
        holes = [shapely.Polygon(ring) for part in polygons(room) for ring in part.interiors]
        poles = polygonal(
            shapely.union_all([h for h in holes if 2 * shapely.minimum_bounding_radius(h) <= pole_m])
        )
        # A curve needs a little play between its guide and the limit.
        rail = _filled(rail, poles).buffer(-0.002 - radius_m / 200, join_style="mitre", mitre_limit=2)
        return cls(_filled(edged, poles), rail, _filled(wanted, poles), poles)


def lap_edge(space: FreeSpace, robot: Robot) -> BaseGeometry:
    """With a clearance of more than half a swath, the first lap runs as near the edge as it may."""
    return space.coverable(robot.footprint) if space.clearance_m > robot.swath_m / 2 else space.reachable


def lap_spacing_m(robot: Robot) -> float:
    return robot.swath_m * (1 - max(OVERLAP, robot.overlap))


def lay_headlands(workspace: Workspace) -> tuple[list[Pass], Callable[[Sequence[Sweep]], list[Pass]]]:
    """The headland passes, if it has any, and how to lay lanes over the ground that they leave."""
    robot, room, radius_m = workspace.robot, workspace.work_room, workspace.robot.turn_radius_m
    if not (robot.steers or robot.headland_passes):
        return [], lambda sweeps: lay_lanes(workspace, sweeps, room)
    spaces = Spaces.of(workspace, round_the_boundary=bool(robot.headland_passes))
    headlands, inner = _headlands(workspace, spaces)
    # A machine that turns on the spot stops at a pole, and its link goes round.
    poles = spaces.poles if radius_m else shapely.Polygon()

    def lanes_within(sweeps: Sequence[Sweep]) -> list[Pass]:
        passes = []
        for lane in lay_lanes(workspace, sweeps, _filled(room, poles), inner):
            if shapely.dwithin(poles, lane.line, workspace.tool_margin_m + INSET_M):
                passes += [Pass(poses, radius_m) for poses in follow_lane(lane.points, poles, workspace)]
            else:
                passes.append(lane)
        return [part for work in passes for part in work.clipped(room)]

    return [part for work in headlands for part in work.clipped(room)], lanes_within


def _filled(shape: BaseGeometry, poles: BaseGeometry) -> BaseGeometry:
    return shape if poles.is_empty else polygonal(shape.union(poles))


def headland_count(workspace: Workspace) -> int:
    """Enough to turn in at a slanting edge: two radii, or one if it reverses or minds only obstacles."""
    robot = workspace.robot
    if robot.headland_passes is not None:
        return robot.headland_passes
    depth_m = robot.turn_radius_m * (1 if robot.reverse or workspace.turns_outside else 2) + robot.swath_m / 2
    return 1 + math.ceil((depth_m - robot.swath_m) / robot.spacing_m - 0.01)


def _headlands(workspace: Workspace, spaces: Spaces) -> tuple[list[Pass], BaseGeometry]:
    """The passes, outermost first, and the ground that they leave for lanes."""
    robot, (_, order, way) = workspace.robot, astuple(workspace.patterns)
    swath_m, spacing_m, stage = robot.swath_m, lap_spacing_m(robot), FIRST if order == "first" else LAST
    passes: list[Pass] = []
    left = inner = spaces.edged
    for number in range(headland_count(workspace)):
        # The rings on which the tool's edge meets the edge of the ground that is left.
        centres = left.buffer(-(spacing_m if number else swath_m) + swath_m / 2, quad_segs=4)
        if not (laid := laps_within(centres, spaces, workspace)):
            break
        swept = robot.footprint.centred.swept([work.points for work in laid])
        if order or way:
            laid = [turned_round(replace(each, stage=stage, rank=-stage * number), way) for each in laid]
        passes += laid
        left = polygonal(left.difference(swept), swath_m**2 / 4)
        inner = spaces.edged.buffer(-number * spacing_m - swath_m / 2)
    # What a pass leaves outside itself in a corner is no place for lanes.
    return passes, polygonal(left.intersection(inner).intersection(spaces.wanted))


def laps_within(centres: BaseGeometry, spaces: Spaces, workspace: Workspace) -> list[Pass]:
    """Passes along the edges of a shape, with the shape on their left."""
    swath_m, radius_m = workspace.robot.swath_m, workspace.robot.turn_radius_m
    guides = _guides(centres.simplify(OVERLAP * swath_m / 2), swath_m, radius_m, spaces.rail)
    rings = map(shapely.get_coordinates, guides[shapely.intersects(guides, spaces.wanted)])
    calls = [partial(follow_ring, ring, workspace) for ring in rings]
    laid = [
        Pass(poses, radius_m, closed=math.dist(poses[0, :2], poses[-1, :2]) < 1e-3)
        for parts in in_parallel(calls, worth_it=bool(radius_m) and is_ragged(centres))
        for poses in parts
    ]
    return [work for work in laid if work.length_m > swath_m]


def _guides(centre: BaseGeometry, swath_m: float, radius_m: float, rail: BaseGeometry) -> np.ndarray:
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
