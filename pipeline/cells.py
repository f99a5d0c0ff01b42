"""The second stage's value: weighted cells and their graph."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from pipeline.ground import Ground
from pipeline.mesh import Mesh
from pipeline.settings.job import Job
from pipeline.site import Site
from pipeline.zones import Zone


@dataclass(frozen=True, eq=False)
class Cells:
    """Cells that tile the ground the fleet can get to."""

    centres: np.ndarray
    """(n, 2): a point within each cell."""
    area_m2: np.ndarray
    weights: np.ndarray
    """Square metres, each counted at its cost."""
    adjacency: csr_array
    """Joins cells between which a robot can pass. An entry is the metres of driving that parting them costs."""
    zone: np.ndarray
    """Each cell's index into `zones`."""
    swath_m: float
    ground: Ground = field(repr=False)
    zones: tuple[Zone, ...] = field(repr=False)
    mesh: Mesh = field(repr=False)
    job: Job = field(default_factory=Job, repr=False)
    """The settings so far, which later stages build on."""

    def __len__(self) -> int:
        return len(self.weights)

    def balanced(self, balance: str) -> np.ndarray:
        """The figure of each cell that `balance = "area"` or `"weight"` shares out."""
        return self.area_m2 if balance == "area" else self.weights

    @property
    def site(self) -> Site:
        return self.ground.site
