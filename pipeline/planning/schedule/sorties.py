"""Split a route into sorties that each get home on one battery.

Dynamic programming on straight-line guesses says which places to break off at cost least in all. Each
sortie is then built with its real ways out and home and timed in full, so a guess never decides what fits.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pipeline.base.durations import format_duration
from pipeline.base.errors import ImpossibleJobError
from pipeline.model.site import Site
from pipeline.vehicle.cost import mean_cost, route_time_s, schedule
from pipeline.vehicle.polyline import SNAP_M, Chain, distances_m
from pipeline.vehicle.route import Leg, Route, Sortie

BREAKS_A_SORTIE = 60
SHORTEST_STUB_M = 2.0
"""A break nearer than this to a point of the route moves onto it, so that curves are cut at their points."""
AT_HOME_M = 1e-3


class Linker(Protocol):
    """What finds a way between two points for this robot. A heading is in radians; None is any."""

    def link(
        self, point_a: np.ndarray, heading_a: float | None, point_b: np.ndarray, heading_b: float | None, /
    ) -> tuple[Leg, ...] | None: ...


@dataclass(frozen=True, eq=False)
class _Breaks:
    """The places where work may stop and later resume. The first is its beginning, the last its end."""

    stop_m: np.ndarray
    resume_m: np.ndarray
    home_by_s: np.ndarray
    """On the unbroken route's clock, when the robot would be home if it stopped here."""
    leave_by_s: np.ndarray
    """On the same clock, when it would have to leave home to resume here."""


