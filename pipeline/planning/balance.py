"""The loop from measured times back to the partition."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pipeline.base.errors import ImpossibleJobError
from pipeline.planning.assign import Sharer, first_shares
from pipeline.planning.routing.router import Router, steers
from pipeline.settings.job import Job
from pipeline.vehicle.cost import route_time_s
from pipeline.vehicle.route import Route

_LONG_BORDERS = 0.3
_BENT_BORDERS = 0.012
"""How much long and stepped borders count against a trial. They cost about 0.3% of finish time."""
_AGREED = 0.005
"""Finish times this close together are left alone."""

_Timed = tuple[Route, float, ImpossibleJobError | None]


@dataclass(frozen=True, eq=False)
class Trial:
    """One sharing-out of the cells, routed and timed."""

    balancer: Balancer
    labels: np.ndarray
    routes: tuple[Route, ...]
    times_s: np.ndarray
    imbalance: float
    """How far it is from what the job asks to be equal, as a fraction."""
    score: float
    """Lower is better: the last finish, with a price on imbalance."""
    promise: float
    """Roughly the score that balancing would bring it to."""
    refusals: tuple[ImpossibleJobError, ...]
    """Why some robots cannot drive their routes."""


class Balancer:
    """Routes and times sharings-out of one set of cells, and corrects them."""

    def __init__(
        self, router: Router, job: Job, finish: Callable[[Route, Router], Route], resumed: bool
    ) -> None:
        self.router, self._job, self._finish, self._resumed = router, job, finish, resumed
        cells, fleet = router.cells, router.fleet
        self._by_time = job.balance == "time"
        weights = router.driving_m() if self._by_time or resumed else cells.balanced(job.balance)
        self.sharer = Sharer(cells, fleet, weights, pin=not resumed, by_time=self._by_time and not resumed)
        self.shares = first_shares(fleet, job.balance)
        self._fixed = np.array([robot.share is not None and not resumed for robot in fleet])
        # The robots whose times can be made equal: those of one crew that have no fixed share.
        self._teams = [
            team for crew in self.sharer.crews if len(team := crew.robots[~self._fixed[crew.robots]])
        ]
        self._driving_m = cells.area_m2.sum() / cells.swath_m
        self._measured: dict[tuple[int, bytes], _Timed] = {}

    def _timed_route(self, labels: np.ndarray, index: int) -> _Timed:
        key = index, self.router.signature(labels, index)
        if key not in self._measured:
            route, refusal = self.router.route(labels, index), None
            try:
                route = self._finish(route, self.router)
            except ImpossibleJobError as error:
                # Ground beyond this robot's range may be within another's. A longer time moves it there.
                refusal = error
            time_s = route_time_s(route, self.router.cells.site.cost)
            self._measured[key] = route, time_s * (2 if refusal else 1), refusal
        return self._measured[key]

    def _area_shares(self, labels: np.ndarray) -> np.ndarray:
        area_m2 = self.router.cells.area_m2
        return np.bincount(labels, area_m2, len(self.shares)) / area_m2.sum()

    def measure(self, labels: np.ndarray) -> Trial:
        timed = [self._timed_route(labels, index) for index in range(len(self.shares))]
        routes, times_s = tuple(each[0] for each in timed), np.array([each[1] for each in timed])
        refusals = tuple(each[2] for each in timed if each[2])
        mean_s = float(times_s @ self.shares)
        if self._by_time:
            off_share = float(np.abs(self._area_shares(labels) / self.shares - 1)[self._fixed].max(initial=0))
            apart = max((float(np.ptp(times_s[team])) for team in self._teams), default=0.0) / max(
                mean_s, 1e-9
            )
        else:
            loads = self.sharer.loads(labels)
            off_share, apart = float((loads / loads.sum() / self.shares).max() - 1), 0.0
        unusable = len(refusals) + (0 if self._resumed else sum(not route.works for route in routes))
        untidy = _LONG_BORDERS * self.sharer.parting_m(labels) / self._driving_m
        untidy += _BENT_BORDERS * np.log1p(self.sharer.corners(labels) / len(routes) / 5)
        score = times_s.max() * (1 + untidy + 0.3 * apart + 10 * max(off_share - _AGREED, 0) + 10 * unusable)
        promise = (0.85 * mean_s * (1 + untidy) + 0.15 * score) if self._by_time else score
        return Trial(
            self, labels, routes, times_s, max(apart, off_share), float(score), float(promise), refusals
        )

    def corrected(self, trial: Trial, gain: float, seed: int) -> np.ndarray:
        """Move `gain` times the load that would make the measured times agree."""
        loads = self.sharer.loads(trial.labels)
        wanted = self.shares * loads.sum()
        if self._by_time:
            wanted = loads * self.shares / self._area_shares(trial.labels)
            gained = (loads - wanted)[self._fixed].sum()
            # The way out and home does not shrink with the load.
            working_s = np.maximum(trial.times_s - [_commute_s(r) for r in trial.routes], trial.times_s / 4)
            typical = self.shares * loads.sum() / max(working_s.mean(), 1e-9)
            rate = np.clip(loads / np.maximum(working_s, 1e-9), typical / 4, typical * 4)
            for team in self._teams:
                together_s = (gained + rate[team] @ trial.times_s[team]) / rate[team].sum()
                wanted[team] = loads[team] + rate[team] * (together_s - trial.times_s[team])
            wanted = np.maximum(loads + gain * (wanted - loads), 0.3 * loads)
        slack = min(trial.imbalance / 8, 0.003)
        return self.sharer.partition(
            wanted + 1e-9 * loads.sum(), seed=seed, epsilon=slack, initial=trial.labels
        )

    def settle(self, trial: Trial, rounds: int, go_on: Callable[[], bool]) -> Trial:
        """Correct and measure until the times agree or the rounds are spent. Returns the best trial seen."""
        random = np.random.default_rng(self._job.seed)
        best, failures = trial, 0
        for _ in range(rounds):
            if (best.imbalance < _AGREED and not best.refusals) or not go_on():
                break
            # A route's time jumps when its pattern changes, so a full correction can swing to and fro.
            gain = random.uniform(0.3, 1.1) if failures else 1.0
            trial = self.measure(self.corrected(trial, gain, int(random.integers(1 << 30))))
            if trial.score < best.score:
                best, failures = trial, 0
            else:
                failures += 1
                if failures % 3 == 0:
                    trial = best
        return best

    def rounds(self) -> int:
        """How many trials the job's effort buys. Large sites get fewer, but their times are smoother."""
        router = self.router
        size = (
            15 * len(router.fleet)
            + len(router.cells) / 60
            + sum(int(router.work(r).opens.sum()) for r in router.fleet) / len(router.fleet)
        )
        most = 10 if any(steers(robot) for robot in router.fleet) else 72
        return max(round(self._job.effort * float(np.clip(50_000 / size, 5, most))), 1)


def _commute_s(route: Route) -> float:
    legs = list(route.legs())
    ends = [leg for leg in legs[:1] + legs[1:][-1:] if leg.kind == "transit"]
    return sum(leg.length_m for leg in ends) / route.robot.transit_speed_m_s
