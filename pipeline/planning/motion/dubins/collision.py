"""Test arcs and straights against the edge of a space, in compiled code.

The edge's segments are filed on a grid. A path is walked in steps no longer than a square, and each step is
tested against the segments filed under the square that it begins in. Every square also knows how much open
ground lies round it, so a path far from the edge is passed in a few long strides.

The machine's centre must not cross the edge. Its tool may hang over the edge, but that is avoided: the tests
return the area overhung, and infinity for a crossing.
"""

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
"""Arcs are tested and drawn in steps of at most this angle.

It is a degree under the most that a written step may turn, which leaves room for a neighbouring piece that is
too short to be a step of its own.
"""
MAX_SQUARES = 250_000
"""On a large site the squares grow, so that the grid has about this many at most."""
_LEAST_SQUARE_M = 0.1
"""The smallest side of a square, however small the site and the machine."""


class CollisionGrid(NamedTuple):
    """The fields of a `SegmentIndex` whose squares list the edges within one step of them, and two more."""

    segments: np.ndarray
    first: np.ndarray
    west_m: float
    south_m: float
    step_m: float
    columns: int
    rows: int
    open_m: np.ndarray
    """For each square, how far one can go from it without coming within a step of an edge."""
    tool_margin_m: float
    """When the machine is nearer to the edge than this, its tool hangs over the edge."""


def build_grid(space: BaseGeometry, radius_m: float, tool_margin_m: float) -> CollisionGrid:
    """File the edge of a space for a machine with this turning radius and tool margin."""
    # A square must list every edge that the tool can overhang from it, or that one step of an arc can cross.
    arc_step_m = radius_m * ARC_STEP_RAD
    affordable_m = math.sqrt(space.envelope.area / MAX_SQUARES)
    step_m = max(tool_margin_m, arc_step_m, affordable_m, _LEAST_SQUARE_M)
    index = index_segments(edges(space), step_m, reach_m=step_m)

    is_empty = np.diff(index.first).reshape(index.columns, index.rows) == 0
    squares_to_edge = ndimage.distance_transform_edt(is_empty).ravel()
    # That distance is between the squares' centres, and a point may lie half a diagonal from each.
    open_m = np.maximum(squares_to_edge - math.sqrt(2), 0) * step_m
    return CollisionGrid(*index, open_m, float(tool_margin_m))


def drawing_margin_m(radius_m: float) -> float:
    """Return the most by which two polylines along the same curve of this radius can differ."""
    chord_sag_m = radius_m * (1 - math.cos(ARC_STEP_RAD / 2))
    vertex_left_out_m = min(radius_m / 100, 0.015)
    return chord_sag_m + vertex_left_out_m + 1.5 * ROUNDING_M


def inner_space(space: BaseGeometry, radius_m: float) -> BaseGeometry:
    """Shrink a space so that a curve which fits the result stays in the space, however it is drawn."""
    inner = space.buffer(-drawing_margin_m(radius_m), join_style="mitre", mitre_limit=2)
    return polygonal(inner.simplify(ROUNDING_M))


