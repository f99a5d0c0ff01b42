"""Promises 3 to 5: where the legs may run."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.check.legs import LegTable
from pipeline.check.verdict import Fault
from pipeline.geometry.shapes import lines, polygons
from pipeline.geometry.tolerances import ROUNDING_M, SLACK_M
from pipeline.model.clearance import Narrowing, start_narrowings
from pipeline.model.free_space import FreeSpace
from pipeline.model.missions import circle_points
from pipeline.model.plan import Plan
from pipeline.model.site import Site
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Sortie, circle_radius_m

STRAY_SHARE = 0.01
_CIRCLE_RADII = 4.0
"""A final circle whose centre is within this many radii of home is in its pilot's sight."""


class Bounds:
    """The obstacles, fence and boundary of a site, each with the clearance to keep from it."""

    def __init__(self, site: Site, clearance_m: float) -> None:
        self._keep_m = max(clearance_m - SLACK_M, 0.0)
        self._obstacles = site.barred if self._keep_m else site.barred.buffer(-ROUNDING_M, quad_segs=1)
        self._outline = site.outline.buffer(0 if self._keep_m else ROUNDING_M, quad_segs=1)
        self._edge = self._outline.boundary
        shapely.prepare([self._obstacles, self._outline, self._edge])

    def hit(self, paths: np.ndarray) -> np.ndarray:
        """Tell which paths enter an obstacle or its clearance."""
        if self._keep_m and not self._obstacles.is_empty:
            return shapely.dwithin(self._obstacles, paths, self._keep_m)
        return shapely.intersects(self._obstacles, paths)

    def leave(self, paths: np.ndarray) -> np.ndarray:
        """Tell which paths leave the area or come within the clearance of its edge."""
        outside = ~shapely.covers(self._outline, paths)
        return outside | shapely.dwithin(self._edge, paths, self._keep_m) if self._keep_m else outside

    def where_hit(self, paths: np.ndarray) -> BaseGeometry:
        return _part_of(paths, shapely.intersection, self._obstacles.buffer(self._keep_m))

    def where_left(self, paths: np.ndarray) -> BaseGeometry:
        return _part_of(paths, shapely.difference, self._outline.buffer(-self._keep_m))


def _part_of(paths: np.ndarray, overlay: np.ufunc, shape: BaseGeometry) -> BaseGeometry:
    """The offending stretches, or the whole paths where they only graze."""
    found = lines(overlay(shapely.multilinestrings(paths), shape))
    return shapely.multilinestrings(found if len(found) else paths)


