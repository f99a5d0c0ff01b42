"""Short straight strokes over what passes and lanes missed: corners, narrow arms, slanting edges.

Missed ground is scattered with points. The line that sweeps most of them for the least driving is taken
first, shortened to what can be entered and left, until the coverage is met or nothing is worth the trip.
"""

from __future__ import annotations

import heapq
import math

import numpy as np
import shapely
from numba import njit
from shapely.geometry.base import BaseGeometry

from pipeline.route.curves.fence import Fence, run_ahead
from pipeline.route.curves.network import Network
from pipeline.route.curves.strokes import Stroke, drivable_part
from pipeline.route.curves.words import pose_at
from pipeline.shapes import edges, polygons

MOST_POINTS = 6000
MOST_SEEDS = 400
MOST_TRIALS = 1500
WORTHWHILE = 0.2
"""A patch that yields this share of what a lane would in the same time is driven whatever the coverage."""
LEAST_YIELD = 0.012
OVERHANG_WEIGHT = 0.4
"""Square metres of new ground that are given up to keep the tool off one beyond the edge."""


def lay_patches(
    missed: BaseGeometry, spare_m2: float, room: BaseGeometry, fence: Fence, network: Network, swath_m: float
) -> list[Stroke]:
    """Strokes inside `room`, which `fence` bounds, that leave `spare_m2` of `missed` or less if they can."""
    random = np.random.default_rng(0)
    left_m2 = missed.area
    points, point_m2 = _scatter(missed, swath_m, random)
    if not len(points):
        return []
    machine = network.machine
    trip_m = 2 * math.pi * (machine.radius_m + machine.turning_m) + 2 * swath_m
    seeds = _seeds(points[random.permutation(len(points))[:MOST_SEEDS]], room, swath_m)

    def best_run(seed: int) -> tuple[float, Stroke | None]:
        pose = pose_at(seeds, seed)
        gain_m2, from_m, to_m = _best_run(fence, pose, limits[seed], points, point_m2, swath_m, trip_m)
        if gain_m2 < swath_m**2 / 8:
            return 0.0, None
        ends = pose[:2] + np.outer((from_m, to_m), (math.cos(pose[2]), math.sin(pose[2])))
        return gain_m2 / swath_m / (to_m - from_m + trip_m), Stroke.straight(ends, machine.radius_m)

    limits = _limits(fence, seeds, 60 * swath_m)
    heap = [(-1.0, seed) for seed in range(len(seeds))]
    patches: list[Stroke] = []
    trimmed: set[int] = set()
    while heap and -heap[0][0] >= (LEAST_YIELD if left_m2 > spare_m2 else WORTHWHILE):
        promised, seed = heapq.heappop(heap)
        score, stroke = best_run(seed)
        if stroke is None:
            continue
        if score < -0.99 * promised:
            heapq.heappush(heap, (-score, seed))
            continue
        if len(trimmed) >= MOST_TRIALS:
            break
        part = drivable_part(stroke, network)
        if part is not stroke and seed not in trimmed:
            trimmed.add(seed)
            if part:
                limits[seed] = (part.poses[:, :2] - seeds[seed, :2]) @ (
                    np.cos(seeds[seed, 2]),
                    np.sin(seeds[seed, 2]),
                )
                heapq.heappush(heap, (-score, seed))
        elif part:
            covered = shapely.dwithin(part.line, shapely.points(points), swath_m / 2)
            if covered.sum() * point_m2 >= swath_m**2 / 8:
                patches.append(part)
                points, left_m2 = points[~covered], left_m2 - covered.sum() * point_m2
    return patches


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
def _limits(fence: Fence, seeds: np.ndarray, most_m: float) -> np.ndarray:
    limits = np.empty((len(seeds), 2))
    for i in range(len(seeds)):
        x, y, heading = pose_at(seeds, i)
        limits[i, 0] = -run_ahead(fence, (x, y, heading + math.pi), most_m)[0]
        limits[i, 1] = run_ahead(fence, (x, y, heading), most_m)[0]
    return limits


@njit(cache=True)
def _best_run(
    fence: Fence,
    pose: tuple[float, float, float],
    limits: np.ndarray,
    points: np.ndarray,
    point_m2: float,
    swath_m: float,
    trip_m: float,
) -> tuple[float, float, float]:
    """The stretch of a line that yields most for its length and the trip: its gain and its two ends."""
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    bins = int((limits[1] - limits[0]) / (swath_m / 4)) + 1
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
    best, best_gain, best_first, best_last = 0.0, 0.0, 0, 0
    filled = np.flatnonzero(gains)
    for first in filled:
        gain = 0.0
        for last in filled:
            if last >= first:
                gain += gains[last]
                if gain / ((last + 1 - first) * bin_m + trip_m) > best:
                    best = gain / ((last + 1 - first) * bin_m + trip_m)
                    best_gain, best_first, best_last = gain, first, last
    from_m, to_m = limits[0] + best_first * bin_m, limits[0] + (best_last + 1) * bin_m
    overhung_m2 = run_ahead(fence, (pose[0] + from_m * cos, pose[1] + from_m * sin, pose[2]), to_m - from_m)[
        1
    ]
    return best_gain - OVERHANG_WEIGHT * overhung_m2, from_m, to_m
