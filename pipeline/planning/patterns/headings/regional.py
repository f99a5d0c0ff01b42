"""Give a region a heading of its own, where the site's does not suit it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.shapes import edges, polygonal, polygons
from pipeline.model.free_space import Ground
from pipeline.model.zone import Zone
from pipeline.planning.patterns.headings.arms import split_arms
from pipeline.planning.patterns.headings.fit import fit_lanes, widths

_WORTH = 0.015
"""The share of a region's driving that a new heading must promise to save."""


def rezoned(
    ground: Ground,
    zones: Sequence[Zone],
    regions: Sequence[Sequence[BaseGeometry]],
    swath_m: float,
    turn_m: float,
) -> tuple[Zone, ...] | None:
    """New zones, or None if no region gains. `regions[r][z]` is region r's part of zone z."""
    fresh: list[Zone] = []
    unchanged = []
    for parts in regions:
        shape = shapely.union_all(parts)
        arms = [arm for piece in polygons(shape) for arm in split_arms(piece, swath_m, turn_m)]
        now_m = sum(
            widths(edges(p), np.array([z.angle_rad])).sum() for p, z in zip(parts, zones, strict=True)
        )
        then_m = sum(widths(edges(arm)).sum(axis=0).min() for arm in arms)
        if (now_m - then_m) / 2 * (turn_m + swath_m) > _WORTH * shape.area:
            fresh += [fit_lanes(ground, arm, swath_m, turn_m) for arm in arms]
        else:
            unchanged.append(parts)
    if not fresh:
        return None
    left = [
        polygonal(shapely.union_all([parts[index] for parts in unchanged])) for index in range(len(zones))
    ]
    return (
        *fresh,
        *(replace(z, shape=shape) for z, shape in zip(zones, left, strict=True) if not shape.is_empty),
    )
