"""Choose where each robot begins and which way it sweeps, so that none meets another.

Each robot gets a few tours of its passes, and a beam search picks one for each. Tours are added only for
the robots that still meet. What remains is left to waits, which cost time and hold only on exact clocks.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, islice, zip_longest
from typing import Any

import numpy as np
import shapely

from pipeline.base.cores import in_parallel
from pipeline.base.errors import ImpossibleJobError
from pipeline.check.separation import apart_m
from pipeline.model.plan import Encounter
from pipeline.planning.balance import Balancer
from pipeline.planning.objective import OBJECTIVE, Candidate, TimedRoute
from pipeline.planning.patterns.passes import Pass
from pipeline.planning.routing.router import backwards, is_lap
from pipeline.planning.schedule import deconflict
from pipeline.planning.schedule.pieces import Pieces, cut_pieces, near, piece_sizes
from pipeline.planning.stop import Budget
from pipeline.vehicle.route import Route, Routes
from pipeline.vehicle.trajectory import Trajectory, trajectories

DRIFT = 0.1
"""Each robot's clock may be fast or slow by this share."""
_DEPOT_DISTANCES = 10
"""Within so many times their distance of a start that they share, a launch order keeps robots apart."""
_FIRST_PASSES = (0, 1, 0.5, 0.25, 0.75, 0.125, 0.875, 0.375, 0.625)
"""Other tours begin on the passes this far along the first tour, from either end."""
_TOURS_A_ROUND = (1, 2, 4, 6, 10)
_WORK_BUDGET = 3000
"""Passes that are routed again in all, for each unit of effort. The first round is free."""
_BEAM = 12
_MOST_RETRIES = 16
"""Other tours that are tried with their waits, where vehicles still meet. Each costs a search for waits."""
_TIE = 0.01
"""The weight of the mean finish, and of how long a near miss lasts, which only part equal choices."""


@dataclass(frozen=True, eq=False)
class _Option:
    timed: TimedRoute
    pieces: Pieces


class _Choice:
    def __init__(self, balancer: Balancer, candidate: Candidate) -> None:
        self._balancer, self._problem, self._first = balancer, balancer.problem, candidate
        self.robots = [index for index, each in enumerate(candidate.routes) if each.route.sorties]
        self._widest_m = apart_m(self._problem.fleet, self._problem.airspace.separation)
        paths = [self._path(candidate.routes[index]) for index in self.robots]
        self._sizes = piece_sizes(paths, self._widest_m)
        self.options = {
            i: [self._option(candidate.routes[i], path)] for i, path in zip(self.robots, paths, strict=True)
        }
        self.others = {i: self._other_tours(i) for i in self.robots}
        self._misses: dict[tuple[_Option, _Option], float] = {}

    def _path(self, timed: TimedRoute) -> Trajectory:
        return trajectories([timed.route], self._problem.space.site.cost, self._problem.elevation, 0.0)[0]

    def _option(self, timed: TimedRoute, path: Trajectory) -> _Option:
        return _Option(
            timed, cut_pieces(path, *self._sizes, self._widest_m, bool(timed.route.robot.autopilot))
        )

    def _other_tours(self, index: int) -> Iterator[Callable[[], list[list[Pass] | None]]]:
        """Each gives a tour or two."""
        router, tour = self._balancer.router, self._first.routes[index].tour
        # Laps are whole again, so that they can be joined anywhere.
        passes = [replace(work, closed=is_lap(work)) for work in tour]

        def both_ways(**how: Any) -> list[list[Pass] | None]:
            return [other := router.tour(passes, index, **how), backwards(other)]

        yield lambda: [backwards(tour)]
        firsts = dict.fromkeys(tour[round(share * (len(tour) - 1))] for share in _FIRST_PASSES if tour)
        poses = [each.poses[0] for work in firsts for each in (work.reversed, work)]
        for begin, stages in zip_longest(poses[:1] + poses[2:], self._stagings(index)):
            for how in ({"begin": begin}, {"stages": stages})[begin is None : 1 + (stages is not None)]:
                yield partial(both_ways, **how)

    def _stagings(self, index: int) -> Iterator[np.ndarray]:
        """Stages that take the passes by one neighbour first, and perhaps those by the others last."""
        routes, robot = self._first.routes, self._problem.fleet[index]
        tree = shapely.STRtree([work.line for work in routes[index].tour])
        by = np.zeros((len(routes), len(tree)), bool)
        for other in set(self.robots) - {index}:
            theirs = [work.line for work in routes[other].tour]
            if theirs:
                by[other, tree.query(theirs, "dwithin", self._widest_m + 2 * robot.turn_radius_m)[1]] = True
        by = by[by.any(axis=1) & ~by.all(axis=1)]
        rest = [np.delete(by, row, axis=0).any(axis=0) for row in range(len(by))]
        if len(by) > 1:
            yield from (others.astype(int) - own for own, others in zip(by, rest, strict=True))
            yield -by.any(axis=0).astype(int)
        yield from (-own.astype(int) for own in by)

    def other_routes(self, index: int) -> Iterator[Route]:
        """Yield a robot's routes by its other tours, however long they take."""
        for tours in self._other_tours(index):
            yield from (timed.route for timed in self._drivable(index, tours))

    def add(self, robots: Sequence[int], count: int) -> None:
        jobs = [(index, tours) for index in robots for tours in islice(self.others[index], count)]
        calls = [partial(self._options, *job) for job in jobs]
        for (index, _), found in zip(
            jobs, in_parallel(calls, worth_it=self._balancer.router.is_large), strict=True
        ):
            self.options[index] += found

    def _drivable(self, index: int, tours: Callable[[], list[list[Pass] | None]]) -> list[TimedRoute]:
        found = []
        for tour in filter(None, tours()):
            with suppress(ImpossibleJobError):
                timed = self._balancer.timed(tour, index)
                if not timed.refusal and timed.left_out_m <= self._first.routes[index].left_out_m:
                    found.append(timed)
        return found

    def _options(self, index: int, tours: Callable[[], list[list[Pass] | None]]) -> list[_Option]:
        limit_s = self._first.times_s.max() * (1 + 4 * OBJECTIVE.near_miss)
        return [
            self._option(timed, self._path(timed))
            for timed in self._drivable(index, tours)
            if timed.time_s < limit_s
        ]

    def _meetings(self, one: _Option, other: _Option) -> tuple[np.ndarray, np.ndarray]:
        robots = [each.timed.route.robot for each in (one, other)]
        distance_m = apart_m(robots, self._problem.airspace.separation)
        mine, theirs = near(one.pieces, other.pieces, distance_m, DRIFT)
        if not (robots[0].start and robots[1].start):
            return mine, theirs
        away_m = np.hypot(*(one.pieces.starts[mine, None, :2] - [each.start for each in robots]).T).max(
            axis=0
        )
        return mine[away_m > _DEPOT_DISTANCES * distance_m], theirs[away_m > _DEPOT_DISTANCES * distance_m]

    def miss(self, one: _Option, other: _Option) -> float:
        """0 for two routes that keep apart, about 1 if drift could bring them together, 2 if they meet."""
        if (one, other) not in self._misses:
            a, b, (mine, theirs) = one.pieces, other.pieces, self._meetings(one, other)
            on_time = np.maximum(a.from_s[mine], b.from_s[theirs]) <= np.minimum(a.to_s[mine], b.to_s[theirs])
            self._misses[one, other] = len(mine) and 1 + on_time.any() + _TIE * np.log(len(mine))
        return self._misses[one, other]

    def best(self) -> tuple[float, tuple[_Option, ...]]:
        """The score and an option for each robot."""
        unit_s = float(self._first.times_s.max())

        def score(partial: tuple[float, tuple[_Option, ...]]) -> float:
            times_s = [option.timed.time_s for option in partial[1]]
            last_s = max(*times_s, least_s)
            return last_s + _TIE * float(np.mean(times_s)) + OBJECTIVE.near_miss * unit_s * partial[0]

        least_s = max(min(option.timed.time_s for option in each) for each in self.options.values())
        beam: list[tuple[float, tuple[_Option, ...]]] = [(0.0, ())]
        for index in self.robots:
            grown = (
                (misses + sum(self.miss(before, option) for before in chosen), (*chosen, option))
                for misses, chosen in beam
                for option in self.options[index]
            )
            beam = sorted(grown, key=score)[:_BEAM]
        return score(beam[0]), beam[0][1]


