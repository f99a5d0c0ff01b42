"""The motion planner for a machine that turns on the spot. It stays in the area wherever both ends allow.

A link is a shortest path over a visibility graph. A port is the end of a pass, as the pose that faces out of
it; `links.py` describes ports and the methods that every motion planner has.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pipeline.geometry.scanlines import lengths
from pipeline.geometry.shapes import holder
from pipeline.planning.motion.links import Link, flipped
from pipeline.planning.motion.visibility.graph import VisibilityGraph, VisibilityGraphs
from pipeline.vehicle.cost import CostModel

_NEAR_PORTS = 20
"""The links from a port to this many others are measured at once, and the rest only when a tour uses them."""
_NEAR_FAR_ENDS = 6
"""So are the links from the far end of a port's pass to this many of the ports nearest to that port."""
_ALL_PORTS = 200
"""With no more ports than this, every link is measured."""

# A link that was not measured is taken to have this detour and to turn this much. Both are a little high, so
# that a tour prefers the measured links.
_DETOUR = 1.15
_TURNED_RAD = 1.2 * math.pi

# The search from a port stops at a multiple of the distance to the last of its near ports, plus some swaths.
# Staying local is what keeps a town as cheap as a field, for each lane.
_SEARCH_DETOUR = 1.5
_SEARCH_SWATHS = 3

_SAME_PLACE_M = 1e-6
"""A shorter link has no path to drive."""


