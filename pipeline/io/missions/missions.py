"""What formats share as they spell a mission out: headings, and steps and files that must not be too long."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyproj

from pipeline.base.errors import InexpressibleError
from pipeline.geometry.tolerances import ROUNDING_M
from pipeline.io.missions.rounded import RoundedPlan, numbered
from pipeline.model.missions import Mission, Waypoint
from pipeline.vehicle.robot import Robot

_WGS84 = pyproj.Geod(ellps="WGS84")


def distance_m(a: Waypoint, b: Waypoint) -> float:
    return math.dist(a.in_space, b.in_space)


def headings_rad(mission: Mission, rounded: RoundedPlan) -> list[float]:
    """Where the machine faces on leaving each waypoint, anticlockwise from true east."""
    headings: list[float] = []
    for a, b in zip(mission.waypoints, mission.waypoints[1:], strict=False):
        heading = math.atan2(b.position[1] - a.position[1], b.position[0] - a.position[0])
        if not rounded.coordinates.local:
            heading = math.radians(90 - _WGS84.inv(*a.position, *b.position)[0])
        if math.dist(a.point, b.point) < ROUNDING_M and headings:
            headings.append(headings[-1])
        else:
            headings.append(math.remainder(heading + math.pi * a.backwards, math.tau))
    return [*headings, headings[-1] if headings else 0.0]


def split(
    mission: Mission,
    limit: int,
    notes: list[str],
    size: Callable[[Mission], int] = lambda m: len(m.waypoints),
) -> list[Mission]:
    """Cut a mission into parts of at most `limit` items. Each begins at the point where the last ended.

    No aircraft is to fly such parts: see `recut.py`.
    """
    points, first = mission.waypoints, 0
    parts: list[Mission] = []
    final = len(points) - 1

    def part(last: int) -> Mission:
        stop = points[last]._replace(working=False, wait_s=points[last].wait_s if last == final else 0.0)
        delay_s = 0.0 if first else mission.delay_s
        own = [*points[first:last], stop]
        return replace(mission, waypoints=own, delay_s=delay_s, begins=first == 0)

    while not parts or first < final:
        last = min(first + limit - 1, final)
        while last > first + 1 and (items := size(part(last))) > limit:
            last -= max((items - limit) * (last - first) // items, 1)
        if last < final:
            # A stop between lanes leaves no seam in the work.
            between = (i for i in range(last, (first + last) // 2, -1) if not points[i - 1].working)
            last = next(between, last)
        parts.append(part(last))
        first = last
    if len(parts) > 1:
        notes.append(
            f"Missions over {limit} items are split into parts. Load each where the one before it ends, "
            "never at the start. See max_waypoints in docs/formats.md."
        )
    return [replace(p, path=p.path + numbered("part", n, len(parts))) for n, p in enumerate(parts, 1)]


def camera_distance_m(robot: Robot) -> float:
    """Return the distance between the photos of a robot whose tool is its camera."""
    if robot.trigger_distance_m is None:
        raise InexpressibleError(
            f"{robot.name!r} has no trigger distance.", "Plan it with a `camera`.", robot=robot.name
        )
    return robot.trigger_distance_m


def divided(
    points: list[Waypoint], rounded: RoundedPlan, longest_m: float = math.inf, *, work_m: float = math.inf
) -> list[Waypoint]:
    """Each step in equal parts that are no longer than this, nor on work legs than `work_m`."""
    kept = points[:1]
    for a, b in pairwise(points):
        pieces = math.ceil(distance_m(a, b) / min(longest_m, work_m if a.working else math.inf))
        places = np.linspace(a.in_space, b.in_space, max(pieces, 1) + 1)[1:-1]
        positions = rounded.coordinates.points(places[:, :2]).tolist() if len(places) else []
        for (east, north, height_m), position in zip(places.tolist(), positions, strict=True):
            kept.append(
                a._replace(point=(east, north), position=tuple(position), height_m=height_m, wait_s=0.0)
            )
        kept.append(b)
    return kept


def note_delay(mission: Mission, notes: list[str]) -> None:
    """Pass on a wait before setting off, for formats that cannot hold it."""
    if mission.delay_s:
        notes.append(
            f"Hold {mission.label} back for {math.ceil(mission.delay_s)} s to keep the robots apart; "
            "its file cannot wait before setting off."
        )
