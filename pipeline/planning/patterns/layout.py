"""All the work on a site for one kind of machine: headland passes, then lanes, then patches."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.shapes import offset, polygonal, polygons
from pipeline.model.free_space import Ground
from pipeline.model.zone import Zone
from pipeline.planning.motion.dubins.collision import build_fence
from pipeline.planning.motion.dubins.roadmap import Network, inner_space
from pipeline.planning.patterns.gap_fill.chords import lay_patches
from pipeline.planning.patterns.headlands import lay_headlands, passes_needed
from pipeline.planning.patterns.inner_lanes import lay_lanes
from pipeline.planning.patterns.passes import Stroke, drivable_parts, swept
from pipeline.vehicle.robot import Robot


def lay_work(
    ground: Ground, zones: Sequence[Zone], robot: Robot, network: Network, *, may_leave: bool, coverage: float
) -> list[Stroke]:
    """Every stroke, each of which can be entered and left. It also populates the network."""
    swath_m, radius_m = robot.swath_m, robot.turn_radius_m
    room = inner_space(ground.drivable, radius_m) if may_leave else network.space
    if room.is_empty:
        return []
    shapely.prepare(room)
    reach = ground.reach(swath_m)
    # With a clearance of more than half a swath, the first pass runs as near the edge as it may.
    edged, rail = reach if ground.clearance_m > swath_m / 2 else ground.workable, room
    if may_leave and not robot.headland_passes:
        # Only obstacles need a headland, so the edge to follow is theirs and a frame far from the area.
        frame = shapely.box(*ground.workable.buffer(4 * (radius_m + swath_m), 1).bounds)
        kept_off = offset(ground.site.obstacles, max(ground.clearance_m - swath_m / 2, 0))
        edged, rail = polygonal(frame.difference(kept_off)), network.space
    passes = passes_needed(robot, may_leave) if robot.headland_passes is None else robot.headland_passes
    # Swerving round what is smaller than a turn is quicker than lapping it, unless laps were asked for.
    pole_m = 1.001 * (swath_m if robot.headland_passes else max(swath_m, 1.5 * radius_m))
    poles = _small_holes(room, pole_m + 2 * ground.clearance_m + 0.1 + radius_m / 100)
    edged, rail, area, lane_room = (_filled(shape, poles) for shape in (edged, rail, reach, room))
    headlands, inner = lay_headlands(edged, rail, area, passes, network, swath_m)
    network.populate(_tracks(headlands, 2 * network.machine.scale_m))
    headlands = drivable_parts([part for stroke in headlands for part in stroke.clipped(room)], network)

    lanes = [
        part
        for zone in zones
        for lane in lay_lanes(zone, inner, lane_room, poles, network, swath_m)
        for part in lane.clipped(room)
    ]
    strokes = headlands + drivable_parts(lanes, network)

    fence = build_fence(room, radius_m, 0.0) if may_leave else network.fence
    missed = reach.difference(swept(strokes, swath_m))
    return strokes + lay_patches(missed, (1 - coverage) * reach.area, room, fence, network, swath_m)


def _small_holes(shape: BaseGeometry, size_m: float) -> BaseGeometry:
    holes = [shapely.Polygon(ring) for part in polygons(shape) for ring in part.interiors]
    small = [hole for hole in holes if 2 * shapely.minimum_bounding_radius(hole) <= size_m]
    return polygonal(shapely.union_all(small))


def _filled(shape: BaseGeometry, poles: BaseGeometry) -> BaseGeometry:
    return shape if poles.is_empty else polygonal(shape.union(poles))


def _tracks(headlands: Sequence[Stroke], step_m: float) -> np.ndarray:
    step_m = max(step_m, sum(stroke.length_m for stroke in headlands) / 2000)
    poses = [stroke.locate(at_m)[1] for stroke in headlands for at_m in np.arange(0, stroke.length_m, step_m)]
    return np.reshape(poses, (-1, 3))
