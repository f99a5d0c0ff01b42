"""Give a region a heading of its own, where the site's does not suit it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.shapes import edges, polygonal, polygons
from pipeline.model.free_space import FreeSpace
from pipeline.model.sweep import Sweep
from pipeline.planning.patterns.headings.arms import split_arms
from pipeline.planning.patterns.headings.fit import fit_lanes, widths
from pipeline.vehicle.cost import CostModel

_WORTH = 0.015
"""The share of a region's driving that a new heading must promise to save."""


def regional_sweeps(
    space: FreeSpace, sweeps: Sequence[Sweep], regions: Sequence[Sequence[BaseGeometry]], cost: CostModel
) -> tuple[Sweep, ...] | None:
    """New sweeps, or None if no region gains. `regions[r][z]` is region r's part of sweep z."""
    fresh: list[Sweep] = []
    unchanged = []
    for parts in regions:
        shape = shapely.union_all(parts)
        arms = [arm for piece in polygons(shape) for arm in split_arms(piece, cost)]
        now_m = sum(
            widths(edges(p), np.array([z.angle_rad])).sum() for p, z in zip(parts, sweeps, strict=True)
        )
        then_m = sum(widths(edges(arm)).sum(axis=0).min() for arm in arms)
        if cost.lanes_s(0, (now_m - then_m) / 2 / cost.robot.swath_m) > _WORTH * shape.area / cost.rate_m2_s:
            fresh += [fit_lanes(space, arm, cost) for arm in arms]
        else:
            unchanged.append(parts)
    if not fresh:
        return None
    left = [
        polygonal(shapely.union_all([parts[index] for parts in unchanged])) for index in range(len(sweeps))
    ]
    return (
        *fresh,
        *(replace(z, shape=shape) for z, shape in zip(sweeps, left, strict=True) if not shape.is_empty),
    )
