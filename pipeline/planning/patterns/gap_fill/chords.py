"""Gap fill for a machine that steers: straight passes into corners and necks, and along slanting edges.

This is a lazy greedy set cover. The uncovered ground is scattered with sample points, and lines are drawn
through seed poses among them. A chord is the best stretch of such a line, and its yield is the new ground
that it sweeps, as a share of what a lane would sweep in the same time. The chord with the highest yield is
shortened to what can be entered and left, and is taken. That goes on until the coverage is met or nothing
pays. Yields only fall as ground is covered, so a line is priced again only when it heads the queue.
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
from pipeline.vehicle.footprint import Footprint, is_under

_AIM_SHARE = 0.87
"""The share of the allowed shortfall to aim for: cutting the work among robots loses a little more."""
_STALLED_SHARE = 0.9
"""A round that leaves more than this share of the gaps uncovered is the last."""

# These bound the time on a site of any size.
_MOST_ROUNDS = 5
_MOST_POINTS = 6000
_MOST_SEED_POINTS = 300
_MOST_SHORTENED = 400
_MOST_REACH_SWATHS = 60

_MOST_FAILURES = 16
"""Ground that so many lines fail to get to is a dead end: the other seeds need not try."""
_WORTHWHILE_YIELD = 0.2
"""A chord with this yield is always driven."""
_LEAST_YIELD = 0.012
"""A chord with a lower yield is never driven."""
_STILL_BEST_SHARE = 0.99
"""A line that has kept this share of the yield that it was queued with is not queued again."""
_MOST_SKIPPED_SHARE = 0.02
"""Where the job sets no coverage, this share of the ground may be left for not being worthwhile."""
_OVERHANG_OVER_GAINED = 0.4
"""Square metres of new ground that are given up to keep the tool off one beyond the edge."""
_SEED_INSETS_SWATHS = (0.47, 0.25, 0)
"""The seeds that run along an edge keep at least these distances from it."""
_GOLDEN_ANGLE_RAD = 2.399963
"""Turning by this from one seed to the next spreads their directions evenly."""

_is_under = inlined(is_under)


class _Chord(NamedTuple):
    work: Pass
    gain_m2: float
    """The new ground that the pass sweeps."""
    yield_share: float


def chord_passes(
    workspace: Workspace, motion: MotionPlanner, bare: BaseGeometry, allowed_m2: float
) -> list[Pass]:
    """Return straight passes that leave at most `allowed_m2` of the ground `bare`, as far as any can."""
    tool = workspace.robot.footprint
    if workspace.skips_scraps and workspace.robot.steers:
        allowed_m2 = max(allowed_m2, _MOST_SKIPPED_SHARE * workspace.space.coverable(tool).area)
    aim_m2 = _AIM_SHARE * allowed_m2

    chords: list[_Chord] = []
    for _ in range(_MOST_ROUNDS):
        found = _greedy_cover(workspace, motion, bare, aim_m2)
        chords += found
        before_m2 = bare.area
        bare = bare.difference(tool.centred.swept([chord.work.points for chord in found]))
        if bare.area <= aim_m2 or bare.area > _STALLED_SHARE * before_m2:
            break
    if bare.area > allowed_m2:
        # The radius puts the coverage out of reach, so the allowance is for the ground that can be worked.
        chords = _without_the_poorest(chords, aim_m2)
    return [chord.work for chord in chords]


def _without_the_poorest(chords: list[_Chord], spare_m2: float) -> list[_Chord]:
    """Drop the chords that are not worthwhile, lowest yield first, until `spare_m2` is used up."""
    kept = sorted(chords, key=lambda chord: -chord.yield_share)
    while kept and kept[-1].yield_share < _WORTHWHILE_YIELD and kept[-1].gain_m2 <= spare_m2:
        spare_m2 -= kept.pop().gain_m2
    return kept


class Samples:
    """Points spread evenly over the ground that is still worth trying to cover."""

    def __init__(self, bare: BaseGeometry, tool: Footprint, random: np.random.Generator) -> None:
        self._tool = tool
        self.points, self.point_m2 = _scatter(bare, tool.swath_m, random)
        self._failures = np.zeros(len(self.points), int)

    def under(self, work: Pass | None) -> np.ndarray:
        """Return a mask of the points that a straight pass sweeps."""
        if work is None:
            return np.zeros(len(self.points), bool)
        along_m, aside_m = rotated(self.points - work.points[0], work.poses[0, 2]).T
        beyond_m = along_m - along_m.clip(0, work.length_m)
        return is_under(self._tool.swath_m, self._tool.boom, beyond_m, aside_m)

    def remove(self, mask: np.ndarray) -> None:
        self.points = self.points[~mask]
        self._failures = self._failures[~mask]

    def count_failure(self, mask: np.ndarray) -> None:
        """Note that one more line could not get to these points, and give up those that too many missed."""
        self._failures[mask] += 1
        self.remove(self._failures >= _MOST_FAILURES)


def _greedy_cover(
    workspace: Workspace, motion: MotionPlanner, bare: BaseGeometry, aim_m2: float
) -> list[_Chord]:
    """Sample the ground once, and take chords until `aim_m2` is left and no more are worthwhile."""
    cost = workspace.cost
    grid = workspace.work_grid
    tool = cost.robot.footprint
    swath_m = tool.swath_m
    random = np.random.default_rng(0)
    samples = Samples(bare, tool, random)
    if not len(samples.points):
        return []
    seed_points = samples.points[random.permutation(len(samples.points))[:_MOST_SEED_POINTS]]
    seeds = seed_poses(seed_points, workspace.work_room, swath_m)
    seeds = seeds[shapely.contains_xy(workspace.work_room, seeds[:, 0], seeds[:, 1])]
    limits_m = line_limits_m(cost.kinematics, grid, workspace.turn_grid, seeds, _MOST_REACH_SWATHS * swath_m)
    # Getting to a pass and away from it takes a loop, and a swath or so each way.
    trip_m = cost.as_metres(cost.guess_s(2 * swath_m, math.tau))
    least_gain_m2 = swath_m**2 / 8

    chords: list[_Chord] = []
    uncovered_m2 = bare.area
    shortened_seeds: set[int] = set()
    # Each seed with the most that its line can yield. That is negated, as the heap gives the least first.
    queue = [(-1.0, seed) for seed in range(len(seeds))]
    while queue and len(shortened_seeds) < _MOST_SHORTENED:
        negated_yield, seed = heapq.heappop(queue)
        most_yield = -negated_yield
        needed_yield = _LEAST_YIELD if uncovered_m2 > aim_m2 else _WORTHWHILE_YIELD
        if most_yield < needed_yield:
            break

        pose = tuple(seeds[seed])
        gain_m2, from_m, to_m = best_stretch(
            grid, pose, limits_m[seed], samples.points, samples.point_m2, swath_m, tool.boom, trip_m
        )
        if gain_m2 < least_gain_m2:
            continue
        yield_share = gain_m2 / swath_m / (to_m - from_m + trip_m)
        if yield_share < _STILL_BEST_SHARE * most_yield:
            heapq.heappush(queue, (-yield_share, seed))
            continue

        direction = np.array([math.cos(pose[2]), math.sin(pose[2])])
        whole = Pass.through(pose[:2] + np.outer((from_m, to_m), direction), cost.robot.turn_radius_m)
        drivable = drivable_part(whole, motion)
        covered = samples.under(drivable)
        if drivable is not whole and seed not in shortened_seeds:
            # The line is worth less than it seemed. It goes back into the queue once, with its new limits.
            shortened_seeds.add(seed)
            samples.count_failure(samples.under(whole) & ~covered)
            if drivable is not None:
                limits_m[seed] = (drivable.points - pose[:2]) @ direction
                heapq.heappush(queue, (-yield_share, seed))
            continue

        gain_m2 = covered.sum() * samples.point_m2
        if drivable is not None and gain_m2 >= least_gain_m2:
            chords.append(_Chord(drivable, gain_m2, yield_share))
            samples.remove(covered)
            uncovered_m2 -= gain_m2
    return chords


def _scatter(bare: BaseGeometry, swath_m: float, random: np.random.Generator) -> tuple[np.ndarray, float]:
    """Return points spread evenly over the uncovered ground, and the square metres that each stands for."""
    finest_m2 = swath_m**2 / 100
    triangles = polygons(shapely.constrained_delaunay_triangles(polygons(bare, finest_m2)))
    if not len(triangles):
        return np.empty((0, 2)), 0.0
    cumulative_m2 = np.cumsum(shapely.area(triangles))
    total_m2 = cumulative_m2[-1]
    point_m2 = max(finest_m2, total_m2 / _MOST_POINTS)
    # Triangles get points in proportion to their areas, and each point is a random mix of three corners.
    triangle = np.searchsorted(cumulative_m2, np.arange(point_m2 / 2, total_m2, point_m2))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3][triangle]
    weights = random.dirichlet(np.ones(3), len(corners))
    return np.einsum("nk,nkd->nd", weights, corners), point_m2


def seed_poses(points: np.ndarray, room: BaseGeometry, swath_m: float) -> np.ndarray:
    """Return poses for lines to run through: along each point's nearest edge, and in three other ways."""
    sides = edges(room.simplify(swath_m / 12))
    tree = shapely.STRtree(shapely.linestrings(sides.reshape(-1, 2, 2)))
    (_, nearest), from_side_m = tree.query_nearest(
        shapely.points(points), all_matches=False, return_distance=True
    )
    along_rad = headings_of(sides[nearest])
    inward = np.column_stack([-np.sin(along_rad), np.cos(along_rad)])

    seeds = []
    for inset_swaths in _SEED_INSETS_SWATHS:
        shift_m = np.maximum(inset_swaths * swath_m - from_side_m, 0)
        seeds.append(np.column_stack([points + shift_m[:, None] * inward, along_rad]))
    spread_rad = along_rad + np.arange(len(points)) * _GOLDEN_ANGLE_RAD
    for third in range(3):
        seeds.append(np.column_stack([points, spread_rad + third * math.pi / 3]))
    return np.unique(np.vstack(seeds), axis=0)


