"""Promise 8: where and when two robots come close. Closest approaches are solved for, not stepped to."""

import math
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
_TERNARY_ROUNDS = 36
"""Rounds of a ternary search, which leave under a millionth of a move."""
CLOCK_SLACK_S = 0.05
"""Rounding the coordinates moves a robot's clock by less than this."""


def separation_faults(plan: Plan) -> Iterator[Fault]:
    """Find robots that come closer than the separation, and closer than the plan warned of."""
    if not (plan.job.separation or plan.kept_apart):
        return
    moving = [route for route in plan.routes if route.sorties]
    robots = {route.robot.name: route.robot for route in moving}
    encounters = find_encounters(
        moving, plan.site.cost, plan.elevation, plan.job.separation, circles=plan.checks_missions
    )
    for found in encounters:
        pair = [robots[name] for name in found.robots]
        wanted_m = apart_m(pair, plan.job.separation)
        least_m = min(
            [wanted_m, *(each.distance_m for each in plan.encounters if each.robots == found.robots)]
        )
        if plan.checks_missions:
            # No warning excuses a collision.
            least_m = max(least_m, min(wanted_m, touching_m(pair)))
        closing_m_s = sum(max(robot.speed_m_s, robot.transit_speed_m_s) for robot in pair)
        if found.distance_m < least_m - SLACK_M - CLOCK_SLACK_S * closing_m_s:
            one, other = found.robots
            message = (
                f"{one!r} and {other!r} are {found.distance_m:.1f} m apart after "
                f"{format_duration(found.time_s)}; the separation is {wanted_m:g} m."
            )
            yield Fault(8, message, shapely.Point(found.point), one)


def pad_faults(plan: Plan) -> Iterator[Fault]:
    """Find vehicles that would touch as they stand at their starts."""
    vehicles = [route.robot for route in plan.routes if route.robot.vehicle and route.robot.start]
    for one, other in combinations(vehicles, 2):
        assert one.start and other.start
        if math.dist(one.start, other.start) < touching_m([one, other]) - SLACK_M:
            message = f"{one.name!r} and {other.name!r} stand on one spot."
            yield Fault(8, message, shapely.Point(one.start), one.name)


def touching_m(robots: Sequence[Robot]) -> float:
    """Return the distance at which the two largest of these robots touch."""
    return sum(sorted(robot.body_m for robot in robots)[-2:])


def apart_m(robots: Sequence[Robot], separation_m: float | None) -> float:
    """Return the job's separation, or else what keeps the bodies of any two of these clear of each other."""
    least_m = LEAST_IN_AIR_M if any(robot.flies for robot in robots) else LEAST_ON_GROUND_M
    return separation_m or max(least_m, touching_m(robots))


def find_encounters(
    routes: Sequence[Route],
    cost: Surface | None,
    elevation: Surface | None,
    separation_m: float | None,
    *,
    circles: bool = True,
) -> tuple[Encounter, ...]:
    """Return an encounter, at its closest, for each spell that two robots spend too close, earliest first."""
    if len(routes) < 2:
        return ()
    depot_m = apart_m([route.robot for route in routes], separation_m)
    paths = trajectories(routes, cost, elevation, depot_m, circles=circles)
    lows = [path.places.min(axis=0) - path.circle_m.max() for path in paths]
    highs = [path.places.max(axis=0) + path.circle_m.max() for path in paths]
    found = []
    for a, b in combinations(range(len(routes)), 2):
        one = routes[a].robot
        other = routes[b].robot
        limit_m = apart_m([one, other], separation_m)
        boxes_are_near = (lows[a] - highs[b]).max() < limit_m and (lows[b] - highs[a]).max() < limit_m
        if boxes_are_near:
            found += [
                Encounter((one.name, other.name), time_s, point, distance_m)
                for time_s, point, distance_m in _closest(paths[a], paths[b], limit_m)
            ]
    return tuple(sorted(found, key=lambda encounter: encounter.time_s))


def _closest(
    one: Trajectory, other: Trajectory, limit_m: float
) -> list[tuple[float, tuple[float, float], float]]:
    """Return the time, the place and the distance of the closest approach in each spell under `limit_m`.

    The clock is cut wherever either robot changes its motion. Within each interval one robot then moves in a
    straight line as seen from the other, and the nearest point of that line is solved for. A circling
    aeroplane may be anywhere on its circle, so it counts as a disc. Neighbouring intervals that are too close
    make one spell.
    """
    times_s = np.union1d(one.times_s, other.times_s)
    apart = one.at(times_s) - other.at(times_s)
    drift = np.diff(apart, axis=0)
    drift_m2 = np.maximum((drift**2).sum(axis=1), 1e-12)
    fraction = np.clip(-(apart[:-1] * drift).sum(axis=1) / drift_m2, 0, 1)
    nearest_m = np.linalg.norm(apart[:-1] + fraction[:, None] * drift, axis=1)
    middles_s = (times_s[:-1] + times_s[1:]) / 2
    mine = np.maximum(np.searchsorted(one.times_s, middles_s) - 1, 0)
    theirs = np.maximum(np.searchsorted(other.times_s, middles_s) - 1, 0)
    circles_m = one.circle_m[mine] + other.circle_m[theirs]
    circling = circles_m > 0
    fraction[circling], nearest_m[circling] = _nearest_to_disc(
        apart[:-1][circling], drift[circling], circles_m[circling]
    )
    close = np.flatnonzero((nearest_m < limit_m - 1e-6) & one.counted[mine] & other.counted[theirs])
    if not len(close):
        return []
    parted = (np.diff(close) > 1) | (_to_disc_m(apart[close[1:]], circles_m[close[1:]]) >= limit_m)
    spells = np.split(close, np.flatnonzero(parted) + 1)
    worst = np.array([spell[nearest_m[spell].argmin()] for spell in spells])
    when_s = times_s[worst] + fraction[worst] * (times_s[worst + 1] - times_s[worst])
    where = (one.at(when_s) + other.at(when_s)) / 2
    return [
        (float(time_s), (float(x), float(y)), float(distance_m))
        for time_s, (x, y, _), distance_m in zip(when_s, where, nearest_m[worst], strict=True)
    ]


def _to_disc_m(apart: np.ndarray, radius_m: np.ndarray) -> np.ndarray:
    """Return the distances from (n, 3) points to level discs round the origin."""
    return np.hypot(np.maximum(np.hypot(*apart[:, :2].T) - radius_m, 0.0), apart[:, 2])


def _nearest_to_disc(
    apart: np.ndarray, drift: np.ndarray, radius_m: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return how far along each straight move it is nearest a disc, and how near.

    The distance to a disc is convex along a line, so a ternary search finds its least.
    """
    low = np.zeros(len(apart))
    high = np.ones(len(apart))
    if not len(apart):
        return low, np.zeros(0)
    for _ in range(_TERNARY_ROUNDS):
        early = (2 * low + high) / 3
        late = (low + 2 * high) / 3
        early_m = _to_disc_m(apart + early[:, None] * drift, radius_m)
        late_m = _to_disc_m(apart + late[:, None] * drift, radius_m)
        high = np.where(early_m <= late_m, late, high)
        low = np.where(early_m <= late_m, low, early)
    return low, _to_disc_m(apart + low[:, None] * drift, radius_m)
