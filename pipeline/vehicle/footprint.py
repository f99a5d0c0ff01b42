"""What a tool sweeps. The check keeps a copy of its own, on purpose."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.tolerances import SEAM_M

_CHORDS = 6
"""To a quarter of the disc. They lie inside it, so the planner credits a little less than the check."""


def is_under(swath_m: float, boom: bool, beyond_m: Any, aside_m: Any) -> Any:
    """Whether a straight pass sweeps a point this far past its end and off its line. Kernels compile it."""
    beyond_m = beyond_m + boom * swath_m * (beyond_m != 0)
    return beyond_m * beyond_m + aside_m * aside_m < swath_m * swath_m / 4


class Footprint(NamedTuple):
    """A disc one swath across, or a boom that wide at right angles to the path."""

    swath_m: float
    boom: bool = False
    offset_m: float = 0.0
    """From the robot's centre to the tool's, to the right."""

    @property
    def tip_m(self) -> float:
        """From the path to just within the tool's edge, clear of the border that runs between two lanes."""
        return 0.47 * self.swath_m

    @property
    def centred(self) -> "Footprint":
        return self._replace(offset_m=0.0)

    def swept(self, paths: Sequence[np.ndarray]) -> BaseGeometry:
        """The ground under the tool along polylines."""
        if not len(paths):
            return shapely.Polygon()
        index = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
        lines = shapely.linestrings(np.vstack(paths), indices=index)
        if self.offset_m:
            lines = shapely.offset_curve(lines, -self.offset_m, quad_segs=_CHORDS)
        ends: Any = "flat" if self.boom else "round"
        strips = shapely.buffer(lines, self.swath_m / 2 + SEAM_M, quad_segs=_CHORDS, cap_style=ends)
        return shapely.union_all(shapely.buffer(strips, SEAM_M, join_style="mitre") if self.boom else strips)

    def reach(self, centres: BaseGeometry) -> BaseGeometry:
        """All that the tool can cover while the robot's centre stays within a shape."""
        return centres.buffer(self.swath_m / 2)
