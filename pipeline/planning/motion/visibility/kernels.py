"""The compiled parts of the visibility graph: line-of-sight tests, and shortest paths from corner to corner.

A wall is a segment of the space's edge. A corner is a vertex that sticks into the space, and is a node of the
graph. The ends are the points between which paths are wanted; each is joined to the corners that it sees.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from pipeline.base.jit import inlined, kernel
from pipeline.geometry.segment_index import SegmentIndex
from pipeline.geometry.tolerances import MARGIN_M, STANDING_M

# The columns of the array that `shortest_paths` returns.
LENGTH_M = 0
TURNED_RAD = 1
CORNERS_PASSED = 2

_NONE = -1
"""Stands for no corner, or for no goal."""
_GRAZING_M = 0.55 * MARGIN_M
"""A line may come from a point between an edge and its wall, which is a centimetre on the wrong side."""


class Neighbours(NamedTuple):
    """Points, and the corners that they see. Point p sees `corner[first[p]:first[p + 1]]`."""

    points: np.ndarray
    first: np.ndarray
    corner: np.ndarray


class Scratch(NamedTuple):
    """Working memory with an entry for each corner, which many searches use in turn.

    Each search has a stamp of its own, so that nothing needs clearing in between.
    """

    distance_m: np.ndarray
    """From the search's source."""
    previous: np.ndarray
    """The corner before this one on the way from the source, or -1 for the source itself."""
    visited: np.ndarray
    """The stamp of the last search that came here. The two entries above hold only for that search."""
    sees_goal: np.ndarray
    """The stamp of the last search whose goal this corner sees."""


@kernel
def in_sight(walls: SegmentIndex, ax: float, ay: float, bx: float, by: float) -> bool:
    """Return whether the segment from a to b crosses no wall.

    The segment is followed through the index one column at a time, from a, and is tested against the walls
    in the squares that it passes.
    """
    dx = bx - ax
    dy = by - ay
    # The two ends, measured in squares from the corner of the grid.
    x0 = (ax - walls.west_m) / walls.step_m
    y0 = (ay - walls.south_m) / walls.step_m
    x1 = (bx - walls.west_m) / walls.step_m
    y1 = (by - walls.south_m) / walls.step_m
    direction = 1 if dx >= 0 else -1
    enter_y = y0
    for column in range(int(x0), int(x1) + direction, direction):
        if column == int(x1):
            leave_y = y1
        else:
            leave_x = column + 1 if direction > 0 else column
            leave_y = y0 + (leave_x - x0) * dy / dx
        low_row = max(int(min(enter_y, leave_y)), 0)
        high_row = min(int(max(enter_y, leave_y)), walls.rows - 1)
        enter_y = leave_y
        if column < 0 or column >= walls.columns or low_row > high_row:
            continue

        # The squares of a column are numbered in a row, so their walls are stored together.
        bottom_square = column * walls.rows
        for wall in range(walls.first[bottom_square + low_row], walls.first[bottom_square + high_row + 1]):
            # The wall runs from p to q, measured from a.
            px = walls.segments[wall, 0] - ax
            py = walls.segments[wall, 1] - ay
            qx = walls.segments[wall, 2] - ax
            qy = walls.segments[wall, 3] - ay
            # Two segments cross if the ends of each lie on opposite sides of the other.
            p_is_left = dx * py - dy * px > 0
            q_is_left = dx * qy - dy * qx > 0
            if p_is_left != q_is_left:
                a_is_left = px * qy - py * qx > 0
                b_is_left = (px - dx) * (qy - dy) - (py - dy) * (qx - dx) > 0
                if a_is_left != b_is_left:
                    return False
    return True


