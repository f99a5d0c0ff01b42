"""Robots' days in short pieces, to find where and when two of them are near each other."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipeline.base.jit import inlined, kernel
from pipeline.geometry.tolerances import STANDING_M
from pipeline.planning.motion.dubins.collision import squared_gap
from pipeline.vehicle.polyline import subdivide
from pipeline.vehicle.trajectory import Trajectory

MOST_PIECES = 200_000
_ROWS, _USUAL_PAIRS = 2**31, 4096
_CLIMB_PIECE_S, _MOST_CLIMB_PIECES = 0.5, 2000
"""Climbs on the spot are cut by time: aircraft queue for them, and a piece is held for all its time."""
DRIFT_S, DRIFT_SHARE = 0.5, 0.002
"""A real machine may be early or late by this, and by this share of the time since its launch."""
_TAKEOFF_DRIFT_S = 2.5
"""A climb is planned as steady. A real one begins late, as the motors spool up, and ends early."""


class Pieces(NamedTuple):
    """A trajectory in short pieces. The robot is taken to fill a piece for all the time it is in it."""

    starts: np.ndarray
    ends: np.ndarray
    from_s: np.ndarray
    to_s: np.ndarray
    leg: np.ndarray
    waiting: np.ndarray
    square: np.ndarray
    """The number of the grid's square that holds a piece's middle. Pieces are sorted by it."""


def cut_pieces(path: Trajectory, length_m: float, piece_s: float, reach_m: float, drifts: bool) -> Pieces:
    """`reach_m` is the greatest distance that will be asked about."""
    keys = np.column_stack([path.places, path.times_s])
    moves = np.diff(keys, axis=0)
    parts = np.hypot(*moves[:, :2].T) // length_m + _climbs_s(path) // piece_s
    move, fraction = subdivide(
        counts := (parts + 1).astype(np.intp) * (path.counted & (path.waiting | (moves[:, 3] > 0)))
    )
    starts = keys[move] + moves[move] * fraction[:, None]
    ends = starts + moves[move] / counts[move, None]
    rises = (_climbs_s(path) > 0) & (moves[:, 2] > 0)
    drift_s = (DRIFT_S + DRIFT_SHARE * path.flown_s[move] + _TAKEOFF_DRIFT_S * rises[move]) * drifts
    starts, ends, copied = _over_circles(starts, ends, path.circle_m[move], length_m)
    move = move[copied]
    drift_s = drift_s[copied]
    square = ((starts + ends)[:, :2] / 2 // (reach_m + length_m)).astype(np.int64) @ (_ROWS, 1)
    columns = starts[:, :3], ends[:, :3], starts[:, 3] - drift_s, ends[:, 3] + drift_s
    order = np.argsort(square, kind="stable")
    return Pieces(*(each[order] for each in (*columns, path.leg[move], path.waiting[move], square)))


def _over_circles(
    starts: np.ndarray, ends: np.ndarray, circle_m: np.ndarray, length_m: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Spread each piece in which an aeroplane circles over the whole disc, since it may be anywhere there.

    Returns the new starts and ends, and the index of the piece that each is a copy of.
    """
    copied = [np.flatnonzero(circle_m == 0)]
    shifts = [np.zeros((len(copied[0]), 2, 4))]
    for piece in np.flatnonzero((circle_m > 0) & (ends[:, 3] > starts[:, 3])):
        # The outermost ring lies a little outside the circle, so that its chords do too.
        for radius_m in np.arange(circle_m[piece] + length_m / 4, 0, -length_m / 2):
            angles_rad = np.linspace(0, math.tau, math.ceil(math.tau * radius_m / length_m) + 3)
            ring = np.zeros((len(angles_rad), 4))
            ring[:, :2] = radius_m * np.column_stack([np.cos(angles_rad), np.sin(angles_rad)])
            shifts.append(np.stack([ring[:-1], ring[1:]], axis=1))
            copied.append(np.full(len(ring) - 1, piece))
    index, shift = np.concatenate(copied), np.concatenate(shifts)
    return starts[index] + shift[:, 0], ends[index] + shift[:, 1], index


