"""Take points out of fence rings, only ever at the cost of ground that the robot was allowed on.

Each cut removes one vertex and gives up a triangle of allowed ground. A convex corner is simply cut off.
Otherwise an edge is removed, by running its two neighbours on until they meet. The cuts of all rings wait
in one queue, and the smallest triangle goes first.
"""

import heapq
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

Point = tuple[float, float]

_LONGEST_EXTENSION = 1000
"""How many times its own length an edge may run on. Nearly parallel edges meet very far away."""


class Cut(NamedTuple):
    """Drop a vertex, and perhaps move the next one, which gives up a triangle."""

    lost_m2: float
    triangle: tuple[Point, Point, Point]
    moved_to: Point | None


def _cross(a: Point, b: Point, c: Point, d: Point) -> float:
    """Return the cross product of the vector from a to b with that from c to d."""
    return (b[0] - a[0]) * (d[1] - c[1]) - (b[1] - a[1]) * (d[0] - c[0])


class Ring:
    """A linked list of vertices, with the allowed ground on its left."""

    def __init__(self, polygon: BaseGeometry, *, allowed_inside: bool) -> None:
        oriented = shapely.orient_polygons(polygon.simplify(1e-6), exterior_cw=not allowed_inside)
        corners = shapely.get_coordinates(oriented.exterior)
        self.points: list[Point] = [(x, y) for x, y in corners[:-1].tolist()]
        count = len(self.points)
        self.after = {vertex: (vertex + 1) % count for vertex in range(count)}
        self.before = {after: vertex for vertex, after in self.after.items()}
        # The bounding box of the edge that leaves each vertex.
        self._low = np.minimum(corners[:-1], corners[1:])
        self._high = np.maximum(corners[:-1], corners[1:])

    def __len__(self) -> int:
        return len(self.after)

    def corners(self) -> np.ndarray:
        return np.array([self.points[vertex] for vertex in sorted(self.after)])

    def cuts(self, vertex: int) -> list[Cut]:
        """Return the cuts that would remove a vertex. It is b, among the vertices a, b, c and d in a row."""
        if vertex not in self.after or len(self) <= 3:
            return []
        following = self.after[vertex]
        a, b, c, d = (self.points[i] for i in (self.before[vertex], vertex, following, self.after[following]))
        found = []
        turn = _cross(a, b, b, c)
        if turn >= 0:
            found.append(Cut(turn / 2, (a, b, c), None))
        skew = _cross(a, b, d, c)
        if skew != 0:
            # The edges on both sides of b-c run on until they meet.
            along_ab = _cross(a, d, d, c) / skew
            along_dc = _cross(a, d, a, b) / skew
            met = (a[0] + along_ab * (b[0] - a[0]), a[1] + along_ab * (b[1] - a[1]))
            lost_m2 = _cross(b, c, b, met) / 2
            if 0 < along_ab < _LONGEST_EXTENSION and along_dc > 0 and lost_m2 > 0:
                found.append(Cut(lost_m2, (b, met, c), met))
        return found

    def stays_simple(self, vertex: int, cut: Cut) -> bool:
        """Tell whether the edges that a cut makes would cross none of the ring's others."""
        corners = np.array(cut.triangle)
        near = ((self._low <= corners.max(axis=0)) & (self._high >= corners.min(axis=0))).all(axis=1)
        changed = {self.before[vertex], vertex}
        if cut.moved_to:
            changed.add(self.after[vertex])
        others = [
            (self.points[i], self.points[self.after[i]])
            for i in np.flatnonzero(near).tolist()
            if i not in changed
        ]
        if not others:
            return True
        new_edges = shapely.linestrings(corners if cut.moved_to else corners[::2])
        return not shapely.crosses(new_edges, shapely.linestrings(others)).any()

    def apply(self, vertex: int, cut: Cut) -> list[int]:
        """Make the cut, and return the vertices whose own cuts have changed."""
        before = self.before.pop(vertex)
        after = self.after.pop(vertex)
        self.after[before] = after
        self.before[after] = before
        if cut.moved_to:
            self.points[after] = cut.moved_to
        self._low[vertex] = np.inf  # The edge is gone, so nothing is near it.
        for each in (before, after):
            ends = self.points[each], self.points[self.after[each]]
            self._low[each] = np.minimum(*ends)
            self._high[each] = np.maximum(*ends)
        return [self.before[before], before, after, self.after[after]]


def simplify(rings: list[Ring], path: BaseGeometry, gap_m: float, max_points: int) -> None:
    """Make the cheapest cuts that keep `gap_m` from the path, until the rings fit or none is left."""
    total = sum(map(len, rings))
    if total <= max_points:
        return

    def offers(index: int, vertices: list[int]) -> list[tuple[float, int, int, bool, Cut]]:
        cuts = ((vertex, cut) for vertex in vertices for cut in rings[index].cuts(vertex))
        return [(cut.lost_m2, index, vertex, cut.moved_to is None, cut) for vertex, cut in cuts]

    queue = [offer for index, ring in enumerate(rings) for offer in offers(index, list(ring.after))]
    heapq.heapify(queue)
    while queue and total > max_points:
        _, index, vertex, _, cut = heapq.heappop(queue)
        ring = rings[index]
        if cut not in ring.cuts(vertex):
            continue  # A cut beside it has made this one stale.
        if shapely.dwithin(path, shapely.polygons(cut.triangle), gap_m):
            continue
        if ring.stays_simple(vertex, cut):
            total -= 1
            for offer in offers(index, ring.apply(vertex, cut)):
                heapq.heappush(queue, offer)
