"""Routes as lists of waypoints, one list a file: what all mission formats are written from."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from pipeline.base.errors import InputError
from pipeline.io.missions.rounded import Written
from pipeline.settings.mission import MissionSettings
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Sortie

SAME_POINT_M = 0.002


class InexpressibleError(InputError):
    """A format has no way to say something that the plan needs."""


class Waypoint(NamedTuple):
    """A point, the wait there, and how the step that leaves it is driven."""

    point: tuple[float, float]
    """In the site's metres."""
    position: tuple[float, float]
    """In file coordinates."""
    height_m: float
    wait_s: float
    speed_m_s: float
    working: bool
    backwards: bool


@dataclass(frozen=True, eq=False)
class Mission:
    """A sortie, or the part of one that fits in a file."""

    robot: Robot
    path: str
    """Within the plan folder, without the ending."""
    waypoints: list[Waypoint]
    delay_s: float
    """The wait before it sets off."""
    begins: bool = True
    ends: bool = True
    """False where the sortie goes on in the next file."""

    @property
    def label(self) -> str:
        return self.path.rpartition("/")[2]


def sortie_missions(written: Written) -> Iterator[Mission]:
    """One mission for each sortie of each robot."""
    for index, (route, in_file) in enumerate(zip(written.plan.routes, written.routes, strict=True)):
        for number, (sortie, rounded) in enumerate(zip(route.sorties, in_file.sorties, strict=True), 1):
            path = written.robot_file(index, numbered("sortie", number, len(route.sorties)))
            yield Mission(route.robot, path, _waypoints(sortie, rounded, route.robot), sortie[0].wait_s)


def numbered(word: str, number: int, count: int) -> str:
    """The bit of a file name that tells one of several apart, padded so that they sort."""
    return f"-{word}-{number:0{len(str(count))}d}" if count > 1 else ""


def _waypoints(sortie: Sortie, rounded: Sortie, robot: Robot) -> list[Waypoint]:
    waypoints: list[Waypoint] = []
    for leg, in_file in zip(sortie, rounded, strict=True):
        speed_m_s = robot.transit_speed_m_s if leg.kind == "transit" else robot.speed_m_s
        heights_m = [robot.height_m] * len(leg.points) if leg.heights_m is None else leg.heights_m.tolist()
        wait_s, last = leg.wait_s if waypoints else 0.0, len(leg.points) - 1
        rows = zip(leg.points.tolist(), in_file.points.tolist(), heights_m, strict=True)
        for index, (point, position, height_m) in enumerate(rows):
            if waypoints and math.dist((*point, height_m), _in_space(waypoints[-1])) < SAME_POINT_M:
                wait_s += waypoints.pop().wait_s
            working = leg.kind == "work" and index < last
            waypoints.append(
                Waypoint(tuple(point), tuple(position), height_m, wait_s, speed_m_s, working, leg.backwards)
            )
            wait_s = 0.0
    return waypoints


def _in_space(waypoint: Waypoint) -> tuple[float, float, float]:
    return (*waypoint.point, waypoint.height_m)


def distance_m(a: Waypoint, b: Waypoint) -> float:
    return math.dist(_in_space(a), _in_space(b))


def headings_rad(mission: Mission, written: Written) -> list[float]:
    """Where the machine faces on leaving each waypoint, anticlockwise from true east."""
    headings: list[float] = []
    for a, b in zip(mission.waypoints, mission.waypoints[1:], strict=False):
        east, north = b.position[0] - a.position[0], b.position[1] - a.position[1]
        if not written.coordinates.local:
            # On the ellipsoid a degree of latitude is a little shorter than this cosine says.
            cosine = math.cos(math.radians(a.position[1]))
            east = math.remainder(east, 360) * cosine * (1 + 0.00674 * cosine**2)
        if math.dist(a.point, b.point) < SAME_POINT_M and headings:
            headings.append(headings[-1])
        else:
            headings.append(math.remainder(math.atan2(north, east) + math.pi * a.backwards, math.tau))
    return [*headings, headings[-1] if headings else 0.0]


def split(
    mission: Mission,
    limit: int,
    written: Written,
    size: Callable[[Mission], int] = lambda m: len(m.waypoints),
) -> list[Mission]:
    """Cut a mission into parts of at most `limit` items. Each begins at the point where the last ended."""
    points, first = mission.waypoints, 0
    parts: list[Mission] = []
    final = len(points) - 1

    def part(last: int) -> Mission:
        stop = points[last]._replace(working=False, wait_s=points[last].wait_s if last == final else 0.0)
        delay_s = 0.0 if first else mission.delay_s
        own = [*points[first:last], stop]
        return replace(mission, waypoints=own, delay_s=delay_s, begins=first == 0, ends=last == final)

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
        written.notes.append(
            f"Missions over {limit} items are split into parts. Load each where the one before it ends, "
            f"never at the start{'; an aircraft waits there in the air' * mission.robot.flies}. "
            "See max_waypoints in docs/formats.md."
        )
    return [replace(p, path=p.path + numbered("part", n, len(parts))) for n, p in enumerate(parts, 1)]


def tool_of(robot: Robot, settings: MissionSettings) -> str:
    """What is switched on for this robot's work legs."""
    if settings.tool == "camera" and robot.trigger_distance_m is None:
        raise InexpressibleError(f"{robot.name!r} has no trigger distance. Plan it with a camera")
    return settings.tool or ("none" if robot.trigger_distance_m is None else "camera")


def note_delay(mission: Mission, written: Written) -> None:
    """Pass on a wait before setting off, for formats that cannot hold it."""
    if mission.delay_s:
        written.notes.append(
            f"Hold {mission.label} back for {math.ceil(mission.delay_s)} s to keep the robots apart; "
            "its file cannot wait before setting off."
        )
