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

    def at(self, points: np.ndarray) -> np.ndarray:
        """The value of the grid cell under each of (n, 2) points; the edge's value beyond the grid."""
        rows, columns = self.values.shape
        column = np.clip((points[:, 0] - self.west_m) // self.step_m, 0, columns - 1).astype(np.intp)
        row = np.clip((points[:, 1] - self.south_m) // self.step_m, 0, rows - 1).astype(np.intp)
        return self.values[row, column].astype(float)

    def interpolate(self, points: np.ndarray) -> np.ndarray:
        """The bilinear value between cell centres at each of (n, 2) points; level beyond the grid."""
        last = np.array(self.values.shape[::-1]) - 1
        position = np.clip((points[:, :2] - (self.west_m, self.south_m)) / self.step_m - 0.5, 0, last)
        low = position.astype(np.intp)
        (left, below), (right, above) = low.T, np.minimum(low + 1, last).T
        east, north = (position - low).T
        south_side = self.values[below, left] * (1 - east) + self.values[below, right] * east
        north_side = self.values[above, left] * (1 - east) + self.values[above, right] * east
        return south_side * (1 - north) + north_side * north
