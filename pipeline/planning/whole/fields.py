"""Propose candidates in which each field belongs to one robot.

First all fields are made whole at once. Each goes to the robot that has most of it, a local search on
estimated times evens that out, and the result is routed and timed. If no such assignment is good enough, the
shared fields are made whole one at a time, as far as that is.
"""

from collections.abc import Callable, Iterator

import numpy as np

from pipeline.planning.balance import Balancer
from pipeline.planning.objective import OBJECTIVE, Candidate
from pipeline.planning.stop import Budget

_MOST_ASSIGNMENTS = 6
"""At most this many assignments are routed and timed. Each corrects the estimates for the next."""
_MOST_STEPS = 20
"""The local search takes at most this many steps between two assignments."""
_DETOUR = 1.5
"""A field adds this many times its distance from the robot's nearest other stop to the robot's travel."""


def with_whole_fields(
    balancer: Balancer, best: Candidate, is_good: Callable[[Candidate], bool], budget: Budget
) -> Candidate:
    """Return the good candidate with the fewest shared fields that was found."""
    problem = balancer.problem
    if len(balancer.router.fields) < 2 or any(robot.share for robot in problem.fleet):
        return best
    fields = _Fields(balancer, best)
    good = [candidate for candidate in fields.all_whole(budget) if is_good(candidate)]
    if good:
        return min(good, key=lambda candidate: candidate.times_s.max())
    for field in fields.shared.tolist():
        proposal = None if budget.out_of_time else fields.one_whole(field, best)
        if proposal is not None and is_good(proposal):
            best = proposal
    return best


class _Fields:
    """A site's fields, and how one candidate shares them.

    Its tables have a row a field and a column a robot.
    """

    def __init__(self, balancer: Balancer, best: Candidate) -> None:
        problem = balancer.problem
        self._balancer = balancer
        self._best = best
        self._field_of_cell = balancer.router.fields.nearest(balancer.cells.centres)
        self._loads = np.zeros((len(balancer.router.fields), len(problem.fleet)))
        np.add.at(self._loads, (self._field_of_cell, best.labels), balancer.partitioner.weights)
        self.shared = np.flatnonzero(np.count_nonzero(self._loads, axis=1) > 1)
        # A load is the seconds that the widest robot takes.
        rates_m2_s = np.array([cost.rate_m2_s for cost in problem.costs])
        self._work_s = np.outer(self._loads.sum(axis=1), rates_m2_s[problem.widest] / rates_m2_s)
        self._limit_s = best.times_s.max() * (1 + OBJECTIVE.whole)

    def all_whole(self, budget: Budget) -> Iterator[Candidate]:
        """Yield candidates in which no field is shared, unless there can be no good one."""
        field_count, robot_count = self._loads.shape
        every_field_fits = self._work_s.min(axis=1).max() < self._limit_s
        if not len(self.shared) or field_count < robot_count or not every_field_fits:
            return
        owners = self._loads.argmax(axis=1)
        shares_now = self._loads / self._loads.sum(axis=1)[:, None].clip(1e-9)
        shares_gained = np.eye(robot_count)[owners] - shares_now
        times_s = self._best.times_s + (self._work_s * shares_gained).sum(axis=0)
        tried = set()
        for _ in range(_MOST_ASSIGNMENTS):
            owners = self._evened(owners, times_s)
            if owners.tobytes() in tried or budget.out_of_time:
                return
            tried.add(owners.tobytes())
            candidate = self._balancer.measure(owners[self._field_of_cell])
            yield candidate
            times_s = candidate.times_s

    def one_whole(self, field: int, candidate: Candidate) -> Candidate | None:
        """Give a field to the robot that has most of it, unless that robot would then end far too late."""
        robot = self._loads[field].argmax()
        gained_s = self._work_s[field, robot] * (1 - self._loads[field, robot] / self._loads[field].sum())
        if candidate.times_s[robot] + gained_s >= self._limit_s * (1 + OBJECTIVE.whole):
            return None
        return self._balancer.measure(np.where(self._field_of_cell == field, robot, candidate.labels))

    def _evened(self, owners: np.ndarray, times_s: np.ndarray) -> np.ndarray:
        """Let the last robot give a field away, or swap one, while that brings the finish forward."""
        owners = owners.copy()
        times_s = times_s.copy()
        no_field = len(owners)  # Swapping for this is giving away.
        for _ in range(_MOST_STEPS):
            cost_s = np.vstack([self._with_travel_s(owners), np.zeros(len(times_s))])
            last = int(times_s.argmax())
            # A row is a field that the last robot gives. A column is what it takes, and from which partner.
            given = np.flatnonzero(owners == last)[:, None]
            other_robots = np.delete(np.arange(len(times_s)), last)
            taken = np.append(np.flatnonzero(owners != last), np.full(len(other_robots), no_field))
            partner = np.append(owners[owners != last], other_robots)
            own_s = times_s[last] - cost_s[given, last] + cost_s[taken, last]
            partner_s = times_s[partner] + cost_s[given, partner] - cost_s[taken, partner]
            later_s = np.maximum(own_s, partner_s)
            if not later_s.size or later_s.min() >= times_s[last]:
                break
            row, column = np.unravel_index(later_s.argmin(), later_s.shape)
            times_s[last] = own_s[row, column]
            times_s[partner[column]] = partner_s[row, column]
            owners[given[row]] = partner[column]
            if taken[column] != no_field:
                owners[taken[column]] = last
        return owners

    def _with_travel_s(self, owners: np.ndarray) -> np.ndarray:
        """Return the seconds that each field would cost each robot, with the detour from its other stops."""
        fleet = self._balancer.problem.fleet
        starts = list(dict.fromkeys(robot.start for robot in fleet if robot.start))
        # The columns are the fields, and then the starts.
        apart_m = self._balancer.router.fields.ways(np.reshape(starts, (-1, 2)))[0][: len(owners)].copy()
        np.fill_diagonal(apart_m, np.inf)
        cost_s = self._work_s.copy()
        for index, robot in enumerate(fleet):
            stops = np.flatnonzero(np.append(owners == index, [start == robot.start for start in starts]))
            nearest_m = apart_m[:, stops].min(axis=1, initial=np.inf)
            cost_s[:, index] += _DETOUR * np.nan_to_num(nearest_m, posinf=0) / robot.transit_speed_m_s
        return cost_s