@inlined
def _apart_m2(a: Pieces, i: int, b: Pieces, j: int) -> float:
    ax, ay, bx, by = a.starts[i, 0], a.starts[i, 1], a.ends[i, 0], a.ends[i, 1]
    cx, cy, dx, dy = b.starts[j, 0], b.starts[j, 1], b.ends[j, 0], b.ends[j, 1]
    across_m2 = min(
        min(squared_gap(ax, ay, cx, cy, dx, dy), squared_gap(bx, by, cx, cy, dx, dy)),
        min(squared_gap(cx, cy, ax, ay, bx, by), squared_gap(dx, dy, ax, ay, bx, by)),
    )
    if ((bx - ax) * (cy - ay) - (by - ay) * (cx - ax)) * ((bx - ax) * (dy - ay) - (by - ay) * (dx - ax)) < 0:
        if ((dx - cx) * (ay - cy) - (dy - cy) * (ax - cx)) * (
            (dx - cx) * (by - cy) - (dy - cy) * (bx - cx)
        ) < 0:
            across_m2 = 0.0
    above_m = min(a.starts[i, 2], a.ends[i, 2]) - max(b.starts[j, 2], b.ends[j, 2])
    below_m = min(b.starts[j, 2], b.ends[j, 2]) - max(a.starts[i, 2], a.ends[i, 2])
    return across_m2 + max(max(above_m, below_m), 0.0) ** 2


@kernel
def _near(a: Pieces, b: Pieces, distance_m: float, drift: float, pairs: np.ndarray) -> int:
    """Fill `pairs` as far as it goes, and count them all."""
    count = 0
    for column in (-_ROWS, 0, _ROWS):
        first = 0
        for i in range(len(a.square)):
            while first < len(b.square) and b.square[first] < a.square[i] + column - 1:
                first += 1
            for j in range(first, len(b.square)):
                if b.square[j] > a.square[i] + column + 1:
                    break
                if (
                    max(a.from_s[i], b.from_s[j]) * (1 - drift) <= min(a.to_s[i], b.to_s[j]) * (1 + drift)
                    or drift > 1
                ):
                    if _apart_m2(a, i, b, j) < distance_m * distance_m:
                        if count < len(pairs):
                            pairs[count, 0], pairs[count, 1] = i, j
                        count += 1
    return count


def near(a: Pieces, b: Pieces, distance_m: float, drift: float = math.inf) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of pieces within a distance of each other that meet, if each clock is off by `drift`."""
    pairs = np.empty((_USUAL_PAIRS, 2), np.int64)
    if (count := _near(a, b, float(distance_m), drift, pairs)) > len(pairs):
        _near(a, b, float(distance_m), drift, pairs := np.empty((count, 2), np.int64))
    return pairs[:count, 0], pairs[:count, 1]


def _climbs_s(path: Trajectory) -> np.ndarray:
    """The seconds of each move that goes straight up or down, and 0 for the others."""
    east, north, up = np.diff(path.places, axis=0).T
    return np.diff(path.times_s) * ((np.hypot(east, north) < STANDING_M) & (np.abs(up) > STANDING_M))


def piece_sizes(paths: Sequence[Trajectory], least_m: float) -> tuple[float, float]:
    """The metres of a piece, and the seconds of one that climbs, so that a fleet has not too many."""
    total_m = sum(np.hypot(*np.diff(path.places[:, :2], axis=0).T).sum() for path in paths)
    climbs_s = sum(_climbs_s(path).sum() for path in paths)
    return max(least_m, total_m / MOST_PIECES), max(_CLIMB_PIECE_S, climbs_s / _MOST_CLIMB_PIECES)
