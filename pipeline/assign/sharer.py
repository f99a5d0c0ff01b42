"""One fleet's partitions of one cell graph."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import tamp_core
from pipeline.assign.bridges import bridged
from pipeline.cells import Cells
from pipeline.errors import TooLittleWorkError
from pipeline.fleet import Robot
from pipeline.scanlines import lengths, rotated


def first_shares(fleet: Sequence[Robot], balance: str) -> np.ndarray:
    """Each robot's fraction: its fixed share, or a part of the rest, which by time suits its pace."""
    fixed = np.array([robot.share or 0.0 for robot in fleet])
    pace = np.array([robot.rate_m2_s if balance == "time" else 1.0 for robot in fleet]) * (fixed == 0)
    shares = fixed + (1 - fixed.sum()) * pace / (pace.sum() or 1)
    return shares / shares.sum()


class Sharer:
    """Gives each robot a connected set of cells that holds its start, where that start is its own."""

    def __init__(
        self, cells: Cells, fleet: Sequence[Robot], weights: np.ndarray, *, pin: bool = True
    ) -> None:
        if len(cells) < len(fleet):
            raise TooLittleWorkError(
                f"{len(fleet)} robots cannot share {len(cells)} cells. "
                "Use fewer robots, or a smaller --cell-size."
            )
        self.cells, self.fleet, self.weights = cells, fleet, weights
        self._graph = bridged(cells)
        self.pins = self._pins() if pin else np.full(len(fleet), -1)

    def _pins(self) -> np.ndarray:
        pins = np.full(len(self.fleet), -1)
        starts = [robot.start for robot in self.fleet]
        for index, start in enumerate(starts):
            if (
                start
                and starts.count(start) == 1
                and shapely.intersects_xy(self.cells.ground.workable, *start)
            ):
                cell = self.cells.mesh.locate(np.array([start]))[0]
                pins[index] = -1 if cell in pins else cell
        return pins

    def loads(self, labels: np.ndarray) -> np.ndarray:
        return np.bincount(labels, self.weights, len(self.fleet))

    def parting_m(self, labels: np.ndarray) -> float:
        """The weight of the edges between regions."""
        graph = self._graph
        return float(graph.data[np.repeat(labels, np.diff(graph.indptr)) != labels[graph.indices]].sum() / 2)

    def corners(self, labels: np.ndarray) -> int:
        """How often the borders between regions bend."""
        mesh = self.cells.mesh
        left, right = np.append(labels, -1)[mesh.sides].T
        borders = mesh.segments[(left != right) & (left >= 0) & (right >= 0)]
        along = (borders[:, 2:] - borders[:, :2]) / lengths(borders)[:, None]
        _, point = np.unique(borders.view(complex).ravel(), return_inverse=True)
        pulls = np.stack([along, -along], axis=1).reshape(-1, 2)
        bent = np.hypot(np.bincount(point, pulls[:, 0]), np.bincount(point, pulls[:, 1])) > 0.1
        return int((bent & (np.bincount(point) == 2)).sum())

    def partition(
        self, shares: np.ndarray, *, seed: int, epsilon: float = 0.003, initial: np.ndarray | None = None
    ) -> np.ndarray:
        """Labels with loads in proportion to `shares`; near to `initial`, if that is given."""
        labels = tamp_core.partition(
            self._graph,
            self.weights,
            len(self.fleet),
            seed=seed,
            shares=shares,
            pinned=self.pins,
            initial=initial,
            epsilon=epsilon,
        ).labels.astype(np.intp)
        return labels if initial is not None else self.near_starts(labels, shares)

    def as_published(self, seed: int) -> np.ndarray:
        """Equal loads by TAMP as the article gives it, which knows neither shares nor starts."""
        found = tamp_core.partition(self._graph, self.weights, len(self.fleet), seed=seed, method="paper")
        return self.near_starts(found.labels.astype(np.intp), np.ones(len(self.fleet)))

    def strips(self, shares: np.ndarray, *, flip_u: bool = False, flip_v: bool = False) -> np.ndarray:
        """Labels that cut the site into strips along its main lanes. They need not be connected."""
        cells = self.cells
        main = cells.zones[int(np.bincount(cells.zone, cells.area_m2).argmax())]
        u, v = rotated(cells.centres, main.angle_rad).T
        lane = np.round((v - main.offset_m) / main.spacing_m)
        # Back and forth, as a robot drives, so that a border's one step falls where a route can end.
        order = np.lexsort((np.where((lane % 2 == 0) == flip_u, u, -u), -lane if flip_v else lane))
        along = np.cumsum(self.weights[order]) - self.weights[order] / 2
        labels = np.empty(len(cells), np.intp)
        labels[order] = np.searchsorted(np.cumsum(shares[:-1]) / shares.sum() * self.weights.sum(), along)
        return self.near_starts(labels, shares, pinned=False)

    def near_starts(self, labels: np.ndarray, shares: np.ndarray, *, pinned: bool = True) -> np.ndarray:
        """Swap regions among robots with equal shares, so that they travel least."""
        free = [i for i, robot in enumerate(self.fleet) if robot.start and not (pinned and self.pins[i] >= 0)]
        if len({self.fleet[i].start for i in free}) < 2:
            return labels
        sizes = np.maximum(np.bincount(labels, minlength=len(shares)), 1)
        middles = np.column_stack([np.bincount(labels, x, len(shares)) / sizes for x in self.cells.centres.T])
        travel = cdist(middles[free], [self.fleet[i].start for i in free], "sqeuclidean")
        unlike = ~np.isclose(shares[free, None], shares[free], rtol=0.1)
        robot = np.arange(len(shares))
        robot[free] = np.array(free)[linear_sum_assignment(np.where(unlike, np.inf, travel))[1]]
        return robot[labels]
