"""Short passes along edges, where lanes leave ground bare: only as many as the coverage needs.

Bare ground always lies within half a swath of the edge of a zone's drivable part, its rail. Each bit of it is
credited to the nearest stretch of rail, and the stretches that yield most ground for their driving are taken.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely
from numba import njit
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.scanlines import chopped, lengths, midpoints, rotated, spans
from pipeline.geometry.shapes import edges, polygonal, polygons
from pipeline.planning.motion.visibility.graph import CornerMap

_ROUNDS = 4
_SCAN_ANGLE_RAD = 0.9
_MOST_SAMPLES = 300_000


def bare_ground(target: BaseGeometry, strokes: Sequence[np.ndarray], swath_m: float) -> BaseGeometry:
    """What the tool leaves of the target along these polylines."""
    if not len(strokes):
        return target
    index = np.repeat(np.arange(len(strokes)), [len(stroke) for stroke in strokes])
    # The extra hair closes the seams between neighbouring lanes, which would else be hundreds of slivers.
    swept = shapely.buffer(
        shapely.linestrings(np.vstack(strokes), indices=index), swath_m / 2 + 2e-4, quad_segs=6
    )
    return polygonal(target.difference(shapely.union_all(swept)), 1e-6)


def _samples(bare: BaseGeometry, swath_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Points spread over the bare ground, and the square metres that each stands for."""
    step_m = float(np.clip(np.sqrt(bare.area / 4000), swath_m / 40, swath_m / 6))
    step_m = max(step_m, float(np.sqrt(bare.area / _MOST_SAMPLES)), float(bare.length) / _MOST_SAMPLES)
    boundary_uv = rotated(edges(bare), _SCAN_ANGLE_RAD)
    levels = np.arange(boundary_uv[:, 1].min() + step_m / 2, boundary_uv[:, 1].max(), step_m)
    level, first, last = spans(boundary_uv, levels)
    bits, _ = chopped(np.column_stack([first, levels[level], last, levels[level]]), step_m)
    area_m2 = lengths(bits)
    return rotated(midpoints(bits), -_SCAN_ANGLE_RAD), area_m2 * bare.area / max(area_m2.sum(), 1e-12)


@njit(cache=True)
def _best_runs(profit: np.ndarray, joined: np.ndarray, opening: float) -> np.ndarray:
    """The steps to take for the most profit, when each run of joined steps costs `opening`."""
    taken = np.zeros(len(profit), np.bool_)
    continues, after_run = np.zeros(len(profit), np.bool_), np.zeros(len(profit), np.bool_)
    within, without = -np.inf, 0.0
    for i in range(len(profit)):
        after_run[i] = within > without
        without = max(within, without)
        continues[i] = joined[i] and within > without - opening
        within = profit[i] + (within if continues[i] else without - opening)
    taking = within > without
    for i in range(len(profit) - 1, -1, -1):
        taken[i] = taking
        taking = (taking and continues[i]) or after_run[i]
    return taken


def _rails(rails: Sequence[BaseGeometry], step_m: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rails in short steps, whether each step joins the one before, and the radians turned into it."""
    steps, _ = chopped(np.vstack([edges(rail) for rail in rails]), step_m)
    joined = np.append(False, np.abs(steps[1:, :2] - steps[:-1, 2:]).sum(axis=1) < 1e-7)
    heading = np.arctan2(steps[:, 3] - steps[:, 1], steps[:, 2] - steps[:, 0])
    return steps, joined, joined * np.abs((np.diff(heading, prepend=0) + np.pi) % (2 * np.pi) - np.pi)


def _smoothed(stroke: np.ndarray, inner: CornerMap, tolerance_m: float) -> np.ndarray:
    """Drop the wiggles of a surveyed edge, wherever the straighter line is drivable."""
    if len(stroke) < 3:
        return stroke
    away_m = shapely.distance(shapely.points(stroke), shapely.LineString(stroke[[0, -1]]))
    if away_m.max() < tolerance_m and np.hypot(*(stroke[-1] - stroke[0])) > 2 * tolerance_m:
        if inner.in_sight(stroke[[0, -1]].reshape(1, 4))[0]:
            return stroke[[0, -1]]
    middle = int(away_m[1:-1].argmax()) + 1
    halves = (
        _smoothed(stroke[: middle + 1], inner, tolerance_m),
        _smoothed(stroke[middle:], inner, tolerance_m),
    )
    return np.vstack([halves[0], halves[1][1:]])


def touch_ups(
    bare: BaseGeometry,
    allowed_m2: float,
    rails: Sequence[BaseGeometry],
    inner: CornerMap,
    swath_m: float,
    turn_m: float,
) -> list[np.ndarray]:
    """Polylines along the edges of the `rails` polygons that leave at most `allowed_m2` bare, if any do."""
    strokes: list[np.ndarray] = []
    if bare.area <= allowed_m2 or not any(len(polygons(rail)) for rail in rails):
        return strokes
    steps, joined, turned = _rails(rails, swath_m / 4)
    driving_m = lengths(steps) + 0.5 * turn_m * turned / np.pi
    tree = KDTree(midpoints(steps))
    for attempt in range(_ROUNDS):
        points, area_m2 = _samples(bare, swath_m)
        away_m, nearest = tree.query(points, 6, distance_upper_bound=0.52 * swath_m)
        credit_m2 = np.bincount(nearest[:, 0], area_m2, len(steps) + 1)[:-1]
        # Sampling is not exact, so each further round aims lower.
        aim_m2 = allowed_m2 * (0.97, 0.9, 0.6, 0.0)[attempt]
        low, high = np.log(0.3 / swath_m), np.log(1e5 / swath_m)
        taken = credit_m2 > 0
        for _ in range(14):
            price = (low + high) / 2
            trial = _best_runs(np.exp(price) * credit_m2 - driving_m, joined, 0.5 * turn_m + swath_m)
            covered = (np.append(trial, False)[nearest] & (away_m < 0.52 * swath_m)).any(axis=1)
            if area_m2[~covered].sum() <= aim_m2:
                high, taken = price, trial
            else:
                low = price
        opens = taken & ~(joined & np.roll(taken, 1))
        runs = np.split(np.flatnonzero(taken), np.flatnonzero(opens[taken])[1:]) if taken.any() else []
        tolerance_m = swath_m / 12 / 4**attempt
        added = [
            _smoothed(
                np.vstack([steps[run[opens[run] | (turned[run] > 1e-6)], :2], steps[run[-1], 2:]]),
                inner,
                tolerance_m,
            )
            for run in runs
        ]
        strokes += added
        bare = bare_ground(bare, added, swath_m)
        if bare.area <= allowed_m2 or not added:
            break
    return strokes
