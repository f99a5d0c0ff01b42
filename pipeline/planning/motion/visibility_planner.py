"""The motion planner for a machine that turns on the spot. It stays in the area wherever both ends allow."""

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

_NEAR_PORTS, _NEAR_FAR_ENDS = 20, 6
"""Links from a port to so many others are measured at once; the rest only when a tour uses them."""
_ALL_PORTS = 200
"""With no more ports than this, every link is measured."""
_DETOUR, _TURNED_RAD = 1.15, 1.2 * math.pi
"""What a link that was not measured is taken for. A little high, so that a tour prefers the measured ones."""


class VisibilityPlanner:
    def __init__(self, graphs: VisibilityGraphs, cost: CostModel) -> None:
        self._graphs, self.cost = graphs, cost

    def is_connected(self, pose: np.ndarray) -> bool:
        return True

    def link_table(self, ports: np.ndarray, ends: int) -> tuple[np.ndarray, np.ndarray]:
        points, count = ports[:, :2], len(ports) - ends
        seconds = self.cost.guess_s(_DETOUR * cdist(points, points), _TURNED_RAD)
        exact, wanted = np.zeros((2, *seconds.shape), bool)
        nearest = count if count <= _ALL_PORTS else _NEAR_PORTS
        near_m, near = KDTree(points[:count]).query(points[:count], nearest)
        wanted[np.arange(count)[:, None], near] = wanted[count:, :count] = True
        # A pass's own far end is where its neighbours' far ends are: these links turn a block round.
        wanted[np.arange(count)[:, None] ^ 1, near[:, :_NEAR_FAR_ENDS]] = True
        a, b = np.divmod(np.flatnonzero(wanted | wanted.T), len(ports))
        piece = holder(self._graphs.inner.pieces, points)
        pairs = np.column_stack([a, b])[(a > b) & (piece[a] == piece[b]) & (piece[a] >= 0)]
        # Searches stay local, which is what keeps a town as cheap as a field for each lane.
        limits_m = np.append(1.5 * near_m[:, -1] + 3 * self.cost.robot.swath_m, np.full(ends, np.inf))
        found_s, (a, b) = self._seconds(self._graphs.inner, ports, pairs, limits_m), pairs.T
        beyond_s = np.maximum(seconds[a, b], self.cost.guess_s(np.where(a < count, limits_m[a], 0), math.pi))
        exact[a, b] = exact[b, a] = found = np.isfinite(found_s)
        seconds[a, b] = seconds[b, a] = np.where(found, found_s, beyond_s)
        return seconds, exact

    def measure(self, tails: np.ndarray, heads: np.ndarray, *, quick: bool = False) -> np.ndarray:
        seconds, ports = np.full(len(tails), np.inf), np.vstack([tails, flipped(heads)])
        for graph, chosen in self._by_graph(tails, heads):
            seconds[chosen] = self._seconds(graph, ports, np.column_stack([chosen, chosen + len(tails)]))
        return seconds

    def connect(self, tails: np.ndarray, heads: np.ndarray) -> list[Link | None]:
        links: list[Link | None] = [None] * len(tails)
        for graph, chosen in self._by_graph(tails, heads):
            chords = np.hstack([tails[chosen, :2], heads[chosen, :2]])
            for index, path, metres in zip(
                chosen, graph.paths(chords), lengths(chords).tolist(), strict=True
            ):
                if path is not None:
                    metres = metres if len(path) == 2 else np.hypot(*np.diff(path, axis=0).T).sum()
                    is_turn = graph is self._graphs.inner and metres <= self.cost.longest_turn_m
                    links[index] = Link(((path, False),) if metres > 1e-6 else (), is_turn)
        return links

    def _by_graph(self, tails: np.ndarray, heads: np.ndarray) -> Iterator[tuple[VisibilityGraph, np.ndarray]]:
        """The pairs that each graph serves: those with both ends in one of its pieces, the inner first."""
        left, flies = np.arange(len(tails)), self.cost.robot.flies
        for name in ("inner", "aprons" if flies else "roads", "outer"):
            if name == "outer" and len(left) and not flies:
                left = left[self._graphs.space.may_cross(tails[left], heads[left])]
            if len(left):
                graph = getattr(self._graphs, name)
                first, second = (holder(graph.pieces, poses[left]) for poses in (tails, heads))
                served = (first == second) & (first >= 0)
                yield graph, left[served]
                left = left[~served]

    def _seconds(
        self, graph: VisibilityGraph, ports: np.ndarray, pairs: np.ndarray, limits_m: np.ndarray | None = None
    ) -> np.ndarray:
        outward = np.column_stack([np.cos(ports[:, 2]), np.sin(ports[:, 2])])
        outward[np.isnan(outward)] = 0.0
        metres, turned = graph.measure(ports[:, :2], outward, pairs, limits_m)
        return self.cost.link_s(ports[:, :2].take(pairs, axis=0).reshape(-1, 4), metres, turned)
