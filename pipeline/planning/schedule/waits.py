"""Keep robots apart by making them wait, with no change to any path.

Prioritised planning (Erdmann and Lozano-Perez, 1987): robots are timed one after another, the longest route
first, each round those already timed. For one robot that is a shortest-path problem over its legs and the
whole seconds of delay so far. On a leg it first waits, which raises its delay, and then moves.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pipeline.check.separation import apart_m
from pipeline.geometry.grid import Surface
from pipeline.geometry.tolerances import STANDING_M
from pipeline.model.problem import Problem
from pipeline.planning.schedule.pieces import Pieces, cut_pieces, near, piece_sizes
from pipeline.vehicle.cost import CostModel
from pipeline.vehicle.energy import charges, usable_s
from pipeline.vehicle.route import Route
from pipeline.vehicle.trajectory import trajectories

HORIZONS_S = (256, 2048, 16384)
"""The longest delays tried. A longer one costs more to search, so it is tried only if clashes remain."""
ORDERS_TRIED, LATE_ENOUGH = 4, 1.01
"""Other priorities are tried while robots clash, or waits stretch the finish by more than this."""
HEAD_STARTS_S = (0, 30, 120, 480)
"""The robot with the right of way may drive over another's pad at once. If so, the others get time to leave."""
CLASH_COST_S = 1e6
FIELD_WAIT_COST = 0.01
"""Small, so that of two equal delays the one spent before setting out wins."""


def add_waits(routes: Sequence[Route], problem: Problem, kept: float) -> list[Route]:
    """Add the waits that keep robots apart, as far as waits can. They leave the share `kept` of a battery."""
    cost, separation_m = problem.space.site.cost, problem.airspace.separation
    widest_m = apart_m([route.robot for route in routes], separation_m)
    paths = trajectories(routes, cost, problem.elevation, widest_m)
    length_m, piece_s = piece_sizes(paths, widest_m / 2)
    pieces = [
        cut_pieces(path, length_m, piece_s, widest_m + STANDING_M, bool(route.robot.autopilot))
        for path, route in zip(paths, routes, strict=True)
    ]
    close = {}
    for a in range(len(routes)):
        for b in range(a):
            wanted_m = apart_m([routes[a].robot, routes[b].robot], separation_m)
            close[a, b] = near(pieces[a], pieces[b], wanted_m + STANDING_M)
            close[b, a] = close[a, b][::-1]
    days = [_Day.of(route, cost, kept) for route in routes]
    finish_s = [path.times_s[-2] for path in paths]

    def timed_in(order: list[int], head_start_s: int) -> _Timing:
        delays: dict[int, np.ndarray] = {}
        clashes = {}
        for robot in order:
            barred = [np.empty((0, 4), int)]
            barred += [
                _barred(pieces[robot], pieces[other], *close[robot, other], delays[other]) for other in delays
            ]
            if head_start_s and not delays:
                barred.append(np.array([(0, False, 0, head_start_s - 1)]))
            delays[robot], clashes[robot] = days[robot].best_delays(np.vstack(barred))
        return _Timing(clashes, {robot: finish_s[robot] + delays[robot][-1] for robot in order}, delays)

    tried: list[_Timing] = []
    for head_start_s in HEAD_STARTS_S:
        order = sorted(range(len(routes)), key=lambda index: -finish_s[index])
        for _ in range(ORDERS_TRIED):
            timing = timed_in(order, head_start_s)
            tried.append(timing)
            if timing.rank() <= (0, LATE_ENOUGH * max(finish_s) + head_start_s):
                break
            order = timing.next_order(order)
        best = min(tried, key=_Timing.rank)
        if not any(best.clashes.values()):
            break
    return [_with_waits(route, np.diff(best.delays[index])) for index, route in enumerate(routes)]


class _Timing(NamedTuple):
    """The outcome of timing the robots in one order. Each field is by a robot's index."""

    clashes: dict[int, int]
    finish_s: dict[int, float]
    delays: dict[int, np.ndarray]

    def rank(self) -> tuple[int, float]:
        return sum(self.clashes.values()), max(self.finish_s.values())

    def next_order(self, order: list[int]) -> list[int]:
        """Give the right of way to the robots that could not give way, or else to the one that ends last."""
        first = [robot for robot in order if self.clashes[robot]] or [
            max(order, key=self.finish_s.__getitem__)
        ]
        return first + [robot for robot in order if robot not in first]


