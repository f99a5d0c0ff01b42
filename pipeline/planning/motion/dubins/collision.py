"""The edge of a space, bucketed on a grid so that compiled code can test a curve against it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import shapely
from numba import njit
from scipy import ndimage
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.shapes import edges
from pipeline.planning.motion.dubins.curves import Pose, advance

ARC_STEP_RAD = math.radians(9)
"""Leaves a degree for a neighbouring piece that is too short to be a step of its own."""
MAX_CELLS = 250_000


class Fence(NamedTuple):
    """Each grid cell lists the edges within `reach_m` of it."""

    edges: np.ndarray
    first: np.ndarray
    """Cell i lists rows first[i] to first[i + 1] of `edges`."""
    open_m: np.ndarray
    """By row and column: how far one can go from the cell without coming within reach of an edge."""
    west_m: float
    south_m: float
    cell_m: float
    reach_m: float
    berth_m: float
    """Nearer to the edge than this, the tool hangs over it: allowed, but avoided."""


def build_fence(space: BaseGeometry, radius_m: float, berth_m: float) -> Fence:
    west, south, east, north = space.bounds
    coarsest_m = math.sqrt((east - west) * (north - south) / MAX_CELLS)
    reach_m = max(berth_m, radius_m * ARC_STEP_RAD, coarsest_m, 0.1)
    cell_m = reach_m
    west, south = west - 4 * cell_m, south - 4 * cell_m
    rows, columns = int((north - south) / cell_m) + 5, int((east - west) / cell_m) + 5
    sides = edges(space)
    lines = shapely.linestrings(sides.reshape(-1, 2, 2))
    points, side = shapely.get_coordinates(shapely.segmentize(lines, cell_m / 2), return_index=True)
    window = np.mgrid[-2:3, -2:3].reshape(2, -1).T
    grid = (points - (west, south)) / cell_m
    around = np.floor(grid).astype(np.int64)[:, None] + window
    gaps = np.maximum(np.abs(around + 0.5 - grid[:, None]) - 0.5, 0)
    # An edge lies at most a quarter of a cell from one of its points.
    near = np.hypot(gaps[..., 0], gaps[..., 1]) <= 1.25
    pairs = np.unique(((around[..., 1] * columns + around[..., 0]) * len(sides) + side[:, None])[near])
    counts = np.bincount(pairs // len(sides), minlength=rows * columns)
    empty_cells = ndimage.distance_transform_edt(counts.reshape(rows, columns) == 0)
    return Fence(
        sides[pairs % len(sides)],
        np.append(0, np.cumsum(counts)),
        np.maximum(empty_cells - math.sqrt(2), 0) * cell_m,
        float(west),
        float(south),
        float(cell_m),
        float(reach_m),
        float(berth_m),
    )


@njit(cache=True, inline="always")
def squared_gap(x: float, y: float, x0: float, y0: float, x1: float, y1: float) -> float:
    """The squared distance from a point to a segment."""
    dx, dy = x1 - x0, y1 - y0
    along = min(max(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy + 1e-18), 0.0), 1.0)
    return (x0 + along * dx - x) ** 2 + (y0 + along * dy - y) ** 2


@njit(cache=True, inline="always")
def _cell(fence: Fence, x: float, y: float) -> tuple[int, int]:
    rows, columns = fence.open_m.shape
    return (
        min(max(int((y - fence.south_m) / fence.cell_m), 0), rows - 1),
        min(max(int((x - fence.west_m) / fence.cell_m), 0), columns - 1),
    )


@njit(cache=True, inline="always")
def step_overhang_m(fence: Fence, x: float, y: float, to_x: float, to_y: float) -> float:
    """How far the tool hangs over the edge at (x, y); infinite if the step, within reach, crosses it."""
    row, column = _cell(fence, x, y)
    cell = row * fence.open_m.shape[1] + column
    sides = fence.edges
    nearest = fence.berth_m**2
    dx, dy = to_x - x, to_y - y
    for i in range(fence.first[cell], fence.first[cell + 1]):
        x0, y0, x1, y1 = sides[i, 0], sides[i, 1], sides[i, 2], sides[i, 3]
        if (dx * (y0 - y) - dy * (x0 - x)) * (dx * (y1 - y) - dy * (x1 - x)) <= 0:
            ex, ey = x1 - x0, y1 - y0
            if (ex * (y - y0) - ey * (x - x0)) * (ex * (to_y - y0) - ey * (to_x - x0)) <= 0:
                return np.inf
        nearest = min(nearest, squared_gap(x, y, x0, y0, x1, y1))
    return max(fence.berth_m - math.sqrt(nearest), 0.0)


@njit(cache=True)
def run_ahead(fence: Fence, pose: Pose, length_m: float) -> tuple[float, float]:
    """How far one gets in a straight line, to within a step, and the area overhung on the way."""
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    done_m, overhung_m2 = 0.0, 0.0
    while done_m < length_m:
        x, y = pose[0] + done_m * cos, pose[1] + done_m * sin
        step_m = fence.open_m[_cell(fence, x, y)]
        if step_m < fence.reach_m:
            step_m = min(fence.reach_m, length_m - done_m + 1e-9)
            overhang_m = step_overhang_m(fence, x, y, x + step_m * cos, y + step_m * sin)
            if overhang_m == np.inf:
                return done_m, overhung_m2
            overhung_m2 += overhang_m * step_m
        done_m += step_m
    return length_m, overhung_m2


@njit(cache=True)
def _arc_overhung_m2(fence: Fence, pose: Pose, side: float, angle: float, radius_m: float) -> float:
    x, y, heading = pose
    if radius_m == 0 or fence.open_m[_cell(fence, x, y)] >= min(abs(angle), 2.0) * radius_m:
        return 0.0
    steps = math.ceil(abs(angle) / ARC_STEP_RAD)
    cos, sin = math.cos(side * angle / steps), math.sin(side * angle / steps)
    spoke_x, spoke_y = side * radius_m * math.sin(heading), -side * radius_m * math.cos(heading)
    hub_x, hub_y = x - spoke_x, y - spoke_y
    overhang_m = 0.0
    for _ in range(steps):
        spoke_x, spoke_y = cos * spoke_x - sin * spoke_y, sin * spoke_x + cos * spoke_y
        overhang_m += step_overhang_m(fence, x, y, hub_x + spoke_x, hub_y + spoke_y)
        if overhang_m == np.inf:
            break
        x, y = hub_x + spoke_x, hub_y + spoke_y
    return overhang_m * abs(angle) * radius_m / steps


@njit(cache=True)
def overhung_m2(fence: Fence, pose: Pose, word: np.ndarray, radius_m: float) -> float:
    """The area that the tool sweeps beyond the edge along a word; infinite if the machine crosses it."""
    total_m2 = 0.0
    for piece in range(3):
        side, amount = word[1 + piece], word[4 + piece]
        if amount == 0:
            continue
        if side:
            total_m2 += _arc_overhung_m2(fence, pose, side, amount, radius_m)
        else:
            facing = pose[0], pose[1], pose[2] + (math.pi if amount < 0 else 0.0)
            reached_m, area_m2 = run_ahead(fence, facing, abs(amount))
            total_m2 += area_m2 if reached_m == abs(amount) else np.inf
        if total_m2 == np.inf:
            break
        pose = advance(pose, side, amount, radius_m)
    return total_m2
