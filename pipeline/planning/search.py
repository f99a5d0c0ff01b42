"""A multi-start search: try lane layouts and initial partitions, and rebalance the most promising."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count, islice
from operator import attrgetter

import numpy as np
import shapely

from pipeline.base.cores import both, in_parallel
from pipeline.base.errors import ImpossibleJobError
from pipeline.geometry.shapes import polygons
from pipeline.model.cells import Cells
from pipeline.model.problem import Problem
from pipeline.model.sweep import Sweep
from pipeline.planning.assign.partitioner import load_kernels
from pipeline.planning.balance import Balancer
from pipeline.planning.decompose import cut_cells
from pipeline.planning.motion.visibility.graph import VisibilityGraphs
from pipeline.planning.objective import Candidate
from pipeline.planning.patterns.headings import find_sweeps, regional_sweeps
from pipeline.planning.patterns.headings.rivals import lane_changes_s, rival_sweeps
from pipeline.planning.routing.router import Router
from pipeline.planning.stop import Budget, Progress

_WORK_BUDGET = 50_000
"""Over all trials, counted in passes routed. A robot counts as 15 more, and 60 cells as one."""
_LEAST_TRIALS, _MOST_TRIALS, _MOST_STEERED_TRIALS = 5, 72, 10
"""Large sites get few trials, but their times are smoother."""
_LAYOUT_BUDGET, _MOST_LAYOUTS = 1200, 16
"""Straight links that are routed to choose among headings, and how many of those are tried at most."""
_ODD_LANES = 3
"""The count of lanes that a heading needs is known to within so many."""
_CLOSE = 1.015
"""A layout that takes one robot within this of the quickest may suit a fleet better."""
_FEW_TRIALS = 12
"""With no more trials than this to spend, they all go to balancing one layout."""
_STRIP_FLIPS = {1: (False, False), 2: (True, False), 4: (False, True), 5: (True, True)}
"""The attempts that begin from strips along the lanes, one from each corner of the site."""

_estimate, _score = attrgetter("estimate"), attrgetter("score")


class Search:
    """One job's hunt for the earliest finish."""

    def __init__(self, problem: Problem, progress: Progress | None = None) -> None:
        self._problem, self._cost = problem, problem.costs[problem.widest]
        self.budget = Budget(problem.search.time_limit, progress)
        self._graphs = VisibilityGraphs(problem.space)
        is_lanes = problem.patterns.pattern in (None, "lanes")
        self._has_free_headings = (
            is_lanes and problem.cells.heading is None and problem.space.site.ab_lines.is_empty
        )
        self._balancers: dict[Cells, Balancer] = {}
        self._routers: dict[tuple[Sweep, ...], Router] = {}

    def sweeps(self, *, arms: bool = True) -> tuple[Sweep, ...]:
        arms &= self._has_free_headings
        return find_sweeps(self._problem.work_space, self._cost, self._problem.cells.heading, arms=arms)

    def _router(self, sweeps: tuple[Sweep, ...]) -> Router:
        if sweeps not in self._routers:
            self._routers[sweeps] = Router(self._problem, sweeps, self._graphs)
        return self._routers[sweeps]

    def balancer(self, cells: Cells) -> Balancer:
        if cells not in self._balancers:
            self._balancers[cells] = Balancer(self._problem, cells, self._router(cells.sweeps))
        return self._balancers[cells]

    def _cells(self, sweeps: tuple[Sweep, ...]) -> Cells:
        """They are cut while the work is laid. On a first run, each core compiles its own kernels."""
        problem, space, is_first = self._problem, self._problem.space, not self._routers

        def lay() -> None:
            router = self._router(sweeps)
            router.tour(router.works[0].passes[: 4 * is_first], 0)

        def cut() -> Cells:
            if is_first and len(problem.fleet) > 1:
                load_kernels()
            return cut_cells(problem, sweeps)

        cells = both(lay, cut, worth_it=sweeps not in self._routers)[1]
        return replace(cells, space=space, sweeps=sweeps, mesh=replace(cells.mesh, shape=space.reachable))

    def _alone_s(self, sweeps: tuple[Sweep, ...]) -> float:
        with suppress(ImpossibleJobError):
            return self._router(sweeps).alone_s()
        return math.inf

    def _layouts(self, first: tuple[Sweep, ...]) -> list[tuple[Sweep, ...]]:
        """The quickest when routed for one robot, and any that is close."""
        problem, cost, router = self._problem, self._cost, self._router(first)
        most = int(problem.search.effort * min(_LAYOUT_BUDGET / max(router.size, 1), _MOST_LAYOUTS))
        if problem.resume or not (most and self._has_free_headings) or self.budget.out_of_time:
            return [first]
        plain = self.sweeps(arms=False) if len(first) > len(polygons(problem.space.reachable)) else first
        # Another heading has more turns, and can win only by what this one loses at its edges.
        fill = router.works[problem.widest].fill
        edges_s = cost.lanes_s(sum(work.length_m for work in fill), len(fill) + _ODD_LANES)
        rivals = rival_sweeps(problem.work_space, plain, cost, lane_changes_s(plain, cost) + edges_s, most)
        if len(layouts := list(dict.fromkeys([first, plain, *rivals]))[: most + 1]) == 1:
            return layouts
        times_s = np.array(in_parallel([partial(self._alone_s, each) for each in layouts]))
        times_s[1:] += cost.lane_change_s / 2  # The first has the fewest turns, and keeps a near tie.
        order = np.argsort(times_s, kind="stable")[: 1 + (len(problem.fleet) > 1)]
        return [layouts[index] for index in order if times_s[index] <= _CLOSE * times_s.min()]

    def best(self) -> Candidate:
        problem, budget = self._problem, self.budget
        budget.report("Laying lanes", 0.05)
        cells = self._cells((problem.resume and problem.resume.sweeps) or self.sweeps())
        layouts = self._layouts(cells.sweeps)
        budget.report("Cutting cells", 0.15)
        cells, *others = (cells if each is cells.sweeps else self._cells(each) for each in layouts)
        balancer = self.balancer(cells)
        if problem.search.method == "paper":
            return balancer.measure(balancer.partitioner.as_published())
        budget.trials = trials = self._trials(balancer)
        if len(problem.fleet) == 1:
            return self._initial(cells, 1)[0]
        if trials <= _FEW_TRIALS:
            return self._rebalance(min(self._initial(cells, 1 + trials // 6), key=_estimate), trials)

        # A sixth of the trials go to initial solutions, a quarter to the best, and the rest to its rivals.
        initial = self._initial(cells, 2 if problem.resume else trials // 9)
        if not problem.resume and not budget.out_of_time:
            initial += [found for other in others for found in self._initial(other, trials // 18)]
            if self._has_free_headings and balancer.router.size < _LAYOUT_BUDGET * problem.search.effort:
                initial += self._with_own_headings(min(initial, key=_estimate))
        first, *rivals = sorted(initial, key=_estimate)
        best = self._rebalance(first, trials // 4)
        for rival in rivals:
            if budget.spent >= trials or rival.estimate > best.score:
                break
            best = min(best, self._rebalance(rival, trials // 6), key=_score)
        return best

    def _trials(self, balancer: Balancer) -> int:
        """How many the job's effort buys."""
        fleet = self._problem.fleet
        passes = np.mean([len(work.passes) for work in balancer.router.works])
        size = 15 * len(fleet) + len(balancer.cells) / 60 + passes
        most = _MOST_STEERED_TRIALS if any(robot.steers for robot in fleet) else _MOST_TRIALS
        return max(
            round(self._problem.search.effort * float(np.clip(_WORK_BUDGET / size, _LEAST_TRIALS, most))), 1
        )

    def _rebalance(self, candidate: Candidate, rounds: int) -> Candidate:
        return self.balancer(candidate.cells).rebalance(candidate, rounds, self.budget)

    def _initial(self, cells: Cells, most: int) -> list[Candidate]:
        """Initial solutions that differ in their times."""
        found: dict[bytes, Candidate] = {}
        for labels in islice(self._partitions(cells), most):
            self.budget.spend()
            candidate = self.balancer(cells).measure(labels)
            found.setdefault(np.sort(candidate.times_s).round(3).tobytes(), candidate)
            if self.budget.out_of_time:
                break
        return list(found.values())

    def _partitions(self, cells: Cells) -> Iterator[np.ndarray]:
        """An endless supply, the likeliest first. A replan's all begin from the earlier regions."""
        partitioner, resume = self.balancer(cells).partitioner, self._problem.resume
        earlier = np.full(len(cells), -1)
        for index, state in enumerate(resume.states if resume else ()):
            earlier[shapely.contains_xy(state.region, cells.centres)] = index
        for attempt in count():
            initial = earlier if resume else None
            if not resume and attempt < 2 and self._problem.patterns.pattern == "laps":
                initial = partitioner.rings(outwards=bool(attempt))
            elif not resume and attempt in _STRIP_FLIPS:
                initial = partitioner.strips(*_STRIP_FLIPS[attempt])
            yield partitioner.partition(
                partitioner.shares,
                seed=self._problem.search.seed + attempt,
                initial=initial,
                pinned=not attempt % 2,
            )

    def _with_own_headings(self, candidate: Candidate) -> list[Candidate]:
        """The same regions, laid again if one would do better at a heading of its own."""
        cells, robots = candidate.cells, len(self._problem.fleet)
        per_robot = len(cells.sweeps)
        parts = cells.mesh.dissolve(candidate.labels * per_robot + cells.sweep, robots * per_robot)
        regions = [parts[index * per_robot : (index + 1) * per_robot] for index in range(robots)]
        if (sweeps := regional_sweeps(self._problem.work_space, cells.sweeps, regions, self._cost)) is None:
            return []
        balancer = self.balancer(self._cells(sweeps))
        labels = candidate.labels[cells.mesh.locate(balancer.cells.centres)]
        shares = self.balancer(cells).partitioner.loads(candidate.labels)
        labels = balancer.partitioner.partition(shares, seed=self._problem.search.seed, initial=labels)
        return [balancer.measure(labels)]
