"""Compiled line-of-sight tests and shortest ways over a graph of corners."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit


class Walls(NamedTuple):
    """Wall segments, filed under the squares of a grid that they pass."""

    segments: np.ndarray
    first: np.ndarray
    """Square s holds `segments[first[s]:first[s + 1]]`; a segment stands once for each of its squares."""
    west_m: float
    south_m: float
    step_m: float
    columns: int
    rows: int


class Links(NamedTuple):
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
    heap_key: np.ndarray
    heap_corner: np.ndarray


@njit(cache=True)
def in_sight(walls: Walls, ax: float, ay: float, bx: float, by: float) -> bool:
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


@njit(cache=True, inline="always")
def _grazes(sides: np.ndarray, i: int, dx: float, dy: float) -> bool:
    """Whether a line in this direction passes corner i without pointing into its obstacle.

    It may come from a point between an edge and its wall, a centimetre on the wrong side.
    """
    across = (dx * sides[i, 1] - dy * sides[i, 0]) * (dx * sides[i, 3] - dy * sides[i, 2])
    return across >= -0.011 * (abs(dx) + abs(dy))


@njit(cache=True)
def sightings(
    walls: Walls,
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


@njit(cache=True, inline="always")
def _apart(a: np.ndarray, i: int, b: np.ndarray, j: int) -> float:
    return math.sqrt((a[i, 0] - b[j, 0]) ** 2 + (a[i, 1] - b[j, 1]) ** 2)


@njit(cache=True)
def _explore(
    graph: Links, ends: Links, work: Scratch, stamp: int, source: int, goal: int, limit_m: float
) -> None:
    """Dijkstra from a point out to the limit; with a goal, A* until a corner sees it."""
    keys, heap = work.heap_key, work.heap_corner
    if goal >= 0:
        for k in range(ends.first[goal], ends.first[goal + 1]):
            work.exit[ends.corner[k]] = stamp
    size, at, at_m = 0, -1, 0.0
    while True:
        links, point = (ends, source) if at < 0 else (graph, at)
        for k in range(links.first[point], links.first[point + 1]):
            c = links.corner[k]
            distance = at_m + _apart(links.points, point, graph.points, c)
            if distance > limit_m or (work.visit[c] == stamp and distance >= work.distance[c] - 1e-9):
                continue
            work.visit[c], work.distance[c], work.previous[c] = stamp, distance, at
            key = distance + (_apart(graph.points, c, ends.points, goal) if goal >= 0 else 0.0)
            slot = size
            size += 1
            while slot > 0 and keys[(slot - 1) // 2] > key:
                keys[slot], heap[slot] = keys[(slot - 1) // 2], heap[(slot - 1) // 2]
                slot = (slot - 1) // 2
            keys[slot], heap[slot] = key, c
        while True:
            if size == 0:
                return
            key, at = keys[0], heap[0]
            size -= 1
            slot = 0
            while 2 * slot + 1 < size:
                child = 2 * slot + 1
                if child + 1 < size and keys[child + 1] < keys[child]:
                    child += 1
                if keys[child] >= keys[size]:
                    break
                keys[slot], heap[slot] = keys[child], heap[child]
                slot = child
            keys[slot], heap[slot] = keys[size], heap[size]
            at_m = work.distance[at]
            if key <= at_m + (_apart(graph.points, at, ends.points, goal) if goal >= 0 else 0.0) + 1e-10:
                break
        if work.exit[at] == stamp:
            return


@njit(cache=True, inline="always")
def _angle(ax: float, ay: float, bx: float, by: float) -> float:
    cross, dot = abs(ax * by - ay * bx), ax * bx + ay * by
    return 0.0 if cross + abs(dot) == 0 else math.atan2(cross, dot)


@njit(cache=True)
def shortest_ways(
    walls: Walls,
    graph: Links,
    ends: Links,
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
            if abs(nx) + abs(ny) > 0.05:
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