@inlined
def _grazes(sides: np.ndarray, corner: int, dx: float, dy: float) -> bool:
    """Return whether a line in the direction (dx, dy) passes a corner without pointing into its obstacle.

    That is so if both sides of the corner lie on one side of the line. Sides of zero let any line pass.
    """
    first_side = dx * sides[corner, 1] - dy * sides[corner, 0]
    second_side = dx * sides[corner, 3] - dy * sides[corner, 2]
    return first_side * second_side >= -_GRAZING_M * (abs(dx) + abs(dy))


@kernel
def lines_of_sight(
    walls: SegmentIndex,
    corners: np.ndarray,
    corner_sides: np.ndarray,
    points: np.ndarray,
    point_sides: np.ndarray,
    candidates: np.ndarray,
) -> np.ndarray:
    """Mark the candidate corners that each point sees along a line that grazes both of them.

    `candidates` has a row of indices into `corners` for each point, and the result has the same shape. The
    sides are as `reflex_corners` gives them, or zero for a point that is no corner.
    """
    seen = np.zeros(candidates.shape, np.bool_)
    for point in range(len(points)):
        x = points[point, 0]
        y = points[point, 1]
        for rank in range(candidates.shape[1]):
            corner = candidates[point, rank]
            dx = corners[corner, 0] - x
            dy = corners[corner, 1] - y
            if _grazes(corner_sides, corner, dx, dy) and _grazes(point_sides, point, dx, dy):
                seen[point, rank] = in_sight(walls, x, y, corners[corner, 0], corners[corner, 1])
    return seen


@inlined
def _apart_m(a: np.ndarray, i: int, b: np.ndarray, j: int) -> float:
    """Return the distance between the points `a[i]` and `b[j]`."""
    return math.sqrt((a[i, 0] - b[j, 0]) ** 2 + (a[i, 1] - b[j, 1]) ** 2)


@inlined
def _to_goal_m(corners: np.ndarray, corner: int, ends: np.ndarray, goal: int) -> float:
    """Return A*'s estimate: the straight distance from a corner to the goal, or 0 if there is no goal."""
    return 0.0 if goal == _NONE else _apart_m(corners, corner, ends, goal)


@kernel
def _explore(
    graph: Neighbours, ends: Neighbours, work: Scratch, stamp: int, source: int, goal: int, limit_m: float
) -> None:
    """Search the corners from the end `source`, and leave their distances in `work` under `stamp`.

    With no goal this is Dijkstra's search, out to `limit_m`. With another end as its goal it is A*, and stops
    at the first corner that sees the goal.
    """
    if goal != _NONE:
        for link in range(ends.first[goal], ends.first[goal + 1]):
            work.sees_goal[ends.corner[link]] = stamp

    heap = [(np.inf, _NONE)]  # This entry comes out last, and ends the search.
    current = _NONE  # The search begins at the source, which is no corner.
    current_m = 0.0
    while True:
        neighbours = ends if current == _NONE else graph
        point = source if current == _NONE else current
        for link in range(neighbours.first[point], neighbours.first[point + 1]):
            corner = neighbours.corner[link]
            distance_m = current_m + _apart_m(neighbours.points, point, graph.points, corner)
            if distance_m > limit_m:
                continue
            if work.visited[corner] == stamp and distance_m >= work.distance_m[corner] - 1e-9:
                continue
            work.visited[corner] = stamp
            work.distance_m[corner] = distance_m
            work.previous[corner] = current
            heapq.heappush(heap, (distance_m + _to_goal_m(graph.points, corner, ends.points, goal), corner))

        # Take the next corner, passing over entries for corners that have since been reached a shorter way.
        while True:
            priority_m, current = heapq.heappop(heap)
            if current == _NONE:
                return
            current_m = work.distance_m[current]
            if priority_m <= current_m + _to_goal_m(graph.points, current, ends.points, goal) + 1e-10:
                break
        if work.sees_goal[current] == stamp:
            return


