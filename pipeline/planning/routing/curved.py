"""The router for machines that cannot turn on the spot."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from pipeline.base.errors import ImpossibleJobError
from pipeline.geometry.shapes import polygonal, polygons
from pipeline.model.free_space import Ground
from pipeline.model.zone import Zone
from pipeline.planning.motion.dubins.collision import ARC_STEP_RAD
from pipeline.planning.motion.dubins.curves import Machine
from pipeline.planning.motion.dubins.roadmap import Link, Network, inner_space
from pipeline.planning.motion.dubins.steer import trace
from pipeline.planning.patterns.layout import lay_work
from pipeline.planning.patterns.passes import Stroke, drivable_parts
from pipeline.planning.routing.ordering import order_strokes
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Leg, LegKind, Route


class CurvedRouter:
    """Lays out a site's work for one kind of machine, and routes any part of it.

    Parameters
    ----------
    ground
        The surveyed site.
    zones
        The lane patterns; they tile ``ground.workable``.
    robot
        Gives the swath, turning radius, reverse gear and headland passes.
    may_leave
        Turn outside the area, never over an obstacle. The boundary then needs no headland.
    coverage
        Corners and other scraps get strokes of their own until this share is covered, where they can.
    seed
        For the order of the strokes.

    Raises
    ------
    ImpossibleJobError
        If the machine has no room to turn round anywhere.
    """

    def __init__(
        self,
        ground: Ground,
        zones: Sequence[Zone],
        robot: Robot,
        *,
        may_leave: bool = False,
        coverage: float = 0.995,
        seed: int = 0,
    ) -> None:
        self._ground, self._may_leave, self._seed = ground, may_leave, seed
        # The kernels are compiled for floats.
        robot = replace(robot, swath_m=float(robot.swath_m), turn_radius_m=float(robot.turn_radius_m))
        self._swath_m, self._radius_m = robot.swath_m, robot.turn_radius_m
        scale_m = max(self._radius_m, self._swath_m / 2)
        turning_m = robot.turn_time_s * robot.speed_m_s / math.pi
        self._machine = Machine(
            self._radius_m,
            bool(robot.reverse and self._radius_m),
            turning_m,
            1.5 * scale_m,
            scale_m,
        )
        # An implement should stay off the edge; what an aircraft sees or sprays may spill over it.
        self._berth_m = max((0.1 if robot.flies else 0.45) * self._swath_m - ground.clearance_m, 0.0)
        self._fields = polygons(ground.drivable)
        shapely.prepare(self._fields)
        self._outside: Network | None = None
        space = self._surroundings(np.empty((0, 2))) if may_leave else self._inside()
        self._strokes: list[Stroke] = []
        if not space.is_empty:
            self._network = Network(space, self._machine, self._berth_m)
            self._strokes = lay_work(
                ground, zones, robot, self._network, may_leave=may_leave, coverage=coverage
            )
        if not self._strokes:
            raise ImpossibleJobError(
                f"With a turning radius of {self._radius_m:g} m, {robot.name!r} has no room to turn "
                "round here. Lower the turn_radius, let it reverse, or allow turns outside with --may-leave."
            )
        if may_leave:
            self._outside = self._network

    def route(
        self,
        region_shape: BaseGeometry,
        robot: Robot,
        todo: BaseGeometry | None = None,
        *,
        begin: tuple[float, float] | None = None,
        heading_rad: float | None = None,
    ) -> Route:
        """One sortie over the work in a region, or over that part of it which overlaps `todo`.

        It runs from the robot's start and back if there is one. In a replan it runs from `begin` instead,
        facing `heading_rad` if that is known. A robot with no work and nowhere to go gets no sortie.
        """
        home = None if robot.start is None else _pose(robot.start, None)
        here = home if begin is None else self._standing(begin, heading_rad)
        strokes = self._work_in(region_shape, todo)
        tour = order_strokes(strokes, here, home, self._network, self._connect, self._swath_m, self._seed)
        legs: list[Leg] = []
        for stroke in tour:
            way = () if here is None else self._way(here, stroke.poses[0], None if legs else "transit")
            if way is not None:
                legs += [*way, Leg("work", stroke.poses[:, :2].copy())]
                here = stroke.poses[-1]
        way = () if here is None or home is None else self._way(here, home, "transit")
        if way is None or (tour and not legs):
            raise ImpossibleJobError(
                f"With a turning radius of {self._radius_m:g} m, {robot.name!r} cannot drive between "
                "its start and its work. Move the start to more open ground, or lower the turn_radius."
            )
        legs += way
        return Route(robot, (_joined(legs),) if legs else ())

    def link(
        self, point_a: ArrayLike, heading_a: float | None, point_b: ArrayLike, heading_b: float | None
    ) -> tuple[Leg, ...] | None:
        """Transit legs from one pose to another, or None if there is no way.

        Headings are radians anticlockwise from east, and None is any.
        """
        return self._way(_pose(point_a, heading_a), _pose(point_b, heading_b), "transit")

    def _standing(self, point: tuple[float, float], heading_rad: float | None) -> np.ndarray:
        """A heading read off a chord is up to half a step from the curve's, which matters in a tight turn."""
        if heading_rad is None:
            return _pose(point, None)
        poses = [_pose(point, heading_rad + share * ARC_STEP_RAD) for share in (0, 0.25, -0.25, 0.5, -0.5)]
        return next((pose for pose in poses if self._network.escapes(pose)), poses[0])

    def _work_in(self, region: BaseGeometry, todo: BaseGeometry | None) -> list[Stroke]:
        strokes = self._strokes
        # A lane that only borders on the ground to do has been done.
        for shape in (region, *(() if todo is None else (todo.buffer(0.47 * self._swath_m),))):
            shapely.prepare(shape)
            strokes = [part for stroke in strokes for part in stroke.within(shape, self._swath_m)]
        return drivable_parts(strokes, self._network)

    def _inside(self) -> BaseGeometry:
        """Of a field that the margin cuts in two, the larger part: the way between them would leave it."""
        parts = [polygons(inner_space(field, self._radius_m)) for field in self._fields]
        return polygonal(
            [each[shapely.area(each).argmax()] for each in parts if len(each)] or shapely.Polygon()
        )

    def _surroundings(self, points: np.ndarray) -> BaseGeometry:
        """The open space, as far out as the area, the starts, these points and the obstacles make useful."""
        ground = self._ground
        near = ground.site.obstacles.intersection(ground.open_space.envelope)
        corners = np.vstack([shapely.get_coordinates([ground.drivable, near]), *ground.starts, points])
        pad_m = 6 * self._machine.scale_m + 3 * self._swath_m + ground.clearance_m
        frame = shapely.box(*(corners.min(axis=0) - pad_m), *(corners.max(axis=0) + pad_m))
        return inner_space(ground.open_space.intersection(frame), self._radius_m)

    def _network_for(self, points: np.ndarray) -> Network:
        if not self._may_leave and shapely.intersects_xy(self._fields[:, None], *points.T).all(axis=1).any():
            return self._network
        if self._outside is None or not shapely.contains_xy(self._outside.space.envelope, *points.T).all():
            self._outside = Network(self._surroundings(points), self._machine, self._berth_m)
            self._outside.populate(np.empty((0, 3)))
        return self._outside

    def _connect(self, a: np.ndarray, b: np.ndarray) -> Link | None:
        network = self._network_for(np.array([a[:2], b[:2]]))
        first, last = network.nudged(a), network.nudged(b)
        return None if first is None or last is None else network.link(first, last)

    def _way(self, a: np.ndarray, b: np.ndarray, kind: LegKind | None) -> tuple[Leg, ...] | None:
        """A leg for each gear of the link. With no kind, it is a turn if short and within the area."""
        if math.dist(a[:2], b[:2]) < 1e-6 and math.isnan(a[2] + b[2]):
            return ()
        link = self._connect(a, b)
        if link is None:
            return None
        pieces = link.pieces[link.pieces[:, 1] != 0]
        pose, runs = link.start, []
        for run in np.split(pieces, np.flatnonzero(np.diff(pieces[:, 1] < 0)) + 1):
            poses = trace(pose, run, self._radius_m)
            if math.dist(pose[:2], poses[1, :2]) > 1e-4:
                runs.append((poses[:, :2].copy(), bool(run[0, 1] < 0)))
            pose = poses[-1]
        if not runs:
            return ()
        runs[0][0][0], runs[-1][0][-1] = a[:2], b[:2]
        if kind is None:
            line = shapely.LineString(np.vstack([points for points, _ in runs]))
            short = line.length < 12 * self._radius_m + 4 * self._swath_m
            kind = "turn" if short and shapely.covers(self._fields, line).any() else "transit"
        return tuple(Leg(kind, points, backwards=backwards) for points, backwards in runs)


def _pose(point: ArrayLike, heading_rad: float | None) -> np.ndarray:
    return np.append(np.asarray(point, float), math.nan if heading_rad is None else heading_rad)


def _joined(legs: list[Leg]) -> tuple[Leg, ...]:
    """Legs that begin exactly where the one before ends: strokes that abut have no link between them."""
    for index in range(1, len(legs)):
        legs[index] = replace(
            legs[index], points=np.vstack([legs[index - 1].points[-1], legs[index].points[1:]])
        )
    return tuple(legs)
