"""Sites with separate fields: join the fields into one graph, and give distant ones robots of their own.

The partitioner needs a connected graph, but the cells of separate fields have no border in common. So the
fields are joined by bridges: extra edges between their nearest cells, which form a minimum spanning tree. In
a tree no region can leave a field and come back, so a robot's region is still one piece within each field.

A long bridge is a long journey, and it may be quicker if nobody makes it. Dropping bridges splits the fields
into groups, and each group then gets a crew: robots that share those fields and go to no other.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from pipeline.geometry.mesh import symmetric
from pipeline.geometry.scanlines import lengths
from pipeline.model.cells import Cells
from pipeline.vehicle.cost import CostModel

_BRIDGE_PRICE_M = 1e-3
"""Parting two robots at a bridge saves a journey, so cutting a bridge costs next to nothing."""


class Crew(NamedTuple):
    """Robots that share some fields and go to no other, as the indices of the robots and of the cells."""

    robots: np.ndarray
    cells: np.ndarray


class FieldGraph:
    """The fields of a site, which are the connected components of its cell graph, and their bridges."""

    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        self._field_count, self._field_of_cell = connected_components(cells.adjacency, directed=False)
        self._bridges = self._spanning_tree()

    def graph(self) -> csr_array:
        """Return the cell graph with the bridges added, which makes it connected."""
        if self._field_count == 1:
            return self._cells.adjacency
        bridges = symmetric(self._bridges, _BRIDGE_PRICE_M, len(self._cells))
        return csr_array(self._cells.adjacency + bridges)

    def _spanning_tree(self) -> np.ndarray:
        """Return the bridges as (n, 2) pairs of cells, by Prim's algorithm.

        The tree grows from field 0. Each step adds the field that has the cell nearest to the tree.
        """
        if self._field_count <= 1:
            return np.empty((0, 2), np.intp)
        touching, border_m = self._touching_cells()
        candidates = np.union1d(self._edge_cells(), touching)
        centres = self._cells.centres[candidates]
        field = self._field_of_cell[candidates]

        # For each candidate: whether it is in the tree, the tree's nearest cell, and how far away that is.
        in_tree = np.zeros(len(candidates), bool)
        nearest_cell = np.zeros(len(candidates), int)
        to_tree_m = np.full(len(candidates), np.inf)
        newest_field = 0
        bridges = []
        for _ in range(self._field_count - 1):
            added = field == newest_field
            in_tree |= added
            to_added_m, nearest_added = KDTree(centres[added]).query(centres)
            closer = to_added_m < to_tree_m
            to_tree_m[closer] = to_added_m[closer]
            nearest_cell[closer] = candidates[added][nearest_added[closer]]

            # A clearance may cut one field in two. Its parts are bridged at their longest common border, so
            # that a region which holds both is one piece on the map too. Negative distances put those first.
            for pair in np.flatnonzero(self._field_of_cell[touching[:, 0]] == newest_field):
                cell, neighbour = touching[pair]
                place = np.searchsorted(candidates, neighbour)
                if -border_m[pair] < to_tree_m[place]:
                    to_tree_m[place] = -border_m[pair]
                    nearest_cell[place] = cell

            far_end = int(np.where(in_tree, np.inf, to_tree_m).argmin())
            bridges.append((nearest_cell[far_end], candidates[far_end]))
            newest_field = field[far_end]
        return np.array(bridges)

    def _touching_cells(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the pairs of cells, both ways round, that share a border but no field; and the border's
        length.
        """
        mesh = self._cells.mesh
        field = self._field_of_cell[mesh.sides]
        between = (mesh.sides >= 0).all(axis=1) & (field[:, 0] != field[:, 1])
        pairs = mesh.sides[between]
        return np.vstack([pairs, pairs[:, ::-1]]), np.tile(lengths(mesh.segments[between]), 2)

    def _edge_cells(self) -> np.ndarray:
        """Return the cells that a bridge may end at: those on an edge, and at least one of every field."""
        sides = self._cells.mesh.sides
        outer_sides = sides[(sides < 0).any(axis=1)]
        _, first_of_each_field = np.unique(self._field_of_cell, return_index=True)
        return np.union1d(outer_sides[outer_sides >= 0], first_of_each_field)

    def crews(self, costs: Sequence[CostModel], work_m2: np.ndarray) -> list[Crew]:
        """Split the fleet into crews, by dropping as many of the longest bridges as finishes earliest.

        `costs` has each robot's cost model. `work_m2` is each cell's work, as an area of endless lanes. A
        field with no room to turn in has none.
        """
        centres = self._cells.centres
        bridge_m = np.hypot(*(centres[self._bridges[:, 0]] - centres[self._bridges[:, 1]]).T)
        longest_first = np.argsort(-bridge_m, kind="stable")
        seconds_per_m = min(cost.guess_s(1.0, 0.0) for cost in costs)
        rates_m2_s = np.array([cost.rate_m2_s for cost in costs])
        field_work_m2 = np.bincount(self._field_of_cell, work_m2)
        field_cells = np.bincount(self._field_of_cell)
        # A split must leave each robot at least as much work as it could do in the time of a lane change.
        least_work_m2 = max(cost.lane_change_s * cost.rate_m2_s for cost in costs)

        best = [Crew(np.arange(len(costs)), np.arange(len(self._cells)))]
        best_s = np.inf
        for dropped in range(min(self._field_count, len(costs))):
            kept = longest_first[dropped:]
            joined_fields = self._field_of_cell[self._bridges[kept]]
            field_graph = symmetric(joined_fields, 1.0, self._field_count)
            group_count, group_of_field = connected_components(field_graph, directed=False)
            group_work_m2 = np.bincount(group_of_field, field_work_m2)
            group_cells = np.bincount(group_of_field, field_cells)

            group_of_robot, group_rate_m2_s = _deal_robots(rates_m2_s, group_work_m2)
            crew_size = np.bincount(group_of_robot, minlength=group_count)
            if (crew_size == 0).any() or (crew_size > group_cells).any():
                continue
            if dropped > 0 and (group_work_m2 < crew_size * least_work_m2).any():
                continue

            journeys_s = bridge_m[kept] * seconds_per_m
            group_travel_s = np.bincount(group_of_field[joined_fields[:, 0]], journeys_s, group_count)
            group_finish_s = group_work_m2 / group_rate_m2_s + group_travel_s / crew_size
            # A crew shares out its journeys, but a single journey cannot be shared.
            finish_s = max(group_finish_s.max(), journeys_s.max(initial=0))
            if finish_s < best_s:
                best_s = finish_s
                best = _crews_of(group_of_robot, group_of_field[self._field_of_cell])
        return best


def _deal_robots(rates_m2_s: np.ndarray, group_work_m2: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each robot, fastest first, to the group of fields that would otherwise finish last.

    Returns the group of each robot, and the total rate of work in each group.
    """
    group_of_robot = np.empty(len(rates_m2_s), int)
    group_rate_m2_s = np.zeros(len(group_work_m2))
    for robot in np.argsort(-rates_m2_s, kind="stable"):
        latest = np.argmax(group_work_m2 / (group_rate_m2_s + 1e-12))
        group_of_robot[robot] = latest
        group_rate_m2_s[latest] += rates_m2_s[robot]
    return group_of_robot, group_rate_m2_s


def _crews_of(group_of_robot: np.ndarray, group_of_cell: np.ndarray) -> list[Crew]:
    """Return a crew for each group of fields."""
    return [
        Crew(np.flatnonzero(group_of_robot == group), np.flatnonzero(group_of_cell == group))
        for group in np.unique(group_of_robot)
    ]
