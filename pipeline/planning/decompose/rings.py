"""Cells for laps: stretches of one lap each, so that borders between robots fall between laps."""

from itertools import count

import numpy as np
import shapely

from pipeline.geometry.shapes import edges, without_holes
from pipeline.model.free_space import FreeSpace
from pipeline.model.sweep import Sweep
from pipeline.planning.decompose.faces import Cuts
from pipeline.planning.patterns.headlands import OVERLAP, lap_edge, lap_spacing_m
from pipeline.vehicle.robot import Robot

_SLIVER_SWATHS = 0.15


def lap_numbers(space: FreeSpace, robot: Robot, points: np.ndarray) -> np.ndarray:
    depth_m = shapely.distance(without_holes(lap_edge(space, robot)).boundary, shapely.points(points))
    return np.maximum((depth_m - (robot.swath_m - lap_spacing_m(robot)) / 2) // lap_spacing_m(robot), 0)


def ring_cuts(space: FreeSpace, sweep: Sweep, robot: Robot, length_m: float) -> Cuts:
    """The lines between laps, and short cuts square across each lap."""
    spacing_m, outer, found = lap_spacing_m(robot), without_holes(sweep.shape), [np.empty((0, 4))]
    edged = without_holes(lap_edge(space, robot).intersection(sweep.shape))
    for number in count(1):
        depth_m = (robot.swath_m - spacing_m) / 2 + number * spacing_m
        inner = edged.buffer(-depth_m, quad_segs=2).simplify(OVERLAP * robot.swath_m)
        rings = shapely.get_rings(shapely.get_parts(inner))
        if not len(rings):
            break
        feet = np.concatenate(
            [
                shapely.line_interpolate_point(ring, np.arange(length_m / 2, ring.length, length_m))
                for ring in rings
            ]
        )
        across = shapely.get_coordinates(shapely.shortest_line(feet, outer.boundary)).reshape(-1, 4)
        # They overshoot a little, to be sure to cross both lines.
        found += [edges(inner), across + 1e-3 * (across - np.roll(across, 2, axis=1))]
        outer = inner
    return Cuts(np.vstack(found), _SLIVER_SWATHS * min(spacing_m, length_m))
