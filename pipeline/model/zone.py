"""One zone and its lane pattern."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.scanlines import rotated


@dataclass(frozen=True, eq=False)
class Zone:
    """Ground whose lanes lie at v = offset + k x spacing, with v = y cos(angle) - x sin(angle)."""

    shape: BaseGeometry
    angle_rad: float
    """The lanes' direction, anticlockwise from east."""
    offset_m: float
    spacing_m: float

    @property
    def heading_deg(self) -> float:
        """The lanes' compass bearing, 0 to 180."""
        return round(float(90 - np.degrees(self.angle_rad)), 6) % 180

    def levels(self) -> np.ndarray:
        """The v of every lane that can meet the zone."""
        v = rotated(shapely.get_coordinates(self.shape), self.angle_rad)[:, 1]
        low, high = (v.min() - self.offset_m) / self.spacing_m, (v.max() - self.offset_m) / self.spacing_m
        return self.offset_m + self.spacing_m * np.arange(np.ceil(low), np.floor(high) + 1)
