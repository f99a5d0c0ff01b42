"""Routes for any sharing-out of one set of cells."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.scanlines import midpoints
from pipeline.model.cells import Cells
from pipeline.model.resume import Resume
from pipeline.model.zone import Zone
from pipeline.planning.motion.visibility.planner import Roadmap
from pipeline.planning.patterns.gap_fill.edges import bare_ground, touch_ups
from pipeline.planning.patterns.headings import fit_lanes
from pipeline.planning.patterns.work import Work, lay_work
from pipeline.planning.routing.sequence import drive
from pipeline.settings.job import Job
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Route

_ROUNDING_SHARE = 4e-4
"""Of the ground that may be missed, this much is kept for rounding and for the stubs at region borders."""


def steers(robot: Robot) -> bool:
    """Whether the robot needs curves or headland passes."""
    return bool(robot.turn_radius_m or robot.headland_passes)


class Router:
    """Lays the work for each swath once, and then routes whichever cells a robot is given."""

    def __init__(
        self, cells: Cells, fleet: Sequence[Robot], job: Job, roadmap: Roadmap, resume: Resume | None = None
    ) -> None:
        self.cells, self.fleet, self._job, self._roadmap = cells, fleet, job, roadmap
        self._done = resume.done if resume else shapely.Polygon()
        self._begins = [
            (resume.positions[index] if resume else None) or robot.start for index, robot in enumerate(fleet)
        ]
        self._facing_deg = resume.headings_deg if resume else (None,) * len(fleet)
        self._swaths = np.array([robot.swath_m for robot in fleet])
        self._mixed = len(set(self._swaths)) > 1
        self._target = cells.ground.reach(float(self._swaths.min()))
        missed = 1 - job.coverage
        self._allowed_m2 = max(missed - _ROUNDING_SHARE, missed / 2) * self._target.area
        self._work: dict[float, Work] = {}
        self._curved: dict[tuple[Any, ...], Any] = {}
        self._extra: list[list[np.ndarray]] = [[] for _ in fleet]

    def _zones_for(self, robot: Robot) -> tuple[Zone, ...]:
        cells = self.cells
        if robot.swath_m == cells.swath_m:
            return cells.zones
        if abs(cells.swath_m / robot.swath_m - (ratio := round(cells.swath_m / robot.swath_m))) < 1e-9:
            # Several narrow lanes fill one wide lane, so no border between robots leaves a gap.
            return tuple(
                Zone(
                    z.shape, z.angle_rad, z.offset_m + z.spacing_m * (1 - 1 / ratio) / 2, z.spacing_m / ratio
                )
                for z in cells.zones
            )
        return tuple(
            fit_lanes(cells.ground, z.shape, robot.swath_m, robot.turn_m, z.angle_rad) for z in cells.zones
        )

    def work(self, robot: Robot) -> Work:
        if robot.swath_m not in self._work:
            self._work[robot.swath_m] = lay_work(
                self._roadmap,
                self.cells.mesh,
                self._zones_for(robot),
                robot.swath_m,
                turn_m=robot.turn_m,
                # Each swath would spend the whole allowance on the spots that suit it least.
                allowed_m2=self._allowed_m2 * (0.7 if self._mixed else 1.0),
                done=self._done,
                mixed=self._mixed,
            )
        return self._work[robot.swath_m]

    def linker(self, robot: Robot) -> Any:
        """What finds this robot's ways: the roadmap, or the router for its kind of steering."""
        if not steers(robot):
            return self._roadmap
        from pipeline.planning.routing.curved import CurvedRouter

        kind = robot.swath_m, robot.turn_radius_m, robot.reverse, robot.headland_passes, robot.flies
        if kind not in self._curved:
            self._curved[kind] = CurvedRouter(
                self.cells.ground,
                self._zones_for(robot),
                robot,
                may_leave=self._job.may_leave,
                coverage=self._job.coverage,
                seed=self._job.seed,
            )
        return self._curved[kind]

    def driving_m(self) -> np.ndarray:
        """The metres that each cell adds to the widest robot's route: its lanes and their turns."""
        robot = self.fleet[int(self._swaths.argmax())]
        work, cost = self.work(robot), self.cells.site.cost
        metres = work.length_m * (1.0 if cost is None else cost.at(midpoints(work.pieces)))
        ends = work.opens.astype(int) + np.roll(work.opens, -1)
        metres = metres + ends * (robot.turn_m + robot.swath_m) / 2
        # The hint of area keeps cells with no work from all going to one robot.
        return np.bincount(work.cell, metres, len(self.cells)) + 0.01 * self.cells.area_m2 / robot.swath_m

    def _own(self, labels: np.ndarray, index: int) -> np.ndarray:
        work = self.work(self.fleet[index])
        driver = labels[work.cell]
        if not self._mixed:
            return driver == index
        # A neighbour with another swath drives other lanes, so those that reach over the border count too.
        reaches_in = (labels[work.side_cells] == index).all(axis=2).any(axis=0)
        return (driver == index) | (reaches_in & (self._swaths[driver] != work.swath_m))

    def signature(self, labels: np.ndarray, index: int) -> bytes:
        """Equal for two sharings-out that give the robot the same route."""
        own = labels == index if steers(self.fleet[index]) else self._own(labels, index)
        return np.packbits(own).tobytes() + bytes([len(self._extra[index]) % 256])

    def route(self, labels: np.ndarray, index: int) -> Route:
        robot = self.fleet[index]
        if steers(robot):
            return self._steered(labels, index)
        strokes = self.work(robot).strokes(self._own(labels, index)) + self._extra[index]
        sortie = drive(
            strokes,
            robot,
            self._roadmap,
            begin=self._begins[index],
            seed=self._job.seed,
            effort=self._job.effort,
        )
        return Route(robot, (sortie,) if sortie else ())

    def _steered(self, labels: np.ndarray, index: int) -> Route:
        robot = self.fleet[index]
        shape = self.cells.mesh.dissolve((labels == index).astype(np.intp), 2)[1]
        to_do = None if self._done.is_empty else self._target.difference(self._done)
        facing_deg = self._facing_deg[index]
        heading_rad = None if facing_deg is None else np.radians(90 - facing_deg)
        return self.linker(robot).route(
            shape, robot, to_do, begin=self._begins[index], heading_rad=heading_rad
        )

    def close_gaps(self, routes: Sequence[Route], shapes: Sequence[BaseGeometry]) -> bool:
        """Add passes along region borders if these routes miss too much. Returns whether any were added."""
        if all(steers(robot) for robot in self.fleet):
            return False
        bare = self._target.difference(self._done)
        for route in routes:
            bare = bare_ground(
                bare, [leg.points for leg in route.legs() if leg.kind == "work"], route.robot.swath_m
            )
        missed_m2 = (1 - self._job.coverage) * self._target.area
        if bare.area <= (missed_m2 + self._allowed_m2) / 2:
            return False
        added = False
        for index, (robot, shape) in enumerate(zip(self.fleet, shapes, strict=True)):
            own, rail = shape.intersection(bare), shape.intersection(self.cells.ground.drivable)
            if not steers(robot):
                share_m2 = 0.95 * self._allowed_m2 * own.area / bare.area
                strokes = touch_ups(own, share_m2, [rail], self._roadmap.inner, robot.swath_m, robot.turn_m)
                self._extra[index] += strokes
                added |= bool(strokes)
        return added