def _barred(
    own: Pieces, other: Pieces, mine: np.ndarray, theirs: np.ndarray, delays_s: np.ndarray
) -> np.ndarray:
    """Rows of (leg, waiting, least, most): delays that would put the robot by another at the same time.

    `delays_s[k]` is the other's delay on arriving at its leg k, and the next entry once it has waited.
    """
    arriving_s, leaving_s = delays_s[other.leg[theirs]], delays_s[other.leg[theirs] + 1]
    least_s = other.from_s[theirs] + np.where(other.waiting[theirs], arriving_s, leaving_s) - own.to_s[mine]
    most_s = other.to_s[theirs] + leaving_s - own.from_s[mine]
    # Rounded outwards for a wait, which passes through the instants between whole seconds too.
    waiting = own.waiting[mine]
    rows = np.column_stack([own.leg[mine], waiting, np.ceil(least_s).clip(0), np.floor(most_s) + waiting])
    return rows[(most_s >= 0) & (rows[:, 2] <= rows[:, 3])].astype(int)


@dataclass(frozen=True, eq=False)
class _Day:
    """Where one robot may wait, and for how long. Each array has an entry for each leg."""

    launches: np.ndarray
    may_wait: np.ndarray
    spare_s: np.ndarray
    """What the battery of the leg's sortie has left for waiting."""

    @classmethod
    def of(cls, route: Route, cost: Surface | None, kept_share: float) -> _Day:
        legs = list(route.legs())
        counts = [len(sortie) for sortie in route.sorties]
        launches = np.zeros(len(legs), bool)
        launches[np.cumsum(counts) - counts] = True
        # An autopilot switches the tool off only after a waypoint's hold, so nobody waits at the end of work.
        calm = [
            before.kind != "work"
            and (
                before.heights_m is None or leg.heights_m is None or before.heights_m[-1] == leg.heights_m[0]
            )
            for before, leg in zip([legs[0], *legs], legs, strict=False)
        ]
        may_wait = launches | (np.array(calm) & route.robot.can_stop)
        sorties = zip(charges(route), CostModel(route.robot, cost).schedules(route), strict=True)
        spare_s = [max(usable_s(route.robot, each - kept_share) - timed.away_s, 0) for each, timed in sorties]
        return cls(launches, may_wait, np.repeat(spare_s, counts))

    def best_delays(self, barred: np.ndarray) -> tuple[np.ndarray, int]:
        """The delay on arriving at each leg and at the end, and how many seconds or legs still clash."""
        best = None
        for horizon_s in HORIZONS_S:
            found = self._search(barred[barred[:, 2] < horizon_s], horizon_s)
            if best is None or found[1] < best[1]:
                best = found
            if not best[1]:
                break
        assert best is not None
        return best

    def _search(self, barred: np.ndarray, horizon_s: int) -> tuple[np.ndarray, int]:
        barred = barred[np.argsort(barred[:, 0], kind="stable")]
        rows = np.searchsorted(barred[:, 0], np.arange(len(self.launches) + 1))
        delay_s = np.arange(horizon_s)

        def clashing(ranges: np.ndarray) -> np.ndarray:
            least_s, most_s = ranges.T
            opened = np.bincount(least_s, minlength=horizon_s)
            closed = np.bincount(np.minimum(most_s + 1, horizon_s), minlength=horizon_s + 1)[:-1]
            return CLASH_COST_S * (np.cumsum(opened - closed) > 0)

        costs = np.where(delay_s == 0, 0.0, np.inf)
        waited_s = np.zeros(horizon_s)
        came_from = {}
        settled = False  # nothing has been barred since a wait that was free of clashes: another adds nothing
        for leg, launch in enumerate(self.launches):
            here = barred[rows[leg] : rows[leg + 1]]
            while_waiting, while_moving = here[here[:, 1] == 1, 2:], here[here[:, 1] == 0, 2:]
            if launch or (self.may_wait[leg] and not settled):
                each_s = clashing(while_waiting) + (0.0 if launch else FIELD_WAIT_COST)
                summed = np.cumsum(each_s)
                entering = costs - summed
                least = np.minimum.accumulate(entering)
                source = np.maximum.accumulate(np.where(entering == least, delay_s, 0))
                waited_s = np.zeros(horizon_s) if launch else waited_s[source] + delay_s - source
                costs = np.where(waited_s <= self.spare_s[leg], least + summed, np.inf)
                came_from[leg] = source.astype(np.int16)
                settled = not len(while_waiting)
            if len(while_moving):
                costs = costs + clashing(while_moving)
                settled = False
        delays_s = np.full(len(self.launches) + 1, (costs + delay_s).argmin())
        for leg in reversed(came_from):
            delays_s[: leg + 1] = came_from[leg][delays_s[leg + 1]]
        return delays_s, round(costs[delays_s[-1]] / CLASH_COST_S)


def _with_waits(route: Route, waits_s: np.ndarray) -> Route:
    waits = iter(waits_s.tolist())
    sorties = (tuple(replace(leg, wait_s=leg.wait_s + next(waits)) for leg in each) for each in route.sorties)
    return replace(route, sorties=tuple(sorties))
