"""Find the cheapest word between two poses that stays in its space, and draw paths as polylines.

A word is a path of three pieces, each an arc or a straight. `curves` describes how words and pieces are held.
"""

import math

import numpy as np

from pipeline.base.jit import kernel
from pipeline.planning.motion.dubins import curves
from pipeline.planning.motion.dubins.collision import ARC_STEP_RAD, CollisionGrid, overhung_m2
from pipeline.planning.motion.dubins.curves import AMOUNTS, COST, SIDES, Pose, advance, list_words, pose_at
from pipeline.vehicle.cost import Kinematics

MOST_TRIES = 12
"""Only this many of the cheapest words are tested. Beyond them, a chain over the roadmap does better."""
OVERHANG_COST = 4.0
"""Each metre driven right on the edge costs this many metres more."""
SHORTEST_STEP_M = 0.1
"""A step of a drawn curve is at least this long, so that it still has a heading once it is rounded."""
_SHORTEST_STEP_RAD = math.radians(3)
"""On a radius so tight that this angle is shorter than `SHORTEST_STEP_M`, a step may be as short as this."""
MOST_STEP_RAD = math.radians(10)
"""A step of a drawn curve turns by at most this angle, so that it stays near the arc."""


@kernel
def steer(
    kinematics: Kinematics, grid: CollisionGrid, a: Pose, b: Pose, limit: float, words: np.ndarray
) -> tuple[float, int]:
    """Find the cheapest word from `a` to `b` that stays in the space and costs less than `limit`.

    `words` is working memory of `curves.WORDS_SHAPE`. Returns the cost, with that of the tool's overhang, and
    the word's row in `words`. If there is no such word, returns (inf, -1).
    """
    if (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 > limit * limit:
        return np.inf, -1
    count = list_words(kinematics, a, b, words)
    best_cost = limit
    best_row = -1
    for _ in range(MOST_TRIES):
        # Take the cheapest word that has not been tried. Overhang only adds to its cost.
        row = 0
        for other in range(1, count):
            if words[other, COST] < words[row, COST]:
                row = other
        cost = words[row, COST]
        if cost >= best_cost:
            break
        words[row, COST] = np.inf  # This marks the word as tried.
        area_m2 = overhung_m2(grid, a, words[row], kinematics.radius_m)
        cost += area_m2 * OVERHANG_COST / (grid.tool_margin_m + 1e-9)
        if cost < best_cost:
            best_cost = cost
            best_row = row
    if best_row < 0:
        return np.inf, -1
    return best_cost, best_row


@kernel
def steer_pairs(
    kinematics: Kinematics, grid: CollisionGrid, starts: np.ndarray, ends: np.ndarray, limits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Run `steer` from each of n starts to its end, with its own limit.

    Returns the n costs, and the words as (n, 3, 2) pieces of (side, amount). Where there is no word, the cost
    is infinite and the pieces are zero.
    """
    words = np.empty(curves.WORDS_SHAPE)
    costs = np.empty(len(starts))
    pieces = np.zeros((len(starts), 3, 2))
    for i in range(len(starts)):
        cost, row = steer(kinematics, grid, pose_at(starts, i), pose_at(ends, i), limits[i], words)
        costs[i] = cost
        if row < 0:
            continue
        for piece in range(3):
            pieces[i, piece, 0] = words[row, SIDES + piece]
            pieces[i, piece, 1] = words[row, AMOUNTS + piece]
    return costs, pieces


def trace(start: np.ndarray, pieces: np.ndarray, radius_m: float) -> np.ndarray:
    """Draw (side, amount) pieces, all in one gear, as a polyline. Returns the pose at each vertex."""
    return _trace((start[0], start[1], start[2]), np.ascontiguousarray(pieces, dtype=float), radius_m)


@kernel
def _trace(pose: Pose, pieces: np.ndarray, radius_m: float) -> np.ndarray:
    # Leaving out a vertex of a curve never tightens it, so a tiny piece joins the step after it.
    shortest_m = max(min(SHORTEST_STEP_M, radius_m * _SHORTEST_STEP_RAD), 1e-3)
    tiny_piece_rad = shortest_m / max(radius_m, 0.02)
    step_rad = min(ARC_STEP_RAD, MOST_STEP_RAD - tiny_piece_rad)

    vertices = [pose]
    since_vertex_m = 0.0
    index = 0
    while index < len(pieces):
        side = pieces[index, 0]
        amount = pieces[index, 1]
        index += 1
        # The following pieces that go on in the same way, or are empty, are drawn as part of this one.
        while index < len(pieces) and (pieces[index, 0] == side or pieces[index, 1] == 0):
            amount += pieces[index, 1]
            index += 1

        length_m = abs(amount) if side == 0 else abs(amount) * radius_m
        steps = 1
        if side != 0 and radius_m != 0:
            steps = max(math.ceil(abs(amount) / step_rad - 1e-6), 1)
        for step in range(1, steps + 1):
            since_vertex_m += length_m / steps
            if since_vertex_m >= shortest_m:
                vertices.append(advance(pose, side, amount * step / steps, radius_m))
                since_vertex_m = 0.0
        pose = advance(pose, side, amount, radius_m)

    # The last vertex moves to the very end, so that a tiny last piece joins the step before it.
    if len(vertices) > 1:
        vertices.pop()
    vertices.append(pose)
    poses = np.empty((len(vertices), 3))
    for i in range(len(vertices)):
        poses[i, 0], poses[i, 1], poses[i, 2] = vertices[i]
    return poses
