"""Promise 6: how much of the reachable ground the work legs cover."""

import numpy as np
import shapely

from pipeline.check.legs import LegTable
from pipeline.check.verdict import Fault, Verdict
from pipeline.geometry.shapes import polygonal
from pipeline.geometry.tolerances import CRUMB_M2, SEAM_M
from pipeline.model.free_space import FreeSpace
from pipeline.model.plan import Plan

FLOOR_SLACK = 0.001
"""How much of the coverage that the planner reported may be lost to rounding."""


def measure_coverage(plan: Plan, legs: LegTable, space: FreeSpace) -> Verdict:
    """The verdict on this promise alone, which is about the ground that the narrowest tool can reach."""
    half_m, work = np.array([route.robot.swath_m / 2 for route in plan.routes]), legs.kind == "work"
    target = polygonal(space.configuration_space.buffer(half_m.min()).intersection(space.reachable))
    strips = shapely.buffer(legs.lines[work], half_m[legs.robot[work]] + SEAM_M, quad_segs=8)
    bare = polygonal(target.difference(shapely.union_all([*strips, plan.done.buffer(SEAM_M, quad_segs=1)])))
    coverage, missed, asked = 1.0 - bare.area / target.area, polygonal(bare, CRUMB_M2), plan.job.coverage
    if coverage >= asked - 1e-6:
        return Verdict((), coverage, missed)
    short = (
        f"Work legs cover {coverage:.2%} of the ground the tool can reach, under the {asked:.2%} asked for"
    )
    short += f"; {bare.area:,.0f} m² are missed"
    # A turning radius excuses the ground of the robots that have one, down to what the plan reported.
    bound = [shapely.make_valid(each.shape) for each in plan.regions if not each.robot.steers]
    unexcused = (
        plan.promises > 6
        and shapely.area(shapely.intersection(bare, bound)).sum() > (1 - asked) * target.area
    )
    if len(bound) < len(plan.regions) and not unexcused:
        if coverage >= plan.reported_coverage - FLOOR_SLACK:
            return Verdict((), coverage, missed, (f"{short} with this turning radius. See missed.geojson.",))
        short += f". It was planned at {plan.reported_coverage:.2%}"
    return Verdict((Fault(6, f"{short}.", missed),), coverage, missed)
