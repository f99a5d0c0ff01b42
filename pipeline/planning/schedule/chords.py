"""Choose the points of each curve that become waypoints.

Autopilots follow a few long steps better than many short ones, so a mission cuts each curve into chords.
A chord lies inside its curve, and so nearer whatever the curve goes round. Wherever that would take it into
the clearance, or too near the ground, the chord is halved until it is as safe as the curve.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely

from pipeline.model.problem import Problem
from pipeline.planning.schedule.altitude import Altitudes
from pipeline.vehicle.route import Leg, Sortie
from pipeline.vehicle.waypoints import is_waypoint

_HEIGHT_SAMPLES = 12
"""Along one chord. Chords are short, so this many lie a few metres apart."""
_HEIGHT_SPARE_M = 0.2
"""For a bump between two of those samples."""


def with_waypoints(sortie: Sortie, problem: Problem, altitudes: Altitudes) -> Sortie:
    """Return the sortie with the waypoints of each curved leg marked."""
    robot = altitudes.robot
    if not robot.chord_m:
        return sortie
    kept = {i: is_waypoint(leg, robot).copy() for i, leg in enumerate(sortie) if len(leg.points) > 2}
    chords = []
    for number, mask in kept.items():
        ends = np.flatnonzero(mask).tolist()
        chords += [(number, first, last) for first, last in pairwise(ends) if last > first + 1]
    while chords:
        unsafe = _leave_the_room(sortie, chords, problem) | _leave_the_heights(sortie, chords, altitudes)
        halves = []
        for (number, first, last), is_unsafe in zip(chords, unsafe, strict=True):
            if is_unsafe:
                middle = (first + last) // 2
                kept[number][middle] = True
                halves += [(number, first, middle), (number, middle, last)]
        chords = [(number, first, last) for number, first, last in halves if last > first + 1]
    return tuple(replace(leg, waypoints=kept[i]) if i in kept else leg for i, leg in enumerate(sortie))


def _leave_the_room(sortie: Sortie, chords: list[tuple[int, int, int]], problem: Problem) -> np.ndarray:
    """Tell which chords leave some room that their curves stay in."""
    straight = shapely.linestrings([sortie[number].points[[first, last]] for number, first, last in chords])
    works = np.array([sortie[number].kind == "work" for number, _, _ in chords])
    unsafe = np.zeros(len(chords), bool)
    doubtful = np.ones(len(chords), bool)
    for room, for_work_alone in problem.rooms():
        shapely.prepare(room)
        tested = doubtful & works if for_work_alone else doubtful.copy()
        doubtful[tested] = ~shapely.covers(room, straight[tested])
        for index in np.flatnonzero(tested & doubtful):
            number, first, last = chords[index]
            unsafe[index] = room.covers(shapely.LineString(sortie[number].points[first : last + 1]))
        doubtful &= ~unsafe
        if not doubtful.any():
            break
    return unsafe


def _leave_the_heights(
    sortie: Sortie, chords: list[tuple[int, int, int]], altitudes: Altitudes
) -> np.ndarray:
    """Tell which chords pass lower or higher above the terrain than both their curves and the job allow."""
    if altitudes.elevation is None or not altitudes.robot.flies:
        return np.zeros(len(chords), bool)
    ground = altitudes.elevation.interpolate
    base_m = ground(sortie[0].points[:1])[0]
    curves = [_in_space(sortie[number], altitudes)[first : last + 1] for number, first, last in chords]
    along_curves = np.vstack(curves)
    curve_m = along_curves[:, 2] + base_m - ground(along_curves)
    firsts = np.cumsum([0, *map(len, curves[:-1])])
    lowest_m = np.minimum(np.minimum.reduceat(curve_m, firsts), altitudes.floor_m + _HEIGHT_SPARE_M)
    highest_m = np.maximum(np.maximum.reduceat(curve_m, firsts), altitudes.ceiling_m - _HEIGHT_SPARE_M)

    tails, heads = (np.array([curve[end] for curve in curves]) for end in (0, -1))
    samples = np.linspace(tails, heads, _HEIGHT_SAMPLES)[1:-1].reshape(-1, 3)
    chord_m = (samples[:, 2] + base_m - ground(samples)).reshape(-1, len(chords))
    return (chord_m.min(axis=0) < lowest_m) | (chord_m.max(axis=0) > highest_m)


def _in_space(leg: Leg, altitudes: Altitudes) -> np.ndarray:
    return np.column_stack([leg.points, leg.heights(altitudes.robot)])
