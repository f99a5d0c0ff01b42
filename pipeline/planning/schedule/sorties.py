"""Turn a route into sorties that each get home on one battery and one tank, and fit one mission file.

The split says which breaks look best. Each sortie is then built with its real ways out and home and timed
in full, so an estimate never decides what fits.
"""

import math
from dataclasses import replace

import numpy as np

from pipeline.base.durations import format_duration
from pipeline.base.errors import ImpossibleJobError
from pipeline.geometry.tolerances import STANDING_M
from pipeline.model.problem import Problem
from pipeline.planning.motion.links import MotionPlanner, pose
from pipeline.planning.schedule.airfield import find_airfield
from pipeline.planning.schedule.altitude import Altitudes
from pipeline.planning.schedule.chords import with_waypoints
from pipeline.planning.schedule.split import BREAKS_A_SORTIE, Breaks, find_breaks, split
from pipeline.vehicle.energy import left_s, usable_s
from pipeline.vehicle.polyline import Chain
from pipeline.vehicle.route import Route, Sortie
from pipeline.vehicle.waypoints import items_along

AT_HOME_M = 1e-3
_USABLE_TANK = 0.999
"""The rest is for the rounding of coordinates."""
_AMPLE, _AMPLE_S = 3.0, 3600.0
"""With no battery to mind, a sortie has this many times the whole route, and these seconds more."""


