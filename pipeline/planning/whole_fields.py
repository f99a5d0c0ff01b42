"""Give each field to one robot, where sharing it gains next to nothing."""

import numpy as np

from pipeline.planning.balance import Balancer
from pipeline.planning.objective import OBJECTIVE, Candidate
from pipeline.planning.stop import Budget

_TRIALS, _STEPS = 6, 20
"""Assignments that are routed, and steps on estimates between two of them."""
_DETOUR = 1.5
"""A field adds this many times its distance from the robot's nearest other stop to a round."""


def with_whole_fields(balancer: Balancer, best: Candidate, budget: Budget) -> Candidate:
    """The candidate with the fewest shared fields that was found to finish nearly as early."""
    problem, fields = balancer.problem, balancer.router.fields
    if len(fields) < 2 or problem.search.balance != "time" or any(robot.share for robot in problem.fleet):
        return best
    field, robots = fields.nearest(balancer.cells.centres), len(problem.fleet)
    loads = np.zeros((len(fields), robots))
    np.add.at(loads, (field, best.labels), balancer.partitioner.weights)
    shared = np.flatnonzero((loads > 0).sum(axis=1) > 1)
    limit_s = best.times_s.max() * (1 + OBJECTIVE.whole)
    # Seconds of each field's work for each robot. The weights are those of the widest.
    rates = np.array([cost.rate_m2_s for cost in problem.costs])
    work_s = np.outer(loads.sum(axis=1), rates[problem.widest] / rates)

    def is_good(candidate: Candidate) -> bool:
        return candidate.times_s.max() <= limit_s and candidate.flaws.unusable <= best.flaws.unusable

    owner, tried, found = loads.argmax(axis=1), set(), []
    times_s = best.times_s + (
        work_s * (np.eye(robots)[owner] - loads / loads.sum(axis=1)[:, None].clip(1e-9))
    ).sum(axis=0)
    for _ in range(
        _TRIALS * bool(len(shared) and len(fields) >= robots and work_s.min(axis=1).max() < limit_s)
    ):
        owner = _evened(balancer, owner, times_s, work_s)
        if owner.tobytes() in tried or budget.out_of_time:
            break
        tried.add(owner.tobytes())
        found.append(balancer.measure(owner[field]))
        times_s = found[-1].times_s
    if good := [each for each in found if is_good(each)]:
        return min(good, key=lambda each: each.times_s.max())
    for each in shared:
        if budget.out_of_time:
            break
        given_s = work_s[each] * (1 - loads[each] / loads[each].sum())
        if (best.times_s + given_s)[robot := loads[each].argmax()] < limit_s * (1 + OBJECTIVE.whole):
            candidate = balancer.measure(np.where(field == each, robot, best.labels))
            best = candidate if is_good(candidate) else best
    return best


def _evened(balancer: Balancer, owner: np.ndarray, times_s: np.ndarray, work_s: np.ndarray) -> np.ndarray:
    """Local search on estimates: the last robot gives a field away, or swaps one, while that helps."""
    fleet, count = balancer.problem.fleet, len(owner)
    starts = list(dict.fromkeys(robot.start for robot in fleet if robot.start))
    apart_m = balancer.router.fields.ways(np.reshape(starts, (-1, 2)))[0][:count] + 0.0
    apart_m[np.arange(count), np.arange(count)] = np.inf
    owner, times_s = owner.copy(), times_s.copy()
    for _ in range(_STEPS):
        cost_s = np.vstack([work_s, np.zeros(len(fleet))])  # The last row is no field: a gift, not a swap.
        for index, robot in enumerate(fleet):
            stops = np.flatnonzero(np.append(owner == index, [each == robot.start for each in starts]))
            nearest_m = apart_m[:, stops].min(axis=1, initial=np.inf)
            cost_s[:-1, index] += _DETOUR * np.nan_to_num(nearest_m, posinf=0) / robot.transit_speed_m_s
        last = int(times_s.argmax())
        given = np.flatnonzero(owner == last)[:, None]
        taken = np.append(np.flatnonzero(owner != last), np.full(len(fleet) - 1, count))
        other = np.append(owner[owner != last], np.delete(np.arange(len(fleet)), last))
        own_s = times_s[last] - cost_s[given, last] + cost_s[taken, last]
        other_s = times_s[other] + cost_s[given, other] - cost_s[taken, other]
        if not own_s.size or (after_s := np.maximum(own_s, other_s)).min() >= times_s[last]:
            break
        row, column = np.unravel_index(after_s.argmin(), after_s.shape)
        times_s[last], times_s[other[column]] = own_s[row, column], other_s[row, column]
        owner[given[row]] = other[column]
        if taken[column] < count:
            owner[taken[column]] = last
    return owner
