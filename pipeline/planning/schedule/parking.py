"""A robot with no start stays where its work ends. Move it aside if that is by another robot's path."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from pipeline.geometry.tolerances import MARGIN_M
from pipeline.model.problem import Problem
from pipeline.planning.schedule.altitude import Altitudes
from pipeline.vehicle.polyline import Chain
from pipeline.vehicle.route import Leg, Route

ROOM = 1.05
"""Separations from the others' paths: a little more than one, for rounding."""
# Spots round a point, nearest first, in separations.
_SPOTS = np.outer(np.arange(0.25, 6, 0.25), np.exp(2j * np.pi * np.arange(24) / 24)).ravel()


def park_aside(routes: Sequence[Route], problem: Problem, separation_m: float) -> list[Route]:
    """End each such route with a short straight move, where the robot can turn on the spot and has room."""
    parked, distance_m, site = list(routes), ROOM * separation_m, problem.space.site
    paths = [shapely.LineString(Chain(list(route.legs())).points) for route in routes]
    for index, route in enumerate(routes):
        robot, last = route.robot, route.sorties[-1]
        if robot.start is not None or robot.endurance_s is not None or robot.steers:
            continue
        end, others = last[-1].points[-1], shapely.multilinestrings(paths[:index] + paths[index + 1 :])
        shapely.prepare(others)
        if not others.dwithin(shapely.Point(end), distance_m):
            continue
        spots = end + distance_m * np.column_stack([_SPOTS.real, _SPOTS.imag])
        spots = spots[~shapely.dwithin(others, shapely.points(spots), distance_m)]
        ways = shapely.linestrings(np.stack([np.broadcast_to(end, spots.shape), spots], axis=1))
        grazes = shapely.dwithin(site.free.boundary, ways, problem.space.clearance_m + MARGIN_M / 2)
        clear = np.flatnonzero(shapely.covers(site.free, ways) & ~grazes)
        if not len(clear):
            continue
        way = Leg("transit", np.array([end, spots[clear[0]]]))
        (way,) = Altitudes(robot, problem.followed, problem.airspace.terrain_tolerance).apply((way,))
        if way.heights_m is not None and last[-1].heights_m is not None:
            way = replace(way, heights_m=way.heights_m - way.heights_m[0] + last[-1].heights_m[-1])
        parked[index] = Route(robot, (*route.sorties[:-1], (*last, way)))
        paths[index] = shapely.LineString([*paths[index].coords, spots[clear[0]]])
    return parked
