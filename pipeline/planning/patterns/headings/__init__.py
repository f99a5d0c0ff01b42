"""Zones: the parts of a site that each take one set of parallel lanes."""

from __future__ import annotations

import numpy as np

from pipeline.geometry.shapes import polygons
from pipeline.model.free_space import Ground
from pipeline.model.zone import Zone
from pipeline.planning.patterns.headings.arms import split_arms
from pipeline.planning.patterns.headings.fit import fit_lanes
from pipeline.planning.patterns.headings.regional import rezoned

__all__ = ["Zone", "find_zones", "fit_lanes", "rezoned"]

DEFAULT_TURN_M = 12.0
"""What the default robot drives in the time of a half turn."""


def find_zones(
    ground: Ground,
    swath_m: float,
    *,
    turn_m: float = DEFAULT_TURN_M,
    heading_deg: float | None = None,
    arms: bool = True,
) -> tuple[Zone, ...]:
    """Tile the workable ground with zones: one a field, or one for each arm of a bent one."""
    shapes = list(polygons(ground.workable))
    if arms and heading_deg is None:
        shapes = [arm for shape in shapes for arm in split_arms(shape, swath_m, turn_m)]
    angle_rad = None if heading_deg is None else float(np.radians(90 - heading_deg) % np.pi)
    return tuple(fit_lanes(ground, shape, swath_m, turn_m, angle_rad) for shape in shapes)
