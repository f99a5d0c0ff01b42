"""Which points of a route become waypoints, and how many items they make in a file."""

import math
from typing import NamedTuple

import numpy as np

from pipeline.base.jit import kernel
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Leg, Sortie

_HEIGHT_M = 0.25
"""How far from its planned height a chord may run: within the part of a terrain tolerance that is spare."""
_STRAIGHT_M = 25.0
"""Steps this long keep their ends. They are straights, which are to be followed exactly."""
_HALVINGS = 6
_FIXED_ITEMS = 5
"""Home, take-off, the first speed, the gimbal and the landing."""


class FileLimit(NamedTuple):
    """What one mission file holds."""

    items: int
    commands: bool = False
    """Whether commands count as items, beside waypoints."""
    tool: bool = False
    """Whether some of those switch a tool."""
    step_m: float = math.inf
    """A longer step is divided."""
    work_step_m: float = math.inf
    """The same, on work legs."""


def is_waypoint(leg: Leg, robot: Robot) -> np.ndarray:
    """For each point of a leg, whether its mission has it. Curves become fewer, longer and even chords."""
    if leg.waypoints is not None and len(leg.waypoints) == len(leg.points):
        return leg.waypoints
    if not robot.chord_m or len(leg.points) < 3:
        return np.ones(len(leg.points), bool)
    return _thinned(np.column_stack([leg.points, leg.heights(robot)]), robot.chord_m)


def items_along(sortie: Sortie, robot: Robot, limit: FileLimit) -> np.ndarray:
    """How many items a file has taken by each point of a sortie."""
    added = [np.array([1 + _FIXED_ITEMS * limit.commands])]
    for before, leg, after in zip([sortie[0], *sortie], sortie, [*sortie[1:], None], strict=False):
        divided = np.hypot(*np.diff(leg.points, axis=0).T) // min(
            limit.step_m, limit.work_step_m if leg.kind == "work" else math.inf
        )
        added.append(is_waypoint(leg, robot)[1:] + divided.astype(int))
        added[-1][0] += before is not leg and before.heights(robot)[-1] != leg.heights(robot)[0]
        if limit.commands:
            transits = [each.kind == "transit" for each in (before, leg)]
            added[-1][0] += transits[0] != transits[1] and robot.transit_speed_m_s != robot.speed_m_s
            if limit.tool and leg.kind == "work":
                added[-1][0] += before is leg or before.kind != "work"
                added[-1][-1] += after is None or after.kind != "work"
    return np.cumsum(np.concatenate(added))


@kernel
def _fits(points: np.ndarray, first: int, last: int, sag_m: float) -> bool:
    east, north = points[last, 0] - points[first, 0], points[last, 1] - points[first, 1]
    squared_m2, rise_m = east * east + north * north + 1e-12, points[last, 2] - points[first, 2]
    for between in range(first + 1, last):
        x, y = points[between, 0] - points[first, 0], points[between, 1] - points[first, 1]
        share = min(max((x * east + y * north) / squared_m2, 0.0), 1.0)
        if math.hypot(x - share * east, y - share * north) > sag_m:
            return False
        if abs(points[between, 2] - points[first, 2] - share * rise_m) > _HEIGHT_M:
            return False
    return True


@kernel
def _farthest(points: np.ndarray, sag_m: float, kept: np.ndarray) -> int:
    """From each kept point, keep the farthest that a chord may go to. Returns how many are kept."""
    first, count = 0, 1
    for last in range(1, len(points) - 1):
        before_m = math.hypot(points[last, 0] - points[last - 1, 0], points[last, 1] - points[last - 1, 1])
        after_m = math.hypot(points[last + 1, 0] - points[last, 0], points[last + 1, 1] - points[last, 1])
        kept[last] = max(before_m, after_m) > _STRAIGHT_M or not _fits(points, first, last + 1, sag_m)
        if kept[last]:
            first, count = last, count + 1
    return count


@kernel
def _thinned(points: np.ndarray, sag_m: float) -> np.ndarray:
    """The fewest chords, and of those the most even: the sag is lowered for as long as no more are needed."""
    kept = np.ones(len(points), np.bool_)
    fewest, low_m = _farthest(points, sag_m, kept), 0.0
    for _ in range(_HALVINGS):
        middle_m = (low_m + sag_m) / 2
        if _farthest(points, middle_m, kept) > fewest:
            low_m = middle_m
        else:
            sag_m = middle_m
    _farthest(points, sag_m, kept)
    return kept
