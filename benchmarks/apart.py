"""Robots with no `separation` on the 41 hard fields: how near they come, on time and with clocks that drift.

    python -m benchmarks.apart [JOB ...] [--every N]

Distances come from stepping each robot's track, with none of the planner's own search for meetings.
"""

import argparse
import sys
import time
from itertools import combinations, islice
from unittest import mock

import numpy as np
from scipy.spatial import KDTree

import pipeline
from benchmarks.judged import require_shared, selection
from pipeline.planning import apart, solve
from pipeline.vehicle.trajectory import trajectories

JOBS = {"default": {"robots": 4, "swath": 4.0}} | {
    name: {"robots": 3, "vehicle": name} for name in ("rover", "tractor", "boat", "multirotor", "fixed-wing")
}
DRIFT = 0.1
STEPS_A_BODY = 5


def meetings(plan: pipeline.Plan) -> tuple[bool, bool]:
    """Whether two robots come within their bodies' distance on time, and with each clock off by the drift."""
    robot = plan.routes[0].robot
    apart_m = 2 * robot.body_m or 2.0
    step_s = apart_m / STEPS_A_BODY / robot.speed_m_s
    clock_s = np.arange(0, plan.makespan_s * (1 + DRIFT) / (1 - DRIFT), step_s)
    places = [path.at(clock_s) for path in trajectories(plan.routes, None, None, 0.0)]
    on_time = drifted = False
    for a, b in combinations(places, 2):
        on_time |= np.linalg.norm(a - b, axis=1).min() < apart_m
        moved = [np.flatnonzero(np.append(True, np.diff(each, axis=0).any(axis=1))) for each in (a, b)]
        until = [np.append(each[1:] - 1, len(clock_s)) for each in moved]
        near = KDTree(a[moved[0]]).sparse_distance_matrix(KDTree(b[moved[1]]), apart_m, output_type="ndarray")
        first = np.maximum(moved[0][near["i"]], moved[1][near["j"]])
        last = np.minimum(until[0][near["i"]], until[1][near["j"]])
        drifted |= (first * (1 - DRIFT) <= last * (1 + DRIFT)).any()
    return bool(on_time), bool(drifted)


def careless(area, job: dict) -> pipeline.Plan:
    """The plan with no regard for other robots."""
    with (
        mock.patch.object(solve, "kept_apart", lambda balancer, best, *_: best),
        mock.patch.object(apart, "deconflict", lambda routes, _: (tuple(routes), ())),
    ):
        return pipeline.plan(area, **job)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=JOBS)
    parser.add_argument("--every", type=int, default=1, help="take every Nth field")
    given, faults = parser.parse_args(), 0
    require_shared()
    for name in given.jobs:
        rows, refused = [], []
        for field, area in islice(selection(), 0, None, given.every):
            try:
                began = time.process_time()
                plan, middle = pipeline.plan(area, **JOBS[name]), time.process_time()
                before = careless(area, JOBS[name])
            except pipeline.ImpossibleJobError:
                refused.append(field)
                continue
            seconds = middle - began, time.process_time() - middle
            rows.append(
                (*meetings(plan), meetings(before)[0], plan.makespan_s / before.makespan_s - 1, *seconds)
            )
        on_time, drifted, met_before, later, now_s, then_s = np.array(rows).T
        faults += on_time.sum()
        print(
            f"{name}: of {len(rows)} plans, robots meet in {on_time.sum():.0f} ({met_before.sum():.0f} with "
            f"no care), and with drift in {drifted.sum():.0f}; finish {np.median(later):+.2%} (median; at "
            f"most {later.max():+.1%}); planned in {now_s.sum():.0f} s against {then_s.sum():.0f} s; "
            f"refused: {refused}",
            flush=True,
        )
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
