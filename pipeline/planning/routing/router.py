"""The one router: a route for any robot over any partition of one set of cells."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from pipeline.base.errors import ImpossibleJobError
from pipeline.geometry.shapes import polygonal
from pipeline.model.cells import Cells
from pipeline.model.problem import Problem
from pipeline.model.resume import RobotState
from pipeline.model.sweep import Sweep
from pipeline.planning.motion import motion_planner
from pipeline.planning.motion.dubins.collision import ARC_STEP_RAD
from pipeline.planning.motion.links import MotionPlanner, pose
from pipeline.planning.motion.visibility.graph import VisibilityGraphs
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns.gap_fill import fill_gaps
from pipeline.planning.patterns.headings import fit_lanes
from pipeline.planning.patterns.passes import Pass, drivable_parts
from pipeline.planning.routing.sequence import End, order_passes
from pipeline.planning.routing.work import Work, allowance_m2
from pipeline.vehicle.cost import CostModel
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Leg, Route, Sortie

_PACE = {"speed_m_s", "transit_speed_m_s", "turn_time_s", "endurance_s", "reserve", "swap_time_s", "vehicle"}
_PACE |= {"autopilot", "acceleration_m_s2", "max_airspeed_m_s", "descent_m_s", "chord_m"}
_PACE |= {"wind_speed_m_s", "wind_from_deg", "launch_heading_deg"}
"""Robots that differ only in these drive the same passes, so that their regions meet without a seam."""


def _work_key(robot: Robot) -> tuple[Any, ...]:
    return robot.flies, *(value for name, value in vars(robot.kind()).items() if name not in _PACE)


class Router:
    """Lays the work once for each kind of tool, and then routes whichever cells a robot is given."""

    def __init__(self, problem: Problem, cells: Cells, graphs: VisibilityGraphs) -> None:
        self._problem, self._cells = problem, cells
        self._swaths_m = np.array([robot.swath_m for robot in problem.fleet])
        self._workspaces = [Workspace(problem.space, cost, graphs) for cost in problem.costs]
        works: dict[tuple[Any, ...], Work] = {}
        motions: dict[Robot, MotionPlanner] = {}
        # The robot that turns dearest lays the work, whatever its place in the fleet.
        for each in sorted(self._workspaces, key=lambda each: -each.cost.as_metres(each.cost.lane_change_s)):
            if (key := _work_key(each.robot)) not in works:
                works[key] = Work(each, self._sweeps(each.cost), cells.mesh, problem)
                motions[each.robot.kind()] = works[key].motion
            elif each.robot.kind() not in motions:
                motions[each.robot.kind()] = motion_planner(each, works[key].tracks)
        self.works = [works[_work_key(robot)] for robot in problem.fleet]
        self.motions = [motions[robot.kind()] for robot in problem.fleet]

    def _sweeps(self, cost: CostModel) -> Sequence[Sweep]:
        """The cells' sweep regions, with lanes for this robot's swath."""
        cells, swath_m = self._cells, cost.robot.swath_m
        if abs(cells.swath_m / swath_m - (ratio := round(cells.swath_m / swath_m))) > 1e-9 or not ratio:
            return [fit_lanes(cells.space, each.shape, cost, each.angle_rad) for each in cells.sweeps]
        # Several narrow lanes fill one wide lane, so no border between robots leaves a gap.
        narrow = [replace(each, spacing_m=each.spacing_m / ratio) for each in cells.sweeps]
        return [replace(each, offset_m=each.offset_m + each.spacing_m * (ratio - 1) / 2) for each in narrow]

    def cell_seconds(self) -> np.ndarray:
        """What each cell adds to the widest robot's route: its passes, and half a lane change an end."""
        work, cost = self.works[self._problem.widest], self._problem.costs[self._problem.widest]
        ends = (np.diff(work.owner, prepend=-1) != 0).astype(int) + (np.diff(work.owner, append=-1) != 0)
        seconds = np.bincount(
            work.cell, cost.work_s(work.pieces) + cost.lanes_s(0, ends / 2), len(self._cells)
        )
        # The hint of area keeps cells with no work from all going to one robot.
        return seconds + 0.01 * self._cells.area_m2 / cost.rate_m2_s

    def own(self, labels: np.ndarray, index: int) -> np.ndarray:
        """The pieces of its work that a robot drives. Its route depends on nothing else of the partition."""
        work = self.works[index]
        driver = labels[work.cell]
        if not self._problem.mixed:
            return driver == index
        # A neighbour with another swath drives other lanes, so those that reach over the border count too.
        reaches_in = (labels[work.side_cells] == index).all(axis=2).any(axis=0)
        return (driver == index) | (reaches_in & (self._swaths_m[driver] != work.tool.swath_m))

    def route(self, own: np.ndarray, index: int, extra: Sequence[Pass] = ()) -> tuple[Route, float]:
        """One sortie from where the robot is, through its passes, to its start; and the metres left out."""
        robot, motion, resume = self._problem.fleet[index], self.motions[index], self._problem.resume
        home = None if robot.start is None else pose(robot.start)
        begin = _standing(resume.states[index], motion) if resume and resume.states[index].position else home
        passes = drivable_parts([*self.works[index].passes_of(own), *extra], motion)
        tour = order_passes(passes, begin, home, motion, self._problem.search)
        if (sortie := _joined(tour, begin, home, motion)) is None:
            raise ImpossibleJobError(
                f"{robot.name!r} has no way between its start and its work. Move the start to more open "
                f"ground, or lower the {'turn_radius' if robot.steers else 'clearance'}."
            )
        if robot.wind_speed_m_s and begin is home and sortie:
            other = _joined(back := [work.reversed for work in reversed(tour)], begin, home, motion)
            if other and len(back) == len(tour):
                sortie = min(sortie, other, key=lambda each: motion.cost.schedule(each).end_s)
        laid, driven = (passes, tour) if len(tour) < len(passes) else ([], [])
        left_out_m = sum(work.length_m for work in laid) - sum(work.length_m for work in driven)
        return Route(robot, (sortie,) if sortie else ()), left_out_m

    def bare(self, routes: Sequence[Route]) -> BaseGeometry:
        """The coverable ground that routes leave."""
        bare = self._problem.coverable.difference(self._problem.done)
        for route in routes:
            bare = bare.difference(
                route.robot.footprint.swept([leg.points for leg in route.legs() if leg.kind == "work"])
            )
        return polygonal(bare, 1e-6)

    def border_fill(self, bare: BaseGeometry, shapes: Sequence[BaseGeometry]) -> list[list[Pass]]:
        """For each robot, passes along its region's border, if the borders have left too much bare."""
        allowed_m2, passes = allowance_m2(self._problem), []
        too_bare = bare.area > ((1 - self._problem.coverage) * self._problem.coverable.area + allowed_m2) / 2
        for workspace, motion, shape in zip(self._workspaces, self.motions, shapes, strict=True):
            own = polygonal(shape.intersection(bare) if too_bare and not workspace.robot.steers else None)
            share_m2 = 0.95 * allowed_m2 * own.area / max(bare.area, 1e-9)
            passes.append(fill_gaps(workspace, motion, own, share_m2, [shape]) if own.area else [])
        return passes


