"""The drivable curve that best follows a guide line which may be too sharp, or blocked.

Stations are set along the guide, each with a few poses to choose from. Dynamic programming picks the chain
of Dubins words through them that misses least ground, hangs least over the edge and steers least. It may
cut across a nook, and where nothing else works it breaks off and starts again.
"""

import math

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from pipeline.base.jit import kernel
from pipeline.geometry.shapes import polygons
from pipeline.planning.motion.dubins import curves
from pipeline.planning.motion.dubins.collision import CollisionGrid, overhung_m2, squared_gap
from pipeline.planning.motion.dubins.curves import AMOUNTS, COST, SIDES, Pose, advance, list_words, pose_at
from pipeline.planning.motion.dubins.steer import trace
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns.passes import Pass
from pipeline.vehicle.cost import Kinematics

OVERHANG_OVER_MISSED = 30.0
"""A square metre swept beyond the edge is this much worse than one missed."""
LONGEST_SKIP = 300
"""Stations that one word may pass by, to cut across a nook."""
SKETCH_STEP_RAD = math.radians(30)


def follow_ring(ring: np.ndarray, workspace: Workspace) -> list[np.ndarray]:
    """Passes along a closed guide with the ground on its left. One that closes ends on its first pose."""
    longest = int(np.hypot(*np.diff(ring, axis=0).T).argmax())
    seam = (ring[longest] + ring[longest + 1]) / 2
    passes = follow_line(np.vstack([seam, ring[longest + 1 :], ring[1 : longest + 1], seam]), workspace)
    if len(passes) > 1 and math.dist(passes[-1][-1, :2], passes[0][0, :2]) < 1e-3:
        return [np.vstack([passes[-1], passes[0][1:]]), *passes[1:-1]]
    return passes


def follow_line(guide: np.ndarray, workspace: Workspace) -> list[np.ndarray]:
    """Passes along a guide. A closed one has the ground on its left, and an open one on both sides."""
    kinematics, closed = workspace.cost.kinematics, (guide[0] == guide[-1]).all()
    if kinematics.radius_m == 0:
        return [Pass.through(guide).poses]
    stations, weights_m, smooth = _stations(guide, kinematics.scale_m, guide[1:-1] if closed else guide)
    if closed:
        smooth[[0, -1]] = stations[-1, 2] = stations[0, 2]
    rounded = np.column_stack([stations[:, :2], smooth])
    sides = [_beside(rounded, side * kinematics.radius_m) for side in ((0.2,) if closed else (0.2, -0.2))]
    options = np.stack([stations, rounded, *sides], axis=1)
    if closed:
        options[np.abs(np.sin(smooth - stations[:, 2])) < 0.03, 1] = np.nan
        options[[0, -1], 1:] = np.nan
    return _follow(stations, weights_m, options, workspace)


def follow_lane(lane: np.ndarray, poles: BaseGeometry, workspace: Workspace) -> list[np.ndarray]:
    """Passes along a straight lane that swerve round the small obstacles on it."""
    swath_m = workspace.robot.swath_m
    near = polygons(poles)[shapely.dwithin(polygons(poles), shapely.LineString(lane), swath_m)]
    scale_m = max(workspace.cost.kinematics.scale_m, swath_m)
    stations, weights_m, _ = _stations(lane, scale_m, shapely.get_coordinates(near))
    widest_m = shapely.minimum_bounding_radius(near).max() + workspace.tool_margin_m + 0.1 * swath_m
    shifts = widest_m * np.array([0, 0.125, -0.125, 0.25, -0.25, 0.5, -0.5, 0.75, -0.75, 1, -1])
    options = np.stack([_beside(stations, shift) for shift in shifts], axis=1)
    return _follow(stations, weights_m, options, workspace)


def _beside(poses: np.ndarray, left_m: float) -> np.ndarray:
    return poses + left_m * np.column_stack([-np.sin(poses[:, 2]), np.cos(poses[:, 2]), np.zeros(len(poses))])


def _stations(guide: np.ndarray, scale_m: float, events: np.ndarray) -> tuple[np.ndarray, ...]:
    """Poses on the guide near the points `events`, the length each stands for, and smoothed headings."""
    steps = np.diff(guide, axis=0)
    distances = np.append(0, np.cumsum(np.hypot(*steps.T)))

    def at(along: np.ndarray) -> np.ndarray:
        return np.column_stack([np.interp(along, distances, axis) for axis in guide.T])

    along = np.linspace(0, distances[-1], math.ceil(distances[-1] / (0.4 * scale_m)) + 1)
    busy = KDTree(events).query(at(along), distance_upper_bound=3 * scale_m)[0] < np.inf
    busy[[0, -1]] = True
    along = along[busy]
    step = steps[np.minimum(np.searchsorted(distances, along, "right") - 1, len(steps) - 1)]
    chords = at(along + 0.7 * scale_m) - at(along - 0.7 * scale_m)
    return (
        np.column_stack([at(along), np.arctan2(step[:, 1], step[:, 0])]),
        np.gradient(along),
        np.arctan2(chords[:, 1], chords[:, 0]),
    )


