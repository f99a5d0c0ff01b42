"""Promise 8: where and when two robots come close. Closest approaches are solved for, not stepped to."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import shapely

from pipeline.base.durations import format_duration
from pipeline.check.verdict import Fault
from pipeline.geometry.grid import Surface
from pipeline.geometry.tolerances import SLACK_M
from pipeline.model.plan import Encounter, Plan
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Route
from pipeline.vehicle.trajectory import Trajectory, trajectories

LEAST_ON_GROUND_M = 2.0
LEAST_IN_AIR_M = 6.0
"""Two multirotors' bodies, and how far each may stray."""
CLOCK_SLACK_S = 0.05
"""Rounding the coordinates moves a robot's clock by less than this."""


def separation_faults(plan: Plan) -> Iterator[Fault]:
    """Robots that come closer than the separation, and closer than the plan warned of."""
    if not (plan.job.separation or plan.kept_apart):
        return
    moving = [route for route in plan.routes if route.sorties]
    robots = {route.robot.name: route.robot for route in moving}
    speeds = {name: max(robot.speed_m_s, robot.transit_speed_m_s) for name, robot in robots.items()}
    for found in find_encounters(moving, plan.site.cost, plan.elevation, plan.job.separation):
        one, other = found.robots
        wanted_m = apart_m([robots[one], robots[other]], plan.job.separation)
        least_m = min([wanted_m, *(e.distance_m for e in plan.encounters if e.robots == found.robots)])
        if found.distance_m < least_m - SLACK_M - CLOCK_SLACK_S * (speeds[one] + speeds[other]):
            message = (
                f"{one!r} and {other!r} are {found.distance_m:.1f} m apart after "
                f"{format_duration(found.time_s)}; the separation is {wanted_m:g} m."
            )
            yield Fault(8, message, shapely.Point(found.point))


def apart_m(robots: Sequence[Robot], separation_m: float | None) -> float:
    """The job's separation, or else what keeps the bodies of any two of these clear of each other."""
    least_m = LEAST_IN_AIR_M if any(robot.flies for robot in robots) else LEAST_ON_GROUND_M
    return separation_m or max(least_m, sum(sorted(robot.body_m for robot in robots)[-2:]))


def find_encounters(
    routes: Sequence[Route], cost: Surface | None, elevation: Surface | None, separation_m: float | None
) -> tuple[Encounter, ...]:
    """One encounter, at its closest, for each spell that a pair spends too close. Earliest first."""
    if len(routes) < 2:
        return ()
    paths = trajectories(routes, cost, elevation, apart_m([route.robot for route in routes], separation_m))
    lows, highs = [m.places.min(axis=0) for m in paths], [m.places.max(axis=0) for m in paths]
    found = []
    for a, b in combinations(range(len(routes)), 2):
        one, other = routes[a].robot, routes[b].robot
        limit_m = apart_m([one, other], separation_m)
        if (lows[a] - highs[b]).max() < limit_m and (lows[b] - highs[a]).max() < limit_m:
            found += [
                Encounter((one.name, other.name), time_s, point, distance_m)
                for time_s, point, distance_m in _closest(paths[a], paths[b], limit_m)
            ]
    return tuple(sorted(found, key=lambda encounter: encounter.time_s))


def _closest(
    one: Trajectory, other: Trajectory, limit_m: float
) -> list[tuple[float, tuple[float, float], float]]:
    times_s = np.union1d(one.times_s, other.times_s)
    apart = one.at(times_s) - other.at(times_s)
    drift = np.diff(apart, axis=0)
    fraction = np.clip(-(apart[:-1] * drift).sum(axis=1) / np.maximum((drift**2).sum(axis=1), 1e-12), 0, 1)
    nearest_m = np.linalg.norm(apart[:-1] + fraction[:, None] * drift, axis=1)
    close = np.flatnonzero(nearest_m < limit_m - 1e-6)
    for path in (one, other):
        move = np.searchsorted(path.times_s, (times_s[close] + times_s[close + 1]) / 2) - 1
        close = close[path.counted[np.maximum(move, 0)]]
    if not len(close):
        return []
    parted = (np.diff(close) > 1) | (np.linalg.norm(apart[close[1:]], axis=1) >= limit_m)
    worst = np.array(
        [spell[nearest_m[spell].argmin()] for spell in np.split(close, np.flatnonzero(parted) + 1)]
    )
    when_s = times_s[worst] + fraction[worst] * (times_s[worst + 1] - times_s[worst])
    where = (one.at(when_s) + other.at(when_s)) / 2
    return [
        (float(time_s), (float(x), float(y)), float(distance_m))
        for time_s, (x, y, _), distance_m in zip(when_s, where, nearest_m[worst], strict=True)
    ]
