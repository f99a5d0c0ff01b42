"""The one router: a route for any robot over any part of one layout's work."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base.errors import ImpossibleJobError
from pipeline.check.separation import apart_m
from pipeline.geometry.shapes import holder, polygonal, polygons
from pipeline.geometry.tolerances import STANDING_M
from pipeline.model.problem import Problem
from pipeline.model.resume import RobotState
from pipeline.model.sweep import Sweep
from pipeline.planning.motion import motion_planner
from pipeline.planning.motion.dubins.collision import ARC_STEP_RAD
from pipeline.planning.motion.field_map import FieldMap
from pipeline.planning.motion.links import MotionPlanner, pose
from pipeline.planning.motion.round_pads import RoundPads
from pipeline.planning.motion.visibility.graph import VisibilityGraphs
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns.gap_fill import fill_gaps
from pipeline.planning.patterns.headings import fit_lanes
from pipeline.planning.patterns.passes import Pass
from pipeline.planning.routing.rounds import order_fields
from pipeline.planning.routing.sequence import End, order_stages
from pipeline.planning.routing.work import Work, allowance_m2
from pipeline.vehicle.cost import CostModel
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Leg, Route, Sortie, moves_between

_PACE = {"speed_m_s", "transit_speed_m_s", "turn_time_s", "endurance_s", "reserve", "swap_time_s", "vehicle"}
_PACE |= {"autopilot", "acceleration_m_s2", "max_airspeed_m_s", "descent_m_s", "chord_m"}
_PACE |= {"tank_l", "rate_l_ha", "gsd_cm", "gimbal_pitch_deg", "height_m", "trigger_distance_m"}
_PACE |= {"wind_speed_m_s", "wind_from_deg", "launch_heading_deg", "terrain_tolerance_m", "tool", "photo_m"}
"""Robots that differ only in these drive the same passes, so that their regions meet without a seam."""
_STAGE_SPAN = 10
_STEERED_LINK = 10
"""A steered link takes as long to find as this many straight ones."""
_WORTH_A_CORE = 800
"""Fewer links are routed in less time than it takes to share them out."""


def _work_key(robot: Robot) -> tuple[Any, ...]:
    return robot.flies, *(value for name, value in vars(robot.kind()).items() if name not in _PACE)


class Router:
    """Lays the work once for each kind of tool, and then routes whichever passes a robot is given."""

    def __init__(self, problem: Problem, sweeps: Sequence[Sweep], graphs: VisibilityGraphs) -> None:
        self._problem, self.sweeps = problem, sweeps
        self._workspaces = [
            Workspace(
                problem.space,
                cost,
                graphs,
                problem.patterns,
                skips_scraps=not problem.request.coverage_is_set,
            )
            for cost in problem.costs
        ]
        self.fields = FieldMap(graphs)
        works: dict[tuple[Any, ...], Work] = {}
        motions: dict[Robot, MotionPlanner] = {}
        # The robot that turns dearest lays the work, whatever its place in the fleet.
        for each in sorted(self._workspaces, key=lambda each: -each.cost.as_metres(each.cost.lane_change_s)):
            if (key := _work_key(each.robot)) not in works:
                works[key] = Work(each, self._sweeps(each.cost), problem)
                motions[each.robot.kind()] = works[key].motion
            elif each.robot.kind() not in motions:
                motions[each.robot.kind()] = motion_planner(each, works[key].tracks)
        self.works = [works[_work_key(robot)] for robot in problem.fleet]
        self.motions = [motions[robot.kind()] for robot in problem.fleet]
        steers = any(robot.steers for robot in problem.fleet)
        self.size = float(np.mean([len(work.passes) for work in self.works])) * (
            _STEERED_LINK if steers else 1
        )
        """What routing all of it costs, counted in straight links."""
        self.is_large = self.size > _WORTH_A_CORE

    def for_starts_of(self, problem: Problem) -> "Router":
        """Return a router over the same work, for a problem that differs only in its robots' starts."""
        moved = copy(self)
        moved._problem = problem
        moved.motions = [
            _round_pads(motion, robot, problem)
            for motion, robot in zip(self.motions, problem.fleet, strict=True)
        ]
        return moved

    def _sweeps(self, cost: CostModel) -> Sequence[Sweep]:
        """The sweep regions, with lanes for this robot's swath."""
        space, widest = self._problem.work_space, self._problem.fleet[self._problem.widest]
        ratio = round(exact := widest.swath_m / cost.robot.swath_m)
        too_far = max(each.spacing_m for each in self.sweeps) > ratio * cost.robot.spacing_m + 1e-9
        if too_far or not space.site.ab_lines.is_empty or abs(exact - ratio) > 1e-9:
            return [fit_lanes(space, each.shape, cost, each.angle_rad) for each in self.sweeps]
        # Several narrow lanes fill one wide lane, so no border between robots leaves a gap.
        narrow = [replace(each, spacing_m=each.spacing_m / ratio) for each in self.sweeps]
        return [replace(each, offset_m=each.offset_m + each.spacing_m * (ratio - 1) / 2) for each in narrow]

    def alone_s(self) -> float:
        """How long the widest robot would take for all the work, on an endless battery."""
        index = self._problem.widest
        route, left_out_m = self.route(self.tour(self.works[index].passes, index), index)
        return math.inf if left_out_m else self._problem.costs[index].route_s(route)

    def tour(self, passes: Sequence[Pass], index: int, *, begin: End = None, stages: Any = 0) -> list[Pass]:
        """A robot's passes in order.

        `begin` is where to start on them, if not where the robot is. `stages` has a number for each pass,
        and within the pattern's own stages those with a lower one come first.
        """
        motion, (here, home), search = self.motions[index], self._ends(index), self._problem.search
        begin, workspace = here if begin is None else begin, self._workspaces[index]
        own = np.reshape([(work.stage, work.rank is None) for work in passes], (-1, 2)).T
        stages = _STAGE_SPAN * own[0] + stages * own[1]
        if workspace.keeps_to_map and (len(self.fields) > 1 or not workspace.space.site.paths.is_empty):
            return order_fields(passes, stages, begin, home, motion, search, self.fields)
        return order_stages(passes, stages, begin, home, motion, search)

    def route(self, tour: Sequence[Pass], index: int) -> tuple[Route, float]:
        """From where the robot is, through a tour, to its start; and the metres of work left out."""
        robot, motion, (begin, home) = self._problem.fleet[index], self.motions[index], self._ends(index)
        workspace, driven = self._workspaces[index], list(tour)
        if (sorties := _joined(driven, begin, home, motion, workspace)) is None:
            raise ImpossibleJobError(
                f"{robot.name!r} has no way between its start and its work. Move the start to more open "
                f"ground, or lower the {'turn_radius' if robot.steers else 'clearance'}."
            )
        left_out_m = (
            sum(work.length_m for work in tour if work not in driven) if len(driven) < len(tour) else 0.0
        )
        return Route(robot, sorties, moves=moves_between(sorties, begin, home) if sorties else ()), left_out_m

    def _ends(self, index: int) -> tuple[End, End]:
        start, resume = self._problem.fleet[index].start, self._problem.resume
        home = None if start is None else pose(start)
        standing = resume and resume.states[index].position
        return _standing(resume.states[index], self.motions[index]) if resume and standing else home, home

    def bare(self, routes: Sequence[Route]) -> BaseGeometry:
        """The coverable ground that routes leave; of a crosshatch, in its worse direction."""
        found = []
        for layer in self._problem.layers:
            swept = [r.robot.footprint.swept([leg.points for leg in r.work(layer)]) for r in routes]
            covered = shapely.union_all([self._problem.done_in(layer), *swept])
            found.append(polygonal(self._problem.coverable.difference(covered), 1e-6))
        return max(found, key=lambda bare: bare.area)

    def border_fill(self, bare: BaseGeometry, shapes: Sequence[BaseGeometry]) -> list[list[Pass]]:
        """For each robot, passes along its region's border, if the borders have left too much bare."""
        allowed_m2, passes = allowance_m2(self._problem), []
        too_bare = bare.area > ((1 - self._problem.coverage) * self._problem.coverable.area + allowed_m2) / 2
        for workspace, motion, shape in zip(self._workspaces, self.motions, shapes, strict=True):
            own = polygonal(shape.intersection(bare) if too_bare and not workspace.robot.steers else None)
            share_m2 = 0.95 * allowed_m2 * own.area / max(bare.area, 1e-9)
            working = workspace.within(self._problem.work_space)
            passes.append(fill_gaps(working, motion, own, share_m2, [shape]) if own.area else [])
        return passes


