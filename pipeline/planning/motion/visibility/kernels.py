"""Compiled line-of-sight tests and shortest paths over a visibility graph."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from pipeline.base.jit import inlined, kernel
from pipeline.geometry.segment_index import SegmentIndex
from pipeline.geometry.tolerances import MARGIN_M, STANDING_M


class Neighbours(NamedTuple):
    """Points, and for point p the corners `corner[first[p]:first[p + 1]]` that it sees."""

    points: np.ndarray
    first: np.ndarray
    corner: np.ndarray


class Scratch(NamedTuple):
    """One search's memory. A corner's entries hold only where `visit` equals the search's stamp."""

    distance: np.ndarray
    previous: np.ndarray
    visit: np.ndarray
    exit: np.ndarray


@kernel
def in_sight(walls: SegmentIndex, ax: float, ay: float, bx: float, by: float) -> bool:
    """Whether the segment from a to b crosses no wall. Walks the grid column by column, from a."""
    dx, dy = bx - ax, by - ay
    x0, y0 = (ax - walls.west_m) / walls.step_m, (ay - walls.south_m) / walls.step_m
    x1, y1 = (bx - walls.west_m) / walls.step_m, (by - walls.south_m) / walls.step_m
    way = 1 if dx >= 0 else -1
    enter_y = y0
    for column in range(int(x0), int(x1) + way, way):
        leave_y = y1 if column == int(x1) else y0 + (column + (way > 0) - x0) * dy / dx
        low, high = max(int(min(enter_y, leave_y)), 0), min(int(max(enter_y, leave_y)), walls.rows - 1)
        enter_y = leave_y
        if column < 0 or column >= walls.columns or low > high:
            continue
        square = column * walls.rows
        for s in range(walls.first[square + low], walls.first[square + high + 1]):
            px, py = walls.segments[s, 0] - ax, walls.segments[s, 1] - ay
            qx, qy = walls.segments[s, 2] - ax, walls.segments[s, 3] - ay
            if (dx * py - dy * px > 0) != (dx * qy - dy * qx > 0):
                if (px * qy - py * qx > 0) != ((px - dx) * (qy - dy) - (py - dy) * (qx - dx) > 0):
                    return False
    return True


@inlined
def _grazes(sides: np.ndarray, i: int, dx: float, dy: float) -> bool:
    """Whether a line in this direction passes corner i without pointing into its obstacle.

    It may come from a point between an edge and its wall, a centimetre on the wrong side.
    """
    across = (dx * sides[i, 1] - dy * sides[i, 0]) * (dx * sides[i, 3] - dy * sides[i, 2])
    return across >= -0.55 * MARGIN_M * (abs(dx) + abs(dy))


@kernel
def lines_of_sight(
    walls: SegmentIndex,
    corners: np.ndarray,
    corner_sides: np.ndarray,
    points: np.ndarray,
    point_sides: np.ndarray,
    candidates: np.ndarray,
) -> np.ndarray:
    """For each point, which of its candidate corners it sees along a line that grazes both."""
    seen = np.zeros(candidates.shape, np.bool_)
    for p in range(len(points)):
        for k in range(candidates.shape[1]):
            c = candidates[p, k]
            dx, dy = corners[c, 0] - points[p, 0], corners[c, 1] - points[p, 1]
            if _grazes(corner_sides, c, dx, dy) and _grazes(point_sides, p, dx, dy):
                seen[p, k] = in_sight(walls, points[p, 0], points[p, 1], corners[c, 0], corners[c, 1])
    return seen


@inlined
def _apart(a: np.ndarray, i: int, b: np.ndarray, j: int) -> float:
    return math.sqrt((a[i, 0] - b[j, 0]) ** 2 + (a[i, 1] - b[j, 1]) ** 2)


@kernel
def _explore(
    graph: Neighbours, ends: Neighbours, work: Scratch, stamp: int, source: int, goal: int, limit_m: float
) -> None:
    """Dijkstra from a point out to the limit; with a goal, A* until a corner sees it."""
    if goal >= 0:
        for k in range(ends.first[goal], ends.first[goal + 1]):
            work.exit[ends.corner[k]] = stamp
    heap, at, at_m = [(np.inf, -1)], -1, 0.0
    while True:
        links, point = (ends, source) if at < 0 else (graph, at)
        for k in range(links.first[point], links.first[point + 1]):
            c = links.corner[k]
            distance = at_m + _apart(links.points, point, graph.points, c)
            if distance > limit_m or (work.visit[c] == stamp and distance >= work.distance[c] - 1e-9):
                continue
            work.visit[c], work.distance[c], work.previous[c] = stamp, distance, at
            heapq.heappush(
                heap, (distance + (_apart(graph.points, c, ends.points, goal) if goal >= 0 else 0.0), c)
            )
        while True:
            key, at = heapq.heappop(heap)
            if at < 0:
                return
            at_m = work.distance[at]
            if key <= at_m + (_apart(graph.points, at, ends.points, goal) if goal >= 0 else 0.0) + 1e-10:
                break
        if work.exit[at] == stamp:
            return


@inlined
def _angle(ax: float, ay: float, bx: float, by: float) -> float:
    cross, dot = abs(ax * by - ay * bx), ax * bx + ay * by
    return 0.0 if cross + abs(dot) == 0 else math.atan2(cross, dot)


@kernel
def shortest_paths(
    walls: SegmentIndex,
    graph: Neighbours,
    ends: Neighbours,
    work: Scratch,
    pairs: np.ndarray,
    outward: np.ndarray,
    limits_m: np.ndarray,
    trail: np.ndarray,
) -> np.ndarray:
    """For pairs of points, sorted by the first: metres, radians turned, and corners passed.

    A way leaves its first point heading `outward` and enters its second against `outward`. With no way
    within the first point's limit the metres are infinite. With room in `trail`, each pair gets a search of
    its own and its corners are stored there, last first; without, a point's pairs share one search.
    """
    found = np.zeros((len(pairs), 3))
    explored, stored = -1, 0
    stamp = 0
    for p in range(len(pairs)):
        a, b = pairs[p, 0], pairs[p, 1]
        x, y = ends.points[b, 0], ends.points[b, 1]
        last, metres = -1, _apart(ends.points, a, ends.points, b)
        if not in_sight(walls, ends.points[a, 0], ends.points[a, 1], x, y):
            if len(trail) or explored != a:
                explored, stamp = a, stamp + 1
                _explore(graph, ends, work, stamp, a, b if len(trail) else -1, limits_m[a])
            metres = np.inf
            for k in range(ends.first[b], ends.first[b + 1]):
                c = ends.corner[k]
                if (
                    work.visit[c] == stamp
                    and work.distance[c] + _apart(graph.points, c, ends.points, b) < metres
                ):
                    last, metres = c, work.distance[c] + _apart(graph.points, c, ends.points, b)
        found[p, 0] = metres
        # Walk back from b, adding up the turns.
        dx, dy = outward[b, 0], outward[b, 1]
        while True:
            points, i = (ends.points, a) if last < 0 else (graph.points, last)
            nx, ny = points[i, 0] - x, points[i, 1] - y
            if abs(nx) + abs(ny) > STANDING_M:
                found[p, 1] += _angle(dx, dy, nx, ny)
                dx, dy = nx, ny
            if last < 0:
                break
            if stored < len(trail):
                trail[stored] = last
            stored += 1
            found[p, 2] += 1
            x, y, last = points[i, 0], points[i, 1], work.previous[last]
        found[p, 1] += _angle(dx, dy, -outward[a, 0], -outward[a, 1])
    return found
