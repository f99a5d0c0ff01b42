"""Shrink the ground by the clearance, to find where a robot's centre may be.

The clearance holds everywhere but in a few `Narrowing`s, where a smaller figure holds. There are two kinds.
A gate or neck that the fleet has to pass is found once, by `gates.py`, and stored with the plan. The way out
of a start that the user put close to an edge is derived from that start, by `start_narrowings`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.shapes import offset, polygonal
from pipeline.geometry.tolerances import CRUMB_M2, MARGIN_M
from pipeline.settings.keys import Point

_START_ZONE_CLEARANCES = 4.0
"""The way out of a tight start has this many clearances to turn in, and to get clear of the edge."""
KEPT_SHARE = 0.6
"""Where the clearance does not fit, this share of the real distance is kept. The rest is room to turn in."""


class Narrowing(NamedTuple):
    """A zone in which paths keep less than the clearance."""

    zone: BaseGeometry
    kept_m: float
    place: Point
    """The point to show the user."""


def shrunk(ground: BaseGeometry, clearance_m: float) -> BaseGeometry:
    """Return the part of the ground that is farther than the clearance from all its edges."""
    inner = offset(ground, -clearance_m - MARGIN_M)
    if clearance_m:
        # A mitred offset can fold at short edges; the round one never does.
        inner = inner.intersection(ground.buffer(-clearance_m - MARGIN_M * 0.75))
    return polygonal(inner, CRUMB_M2)


def room_in(ground: BaseGeometry, clearance_m: float, narrowings: Sequence[Narrowing]) -> BaseGeometry:
    """Return the shrunk ground, together with the room that the narrowings add to it."""
    room = shrunk(ground, clearance_m)
    if not narrowings:
        return room
    added = [shrunk(ground, each.kept_m).intersection(each.zone) for each in narrowings]
    return polygonal(shapely.union_all([room, *added]))


def start_narrowings(blocked: BaseGeometry, clearance_m: float, starts: Sequence[Point]) -> list[Narrowing]:
    """Return a round zone for each start that lies within the clearance of the `blocked` ground."""
    if not clearance_m:
        return []
    found = []
    for start in dict.fromkeys(starts):
        point = shapely.Point(start)
        distance_m = blocked.distance(point)
        # The mitred corners of the clearance reach farther than the clearance itself, but never this far.
        if np.isnan(distance_m) or not 0 < distance_m < 2 * clearance_m + 1:
            continue
        zone = point.buffer(_START_ZONE_CLEARANCES * clearance_m + 1, quad_segs=4)
        room = shrunk(zone.difference(blocked), clearance_m)
        if not room.dwithin(point, MARGIN_M / 4):
            found.append(Narrowing(zone, KEPT_SHARE * distance_m, start))
    return found


def outside_of(ground: BaseGeometry) -> BaseGeometry:
    """Return a frame round the ground together with its holes: all that it has to keep clear of."""
    return ground.envelope.buffer(1.0).difference(ground)
