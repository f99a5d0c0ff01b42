"""A sweep region: ground that takes one set of parallel lanes."""

from dataclasses import dataclass

import numpy as np
from shapely.geometry.base import BaseGeometry


@dataclass(frozen=True, eq=False)
class Sweep:
    """Ground whose lanes lie at v = offset + k x spacing, with v = y cos(angle) - x sin(angle)."""

    shape: BaseGeometry
    angle_rad: float
    """The lanes' direction, anticlockwise from east."""
    offset_m: float
    spacing_m: float

    @property
    def heading_deg(self) -> float:
        """The lanes' compass bearing, 0 to 180."""
        bearing_deg = float(90 - np.degrees(self.angle_rad))
        return round(bearing_deg, 6) % 180
