"""The last gap fill for a machine that turns on the spot, and whose tool is off its centre line.

Other passes are drawn for the tool. The machine's path beside them is cut where it leaves the drivable
ground, so some gaps stay however often they are filled, mostly in corners. These passes are drawn for the
machine instead: only the machine must be on drivable ground, and it may face any way that brings the tool
over a gap. A vehicle's default clearance allows for the tool on any side.

The method is the lazy greedy set cover of `chords`. Here the coverage is a promise, so no gap is too poor.
"""

import heapq
import math

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.planning.motion.dubins.collision import CollisionGrid, build_grid
from pipeline.planning.motion.links import flipped
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns.gap_fill.chords import Samples, best_stretch, line_limits_m, seed_poses
from pipeline.planning.patterns.gap_fill.gaps import gaps_after
from pipeline.planning.patterns.passes import INSET_M, Pass, shifted_left

_AIM_SHARE = 0.95
"""The share of the allowed shortfall to aim for, since sampling is not exact."""
_ASIDE_SWATHS = (0.0, 0.4, -0.4)
"""Where across the tool a seed's point may lie. Beside an edge, the machine may have room for only one."""

# These bound the time on a site of any size.
_MOST_ROUNDS = 12
_MOST_SEED_POINTS = 200
_MOST_REACH_SWATHS = 60


def offset_chord_passes(workspace: Workspace, bare: BaseGeometry, allowed_m2: float) -> list[Pass]:
    """Return one-way straight passes for the machine, to leave at most `allowed_m2` of `bare` if they can."""
    if bare.area <= allowed_m2:
        return []
    grid = build_grid(workspace.work_room, radius_m=0.0, tool_margin_m=0.0)
    random = np.random.default_rng(0)
    passes = []
    for _ in range(_MOST_ROUNDS):
        added = _greedy_cover(workspace, grid, bare, bare.area - _AIM_SHARE * allowed_m2, random)
        passes += added
        bare = gaps_after(bare, added, workspace.robot.footprint)
        if bare.area <= allowed_m2 or not added:
            break
    return passes


def _greedy_cover(
    workspace: Workspace,
    grid: CollisionGrid,
    bare: BaseGeometry,
    needed_m2: float,
    random: np.random.Generator,
) -> list[Pass]:
    """Sample the ground once, and take the best passes until they sweep `needed_m2` of it or none is left."""
    cost = workspace.cost
    tool = cost.robot.footprint
    samples = Samples(bare, tool, random)
    if not len(samples.points):
        return []
    seed_points = samples.points[random.permutation(len(samples.points))[:_MOST_SEED_POINTS]]
    machine_seeds = _machine_seeds(seed_points, workspace)
    tool_seeds = shifted_left(machine_seeds, -tool.offset_m)
    # The machine's line sets the limits of a pass, and the tool's line beside it sets the gain.
    limits_m = line_limits_m(cost.kinematics, grid, grid, machine_seeds, _MOST_REACH_SWATHS * tool.swath_m)
    limits_m += (INSET_M, -INSET_M)
    trip_m = cost.as_metres(cost.guess_s(2 * tool.swath_m, math.tau))

    passes = []
    # Each seed with the most that its line can gain for a metre, negated, as the heap gives the least first.
    queue = [(-math.inf, seed) for seed in range(len(machine_seeds))]
    while queue and needed_m2 > 0:
        negated_rate, seed = heapq.heappop(queue)
        pose = tuple(tool_seeds[seed])
        gain_m2, from_m, to_m = best_stretch(
            grid, pose, limits_m[seed], samples.points, samples.point_m2, tool.swath_m, tool.boom, trip_m
        )
        if gain_m2 == 0:
            continue
        m2_per_m = gain_m2 / (to_m - from_m + trip_m)
        if m2_per_m < -negated_rate:
            heapq.heappush(queue, (-m2_per_m, seed))
            continue

        direction = np.array([math.cos(pose[2]), math.sin(pose[2]), 0.0])
        to_ends = np.outer((from_m, to_m), direction)
        passes.append(Pass(machine_seeds[seed] + to_ends, one_way=True))
        covered = samples.under(Pass(tool_seeds[seed] + to_ends))
        samples.remove(covered)
        needed_m2 -= covered.sum() * samples.point_m2
    return passes


def _machine_seeds(points: np.ndarray, workspace: Workspace) -> np.ndarray:
    """Return drivable poses of the machine, facing many ways, at which its tool is over one of the points."""
    robot = workspace.robot
    forwards = seed_poses(points, workspace.work_room, robot.swath_m)
    over_gaps = np.vstack([forwards, flipped(forwards)])
    poses = np.vstack(
        [shifted_left(over_gaps, robot.tool_offset_m + swaths * robot.swath_m) for swaths in _ASIDE_SWATHS]
    )
    return poses[shapely.contains_xy(workspace.work_room, poses[:, 0], poses[:, 1])]
