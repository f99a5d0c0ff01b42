"""Promise 6: how much of the reachable ground the work legs cover."""

from dataclasses import replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base.messages import format_area
from pipeline.check.legs import LegTable
from pipeline.check.verdict import Fault, Verdict
from pipeline.geometry.shapes import polygonal, polygons
from pipeline.geometry.tolerances import CRUMB_M2, SEAM_M
from pipeline.model.free_space import FreeSpace
from pipeline.model.plan import Plan

FLOOR_SLACK = 0.001
"""How much of the coverage that the planner reported may be lost to rounding."""


def _swept(plan: Plan, legs: LegTable, layer: int) -> tuple[BaseGeometry, float]:
    """The ground under the tools, and how much more the work legs would cover if none met another.

    The second leaves out a disc's round ends, whose ground would hide as much that is worked twice.
    """
    strips, between_ends, apart_m2 = [], [], 0.0
    for index, robot in enumerate(route.robot for route in plan.routes):
        middles = legs.lines[(legs.kind == "work") & (legs.robot == index) & np.isin(legs.layer, (0, layer))]
        if robot.tool_offset_m:
            middles = shapely.offset_curve(middles, -robot.tool_offset_m)
        between_ends += [*(bars := shapely.buffer(middles, robot.swath_m / 2, quad_segs=8, cap_style="flat"))]
        if robot.tool_shape == "boom":
            strips += [*shapely.buffer(bars, 2 * SEAM_M, join_style="mitre")]
        else:
            strips += [*shapely.buffer(middles, robot.swath_m / 2 + SEAM_M, quad_segs=8)]
        apart_m2 += shapely.length(middles).sum() * robot.swath_m
    return shapely.union_all(strips), max(apart_m2 - shapely.union_all(between_ends).area, 0.0)


def measure_coverage(plan: Plan, legs: LegTable, space: FreeSpace) -> Verdict:
    """The verdict on this promise alone, which is about the ground that the narrowest tool can reach.

    Each direction of a crosshatch has to keep it, and the figures are those of the worse.
    """
    verdicts = [_of_layer(plan, legs, space, layer) for layer in plan.layers]
    worst = min(verdicts, key=lambda verdict: (verdict.ok, verdict.coverage))
    return replace(worst, worked_twice_m2=sum(verdict.worked_twice_m2 for verdict in verdicts))


def _of_layer(plan: Plan, legs: LegTable, space: FreeSpace, layer: int) -> Verdict:
    half_m = min(route.robot.swath_m / 2 for route in plan.routes)
    swept, twice_m2 = _swept(plan, legs, layer)
    if not (done := plan.done_in(layer)).is_empty:
        swept = swept.union(done.buffer(SEAM_M, quad_segs=1))
    left = polygonal(plan.site.free.difference(swept))
    beyond = polygonal(space.reachable.difference(space.configuration_space.buffer(half_m)))
    target_m2, parts = space.reachable.area - beyond.area, polygons(left)
    # Most gaps lie clear of the ground that no tool reaches, and need no overlay.
    excused = shapely.STRtree(polygons([beyond, space.unreachable]))
    near = np.isin(np.arange(len(parts)), excused.query(parts, "intersects")[0])
    doubtful = polygonal(parts[near])
    bare = polygonal([*parts[~near], polygonal(doubtful.intersection(space.reachable)).difference(beyond)])
    in_clearance = polygonal(doubtful.intersection(beyond), CRUMB_M2)
    coverage, missed, asked = 1.0 - bare.area / target_m2, polygonal(bare, CRUMB_M2), plan.job.coverage
    verdict = Verdict((), coverage, missed, (), 1 - left.area / plan.site.free.area, in_clearance, twice_m2)
    if coverage >= asked - 1e-6:
        return verdict
    short = (
        f"Work legs cover {coverage:.2%} of the ground the tool can reach, under the {asked:.2%} asked for"
    )
    short += f" in direction {layer}" * bool(layer) + f"; {format_area(bare.area)} are missed"
    # A turning radius excuses the ground of the robots that have one, down to what the plan reported.
    bound = [shapely.make_valid(each.shape) for each in plan.regions if not each.robot.steers]
    unexcused = (
        plan.promises > 6 and shapely.area(shapely.intersection(bare, bound)).sum() > (1 - asked) * target_m2
    )
    if len(bound) < len(plan.regions) and not unexcused:
        if coverage >= plan.reported_coverage - FLOOR_SLACK:
            hint = " Scraps that take very long are worked only if --coverage is set."
            hint *= "coverage" not in plan.job.model_fields_set
            return replace(
                verdict, warnings=(f"{short} with this turning radius. See missed.geojson.{hint}",)
            )
        short += f". It was planned at {plan.reported_coverage:.2%}"
    return replace(verdict, faults=(Fault(6, f"{short}. A lower --coverage accepts that.", missed),))
