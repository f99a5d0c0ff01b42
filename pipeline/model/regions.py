"""Regions: the ground that each robot is to cover, once the cells have been shared out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from shapely.geometry.base import BaseGeometry

from pipeline.base.messages import format_area
from pipeline.drawing.notebook import Shown
from pipeline.model.cells import Cells
from pipeline.settings.job import Job
from pipeline.vehicle.robot import Robot

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Region:
    """One robot's ground."""

    robot: Robot
    shape: BaseGeometry
    weight: float
    """Square metres, each counted at its cost."""
    heading_deg: float
    """The compass bearing, 0 to 180, of most of its lanes."""

    def row(self) -> dict[str, str | float]:
        """Return the region's figures as one row of a table."""
        return {
            "robot": self.robot.name,
            "area_m2": self.shape.area,
            "weight": self.weight,
            "heading_deg": self.heading_deg,
        }


@dataclass(frozen=True, eq=False, repr=False)
class Regions(Shown):
    """Cells shared out among a fleet. Iterating gives each robot's `Region`."""

    cells: Cells
    fleet: tuple[Robot, ...]
    labels: np.ndarray
    """Each cell's robot, as an index into `fleet`."""
    job: Job = field(default_factory=Job.model_construct)

    @cached_property
    def _regions(self) -> tuple[Region, ...]:
        shapes = self.cells.mesh.dissolve(self.labels, len(self))
        weights = np.bincount(self.labels, self.cells.weights, len(self))
        return tuple(map(Region, self.fleet, shapes, weights.tolist(), self._main_headings_deg()))

    def _main_headings_deg(self) -> list[float]:
        """Return for each robot the heading of the sweep region in which it has most ground."""
        sweeps = self.cells.sweeps
        robot_and_sweep = self.labels * len(sweeps) + self.cells.sweep
        areas_m2 = np.bincount(robot_and_sweep, self.cells.area_m2, len(self) * len(sweeps))
        main_sweeps = areas_m2.reshape(len(self), -1).argmax(axis=1)
        return [sweeps[index].heading_deg for index in main_sweeps]

    def __len__(self) -> int:
        return len(self.fleet)

    def __iter__(self) -> Iterator[Region]:
        return iter(self._regions)

    def __getitem__(self, robot: int) -> Region:
        return self._regions[robot]

    def __repr__(self) -> str:
        areas = ", ".join(f"{region.robot.name!r} {format_area(region.shape.area)}" for region in self)
        return f"<Regions: {areas}>"

    def to_geodataframe(self) -> GeoDataFrame:
        """Return a table with one row for each robot, in the site's metric CRS."""
        return self.cells.site.frame.table([each.row() for each in self], [each.shape for each in self])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each robot's ground over the site."""
        from pipeline.drawing import plot

        ax = self.cells.site.plot(ax)
        plot.numbered(ax, [region.shape for region in self])
        return ax
