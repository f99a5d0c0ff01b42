"""Short straight strokes over what passes and lanes missed: corners, narrow arms, slanting edges.

Missed ground is scattered with points. The line that sweeps most of them for the least driving is taken
first, shortened to what can be entered and left, until the coverage is met or nothing is worth the trip.
"""

from __future__ import annotations

import heapq
import math
from typing import NamedTuple

import numpy as np
import shapely
from numba import njit
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.scanlines import rotated
from pipeline.geometry.shapes import edges, polygons
from pipeline.planning.motion.dubins.collision import Fence, overhung_m2, run_ahead, step_overhang_m
from pipeline.planning.motion.dubins.curves import Machine, Pose, advance, pose_at
from pipeline.planning.motion.dubins.roadmap import Network
from pipeline.planning.patterns.passes import Stroke, drivable_part, swept

AIM = 0.8
"""The share of the allowed shortfall to aim for: cutting the work among robots loses a little more."""
ROUNDS = 5
MOST_POINTS = 6000
MOST_SEEDS = 300
MOST_TRIALS = 400
MOST_FAILURES = 16
WORTHWHILE = 0.2
"""A patch that yields this share of what a lane would in the same time is driven whatever the coverage."""
LEAST_YIELD = 0.012
OVERHANG_WEIGHT = 0.4
"""Square metres of new ground that are given up to keep the tool off one beyond the edge."""


class _Patch(NamedTuple):
    stroke: Stroke
    gain_m2: float
    score: float


def lay_patches(
    missed: BaseGeometry,
    allowed_m2: float,
    room: BaseGeometry,
    fence: Fence,
    network: Network,
    swath_m: float,
) -> list[Stroke]:
    """Strokes in `room`, which `fence` bounds, that leave at most `allowed_m2` of `missed` if they can."""
    patches: list[_Patch] = []
    for _ in range(ROUNDS):
        found = _round(missed, AIM * allowed_m2, room, fence, network, swath_m)
        patches += found
        before_m2, missed = missed.area, missed.difference(swept([patch.stroke for patch in found], swath_m))
        if missed.area <= AIM * allowed_m2 or missed.area > 0.9 * before_m2:
            break
    if missed.area > allowed_m2 and network.machine.radius_m:
        # The radius puts the figure out of reach, so the allowance is for the ground that can be worked.
        patches.sort(key=lambda patch: -patch.score)
        spare_m2 = AIM * allowed_m2
        while patches and patches[-1].score < WORTHWHILE and patches[-1].gain_m2 <= spare_m2:
            spare_m2 -= patches.pop().gain_m2
    return [patch.stroke for patch in patches]


def _round(
    missed: BaseGeometry, spare_m2: float, room: BaseGeometry, fence: Fence, network: Network, swath_m: float
) -> list[_Patch]:
    random = np.random.default_rng(0)
    left_m2 = missed.area
    points, point_m2 = _scatter(missed, swath_m, random)
    if not len(points):
        return []
    machine = network.machine
    trip_m = 2 * math.pi * (machine.radius_m + machine.turning_m) + 2 * swath_m
    # A machine that turns on the spot has no excuse for missing the figure, so it goes for smaller scraps.
    care = 1 if machine.radius_m else 10
    least_m2 = swath_m**2 / 8 / care
    seeds = _seeds(points[random.permutation(len(points))[:MOST_SEEDS]], room, swath_m)
    limits = _limits(machine, fence, network.fence, seeds, 60 * swath_m)
    heap = [(-1.0, seed) for seed in range(len(seeds))]
    patches: list[_Patch] = []
    trimmed: set[int] = set()
    failures = np.zeros(len(points), int)
    while heap and len(trimmed) < MOST_TRIALS:
        promised, seed = heapq.heappop(heap)
        if -promised < (LEAST_YIELD / care if left_m2 > spare_m2 else WORTHWHILE):
            break
        pose = pose_at(seeds, seed)
        gain_m2, from_m, to_m = _best_run(fence, pose, limits[seed], points, point_m2, swath_m, trip_m)
        if gain_m2 < least_m2:
            continue
        score = gain_m2 / swath_m / (to_m - from_m + trip_m)
        if score < -0.99 * promised:
            heapq.heappush(heap, (-score, seed))
            continue
        direction = np.array([math.cos(pose[2]), math.sin(pose[2])])
        stroke = Stroke.straight(pose[:2] + np.outer((from_m, to_m), direction), machine.radius_m)
        part = drivable_part(stroke, network)
        covered = _under(part, points, swath_m)
        if part is not stroke and seed not in trimmed:
            trimmed.add(seed)
            # Ground that line after line fails to get to is a dead end: the other seeds need not try.
            failures += _under(stroke, points, swath_m) & ~covered
            points, failures = points[failures < MOST_FAILURES], failures[failures < MOST_FAILURES]
            if part:
                limits[seed] = (part.poses[:, :2] - pose[:2]) @ direction
                heapq.heappush(heap, (-score, seed))
        elif part and (gain_m2 := covered.sum() * point_m2) >= least_m2:
            patches.append(_Patch(part, gain_m2, score))
            points, failures, left_m2 = points[~covered], failures[~covered], left_m2 - gain_m2
    return patches