@kernel
def line_limits_m(
    kinematics: Kinematics, grid: CollisionGrid, turn_grid: CollisionGrid, seeds: np.ndarray, most_m: float
) -> np.ndarray:
    """Return the stretch of each seed's line that a pass may use, as two distances ahead of the seed.

    The first is negative where the stretch begins behind the seed.
    """
    limits_m = np.empty((len(seeds), 2))
    word = np.zeros(WORD_COLUMNS)
    for i in range(len(seeds)):
        forwards = pose_at(seeds, i)
        backwards = (forwards[0], forwards[1], forwards[2] + math.pi)
        behind_m, _ = run_ahead(grid, backwards, most_m)
        ahead_m, _ = run_ahead(grid, forwards, most_m)
        limits_m[i, 0] = -_last_exit_m(kinematics, turn_grid, backwards, -ahead_m, behind_m, word)
        limits_m[i, 1] = _last_exit_m(kinematics, turn_grid, forwards, -behind_m, ahead_m, word)
    return limits_m


@kernel
def _last_exit_m(
    kinematics: Kinematics, grid: CollisionGrid, pose: Pose, from_m: float, to_m: float, word: np.ndarray
) -> float:
    """Step back from `to_m` ahead of a pose, as far as `from_m`, to where the machine can turn away."""
    if kinematics.reverse:
        return to_m
    while to_m > from_m and not _can_drive_on(grid, advance(pose, 0.0, to_m, 0.0), kinematics.radius_m, word):
        to_m -= kinematics.scale_m / 6
    return to_m


