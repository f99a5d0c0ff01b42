"""Move a robot with no start out of the others' way, once its work is done.

Such a robot stays where its route ends, so no wait can let another pass there later. Short ways on from that
point are tried, the shortest first, and the first that is clear and ends away from all other paths is added.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.check.separation import apart_m
from pipeline.geometry.scanlines import headings_of
from pipeline.geometry.tolerances import MARGIN_M
from pipeline.model.problem import Problem
from pipeline.planning.motion.dubins.steer import trace
from pipeline.planning.motion.links import pose
from pipeline.vehicle.polyline import Chain
from pipeline.vehicle.route import Leg, Route

_PARKING_SEPARATIONS = 1.05
"""A robot parks this many separations from the others' paths: a little more than one, for rounding."""
_SPOTS = np.outer(np.arange(0.25, 6, 0.25), np.exp(2j * np.pi * np.arange(24) / 24)).ravel()
"""Rings of spots round a point, nearest first, as complex numbers in units of the parking distance."""
_TURNS_RAD = np.radians(np.arange(0, 181, 30))
"""A machine that steers tries these turns to either side."""
_STRAIGHTS = np.arange(0.5, 6, 0.5)
"""After the turn it tries straights of these lengths, in units of the parking distance."""


def park_aside(routes: Sequence[Route], problem: Problem) -> list[Route]:
    """Return the routes, with a short last leg added to each that would stop by another's path."""
    distance_m = _PARKING_SEPARATIONS * apart_m(problem.fleet, problem.airspace.separation)
    paths = [[shapely.LineString(Chain(sortie).points) for sortie in route.sorties] for route in routes]
    parked = list(routes)
    for index, route in enumerate(routes):
        if not _may_park(route):
            continue
        other_paths = paths[:index] + paths[index + 1 :]
        others = shapely.multilinestrings([line for lines in other_paths for line in lines])
        way = _way_aside(route, others, distance_m, problem)
        if way is None:
            continue
        last_sortie = (*route.sorties[-1], Leg("transit", shapely.get_coordinates(way)))
        parked[index] = replace(route, sorties=(*route.sorties[:-1], last_sortie))
        paths[index].append(way)
    return parked


def _may_park(route: Route) -> bool:
    """Tell whether a route ends where its work does, with no home to go to, and in forward gear."""
    robot = route.robot
    goes_home = robot.start is not None or robot.endurance_s or robot.tank_l or robot.flies
    return not goes_home and not route.sorties[-1][-1].backwards


def _way_aside(
    route: Route, others: BaseGeometry, distance_m: float, problem: Problem
) -> shapely.LineString | None:
    """Return the shortest clear way to a spot away from the others, or None if none is needed or found."""
    last_leg = route.sorties[-1][-1]
    end = last_leg.points[-1]
    shapely.prepare(others)
    if not others.dwithin(shapely.Point(end), distance_m):
        return None
    if route.robot.steers:
        ways = _steered_ways(last_leg, route.robot.turn_radius_m, distance_m)
    else:
        ways = _straight_ways(end, distance_m)
    ways = ways[~shapely.dwithin(others, shapely.get_point(ways, -1), distance_m)]
    free = problem.space.site.free
    grazes = shapely.dwithin(free.boundary, ways, problem.space.clearance_m + MARGIN_M / 2)
    clear = ways[shapely.covers(free, ways) & ~grazes]
    return clear[0] if len(clear) else None


def _straight_ways(end: np.ndarray, distance_m: float) -> np.ndarray:
    """Return lines from a point to the spots round it, the shortest first."""
    spots = end + distance_m * np.column_stack([_SPOTS.real, _SPOTS.imag])
    return shapely.linestrings(np.stack([np.broadcast_to(end, spots.shape), spots], axis=1))


def _steered_ways(last_leg: Leg, radius_m: float, distance_m: float) -> np.ndarray:
    """Return ways on from a leg's end by a short straight, an arc and a straight, the shortest first."""
    heading_rad = headings_of(last_leg.points[-2:].reshape(1, 4))[0]
    start = pose(last_leg.points[-1], heading_rad)
    lines = []
    for side, turn_rad, straight_m in itertools.product((1.0, -1.0), _TURNS_RAD, distance_m * _STRAIGHTS):
        pieces = np.array([(0, radius_m / 4), (side, turn_rad), (0, straight_m)])
        lines.append(shapely.LineString(trace(start, pieces, radius_m)[:, :2]))
    ways = np.array(lines)
    return ways[np.argsort(shapely.length(ways), kind="stable")]
