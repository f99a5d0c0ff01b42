"""The reduced visibility graph: a shortest path bends only at corners that stick into the space."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.spatial import Delaunay, KDTree
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.scanlines import lengths
from pipeline.geometry.segment_index import index_segments
from pipeline.geometry.shapes import edges, offset, polygons, reflex_corners
from pipeline.geometry.tolerances import MARGIN_M
from pipeline.model.free_space import FreeSpace
from pipeline.planning.motion.visibility.kernels import Neighbours, Scratch, lines_of_sight, shortest_paths

_EXACT_UP_TO = 600
"""With more corners than this, each is joined to its nearest only, so that the cost grows linearly."""
_NEAREST_CORNERS = 128
_NEAREST_TO_POINT = 40
_BLOCK = 4_000_000
"""Lines of sight tested in one call, which bounds the memory."""


class VisibilityGraph:
    """A visibility graph. Its walls stand half a margin outside the space, so no test is a near thing."""

    def __init__(self, space: BaseGeometry, *, exact: bool = False) -> None:
        self._space = space
        inside = offset(space, MARGIN_M / 2)
        self.pieces = polygons(inside)
        walls = edges(inside)
        size = np.ptp(walls[:, :2], axis=0)
        # About one wall to a square.
        self._walls = index_segments(walls, max(np.sqrt(size.prod() / len(walls)), size.max() / len(walls)))
        self._corners, self._sides = reflex_corners(space)
        self._exact = exact or len(self._corners) <= _EXACT_UP_TO
        self._tree = KDTree(self._corners)
        count = len(self._corners)
        a, b = self._seen(self._corners, self._sides, _NEAREST_CORNERS)
        if not self._exact:
            # Triangle sides bridge the open ground between clusters of obstacles.
            triangles = Delaunay(self._corners, qhull_options="QJ").simplices
            sides = np.column_stack([triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()])
            sides = sides[self.in_sight(self._corners[sides].reshape(-1, 4))]
            a, b = np.append(a, sides[:, 0]), np.append(b, sides[:, 1])
        a, b = np.divmod(np.unique(np.append(a * count + b, b * count + a)), max(count, 1))
        self._graph = Neighbours(self._corners, np.searchsorted(a, np.arange(count + 1)), b)

    @cached_property
    def _exact_twin(self) -> VisibilityGraph:
        return VisibilityGraph(self._space, exact=True)

    def in_sight(self, segments: np.ndarray) -> np.ndarray:
        """Which of (n, 4) segments cross no wall."""
        starts, ends = np.ascontiguousarray(segments[:, :2]), np.ascontiguousarray(segments[:, 2:])
        no_sides, own = np.zeros((len(segments), 4)), np.arange(len(segments)).reshape(-1, 1)
        return lines_of_sight(self._walls, ends, no_sides, starts, no_sides, own)[:, 0]

    def _seen(self, points: np.ndarray, sides: np.ndarray, nearest: int) -> np.ndarray:
        """Two rows: points, in order, and the corners that they see."""
        count = len(self._corners) if self._exact else nearest
        found = [np.empty((2, 0), np.int64)]
        step = _BLOCK // max(count, 1)
        for first in range(0, len(points) if count else 0, step):
            block = slice(first, first + step)
            if self._exact:
                candidates = np.tile(np.arange(count), (len(points[block]), 1))
            else:
                candidates = self._tree.query(points[block], count)[1]
            # From few candidates, a point keeps all that it sees: the one it grazes may not be among them.
            corner_sides = self._sides if self._exact or sides.any() else np.zeros_like(self._sides)
            seen = lines_of_sight(
                self._walls, self._corners, corner_sides, points[block], sides[block], candidates
            )
            found.append(np.array([first + np.nonzero(seen)[0], candidates[seen]]))
        return np.hstack(found)

    def _search(
        self,
        points: np.ndarray,
        pairs: np.ndarray,
        outward: np.ndarray,
        limits_m: np.ndarray,
        trail: np.ndarray,
    ) -> np.ndarray:
        points = np.ascontiguousarray(points, float)
        point, corner = self._seen(points, np.zeros((len(points), 4)), _NEAREST_TO_POINT)
        ends = Neighbours(points, np.searchsorted(point, np.arange(len(points) + 1)), corner)
        count = len(self._corners)
        work = Scratch(np.empty(count), *np.zeros((3, count), np.int64))
        pairs, outward = np.ascontiguousarray(pairs, np.int64), np.ascontiguousarray(outward)
        return shortest_paths(self._walls, self._graph, ends, work, pairs, outward, limits_m, trail)

    def measure(
        self, points: np.ndarray, outward: np.ndarray, pairs: np.ndarray, limits_m: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Metres and radians turned between pairs of points, sorted by the first.

        With limits, a point's pairs share one search and are infinite past its limit.
        """
        used = np.bincount(pairs.ravel(), minlength=len(points)) > 0
        pairs = (np.cumsum(used) - 1)[pairs]
        trail = np.empty(int(limits_m is None), np.int64)
        limits_m = np.full(used.sum(), np.inf) if limits_m is None else limits_m[used]
        found = self._search(points[used], pairs, outward[used], limits_m, trail)
        return found[:, 0], found[:, 1]

    def paths(self, segments: np.ndarray) -> list[np.ndarray | None]:
        """The shortest way between the ends of each of (n, 4) segments, or None where there is none."""
        paths: list[np.ndarray | None] = list(segments.reshape(-1, 2, 2))
        blocked = np.flatnonzero(~self.in_sight(segments) & (lengths(segments) > 0))
        if not len(blocked):
            return paths
        points = segments[blocked].reshape(-1, 2)
        pairs, limits_m = np.arange(len(points)).reshape(-1, 2), np.full(len(points), np.inf)
        trail = np.empty(16 * len(points) + 256, np.int64)
        found = self._search(points, pairs, np.zeros_like(points), limits_m, trail)
        stops = np.cumsum(found[:, 2]).astype(int)
        if stops[-1] > len(trail):
            trail = np.empty(stops[-1], np.int64)
            self._search(points, pairs, np.zeros_like(points), limits_m, trail)
        for index, stop, (metres, _, count) in zip(blocked, stops, found, strict=True):
            if np.isfinite(metres):
                via = self._corners[trail[stop - int(count) : stop][::-1]]
                path = np.vstack([segments[index, :2], via, segments[index, 2:]])
                paths[index] = path if self._exact else self._pulled_tight(path)
            else:
                paths[index] = None if self._exact else self._exact_twin.paths(segments[[index]])[0]
        return paths

    def _pulled_tight(self, path: np.ndarray) -> np.ndarray:
        """Skip the bends that only the thinned graph needed."""
        if len(path) < 4:
            return path
        kept = [0]
        while kept[-1] < len(path) - 1:
            ahead = path[kept[-1] + 1 :]
            seen = self.in_sight(np.hstack([np.broadcast_to(path[kept[-1]], ahead.shape), ahead]))
            kept.append(kept[-1] + 1 + int(np.flatnonzero(seen).max(initial=0)))
        return path[kept]


class VisibilityGraphs:
    """A site's graphs, each built on first use: in the area, to starts, along paths, and round about."""

    def __init__(self, space: FreeSpace) -> None:
        self.space = space

    @cached_property
    def inner(self) -> VisibilityGraph:
        return VisibilityGraph(self.space.configuration_space)

    @cached_property
    def aprons(self) -> VisibilityGraph:
        room = self.space.with_aprons
        return self.inner if room is self.space.configuration_space else VisibilityGraph(room)

    @cached_property
    def roads(self) -> VisibilityGraph:
        return self.aprons if self.space.site.paths.is_empty else VisibilityGraph(self.space.roads)

    @cached_property
    def outer(self) -> VisibilityGraph:
        return VisibilityGraph(self.space.surroundings)
