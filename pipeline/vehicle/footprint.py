"""What a tool sweeps. The check keeps a copy of its own, on purpose."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.tolerances import SEAM_M

_CHORDS = 6
"""The chords to a quarter of the disc. They lie inside it, so the planner credits less than the check."""
_TIP_SWATHS = 0.47
"""This is just under half a swath, and so is clear of the border that runs between two lanes."""


def is_under(swath_m: float, boom: bool, beyond_m: Any, aside_m: Any) -> Any:
    """Tell whether a straight pass sweeps a point that is this far past its end and this far off its line.

    The distances may be numbers or arrays. Kernels compile this function too.
    """
    # A boom sweeps nothing past the end, so this mask moves such points out of the disc's reach.
    past_a_square_end = boom & (beyond_m != 0)
    beyond_m = beyond_m + swath_m * past_a_square_end
    return beyond_m * beyond_m + aside_m * aside_m < swath_m * swath_m / 4


class Footprint(NamedTuple):
    """A disc one swath across, or a boom that wide at right angles to the path."""

    swath_m: float
    boom: bool = False
    offset_m: float = 0.0
    """How far the tool's centre is to the right of the robot's."""

    @property
    def tip_m(self) -> float:
        """The distance from the path to just within the tool's edge."""
        return _TIP_SWATHS * self.swath_m

    @property
    def centred(self) -> "Footprint":
        return self._replace(offset_m=0.0)

    def swept(self, paths: Sequence[np.ndarray]) -> BaseGeometry:
        """Return the ground that the tool sweeps while the robot follows some polylines."""
        if not len(paths):
            return shapely.Polygon()
        index = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
        lines = shapely.linestrings(np.vstack(paths), indices=index)
        if self.offset_m:
            lines = shapely.offset_curve(lines, -self.offset_m, quad_segs=_CHORDS)
        ends: Any = "flat" if self.boom else "round"
        strips = shapely.buffer(lines, self.swath_m / 2 + SEAM_M, quad_segs=_CHORDS, cap_style=ends)
        if self.boom:
            # Flat ends got no seam from the first buffer.
            strips = shapely.buffer(strips, SEAM_M, join_style="mitre")
        return shapely.union_all(strips)

    def reach(self, centres: BaseGeometry) -> BaseGeometry:
        """Return all that the tool can cover while the robot's centre stays within a shape."""
        return centres.buffer(self.swath_m / 2)
