"""The first stage's value: the ground to cover."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.frame import Frame
from pipeline.shapes import polygonal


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


@dataclass(frozen=True, eq=False)
class Site:
    """An area, its obstacles and its starts, in metres."""

    outline: BaseGeometry
    """The fields with their holes filled: a valid polygon or multipolygon."""
    obstacles: BaseGeometry = field(default_factory=shapely.Polygon)
    """All that no robot may touch, holes included. It may reach beyond the outline, and may be empty."""
    starts: tuple[tuple[float, float], ...] = ()
    frame: Frame = field(default_factory=Frame)
    cost: Surface | None = None
    """How many times longer than normal a metre takes there. None is 1 everywhere."""
    name: str = "site"
    warnings: tuple[str, ...] = ()

    @cached_property
    def free(self) -> BaseGeometry:
        """The ground to cover: the outline less the obstacles."""
        return polygonal(self.outline.difference(self.obstacles))
