"""The drivable curve that best follows a guide line which may be too sharp, or blocked.

Stations are set along the guide, each with a few poses to choose from. Dynamic programming picks the chain
of Dubins words through them that misses least ground, hangs least over the edge and steers least. It may
cut across a nook, and where nothing else works it breaks off and starts again.
"""

from __future__ import annotations

import math

import numpy as np
import shapely
from numba import njit
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.shapes import polygons
from pipeline.planning.motion.dubins.collision import Fence, overhung_m2, squared_gap
from pipeline.planning.motion.dubins.curves import MAX_WORDS, Machine, Pose, advance, list_words, pose_at
from pipeline.planning.motion.dubins.roadmap import Network
from pipeline.planning.motion.dubins.steer import trace

OVERHANG_WEIGHT = 30.0
"""A square metre swept beyond the edge is this much worse than one missed."""
LONGEST_SKIP = 300
SKETCH_STEP_RAD = math.radians(30)


def follow_ring(ring: np.ndarray, network: Network, swath_m: float) -> list[np.ndarray]:
    """Strokes along a closed guide with the ground on its left. One that closes ends on its first pose."""
    machine = network.machine
    longest = int(np.hypot(*np.diff(ring, axis=0).T).argmax())
    seam = (ring[longest] + ring[longest + 1]) / 2
    guide = np.vstack([seam, ring[longest + 1 :], ring[1 : longest + 1], seam])
    if machine.radius_m == 0:
        steps = np.diff(guide, axis=0)
        return [np.column_stack([guide, np.arctan2(steps[:, 1], steps[:, 0])[[*range(len(steps)), 0]]])]
    stations, weights_m, smooth = _stations(guide, machine.scale_m, ring)
    smooth[[0, -1]] = stations[-1, 2] = stations[0, 2]
    rounded = np.column_stack([stations[:, :2], smooth])
    options = np.stack([stations, rounded, _beside(rounded, 0.2 * machine.radius_m)], axis=1)
    options[np.abs(np.sin(smooth - stations[:, 2])) < 0.03, 1] = np.nan
    options[[0, -1], 1:] = np.nan
    strokes = _follow(stations, weights_m, options, network, swath_m)
    if len(strokes) > 1 and math.dist(strokes[-1][-1, :2], strokes[0][0, :2]) < 1e-3:
        return [np.vstack([strokes[-1], strokes[0][1:]]), *strokes[1:-1]]
    return strokes


def follow_lane(lane: np.ndarray, poles: BaseGeometry, network: Network, swath_m: float) -> list[np.ndarray]:
    """Strokes along a straight lane that swerve round the small obstacles on it."""
    near = polygons(poles)[shapely.dwithin(polygons(poles), shapely.LineString(lane), swath_m)]
    scale_m = max(network.machine.scale_m, swath_m)
    stations, weights_m, _ = _stations(lane, scale_m, shapely.get_coordinates(near))
    widest_m = shapely.minimum_bounding_radius(near).max() + network.fence.berth_m + 0.1 * swath_m
    shifts = widest_m * np.array([0, 0.125, -0.125, 0.25, -0.25, 0.5, -0.5, 0.75, -0.75, 1, -1])
    options = np.stack([_beside(stations, shift) for shift in shifts], axis=1)
    return _follow(stations, weights_m, options, network, swath_m)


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
    stations: np.ndarray, weights_m: np.ndarray, options: np.ndarray, network: Network, swath_m: float
) -> list[np.ndarray]:
    options[~shapely.contains_xy(network.space, options[..., 0], options[..., 1])] = np.nan
    machine = network.machine._replace(reverse=False)
    poses = options.reshape(-1, 3)
    parents, words, node = _best_chain(machine, network.fence, stations, weights_m, poses, swath_m)
    strokes, pieces = [], []
    while node >= 0:
        if not np.isnan(words[node, 0]):
            pieces.append(words[node, 1:].reshape(2, 3).T)
        elif pieces:
            strokes.append(trace(poses[node], np.vstack(pieces[::-1]), machine.radius_m))
            pieces = []
        node = parents[node]
    return strokes[::-1]


@njit(cache=True)
def _missed_m2(
    pose: Pose, word: np.ndarray, radius_m: float, passed: np.ndarray, weights_m: np.ndarray, swath_m: float
) -> float:
    """The ground left at the stations that a word passes by, judged from a coarse sketch of it."""
    gaps = np.full(len(passed), swath_m**2)
    x, y = pose[0], pose[1]
    for piece in range(3):
        side, amount = word[1 + piece], word[4 + piece]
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


@njit(cache=True)
def _best_chain(
    machine: Machine,
    fence: Fence,
    stations: np.ndarray,
    weights_m: np.ndarray,
    poses: np.ndarray,
    swath_m: float,
) -> tuple[np.ndarray, np.ndarray, int]:
    """Each pose's parent, the word that leads to it (NaN where a stroke starts), and the last pose."""
    width = len(poses) // len(stations)
    size_m = max(machine.scale_m, swath_m / 2)
    steering_m2, word_m2 = 0.25 * size_m * swath_m, 0.004 * size_m * swath_m
    break_m2 = swath_m * (10 * machine.radius_m + 4 * swath_m)
    costs, parents = np.full(len(poses), np.inf), np.full(len(poses), -1)
    chosen, words = np.full((len(poses), 7), np.nan), np.empty((MAX_WORDS, 7))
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
                for row in range(list_words(machine, a, b, words)):
                    word = words[row]
                    turned = abs(word[1] * word[4]) + abs(word[2] * word[5]) + abs(word[3] * word[6])
                    cost = costs[before] + word_m2 + steering_m2 * turned
                    if cost >= best or turned > 5.0:
                        continue
                    passed = slice(before // width + 1, station)
                    cost += _missed_m2(
                        a, word, machine.radius_m, stations[passed], weights_m[passed], swath_m
                    )
                    if cost < best:
                        cost += OVERHANG_WEIGHT * overhung_m2(fence, a, word, machine.radius_m)
                    if cost < best:
                        best, parents[node] = cost, before
                        for column in range(7):
                            chosen[node, column] = word[column]
            costs[node] = best + aside_m2
        stopped_m2 += swath_m * weights_m[station]
        if station == len(stations) - 1:
            stopped_m2 += break_m2
        for node in range(station * width, (station + 1) * width):
            if costs[node] < stopped_m2:
                stopped_m2, stopped_at = costs[node], node
    return parents, chosen, stopped_at
