"""All the work on a site for one kind of machine: headland passes, then lanes, then patches."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely

from pipeline.fleet import Robot
from pipeline.ground import Ground
from pipeline.route.curves.fence import build_fence
from pipeline.route.curves.headlands import lay_headlands, passes_needed, without_poles
from pipeline.route.curves.lanes import lay_lanes
from pipeline.route.curves.network import Network, inner_space
from pipeline.route.curves.patches import lay_patches
from pipeline.route.curves.strokes import Stroke, drivable_parts, swept
from pipeline.shapes import polygonal
from pipeline.zones import Zone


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
    edged = ground.workable
    if may_leave and not robot.headland_passes:
        # Only obstacles need a headland, so the edge to follow is theirs and a frame far from the area.
        frame = shapely.box(*ground.workable.buffer(4 * (radius_m + swath_m), 1).bounds)
        edged = polygonal(frame.difference(ground.site.obstacles))
    passes = passes_needed(robot, may_leave) if robot.headland_passes is None else robot.headland_passes
    # Swerving round what is smaller than a turn is quicker than lapping it, unless laps were asked for.
    pole_m = 1.001 * (swath_m if robot.headland_passes else max(swath_m, 1.5 * radius_m))
    kept_off_m = pole_m + 2 * ground.clearance_m + 0.1 + radius_m / 100
    lane_room, poles = without_poles(room, kept_off_m)
    edged, area = without_poles(edged, pole_m)[0], without_poles(reach, kept_off_m)[0]
    headlands, inner = lay_headlands(edged, area, passes, network, swath_m)
    network.populate(_tracks(headlands, 2 * network.machine.scale_m))
    headlands = drivable_parts([part for stroke in headlands for part in stroke.within(room)], network)

    lanes = [
        part
        for zone in zones
        for lane in lay_lanes(zone, inner, lane_room, poles, network, swath_m)
        for part in lane.within(room)
    ]
    strokes = headlands + drivable_parts(lanes, network)

    fence = build_fence(room, radius_m, 0.0) if may_leave else network.fence
    missed = reach.difference(swept(strokes, swath_m * 1.0001))
    return strokes + lay_patches(missed, (1 - coverage) * reach.area, room, fence, network, swath_m)


def _tracks(headlands: Sequence[Stroke], step_m: float) -> np.ndarray:
    step_m = max(step_m, sum(stroke.length_m for stroke in headlands) / 2000)
    poses = [stroke.locate(at_m)[1] for stroke in headlands for at_m in np.arange(0, stroke.length_m, step_m)]
    return np.reshape(poses, (-1, 3))
