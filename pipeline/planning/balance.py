"""The loop from measured times back to the partition."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from pipeline.base.cores import in_parallel
from pipeline.base.errors import ImpossibleJobError
from pipeline.model.cells import Cells
from pipeline.model.problem import Problem
from pipeline.planning.assign.partitioner import Partitioner
from pipeline.planning.days import Day, even_work_s
from pipeline.planning.objective import OBJECTIVE, Candidate, Flaws, TimedRoute
from pipeline.planning.patterns.passes import Pass
from pipeline.planning.routing.cell_work import CellWork
from pipeline.planning.routing.router import Router, backwards
from pipeline.planning.schedule import fit_to_day
from pipeline.planning.stop import Budget
from pipeline.vehicle.robot import Robot

_LEAST_KEPT = 0.3
"""Of its load, by any robot in one round."""
_FAILURES_BEFORE_RESTART = 3


class Balancer:
    """Routes and times partitions of one set of cells, and corrects them."""

    def __init__(self, problem: Problem, cells: Cells, router: Router) -> None:
        self.problem, self.cells, self.router = problem, cells, router
        self.work = CellWork(problem, router, cells)
        self._by_time, resumed = problem.search.balance == "time", problem.resume is not None
        weights = (
            self.work.cell_seconds() if self._by_time or resumed else cells.balanced(problem.search.balance)
        )
        self.partitioner = Partitioner(problem, cells, weights, crews=self._by_time and not resumed)
        self._shares = self.partitioner.shares
        self._fixed = np.array([robot.share is not None and not resumed for robot in problem.fleet])
        # The robots whose times can be made equal: those of one crew that have no fixed share.
        self._teams = [
            team for crew in self.partitioner.crews if len(team := crew.robots[~self._fixed[crew.robots]])
        ]
        self._routes: dict[tuple[int, bytes, tuple[Pass, ...]], TimedRoute] = {}

    def for_fleet(self, fleet: Sequence[Robot]) -> "Balancer":
        """Return a balancer over the same cells and work, for the same robots at other starts."""
        moved = copy(self)
        moved.problem = replace(self.problem, fleet=tuple(fleet))
        moved.router = self.router.for_starts_of(moved.problem)
        moved._routes = {}
        return moved

    def _route(self, own: np.ndarray, index: int, extra: Sequence[Pass]) -> TimedRoute:
        found = self.timed(self.router.tour(self.work.passes(own, index, extra), index), index)
        in_wind = self.problem.fleet[index].wind_speed_m_s and not self.problem.resume
        if in_wind and (other := backwards(found.tour)):
            with suppress(ImpossibleJobError):
                found = min(found, self.timed(other, index), key=lambda each: (each.left_out_m, each.time_s))
        return found

    def _routes_of(self, labels: np.ndarray, extra: Sequence[Sequence[Pass]]) -> tuple[TimedRoute, ...]:
        owns = [self.work.own(labels, index) for index in range(len(self._shares))]
        keys = [
            (i, np.packbits(own).tobytes(), tuple(extra[i] if extra else ())) for i, own in enumerate(owns)
        ]
        new = [key for key in keys if key not in self._routes]
        calls = [partial(self._route, owns[index], index, more) for index, _, more in new]
        self._routes |= zip(new, in_parallel(calls, worth_it=self.router.is_large), strict=True)
        return tuple(self._routes[key] for key in keys)

    def timed(self, tour: Sequence[Pass], index: int) -> TimedRoute:
        (route, left_out_m), refusal, cost = self.router.route(tour, index), "", self.problem.costs[index]
        try:
            route = fit_to_day(route, self.problem, self.router.motions[index])
        except ImpossibleJobError as error:
            # Ground beyond this robot's range may be within another's.
            refusal = error.notice
        if not (timed := cost.schedules(route)):
            return TimedRoute(route, 0.0, Day(0.0, 0.0), left_out_m, refusal, tour)
        time_s = cost.route_s(route, timed) * (OBJECTIVE.refused_time if refusal else 1)
        return TimedRoute(route, time_s, Day.of(route, timed, time_s), left_out_m, refusal, tour)

    def _area_shares(self, labels: np.ndarray) -> np.ndarray:
        return np.bincount(labels, self.cells.area_m2, len(self._shares)) / self.cells.area_m2.sum()

    def measure(self, labels: np.ndarray, extra: Sequence[Sequence[Pass]] = ()) -> Candidate:
        """Route and time a partition. `extra` has more passes for each robot."""
        routes = self._routes_of(labels, extra)
        times_s, partitioner = np.array([each.time_s for each in routes]), self.partitioner
        last_s, mean_s, spread = float(times_s.max()), float(times_s @ self._shares), 0.0
        if self._by_time:
            off_share = np.abs(self._area_shares(labels) / self._shares - 1)[self._fixed].max(initial=0)
            spread = max((float(np.ptp(times_s[team])) for team in self._teams), default=0.0) / max(
                mean_s, 1e-9
            )
        else:
            loads = partitioner.loads(labels)
            off_share = (loads / loads.sum() / self._shares).max() - 1
        cut = partitioner.cut_m(labels) * self.cells.swath_m / self.cells.area_m2.sum()
        unusable = sum(bool(each.refusal) or not (each.route.works or self.problem.resume) for each in routes)
        flaws = Flaws(spread, float(off_share), cut, partitioner.corners(labels) / len(routes), unusable)
        score = OBJECTIVE.score(last_s, flaws)
        logging.getLogger(__name__).debug("Last finish %.1f s, score %.1f: %s", last_s, score, flaws)
        estimate = OBJECTIVE.estimate(last_s, mean_s, flaws) if self._by_time else score
        return Candidate(self.cells, labels, routes, flaws, score, estimate)

    def corrected(self, candidate: Candidate, gain: float, seed: int) -> np.ndarray:
        """Move `gain` times the load that would make the measured times agree."""
        loads, days = self.partitioner.loads(candidate.labels), [each.day for each in candidate.routes]
        wanted = self._shares * loads.sum()
        if self._by_time:
            wanted = loads * self._shares / self._area_shares(candidate.labels)
            gained = (loads - wanted)[self._fixed].sum()
            # Each robot's load a second, held near the fleet's so that one odd route cannot mislead.
            working_s = np.array([day.working_s for day in days])
            typical = self._shares * loads.sum() / max(working_s.mean(), 1e-9)
            rate = np.clip(loads / np.maximum(working_s, 1e-9), typical / 4, typical * 4)
            for team in self._teams:
                own_s = even_work_s([days[index] for index in team], rate[team], gained)
                wanted[team] = loads[team] + rate[team] * (own_s - working_s[team])
            wanted = np.maximum(loads + gain * (wanted - loads), _LEAST_KEPT * loads)
        slack = min(candidate.flaws.imbalance / 8, 0.003)
        return self.partitioner.partition(
            wanted + 1e-9 * loads.sum(), seed=seed, epsilon=slack, initial=candidate.labels
        )

    def rebalance(self, candidate: Candidate, rounds: int, budget: Budget) -> Candidate:
        """Correct and measure until the times agree or the rounds are spent. Returns the best seen."""
        random = np.random.default_rng(self.problem.search.seed)
        best, failures = candidate, 0
        for _ in range(rounds):
            if (
                best.flaws.imbalance < OBJECTIVE.agreed and not any(r.refusal for r in best.routes)
            ) or budget.out_of_time:
                break
            budget.spend()
            # A route's time jumps when its pattern changes, so a full correction can swing to and fro.
            gain = random.uniform(0.3, 1.1) if failures else 1.0
            candidate = self.measure(self.corrected(candidate, gain, int(random.integers(1 << 30))))
            best, failures = (candidate, 0) if candidate.score < best.score else (best, failures + 1)
            if failures % _FAILURES_BEFORE_RESTART == 0:
                candidate = best
        return best