@kernel
def _can_drive_on(grid: CollisionGrid, pose: Pose, radius_m: float, word: np.ndarray) -> bool:
    """Look quickly for any way forwards, which spares the roadmap most of the ends that have none.

    The ways range from a straight of two radii to a half circle. `word` is working space.
    """
    for eighths in range(9):
        for side in (1.0, -1.0):
            word[SIDES] = side
            word[AMOUNTS] = eighths * math.pi / 8
            word[AMOUNTS + 1] = radius_m * (2 - eighths / 4)
            if overhung_m2(grid, pose, word, radius_m) < np.inf:
                return True
    return False


@kernel
def best_stretch(
    grid: CollisionGrid,
    pose: Pose,
    limits_m: np.ndarray,
    points: np.ndarray,
    point_m2: float,
    swath_m: float,
    boom: bool,
    trip_m: float,
) -> tuple[float, float, float]:
    """Find the stretch of the line through a pose that gains most ground for its length and the trip.

    The line is cut into bins, and every run of bins is tried. Returns the gain in square metres and the two
    ends as distances ahead of the pose, or zeros if nothing is gained.
    """
    best = (0.0, 0.0, 0.0)
    start_m = limits_m[0]
    end_m = limits_m[1]
    bins = int(abs(end_m - start_m) / (swath_m / 4)) + 1
    bin_m = (end_m - start_m) / bins
    if bin_m < swath_m / 10:
        return best

    cos = math.cos(pose[2])
    sin = math.sin(pose[2])
    gains_m2 = np.zeros(bins)
    for i in range(len(points)):
        dx = points[i, 0] - pose[0]
        dy = points[i, 1] - pose[1]
        along_m = dx * cos + dy * sin
        aside_m = dy * cos - dx * sin
        beyond_m = max(start_m - along_m, along_m - end_m, 0.0)
        if _is_under(swath_m, boom, beyond_m, aside_m):
            nearest_bin = min(max(int((along_m - start_m) / bin_m), 0), bins - 1)
            gains_m2[nearest_bin] += point_m2
    gaining = np.flatnonzero(gains_m2)
    if not len(gaining):
        return best

    # The running total of the gains, less a charge for the tool hanging over the edge.
    total_m2 = np.zeros(bins + 1)
    for i in range(gaining[0], gaining[-1] + 1):
        along_m = start_m + (i + 0.5) * bin_m
        x = pose[0] + along_m * cos
        y = pose[1] + along_m * sin
        charge_m2 = _OVERHANG_OVER_GAINED * bin_m * step_overhang_m(grid, x, y, x, y)
        total_m2[i + 1] = total_m2[i] + gains_m2[i] - charge_m2

    best_m2_per_m = 0.0
    for first in gaining:
        for last in gaining:
            if last < first:
                continue
            gain_m2 = total_m2[last + 1] - total_m2[first]
            m2_per_m = gain_m2 / ((last + 1 - first) * bin_m + trip_m)
            if m2_per_m > best_m2_per_m:
                best_m2_per_m = m2_per_m
                best = (gain_m2, start_m + first * bin_m, start_m + (last + 1) * bin_m)
    return best