@inlined
def squared_gap(x: float, y: float, x0: float, y0: float, x1: float, y1: float) -> float:
    """Return the squared distance from the point (x, y) to the segment from (x0, y0) to (x1, y1)."""
    dx = x1 - x0
    dy = y1 - y0
    fraction = ((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy + 1e-18)
    fraction = min(max(fraction, 0.0), 1.0)
    return (x0 + fraction * dx - x) ** 2 + (y0 + fraction * dy - y) ** 2


@inlined
def _square(grid: CollisionGrid, x: float, y: float) -> int:
    """Return the number of the square that holds a point, or of the nearest one if it is off the grid."""
    column = min(max(int((x - grid.west_m) / grid.step_m), 0), grid.columns - 1)
    row = min(max(int((y - grid.south_m) / grid.step_m), 0), grid.rows - 1)
    return column * grid.rows + row


@inlined
def step_overhang_m(grid: CollisionGrid, x: float, y: float, to_x: float, to_y: float) -> float:
    """Return how far the tool hangs over the edge at (x, y), or infinity if the step from there crosses it.

    The step to (to_x, to_y) must be no longer than the side of a square.
    """
    square = _square(grid, x, y)
    segments = grid.segments
    nearest_m2 = grid.tool_margin_m**2
    step_x = to_x - x
    step_y = to_y - y
    for i in range(grid.first[square], grid.first[square + 1]):
        x0 = segments[i, 0]
        y0 = segments[i, 1]
        x1 = segments[i, 2]
        y1 = segments[i, 3]
        # Two segments cross if the ends of each lie on opposite sides of the other.
        edge_start_side = step_x * (y0 - y) - step_y * (x0 - x)
        edge_end_side = step_x * (y1 - y) - step_y * (x1 - x)
        if edge_start_side * edge_end_side <= 0:
            edge_x = x1 - x0
            edge_y = y1 - y0
            step_start_side = edge_x * (y - y0) - edge_y * (x - x0)
            step_end_side = edge_x * (to_y - y0) - edge_y * (to_x - x0)
            if step_start_side * step_end_side <= 0:
                return np.inf
        nearest_m2 = min(nearest_m2, squared_gap(x, y, x0, y0, x1, y1))
    return max(grid.tool_margin_m - math.sqrt(nearest_m2), 0.0)


@kernel
def run_ahead(grid: CollisionGrid, pose: Pose, length_m: float) -> tuple[float, float]:
    """Drive straight on from a pose for `length_m`, or until the next step would cross the edge.

    Returns the distance driven, and the area that the tool overhung on the way.
    """
    cos = math.cos(pose[2])
    sin = math.sin(pose[2])
    driven_m = 0.0
    area_m2 = 0.0
    while driven_m < length_m:
        x = pose[0] + driven_m * cos
        y = pose[1] + driven_m * sin
        step_m = grid.open_m[_square(grid, x, y)]
        if step_m < grid.step_m:
            # The edge is near, so take one short step and test it.
            step_m = min(grid.step_m, length_m - driven_m + 1e-9)
            overhang_m = step_overhang_m(grid, x, y, x + step_m * cos, y + step_m * sin)
            if overhang_m == np.inf:
                return driven_m, area_m2
            area_m2 += overhang_m * step_m
        driven_m += step_m
    return length_m, area_m2


@kernel
def _arc_overhung_m2(grid: CollisionGrid, pose: Pose, side: float, angle: float, radius_m: float) -> float:
    """Return the area that the tool overhangs along one arc, or infinity if the arc crosses the edge."""
    x, y, heading = pose
    # An arc gets no farther from its start than its length, or than its circle's diameter.
    reach_m = min(abs(angle), 2.0) * radius_m
    if radius_m == 0 or grid.open_m[_square(grid, x, y)] >= reach_m:
        return 0.0

    # The spoke runs from the circle's centre to the machine, and is turned through one step at a time.
    steps = math.ceil(abs(angle) / ARC_STEP_RAD)
    cos = math.cos(side * angle / steps)
    sin = math.sin(side * angle / steps)
    spoke_x = side * radius_m * math.sin(heading)
    spoke_y = -side * radius_m * math.cos(heading)
    centre_x = x - spoke_x
    centre_y = y - spoke_y
    total_overhang_m = 0.0
    for _ in range(steps):
        turned_x = cos * spoke_x - sin * spoke_y
        turned_y = sin * spoke_x + cos * spoke_y
        total_overhang_m += step_overhang_m(grid, x, y, centre_x + turned_x, centre_y + turned_y)
        if total_overhang_m == np.inf:
            break
        spoke_x = turned_x
        spoke_y = turned_y
        x = centre_x + spoke_x
        y = centre_y + spoke_y
    return total_overhang_m * abs(angle) * radius_m / steps


@kernel
def overhung_m2(grid: CollisionGrid, pose: Pose, word: np.ndarray, radius_m: float) -> float:
    """Return the area that the tool sweeps beyond the edge, or infinity if the machine crosses the edge.

    The machine drives from `pose` along `word`, which is the row of a three-piece path (see `curves`).
    """
    total_m2 = 0.0
    for piece in range(3):
        side = word[SIDES + piece]
        amount = word[AMOUNTS + piece]
        if amount == 0:
            continue
        if side != 0:
            total_m2 += _arc_overhung_m2(grid, pose, side, amount, radius_m)
        else:
            direction = pose[2] + math.pi if amount < 0 else pose[2]
            driven_m, area_m2 = run_ahead(grid, (pose[0], pose[1], direction), abs(amount))
            total_m2 += area_m2 if driven_m == abs(amount) else np.inf
        if total_m2 == np.inf:
            break
        pose = advance(pose, side, amount, radius_m)
    return total_m2