def _by_robot(plan: Plan, legs: LegTable, bad: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    for robot in np.unique(legs.robot[bad]):
        yield plan.routes[robot].robot.name, legs.lines[bad & (legs.robot == robot)]


def _too_near(
    plan: Plan,
    paths: np.ndarray,
    narrowings: Sequence[Narrowing],
    test: Callable[[Bounds, np.ndarray], np.ndarray],
) -> np.ndarray:
    """Tell which paths fail a test of `Bounds`: at what is kept within a narrowing, or the clearance elsewhere."""
    bounds = Bounds(plan.site, plan.request.clearance_m)
    fails = test(bounds, paths)
    if not narrowings or not fails.any():
        return fails
    rest = paths[fails]
    fails_within = np.zeros(len(rest), bool)
    for narrowing in sorted(narrowings, key=lambda each: each.kept_m):
        zone = narrowing.zone.buffer(SLACK_M)
        within = shapely.intersection(rest, zone)
        fails_within |= test(Bounds(plan.site, narrowing.kept_m), within) & ~shapely.is_empty(within)
        rest = shapely.difference(rest, zone)
    fails[fails] = fails_within | (test(bounds, rest) & ~shapely.is_empty(rest))
    return fails


def obstacle_faults(plan: Plan, legs: LegTable) -> Iterator[Fault]:
    """Promise 3: no leg, and no final circle, enters an obstacle or its clearance or crosses a fence."""
    clearance_m = plan.request.clearance_m
    hit = _too_near(plan, legs.lines, plan.narrowings, Bounds.hit)
    transit = hit & (legs.kind == "transit")
    if transit.any():
        # A start may lie within the clearance, and the ways from it and to it then keep less.
        starts = [robot.start for robot in plan.fleet if robot.start]
        ways_out = start_narrowings(plan.site.barred, clearance_m, starts)
        hit[transit] = _too_near(plan, legs.lines[transit], [*plan.narrowings, *ways_out], Bounds.hit)
    bounds = Bounds(plan.site, clearance_m)
    fence = "" if plan.site.fence.is_empty else ", or do not keep within the fence"
    for name, paths in _by_robot(plan, legs, hit):
        message = f"{len(paths)} leg(s) of {name!r} enter an obstacle or its clearance{fence}."
        yield Fault(3, message, bounds.where_hit(paths), name)
    for route in plan.routes if plan.checks_missions else ():
        for sortie in route.sorties:
            radius_m = circle_radius_m(route.robot, sortie)
            if not radius_m:
                continue
            circle = shapely.linestrings([circle_points(sortie[-1].points[-1], radius_m)])
            if bounds.hit(circle)[0]:
                message = f"The final circle of {route.robot.name!r} enters an obstacle or its clearance."
                yield Fault(3, message, bounds.where_hit(circle), route.robot.name)


def area_faults(plan: Plan, legs: LegTable, space: FreeSpace) -> Iterator[Fault]:
    """Promise 4: no leg leaves the area, but for transit that has cause to."""
    bounds = Bounds(plan.site, plan.request.clearance_m)
    bad = _too_near(plan, legs.lines, plan.narrowings, Bounds.leave)
    if plan.job.may_leave:
        bad &= legs.kind == "work"
    elif (transit := bad & (legs.kind == "transit")).any():
        # Before promise 8, ground machines too went straight between fields.
        straight = np.array([route.robot.flies or plan.promises < 8 for route in plan.routes])[legs.robot]
        tail, head = _journeys(legs, polygons(space.configuration_space))
        excused = straight & ((tail != head) | (tail < 0))
        excused |= np.minimum(*_journeys(legs, space.networks)) < 0
        # An aeroplane may need more room than the area has, to take off and to come home.
        is_aeroplane = np.array([not robot.can_stop for robot in plan.fleet])[legs.robot]
        excused |= is_aeroplane & legs.is_commute()
        if not plan.site.paths.is_empty:
            excused[transit] |= shapely.covers(space.roads.buffer(SLACK_M, quad_segs=1), legs.lines[transit])
        bad &= ~(transit & excused)
    for name, paths in _by_robot(plan, legs, bad):
        message = f"{len(paths)} leg(s) of {name!r} leave the area or the clearance inside its edge."
        yield Fault(4, message, bounds.where_left(paths), name)


def _journeys(legs: LegTable, pieces: np.ndarray) -> np.ndarray:
    """For each leg, the pieces in which the journey that it is part of begins and ends, or -1."""
    work = legs.kind == "work"
    begins = np.append(True, work[1:] | work[:-1] | (np.diff(legs.sortie) != 0))
    ends = shapely.get_point(legs.lines[begins], 0), shapely.get_point(legs.lines[np.roll(begins, -1)], -1)
    shapely.prepare(pieces)
    found = np.full((2, begins.sum()), -1)
    for row, points in zip(found, ends, strict=True):
        piece, journey = shapely.STRtree(points).query(pieces, predicate="dwithin", distance=ROUNDING_M)
        row[journey] = piece
    return found[:, np.cumsum(begins) - 1]


def off_map_m(plan: Plan, legs: LegTable, space: FreeSpace) -> tuple[float, ...]:
    mapped = space.mapped.buffer(SLACK_M, quad_segs=1)
    shapely.prepare(mapped)
    off = np.flatnonzero(legs.kind == "transit")
    off = off[~shapely.covers(mapped, legs.lines[off])]
    lengths_m = shapely.length(shapely.difference(legs.lines[off], mapped))
    return tuple(np.bincount(legs.robot[off], lengths_m, len(plan.routes)).astype(float).tolist())


def continuity_faults(plan: Plan) -> Iterator[Fault]:
    for route in plan.routes:
        robot = route.robot
        joints = [(a.points[-1], b.points[0]) for sortie in route.sorties for a, b in pairwise(sortie)]
        yield from _gap_faults(joints, f"The route of {robot.name!r} jumps")
        for move in route.moves if route.sorties else ():
            before, after = route.sorties[: move.before][-1:], route.sorties[move.before :][:1]
            tail = before[0][-1].points[-1] if before else None if plan.resumed else robot.start
            meetings = (tail, move.tail), (after[0][0].points[0] if after else robot.start, move.head)
            pairs = [(np.array(a), np.array(b)) for a, b in meetings if a is not None]
            yield from _gap_faults(pairs, f"A move of {robot.name!r} misses its route")
        for stay in route.stays():
            # Between two moves, a robot that swaps batteries does so at one place.
            away = route.move_before(stay.start) or route.move_before(stay.stop)
            sorties = route.sorties[stay.start : stay.stop]
            pairs = [(a[-1].points[-1], b[0].points[0]) for a, b in pairwise(sorties) if away]
            if robot.start is not None:
                # In a replan the first sortie begins where the robot stands.
                ends = [sorties[0][0].points[0]] * (not (plan.resumed or route.move_before(stay.start)))
                returning = [] if route.move_before(stay.stop) else [sorties[-1]]
                if not away:
                    ends += [sortie[0].points[0] for sortie in sorties[1:]]
                    returning += sorties[:-1]
                # An aeroplane's final circle may lie beside home, and its pilot lands it from there.
                ends += [each[-1].points[-1] for each in returning if not _circles_near_home(robot, each)]
                pairs += [(end, np.array(robot.start)) for end in ends]
            yield from _gap_faults(pairs, f"A sortie of {robot.name!r} misses its start")


def _circles_near_home(robot: Robot, sortie: Sortie) -> bool:
    radius_m = circle_radius_m(robot, sortie)
    return bool(radius_m) and math.dist(sortie[-1].points[-1], robot.start or ()) < _CIRCLE_RADII * radius_m


def _gap_faults(pairs: list[tuple[np.ndarray, np.ndarray]], what: str) -> Iterator[Fault]:
    if gaps := [pair for pair in pairs if math.dist(*pair) > SLACK_M]:
        widest_m = max(math.dist(*gap) for gap in gaps)
        yield Fault(5, f"{what} by up to {widest_m:,.2f} m.", shapely.MultiLineString(gaps))


def stray_faults(plan: Plan, legs: LegTable) -> Iterator[Fault]:
    for index, region in enumerate(plan.regions):
        work = legs.lines[(legs.robot == index) & (legs.kind == "work")]
        allowed_m = STRAY_SHARE * shapely.length(work).sum()
        own = shapely.make_valid(region.shape)
        shapely.prepare(own)
        work = work[~shapely.covers(own, work)]
        if shapely.length(work).sum() <= allowed_m:
            continue
        near = shapely.union(own, plan.done).buffer(region.robot.swath_m / 2 + SLACK_M, quad_segs=6)
        shapely.prepare(near)
        strays = lines(shapely.difference(work[~shapely.covers(near, work)], near))
        if (stray_m := shapely.length(strays).sum()) > allowed_m:
            message = f"{region.robot.name!r} works {stray_m:,.1f} m outside its region."
            yield Fault(5, message, shapely.multilinestrings(strays))
