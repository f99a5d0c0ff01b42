"""Fit laps into a robot's tour, for `sequence.py`.

A whole lap ends where it begins, so it can go into any link of a tour, and be joined at any pose on it. It is
placed by cheapest insertion: many pairs of a link and a pose are estimated, and the best few are measured.
Link i of a tour leads to its pass i, and the last link leads to the route's end.

Laps whose order the job fixes are not inserted, but driven one after the other.
"""

import math

import numpy as np
import shapely

from pipeline.planning.motion.links import MotionPlanner, flipped
from pipeline.planning.patterns.passes import Pass, with_seam_gap

End = np.ndarray | None
"""The pose at which a route begins or ends. None leaves it free, to be wherever suits."""

NO_WAY_S = 1e7
"""The cost of a link that cannot be driven. The tour search needs it to be finite."""
_BESIDE_SWATHS = 1.5
"""Two laps that come this close to each other are neighbours."""
_DETOUR_FACTOR = 1.5
"""A link that is not measured is taken to be this many times the straight line, with a full circle."""

# These bound the time for one lap.
_MOST_STATIONS = 400
"""The most places round a lap at which it may be joined."""
_NEAR_STATIONS = 16
"""The number of those that are tried if only the way from the machine counts."""
_OUTLINE_POINTS = 16
"""The number of points round a lap by which its distance from a link is judged."""
_LINKS_TRIED = 4
_JOINS_LOOKED_AT = 40
"""The motion planner takes a quick look at the ways to this many poses, the nearest to a link's end."""
_INSERTIONS_MEASURED = 4

_FIRST, _MIDDLE, _LAST = range(3)
"""The order of a pass's `key_points`."""


def order_ranked_laps(laps: list[Pass], here: End, motion: MotionPlanner) -> list[Pass]:
    """Order laps that have ranks: always the nearest lap that has none of a lower rank left beside it."""
    lines = np.array([lap.line for lap in laps])
    ranks = np.array([lap.rank for lap in laps])
    beside_m = _BESIDE_SWATHS * motion.cost.robot.swath_m
    lap_index, neighbour = shapely.STRtree(lines).query(lines, "dwithin", beside_m)
    # Each lap in `later` must wait for the lap at the same place in `earlier`.
    must_wait = ranks[neighbour] < ranks[lap_index]
    later = lap_index[must_wait]
    earlier = neighbour[must_wait]

    tour: list[Pass] = []
    to_do = np.ones(len(laps), bool)
    while to_do.any():
        ready = np.setdiff1d(np.flatnonzero(to_do), later[to_do[earlier]])
        chosen = ready[0]
        if here is not None:
            entrances = [_entrances(laps[index]) for index in ready]
            chosen = ready[shapely.distance(entrances, shapely.Point(here[:2])).argmin()]
        to_do[chosen] = False
        tour += _driven_from(here, laps[chosen], motion)
        if tour:
            here = tour[-1].poses[-1]
    return tour


def _entrances(lap: Pass) -> shapely.Geometry:
    """Return the places at which a lap, or a part of one, may be begun."""
    if lap.closed:
        return lap.line
    return shapely.MultiPoint(lap.points[[0]] if lap.one_way else lap.points[[0, -1]])


def _driven_from(here: End, lap: Pass, motion: MotionPlanner) -> list[Pass]:
    """Return a tour of one lap, or one part of a lap, from a pose. It is empty if there is no way on."""
    if lap.closed:
        tour: list[Pass] = []
        insert_lap(tour, lap, here, None, motion)
        return tour
    directions = [lap] if lap.one_way or here is None else [lap, lap.reversed]
    starts = np.array([direction.poses[0] for direction in directions])
    return [directions[_estimates_s(here, starts, motion).argmin()]]


