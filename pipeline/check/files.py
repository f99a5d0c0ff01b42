"""Hold mission files, as they are written or as they lie on disk, against the promises.

A file says where a vehicle goes and when its tool is on, but not which steps are turns or which curves they
stand for. That is taken over from the planned mission, for each step that is still as planned.

- Every file is tested for where it goes. That catches what a format's own limits have changed.
- A file that was edited takes the place of its sortie in the plan, and the whole check runs again.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from pipeline.check import Fault, Verdict, check_missions, place_faults, space_of
from pipeline.geometry.tolerances import SLACK_M
from pipeline.model.missions import Mission
from pipeline.model.plan import Plan
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Route

_SAME_SPEED_M_S = 0.01
"""Speeds that differ by less than this differ only by a file's rounding."""
_SAME_WAIT_S = 1.0
"""Files hold waits in whole seconds."""


def _is_as_planned(files: Sequence[Mission], planned: Mission) -> bool:
    """Tell whether a sortie has one file, which holds the planned mission but for rounding."""
    if len(files) != 1:
        return False
    found = files[0]
    if len(found.waypoints) != len(planned.waypoints) or abs(found.circle_m - planned.circle_m) > SLACK_M:
        return False
    # An aircraft's file holds no wait on the ground.
    same_delay = planned.robot.flies or abs(found.delay_s - planned.delay_s) <= _SAME_WAIT_S
    found_rows = _waypoint_rows(found)
    planned_rows = _waypoint_rows(planned)
    # Nothing follows the last waypoint, so its speed means nothing.
    found_rows[-1, -1] = planned_rows[-1, -1]
    # The tool's state is 0 or 1. A file that switches no tool cannot tell it, so either passes.
    working_slack = 1.0 if found.tool.kind == "none" else 0.5
    slack = (SLACK_M, SLACK_M, SLACK_M, working_slack, _SAME_WAIT_S, _SAME_SPEED_M_S)
    return same_delay and bool((np.abs(found_rows - planned_rows) <= slack).all())


def _waypoint_rows(mission: Mission) -> np.ndarray:
    """Return a row for each waypoint: east, north, height, the tool's state, the wait and the speed."""
    rows = [(*each.in_space, each.working, each.wait_s, each.speed_m_s) for each in mission.waypoints]
    return np.array(rows)


def file_faults(plan: Plan, planned: Mission, files: Sequence[Mission]) -> Iterator[Fault]:
    """Test where the files of one sortie go. There are several where the sortie did not fit in one."""
    if _is_as_planned(files, planned):
        return
    space = space_of(plan)
    for group in _flights([_labelled(found, planned) for found in files]):
        # Formats 1 and 2 promised the clearance for curves, and not for their chords.
        sortie = group.legs(curved=not plan.checks_missions)
        routes = [
            Route(group.robot, (sortie,))
            if route.robot.name == group.robot.name
            else replace(route, sorties=())
            for route in plan.routes
        ]
        for fault in place_faults(replace(plan, routes=tuple(routes)), space):
            yield _in_file(group, fault)


def edit_faults(
    plan: Plan, missions: Sequence[Mission], verdict: Verdict, planned: Mission, files: Sequence[Mission]
) -> Iterator[Fault]:
    """Return the faults that a plan gains if these files are run in place of one planned mission."""
    if _is_as_planned(files, planned):
        return
    flights = _flights([_labelled(found, planned) for found in files])
    robot = _at_speeds_of(flights)
    flights = [replace(each, robot=robot) for each in flights]
    routes = []
    for route in plan.routes:
        if route.robot.name == robot.name:
            sorties = list(route.sorties)
            sorties[planned.sortie : planned.sortie + 1] = [each.legs(curved=True) for each in flights]
            route = replace(route, robot=robot, sorties=tuple(sorties))
        routes.append(route)
    place = next(index for index, each in enumerate(missions) if each is planned)
    edited = [*missions[:place], *flights, *missions[place + 1 :]]
    known = {fault.message for fault in verdict.faults}
    for fault in check_missions(replace(plan, routes=tuple(routes)), edited).faults:
        # The parts of a flight were written with a warning that the plan's times do not hold for them.
        if fault.message not in known and not (fault.promise == 8 and len(flights) > 1):
            yield _in_file(flights[0], fault)


