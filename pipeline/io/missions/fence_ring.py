"""Take points out of fence rings, only ever at the cost of ground that the robot was allowed on."""

import heapq
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

Point = tuple[float, float]


class Cut(NamedTuple):
    """Drop a vertex, and perhaps move the next one, which gives up a triangle."""

    lost_m2: float
    triangle: tuple[Point, Point, Point]
    moved_to: Point | None


def _cross(a: Point, b: Point, c: Point, d: Point) -> float:
    """The cross product of a to b with c to d."""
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
        self._low, self._high = np.minimum(corners[:-1], corners[1:]), np.maximum(corners[:-1], corners[1:])

    def __len__(self) -> int:
        return len(self.after)

    def corners(self) -> np.ndarray:
        return np.array([self.points[vertex] for vertex in sorted(self.after)])

    def cuts(self, vertex: int) -> list[Cut]:
        if vertex not in self.after or len(self) <= 3:
            return []
        following = self.after[vertex]
        a, b, c, d = (self.points[i] for i in (self.before[vertex], vertex, following, self.after[following]))
        found = []
        if (turn := _cross(a, b, b, c)) >= 0:
            found.append(Cut(turn / 2, (a, b, c), None))
        if skew := _cross(a, b, d, c):
            # The edges on both sides of b-c run on until they meet.
            along_ab, along_dc = _cross(a, d, d, c) / skew, _cross(a, d, a, b) / skew
            met = (a[0] + along_ab * (b[0] - a[0]), a[1] + along_ab * (b[1] - a[1]))
            if 0 < along_ab < 1000 and along_dc > 0 and (lost := _cross(b, c, b, met)) > 0:
                found.append(Cut(lost / 2, (b, met, c), met))
        return found

    def stays_simple(self, vertex: int, cut: Cut) -> bool:
        corners = np.array(cut.triangle)
        near = ((self._low <= corners.max(axis=0)) & (self._high >= corners.min(axis=0))).all(axis=1)
        changed = {self.before[vertex], vertex, *([self.after[vertex]] if cut.moved_to else [])}
        others = [
            (self.points[i], self.points[self.after[i]])
            for i in np.flatnonzero(near).tolist()
            if i not in changed
        ]
        new = shapely.linestrings(corners if cut.moved_to else corners[::2])
        return not (others and shapely.crosses(new, shapely.linestrings(others)).any())

    def apply(self, vertex: int, cut: Cut) -> list[int]:
        """Make the cut, and return the vertices whose own cuts have changed."""
        before, after = self.before.pop(vertex), self.after.pop(vertex)
        self.after[before], self.before[after] = after, before
        self.points[after] = cut.moved_to or self.points[after]
        self._low[vertex] = np.inf
        for each in (before, after):
            ends = self.points[each], self.points[self.after[each]]
            self._low[each], self._high[each] = np.minimum(*ends), np.maximum(*ends)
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
        if (
            cut in ring.cuts(vertex)
            and not shapely.dwithin(path, shapely.polygons(cut.triangle), gap_m)
            and ring.stays_simple(vertex, cut)
        ):
            total -= 1
            for offer in offers(index, ring.apply(vertex, cut)):
                heapq.heappush(queue, offer)
