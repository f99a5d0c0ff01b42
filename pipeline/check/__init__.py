"""The promises of a plan, tested on its geometry and with none of the router's code."""

from collections.abc import Iterator
from dataclasses import replace

from pipeline.check.coverage import measure_coverage
from pipeline.check.heights import height_faults
from pipeline.check.legs import LegTable
from pipeline.check.paths import area_faults, continuity_faults, obstacle_faults, off_map_m, stray_faults
from pipeline.check.separation import separation_faults
from pipeline.check.tiling import region_faults
from pipeline.check.vehicle import endurance_faults, steering_faults, tank_faults
from pipeline.check.verdict import PROMISES, Fault, Verdict
from pipeline.model.free_space import fleet_space
from pipeline.model.plan import Plan

__all__ = ["PROMISES", "Fault", "Verdict", "check_plan", "route_faults"]


def check_plan(plan: Plan) -> Verdict:
    """Test every promise, and say where each broken one fails.

    Parameters
    ----------
    plan
        Checked with its coordinates as they are. `Plan.write` rounds them first.

    Returns
    -------
    Verdict
        The faults, the coverage and the missed ground, in the site's metres.
    """
    legs = LegTable.of(plan.routes)
    if legs.broken:
        return Verdict((Fault(5, legs.broken),), 0.0, plan.site.free)
    space = fleet_space(
        plan.site, plan.job.clearance, [route.robot for route in plan.routes], plan.job.may_leave
    )
    covered = measure_coverage(plan, legs, space)
    faults = [
        *covered.faults,
        *region_faults(plan, space.configuration_space),
        *route_faults(plan),
        *area_faults(plan, legs, space),
        *stray_faults(plan, legs),
        *(separation_faults(plan) if plan.promises > 6 else ()),
    ]
    faults.sort(key=lambda fault: fault.promise)
    return replace(covered, faults=tuple(faults), off_map_m=off_map_m(plan, legs, space))


def route_faults(plan: Plan) -> Iterator[Fault]:
    """The promises that hold for a sortie whatever the other robots do."""
    legs = LegTable.of(plan.routes)
    yield from (*obstacle_faults(plan, legs), *continuity_faults(plan), *steering_faults(plan))
    yield from (*endurance_faults(plan), *tank_faults(plan))
    if plan.promises > 6:
        yield from height_faults(plan)
