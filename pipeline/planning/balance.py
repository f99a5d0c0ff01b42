"""The loop from measured times back to the partition."""

import logging
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from pipeline.base.errors import ImpossibleJobError
from pipeline.model.cells import Cells
from pipeline.model.problem import Problem
from pipeline.planning.assign.partitioner import Partitioner
from pipeline.planning.motion.visibility.graph import VisibilityGraphs
from pipeline.planning.objective import OBJECTIVE, Candidate, Flaws, TimedRoute
from pipeline.planning.patterns.passes import Pass
from pipeline.planning.routing.router import Router, backwards
from pipeline.planning.schedule import fit_to_day
from pipeline.planning.stop import Budget

_LEAST_KEPT = 0.3
"""Of its load, by any robot in one round."""
_FAILURES_BEFORE_RESTART = 3


class Balancer:
    """Routes and times partitions of one set of cells, and corrects them."""

    def __init__(self, problem: Problem, cells: Cells, graphs: VisibilityGraphs) -> None:
        self.problem, self.cells, self.router = problem, cells, Router(problem, cells, graphs)
        self._by_time, resumed = problem.search.balance == "time", problem.resume is not None
        weights = (
            self.router.cell_seconds() if self._by_time or resumed else cells.balanced(problem.search.balance)
        )
        self.partitioner = Partitioner(problem, cells, weights, crews=self._by_time and not resumed)
        self._shares = self.partitioner.shares
        self._fixed = np.array([robot.share is not None and not resumed for robot in problem.fleet])
        # The robots whose times can be made equal: those of one crew that have no fixed share.
        self._teams = [
            team for crew in self.partitioner.crews if len(team := crew.robots[~self._fixed[crew.robots]])
        ]
        self._routes: dict[tuple[int, bytes], TimedRoute] = {}

    def _route(self, labels: np.ndarray, index: int, extra: Sequence[Pass]) -> TimedRoute:
        own, robot = self.router.own(labels, index), self.problem.fleet[index]
        key = index, np.packbits(own).tobytes()
        if key in self._routes and not extra:
            return self._routes[key]
        found = self.timed(self.router.tour(self.router.passes(own, index, extra), index), index)
        if robot.wind_speed_m_s and not self.problem.resume and (other := backwards(found.tour)):
            with suppress(ImpossibleJobError):
                found = min(found, self.timed(other, index), key=lambda each: (each.left_out_m, each.time_s))
        return found if extra else self._routes.setdefault(key, found)

    def timed(self, tour: Sequence[Pass], index: int) -> TimedRoute:
        (route, left_out_m), refusal, cost = self.router.route(tour, index), "", self.problem.costs[index]
        try:
            route = fit_to_day(route, self.problem, self.router.motions[index])
        except ImpossibleJobError as error:
            # Ground beyond this robot's range may be within another's.
            refusal = str(error)
        time_s = commute_s = 0.0
        if timed := cost.schedules(route):
            time_s = cost.route_s(route, timed) * (OBJECTIVE.refused_time if refusal else 1)
            commute_s = timed[0].commute_s[0] + timed[-1].commute_s[1]
        return TimedRoute(route, time_s, commute_s, left_out_m, refusal, tour)

    def _area_shares(self, labels: np.ndarray) -> np.ndarray:
        return np.bincount(labels, self.cells.area_m2, len(self._shares)) / self.cells.area_m2.sum()

    def measure(self, labels: np.ndarray, extra: Sequence[Sequence[Pass]] = ()) -> Candidate:
        """Route and time a partition. `extra` has more passes for each robot."""
        routes = tuple(self._route(labels, i, extra[i] if extra else ()) for i in range(len(self._shares)))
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
        loads, times_s = self.partitioner.loads(candidate.labels), candidate.times_s
        wanted = self._shares * loads.sum()
        if self._by_time:
            wanted = loads * self._shares / self._area_shares(candidate.labels)
            gained = (loads - wanted)[self._fixed].sum()
            # Each robot's load a second, held near the fleet's so that one odd route cannot mislead.
            working_s = np.maximum(times_s - [each.commute_s for each in candidate.routes], times_s / 4)
            typical = self._shares * loads.sum() / max(working_s.mean(), 1e-9)
            rate = np.clip(loads / np.maximum(working_s, 1e-9), typical / 4, typical * 4)
            for team in self._teams:
                together_s = (gained + rate[team] @ times_s[team]) / rate[team].sum()
                wanted[team] = loads[team] + rate[team] * (together_s - times_s[team])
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
