"""Cut robots' trajectories into short pieces, to find where and when two of them are near each other.

Each piece is filed under the square of a grid that holds its middle. The squares are so large that two pieces
which are near each other lie in the same square or in neighbouring ones. With the pieces sorted by square,
`near` finds all such pairs by walking along both lists together.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipeline.base.jit import inlined, kernel
from pipeline.geometry.tolerances import STANDING_M
from pipeline.planning.motion.dubins.collision import squared_gap
from pipeline.vehicle.polyline import subdivide
from pipeline.vehicle.trajectory import Trajectory

_MOST_PIECES = 200_000
"""Pieces grow longer where a fleet would have more than this many."""
_CLIMB_PIECE_S = 0.5
"""Climbs on the spot are cut by time: aircraft queue for them, and a piece is held for all its time."""
_MOST_CLIMB_PIECES = 2000
"""The pieces of climbs last longer where a fleet would have more than this many."""
_ROWS = 2**31
"""A square's number is its column times this, plus its row."""
_USUAL_PAIRS = 4096
"""Room is first made for this many pairs. If there are more, the search runs again."""
_DRIFT_S = 0.5
"""A real machine may be early or late by this much from the outset."""
_DRIFT_SHARE = 0.002
"""It may also be early or late by this share of the time since its launch."""
_TAKEOFF_DRIFT_S = 2.5
"""A climb is planned as steady. A real one begins late, as the motors spool up, and ends early."""


class Pieces(NamedTuple):
    """A trajectory in short pieces. The robot is taken to fill a piece for all the time it is in it."""

    starts: np.ndarray
    """(n, 3) metres: east, north and up."""
    ends: np.ndarray
    from_s: np.ndarray
    to_s: np.ndarray
    leg: np.ndarray
    """The leg that each piece is part of, counted through the whole route."""
    waiting: np.ndarray
    """Whether a piece is the wait at its leg's first point."""
    square: np.ndarray
    """The number of the grid's square that holds a piece's middle. Pieces are sorted by it."""


def piece_sizes(paths: Sequence[Trajectory], least_m: float) -> tuple[float, float]:
    """Return the length of a piece, and the seconds of one that climbs, so that a fleet has not too many."""
    total_m = sum(np.hypot(*np.diff(path.places[:, :2], axis=0).T).sum() for path in paths)
    climbs_s = sum(_climbs_s(path).sum() for path in paths)
    return max(least_m, total_m / _MOST_PIECES), max(_CLIMB_PIECE_S, climbs_s / _MOST_CLIMB_PIECES)