def _follow(
    stations: np.ndarray, weights_m: np.ndarray, options: np.ndarray, workspace: Workspace
) -> list[np.ndarray]:
    options[~shapely.contains_xy(workspace.turn_room, options[..., 0], options[..., 1])] = np.nan
    kinematics = workspace.cost.kinematics._replace(reverse=False)
    poses = options.reshape(-1, 3)
    parents, words, node = _best_chain(
        kinematics, workspace.turn_grid, stations, weights_m, poses, float(workspace.robot.swath_m)
    )
    passes, pieces = [], []
    while node >= 0:
        if not np.isnan(words[node, COST]):
            pieces.append(words[node, SIDES:].reshape(2, 3).T)
        elif pieces:
            passes.append(trace(poses[node], np.vstack(pieces[::-1]), kinematics.radius_m))
            pieces = []
        node = parents[node]
    return passes[::-1]


@kernel
def _missed_m2(
    pose: Pose, word: np.ndarray, radius_m: float, passed: np.ndarray, weights_m: np.ndarray, swath_m: float
) -> float:
    """The ground left at the stations that a word passes by, judged from a coarse sketch of it."""
    gaps = np.full(len(passed), swath_m**2)
    x, y = pose[0], pose[1]
    for piece in range(3):
        side, amount = word[SIDES + piece], word[AMOUNTS + piece]
        steps = math.ceil(amount / SKETCH_STEP_RAD) if side else 1
        for _ in range(steps):
            pose = advance(pose, side, amount / steps, radius_m)
            for i in range(len(passed)):
                gaps[i] = min(gaps[i], squared_gap(passed[i, 0], passed[i, 1], x, y, pose[0], pose[1]))
            x, y = pose[0], pose[1]
    total = 0.0
    for i in range(len(passed)):
        total += math.sqrt(gaps[i]) * weights_m[i]
    return total


@kernel
def _best_chain(
    kinematics: Kinematics,
    grid: CollisionGrid,
    stations: np.ndarray,
    weights_m: np.ndarray,
    poses: np.ndarray,
    swath_m: float,
) -> tuple[np.ndarray, np.ndarray, int]:
    """Each pose's parent, the word that leads to it (NaN where a pass starts), and the last pose."""
    width = len(poses) // len(stations)
    size_m = max(kinematics.scale_m, swath_m / 2)
    steering_m2, word_m2 = 0.25 * size_m * swath_m, 0.004 * size_m * swath_m
    break_m2 = swath_m * (10 * kinematics.radius_m + 4 * swath_m)
    costs, parents = np.full(len(poses), np.inf), np.full(len(poses), -1)
    chosen, words = np.full((len(poses), curves.WORD_COLUMNS), np.nan), np.empty(curves.WORDS_SHAPE)
    stopped_m2, stopped_at = 0.0, -1
    for station in range(len(stations)):
        for node in range(station * width, (station + 1) * width):
            if np.isnan(poses[node, 0]):
                continue
            b = pose_at(poses, node)
            aside_m2 = (
                math.hypot(b[0] - stations[station, 0], b[1] - stations[station, 1]) * weights_m[station]
            )
            best = stopped_m2 + (break_m2 if station else 0.0)
            parents[node] = stopped_at
            for before in range(station * width - 1, max(station - LONGEST_SKIP, 0) * width - 1, -1):
                skipped = station - before // width
                apart_m = math.hypot(b[0] - poses[before, 0], b[1] - poses[before, 1])
                if not costs[before] + word_m2 < best or (skipped > 4 and apart_m > 4.5 * size_m):
                    continue
                a = pose_at(poses, before)
                if costs[before] + steering_m2 * abs(math.sin((b[2] - a[2]) / 2)) * 2 >= best:
                    continue
                for row in range(list_words(kinematics, a, b, words)):
                    word = words[row]
                    turned = 0.0
                    for piece in range(3):
                        turned += abs(word[SIDES + piece] * word[AMOUNTS + piece])
                    cost = costs[before] + word_m2 + steering_m2 * turned
                    if cost >= best or turned > 5.0:
                        continue
                    passed = slice(before // width + 1, station)
                    cost += _missed_m2(
                        a, word, kinematics.radius_m, stations[passed], weights_m[passed], swath_m
                    )
                    if cost < best:
                        cost += OVERHANG_OVER_MISSED * overhung_m2(grid, a, word, kinematics.radius_m)
                    if cost < best:
                        best, parents[node] = cost, before
                        for column in range(curves.WORD_COLUMNS):
                            chosen[node, column] = word[column]
            costs[node] = best + aside_m2
        stopped_m2 += swath_m * weights_m[station]
        if station == len(stations) - 1:
            stopped_m2 += break_m2
        for node in range(station * width, (station + 1) * width):
            if costs[node] < stopped_m2:
                stopped_m2, stopped_at = costs[node], node
    return parents, chosen, stopped_at
