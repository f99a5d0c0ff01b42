"""Where a fixed-wing with no landing pattern ends its mission."""

import cmath
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely

from pipeline.io.missions.missions import Mission, Waypoint
from pipeline.io.missions.rounded import RoundedPlan

_LINED_UP_RAD = 0.5
"""It flies on along the runway only if its last chord arrives this near to that direction."""


def circling(mission: Mission, rounded: RoundedPlan, notes: list[str]) -> Mission:
    """The mission, changed to end at a point with room for a circle."""
    site, room_m = rounded.plan.site, mission.robot.turn_radius_m + rounded.plan.job.clearance
    endings = _endings(mission.waypoints, rounded)
    clear = next(
        (each for each in endings if not site.barred.dwithin(shapely.Point(each[-1].point), room_m)), None
    )
    mission = replace(mission, waypoints=clear or mission.waypoints)
    notes.append(
        f"{mission.robot.name!r} does not land: it ends circling at "
        f"{site.frame.describe(mission.waypoints[-1].point)}, {'clear' if clear else 'which is NOT clear'} "
        "of the obstacles. For a landing pattern, plan with --launch-heading or --wind-from."
    )
    return mission


def _endings(points: list[Waypoint], rounded: RoundedPlan) -> Iterator[list[Waypoint]]:
    """Over home; then on to the circle that it climbed in; then ever earlier on its way home."""
    yield points
    lap = [point.point for point in points[1:]]
    arriving, leaving = (complex(*b.point) - complex(*a.point) for a, b in (points[-2:], points[:2]))
    if points[0].height_m == 0 and lap[0] in lap[1:] and abs(cmath.phase(arriving / leaving)) < _LINED_UP_RAD:
        centre = np.array(
            shapely.minimum_bounding_circle(shapely.MultiPoint(lap[: lap.index(lap[0], 1)])).centroid.coords
        )
        position = tuple(rounded.coordinates.points(centre)[0].tolist())
        yield [*points, points[-1]._replace(point=tuple(centre[0].tolist()), position=position)]
    done = max((index + 1 for index, point in enumerate(points) if point.working), default=0)
    yield from (points[:last] for last in range(len(points) - 1, done, -1))