class Sorties:
    """One route's sorties. Home is the robot's start, or else the route's first point."""

    def __init__(
        self, route: Route, motion: MotionPlanner, altitudes: Altitudes, problem: Problem, kept_share: float
    ) -> None:
        """`kept_share` of a full battery's usable time is left over in each sortie."""
        self._robot = robot = route.robot
        self._problem = problem
        self._cost, self._motion, self._altitudes = motion.cost, motion, altitudes
        self._frame, self._limits = problem.space.site.frame, problem.file_limits.get(robot.name, ())
        self._chain = chain = Chain(list(route.legs()))
        self._field = (
            find_airfield(robot, chain, motion, problem) if robot.steers and not robot.can_stop else None
        )
        self._home = self._field.home if self._field else np.array(robot.start or chain.points[0])
        index = [each.name for each in problem.fleet].index(robot.name) if problem.resume else 0
        standing = problem.position_of(index)
        self._underway = (
            bool(standing) or math.dist(chain.points[0], robot.start or chain.points[0]) > STANDING_M
        )
        self._used_l = robot.used_l
        kept = kept_share * (1 - robot.reserve)
        self._first_s, self._full_s = usable_s(robot, robot.charge - kept), usable_s(robot, 1 - kept)
        if robot.endurance_s is None:
            self._first_s = self._full_s = _AMPLE * self._cost.route_s(route) + _AMPLE_S

    def build(self) -> Route:
        chain = self._chain
        if not chain.works.any():
            way = self._way(0.0, homewards=True) if self._field else chain.legs
            return Route(self._robot, (self._straight_home(way or chain.legs),))
        # The route's own first legs are kept: in a replan it does not begin at home.
        way_out, (begins_m, ends_m) = chain.legs[: chain.works.argmax()], chain.work_bounds_m
        if self._field and not self._underway:
            if (launch := self._way(begins_m[0], homewards=False)) is None:
                raise self._beyond_range(begins_m[0], None)
            way_out = (replace(launch[0], wait_s=chain.legs[0].wait_s), *launch[1:])
        whole = self._sortie(way_out, begins_m[0], ends_m[-1])
        if whole and self._load_s(whole, self._first_s) <= self._first_s:
            return Route(self._robot, (whole,))
        self._check_range()
        timed = self._cost.schedule(self._altitudes.apply(chain.legs))
        breaks = find_breaks(
            chain, timed, self._ways_s, self._full_s, self._filled(chain.legs), self._emptied(chain.legs)
        )
        to_go_s, fewest = split(breaks, self._first_s, self._full_s, self._robot.swap_time_s)
        # A tank that comes home part full has been carried for nothing, so each goes as far as it can.
        route = self._realise(breaks, None if self._robot.tank_l else to_go_s, way_out)
        if not self._robot.tank_l and len(route.sorties) > fewest:
            # Detours spoiled the estimates, so going as far as each battery allows may save a swap.
            return min(route, self._realise(breaks, None, way_out), key=self._cost.route_s)
        return route

    def _time_s(self, sortie: Sortie) -> float:
        return self._cost.schedule(sortie).away_s

    def _filled(self, legs: Sortie) -> np.ndarray:
        """By each point, the share of its tightest file that the legs have taken."""
        shares = [items_along(legs, self._robot, limit) / limit.items for limit in self._limits]
        return np.max(shares, axis=0) if shares else np.zeros(sum(len(leg.points) - 1 for leg in legs) + 1)

    def _emptied(self, legs: Sortie) -> np.ndarray:
        """By each point, the share of a tank that the legs have used."""
        steps_m = [np.hypot(*np.diff(leg.points, axis=0).T) * (leg.kind == "work") for leg in legs]
        used_l = self._robot.litres(np.cumsum(np.concatenate([[0.0], *steps_m])))
        return used_l / (self._robot.tank_l or math.inf) / _USABLE_TANK

    def _load_s(self, sortie: Sortie, budget_s: float) -> float:
        """Its time, or if it takes more of its file or tank than of its battery, that share of the budget."""
        tank = self._emptied(sortie)[-1] + self._used_l / self._robot.tank_l if self._robot.tank_l else 0.0
        return max(self._time_s(sortie), self._filled(sortie)[-1] * budget_s, tank * budget_s)

    def _ways_s(self, at_m: np.ndarray) -> np.ndarray:
        chords = np.hstack([np.tile(self._home, (len(at_m), 1)), self._chain.at(at_m)])
        lift_m = self._altitudes.lift_m
        return np.array([self._cost.commute_s(chords, lift_m, homewards=each) for each in (False, True)])

    def _way(self, at_m: float, *, homewards: bool) -> Sortie | None:
        there = pose(self._chain.at([at_m])[0], self._chain.heading(at_m, arriving=homewards))
        field = self._field
        if not field and np.hypot(*(there[:2] - self._home)) < AT_HOME_M:
            return ()
        home = pose(self._home) if not field else field.arrival if homewards else field.out.pose
        tail, head = (there, home) if homewards else (home, there)
        (link,) = self._motion.connect(tail[None], head[None])
        return link and (
            field.way(link.legs("transit"), homewards=homewards) if field else link.legs("transit")
        )

    def _flown(self, legs: Sortie) -> Sortie:
        legs = self._altitudes.apply(legs)
        if self._field:
            legs = self._field.flown(legs, self._robot, self._problem)
        return with_waypoints(legs, self._problem, self._altitudes)

    def _sortie(self, way_out: Sortie, from_m: float, to_m: float) -> Sortie | None:
        way_home = self._way(to_m, homewards=True)
        return (
            None if way_home is None else self._flown((*way_out, *self._chain.cut(from_m, to_m), *way_home))
        )

    def _realise(self, breaks: Breaks, to_go_s: np.ndarray | None, way_out: Sortie) -> Route:
        """Follow the split, or with none go as far as each battery allows."""
        sorties: list[Sortie] = []
        here, budget_s, swaps_first = 0, self._first_s, False
        way_home = self._way(0.0, homewards=True) if self._underway else ()
        fresh = self._robot.charge == 1 and way_home == () and not self._used_l
        while here < len(breaks.stop_m) - 1:
            if found := self._next_sortie(breaks, to_go_s, here, way_out, budget_s):
                here, sortie, way_out = found
                sorties.append(sortie)
            elif fresh:
                shortest = self._sortie(way_out, breaks.resume_m[here], breaks.stop_m[here + 1])
                if shortest and self._filled(shortest)[-1] > 1:
                    raise ImpossibleJobError(
                        f"A file of {min(limit.items for limit in self._limits)} items cannot take "
                        f"{self._robot.name!r} to its work and home again. Raise max_waypoints."
                    )
                raise self._beyond_range(breaks.resume_m[here], self._time_s(shortest) if shortest else None)
            else:
                # Too little charge is left for any work, so it needs a new battery first.
                fresh_way = self._way(breaks.resume_m[0], homewards=False)
                if way_home is None or fresh_way is None:
                    raise self._beyond_range(0.0, None)
                sorties += [self._straight_home(way_home)] if way_home else []
                way_out, swaps_first = fresh_way, not way_home
            budget_s, fresh, self._used_l = self._full_s, True, 0.0
        return Route(self._robot, tuple(sorties), swaps_first)

    def _next_sortie(
        self, breaks: Breaks, to_go_s: np.ndarray | None, here: int, way_out: Sortie, budget_s: float
    ) -> tuple[int, Sortie, Sortie] | None:
        """The best break that the robot can really get to and home from: the sortie, and the way back out."""
        last, (ahead, guess_s) = len(breaks.stop_m) - 1, breaks.ahead(here)
        load_s = np.maximum(guess_s, breaks.filled(here, ahead) * budget_s)
        rank = -ahead if to_go_s is None else np.where(ahead == last, -np.inf, guess_s + to_go_s[ahead])
        untried, error_s = np.ones(len(ahead), bool), 0.0
        while untried.any():
            likely = untried & (load_s + error_s <= budget_s)
            pick = np.where(likely, rank, np.inf).argmin() if likely.any() else untried.argmax()
            untried[pick], there = False, int(ahead[pick])
            if (sortie := self._sortie(way_out, breaks.resume_m[here], breaks.stop_m[there])) is None:
                continue
            if (real_s := self._load_s(sortie, budget_s)) > budget_s:
                if not likely.any():
                    break
                error_s = real_s - load_s[pick]
            elif (
                way_back := () if there == last else self._way(breaks.resume_m[there], homewards=False)
            ) is not None:
                return there, sortie, way_back
        return None

    def _straight_home(self, way: Sortie) -> Sortie:
        """A sortie with no work. It may use the reserve, which is what that is for."""
        robot, sortie = self._robot, self._flown(way)
        if (needed_s := self._time_s(sortie)) > left_s(robot, robot.charge):
            raise ImpossibleJobError(
                f"{robot.name!r} has {format_duration(left_s(robot, robot.charge))} of charge at "
                f"{self._frame.describe(way[0].points[0])}, and needs {format_duration(needed_s)} to get "
                "home. Stop it there, and --drop it or give its new --charge."
            )
        return sortie

    def _check_range(self) -> None:
        """Fail before any splitting where even the straight way to the farthest work is too long."""
        chain = self._chain
        at_m = np.append(
            chain.along_m[:-1][np.repeat(chain.works, np.diff(chain.bounds))], chain.work_bounds_m[1]
        )
        needed_s = self._ways_s(at_m).sum(axis=0)
        if (most_s := needed_s.max() + self._full_s / BREAKS_A_SORTIE) > self._full_s:
            raise self._beyond_range(at_m[needed_s.argmax()], most_s)

    def _beyond_range(self, at_m: float, needed_s: float | None) -> ImpossibleJobError:
        robot, point = self._robot, self._chain.at([at_m])[0]
        place = f"{self._frame.describe(point)}, {np.hypot(*(point - self._home)):.0f} m from its start"
        if needed_s is None or needed_s <= self._full_s:
            return ImpossibleJobError(
                f"{robot.name!r} has no way home for a new battery from {place}. "
                "Move the start to more open ground, or lower the turn_radius."
            )
        return ImpossibleJobError(
            f"The ground at {place}, is beyond the range of {robot.name!r}: working there and getting home "
            f"takes {format_duration(needed_s)}, and a sortie has {format_duration(self._full_s)} after the "
            "reserve. Raise the endurance, lower the reserve, or give a nearer --start."
        )
