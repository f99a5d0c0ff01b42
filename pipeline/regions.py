"""The third stage's value: the ground each robot answers for."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from shapely.geometry.base import BaseGeometry

from pipeline.cells import Cells
from pipeline.fleet import Robot
from pipeline.settings.job import Job


@dataclass(frozen=True, eq=False)
class Region:
    """One robot's ground."""

    robot: Robot
    shape: BaseGeometry
    weight: float
    """Square metres, each counted at its cost."""
    heading_deg: float
    """The compass bearing, 0 to 180, of most of its lanes."""


@dataclass(frozen=True, eq=False)
class Regions:
    """Cells shared out among a fleet. Iterating gives each robot's `Region`."""

    cells: Cells = field(repr=False)
    fleet: tuple[Robot, ...]
    labels: np.ndarray
    """Each cell's robot, as an index into `fleet`."""
    job: Job = field(repr=False)

    @cached_property
    def _regions(self) -> tuple[Region, ...]:
        cells, count = self.cells, len(self.fleet)
        shapes = cells.mesh.dissolve(self.labels, count)
        weights = np.bincount(self.labels, cells.weights, count)
        by_zone = np.bincount(
            self.labels * len(cells.zones) + cells.zone, cells.area_m2, count * len(cells.zones)
        )
        headings = [cells.zones[zone].heading_deg for zone in by_zone.reshape(count, -1).argmax(axis=1)]
        return tuple(map(Region, self.fleet, shapes, weights.tolist(), headings))

    def __len__(self) -> int:
        return len(self.fleet)

    def __iter__(self) -> Iterator[Region]:
        return iter(self._regions)

    def __getitem__(self, robot: int) -> Region:
        return self._regions[robot]