def _under(stroke: Stroke | None, points: np.ndarray, swath_m: float) -> np.ndarray:
    """Which points a straight stroke sweeps."""
    if stroke is None:
        return np.zeros(len(points), bool)
    u, v = rotated(points - stroke.poses[0, :2], stroke.poses[0, 2]).T
    return np.hypot(u - u.clip(0, stroke.length_m), v) < swath_m / 2


def _scatter(missed: BaseGeometry, swath_m: float, random: np.random.Generator) -> tuple[np.ndarray, float]:
    """Points spread evenly over the missed ground, and the area that each stands for."""
    triangles = polygons(shapely.constrained_delaunay_triangles(polygons(missed, swath_m**2 / 100)))
    areas = np.cumsum(shapely.area(triangles))
    if not len(areas):
        return np.empty((0, 2)), 0.0
    point_m2 = max(swath_m**2 / 100, areas[-1] / MOST_POINTS)
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    corners = corners[np.searchsorted(areas, np.arange(point_m2 / 2, areas[-1], point_m2))]
    return np.einsum("nk,nkd->nd", random.dirichlet(np.ones(3), len(corners)), corners), point_m2


def _seeds(points: np.ndarray, room: BaseGeometry, swath_m: float) -> np.ndarray:
    """Poses that patches may pass through: at and beside each point, along its nearest edge and across it."""
    sides = edges(room.simplify(swath_m / 12))
    walls = shapely.linestrings(sides.reshape(-1, 2, 2))
    (_, wall), apart_m = shapely.STRtree(walls).query_nearest(
        shapely.points(points), all_matches=False, return_distance=True
    )
    along = np.arctan2(sides[wall, 3] - sides[wall, 1], sides[wall, 2] - sides[wall, 0])
    inward = np.column_stack([-np.sin(along), np.cos(along)])
    seeds = [
        np.column_stack([points + shift_m[:, None] * inward, along])
        for shift_m in (np.maximum(share * swath_m - apart_m, 0) for share in (0.47, 0.25, 0))
    ]
    turns = np.arange(len(points)) * 2.399963
    seeds += [np.column_stack([points, along + turns + k * math.pi / 3]) for k in range(3)]
    poses = np.unique(np.vstack(seeds), axis=0)
    return poses[shapely.contains_xy(room, poses[:, 0], poses[:, 1])]


@njit(cache=True)
def _can_drive_on(fence: Fence, pose: Pose, radius_m: float) -> bool:
    """A quick look for any way forwards, which spares the network most of the ends that have none."""
    word = np.zeros(7)
    for turns in range(9):
        for side in (1.0, -1.0):
            word[1], word[4], word[5] = side, turns * math.pi / 8, radius_m * (2 - turns / 4)
            if overhung_m2(fence, pose, word, radius_m) < np.inf:
                return True
    return False


@njit(cache=True)
def _limits(
    machine: Machine, fence: Fence, turn_fence: Fence, seeds: np.ndarray, most_m: float
) -> np.ndarray:
    """How far behind and ahead of each seed a patch may end."""
    limits = np.empty((len(seeds), 2))
    for i in range(len(seeds)):
        x, y, heading = pose_at(seeds, i)
        ways = (x, y, heading + math.pi), (x, y, heading)
        free_m = run_ahead(fence, ways[0], most_m)[0], run_ahead(fence, ways[1], most_m)[0]
        for end in range(2):
            end_m = free_m[end]
            while not machine.reverse and end_m > -free_m[1 - end]:
                if _can_drive_on(turn_fence, advance(ways[end], 0.0, end_m, 0.0), machine.radius_m):
                    break
                end_m -= machine.scale_m / 6
            limits[i, end] = end_m if end else -end_m
    return limits


@njit(cache=True)
def _best_run(
    fence: Fence,
    pose: Pose,
    limits: np.ndarray,
    points: np.ndarray,
    point_m2: float,
    swath_m: float,
    trip_m: float,
) -> tuple[float, float, float]:
    """The stretch of a line that yields most for its length and the trip: its gain and its two ends."""
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    bins = int(abs(limits[1] - limits[0]) / (swath_m / 4)) + 1
    bin_m = (limits[1] - limits[0]) / bins
    if bin_m < swath_m / 10:
        return 0.0, 0.0, 0.0
    gains = np.zeros(bins)
    for i in range(len(points)):
        dx, dy = points[i, 0] - pose[0], points[i, 1] - pose[1]
        u, v = dx * cos + dy * sin, dy * cos - dx * sin
        beyond = max(limits[0] - u, u - limits[1], 0.0)
        if beyond * beyond + v * v < swath_m * swath_m / 4:
            gains[min(max(int((u - limits[0]) / bin_m), 0), bins - 1)] += point_m2
    filled = np.flatnonzero(gains)
    best, run = 0.0, (0.0, 0.0, 0.0)
    if not len(filled):
        return run
    total = np.zeros(bins + 1)
    for i in range(filled[0], filled[-1] + 1):
        u = limits[0] + (i + 0.5) * bin_m
        x, y = pose[0] + u * cos, pose[1] + u * sin
        total[i + 1] = total[i] + gains[i] - OVERHANG_WEIGHT * bin_m * step_overhang_m(fence, x, y, x, y)
    for first in filled:
        for last in filled:
            gain = total[last + 1] - total[first]
            if last >= first and gain / ((last + 1 - first) * bin_m + trip_m) > best:
                best = gain / ((last + 1 - first) * bin_m + trip_m)
                run = gain, limits[0] + first * bin_m, limits[0] + (last + 1) * bin_m
    return run
