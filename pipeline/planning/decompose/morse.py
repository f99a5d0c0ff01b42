"""The exact boustrophedon (Morse) decomposition, with oversized cells subdivided.

A line parallel to the lanes moves across the region. At a critical point, such as the tip of an obstacle, the
line splits in two or joins again. Cutting along the line at each of these leaves cells that one sweep back
and forth can cover. All of this is done in rotated axes, with u along the lanes and v across them.
"""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.mesh import faces_between
from pipeline.geometry.scanlines import pair_key, rotated, spans
from pipeline.geometry.shapes import edges, polygons
from pipeline.model.sweep import Sweep
from pipeline.planning.decompose.faces import Cuts

_NUDGE_M = 1e-4
"""Cuts lie this far within a tip, and run this far past an edge, so that they are sure to cross it."""
_LEVEL_M = _NUDGE_M / 100
"""An edge that rises by no more than this runs along the lanes."""
_SLIVER_WIDTHS = 0.1
"""A sliver's area for each metre of outline, as a part of the lesser of cell size and lane spacing."""
_SWAP_AXES = [1, 0, 3, 2]
"""These columns turn segments in (u, v) into segments in (v, u), and back."""


def morse_cuts(sweep: Sweep, ground_edges: np.ndarray, size_m: float) -> Cuts:
    """Cut a sweep region at its critical points, and then into cells of about `size_m` squared at most."""
    largest_m2 = size_m**2
    shape_uv = shapely.transform(sweep.shape, lambda points: rotated(points, sweep.angle_rad))
    shapely.prepare(shape_uv)
    critical_cuts = _critical_cuts(shape_uv)

    linework = [shape_uv.boundary, *shapely.linestrings(critical_cuts.reshape(-1, 2, 2))]
    oversized = polygons(faces_between(linework), min_area_m2=largest_m2)
    is_ground = shapely.contains(shape_uv, shapely.point_on_surface(oversized))
    subdivisions = [_subdivision(cell, sweep, largest_m2) for cell in oversized[is_ground]]

    cuts_uv = np.vstack([critical_cuts, *subdivisions])
    sliver_m = _SLIVER_WIDTHS * min(size_m, sweep.spacing_m)
    return Cuts(rotated(cuts_uv, -sweep.angle_rad), sliver_m)


def _critical_points(shape_uv: BaseGeometry) -> np.ndarray:
    """Return a point (u, v) just within each tip at which the moving line splits in two or joins again."""
    found = [np.empty((0, 2))]
    for ring in shapely.get_rings(polygons(shape_uv)):
        points = shapely.get_coordinates(ring)
        rise_m = np.diff(points[:, 1])
        sloping = np.flatnonzero(np.abs(rise_m) > _LEVEL_M)
        # A tip is where the ring turns from rising to falling, or from falling to rising.
        direction = np.sign(rise_m[sloping])
        turns = direction != np.roll(direction, 1)
        tips = points[sloping[turns]]
        into_tip = np.outer(direction[turns], [0, _NUDGE_M])
        # Only a tip that points into the ground splits the line.
        points_into_ground = shapely.contains_xy(shape_uv, tips - into_tip)
        found.append((tips + into_tip)[points_into_ground])
    return np.vstack(found)


def _critical_cuts(shape_uv: BaseGeometry) -> np.ndarray:
    """Return the cuts that run from each critical point to the next edge on either side."""
    tips = _critical_points(shape_uv)
    levels, level_of_tip = np.unique(tips[:, 1], return_inverse=True)
    level, first_u, last_u = spans(edges(shape_uv), levels)

    # The spans are sorted by level and then by u. Take the one before each tip and the one after it.
    span_keys = pair_key(level, (first_u + last_u) / 2)
    after = np.searchsorted(span_keys, pair_key(level_of_tip, tips[:, 0]))
    beside = np.append(after - 1, after)
    # Either may be on another level, or off an end of the list, where it picks the appended -1.
    on_same_level = np.append(level, -1)[beside] == np.tile(level_of_tip, 2)
    span = np.unique(beside[on_same_level])
    return _cuts_along(levels[level[span]], first_u[span], last_u[span])


def _subdivision(cell_uv: BaseGeometry, sweep: Sweep, largest_m2: float) -> np.ndarray:
    """Return cuts that divide a cell between its lanes, and across them if even one lane is too large."""
    low_u, low_v, high_u, high_v = cell_uv.bounds
    outline = edges(cell_uv)
    lane_m2 = (high_u - low_u) * sweep.spacing_m

    # Gap k between two lanes lies at v = gap_offset_m + k * spacing.
    lanes_per_cell = max(int(largest_m2 / lane_m2), 1)
    gap_offset_m = sweep.offset_m + sweep.spacing_m / 2
    first_gap = np.ceil((low_v - gap_offset_m) / sweep.spacing_m)
    gaps = np.arange(first_gap, (high_v - gap_offset_m) / sweep.spacing_m, lanes_per_cell)
    between_lanes = _cuts_at_levels(outline, gap_offset_m + sweep.spacing_m * gaps)

    cells_per_lane = int(np.ceil(lane_m2 / largest_m2))
    columns_u = np.linspace(low_u, high_u, cells_per_lane + 1)[1:-1]
    across_lanes = _cuts_at_levels(outline[:, _SWAP_AXES], columns_u)[:, _SWAP_AXES]
    return np.vstack([between_lanes, across_lanes])


def _cuts_at_levels(outline: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return a cut along every stretch of these levels that lies inside the outline."""
    level, first_u, last_u = spans(outline, levels)
    return _cuts_along(levels[level], first_u, last_u)


def _cuts_along(v: np.ndarray, first_u: np.ndarray, last_u: np.ndarray) -> np.ndarray:
    """Return (n, 4) cuts along stretches of constant v, each overshooting both its ends a little."""
    return np.column_stack([first_u - _NUDGE_M, v, last_u + _NUDGE_M, v])
