"""The cells that the ground is cut into, and the graph of which cells touch.

`planning/decompose/` makes them, and the partitioner shares them out among the robots.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from pipeline.drawing.notebook import Shown
from pipeline.geometry.mesh import Mesh
from pipeline.model.free_space import FreeSpace
from pipeline.model.site import Site
from pipeline.model.sweep import Sweep
from pipeline.settings.job import Job

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Cells(Shown):
    """Cells that tile the ground the fleet can get to."""

    centres: np.ndarray
    """(n, 2): a point within each cell."""
    area_m2: np.ndarray
    weights: np.ndarray
    """Square metres, each counted at its cost."""
    adjacency: csr_array
    """Joins cells between which a robot can pass. An entry is the price of parting them, in metres."""
    sweep: np.ndarray
    """Each cell's index into `sweeps`."""
    swath_m: float
    space: FreeSpace
    sweeps: tuple[Sweep, ...]
    mesh: Mesh
    job: Job = field(default_factory=Job.model_construct)
    """The settings so far, which later stages build on."""

    def __len__(self) -> int:
        return len(self.weights)

    def balanced(self, balance: str) -> np.ndarray:
        """Return the figure of each cell that is shared out: its area for "area", and else its weight."""
        return self.area_m2 if balance == "area" else self.weights

    @property
    def site(self) -> Site:
        return self.space.site

    def __repr__(self) -> str:
        return (
            f"<Cells: {len(self):,} of kind {self.job.cells!r}, {self.adjacency.nnz // 2:,} edges, "
            f"{len(self.sweeps)} sweep region(s)>"
        )

    def to_geodataframe(self) -> GeoDataFrame:
        """Return a table with one row for each cell, in the site's metric CRS."""
        index = np.arange(len(self))
        headings_deg = np.array([sweep.heading_deg for sweep in self.sweeps])
        columns = {
            "cell": index,
            "area_m2": self.area_m2,
            "weight": self.weights,
            "heading_deg": headings_deg[self.sweep],
        }
        return self.site.frame.table(columns, self.mesh.dissolve(index, len(self)))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the cells' borders over the site."""
        from matplotlib.collections import LineCollection

        ax = self.site.plot(ax)
        borders = list(self.mesh.segments.reshape(-1, 2, 2))
        ax.add_collection(LineCollection(borders, colors="#0072b2", linewidths=0.3))
        return ax