def insert_lap(tour: list[Pass], lap: Pass, begin: End, end: End, motion: MotionPlanner) -> None:
    """Insert a whole lap into `tour` where it adds least time. A lap that cannot be joined is left out."""
    stations_m = np.arange(
        0, lap.length_m, max(motion.cost.kinematics.scale_m / 2, lap.length_m / _MOST_STATIONS)
    )
    if not tour and end is None and begin is not None:
        # Only the stretch by the machine can be best.
        stations_m = _nearest_stations_m(lap, stations_m, begin)
    # The poses at which the lap may be joined: each station forwards, and then each one backwards.
    joins = lap.poses_at(stations_m)
    if not lap.one_way:
        joins = np.vstack([joins, flipped(joins)])

    estimated = []
    for link in _links_to_try(tour, lap, begin, end):
        tail, head = _link_ends(tour, link, begin, end)
        replaced_s = _link_s(tail, head, motion) if tour else 0.0
        detours_s = _estimates_s(tail, joins, motion)
        if head is not None:
            # The way from the lap to the head is the way from the head to the lap, played backwards.
            detours_s = detours_s + _estimates_s(flipped(head), flipped(joins), motion)
        for join, added_s in enumerate((detours_s - replaced_s).tolist()):
            estimated.append((added_s, replaced_s, link, join))

    measured = []
    for _, replaced_s, link, join in sorted(estimated):
        pose = joins[join]
        if motion.is_connected(pose) and motion.is_connected(flipped(pose)):
            tail, head = _link_ends(tour, link, begin, end)
            added_s = _link_s(tail, pose, motion) + _link_s(pose, head, motion) - replaced_s
            measured.append((added_s, link, join))
            if len(measured) == _INSERTIONS_MEASURED:
                break
    if not measured:
        return

    _, link, join = min(measured)
    at_m, _ = lap.locate(stations_m[join % len(stations_m)])
    driven = lap.between(at_m - lap.length_m, at_m) or lap
    if motion.cost.robot.tool_offset_m:
        driven = with_seam_gap(driven)
    is_backwards = join >= len(stations_m)
    tour.insert(link, driven.reversed if is_backwards else driven)


def _nearest_stations_m(lap: Pass, stations_m: np.ndarray, pose: np.ndarray) -> np.ndarray:
    """Return the few stations that lie closest, either way round the lap, to its point nearest a pose."""
    nearest_m = lap.line.project(shapely.Point(pose[:2]))
    half_lap_m = lap.length_m / 2
    apart_m = np.abs((stations_m - nearest_m + half_lap_m) % lap.length_m - half_lap_m)
    return stations_m[np.argsort(apart_m, kind="stable")[:_NEAR_STATIONS]]


def _links_to_try(tour: list[Pass], lap: Pass, begin: End, end: End) -> list[int]:
    """Return the links of a tour that a lap may go into.

    A lap follows the last of the work inside it. One with no work inside, as round an obstacle, is driven in
    passing, from one of the few links whose two ends are nearest to it.
    """
    key_points = np.reshape([work.key_points for work in tour], (-1, 3, 2))
    inside = np.flatnonzero(shapely.contains_xy(shapely.Polygon(lap.points), key_points[:, _MIDDLE]))
    if len(inside):
        return [int(inside[-1]) + 1]

    # An end that is free has no place, and counts as near.
    nowhere = np.full(2, np.nan)
    tails = np.vstack([nowhere if begin is None else begin[:2], key_points[:, _LAST]])
    heads = np.vstack([key_points[:, _FIRST], nowhere if end is None else end[:2]])
    outline = lap.poses_at(np.linspace(0, lap.length_m, _OUTLINE_POINTS, endpoint=False))[:, :2]
    link_ends = _as_complex(np.array([tails, heads]))
    to_lap_m = np.abs(link_ends[..., None] - _as_complex(outline)).min(axis=2)
    return np.argsort(np.nansum(to_lap_m, axis=0), kind="stable")[:_LINKS_TRIED].tolist()


def _as_complex(points: np.ndarray) -> np.ndarray:
    """Return points as x + iy, so that the distance between two is the size of their difference."""
    return points @ (1, 1j)


def _link_ends(tour: list[Pass], link: int, begin: End, end: End) -> tuple[End, End]:
    """Return the poses at which a link of the tour begins and ends."""
    tail = begin if link == 0 else tour[link - 1].poses[-1]
    head = end if link == len(tour) else tour[link].poses[0]
    return tail, head


def _link_s(tail: End, head: End, motion: MotionPlanner) -> float:
    """Return the exact time from one pose to another, which is none if either is free."""
    if tail is None or head is None:
        return 0.0
    return min(motion.measure(tail[None], head[None])[0], NO_WAY_S)


def _estimates_s(pose: End, joins: np.ndarray, motion: MotionPlanner) -> np.ndarray:
    """Estimate the time from a pose to each of the poses `joins`."""
    if pose is None:
        return np.zeros(len(joins))
    apart_m = np.hypot(*(joins[:, :2] - pose[:2]).T)
    if math.isnan(pose[2]):
        return motion.cost.guess_s(apart_m, 0.0)
    seconds = motion.cost.guess_s(_DETOUR_FACTOR * apart_m, math.tau)
    near = np.argsort(apart_m, kind="stable")[:_JOINS_LOOKED_AT]
    quick_s = motion.measure(np.tile(pose, (len(near), 1)), joins[near], quick=True)
    seconds[near] = np.minimum(seconds[near], quick_s)
    return seconds