def kept_apart(balancer: Balancer, candidate: Candidate, clock: Budget) -> Candidate:
    """The candidate with the tours that keep its robots apart best."""
    if sum(bool(each.route.sorties) for each in candidate.routes) < 2 or candidate.flaws.unusable:
        return candidate
    choice, budget = _Choice(balancer, candidate), _WORK_BUDGET * balancer.problem.search.effort
    best, meeting = choice.best(), set[int]()
    for count in (*_TOURS_A_ROUND, 0):
        pairs = combinations(zip(choice.robots, best[1], strict=True), 2)
        now = {index for (a, one), (b, other) in pairs if choice.miss(one, other) for index in (a, b)}
        # To make way, a robot's other neighbours may have to change too.
        meeting = set(choice.robots) if count == 1 else now
        budget -= (count > 1) * count * sum(len(candidate.routes[index].tour) for index in meeting)
        if not (now and count) or (count > 1 and budget < 0) or clock.out_of_time:
            break
        choice.add(sorted(meeting), count)
        best = min(best, choice.best(), key=lambda each: each[0])
    chosen = dict(zip(choice.robots, best[1], strict=True))
    routes = tuple(chosen[i].timed if i in chosen else each for i, each in enumerate(candidate.routes))
    return replace(candidate, routes=routes)


def with_waits(balancer: Balancer, candidate: Candidate) -> tuple[Routes, tuple[Encounter, ...]]:
    """Add the waits that keep the robots apart. Returns the routes, and the encounters that remain.

    Where vehicles still meet, as when each begins by driving over the other's pad, they try other tours.
    """
    problem = balancer.problem
    routes = [each.route for each in candidate.routes]
    waited, encounters = deconflict(routes, problem)
    if not (encounters and any(robot.vehicle for robot in problem.fleet)):
        return waited, encounters
    choice = _Choice(balancer, candidate)
    untried = {index: choice.other_routes(index) for index in choice.robots}
    numbers = {robot.name: index for index, robot in enumerate(problem.fleet)}
    for attempt in range(_MOST_RETRIES):
        if not encounters:
            break
        index = numbers[encounters[0].robots[attempt % 2]]
        other = next(untried[index], None)
        if other is None:
            continue
        changed = [*routes[:index], other, *routes[index + 1 :]]
        found = deconflict(changed, problem)
        # An equal count is taken too, since the way out may need both robots to change.
        if len(found[1]) <= len(encounters):
            routes = changed
            waited, encounters = found
    return waited, encounters
