"""The cheapest word between two poses that stays in its space, and words drawn as polylines."""

import math

import numpy as np

from pipeline.base.jit import kernel
from pipeline.planning.motion.dubins import curves
from pipeline.planning.motion.dubins.collision import ARC_STEP_RAD, CollisionGrid, overhung_m2
from pipeline.planning.motion.dubins.curves import AMOUNTS, COST, SIDES, Pose, advance, list_words, pose_at
from pipeline.vehicle.cost import Kinematics

MOST_TRIES = 12
"""Of the cheapest words. Beyond them, a chain over the roadmap does better."""
OVERHANG_COST = 4.0
"""Extra metres for each metre driven right on the edge."""
SHORTEST_STEP_M = 0.1
MOST_STEP_RAD = math.radians(10)
"""Of a curve as it is written: long enough to have a heading once rounded, and near enough to the arc."""


@kernel
def steer(
    kinematics: Kinematics, grid: CollisionGrid, a: Pose, b: Pose, limit: float, words: np.ndarray
) -> tuple[float, int]:
    """The cost and the row in `words` of the best way; (inf, -1) if none costs less than `limit`."""
    if (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 > limit * limit:
        return np.inf, -1
    count = list_words(kinematics, a, b, words)
    chosen = -1
    for _ in range(MOST_TRIES):
        row = 0
        for other in range(1, count):
            if words[other, COST] < words[row, COST]:
                row = other
        cost = words[row, COST]
        if cost >= limit:
            break
        words[row, COST] = np.inf
        overhung = overhung_m2(grid, a, words[row], kinematics.radius_m)
        cost += overhung * OVERHANG_COST / (grid.tool_margin_m + 1e-9)
        if cost < limit:
            limit, chosen = cost, row
    return (limit if chosen >= 0 else np.inf), chosen


@kernel
def steer_pairs(
    kinematics: Kinematics, grid: CollisionGrid, starts: np.ndarray, ends: np.ndarray, limits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each pair of poses, the cost of the best word and its (3, 2) pieces."""
    words = np.empty(curves.WORDS_SHAPE)
    costs, pieces = np.empty(len(starts)), np.zeros((len(starts), 3, 2))
    for i in range(len(starts)):
        costs[i], row = steer(kinematics, grid, pose_at(starts, i), pose_at(ends, i), limits[i], words)
        for piece in range(3 if row >= 0 else 0):
            pieces[i, piece, 0], pieces[i, piece, 1] = words[row, SIDES + piece], words[row, AMOUNTS + piece]
    return costs, pieces


def trace(start: np.ndarray, pieces: np.ndarray, radius_m: float) -> np.ndarray:
    """The poses at the vertices of a polyline along (side, amount) pieces, all in one gear."""
    return _trace((start[0], start[1], start[2]), np.ascontiguousarray(pieces, dtype=float), radius_m)


@kernel
def _trace(pose: Pose, pieces: np.ndarray, radius_m: float) -> np.ndarray:
    # Leaving out a vertex of a curve never tightens it, so a tiny piece joins the step after it.
    shortest_m = max(min(SHORTEST_STEP_M, radius_m * math.radians(3)), 1e-3)
    step_rad = min(ARC_STEP_RAD, MOST_STEP_RAD - shortest_m / max(radius_m, 0.02))
    vertices = [pose]
    pending_m = 0.0
    index = 0
    while index < len(pieces):
        side, amount = pieces[index, 0], pieces[index, 1]
        index += 1
        while index < len(pieces) and (pieces[index, 0] == side or pieces[index, 1] == 0):
            amount += pieces[index, 1]
            index += 1
        steps = max(math.ceil(abs(amount) / step_rad - 1e-6), 1) if side and radius_m else 1
        for step in range(1, steps + 1):
            pending_m += abs(amount) * (radius_m if side else 1.0) / steps
            if pending_m >= shortest_m:
                vertices.append(advance(pose, side, amount * step / steps, radius_m))
                pending_m = 0.0
        pose = advance(pose, side, amount, radius_m)
    if len(vertices) > 1:
        vertices.pop()
    vertices.append(pose)
    poses = np.empty((len(vertices), 3))
    for i in range(len(vertices)):
        poses[i, 0], poses[i, 1], poses[i, 2] = vertices[i]
    return poses
