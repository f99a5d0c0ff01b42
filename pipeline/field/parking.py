"""A robot with no start stays where its work ends. Back it away if another stays or works there too."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np
import shapely

from pipeline.field.legs import Chain, distances_m
from pipeline.routes import Leg, Route

SEARCHED_SEPARATIONS = 40
ROOM = 1.05


def park_apart(routes: Sequence[Route], separation_m: float, in_the_way: Collection[str]) -> list[Route]:
    """End routes a separation apart, by retracing them: a robot's own path is known to be clear.

    The robots named `in_the_way` also back off the others' paths.
    """
    parked = list(routes)
    for index, route in enumerate(routes):
        robot = route.robot
        if robot.start is None and robot.endurance_s is None and not robot.turn_radius_m:
            others = parked[:index] + parked[index + 1 :]
            parked[index] = _parked(route, others, ROOM * separation_m, robot.name in in_the_way)
    return parked


def _parked(route: Route, others: Sequence[Route], distance_m: float, in_the_way: bool) -> Route:
    legs = route.sorties[-1]
    ends = shapely.multipoints([other.sorties[-1][-1].points[-1] for other in others])
    paths = shapely.MultiLineString([Chain(list(other.legs())).points for other in others])
    shapely.prepare(paths)
    end = shapely.Point(legs[-1].points[-1])
    if not (paths if in_the_way else ends).dwithin(end, distance_m):
        return route
    points = np.vstack([leg.points for leg in legs])[::-1]
    along_m = distances_m(points)
    back_m = np.arange(0, min(along_m[-1], SEARCHED_SEPARATIONS * distance_m), distance_m / 4)
    spots = shapely.line_interpolate_point(shapely.LineString(points), back_m)
    # Best is a spot that nobody passes at all.
    for avoided in (paths, ends) if ends.dwithin(end, distance_m) else (paths,):
        if (clear := ~shapely.dwithin(avoided, spots, distance_m)).any():
            stop_m = back_m[clear.argmax()]
            passed = (along_m < stop_m) & (np.diff(along_m, prepend=-1) > 0)
            heights_m = None
            if legs[-1].heights_m is not None:
                flown_m = np.concatenate([np.asarray(leg.heights_m) for leg in legs])[::-1]
                heights_m = np.append(flown_m[passed], np.interp(stop_m, along_m, flown_m))
            way = Leg("transit", np.vstack([points[passed], *spots[clear.argmax()].coords]), heights_m)
            return Route(route.robot, (*route.sorties[:-1], (*legs, way)))
    return route
