"""Promise 6: how much of the reachable ground the work legs cover."""

from __future__ import annotations

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.check.legs import LegTable
from pipeline.check.tiling import CRUMB_M2
from pipeline.geometry.shapes import polygonal
from pipeline.model.plan import Plan

SEAM_M = 0.001
"""Rounding opens hairlines this wide between lanes that abut. They are no missed ground."""


def measure_coverage(plan: Plan, legs: LegTable, target: BaseGeometry) -> tuple[float, BaseGeometry]:
    """Return the covered fraction of `target`, and the part that is missed."""
    work = legs.kind == "work"
    half_m = np.array([route.robot.swath_m / 2 for route in plan.routes])[legs.robot[work]]
    strips = shapely.buffer(legs.lines[work], half_m + SEAM_M, quad_segs=8)
    swept = shapely.union_all([*strips, plan.done.buffer(SEAM_M, quad_segs=1)])
    missed = polygonal(target.difference(swept))
    return (1.0 - missed.area / target.area if target.area else 0.0), polygonal(missed, CRUMB_M2)
