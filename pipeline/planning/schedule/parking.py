"""Where a robot with no start ends its route, if the end of its work lies in another's way."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from pipeline.check.separation import apart_m
from pipeline.geometry.scanlines import headings_of
from pipeline.geometry.tolerances import MARGIN_M
from pipeline.model.problem import Problem
from pipeline.planning.motion.dubins.steer import trace
from pipeline.planning.motion.links import pose
from pipeline.vehicle.polyline import Chain
from pipeline.vehicle.route import Leg, Route

ROOM = 1.05
"""Separations from the others' paths: a little more than one, for rounding."""
# Spots round a point, nearest first, in separations.
_SPOTS = np.outer(np.arange(0.25, 6, 0.25), np.exp(2j * np.pi * np.arange(24) / 24)).ravel()
_TURNS_RAD, _STRAIGHTS = np.radians(np.arange(0, 181, 30)), np.arange(0.5, 6, 0.5)
"""The same for a machine that steers."""


def park_aside(routes: Sequence[Route], problem: Problem) -> list[Route]:
    """End each route that stops by another's path with a short move."""
    parked, site = list(routes), problem.space.site
    distance_m = ROOM * apart_m(problem.fleet, problem.airspace.separation)
    paths = [[shapely.LineString(Chain(sortie).points) for sortie in route.sorties] for route in routes]
    for index, route in enumerate(routes):
        robot, last = route.robot, route.sorties[-1]
        if robot.start is not None or robot.endurance_s or robot.tank_l or robot.flies or last[-1].backwards:
            continue
        end = last[-1].points[-1]
        others = shapely.multilinestrings(
            [*itertools.chain.from_iterable(paths[:index] + paths[index + 1 :])]
        )
        shapely.prepare(others)
        if not others.dwithin(shapely.Point(end), distance_m):
            continue
        ways = (
            _steered_ways(last[-1], robot.turn_radius_m, distance_m)
            if robot.steers
            else _straight_ways(end, distance_m)
        )
        ways = ways[~shapely.dwithin(others, shapely.get_point(ways, -1), distance_m)]
        grazes = shapely.dwithin(site.free.boundary, ways, problem.space.clearance_m + MARGIN_M / 2)
        clear = np.flatnonzero(shapely.covers(site.free, ways) & ~grazes)
        if not len(clear):
            continue
        way = Leg("transit", shapely.get_coordinates(ways[clear[0]]))
        parked[index] = replace(route, sorties=(*route.sorties[:-1], (*last, way)))
        paths[index].append(ways[clear[0]])
    return parked


def _straight_ways(end: np.ndarray, distance_m: float) -> np.ndarray:
    spots = end + distance_m * np.column_stack([_SPOTS.real, _SPOTS.imag])
    return shapely.linestrings(np.stack([np.broadcast_to(end, spots.shape), spots], axis=1))


def _steered_ways(last: Leg, radius_m: float, distance_m: float) -> np.ndarray:
    """On from a leg's end by a short straight, an arc and a straight. The shortest come first."""
    start = pose(last.points[-1], headings_of(last.points[-2:].reshape(1, 4))[0])
    words = itertools.product((1.0, -1.0), _TURNS_RAD, distance_m * _STRAIGHTS)
    pieces = (np.array([(0, radius_m / 4), (side, angle), (0, run_m)]) for side, angle, run_m in words)
    ways = np.array([shapely.LineString(trace(start, each, radius_m)[:, :2]) for each in pieces])
    return ways[np.argsort(shapely.length(ways), kind="stable")]
