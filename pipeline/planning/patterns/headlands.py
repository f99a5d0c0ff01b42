"""Passes round the boundary and the obstacles, which work the ground that the lanes need for turning."""

from __future__ import annotations

import math

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.shapes import polygonal, polygons
from pipeline.planning.motion.dubins.roadmap import Network
from pipeline.planning.patterns.follow import follow_ring
from pipeline.planning.patterns.passes import Stroke, swept
from pipeline.vehicle.robot import Robot

OVERLAP = 0.02
"""The share of a swath by which a pass overlaps the one before, so that smoothing leaves no slivers."""


def passes_needed(robot: Robot, may_leave: bool = False) -> int:
    """Enough to turn in at a slanting edge: two radii, or one if it reverses or minds only obstacles."""
    if robot.turn_radius_m == 0:
        return 0
    depth_m = robot.turn_radius_m * (1 if robot.reverse or may_leave else 2) + robot.swath_m / 2
    return math.ceil(depth_m / robot.swath_m - 0.01)


def lay_headlands(
    ground: BaseGeometry,
    rail: BaseGeometry,
    area: BaseGeometry,
    passes: int,
    network: Network,
    swath_m: float,
) -> tuple[list[Stroke], BaseGeometry]:
    """Passes along the edge of `ground`, outermost first, and the part of `area` that they leave for lanes.

    `rail` is where the middle of a pass may lie.
    """
    radius_m = network.machine.radius_m
    strokes: list[Stroke] = []
    left, inner = ground, ground
    # A curve needs a little play between its guide and the limit.
    rail = rail.buffer(-0.002 - radius_m / 200, join_style="mitre", mitre_limit=2)
    for number in range(passes):
        inset_m = swath_m * (0.5 - OVERLAP * (number > 0))
        guides = _guides(left, inset_m, swath_m, radius_m, rail)
        laid = [
            Stroke(poses, radius_m, closed=math.dist(poses[0, :2], poses[-1, :2]) < 1e-3)
            for guide in guides
            if guide.intersects(area)
            for poses in follow_ring(shapely.get_coordinates(guide), network, swath_m)
        ]
        laid = [stroke for stroke in laid if stroke.length_m > swath_m]
        if not laid:
            break
        strokes += laid
        left = polygonal(left.difference(swept(laid, swath_m)), swath_m**2 / 4)
        inner = ground.buffer(-number * swath_m * (1 - OVERLAP) - swath_m / 2)
    # What a pass leaves outside itself in a corner is no place for lanes.
    return strokes, polygonal(left.intersection(inner).intersection(area))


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