def _round_pads(motion: MotionPlanner, robot: Robot, problem: Problem) -> MotionPlanner:
    """Lead a vehicle's ways round the other pads, unless it flies high enough to pass over them."""
    distance_m = apart_m(problem.fleet, problem.airspace.separation)
    if robot.start is None or not robot.vehicle or robot.height_m > distance_m or not robot.can_stop:
        return motion
    others = [
        each.start for each in problem.fleet if each.start and math.dist(each.start, robot.start) > distance_m
    ]
    if not others:
        return motion
    space = problem.space
    room = space.with_aprons if robot.flies else space.roads
    if not shapely.intersects_xy(room, *robot.start):
        room = space.surroundings
    return RoundPads(motion, np.array(robot.start), np.array(others), distance_m, room)


def _standing(state: RobotState, motion: MotionPlanner) -> np.ndarray:
    """A heading read off a chord is up to half a step from the curve's, which matters in a tight turn."""
    here = pose(state.position or (), state.heading_rad)
    turned = (here + np.array([0, 0, share * ARC_STEP_RAD]) for share in (0, 0.25, -0.25, 0.5, -0.5))
    return here if state.heading_rad is None else next(filter(motion.is_connected, turned), here)


def is_lap(work: Pass) -> bool:
    return len(work.poses) > 3 and math.dist(work.points[0], work.points[-1]) < STANDING_M


