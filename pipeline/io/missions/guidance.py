"""A route for a terminal: one repeating line for each set of lanes, and the other passes one by one."""

from typing import NamedTuple

import numpy as np
import shapely

from pipeline.geometry.scanlines import headings_of, lengths, rotated
from pipeline.vehicle.route import Route

STRAIGHT_M = 0.005
_ON_LINE_M = 0.02
_LEAST_SPACING = 0.5
"""Of the robot's own. Nearer lanes belong to two sets."""


class GuidanceLine(NamedTuple):
    name: str
    points: np.ndarray
    """Where the tool's middle goes, in the site's metres. A straight line has two."""
    spacing_m: float | None = None
    """If it repeats to both sides."""


def terminal_lines(route: Route, notes: list[str]) -> list[GuidanceLine]:
    """Its `guidance_lines`, with notes on what a terminal's files cannot hold."""
    lines = guidance_lines(route)
    if any(leg.wait_s for leg in route.legs()):
        notes.append("Guidance lines hold no waits, so the drivers must keep apart themselves.")
    if any(line.spacing_m and route.robot.swath_m - line.spacing_m > STRAIGHT_M for line in lines):
        notes.append(
            "Lanes lie nearer than the tool is wide, and many terminals repeat a line by the tool's width. "
            "Set the spacing in each line's name there, or plan with an ab_line for lanes exactly one swath "
            "apart."
        )
    return lines


def guidance_lines(route: Route) -> list[GuidanceLine]:
    robot, found = route.robot, list[GuidanceLine]()
    passes = np.array([shapely.LineString(leg.points) for leg in route.work()])
    if robot.tool_offset_m:
        passes = shapely.offset_curve(passes, -robot.tool_offset_m)
    points = [shapely.get_coordinates(each) for each in shapely.simplify(passes, STRAIGHT_M)]
    straights = np.reshape([each for each in points if len(each) == 2], (-1, 4))
    straights, singles = straights[np.argsort(-lengths(straights), kind="stable")], []
    while len(straights):
        v = rotated(straights, headings_of(straights[:1])[0])[:, 1::2]
        v, parallel = v.mean(axis=1) - v[0, 0], np.abs(np.diff(v))[:, 0] < _ON_LINE_M
        spacing_m = _spacing_m(v[parallel], robot.spacing_m)
        off_m = v if spacing_m is None else (v + spacing_m / 2) % spacing_m - spacing_m / 2
        members = parallel & (np.abs(off_m) < _ON_LINE_M)
        members[0] = True
        if spacing_m is None:
            singles += [each.reshape(2, 2) for each in straights[members]]
        else:
            found.append(
                GuidanceLine(
                    f"Lanes {len(found) + 1}, {spacing_m:.3f} m", straights[0].reshape(2, 2), spacing_m
                )
            )
        straights = straights[~members]
    curves = [each for each in points if len(each) > 2]
    found += [GuidanceLine(f"Curve {number}", each) for number, each in enumerate(curves, 1)]
    return found + [GuidanceLine(f"Pass {number}", each) for number, each in enumerate(singles, 1)]


def _spacing_m(v: np.ndarray, most_m: float) -> float | None:
    """Of parallel passes this far beside the first: the spacing that most of them share with it."""
    apart_m = np.abs(v)
    steps_m = apart_m[(apart_m > _LEAST_SPACING * most_m) & (apart_m < most_m + _ON_LINE_M)]
    if not len(steps_m):
        return None
    best: tuple[int, float] = (0, 0.0)
    for step_m in np.unique(steps_m.round(2)):
        # Each lane farther out gives the spacing more exactly.
        spacing_m, count = float(steps_m[np.abs(steps_m - step_m).argmin()]), 0
        for own_m in np.sort(apart_m[apart_m > step_m / 2]):
            if abs(own_m - (lanes := round(own_m / spacing_m)) * spacing_m) < _ON_LINE_M:
                spacing_m, count = float(own_m / lanes), count + 1
        best = max(best, (count, spacing_m))
    return best[1]