class VisibilityPlanner:
    """A `MotionPlanner` whose links are straight lines between the corners of obstacles."""

    def __init__(self, graphs: VisibilityGraphs, cost: CostModel) -> None:
        self._graphs = graphs
        self.cost = cost

    def is_connected(self, pose: np.ndarray) -> bool:
        """Return True, since a machine that turns on the spot can never drive into a dead end."""
        return True

    def link_table(self, ports: np.ndarray, ends: int) -> tuple[np.ndarray, np.ndarray]:
        """Estimate every link from its straight distance, and measure those that a tour is likely to use."""
        points = ports[:, :2]
        pass_ports = len(ports) - ends
        seconds = self.cost.guess_s(_DETOUR * cdist(points, points), _TURNED_RAD)

        near_count = pass_ports if pass_ports <= _ALL_PORTS else _NEAR_PORTS
        near_m, near = KDTree(points[:pass_ports]).query(points[:pass_ports], near_count)
        pairs = self._likely_pairs(points, near)
        local_m = _SEARCH_DETOUR * near_m[:, -1] + _SEARCH_SWATHS * self.cost.robot.swath_m
        limits_m = np.append(local_m, np.full(ends, np.inf))
        measured_s = self._seconds(self._graphs.inner, ports, pairs, limits_m)

        # A link that the search did not find is at least as long as the search went.
        a, b = pairs.T
        searched_m = np.where(a < pass_ports, limits_m[a], 0)
        unfound_s = np.maximum(seconds[a, b], self.cost.guess_s(searched_m, math.pi))
        found = np.isfinite(measured_s)
        seconds[a, b] = seconds[b, a] = np.where(found, measured_s, unfound_s)
        exact = np.zeros(seconds.shape, bool)
        exact[a, b] = exact[b, a] = found
        return seconds, exact

    def _likely_pairs(self, points: np.ndarray, near: np.ndarray) -> np.ndarray:
        """Return the (n, 2) pairs of ports to measure: each once, the higher first, and sorted by that one.

        `near` has a row of nearest ports for each port of a pass. The remaining points are the route's ends.
        """
        pass_ports = len(near)
        port = np.arange(pass_ports)[:, None]
        wanted = np.zeros((len(points), len(points)), bool)
        wanted[port, near] = True
        wanted[pass_ports:, :pass_ports] = True
        # A pass's own far end is where its neighbours' far ends are: these links turn a block round.
        far_end = port ^ 1
        wanted[far_end, near[:, :_NEAR_FAR_ENDS]] = True

        a, b = np.divmod(np.flatnonzero(wanted | wanted.T), len(points))
        piece = holder(self._graphs.inner.pieces, points)
        same_piece = (piece[a] == piece[b]) & (piece[a] >= 0)
        return np.column_stack([a, b])[(a > b) & same_piece]

    def measure(self, tails: np.ndarray, heads: np.ndarray, *, quick: bool = False) -> np.ndarray:
        """Return the seconds from each tail to its head. This planner always searches, even if `quick`."""
        seconds = np.full(len(tails), np.inf)
        ports = np.vstack([tails, flipped(heads)])
        for graph, served in self._by_graph(tails, heads):
            pairs = np.column_stack([served, served + len(tails)])
            seconds[served] = self._seconds(graph, ports, pairs)
        return seconds

    def connect(self, tails: np.ndarray, heads: np.ndarray) -> list[Link | None]:
        """Return the shortest path from each tail to its head, or None where there is none."""
        links: list[Link | None] = [None] * len(tails)
        for graph, served in self._by_graph(tails, heads):
            chords = np.hstack([tails[served, :2], heads[served, :2]])
            in_area = graph is self._graphs.inner
            for index, path, chord_m in zip(
                served, graph.paths(chords), lengths(chords).tolist(), strict=True
            ):
                if path is not None:
                    links[index] = self._link(path, chord_m, in_area)
        return links

    def _link(self, path: np.ndarray, chord_m: float, in_area: bool) -> Link:
        """Make the link along a path whose ends are `chord_m` apart."""
        length_m = chord_m if len(path) == 2 else np.hypot(*np.diff(path, axis=0).T).sum()
        is_turn = in_area and length_m <= self.cost.longest_turn_m
        if length_m > _SAME_PLACE_M:
            return Link(((path, False),), is_turn)
        return Link((), is_turn)

    def _by_graph(self, tails: np.ndarray, heads: np.ndarray) -> Iterator[tuple[VisibilityGraph, np.ndarray]]:
        """Yield graphs, from the area outwards, each with the indices of the links that it is to serve.

        A link goes to the first graph that has both its ends in one piece. A graph is built on first use, so
        none is touched unless some link is still left.
        """
        graphs = self._graphs
        flies = self.cost.robot.flies
        left = np.arange(len(tails))
        if len(left):
            served, left = _split_by_reach(graphs.inner, tails, heads, left)
            yield graphs.inner, served
        if len(left):
            mapped = graphs.aprons if flies else graphs.roads
            served, left = _split_by_reach(mapped, tails, heads, left)
            yield mapped, served
        if len(left) and not flies:
            left = left[graphs.space.may_cross(tails[left], heads[left])]
        if len(left):
            served, _ = _split_by_reach(graphs.outer, tails, heads, left)
            yield graphs.outer, served

    def _seconds(
        self, graph: VisibilityGraph, ports: np.ndarray, pairs: np.ndarray, limits_m: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the seconds between pairs of ports. The limits are as for `VisibilityGraph.measure`."""
        points = ports[:, :2]
        outward = np.column_stack([np.cos(ports[:, 2]), np.sin(ports[:, 2])])
        outward[np.isnan(outward)] = 0.0
        length_m, turned_rad = graph.measure(points, outward, pairs, limits_m)
        chords = points.take(pairs, axis=0).reshape(-1, 4)
        return self.cost.link_s(chords, length_m, turned_rad)


def _split_by_reach(
    graph: VisibilityGraph, tails: np.ndarray, heads: np.ndarray, indices: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Split the indices of some links into those with both ends in one piece of the graph, and the rest."""
    tail_piece = holder(graph.pieces, tails[indices])
    head_piece = holder(graph.pieces, heads[indices])
    same_piece = (tail_piece == head_piece) & (tail_piece >= 0)
    return indices[same_piece], indices[~same_piece]
