"""Cells for the laps pattern. Each is a stretch of one lap, so borders between robots fall between laps."""

from itertools import count

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.shapes import edges, without_holes
from pipeline.model.free_space import FreeSpace
from pipeline.model.sweep import Sweep
from pipeline.planning.decompose.faces import Cuts
from pipeline.planning.patterns.headlands import OVERLAP, lap_edge, lap_spacing_m
from pipeline.vehicle.robot import Robot

_SLIVER_WIDTHS = 0.15
"""A sliver's area for each metre of outline, as a part of the cell's width or its length if that is less."""
_OVERSHOOT = 1e-3
"""A cut across a lap is lengthened by this part at each end, to be sure to cross the lines on both sides."""


def lap_numbers(space: FreeSpace, robot: Robot, points: np.ndarray) -> np.ndarray:
    """Return the number of the lap that covers each of (n, 2) points. The outermost lap is 0."""
    outer_edge = without_holes(lap_edge(space, robot)).boundary
    depth_m = shapely.distance(outer_edge, shapely.points(points))
    return np.maximum((depth_m - _half_overlap_m(robot)) // lap_spacing_m(robot), 0)


def ring_cuts(space: FreeSpace, sweep: Sweep, robot: Robot, length_m: float) -> Cuts:
    """Cut a sweep region along the lines between laps, and square across each lap every `length_m`."""
    spacing_m = lap_spacing_m(robot)
    lapped = without_holes(lap_edge(space, robot).intersection(sweep.shape))
    segments = [np.empty((0, 4))]
    # Working inwards, each lap is the ground between `outer` and `inner`.
    outer = without_holes(sweep.shape)
    for laps_done in count(1):
        depth_m = _half_overlap_m(robot) + laps_done * spacing_m
        inner = lapped.buffer(-depth_m, quad_segs=2).simplify(OVERLAP * robot.swath_m)
        if inner.is_empty:
            break
        segments.append(edges(inner))
        segments.append(_cuts_across(inner, outer, length_m))
        outer = inner
    return Cuts(np.vstack(segments), _SLIVER_WIDTHS * min(spacing_m, length_m))


def _half_overlap_m(robot: Robot) -> float:
    """Return half the width that two neighbouring laps both cover. The line between them runs down that."""
    return (robot.swath_m - lap_spacing_m(robot)) / 2


def _cuts_across(inner: BaseGeometry, outer: BaseGeometry, length_m: float) -> np.ndarray:
    """Return (n, 4) cuts from every `length_m` along the edge of `inner` to the nearest edge of `outer`."""
    starts = []
    for ring in shapely.get_rings(shapely.get_parts(inner)):
        along_m = np.arange(length_m / 2, ring.length, length_m)
        starts.append(shapely.line_interpolate_point(ring, along_m))
    lines = shapely.shortest_line(np.concatenate(starts), outer.boundary)
    cuts = shapely.get_coordinates(lines).reshape(-1, 4)
    other_ends = np.roll(cuts, 2, axis=1)
    return cuts + _OVERSHOOT * (cuts - other_ends)
