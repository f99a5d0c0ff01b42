"""Gap fill for a machine that steers: straight passes into corners, narrow arms and along slanting edges.

A lazy greedy set cover. Bare ground is scattered with points, and the line that sweeps most of them for its
time is taken first, shortened to what can be entered and left, until the coverage is met or nothing pays.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base.jit import inlined, kernel
from pipeline.geometry.scanlines import headings_of, rotated
from pipeline.geometry.shapes import edges, polygons
from pipeline.planning.motion.dubins.collision import CollisionGrid, overhung_m2, run_ahead, step_overhang_m
from pipeline.planning.motion.dubins.curves import AMOUNTS, SIDES, WORD_COLUMNS, Pose, advance, pose_at
from pipeline.planning.motion.links import MotionPlanner
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns.passes import Pass, drivable_part
from pipeline.vehicle.cost import Kinematics
from pipeline.vehicle.footprint import is_under

AIM = 0.87
"""The share of the allowed shortfall to aim for: cutting the work among robots loses a little more."""
ROUNDS, MOST_POINTS, MOST_SEEDS, MOST_TRIALS = 5, 6000, 300, 400
"""These bound the time on a site of any size."""
MOST_FAILURES = 16
"""Ground that so many lines fail to get to is a dead end: the other seeds need not try."""
WORTHWHILE, LEAST_YIELD = 0.2, 0.012
"""Shares of what a lane yields in the same time: always driven above one, and never below the other."""
MOST_SCRAPS = 0.02
"""Where the job sets no coverage, this share of the ground may be left for not being worthwhile."""
OVERHANG_OVER_GAINED = 0.4
"""Square metres of new ground that are given up to keep the tool off one beyond the edge."""

_is_under = inlined(is_under)


class _Chord(NamedTuple):
    work: Pass
    gain_m2: float
    score: float


def chord_passes(
    workspace: Workspace, motion: MotionPlanner, bare: BaseGeometry, allowed_m2: float
) -> list[Pass]:
    """Passes that leave at most `allowed_m2` of `bare`, if they can."""
    chords: list[_Chord] = []
    if workspace.skips_scraps and workspace.robot.steers:
        allowed_m2 = max(allowed_m2, MOST_SCRAPS * workspace.space.coverable(workspace.robot.footprint).area)
    for _ in range(ROUNDS):
        found = _round(workspace, motion, bare, AIM * allowed_m2)
        chords += found
        before_m2 = bare.area
        bare = bare.difference(workspace.robot.footprint.centred.swept([each.work.points for each in found]))
        if bare.area <= AIM * allowed_m2 or bare.area > 0.9 * before_m2:
            break
    if bare.area > allowed_m2:
        # The radius puts the figure out of reach, so the allowance is for the ground that can be worked.
        chords.sort(key=lambda chord: -chord.score)
        spare_m2 = AIM * allowed_m2
        while chords and chords[-1].score < WORTHWHILE and chords[-1].gain_m2 <= spare_m2:
            spare_m2 -= chords.pop().gain_m2
    return [chord.work for chord in chords]


def _round(workspace: Workspace, motion: MotionPlanner, bare: BaseGeometry, spare_m2: float) -> list[_Chord]:
    random, cost, left_m2 = np.random.default_rng(0), workspace.cost, bare.area
    grid, (swath_m, boom, _) = workspace.work_grid, cost.robot.footprint
    points, point_m2 = _scatter(bare, swath_m, random)
    if not len(points):
        return []
    # Getting to a pass and away from it: a loop, and a swath or so each way.
    trip_m, least_m2 = cost.as_metres(cost.guess_s(2 * swath_m, math.tau)), swath_m**2 / 8
    seeds = _seeds(points[random.permutation(len(points))[:MOST_SEEDS]], workspace.work_room, swath_m)
    limits = _limits(cost.kinematics, grid, workspace.turn_grid, seeds, 60 * swath_m)
    heap = [(-1.0, seed) for seed in range(len(seeds))]
    chords: list[_Chord] = []
    trimmed: set[int] = set()
    failures = np.zeros(len(points), int)
    while heap and len(trimmed) < MOST_TRIALS:
        bound, seed = heapq.heappop(heap)
        if -bound < (LEAST_YIELD if left_m2 > spare_m2 else WORTHWHILE):
            break
        pose = tuple(seeds[seed])
        gain_m2, from_m, to_m = _best_run(grid, pose, limits[seed], points, point_m2, swath_m, boom, trip_m)
        if gain_m2 < least_m2:
            continue
        score = gain_m2 / swath_m / (to_m - from_m + trip_m)
        if score < -0.99 * bound:
            heapq.heappush(heap, (-score, seed))
            continue
        direction = np.array([math.cos(pose[2]), math.sin(pose[2])])
        whole = Pass.through(pose[:2] + np.outer((from_m, to_m), direction), cost.robot.turn_radius_m)
        part = drivable_part(whole, motion)
        covered = _under(part, points, swath_m, boom)
        if part is not whole and seed not in trimmed:
            trimmed.add(seed)
            failures += _under(whole, points, swath_m, boom) & ~covered
            points, failures = points[failures < MOST_FAILURES], failures[failures < MOST_FAILURES]
            if part:
                limits[seed] = (part.points - pose[:2]) @ direction
                heapq.heappush(heap, (-score, seed))
        elif part and (gain_m2 := covered.sum() * point_m2) >= least_m2:
            chords.append(_Chord(part, gain_m2, score))
            points, failures, left_m2 = points[~covered], failures[~covered], left_m2 - gain_m2
    return chords


def _under(work: Pass | None, points: np.ndarray, swath_m: float, boom: bool) -> np.ndarray:
    """Which points a straight pass sweeps."""
    if work is None:
        return np.zeros(len(points), bool)
    u, v = rotated(points - work.points[0], work.poses[0, 2]).T
    return is_under(swath_m, boom, u - u.clip(0, work.length_m), v)


def _scatter(bare: BaseGeometry, swath_m: float, random: np.random.Generator) -> tuple[np.ndarray, float]:
    """Points spread evenly over the bare ground, and the area that each stands for."""
    triangles = polygons(shapely.constrained_delaunay_triangles(polygons(bare, swath_m**2 / 100)))
    areas = np.cumsum(shapely.area(triangles))
    if not len(areas):
        return np.empty((0, 2)), 0.0
    point_m2 = max(swath_m**2 / 100, areas[-1] / MOST_POINTS)
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    corners = corners[np.searchsorted(areas, np.arange(point_m2 / 2, areas[-1], point_m2))]
    return np.einsum("nk,nkd->nd", random.dirichlet(np.ones(3), len(corners)), corners), point_m2


def _seeds(points: np.ndarray, room: BaseGeometry, swath_m: float) -> np.ndarray:
    """Poses that passes may pass through: at and beside each point, along its nearest edge and across it."""
    sides = edges(room.simplify(swath_m / 12))
    walls = shapely.linestrings(sides.reshape(-1, 2, 2))
    (_, wall), apart_m = shapely.STRtree(walls).query_nearest(
        shapely.points(points), all_matches=False, return_distance=True
    )
    along = headings_of(sides[wall])
    inward = np.column_stack([-np.sin(along), np.cos(along)])
    seeds = [
        np.column_stack([points + shift_m[:, None] * inward, along])
        for shift_m in (np.maximum(share * swath_m - apart_m, 0) for share in (0.47, 0.25, 0))
    ]
    turns = np.arange(len(points)) * 2.399963  # the golden angle, which spreads directions evenly
    seeds += [np.column_stack([points, along + turns + k * math.pi / 3]) for k in range(3)]
    poses = np.unique(np.vstack(seeds), axis=0)
    return poses[shapely.contains_xy(room, poses[:, 0], poses[:, 1])]


@kernel
def _can_drive_on(grid: CollisionGrid, pose: Pose, radius_m: float, word: np.ndarray) -> bool:
    """A quick look for any way forwards, which spares the roadmap most of the ends that have none."""
    for turns in range(9):
        for side in (1.0, -1.0):
            word[SIDES] = side
            word[AMOUNTS] = turns * math.pi / 8
            word[AMOUNTS + 1] = radius_m * (2 - turns / 4)
            if overhung_m2(grid, pose, word, radius_m) < np.inf:
                return True
    return False


@kernel
def _limits(
    kinematics: Kinematics, grid: CollisionGrid, turn_grid: CollisionGrid, seeds: np.ndarray, most_m: float
) -> np.ndarray:
    """How far behind and ahead of each seed a pass may end."""
    limits, word = np.empty((len(seeds), 2)), np.zeros(WORD_COLUMNS)
    for i in range(len(seeds)):
        x, y, heading = pose_at(seeds, i)
        ways = (x, y, heading + math.pi), (x, y, heading)
        free_m = run_ahead(grid, ways[0], most_m)[0], run_ahead(grid, ways[1], most_m)[0]
        for end in range(2):
            end_m = free_m[end]
            while not kinematics.reverse and end_m > -free_m[1 - end]:
                if _can_drive_on(turn_grid, advance(ways[end], 0.0, end_m, 0.0), kinematics.radius_m, word):
                    break
                end_m -= kinematics.scale_m / 6
            limits[i, end] = end_m if end else -end_m
    return limits


@kernel
def _best_run(
    grid: CollisionGrid,
    pose: Pose,
    limits: np.ndarray,
    points: np.ndarray,
    point_m2: float,
    swath_m: float,
    boom: bool,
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
        if _is_under(swath_m, boom, max(limits[0] - u, u - limits[1], 0.0), v):
            gains[min(max(int((u - limits[0]) / bin_m), 0), bins - 1)] += point_m2
    filled = np.flatnonzero(gains)
    best, run = 0.0, (0.0, 0.0, 0.0)
    if not len(filled):
        return run
    total = np.zeros(bins + 1)
    for i in range(filled[0], filled[-1] + 1):
        u = limits[0] + (i + 0.5) * bin_m
        x, y = pose[0] + u * cos, pose[1] + u * sin
        total[i + 1] = total[i] + gains[i] - OVERHANG_OVER_GAINED * bin_m * step_overhang_m(grid, x, y, x, y)
    for first in filled:
        for last in filled:
            gain = total[last + 1] - total[first]
            if last >= first and gain / ((last + 1 - first) * bin_m + trip_m) > best:
                best = gain / ((last + 1 - first) * bin_m + trip_m)
                run = gain, limits[0] + first * bin_m, limits[0] + (last + 1) * bin_m
    return run