def cut_pieces(path: Trajectory, length_m: float, piece_s: float, reach_m: float, drifts: bool) -> Pieces:
    """Cut a trajectory into pieces no longer than `length_m`, or than `piece_s` where it climbs on the spot.

    `reach_m` is the greatest distance that `near` will be asked about. If the robot `drifts`, it holds each
    piece for as much longer as a real machine may be early or late.
    """
    # Rows are (east, north, up, seconds) until the end.
    keys = np.column_stack([path.places, path.times_s])
    moves = np.diff(keys, axis=0)
    climbs_s = _climbs_s(path)
    cuts = np.hypot(*moves[:, :2].T) // length_m + climbs_s // piece_s
    takes_room = path.counted & (path.waiting | (moves[:, 3] > 0))
    counts = np.where(takes_room, (cuts + 1).astype(np.intp), 0)

    move, fraction = subdivide(counts)
    starts = keys[move] + moves[move] * fraction[:, None]
    ends = starts + moves[move] / counts[move, None]
    starts, ends, originals = _over_circles(starts, ends, path.circle_m[move], length_m)
    move = move[originals]

    drift_s = np.zeros(len(move))
    if drifts:
        rises = (climbs_s > 0) & (moves[:, 2] > 0)
        drift_s = _DRIFT_S + _DRIFT_SHARE * path.flown_s[move] + np.where(rises[move], _TAKEOFF_DRIFT_S, 0.0)

    middles = (starts + ends)[:, :2] / 2
    column, row = (middles // (reach_m + length_m)).astype(np.int64).T
    pieces = Pieces(
        starts=starts[:, :3],
        ends=ends[:, :3],
        from_s=starts[:, 3] - drift_s,
        to_s=ends[:, 3] + drift_s,
        leg=path.leg[move],
        waiting=path.waiting[move],
        square=column * _ROWS + row,
    )
    order = np.argsort(pieces.square, kind="stable")
    return Pieces(*(values[order] for values in pieces))


def near(a: Pieces, b: Pieces, distance_m: float, drift: float = math.inf) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices in `a` and in `b` of the pairs of pieces that are within a distance of each other.

    With a `drift`, only those pairs count that overlap in time if each clock may be off by that share.
    """
    pairs = np.empty((_USUAL_PAIRS, 2), np.int64)
    count = _find_pairs(a, b, float(distance_m), drift, pairs)
    if count > len(pairs):
        pairs = np.empty((count, 2), np.int64)
        _find_pairs(a, b, float(distance_m), drift, pairs)
    return pairs[:count, 0], pairs[:count, 1]


def _climbs_s(path: Trajectory) -> np.ndarray:
    """Return the seconds of each move that goes straight up or down, and 0 for the others."""
    east, north, up = np.diff(path.places, axis=0).T
    is_vertical = (np.hypot(east, north) < STANDING_M) & (np.abs(up) > STANDING_M)
    return np.where(is_vertical, np.diff(path.times_s), 0.0)


def _over_circles(
    starts: np.ndarray, ends: np.ndarray, circle_m: np.ndarray, length_m: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Spread each piece in which an aeroplane circles over the whole disc, since it may be anywhere there.

    Return the new starts and ends, and the index of the piece that each is a copy of.
    """
    originals = [np.flatnonzero(circle_m == 0)]
    shifts = [np.zeros((len(originals[0]), 2, 4))]
    for piece in np.flatnonzero((circle_m > 0) & (ends[:, 3] > starts[:, 3])):
        # The outermost ring lies a little outside the circle, so that its chords do too.
        for radius_m in np.arange(circle_m[piece] + length_m / 4, 0, -length_m / 2):
            angles_rad = np.linspace(0, math.tau, math.ceil(math.tau * radius_m / length_m) + 3)
            ring = np.zeros((len(angles_rad), 4))
            ring[:, :2] = radius_m * np.column_stack([np.cos(angles_rad), np.sin(angles_rad)])
            shifts.append(np.stack([ring[:-1], ring[1:]], axis=1))
            originals.append(np.full(len(ring) - 1, piece))
    original = np.concatenate(originals)
    shift = np.concatenate(shifts)
    return starts[original] + shift[:, 0], ends[original] + shift[:, 1], original


@inlined
def _straddles(
    ax: float, ay: float, bx: float, by: float, cx: float, cy: float, dx: float, dy: float
) -> bool:
    """Tell whether the points c and d lie on opposite sides of the line through a and b."""
    side_of_c = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
    side_of_d = (bx - ax) * (dy - ay) - (by - ay) * (dx - ax)
    return side_of_c * side_of_d < 0


@inlined
def _apart_m2(a: Pieces, i: int, b: Pieces, j: int) -> float:
    """Return the squared distance between two pieces, from their gaps on the map and in height."""
    ax, ay = a.starts[i, 0], a.starts[i, 1]
    bx, by = a.ends[i, 0], a.ends[i, 1]
    cx, cy = b.starts[j, 0], b.starts[j, 1]
    dx, dy = b.ends[j, 0], b.ends[j, 1]
    across_m2 = min(
        min(squared_gap(ax, ay, cx, cy, dx, dy), squared_gap(bx, by, cx, cy, dx, dy)),
        min(squared_gap(cx, cy, ax, ay, bx, by), squared_gap(dx, dy, ax, ay, bx, by)),
    )
    if _straddles(ax, ay, bx, by, cx, cy, dx, dy) and _straddles(cx, cy, dx, dy, ax, ay, bx, by):
        across_m2 = 0.0
    above_m = min(a.starts[i, 2], a.ends[i, 2]) - max(b.starts[j, 2], b.ends[j, 2])
    below_m = min(b.starts[j, 2], b.ends[j, 2]) - max(a.starts[i, 2], a.ends[i, 2])
    return across_m2 + max(max(above_m, below_m), 0.0) ** 2


@kernel
def _find_pairs(a: Pieces, b: Pieces, distance_m: float, drift: float, pairs: np.ndarray) -> int:
    """Write the pairs that `near` describes into `pairs`, as far as there is room. Return their count."""
    count = 0
    for column_step in (-_ROWS, 0, _ROWS):
        first = 0
        for i in range(len(a.square)):
            # In each of three columns, the neighbouring squares have three consecutive numbers.
            middle_square = a.square[i] + column_step
            while first < len(b.square) and b.square[first] < middle_square - 1:
                first += 1
            for j in range(first, len(b.square)):
                if b.square[j] > middle_square + 1:
                    break
                both_in_s = max(a.from_s[i], b.from_s[j]) * (1 - drift)
                one_out_s = min(a.to_s[i], b.to_s[j]) * (1 + drift)
                if (drift > 1 or both_in_s <= one_out_s) and _apart_m2(a, i, b, j) < distance_m * distance_m:
                    if count < len(pairs):
                        pairs[count, 0] = i
                        pairs[count, 1] = j
                    count += 1
    return count
