"""Separate fields: join neighbours into one graph, and give distant ones robots of their own."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from pipeline.geometry.mesh import symmetric
from pipeline.model.cells import Cells
from pipeline.vehicle.cost import CostModel


class Crew(NamedTuple):
    """Robots that share some fields, and go to no other."""

    robots: np.ndarray
    cells: np.ndarray


class FieldGraph:
    """The components of a cell graph, joined at their nearest cells by a minimum spanning tree (Prim).

    In a tree no part can leave a field and come back, so a part is still one piece within each field.
    """

    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        self._count, self._field = connected_components(cells.adjacency, directed=False)
        self._bridges = self._tree() if self._count > 1 else np.empty((0, 2), np.intp)

    def _tree(self) -> np.ndarray:
        cells, field = self._cells, self._field
        rim = np.unique(cells.mesh.sides[(cells.mesh.sides < 0).any(axis=1)])[1:]
        rim = np.union1d(rim, np.unique(field, return_index=True)[1])
        away_m, nearest = np.full(len(rim), np.inf), np.zeros(len(rim), int)
        joined, newest, bridges = np.zeros(len(rim), bool), 0, []
        for _ in range(self._count - 1):
            added = field[rim] == newest
            joined |= added
            distance_m, found = KDTree(cells.centres[rim[added]]).query(cells.centres[rim])
            closer = distance_m < away_m
            away_m[closer], nearest[closer] = distance_m[closer], rim[added][found[closer]]
            far_end = int(np.where(joined, np.inf, away_m).argmin())
            bridges.append((nearest[far_end], rim[far_end]))
            newest = field[rim[far_end]]
        return np.array(bridges)

    def graph(self) -> csr_array:
        """The connected graph. Parting robots between two fields saves a journey, so that costs nothing."""
        if self._count == 1:
            return self._cells.adjacency
        return csr_array(self._cells.adjacency + symmetric(self._bridges, 1e-3, len(self._cells)))

    def crews(self, costs: Sequence[CostModel], work_m2: np.ndarray) -> list[Crew]:
        """Drop the longest bridges, as many as gives the earliest estimated finish.

        `work_m2` is each cell's work, as an area of endless lanes. A field with no room to turn in has none.
        """
        cells, field = self._cells, self._field
        apart_m = np.hypot(*(cells.centres[self._bridges[:, 0]] - cells.centres[self._bridges[:, 1]]).T)
        longest_first = np.argsort(-apart_m, kind="stable")
        rates = np.array([cost.rate_m2_s for cost in costs])
        metre_s = min(cost.guess_s(1.0, 0.0) for cost in costs)
        field_m2, field_cells = np.bincount(field, work_m2), np.bincount(field)
        least_m2 = max(cost.lane_change_s * cost.rate_m2_s for cost in costs)
        best_s, best = np.inf, (np.zeros(len(costs), int), np.zeros(self._count, int))
        for dropped in range(min(self._count, len(costs))):
            kept = longest_first[dropped:]
            ends = field[self._bridges[kept]]
            count, group = connected_components(symmetric(ends, 1.0, self._count), directed=False)
            work_m2, journeys_s = np.bincount(group, field_m2), apart_m[kept] * metre_s
            rate, crew = np.zeros(count), np.empty(len(costs), int)
            for robot in np.argsort(-rates, kind="stable"):
                crew[robot] = np.argmax(work_m2 / (rate + 1e-12))
                rate[crew[robot]] += rates[robot]
            heads = np.bincount(crew, minlength=count)
            if not heads.all() or (heads > np.bincount(group, field_cells)).any():
                continue
            if dropped and (work_m2 < heads * least_m2).any():
                continue
            finish_s = work_m2 / rate + np.bincount(group[ends[:, 0]], journeys_s, count) / heads
            # A journey cannot be shared.
            if (estimate_s := max(finish_s.max(), journeys_s.max(initial=0))) < best_s:
                best_s, best = estimate_s, (crew, group)
        crew, group = best
        return [Crew(np.flatnonzero(crew == k), np.flatnonzero(group[field] == k)) for k in np.unique(crew)]