def _standing(state: RobotState, motion: MotionPlanner) -> np.ndarray:
    """A heading read off a chord is up to half a step from the curve's, which matters in a tight turn."""
    here = pose(state.position or (), state.heading_rad)
    turned = (here + np.array([0, 0, share * ARC_STEP_RAD]) for share in (0, 0.25, -0.25, 0.5, -0.5))
    return here if state.heading_rad is None else next(filter(motion.is_connected, turned), here)


def _joined(tour: list[Pass], begin: End, home: End, motion: MotionPlanner) -> Sortie | None:
    """The tour's legs, or None if there is no way. A pass that no link leads to is taken out of `tour`."""
    first, last = ([] if end is None else [end[None]] for end in (begin, home))
    while True:
        stops = [*first, *(work.poses for work in tour), *last]
        poses, seams = (
            np.concatenate([np.empty((0, 3)), *stops]),
            np.cumsum([*map(len, stops)], dtype=int)[:-1],
        )
        links = motion.connect(poses[seams - 1], poses[seams])
        if None not in links:
            break
        index = links.index(None) + (begin is None)
        if len(tour) < 2 or index == len(tour):
            return None
        del tour[index]
    legs: list[Leg] = []
    for before, link, stop in zip([None, *stops], [None, *links], stops, strict=False):
        if link and before is not None:
            legs += link.legs("turn" if link.is_turn and len(before) > 1 and len(stop) > 1 else "transit")
        if len(stop) > 1:
            points = stop[:, :2].copy()
            if legs:  # Passes that abut have no link between them.
                points[0] = legs[-1].points[-1]
            legs.append(Leg("work", points))
    return tuple(legs)
