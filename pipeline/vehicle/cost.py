"""The seconds that one robot takes: exact for a sortie, and estimates for the search.

A metre takes 1 / speed, times the cost of the ground or the effect of the wind. A machine with an
acceleration then loses what its autopilot loses at each waypoint; any other, turn time x (degrees / 180).
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pipeline.geometry.grid import Surface
from pipeline.geometry.scanlines import expand, headings_of, lengths, turned_rad
from pipeline.geometry.tolerances import STANDING_M
from pipeline.vehicle.autopilots import LANDING_M
from pipeline.vehicle.pacing import paced
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Leg, Move, Route, Sortie
from pipeline.vehicle.waypoints import is_waypoint
from pipeline.vehicle.wind import windage

REVERSING_FACTOR = 2.0
"""A metre in reverse takes this many times as long."""
GEAR_CHANGE_SCALES = 1.5
"""Stopping and setting off the other way takes as long as driving this many turning radii."""
HANDOVER_S = 60.0
"""For an operator to take a machine over for a move, and to start its next mission."""
TURN_SWATHS, TURN_RADII = 4.0, 12.0
"""A link no longer than these together is a turn, at working speed: a few lanes over, and two full loops."""


class Kinematics(NamedTuple):
    """The cost model as kernels take it, with every price in metres of straight driving."""

    radius_m: float
    reverse: bool
    turning_m: float
    """For each radian turned."""
    reversing_factor: float
    gear_change_m: float
    scale_m: float
    """The size of its manoeuvres: the radius, unless the swath makes that negligible."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """When a robot is where, over the n straight steps of one sortie.

    It stands at `points[i]` (waiting, turning or taking off) until `depart_s[i]`, and reaches
    `points[i + 1]` at `arrive_s[i]`. The sortie runs from `begin_s` to `end_s`, landing included.
    """

    points: np.ndarray
    leg: np.ndarray
    """Each step's leg, as an index into the sortie."""
    works: np.ndarray
    wait_s: np.ndarray
    """The part of the standing before each step that is a wait."""
    depart_s: np.ndarray
    arrive_s: np.ndarray
    heights_m: np.ndarray
    """(n, 2): above the first point, as each step begins and ends."""
    landing: tuple[tuple[float, float], ...]
    """Times and heights above the last point, once it has arrived. The last two are both at rest."""
    begin_s: float
    end_s: float

    @property
    def away_s(self) -> float:
        """What the battery has to last. A wait before leaving is spent at home, with the motors off."""
        return self.end_s - self.begin_s - float(self.wait_s[0])

    def launch_s(self, flies: bool) -> float:
        """When its mission is started. An aircraft's wait before a sortie is spent disarmed."""
        return self.begin_s + float(self.wait_s[0]) * flies

    @property
    def commute_s(self) -> tuple[float, float]:
        """The seconds before its first work, and after its last."""
        first, last = np.flatnonzero(self.works)[[0, -1]] if self.works.any() else (0, 0)
        return self.depart_s[first] - self.begin_s, self.end_s - self.arrive_s[last]

    def clock(self) -> tuple[np.ndarray, np.ndarray]:
        """Metres along the sortie and the seconds there, at both ends of each step."""
        along_m = np.append(0.0, np.cumsum(np.hypot(*np.diff(self.points, axis=0).T)))
        return np.repeat(along_m, 2)[1:-1], np.column_stack([self.depart_s, self.arrive_s]).ravel()


