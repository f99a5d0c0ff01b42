"""The edge of a space, bucketed on a grid so that compiled code can test a curve against it."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from shapely.geometry.base import BaseGeometry

from pipeline.base.jit import inlined, kernel
from pipeline.geometry.segment_index import index_segments
from pipeline.geometry.shapes import edges, polygonal
from pipeline.geometry.tolerances import ROUNDING_M
from pipeline.planning.motion.dubins.curves import AMOUNTS, SIDES, Pose, advance

ARC_STEP_RAD = math.radians(9)
"""Leaves a degree for a neighbouring piece that is too short to be a step of its own."""
MAX_SQUARES = 250_000


class CollisionGrid(NamedTuple):
    """A `SegmentIndex` whose squares list the edges within one step of them, and what skips open ground."""

    segments: np.ndarray
    first: np.ndarray
    west_m: float
    south_m: float
    step_m: float
    columns: int
    rows: int
    open_m: np.ndarray
    """By square: how far one can go from it without coming within a step of an edge."""
    tool_margin_m: float
    """Nearer to the edge than this, the tool hangs over it: allowed, but avoided."""


def build_grid(space: BaseGeometry, radius_m: float, tool_margin_m: float) -> CollisionGrid:
    step_m = max(tool_margin_m, radius_m * ARC_STEP_RAD, math.sqrt(space.envelope.area / MAX_SQUARES), 0.1)
    index = index_segments(edges(space), step_m, step_m)
    empty = ndimage.distance_transform_edt(np.diff(index.first).reshape(index.columns, index.rows) == 0)
    return CollisionGrid(*index, np.maximum(empty.ravel() - math.sqrt(2), 0) * step_m, float(tool_margin_m))


def drawing_margin_m(radius_m: float) -> float:
    """The most by which two polylines along one curve differ: a chord's sag, a vertex left out, rounding."""
    return radius_m * (1 - math.cos(ARC_STEP_RAD / 2)) + min(radius_m / 100, 0.015) + 1.5 * ROUNDING_M


def inner_space(space: BaseGeometry, radius_m: float) -> BaseGeometry:
    inner = space.buffer(-drawing_margin_m(radius_m), join_style="mitre", mitre_limit=2)
    return polygonal(inner.simplify(ROUNDING_M))


@inlined
def squared_gap(x: float, y: float, x0: float, y0: float, x1: float, y1: float) -> float:
    """The squared distance from a point to a segment."""
    dx, dy = x1 - x0, y1 - y0
    along = min(max(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy + 1e-18), 0.0), 1.0)
    return (x0 + along * dx - x) ** 2 + (y0 + along * dy - y) ** 2


@inlined
def _square(grid: CollisionGrid, x: float, y: float) -> int:
    column = min(max(int((x - grid.west_m) / grid.step_m), 0), grid.columns - 1)
    return column * grid.rows + min(max(int((y - grid.south_m) / grid.step_m), 0), grid.rows - 1)


@inlined
def step_overhang_m(grid: CollisionGrid, x: float, y: float, to_x: float, to_y: float) -> float:
    """How far the tool hangs over the edge at (x, y); infinite if a step of the grid's size crosses it."""
    square, sides = _square(grid, x, y), grid.segments
    nearest = grid.tool_margin_m**2
    dx, dy = to_x - x, to_y - y
    for i in range(grid.first[square], grid.first[square + 1]):
        x0, y0, x1, y1 = sides[i, 0], sides[i, 1], sides[i, 2], sides[i, 3]
        if (dx * (y0 - y) - dy * (x0 - x)) * (dx * (y1 - y) - dy * (x1 - x)) <= 0:
            ex, ey = x1 - x0, y1 - y0
            if (ex * (y - y0) - ey * (x - x0)) * (ex * (to_y - y0) - ey * (to_x - x0)) <= 0:
                return np.inf
        nearest = min(nearest, squared_gap(x, y, x0, y0, x1, y1))
    return max(grid.tool_margin_m - math.sqrt(nearest), 0.0)


@kernel
def run_ahead(grid: CollisionGrid, pose: Pose, length_m: float) -> tuple[float, float]:
    """How far one gets in a straight line, to within a step, and the area overhung on the way."""
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    done_m, overhung_m2 = 0.0, 0.0
    while done_m < length_m:
        x, y = pose[0] + done_m * cos, pose[1] + done_m * sin
        step_m = grid.open_m[_square(grid, x, y)]
        if step_m < grid.step_m:
            step_m = min(grid.step_m, length_m - done_m + 1e-9)
            overhang_m = step_overhang_m(grid, x, y, x + step_m * cos, y + step_m * sin)
            if overhang_m == np.inf:
                return done_m, overhung_m2
            overhung_m2 += overhang_m * step_m
        done_m += step_m
    return length_m, overhung_m2


@kernel
def _arc_overhung_m2(grid: CollisionGrid, pose: Pose, side: float, angle: float, radius_m: float) -> float:
    x, y, heading = pose
    if radius_m == 0 or grid.open_m[_square(grid, x, y)] >= min(abs(angle), 2.0) * radius_m:
        return 0.0
    steps = math.ceil(abs(angle) / ARC_STEP_RAD)
    cos, sin = math.cos(side * angle / steps), math.sin(side * angle / steps)
    spoke_x, spoke_y = side * radius_m * math.sin(heading), -side * radius_m * math.cos(heading)
    hub_x, hub_y = x - spoke_x, y - spoke_y
    overhang_m = 0.0
    for _ in range(steps):
        spoke_x, spoke_y = cos * spoke_x - sin * spoke_y, sin * spoke_x + cos * spoke_y
        overhang_m += step_overhang_m(grid, x, y, hub_x + spoke_x, hub_y + spoke_y)
        if overhang_m == np.inf:
            break
        x, y = hub_x + spoke_x, hub_y + spoke_y
    return overhang_m * abs(angle) * radius_m / steps


@kernel
def overhung_m2(grid: CollisionGrid, pose: Pose, word: np.ndarray, radius_m: float) -> float:
    """The area that the tool sweeps beyond the edge along a word; infinite if the machine crosses it."""
    total_m2 = 0.0
    for piece in range(3):
        side, amount = word[SIDES + piece], word[AMOUNTS + piece]
        if amount == 0:
            continue
        if side:
            total_m2 += _arc_overhung_m2(grid, pose, side, amount, radius_m)
        else:
            facing = pose[0], pose[1], pose[2] + (math.pi if amount < 0 else 0.0)
            reached_m, area_m2 = run_ahead(grid, facing, abs(amount))
            total_m2 += area_m2 if reached_m == abs(amount) else np.inf
        if total_m2 == np.inf:
            break
        pose = advance(pose, side, amount, radius_m)
    return total_m2
