"""Gap fill for a machine that turns on the spot: short passes along edges, as few as the coverage needs.

What lanes leave lies within half a swath of an edge of the drivable ground. The edges are cut into short
steps, and each sample of uncovered ground is credited to the nearest step. Given a price for ground in
seconds per square metre, dynamic programming finds the runs of steps that earn more than they cost. That
(Lagrangian) price is bisected until the runs cover just enough.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from pipeline.base.jit import kernel
from pipeline.geometry.scanlines import chopped, headings_of, lengths, midpoints, rotated, spans, turned_rad
from pipeline.geometry.shapes import edges, polygons
from pipeline.planning.motion.visibility.graph import VisibilityGraph
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns.gap_fill.gaps import gaps_after
from pipeline.planning.patterns.passes import Pass
from pipeline.vehicle.cost import CostModel

_AIM_SHARES = (0.97, 0.9, 0.6, 0.0)
"""The share of the allowed shortfall that each round aims for. Sampling is not exact, so it falls."""
_SCAN_ANGLE_RAD = 0.9
"""The direction of the rows of samples. No edge of a drawn site is likely to lie along it."""
_USUAL_SAMPLES = 4000
_MOST_SAMPLES = 300_000
"""The number of samples to aim for, and the limit that bounds the time on a large site."""
_REACH_SWATHS = 0.52
"""A step counts as sweeping the samples that lie this near to its middle."""
_DISC_NEIGHBOURS = 6
"""The number of nearest steps from which a disc may sweep a sample."""
_EXTRA_TURN_SHARE = 0.5
"""About half of a pass's turning would have been done anyway, at the ends of the lanes that it joins."""
_PRICE_RANGE = (0.3, 1e5)
"""The lowest and highest price to try, as multiples of the seconds that a lane takes for a square metre."""
_BISECTIONS = 14


class _Steps(NamedTuple):
    """Edges cut into short steps, in order round each ring."""

    segments: np.ndarray
    """(n, 4): the two ends of each step."""
    joined: np.ndarray
    """Whether each step begins where the one before it ends."""
    turn_rad: np.ndarray
    """The turn from the step before into each step, or 0 if they are not joined."""
    time_s: np.ndarray
    """The time that each step adds to a pass."""
    middles: KDTree


def edge_passes(
    workspace: Workspace, bare: BaseGeometry, allowed_m2: float, shapes: Sequence[BaseGeometry]
) -> tuple[list[Pass], BaseGeometry]:
    """Lay passes along the edges of `shapes`, to leave at most `allowed_m2` of `bare` if they can.

    Returns the passes, and the ground that is still uncovered.
    """
    if bare.area <= allowed_m2 or not any(len(polygons(shape)) for shape in shapes):
        return [], bare
    robot = workspace.robot
    steps = _steps_along(shapes, workspace.cost)
    passes = []
    for attempt, aim_share in enumerate(_AIM_SHARES):
        taken = _choose_steps(steps, bare, aim_share * allowed_m2, workspace.cost)
        # Straightening a pass loses some ground, so each round keeps closer to the edge.
        tolerance_m = robot.swath_m / 12 / 4**attempt
        added = [
            Pass.through(_straightened(corners, workspace.graphs.inner, tolerance_m))
            for corners in _polylines(steps, taken)
        ]
        passes += added
        bare = gaps_after(bare, added, robot.footprint.centred)
        if bare.area <= allowed_m2 or not added:
            break
    return passes, bare


def _steps_along(shapes: Sequence[BaseGeometry], cost: CostModel) -> _Steps:
    """Cut the edges of the shapes into steps of up to a quarter of a swath."""
    segments, _ = chopped(np.vstack([edges(shape) for shape in shapes]), cost.robot.swath_m / 4)
    from_last_m = np.abs(segments[1:, :2] - segments[:-1, 2:]).sum(axis=1)
    joined = np.append(False, from_last_m < 1e-7)
    turn_rad = np.where(joined, turned_rad(headings_of(segments)), 0.0)
    time_s = cost.drive_s(lengths(segments)) + _EXTRA_TURN_SHARE * cost.turning_s(turn_rad)
    return _Steps(segments, joined, turn_rad, time_s, KDTree(midpoints(segments)))