class CostModel:
    """One robot's clock on one site. Estimates take numbers or arrays, and are tested against `schedule`."""

    def __init__(self, robot: Robot, ground_cost: Surface | None = None) -> None:
        self.robot = robot
        # Time model 1 slowed aircraft over dear ground, ran the cost map's edge on for ever, reversed at
        # no cost, and took a fixed-wing straight up and down.
        first = robot.time_model == 1
        self._ground_cost = ground_cost if first or not robot.flies else None
        self._cost_beyond = None if first else 1.0
        self._rises_on_the_spot = first or robot.can_stop
        radius_m = float(robot.turn_radius_m)
        scale_m = max(radius_m, robot.swath_m / 2)
        reversing = (1.0, 0.0) if first else (REVERSING_FACTOR, GEAR_CHANGE_SCALES * scale_m)
        turning_m = robot.turn_time_s * robot.speed_m_s / math.pi
        self.kinematics = Kinematics(
            radius_m, bool(robot.reverse and radius_m), turning_m, *reversing, scale_m
        )
        self._pace = pace = robot.pace
        self._gear_change_s = self.drive_s(self.kinematics.gear_change_m)
        # A machine on the ground whose turn time is set is timed by that alone.
        real = robot.acceleration_m_s2 or (robot.flies and robot.autopilot)
        self._start_s, self._stop_s = (pace.start_s, pace.stop_s) if real else (0.0, 0.0)
        self.longest_turn_m = TURN_SWATHS * robot.swath_m + TURN_RADII * radius_m
        self.rate_m2_s = robot.spacing_m * robot.speed_m_s
        """On endless lanes."""
        # Half a circle of about three radii, and the step across to the next lane.
        self.lane_change_s = self.drive_s(3 * radius_m + robot.spacing_m) + robot.turn_time_s

    def speed_m_s(self, leg: Leg) -> float:
        """The speed that a mission asks for."""
        speed_m_s = self.robot.transit_speed_m_s if leg.kind == "transit" else self.robot.speed_m_s
        return speed_m_s / self.kinematics.reversing_factor if leg.backwards else speed_m_s

    def schedule(self, sortie: Sortie, begin_s: float = 0.0) -> Schedule:
        """Time one sortie exactly."""
        counts = np.array([len(leg.points) - 1 for leg in sortie])
        leg = np.repeat(np.arange(len(sortie)), counts)
        points = np.concatenate([sortie[0].points[:1], *(each.points[1:] for each in sortie)])
        steps = np.hstack([points[:-1], points[1:]])
        works, backwards = np.array([(each.kind == "work", each.backwards) for each in sortie], bool)[leg].T
        speeds = np.array([*map(self.speed_m_s, sortie)])[leg]
        slowing = self._slowing(steps, speeds)
        moving_s, wait_s = lengths(steps) * slowing / speeds, np.zeros(len(leg))
        wait_s[np.cumsum(counts) - counts] = [each.wait_s for each in sortie]
        heights_m, rises_m, rising_s = np.zeros((len(leg), 2)), np.zeros(len(leg)), np.zeros(len(leg))
        if self.robot.flies:
            along = [each.heights(self.robot) for each in sortie]
            heights_m = np.column_stack([np.concatenate([h[at] for h in along]) for at in np.s_[:-1, 1:]])
            moving_s = np.maximum(moving_s, self._climb_s(heights_m[:, 1] - heights_m[:, 0]))
            # Where one leg ends at another height than the next begins, the change is flown on the spot.
            rises_m = heights_m[:, 0] - np.append(0.0, heights_m[:-1, 1])
            rising_s = self._climb_s(rises_m)
            if not self._rises_on_the_spot:
                # It climbs on its way out, and flies on round until it is high enough to work.
                moving_s[0] += max(rising_s[0] - moving_s[: works.argmax()].sum(), 0.0)
                rising_s[0] = 0.0
        if self.robot.acceleration_m_s2:
            kept = np.concatenate([is_waypoint(each, self.robot)[:-1] for each in sortie])
            moves = np.column_stack([steps[:, 2:] - steps[:, :2], heights_m[:, 1] - heights_m[:, 0]])
            moving_s, lost_s = paced(self.robot, moves, moving_s, rises_m, rising_s, kept)
        else:
            lost_s, moved = np.zeros(len(leg) + 1), np.flatnonzero(lengths(steps) > STANDING_M)
            lost_s[moved] = self.turning_s(turned_rad((headings_of(steps) + np.pi * backwards)[moved]))
            lost_s[:-1] += np.diff(backwards, prepend=False) * slowing * self._gear_change_s
        lost_s[0] += self._start_s
        arrive_s = begin_s + np.cumsum(wait_s + lost_s[:-1] + rising_s + moving_s)
        depart_s = arrive_s - moving_s
        if not self._rises_on_the_spot:
            flown_s = np.column_stack([depart_s, arrive_s]) - depart_s[0]
            heights_m = np.minimum(heights_m, flown_s * self.robot.climb_m_s)
        landing = self._landing(float(arrive_s[-1] + lost_s[-1]), float(heights_m[-1, 1]))
        return Schedule(
            points, leg, works, wait_s, depart_s, arrive_s, heights_m, landing, begin_s, landing[-1][0]
        )

    def _landing(self, stopped_s: float, height_m: float) -> tuple[tuple[float, float], ...]:
        if not self._rises_on_the_spot:
            return (stopped_s, height_m), (stopped_s + self._stop_s * (height_m == 0), height_m)
        slow_m = min(max(height_m, 0.0), LANDING_M) if self.robot.descent_m_s else 0.0
        # Half of the fixed time goes on beginning to sink, and half on knowing that it has landed.
        sinks_s = stopped_s + self._stop_s / 2
        slow_s = sinks_s + float(self._climb_s(slow_m - height_m))
        down_s = slow_s + slow_m / self._pace.landing_m_s
        return (sinks_s, height_m), (slow_s, slow_m), (down_s, 0.0), (down_s + self._stop_s / 2, 0.0)

    def hold_s(self, before: Leg, leg: Leg) -> float:
        """How long to hold between two legs to lose the second's wait: stopping costs time too."""
        if not (leg.wait_s and self.robot.acceleration_m_s2):
            return leg.wait_s
        a, b = replace(before, wait_s=0.0), replace(leg, wait_s=0.0)
        still = Leg("turn", b.points[[0, 0]], b.heights(self.robot)[[0, 0]])
        apart_s, joined_s = (
            [self.schedule(s).end_s for s in each] for each in (((a,), (b,)), ((a, b), (still,)))
        )
        return float(max(round(leg.wait_s - sum(apart_s) + sum(joined_s)), 1))

    def half_turn_s(self) -> float:
        """What its autopilot loses in a plain turn into the next lane, which estimates go by."""
        robot = self.robot
        run_m, turn = 20 * robot.speed_m_s + 1, np.array([[0.0, 0.0], [0.0, robot.spacing_m]])
        if robot.steers:
            angles = np.linspace(0, math.pi, 21)
            turn = robot.turn_radius_m * np.column_stack([np.sin(angles), 1 - np.cos(angles)])
        lanes = np.array([[-run_m, 0.0], turn[0]]), np.array([turn[-1], turn[-1] - (run_m, 0.0)])
        turned = Leg("work", lanes[0]), Leg("turn", turn), Leg("work", lanes[1])
        straight = Leg("work", np.array([[0.0, 0.0], [sum(leg.length_m for leg in turned), 0.0]]))
        return max(self.schedule(turned).end_s - self.schedule((straight,)).end_s, 0.0)

    def schedules(self, route: Route) -> list[Schedule]:
        """Time every sortie of a route, with the swaps and moves between them."""
        timed: list[Schedule] = []
        for number, sortie in enumerate(route.sorties):
            swap_s = self.robot.swap_time_s if timed or route.swaps_first else 0.0
            pause_s = max(swap_s, self.move_s(route.move_before(number)))
            timed.append(self.schedule(sortie, pause_s + (timed[-1].end_s if timed else 0.0)))
        return timed

    def move_s(self, move: Move | None) -> float:
        return HANDOVER_S + move.length_m / self.robot.transit_speed_m_s if move else 0.0

    def route_s(self, route: Route, timed: list[Schedule] | None = None) -> float:
        """`timed` are its `schedules`, if those are at hand."""
        last_s = (timed or self.schedules(route))[-1].end_s if route.sorties else 0.0
        return last_s + self.move_s(route.move_before(len(route.sorties)))

    def drive_s(self, length_m: Any) -> Any:
        """A straight at working speed on ordinary ground."""
        return length_m / self.robot.speed_m_s

    def as_metres(self, time_s: Any) -> Any:
        """Undo `drive_s`, for kernels and graphs that count in metres."""
        return time_s * self.robot.speed_m_s

    def turning_s(self, angle_rad: Any) -> Any:
        """What turning adds to the time of the distance."""
        return angle_rad * (self.robot.turn_time_s / math.pi)

    def lanes_s(self, length_m: Any, lanes: Any, angle_rad: float | None = None) -> Any:
        """Estimate: lanes of this length in all, side by side on ordinary ground. The angle is for wind."""
        if angle_rad is not None and self.robot.max_airspeed_m_s:
            length_m = length_m * windage(self.robot, angle_rad, self.robot.speed_m_s, both_ways=True)
        return self.drive_s(length_m) + lanes * self.lane_change_s

    def work_s(self, segments: np.ndarray) -> np.ndarray:
        """Estimate: (n, 4) straight pieces of work, each on its own ground, and driven either way."""
        return self.drive_s(lengths(segments) * self._slowing(segments, self.robot.speed_m_s, both_ways=True))

    def link_s(self, chords: np.ndarray, length_m: np.ndarray, angle_rad: np.ndarray) -> np.ndarray:
        """Estimate: links of known length and turning. Ground cost and wind are those of their (n, 4) chords.

        It is the mean of the two ways. What the wind adds one way it gives back the other, and over a whole
        tour that nearly cancels in any order; the router then times the tour both ways round.
        """
        speed_m_s = np.where(
            length_m > self.longest_turn_m, self.robot.transit_speed_m_s, self.robot.speed_m_s
        )
        slowing = self._slowing(chords, speed_m_s, both_ways=True)
        return length_m * slowing / speed_m_s + self.turning_s(angle_rad)

    def guess_s(self, apart_m: Any, angle_rad: Any) -> Any:
        """Estimate, on the low side: a link between poses this far apart that has to turn this much."""
        fastest_m_s = max(self.robot.speed_m_s, self.robot.transit_speed_m_s)
        return (apart_m + angle_rad * self.robot.turn_radius_m) / fastest_m_s + self.turning_s(angle_rad)

    def commute_s(self, chords: np.ndarray, lift_m: float = 0.0, *, homewards: bool = False) -> np.ndarray:
        """Estimate: (n, 4) straight ways between home and the work, flown `lift_m` above it.

        On average each begins or ends with a quarter turn.
        """
        robot = self.robot
        length_m = lengths(chords) + (math.pi / 2 + self._pace.lead_radii) * self.robot.turn_radius_m
        slowing = self._slowing(np.roll(chords, 2 * homewards, axis=1), robot.transit_speed_m_s)
        travel_s = length_m * slowing / robot.transit_speed_m_s + self.turning_s(math.pi / 2)
        if not self._rises_on_the_spot:
            return travel_s if homewards else np.maximum(travel_s, self._climb_s(robot.height_m))
        ends_s = (
            self._landing(0.0, robot.height_m)[-1][0]
            if homewards
            else self._climb_s(robot.height_m) + self._start_s
        )
        return travel_s + ends_s + (self._climb_s(lift_m) + self._climb_s(-lift_m)) * (length_m > lift_m)

    def _climb_s(self, rise_m: Any) -> Any:
        return np.maximum(
            rise_m / self.robot.climb_m_s, -rise_m / (self.robot.descent_m_s or self.robot.climb_m_s)
        )

    def _slowing(self, segments: np.ndarray, speed_m_s: Any, *, both_ways: bool = False) -> Any:
        """What the wind, or the mean cost of the ground, makes of each of (n, 4) segments."""
        if self.robot.max_airspeed_m_s:
            return windage(self.robot, headings_of(segments), speed_m_s, both_ways=both_ways)
        if (cost := self._ground_cost) is None:
            return 1.0
        counts = np.ceil(lengths(segments) / cost.step_m).astype(np.intp) + 1
        step, rank = expand(counts)
        tails, heads = segments[step, :2], segments[step, 2:]
        samples = cost.at(tails + (heads - tails) * ((rank + 0.5) / counts[step])[:, None], self._cost_beyond)
        return np.bincount(step, samples, len(segments)) / counts
