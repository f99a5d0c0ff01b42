"""Keep track of the uncovered ground while gap fill adds passes."""

from collections.abc import Sequence

from shapely.geometry.base import BaseGeometry

from pipeline.geometry.shapes import polygonal
from pipeline.planning.patterns.passes import Pass
from pipeline.vehicle.footprint import Footprint

_NOISE_M2 = 1e-6
"""A smaller gap is left over from the arithmetic, and is dropped."""


def gaps_after(bare: BaseGeometry, passes: Sequence[Pass], tool: Footprint) -> BaseGeometry:
    """Return what is still uncovered of the ground `bare`, once the tool has swept the passes."""
    return polygonal(bare.difference(tool.swept([work.points for work in passes])), _NOISE_M2)