def _choose_steps(steps: _Steps, bare: BaseGeometry, allowed_m2: float, cost: CostModel) -> np.ndarray:
    """Return a mask of the steps to drive, at the lowest price that leaves at most `allowed_m2` uncovered.

    If no price does, they are all the steps that have any ground credited to them.
    """
    swath_m = cost.robot.swath_m
    points, area_m2 = _samples(bare, swath_m)
    # A boom sweeps only what is abreast of a step, and a disc what is near any.
    neighbours = [1] if cost.robot.footprint.boom else _DISC_NEIGHBOURS
    reach_m = _REACH_SWATHS * swath_m
    # Where no step is in reach, `nearest` is one past the last step.
    away_m, nearest = steps.middles.query(points, neighbours, distance_upper_bound=reach_m)
    in_reach = away_m < reach_m
    credit_m2 = np.bincount(nearest[:, 0], area_m2, len(steps.segments) + 1)[:-1]
    new_pass_s = cost.drive_s(swath_m) + _EXTRA_TURN_SHARE * cost.turning_s(np.pi)

    taken = credit_m2 > 0
    log_low, log_high = np.log(np.array(_PRICE_RANGE) / cost.rate_m2_s)
    for _ in range(_BISECTIONS):
        log_price = (log_low + log_high) / 2
        trial = _best_runs(np.exp(log_price) * credit_m2 - steps.time_s, steps.joined, new_pass_s)
        covered = (np.append(trial, False)[nearest] & in_reach).any(axis=1)
        if area_m2[~covered].sum() <= allowed_m2:
            log_high = log_price
            taken = trial
        else:
            log_low = log_price
    return taken


def _samples(bare: BaseGeometry, swath_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Return points spread over the uncovered ground, and the square metres that each stands for."""
    step_m = float(np.clip(np.sqrt(bare.area / _USUAL_SAMPLES), swath_m / 40, swath_m / 6))
    step_m = max(step_m, float(np.sqrt(bare.area / _MOST_SAMPLES)), float(bare.length) / _MOST_SAMPLES)
    boundary_uv = rotated(edges(bare), _SCAN_ANGLE_RAD)
    levels = np.arange(boundary_uv[:, 1].min() + step_m / 2, boundary_uv[:, 1].max(), step_m)
    level, first_u, last_u = spans(boundary_uv, levels)
    pieces_uv, _ = chopped(np.column_stack([first_u, levels[level], last_u, levels[level]]), step_m)
    lengths_m = lengths(pieces_uv)
    area_m2 = lengths_m * bare.area / max(lengths_m.sum(), 1e-12)
    return rotated(midpoints(pieces_uv), -_SCAN_ANGLE_RAD), area_m2


@kernel
def _best_runs(profit_s: np.ndarray, joined: np.ndarray, new_run_s: float) -> np.ndarray:
    """Return a mask of the steps that give most profit, when each run of joined steps costs `new_run_s`."""
    count = len(profit_s)
    # For each step: if it is taken, whether it best extends a run; and else, whether the one before is taken.
    extends_run = np.zeros(count, np.bool_)
    follows_run = np.zeros(count, np.bool_)
    # The best profit so far, with the latest step taken and without it.
    with_step_s = -np.inf
    without_step_s = 0.0
    for i in range(count):
        follows_run[i] = with_step_s > without_step_s
        without_step_s = max(with_step_s, without_step_s)
        starting_anew_s = without_step_s - new_run_s
        extends_run[i] = joined[i] and with_step_s > starting_anew_s
        with_step_s = profit_s[i] + (with_step_s if extends_run[i] else starting_anew_s)

    taken = np.zeros(count, np.bool_)
    taking = with_step_s > without_step_s
    for i in range(count - 1, -1, -1):
        taken[i] = taking
        taking = (taking and extends_run[i]) or follows_run[i]
    return taken


def _polylines(steps: _Steps, taken: np.ndarray) -> list[np.ndarray]:
    """Return the ends and corners of each run of joined steps that are taken."""
    if not taken.any():
        return []
    starts_run = taken & ~(steps.joined & np.roll(taken, 1))
    starts_side = starts_run | (steps.turn_rad > 1e-6)
    runs = np.split(np.flatnonzero(taken), np.flatnonzero(starts_run[taken])[1:])
    return [
        np.vstack([steps.segments[run[starts_side[run]], :2], steps.segments[run[-1], 2:]]) for run in runs
    ]


def _straightened(points: np.ndarray, graph: VisibilityGraph, tolerance_m: float) -> np.ndarray:
    """Drop the wiggles of a surveyed edge (Douglas-Peucker), wherever the straighter line is drivable."""
    if len(points) < 3:
        return points
    ends = points[[0, -1]]
    away_m = shapely.distance(shapely.points(points), shapely.LineString(ends))
    if away_m.max() < tolerance_m and np.hypot(*(ends[1] - ends[0])) > 2 * tolerance_m:
        if graph.in_sight(ends.reshape(1, 4))[0]:
            return ends
    farthest = int(away_m[1:-1].argmax()) + 1
    head = _straightened(points[: farthest + 1], graph, tolerance_m)
    tail = _straightened(points[farthest:], graph, tolerance_m)
    return np.vstack([head, tail[1:]])
