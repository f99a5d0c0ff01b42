"""The promises of a plan, tested on its geometry and with none of the router's code."""

from __future__ import annotations

from pipeline.check.coverage import measure_coverage
from pipeline.check.legs import LegTable
from pipeline.check.paths import area_faults, continuity_faults, obstacle_faults, stray_faults
from pipeline.check.tiling import region_faults
from pipeline.check.vehicle import endurance_faults, steering_faults
from pipeline.check.verdict import PROMISES, Fault, Verdict
from pipeline.model.free_space import survey
from pipeline.model.plan import Plan

__all__ = ["PROMISES", "Fault", "Verdict", "check_plan"]


def check_plan(plan: Plan) -> Verdict:
    """Test every promise, and say where each broken one fails.

    Parameters
    ----------
    plan
        Checked with its coordinates as they are. `write_plan` rounds them first.

    Returns
    -------
    Verdict
        The faults, the coverage and the missed ground, in the site's metres.
    """
    robots = [route.robot for route in plan.routes]
    starts = tuple(dict.fromkeys(robot.start for robot in robots if robot.start is not None))
    legs = LegTable.of(plan.routes)
    if legs.broken:
        return Verdict((Fault(5, legs.broken),), 0.0, plan.site.free)
    ground = survey(plan.site, plan.job.clearance, starts, plan.job.may_leave)
    coverage, missed = measure_coverage(plan, legs, ground.reach(min(robot.swath_m for robot in robots)))
    faults = [
        *region_faults(plan, ground.drivable),
        *obstacle_faults(plan, legs),
        *area_faults(plan, legs, ground.drivable),
        *continuity_faults(plan),
        *stray_faults(plan, legs),
        *steering_faults(plan),
        *endurance_faults(plan),
    ]
    warnings = []
    if coverage < plan.job.coverage - 1e-6:
        short = (
            f"Work legs cover {coverage:.2%} of the ground the tool can reach, under the "
            f"{plan.job.coverage:.2%} asked for; {missed.area:,.0f} m² are missed"
        )
        if any(robot.turn_radius_m > 0 for robot in robots):
            warnings.append(f"{short} with this turning radius. See missed.geojson.")
        else:
            faults.append(Fault(6, f"{short}.", missed))
    return Verdict(tuple(sorted(faults, key=lambda fault: fault.promise)), coverage, missed, tuple(warnings))
