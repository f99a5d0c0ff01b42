"""Values on a raster grid."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Surface:
    """Values on a north-up grid in the site's frame, with no gaps over the site."""

    values: np.ndarray
    """Row 0 is the southernmost."""
    west_m: float
    south_m: float
    step_m: float

    def at(self, points: np.ndarray, beyond: float | None = None) -> np.ndarray:
        """The value of the cell under each of (n, 2) points. Off the grid it is `beyond`, or the edge's."""
        cell = (points[:, 1::-1] - (self.south_m, self.west_m)) // self.step_m
        nearest = cell.clip(0, np.array(self.values.shape) - 1)
        values = self.values[tuple(nearest.astype(np.intp).T)].astype(float)
        return values if beyond is None else np.where((cell == nearest).all(axis=1), values, beyond)

    def interpolate(self, points: np.ndarray) -> np.ndarray:
        """The bilinear value between cell centres at each of (n, 2) points; level beyond the grid."""
        from scipy.ndimage import map_coordinates

        position = (points[:, 1::-1] - (self.south_m, self.west_m)) / self.step_m - 0.5
        return map_coordinates(self.values, position.T, float, order=1, mode="nearest")