def _in_file(mission: Mission, fault: Fault) -> Fault:
    """Return the fault with the name of the mission file that causes it."""
    return replace(fault, message=f"With {mission.label}: {fault.message}", robot=mission.robot.name)


def _flights(parts: list[Mission]) -> list[Mission]:
    """Join the parts of a ground machine's sortie. An aircraft's parts are whole flights already."""
    first = parts[0]
    if first.robot.flies or len(parts) == 1:
        return parts
    waypoints = list(first.waypoints)
    for part in parts[1:]:
        if math.dist(waypoints[-1].point, part.waypoints[0].point) < SLACK_M:
            waypoints.pop()
        waypoints += part.waypoints
    return [replace(first, path=" and ".join(part.label for part in parts), waypoints=waypoints)]


def _labelled(found: Mission, planned: Mission) -> Mission:
    """Give each step of a file the kind and the curve of the planned step between the same two points."""
    if len(found.waypoints) < 2 or len(planned.waypoints) < 2:
        return found
    has_tool = found.tool.kind != "none"
    steps = _steps(found)
    planned_steps = _steps(planned)
    apart_m, nearest = KDTree(planned_steps).query(steps)
    works = np.array([each.working for each in planned.waypoints[:-1]])
    waypoints = []
    for waypoint, head, step, step_apart_m, index in zip(
        found.waypoints, found.waypoints[1:], steps, apart_m, nearest, strict=False
    ):
        old, old_head = planned.waypoints[index : index + 2]
        if step_apart_m < 2 * SLACK_M:
            working = waypoint.working if has_tool else old.working
            same_heights = (
                abs(waypoint.height_m - old.height_m) + abs(head.height_m - old_head.height_m) < SLACK_M
            )
            curve = old.curve if same_heights else ()
            waypoint = waypoint._replace(working=working, turning=old.turning, layer=old.layer, curve=curve)
        elif not has_tool:
            waypoint = waypoint._replace(working=_is_beside_work(step, planned_steps[works], planned))
        waypoints.append(waypoint)
    return replace(found, waypoints=[*waypoints, found.waypoints[-1]], delay_s=_delay_s(found, planned))


def _steps(mission: Mission) -> np.ndarray:
    """Return a row for each step between two waypoints: east and north of its tail, then of its head."""
    return np.array([(*tail.point, *head.point) for tail, head in pairwise(mission.waypoints)])


def _is_beside_work(step: np.ndarray, work_steps: np.ndarray, planned: Mission) -> bool:
    """Tell whether a changed step is work, for a machine whose file switches no tool.

    It is if it leaves from where planned work does, or arrives where that does.
    """
    near_m = max(SLACK_M, planned.robot.swath_m / 10)
    tails_m = np.hypot(*(work_steps[:, :2] - step[:2]).T)
    heads_m = np.hypot(*(work_steps[:, 2:] - step[2:]).T)
    return bool((np.minimum(tails_m, heads_m) < near_m).any())


def _delay_s(found: Mission, planned: Mission) -> float:
    """Return the wait before setting out. An aircraft's file holds none: its pilot launches it on time."""
    return planned.delay_s if found.robot.flies else found.delay_s


def _at_speeds_of(flights: Sequence[Mission]) -> Robot:
    """Return the robot with the lowest speeds in the files, so that its battery is not overrated."""
    robot = flights[0].robot
    steps = [each for flight in flights for each in flight.waypoints[:-1] if not each.backwards]
    work_m_s = min((each.speed_m_s for each in steps if each.working), default=robot.speed_m_s)
    other_m_s = min((each.speed_m_s for each in steps if not each.working), default=robot.transit_speed_m_s)
    if abs(work_m_s - robot.speed_m_s) > _SAME_SPEED_M_S:
        robot = replace(robot, speed_m_s=work_m_s)
    if other_m_s < min(robot.speed_m_s, robot.transit_speed_m_s) - _SAME_SPEED_M_S:
        robot = replace(robot, transit_speed_m_s=other_m_s)
    return robot