def backwards(tour: Sequence[Pass]) -> list[Pass] | None:
    """The tour from its other end, if it may be driven so. A whole lap follows the work inside it."""
    if any(work.one_way or work.stage or is_lap(work) for work in tour):
        return None
    return [work.reversed for work in reversed(tour)]


def _is_moved(tail: np.ndarray, head: np.ndarray, workspace: Workspace) -> bool:
    """Whether the operator takes the machine where it has no way to drive: from one field to another."""
    first, second = holder(polygons(workspace.space.configuration_space), np.array([tail, head]))
    apart = not (first == second >= 0 or workspace.space.may_cross(tail[None], head[None])[0])
    return workspace.keeps_to_map and apart


def _joined(
    tour: list[Pass], begin: End, home: End, motion: MotionPlanner, workspace: Workspace
) -> tuple[Sortie, ...] | None:
    """The tour's legs, parted at its moves, or None if there is no way.

    A pass that no link leads to is taken out of `tour`.
    """
    first, last = ([] if end is None else [end[None]] for end in (begin, home))
    while True:
        stops = [*first, *(work.poses for work in tour), *last]
        poses = np.concatenate([np.empty((0, 3)), *stops])
        seams = np.cumsum([*map(len, stops)], dtype=int)[:-1]
        tails, heads = poses[seams - 1], poses[seams]
        links = motion.connect(tails, heads)
        lost = (i for i, link in enumerate(links) if not (link or _is_moved(tails[i], heads[i], workspace)))
        if (index := next(lost, None)) is None:
            break
        if len(tour) < 2 or index + (begin is None) == len(tour):
            return None
        del tour[index + (begin is None)]
    sorties: list[list[Leg]] = [[]]
    layers = iter([work.layer for work in tour])
    for before, link, stop in zip([None, *stops], [None, *links], stops, strict=False):
        if link and before is not None:
            sorties[-1] += link.legs(
                "turn" if link.is_turn and len(before) > 1 and len(stop) > 1 else "transit"
            )
        elif before is not None:
            sorties.append([])
        if len(stop) > 1:
            points = stop[:, :2].copy()
            if sorties[-1]:  # Passes that abut have no link between them.
                points[0] = sorties[-1][-1].points[-1]
            sorties[-1].append(Leg("work", points, layer=next(layers)))
    return tuple(tuple(legs) for legs in sorties if legs)
