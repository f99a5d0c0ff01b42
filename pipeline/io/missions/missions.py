"""Routes as lists of waypoints, one list a file: what all mission formats are written from."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np
import pyproj

from pipeline.base.errors import InexpressibleError
from pipeline.geometry.tolerances import ROUNDING_M
from pipeline.io.missions.rounded import RoundedPlan
from pipeline.settings.keys import MissionParams
from pipeline.vehicle.cost import CostModel
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Sortie
from pipeline.vehicle.waypoints import is_waypoint

_WGS84 = pyproj.Geod(ellps="WGS84")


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
    """False where it goes on from the file before."""
    sortie: int = 0
    """Its index in the route."""

    @property
    def lands(self) -> bool:
        """Of a fixed-wing: whether its path comes down to the ground."""
        return self.waypoints[-1].height_m == 0

    @property
    def label(self) -> str:
        return self.path.rpartition("/")[2]


def sortie_missions(rounded: RoundedPlan) -> Iterator[Mission]:
    """One mission for each sortie of each robot."""
    for index, (route, in_file) in enumerate(zip(rounded.plan.routes, rounded.in_files.routes, strict=True)):
        for number, (sortie, in_files) in enumerate(zip(route.sorties, in_file.sorties, strict=True), 1):
            own = rounded.labels.get(index)
            path = rounded.robot_file(
                index, own[number - 1] if own else numbered("sortie", number, len(route.sorties))
            )
            yield Mission(
                route.robot,
                path,
                _waypoints(sortie, in_files, route.robot),
                sortie[0].wait_s,
                sortie=number - 1,
            )


def numbered(word: str, number: int, count: int) -> str:
    """The bit of a file name that tells one of several apart, padded so that they sort."""
    return f"-{word}-{number:0{len(str(count))}d}" if count > 1 else ""


def _waypoints(sortie: Sortie, in_files: Sortie, robot: Robot) -> list[Waypoint]:
    waypoints: list[Waypoint] = []
    cost = CostModel(robot)
    for before, leg, in_file in zip([sortie[0], *sortie], sortie, in_files, strict=False):
        speed_m_s = cost.speed_m_s(leg)
        heights_m = leg.heights(robot).tolist()
        wait_s, last = cost.hold_s(before, leg) if waypoints else 0.0, len(leg.points) - 1
        rows = zip(leg.points.tolist(), in_file.points.tolist(), heights_m, strict=True)
        for index, (point, position, height_m) in compress(enumerate(rows), is_waypoint(leg, robot)):
            if waypoints and math.dist((*point, height_m), _in_space(waypoints[-1])) < ROUNDING_M:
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


def tool_of(robot: Robot, settings: MissionParams) -> str:
    """What is switched on for this robot's work legs."""
    if settings.tool == "camera" and robot.trigger_distance_m is None:
        raise InexpressibleError(f"{robot.name!r} has no trigger distance. Plan it with a camera")
    return settings.tool or (
        "camera" if robot.trigger_distance_m else "sprayer" if robot.rate_l_ha else "none"
    )


def divided(
    points: list[Waypoint], rounded: RoundedPlan, longest_m: float = math.inf, *, work_m: float = math.inf
) -> list[Waypoint]:
    """Each step in equal parts that are no longer than this, nor on work legs than `work_m`."""
    kept = points[:1]
    for a, b in pairwise(points):
        pieces = math.ceil(distance_m(a, b) / min(longest_m, work_m if a.working else math.inf))
        places = np.linspace(_in_space(a), _in_space(b), max(pieces, 1) + 1)[1:-1]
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
