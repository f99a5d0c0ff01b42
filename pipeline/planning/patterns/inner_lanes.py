"""Straight lanes over the ground that the headland passes leave."""

from __future__ import annotations

import math

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.scanlines import rotated, spans
from pipeline.geometry.shapes import edges, polygonal
from pipeline.model.zone import Zone
from pipeline.planning.motion.dubins.roadmap import Network
from pipeline.planning.patterns.follow import follow_lane
from pipeline.planning.patterns.passes import Stroke, merged

SLIVER = 0.025
"""The share of a swath at each side that is not worth a lane of its own."""


def lay_lanes(
    zone: Zone, inner: BaseGeometry, room: BaseGeometry, poles: BaseGeometry, network: Network, swath_m: float
) -> list[Stroke]:
    """Lanes over a zone's part of `inner`, with their centres in `room`, swerving round `poles`."""
    wanted = edges(polygonal(zone.shape.intersection(inner)))
    if not len(wanted):
        return []
    wanted = rotated(wanted, zone.angle_rad)
    levels = _levels(zone, wanted[:, 1].min(), wanted[:, 1].max(), swath_m)
    # A lane runs on until all of its width has left the ground, so a slanting edge gets no teeth.
    across = [spans(wanted, levels + side * (0.5 - SLIVER) * swath_m) for side in (-1, -0.5, 0, 0.5, 1)]
    level, first, last = (np.concatenate(column) for column in zip(*across, strict=True))
    free_level, free_first, free_last = spans(rotated(edges(room), zone.angle_rad), levels)
    radius_m = network.machine.radius_m
    strokes = []
    for index, v in enumerate(levels):
        here, free = level == index, free_level == index
        for low, high in merged(np.column_stack([first[here], last[here]]), math.pi * radius_m + swath_m):
            for span in np.column_stack([free_first[free] + 0.01, free_last[free] - 0.01]).clip(low, high):
                if span[1] - span[0] < swath_m:
                    continue
                ends = rotated(np.column_stack([span, (v, v)]), -zone.angle_rad)
                lane = Stroke.straight(ends, radius_m)
                if poles.is_empty or not shapely.dwithin(poles, lane.line, network.fence.berth_m + 0.01):
                    strokes.append(lane)
                else:
                    strokes += [
                        Stroke(poses, radius_m) for poses in follow_lane(ends, poles, network, swath_m)
                    ]
    return strokes


def _levels(zone: Zone, low_v: float, high_v: float, swath_m: float) -> np.ndarray:
    """The zone's own lanes where they suit this tool, since region borders fall between them."""
    if 0.75 * swath_m <= zone.spacing_m <= swath_m * (1 + 1e-9):
        first = math.floor((low_v - zone.offset_m) / zone.spacing_m + 0.5 + SLIVER)
        last = math.ceil((high_v - zone.offset_m) / zone.spacing_m - 0.5 - SLIVER)
        return zone.offset_m + zone.spacing_m * np.arange(first, last + 1)
    count = math.ceil((high_v - low_v) / swath_m - SLIVER)
    if count <= 1:
        return np.array([(low_v + high_v) / 2])
    return np.linspace(low_v + swath_m / 2, high_v - swath_m / 2, count)
