"""Straight lanes: a zone's pattern, clipped to where a robot may drive."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.scanlines import rotated, spans
from pipeline.geometry.shapes import edges
from pipeline.model.zone import Zone

_SHORTEST_SWATHS = 0.75
"""A shorter lane is not worth its turn. Its ground is left to the touch-ups."""


@dataclass(frozen=True, eq=False)
class Lanes:
    """One zone's lanes, sorted by level and then along it."""

    angle_rad: float
    levels: np.ndarray
    level: np.ndarray
    first_u: np.ndarray
    last_u: np.ndarray

    def segments(self) -> np.ndarray:
        v = self.levels[self.level]
        return rotated(np.column_stack([self.first_u, v, self.last_u, v]), -self.angle_rad)


def lay_lanes(zone: Zone, within: BaseGeometry, swath_m: float) -> Lanes:
    levels = zone.levels()
    level, first, last = spans(rotated(edges(within), zone.angle_rad), levels)
    length_m = last - first
    keep = length_m >= min(_SHORTEST_SWATHS * swath_m, length_m.max(initial=0.1))
    return Lanes(zone.angle_rad, levels, level[keep], first[keep], last[keep])
