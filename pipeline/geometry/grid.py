"""Values on a raster grid."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class Surface:
    """Values on a north-up grid in the site's frame, with no gaps over the site."""

    values: np.ndarray
    """Row 0 is the southernmost."""
    west_m: float
    south_m: float
    step_m: float
    gaps: np.ndarray | None = None
    """True for the cells that the source had no value for. They hold their nearest neighbour's."""

    def knows(self, points: np.ndarray) -> np.ndarray:
        """Tell which of (n, 2) points have a real value: they lie on the grid, and in none of its gaps."""
        gaps = np.broadcast_to(False, self.values.shape) if self.gaps is None else self.gaps
        return replace(self, values=gaps).at(points, beyond=1.0) == 0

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
