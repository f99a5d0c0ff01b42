"""Try lane layouts and first partitions, and balance the most promising."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
import shapely

from pipeline.geometry.grid import Surface
from pipeline.model.cells import Cells
from pipeline.model.free_space import Ground
from pipeline.model.resume import Resume
from pipeline.model.zone import Zone
from pipeline.planning import schedule
from pipeline.planning.assign import Sharer
from pipeline.planning.balance import Balancer, Trial
from pipeline.planning.decompose import cut_cells, default_size_m
from pipeline.planning.motion.visibility.planner import Roadmap
from pipeline.planning.patterns.headings import find_zones, rezoned
from pipeline.planning.routing.router import Router
from pipeline.settings.job import Job
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Route

Progress = Callable[[str, float], None]

_FEW_ROUNDS = 12
"""With no more trials than this to spend, they all go to balancing one layout."""


class Search:
    """One job's hunt for the earliest finish."""

    def __init__(
        self,
        ground: Ground,
        fleet: Sequence[Robot],
        job: Job,
        resume: Resume | None = None,
        progress: Progress | None = None,
        elevation: Surface | None = None,
    ) -> None:
        self.ground, self.fleet, self.job, self.resume = ground, tuple(fleet), job, resume
        self.widest = max(fleet, key=lambda robot: robot.swath_m)
        self.elevation = elevation
        self._progress = progress or (lambda stage, fraction: None)
        self._deadline = time.monotonic() + (job.time_limit or np.inf)
        self._trials, self._rounds = 0, 1

    @cached_property
    def _roadmap(self) -> Roadmap:
        """Built on first use: cutting cells alone needs none."""
        return Roadmap(self.ground)

    def _go_on(self) -> bool:
        self._trials += 1
        self._progress("Routing and balancing", 0.25 + 0.7 * min(self._trials / self._rounds, 1))
        return time.monotonic() < self._deadline

    def _finish(self, route: Route, router: Router) -> Route:
        if not route.sorties:
            return route
        return schedule.prepare(route, self.ground.site, self.job, router.linker(route.robot), self.elevation)

    def zones(self, *, arms: bool = True) -> tuple[Zone, ...]:
        robot = self.widest
        return find_zones(
            self.ground, robot.swath_m, turn_m=robot.turn_m, heading_deg=self.job.heading, arms=arms
        )

    def cells(self, zones: Sequence[Zone]) -> Cells:
        job, robot = self.job, self.widest
        size_m = job.cell_size or default_size_m(job.cells, self.ground.workable.area, self.fleet)
        return cut_cells(
            self.ground, zones, robot.swath_m, kind=job.cells, size_m=size_m, turn_m=robot.turn_m
        )

    def balancer(self, cells: Cells) -> Balancer:
        router = Router(cells, self.fleet, self.job, self._roadmap, self.resume)
        return Balancer(router, self.job, self._finish, self.resume is not None)

    def _first_labels(self, sharer: Sharer, shares: np.ndarray) -> Iterator[np.ndarray]:
        """An endless supply of first partitions, the likeliest first."""
        seed = self.job.seed
        if self.resume:
            before = np.full(len(sharer.cells), -1)
            for index, shape in enumerate(self.resume.shapes):
                if shape is not None:
                    before[shapely.contains_xy(shape, sharer.cells.centres)] = index
        for attempt in range(1 << 30):
            initial = None
            if self.resume:
                initial = before
            elif attempt in (1, 2, 4, 5):
                initial = sharer.strips(shares, flip_u=attempt % 3 == 2, flip_v=attempt > 3)
            yield sharer.partition(shares, seed=seed + attempt, initial=initial)

    def _openings(self, balancer: Balancer, count: int) -> list[Trial]:
        trials: dict[bytes, Trial] = {}
        supply = self._first_labels(balancer.sharer, balancer.shares)
        for _ in range(count):
            if not self._go_on() and trials:
                break
            trial = balancer.measure(next(supply))
            trials.setdefault(np.sort(trial.times_s).round(3).tobytes(), trial)
        return list(trials.values())

    def _with_own_headings(self, trial: Trial) -> Trial | None:
        """The same regions, re-laid where one would do better at a heading of its own."""
        cells = trial.balancer.router.cells
        count = len(cells.zones)
        parts = cells.mesh.dissolve(trial.labels * count + cells.zone, len(self.fleet) * count)
        regions = [parts[index * count : (index + 1) * count] for index in range(len(self.fleet))]
        zones = rezoned(self.ground, cells.zones, regions, cells.swath_m, self.widest.turn_m)
        if zones is None:
            return None
        balancer = self.balancer(self.cells(zones))
        labels = trial.labels[cells.mesh.locate(balancer.router.cells.centres)]
        shares = trial.balancer.sharer.loads(trial.labels)
        return balancer.measure(balancer.sharer.partition(shares, seed=self.job.seed, initial=labels))

    def best(self) -> Trial:
        job = self.job
        self._progress("Cutting cells", 0.05)
        kept = self.resume.zones if self.resume else ()
        cells = self.cells(kept or self.zones())
        self._progress("Laying lanes", 0.15)
        balancer = self.balancer(cells)
        if job.method == "paper":
            return balancer.measure(balancer.sharer.as_published(job.seed))
        self._rounds = rounds = balancer.rounds()
        if rounds <= _FEW_ROUNDS:
            first = min(self._openings(balancer, 1 + rounds // 6), key=lambda trial: trial.promise)
            return balancer.settle(first, rounds, self._go_on)

        openings = self._openings(balancer, 2 if self.resume else rounds // 9)
        if not self.resume and len(plain := self.zones(arms=False)) < len(cells.zones):
            openings += self._openings(self.balancer(self.cells(plain)), rounds // 18)
        openings.sort(key=lambda trial: trial.promise)
        if not self.resume and job.heading is None and (relaid := self._with_own_headings(openings[0])):
            openings = sorted([*openings, relaid], key=lambda trial: trial.promise)
        best = openings[0].balancer.settle(openings[0], rounds // 4, self._go_on)
        for opening in openings[1:]:
            if self._trials >= rounds or opening.promise > best.score:
                break
            best = min(
                best, opening.balancer.settle(opening, rounds // 6, self._go_on), key=lambda t: t.score
            )
        return best