@inlined
def _last_corner(
    graph: Neighbours, ends: Neighbours, work: Scratch, stamp: int, end: int
) -> tuple[int, float]:
    """Return the last corner of a search's shortest way to an end, and the way's length, or (-1, inf)."""
    best = _NONE
    best_m = np.inf
    for link in range(ends.first[end], ends.first[end + 1]):
        corner = ends.corner[link]
        if work.visited[corner] == stamp:
            length_m = work.distance_m[corner] + _apart_m(graph.points, corner, ends.points, end)
            if length_m < best_m:
                best = corner
                best_m = length_m
    return best, best_m


@inlined
def _angle_rad(ax: float, ay: float, bx: float, by: float) -> float:
    """Return the angle between two vectors, from 0 to pi. It is 0 if either vector is zero."""
    cross = abs(ax * by - ay * bx)
    dot = ax * bx + ay * by
    return 0.0 if cross + abs(dot) == 0 else math.atan2(cross, dot)


@inlined
def _turning_rad(
    corners: np.ndarray,
    ends: np.ndarray,
    previous: np.ndarray,
    outward: np.ndarray,
    a: int,
    b: int,
    last: int,
) -> float:
    """Add up the turns of the way from end `a` to end `b`, by walking back from `b` through corner `last`."""
    total_rad = 0.0
    x = ends[b, 0]
    y = ends[b, 1]
    facing_x = outward[b, 0]
    facing_y = outward[b, 1]
    corner = last
    while True:
        next_x = ends[a, 0] if corner == _NONE else corners[corner, 0]
        next_y = ends[a, 1] if corner == _NONE else corners[corner, 1]
        step_x = next_x - x
        step_y = next_y - y
        if abs(step_x) + abs(step_y) > STANDING_M:
            total_rad += _angle_rad(facing_x, facing_y, step_x, step_y)
            facing_x = step_x
            facing_y = step_y
        if corner == _NONE:
            break
        x = next_x
        y = next_y
        corner = previous[corner]
    return total_rad + _angle_rad(facing_x, facing_y, -outward[a, 0], -outward[a, 1])


@kernel
def shortest_paths(
    walls: SegmentIndex,
    graph: Neighbours,
    ends: Neighbours,
    work: Scratch,
    pairs: np.ndarray,
    outward: np.ndarray,
    limits_m: np.ndarray,
    share_searches: bool,
    trail: np.ndarray,
) -> np.ndarray:
    """Find the shortest way between each of (n, 2) pairs of ends, which are sorted by their first.

    Returns (n, 3) rows of `LENGTH_M`, `TURNED_RAD` and `CORNERS_PASSED`. A way leaves its first end along
    that end's `outward` vector, and enters its second against that one's. The length is infinite if there is
    no way within the first end's limit.

    With `share_searches`, one search serves all the pairs that begin at one end. Otherwise each pair has an
    A* search of its own. The corners of each way in turn are written to `trail`, last first, while they fit.
    """
    found = np.zeros((len(pairs), 3))
    stamp = 0
    explored_from = _NONE
    trail_length = 0
    for pair in range(len(pairs)):
        a = pairs[pair, 0]
        b = pairs[pair, 1]
        if in_sight(walls, ends.points[a, 0], ends.points[a, 1], ends.points[b, 0], ends.points[b, 1]):
            last = _NONE
            length_m = _apart_m(ends.points, a, ends.points, b)
        else:
            if not share_searches or explored_from != a:
                stamp += 1
                explored_from = a
                goal = _NONE if share_searches else b
                _explore(graph, ends, work, stamp, a, goal, limits_m[a])
            last, length_m = _last_corner(graph, ends, work, stamp, b)
        found[pair, LENGTH_M] = length_m
        found[pair, TURNED_RAD] = _turning_rad(graph.points, ends.points, work.previous, outward, a, b, last)

        corner = last
        while corner != _NONE:
            if trail_length < len(trail):
                trail[trail_length] = corner
            trail_length += 1
            found[pair, CORNERS_PASSED] += 1
            corner = work.previous[corner]
    return found