class Splitter:
    """Splits a route so that its first sortie takes at most `first_s` and every other `full_s`.

    Home is the robot's start, or else the route's first point. `finish` gives a sortie its heights,
    with the ways out and home `lift_m` above the work.
    """

    def __init__(
        self,
        route: Route,
        site: Site,
        linker: Linker,
        finish: Callable[[Sortie], Sortie],
        lift_m: float,
        first_s: float,
        full_s: float,
    ) -> None:
        self.robot, self.site, self.linker, self.finish = route.robot, site, linker, finish
        self.lift_m, self.first_s, self.full_s = lift_m, first_s, full_s
        self.chain = Chain(list(route.legs()))
        self.home = self.chain.points[0] if self.robot.start is None else np.array(self.robot.start)
        self.ways: dict[tuple[float, bool], Sortie | None] = {}
        works = np.flatnonzero(self.chain.works)
        self.begins_m, self.ends_m = self.chain.bounds_m[works], self.chain.bounds_m[works + 1]
        # The route's own first and last legs are kept: in a replan it does not begin at home.
        self.lead_in = self.chain.legs[: works[0]]
        if self._is_home(self.chain.points[-1]):
            self.ways[self.ends_m[-1], True] = self.chain.legs[works[-1] + 1 :]

    def split(self) -> Route:
        whole = self._sortie(self.lead_in, self.begins_m[0], self.ends_m[-1])
        if whole and self._time_s(whole) <= self.first_s:
            return Route(self.robot, (whole,))
        breaks = self._breaks()
        to_go_s, sorties_to_go = self._costs_to_go(breaks)
        route = self._follow(breaks, to_go_s)
        if len(route.sorties) > sorties_to_go:
            # Detours spoiled the guesses, so going as far as each battery allows may save a swap.
            greedy = self._follow(breaks, -breaks.home_by_s - breaks.stop_m)
            return min(route, greedy, key=lambda each: route_time_s(each, self.site.cost))
        return route

    def _is_home(self, point: np.ndarray) -> bool:
        return bool(np.hypot(*(point - self.home)) < AT_HOME_M)

    def _time_s(self, sortie: Sortie) -> float:
        return schedule(sortie, self.robot, self.site.cost).end_s

    def _way(self, at_m: float, *, homewards: bool) -> Sortie | None:
        if (at_m, homewards) not in self.ways:
            point, heading = self.chain.at([at_m])[0], self.chain.heading(at_m, arriving=homewards)
            if self._is_home(point):
                way: Sortie | None = ()
            elif homewards:
                way = self.linker.link(point, heading, self.home, None)
            else:
                way = self.linker.link(self.home, None, point, heading)
            self.ways[at_m, homewards] = way
        return self.ways[at_m, homewards]

    def _sortie(self, way_out: Sortie, from_m: float, to_m: float) -> Sortie | None:
        way_home = self._way(to_m, homewards=True)
        return None if way_home is None else self.finish((*way_out, *self.chain.cut(from_m, to_m), *way_home))

    def _guess_way_s(self, at_m: np.ndarray) -> np.ndarray:
        robot, points = self.robot, self.chain.at(at_m)
        cost = mean_cost(self.site.cost, points, np.broadcast_to(self.home, points.shape))
        length_m = np.hypot(*(points - self.home).T) + np.pi / 2 * robot.turn_radius_m
        lifted = (length_m > self.lift_m) & (robot.vehicle == "multirotor")
        climb_s = (robot.height_m + 2 * self.lift_m * lifted) / robot.climb_m_s
        return length_m * cost / robot.transit_speed_m_s + robot.turn_time_s / 2 + climb_s

    def _breaks(self) -> _Breaks:
        timed = schedule(self.finish(self.chain.legs), self.robot, self.site.cost)
        along_m = np.repeat(distances_m(timed.points), 2)[1:-1]
        clock_s = np.column_stack([timed.depart_s, timed.arrive_s]).ravel()
        slot_s = self.full_s / BREAKS_A_SORTIE
        self._check_range(slot_s)
        within_m = self._within_work(np.interp(np.arange(0.0, clock_s[-1], slot_s), clock_s, along_m))
        stop_m = np.concatenate([self.ends_m[:-1], within_m])
        resume_m = np.concatenate([self.begins_m[1:], within_m])
        # Of the breaks in one slot of time, the one that is nearest home stands for all.
        slot = np.interp(stop_m - SNAP_M, along_m, clock_s) // slot_s
        order = np.lexsort((self._guess_way_s(stop_m) + slot_s * (stop_m == resume_m), slot))
        chosen = order[np.unique(slot[order], return_index=True)[1]]
        stop_m = np.concatenate([self.begins_m[:1], stop_m[chosen], self.ends_m[-1:]])
        resume_m = np.concatenate([self.begins_m[:1], resume_m[chosen], self.ends_m[-1:]])
        return _Breaks(
            stop_m,
            resume_m,
            np.interp(stop_m - SNAP_M, along_m, clock_s) + self._guess_way_s(stop_m),
            np.interp(resume_m + SNAP_M, along_m, clock_s) - self._guess_way_s(resume_m),
        )

    def _within_work(self, at_m: np.ndarray) -> np.ndarray:
        """Those positions that lie well inside a work leg."""
        along_m = self.chain.along_m
        nearest_m = along_m[np.rint(np.interp(at_m, along_m, np.arange(len(along_m)))).astype(np.intp)]
        at_m = np.unique(np.where(np.abs(at_m - nearest_m) < SHORTEST_STUB_M, nearest_m, at_m))
        leg = np.maximum(np.searchsorted(self.begins_m, at_m) - 1, 0)
        return at_m[
            (at_m > self.begins_m[leg] + SHORTEST_STUB_M) & (at_m < self.ends_m[leg] - SHORTEST_STUB_M)
        ]

    def _check_range(self, slot_s: float) -> None:
        """Fail before any splitting where even the straight way to the farthest work is too long."""
        at_m = self.chain.along_m[:-1][np.repeat(self.chain.works, np.diff(self.chain.bounds))]
        at_m = np.concatenate([at_m, self.ends_m])
        round_trip_s = 2 * self._guess_way_s(at_m)
        if round_trip_s.max() + slot_s > self.full_s:
            raise self._beyond_range(at_m[round_trip_s.argmax()], round_trip_s.max() + slot_s)

    def _costs_to_go(self, breaks: _Breaks) -> tuple[np.ndarray, int]:
        """The least time still needed after stopping at each break, and the sorties of the best split."""
        count = len(breaks.stop_m)
        to_go_s, sorties = np.zeros(count), np.zeros(count, np.intp)
        for here in range(count - 2, -1, -1):
            ahead = slice(here + 1, here + 2 * BREAKS_A_SORTIE)
            sortie_s = breaks.home_by_s[ahead] - breaks.leave_by_s[here]
            fits = sortie_s <= (self.full_s if here else self.first_s)
            fits[0] = True
            total_s = np.where(fits, sortie_s + to_go_s[ahead], np.inf)
            best = int(total_s.argmin())
            to_go_s[here] = self.robot.swap_time_s + total_s[best]
            sorties[here] = 1 + sorties[here + 1 + best]
        return to_go_s, int(sorties[0])

    def _follow(self, breaks: _Breaks, to_go_s: np.ndarray) -> Route:
        sorties: list[Sortie] = []
        here, way_out, budget_s = 0, self.lead_in, self.first_s
        fresh = self.first_s >= self.full_s and self._is_home(self.chain.points[0])
        while here < len(breaks.stop_m) - 1:
            found = self._next_sortie(breaks, to_go_s, here, way_out, budget_s)
            if found:
                here, sortie = found
                sorties.append(sortie)
            elif fresh:
                shortest = self._sortie(way_out, breaks.resume_m[here], breaks.stop_m[here + 1])
                raise self._beyond_range(breaks.resume_m[here], self._time_s(shortest) if shortest else None)
            else:
                # Too little charge is left for any work: the day begins with a new battery.
                way_home = self._way(0.0, homewards=True)
                if way_home is None:
                    raise self._beyond_range(0.0, None)
                sorties += [self.finish(way_home)] if way_home else []
            if here < len(breaks.stop_m) - 1:
                way = self._way(breaks.resume_m[here], homewards=False)
                if way is None:
                    raise self._beyond_range(breaks.resume_m[here], None)
                way_out, budget_s, fresh = way, self.full_s, True
        return Route(self.robot, tuple(sorties))

    def _next_sortie(
        self, breaks: _Breaks, to_go_s: np.ndarray, here: int, way_out: Sortie, budget_s: float
    ) -> tuple[int, Sortie] | None:
        """The best break that the robot can really get to, get home from and come back to."""
        last = len(breaks.stop_m) - 1
        ahead = np.arange(here + 1, min(here + 2 * BREAKS_A_SORTIE, last + 1))
        guess_s = breaks.home_by_s[ahead] - breaks.leave_by_s[here]
        total_s = np.where(ahead == last, -np.inf, guess_s + to_go_s[ahead])
        untried, error_s = np.ones(len(ahead), bool), 0.0
        while untried.any():
            likely = untried & (guess_s + error_s <= budget_s)
            pick = np.where(likely, total_s, np.inf).argmin() if likely.any() else untried.argmax()
            untried[pick] = False
            there = int(ahead[pick])
            sortie = self._sortie(way_out, breaks.resume_m[here], breaks.stop_m[there])
            if sortie is None:
                continue
            time_s = self._time_s(sortie)
            if time_s > budget_s:
                if not likely.any():
                    break
                error_s = time_s - guess_s[pick]
            elif there == last or self._way(breaks.resume_m[there], homewards=False) is not None:
                return there, sortie
        return None

    def _beyond_range(self, at_m: float, needed_s: float | None) -> ImpossibleJobError:
        robot, point = self.robot, self.chain.at([at_m])[0]
        place = f"{self.site.frame.describe(point)}, {np.hypot(*(point - self.home)):.0f} m from its start"
        if needed_s is None or needed_s <= self.full_s:
            return ImpossibleJobError(
                f"{robot.name!r} has no way home for a new battery from {place}. "
                "Move the start to more open ground, or lower the turn_radius."
            )
        return ImpossibleJobError(
            f"The ground at {place}, is beyond the range of {robot.name!r}: working there and getting home "
            f"takes {format_duration(needed_s)}, and a sortie has {format_duration(self.full_s)} after the "
            "reserve. Raise the endurance, lower the reserve, or give a nearer --start."
        )
