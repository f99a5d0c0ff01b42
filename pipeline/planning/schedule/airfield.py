"""A fixed-wing's take-off and landing pattern.

      ( )                                 ( )      it climbs and comes down in circles at the two gates
gate --+-------- final --> home -- climb --+--> gate
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import shapely

from pipeline.base.errors import ImpossibleJobError
from pipeline.check.heights import RUNWAY_ROUGH_M
from pipeline.geometry.tolerances import STANDING_M
from pipeline.model.problem import Problem
from pipeline.planning.motion.dubins.steer import trace
from pipeline.planning.motion.links import MotionPlanner, flipped, pose
from pipeline.vehicle.polyline import Chain, distances_m
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Leg, Sortie
from pipeline.vehicle.wind import ground_speed_m_s

GATE_HEIGHT_M = 25.0
"""It flies straight below this height."""
GLIDE_SLOPE = 0.08
"""Of the final approach: 4.6 degrees, just under the 5 that PX4 accepts by default."""
REACH_M = 450.0
"""About how far the pattern goes from home."""
_RUN_M = 60.0
"""On top of the climb, for gaining speed."""
_CIRCLE_RADII = 1.5
"""Wider than it can turn, as an autopilot follows a long turn at its limit badly."""
_GROUND_SHARE = 0.5
"""Rising ground may take this much of the height that it has over the pattern."""
_OFF_WIND_DEG = (0, 15, -15, 30, -30, 45, -45)
"""Into the wind, or as near to that as is clear."""
_MOST_HOMES = 200


@dataclass(frozen=True, eq=False)
class Gate:
    """One end of the runway, as flown away from home. A landing flies it backwards."""

    home: np.ndarray
    pose: np.ndarray
    circle: np.ndarray
    """Points from the gate round to the gate."""

    def straight(self) -> np.ndarray:
        return np.array([self.home, self.pose[:2]])

    def climb(self, robot: Robot, height_m: float) -> Leg:
        """From the ground to this height above the gate, with as many circles as that takes."""
        gate_m = min(GATE_HEIGHT_M, robot.height_m)
        lap_m = distances_m(self.circle)[-1]
        laps = math.ceil(abs(height_m - gate_m) / robot.climb_m_s * robot.transit_speed_m_s / lap_m - 1e-6)
        points = np.vstack([self.straight(), *[self.circle[1:]] * laps])
        along_m = distances_m(points)
        return Leg("transit", points, np.interp(along_m, along_m[[0, 1, -1]], [0.0, gate_m, height_m]))


@dataclass(frozen=True, eq=False)
class Airfield:
    home: np.ndarray
    out: Gate
    back: Gate | None
    """None where no direction is known to land in. The sortie then ends over home."""
    arrival: np.ndarray
    """The pose that the way home leads to."""

    def way(self, link: Sortie, *, homewards: bool) -> Sortie:
        """A link from or to a gate, and the straight between that and home."""
        if not homewards:
            return Leg("transit", self.out.straight()), *link
        return link if self.back is None else (*link, Leg("transit", self.back.straight()[::-1]))

    def flown(self, sortie: Sortie, robot: Robot) -> Sortie:
        """The sortie, with those straights made a climb and a descent."""
        legs = list(sortie)
        if np.abs(legs[0].points[[0, -1]] - self.out.straight()).max() < STANDING_M:
            legs[0] = replace(self.out.climb(robot, legs[0].heights(robot)[-1]), wait_s=legs[0].wait_s)
        if self.back:
            up = self.back.climb(robot, legs[-1].heights(robot)[0])
            legs[-1] = replace(up, points=up.points[::-1], heights_m=up.heights(robot)[::-1])
        return tuple(legs)


def find_airfield(robot: Robot, chain: Chain, motion: MotionPlanner, problem: Problem) -> Airfield | None:
    """At the robot's start, or else at the first point of its route where the pattern is clear.

    None if there is no room and the job did not ask for a direction.
    """
    space = problem.space
    lands = robot.launch_heading_deg is not None or robot.wind_from_deg is not None
    spaced_m = max(robot.turn_radius_m, chain.length_m / _MOST_HOMES)
    homes = np.array([robot.start]) if robot.start else chain.at(np.arange(0, chain.length_m, spaced_m))
    # With no landing it circles over home, or if that is cramped, flies on to where it circled to climb.
    cramped = shapely.dwithin(
        space.site.barred, shapely.points(homes), robot.turn_radius_m + space.clearance_m
    )
    for index in np.argsort(cramped & (not lands), kind="stable"):
        home = homes[index]
        for heading_rad in _headings(home, chain, motion):
            if out := _gate(home, heading_rad, _climb_out_m(robot, heading_rad), motion, problem):
                final_m = min(GATE_HEIGHT_M, robot.height_m) / GLIDE_SLOPE
                back = _gate(home, heading_rad + math.pi, final_m, motion, problem) if lands else None
                if back:
                    return Airfield(home, out, back, flipped(back.pose))
                if not lands:
                    lined_up = cramped[index] and motion.is_connected(flipped(pose(home, heading_rad)))
                    return Airfield(home, out, None, pose(home, heading_rad if lined_up else None))
    if not lands:
        return None
    place = f"at {space.site.frame.describe(robot.start)}" if robot.start else "anywhere on its route"
    raise ImpossibleJobError(
        f"{robot.name!r} has no room to take off and land {place}: it needs about {REACH_M:g} m each way, "
        "clear of obstacles, fences and rising ground. Give another --launch-heading or --start"
        + (", or a dem that covers that." if problem.elevation else ".")
        + " Outside the area it needs --may-leave." * (not space.may_leave)
    )


def _headings(home: np.ndarray, chain: Chain, motion: MotionPlanner) -> Iterator[float]:
    """Anticlockwise from east. With no direction given, those that lead soonest onto its route first."""
    robot = motion.cost.robot
    if chain.legs[0].heights(robot)[0] == 0:  # a finished sortie that is being split keeps its runway
        return iter([chain.heading(0.0, arriving=False)])
    if robot.launch_heading_deg is not None:
        return iter([math.radians(90 - robot.launch_heading_deg)])
    if robot.wind_from_deg is not None:
        return (math.radians(90 - robot.wind_from_deg + off) for off in _OFF_WIND_DEG)
    begin_m = chain.work_bounds_m[0][0] if chain.works.any() else 0.0
    first = pose(chain.at([begin_m])[0], chain.heading(begin_m, arriving=False))
    headings = first[2] + np.radians(np.arange(0, 360, 15))
    gates = [
        pose(home + _climb_out_m(robot, each) * np.array([np.cos(each), np.sin(each)]), each)
        for each in headings
    ]
    seconds = motion.measure(np.array(gates), np.tile(first, (len(gates), 1)), quick=True)
    return iter(headings[np.argsort(seconds, kind="stable")].tolist())


def _climb_out_m(robot: Robot, heading_rad: float) -> float:
    climb_s = min(GATE_HEIGHT_M, robot.height_m) / robot.climb_m_s
    return _RUN_M + climb_s * float(ground_speed_m_s(robot, robot.transit_speed_m_s, heading_rad))


def _gate(
    home: np.ndarray, heading_rad: float, length_m: float, motion: MotionPlanner, problem: Problem
) -> Gate | None:
    """The gate this far from home, if the way to it and a circle to one side of it are clear."""
    robot, space = motion.cost.robot, problem.space
    room = space.surroundings if space.may_leave else space.with_aprons
    shapely.prepare(room)
    there = pose(home + length_m * np.array([math.cos(heading_rad), math.sin(heading_rad)]), heading_rad)
    for side in (1.0, -1.0):
        circle = trace(there, np.array([[side, math.tau]]), _CIRCLE_RADII * robot.turn_radius_m)[:, :2]
        circle[-1] = circle[0]
        gate = Gate(home, there, circle)
        line = shapely.LineString([home, *circle])
        if room.covers(line) and _is_above_ground(line, length_m, robot, problem):
            return gate if motion.is_connected(there) else None
    return None


def _is_above_ground(line: shapely.LineString, straight_m: float, robot: Robot, problem: Problem) -> bool:
    if (ground := problem.elevation) is None:
        return True
    points = shapely.get_coordinates(line.segmentize(ground.step_m / 2))
    if np.isnan(ground.at(points, math.nan)).any():
        return False
    flown_m = np.interp(distances_m(points), [0.0, straight_m], [0.0, min(GATE_HEIGHT_M, robot.height_m)])
    rise_m = ground.interpolate(points) - ground.interpolate(points[:1])
    return bool((rise_m < _GROUND_SHARE * flown_m + RUNWAY_ROUGH_M / 2).all())
