"""Choose the points of each curve that become waypoints.

Autopilots follow a few long steps better than many short ones, so a mission cuts each curve into chords.
A chord lies inside its curve, and so nearer whatever the curve goes round. Wherever that would take it into
the clearance, or too near the ground, the chord is halved until it is as safe as the curve.
"""

from dataclasses import replace
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np
import shapely

from pipeline.model.problem import Problem
from pipeline.planning.schedule.altitude import Altitudes
from pipeline.vehicle.route import Leg, Sortie
from pipeline.vehicle.waypoints import is_waypoint

_HEIGHT_SAMPLES = 12
"""A chord's height is tested at this many points. Chords are short, so these lie a few metres apart."""
_HEIGHT_SPARE_M = 0.2
"""This much height is kept in hand for a bump between two of those points."""


class _Chord(NamedTuple):
    """A straight step between two points of a sortie's leg, which skips the points between them."""

    leg: int
    first: int
    last: int

    @property
    def skips_points(self) -> bool:
        return self.last > self.first + 1


def with_waypoints(sortie: Sortie, problem: Problem, altitudes: Altitudes) -> Sortie:
    """Return the sortie with the waypoints of each curved leg marked."""
    robot = altitudes.robot
    if not robot.chord_m:
        return sortie
    kept = {i: is_waypoint(leg, robot).copy() for i, leg in enumerate(sortie) if len(leg.points) > 2}
    chords = []
    for leg, mask in kept.items():
        ends = np.flatnonzero(mask).tolist()
        chords += [_Chord(leg, first, last) for first, last in pairwise(ends) if last > first + 1]
    while chords:
        unsafe = _leave_the_room(sortie, chords, problem) | _leave_the_heights(sortie, chords, altitudes)
        halves = []
        for leg, first, last in compress(chords, unsafe):
            middle = (first + last) // 2
            kept[leg][middle] = True
            halves += [_Chord(leg, first, middle), _Chord(leg, middle, last)]
        chords = [half for half in halves if half.skips_points]
    return tuple(replace(leg, waypoints=kept[i]) if i in kept else leg for i, leg in enumerate(sortie))


def _leave_the_room(sortie: Sortie, chords: list[_Chord], problem: Problem) -> np.ndarray:
    """Tell which chords leave some room that their curves stay in.

    The rooms grow ever larger, so a chord is no longer in doubt once it is found to lie within one.
    """
    straight = shapely.linestrings([sortie[leg].points[[first, last]] for leg, first, last in chords])
    works = np.array([sortie[chord.leg].kind == "work" for chord in chords])
    unsafe = np.zeros(len(chords), bool)
    doubtful = np.ones(len(chords), bool)
    for room, for_work_alone in problem.rooms():
        shapely.prepare(room)
        tested = doubtful & works if for_work_alone else doubtful.copy()
        doubtful[tested] = ~shapely.covers(room, straight[tested])
        for index in np.flatnonzero(tested & doubtful):
            leg, first, last = chords[index]
            unsafe[index] = room.covers(shapely.LineString(sortie[leg].points[first : last + 1]))
        doubtful &= ~unsafe
        if not doubtful.any():
            break
    return unsafe


def _leave_the_heights(sortie: Sortie, chords: list[_Chord], altitudes: Altitudes) -> np.ndarray:
    """Tell which chords pass lower or higher above the terrain than both their curves and the job allow."""
    if altitudes.elevation is None or not altitudes.robot.flies:
        return np.zeros(len(chords), bool)
    ground = altitudes.elevation.interpolate
    base_m = ground(sortie[0].points[:1])[0]
    curves = [_in_space(sortie[leg], altitudes)[first : last + 1] for leg, first, last in chords]
    along_curves = np.vstack(curves)
    curve_m = along_curves[:, 2] + base_m - ground(along_curves)
    firsts = np.cumsum([0, *map(len, curves[:-1])])
    lowest_m = np.minimum(np.minimum.reduceat(curve_m, firsts), altitudes.floor_m + _HEIGHT_SPARE_M)
    highest_m = np.maximum(np.maximum.reduceat(curve_m, firsts), altitudes.ceiling_m - _HEIGHT_SPARE_M)

    tails = np.array([curve[0] for curve in curves])
    heads = np.array([curve[-1] for curve in curves])
    samples = np.linspace(tails, heads, _HEIGHT_SAMPLES)[1:-1].reshape(-1, 3)
    chord_m = (samples[:, 2] + base_m - ground(samples)).reshape(-1, len(chords))
    return (chord_m.min(axis=0) < lowest_m) | (chord_m.max(axis=0) > highest_m)


def _in_space(leg: Leg, altitudes: Altitudes) -> np.ndarray:
    """Return a leg's points as rows of east, north and up."""
    return np.column_stack([leg.points, leg.heights(altitudes.robot)])
