"""Gap fill for a machine that turns on the spot: short passes along edges, as few as the coverage needs.

What lanes leave lies within half a swath of a rail: an edge of the drivable ground. Each bit is credited to
the nearest step of rail. A Lagrangian price on bare ground is bisected until the steps that pay cover enough.
"""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from pipeline.base.jit import kernel
from pipeline.geometry.scanlines import chopped, headings_of, lengths, midpoints, rotated, spans, turned_rad
from pipeline.geometry.shapes import edges, polygonal, polygons
from pipeline.planning.motion.visibility.graph import VisibilityGraph
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns.passes import Pass

_AIMS = (0.97, 0.9, 0.6, 0.0)
"""The share of the allowed shortfall that each round aims for. Sampling is not exact, so it falls."""
_SCAN_ANGLE_RAD = 0.9
"""No edge of a drawn site is likely to lie along it."""
_MOST_SAMPLES = 300_000
_FREE_TURNS = 0.5
"""About half of a pass's turning would have been done anyway, at the ends of the lanes that it joins."""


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


@kernel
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
    return steps, joined, joined * turned_rad(headings_of(steps))


def _smoothed(points: np.ndarray, inner: VisibilityGraph, tolerance_m: float) -> np.ndarray:
    """Drop the wiggles of a surveyed edge, wherever the straighter line is drivable."""
    if len(points) < 3:
        return points
    away_m = shapely.distance(shapely.points(points), shapely.LineString(points[[0, -1]]))
    if away_m.max() < tolerance_m and np.hypot(*(points[-1] - points[0])) > 2 * tolerance_m:
        if inner.in_sight(points[[0, -1]].reshape(1, 4))[0]:
            return points[[0, -1]]
    middle = int(away_m[1:-1].argmax()) + 1
    head, tail = (_smoothed(half, inner, tolerance_m) for half in (points[: middle + 1], points[middle:]))
    return np.vstack([head, tail[1:]])


def edge_passes(
    workspace: Workspace, bare: BaseGeometry, allowed_m2: float, rails: Sequence[BaseGeometry]
) -> tuple[list[Pass], BaseGeometry]:
    """Passes along the edges of `rails` that leave at most `allowed_m2` bare if any do; and the rest."""
    passes: list[Pass] = []
    if bare.area <= allowed_m2 or not any(len(polygons(rail)) for rail in rails):
        return passes, bare
    cost, swath_m = workspace.cost, workspace.robot.swath_m
    steps, joined, turned = _rails(rails, swath_m / 4)
    step_s = cost.drive_s(lengths(steps)) + _FREE_TURNS * cost.turning_s(turned)
    opening_s = cost.drive_s(swath_m) + _FREE_TURNS * cost.turning_s(np.pi)
    tree = KDTree(midpoints(steps))
    for attempt, aim in enumerate(_AIMS):
        points, area_m2 = _samples(bare, swath_m)
        # A boom sweeps only what is abreast of a step, and a disc what is near any.
        ranks = [1] if workspace.robot.footprint.boom else 6
        away_m, nearest = tree.query(points, ranks, distance_upper_bound=0.52 * swath_m)
        credit_m2 = np.bincount(nearest[:, 0], area_m2, len(steps) + 1)[:-1]
        low, high = np.log(np.array([0.3, 1e5]) / cost.rate_m2_s)
        taken = credit_m2 > 0
        for _ in range(14):
            price = (low + high) / 2
            trial = _best_runs(np.exp(price) * credit_m2 - step_s, joined, opening_s)
            covered = (np.append(trial, False)[nearest] & (away_m < 0.52 * swath_m)).any(axis=1)
            if area_m2[~covered].sum() <= aim * allowed_m2:
                high, taken = price, trial
            else:
                low = price
        opens = taken & ~(joined & np.roll(taken, 1))
        runs = np.split(np.flatnonzero(taken), np.flatnonzero(opens[taken])[1:]) if taken.any() else []
        tolerance_m = swath_m / 12 / 4**attempt
        corners = [
            np.vstack([steps[run[opens[run] | (turned[run] > 1e-6)], :2], steps[run[-1], 2:]]) for run in runs
        ]
        added = [_smoothed(points, workspace.graphs.inner, tolerance_m) for points in corners]
        passes += map(Pass.through, added)
        bare = polygonal(bare.difference(workspace.robot.footprint.centred.swept(added)), 1e-6)
        if bare.area <= allowed_m2 or not added:
            break
    return passes, bare
