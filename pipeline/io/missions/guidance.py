"""A route as guidance lines for a tractor's terminal: one for each set of lanes, and each other pass.

The longest straight pass is taken first. The passes that are parallel to it, a whole number of spacings
away, are its set, and the terminal gets them all by repeating that one line. The same is then done with the
passes that are left.
"""

from typing import NamedTuple

import numpy as np
import shapely

from pipeline.base.notice import Notice
from pipeline.geometry.scanlines import headings_of, lengths, rotated
from pipeline.vehicle.route import Route

STRAIGHT_M = 0.005
"""A pass that bends by less than this is straight."""
_ON_LINE_M = 0.02
"""A pass this near to a repeat of a line lies on it."""
_LEAST_SPACING = 0.5
"""Lanes that are nearer than this share of the robot's own spacing belong to two sets."""


class GuidanceLine(NamedTuple):
    name: str
    points: np.ndarray
    """Where the tool's middle goes, in the site's metres. A straight line has two."""
    spacing_m: float | None = None
    """The distance at which the line repeats to both sides, if it does."""


def terminal_lines(route: Route, notes: list[Notice]) -> list[GuidanceLine]:
    """Return a route's `guidance_lines`, and add notes on what a terminal's files cannot hold."""
    lines = guidance_lines(route)
    if any(leg.wait_s for leg in route.legs()):
        text = "Guidance lines hold no waits, so the drivers must keep apart themselves."
        notes.append(Notice("waits-left-out", text))

    if any(line.spacing_m and route.robot.swath_m - line.spacing_m > STRAIGHT_M for line in lines):
        text = "Lanes lie nearer than the tool is wide, and many terminals repeat a line by the tool's width."
        remedy = (
            "Set the spacing in each line's name there, or plan with a line in the role ab_line for lanes "
            "exactly one swath apart."
        )
        notes.append(Notice("narrow-lanes", text, remedy))
    return lines


def guidance_lines(route: Route) -> list[GuidanceLine]:
    """Return the lines that give a route's work: the sets of lanes, the curves and the single passes."""
    robot = route.robot
    passes = np.array([shapely.LineString(leg.points) for leg in route.work()])
    if robot.tool_offset_m:
        passes = shapely.offset_curve(passes, -robot.tool_offset_m)
    simplified = [shapely.get_coordinates(each) for each in shapely.simplify(passes, STRAIGHT_M)]
    curves = [points for points in simplified if len(points) > 2]
    straights = np.reshape([points for points in simplified if len(points) == 2], (-1, 4))
    straights = straights[np.argsort(-lengths(straights), kind="stable")]

    lane_sets: list[GuidanceLine] = []
    singles = []
    while len(straights):
        members, spacing_m = _set_of_first(straights, robot.spacing_m)
        if spacing_m is None:
            singles += [each.reshape(2, 2) for each in straights[members]]
        else:
            name = f"Lanes {len(lane_sets) + 1}, {spacing_m:.3f} m"
            lane_sets.append(GuidanceLine(name, straights[0].reshape(2, 2), spacing_m))
        straights = straights[~members]
    return [
        *lane_sets,
        *(GuidanceLine(f"Curve {number}", points) for number, points in enumerate(curves, 1)),
        *(GuidanceLine(f"Pass {number}", points) for number, points in enumerate(singles, 1)),
    ]


def _set_of_first(straights: np.ndarray, widest_m: float) -> tuple[np.ndarray, float | None]:
    """Return a mask of the passes that lie on the first one or its repeats, and their spacing, if any."""
    ends_across_m = rotated(straights, headings_of(straights[:1])[0])[:, 1::2]
    beside_m = ends_across_m.mean(axis=1) - ends_across_m[0, 0]
    parallel = np.abs(np.diff(ends_across_m))[:, 0] < _ON_LINE_M
    spacing_m = _spacing_m(beside_m[parallel], widest_m)
    off_line_m = beside_m
    if spacing_m is not None:
        off_line_m = (beside_m + spacing_m / 2) % spacing_m - spacing_m / 2
    members = parallel & (np.abs(off_line_m) < _ON_LINE_M)
    members[0] = True
    return members, spacing_m


def _spacing_m(beside_m: np.ndarray, widest_m: float) -> float | None:
    """Return the spacing that most parallel passes share with the first, given how far beside it they lie."""
    apart_m = np.abs(beside_m)
    steps_m = apart_m[(apart_m > _LEAST_SPACING * widest_m) & (apart_m < widest_m + _ON_LINE_M)]
    if not len(steps_m):
        return None
    best: tuple[int, float] = (0, 0.0)
    for step_m in np.unique(steps_m.round(2)):
        spacing_m = float(steps_m[np.abs(steps_m - step_m).argmin()])
        count = 0
        for own_m in np.sort(apart_m[apart_m > step_m / 2]):
            lanes = round(own_m / spacing_m)
            if abs(own_m - lanes * spacing_m) < _ON_LINE_M:
                # Each lane farther out gives the spacing more exactly.
                spacing_m = float(own_m / lanes)
                count += 1
        best = max(best, (count, spacing_m))
    return best[1]
