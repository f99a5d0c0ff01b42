"""Choose where a roadmap's nodes stand: in open ground, along the edge, in necks and round bends.

A sample is a pose (x, y, heading) that serves for both directions of travel. Distances are set in scales:
multiples of `scale_m`, the size of the machine's manoeuvres, which is usually its turning radius.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.scanlines import headings_of, lengths
from pipeline.geometry.shapes import edges, polygons, reflex_corners

# These bound the roadmap's size, and so the time to build it, on a site of any size.
MOST_EDGE_SAMPLES = 3000
LATTICE_SAMPLES = 120
MOST_NECK_POINTS = 80
NECK_HEADINGS = 18

_LATTICE_HEADINGS = 4
"""Each serves both ways, so a machine can pass a point of the lattice in eight directions."""
_MOST_FULL_LATTICES = 8
"""Small pieces of the space get fewer points, as if each had at least 1 / this of the whole area."""

_NEAR_ROW_TOOL_MARGINS = 1.05
"""The row of samples nearest the edge is just far enough in for the tool not to hang over."""
_FAR_ROW_SCALES = 1.5
"""The second row lies this much farther in."""
_TWO_ROW_WIDTH = 2.5
"""A space needs to be this many times as wide as the near row is deep to get a second row."""

# A machine swings wide before a bend, and cuts in at its apex.
_APEX_SCALES = 0.06
"""How far the sample at the apex is from the bend's inner edge."""
_APPROACH_SCALES = 0.3
"""How far the samples before and after the bend are from its inner edge."""
_APPROACH_LENGTH_SCALES = 1.5
"""How far before and after the apex those two samples are."""


class _Soundings(NamedTuple):
    """Measurements of a space's width, taken square to its edge."""

    feet: np.ndarray
    """(n, 2) points on the edge."""
    inward: np.ndarray
    """(n, 2) unit vectors from there into the space."""
    widths_m: np.ndarray
    """The distance to the opposite edge, or infinity if that is beyond the depth that was sounded."""


def lattice_samples(space: BaseGeometry, scale_m: float) -> np.ndarray:
    """Return samples on a square lattice over each piece of the space, for crossing it and turning in it."""
    points = [np.empty((0, 2))]
    for piece in polygons(space):
        area_m2 = max(piece.area, space.area / _MOST_FULL_LATTICES)
        step_m = max(math.sqrt(area_m2 / LATTICE_SAMPLES), scale_m)
        west, south, east, north = piece.bounds
        lattice = np.mgrid[west + step_m / 2 : east : step_m, south + step_m / 2 : north : step_m]
        points.append(lattice[:, shapely.contains_xy(piece, *lattice)].T)
    return _facing_all_ways(np.vstack(points), _LATTICE_HEADINGS)


def edge_samples(space: BaseGeometry, scale_m: float, tool_margin_m: float) -> np.ndarray:
    """Return two rows of samples that face along the edge. In a narrow space, they take its middle."""
    near_m = max(tool_margin_m * _NEAR_ROW_TOOL_MARGINS, scale_m / 20)
    far_m = near_m + _FAR_ROW_SCALES * scale_m
    step_m = max(scale_m, 2 * space.length / MOST_EDGE_SAMPLES)
    feet, inward, widths_m = _sound(space, step_m, scale_m, depth_m=2 * far_m)
    headings = np.arctan2(-inward[:, 0], inward[:, 1])

    def row_at(depth_m: float) -> np.ndarray:
        points = feet + np.minimum(depth_m, widths_m / 2)[:, None] * inward
        return np.column_stack([points, headings])

    # In open ground, the far row keeps only every other sample.
    is_open = widths_m == np.inf
    every_other = np.arange(len(feet)) % 2 == 0
    wants_far = (widths_m > _TWO_ROW_WIDTH * near_m) & (~is_open | every_other)
    return np.vstack([row_at(near_m), row_at(far_m)[wants_far]])


def neck_samples(space: BaseGeometry, scale_m: float, beyond: np.ndarray) -> np.ndarray:
    """Return samples at many headings in the necks that are nearest to the (n, 2) points `beyond`.

    A neck is a passage no wider than `scale_m`.
    """
    step_m = max(scale_m / 4, space.length / (8 * MOST_EDGE_SAMPLES))
    feet, inward, widths_m = _sound(space, step_m, scale_m, depth_m=scale_m)
    narrow = widths_m < np.inf
    middles = feet[narrow] + widths_m[narrow, None] / 2 * inward[narrow]

    # A corner is narrow too, but leads nowhere: a neck has ground on both sides of it.
    along_edge = scale_m / 3 * inward[narrow, ::-1] * (1, -1)
    open_ahead = shapely.contains_xy(space, *(middles + along_edge).T)
    open_behind = shapely.contains_xy(space, *(middles - along_edge).T)
    middles = middles[open_ahead & open_behind]

    away_m, _ = KDTree(beyond).query(middles)
    nearest = np.argsort(away_m, kind="stable")[:MOST_NECK_POINTS]
    return _facing_all_ways(middles[nearest], NECK_HEADINGS)


def bend_samples(space: BaseGeometry, near: BaseGeometry, scale_m: float) -> np.ndarray:
    """Return samples at, after and before the apex of each bend of the space that lies within `near`."""
    corners, sides = reflex_corners(space.simplify(scale_m / 50))
    wanted = shapely.contains_xy(near, corners)
    corners = corners[wanted]
    leaving = sides[wanted, :2]
    arriving = -sides[wanted, 2:]
    at_apex = leaving + arriving
    at_apex /= np.hypot(*at_apex.T)[:, None]

    def facing(direction: np.ndarray, ahead_scales: float, aside_scales: float) -> np.ndarray:
        left = direction[:, ::-1] * (-1, 1)  # The space is on the left of its edge.
        points = corners + scale_m * (ahead_scales * direction + left * aside_scales)
        return np.column_stack([points, np.arctan2(direction[:, 1], direction[:, 0])])

    return np.vstack(
        [
            facing(at_apex, 0.0, _APEX_SCALES),
            facing(leaving, _APPROACH_LENGTH_SCALES, _APPROACH_SCALES),
            facing(arriving, -_APPROACH_LENGTH_SCALES, _APPROACH_SCALES),
        ]
    )


def _facing_all_ways(points: np.ndarray, count: int) -> np.ndarray:
    """Return `count` samples at each point, with their headings spread over half a turn."""
    headings = np.arange(count) * math.pi / count
    return np.column_stack([np.repeat(points, count, axis=0), np.tile(headings, len(points))])


def _sound(space: BaseGeometry, step_m: float, scale_m: float, depth_m: float) -> _Soundings:
    """Measure the space's width about every `step_m` along its edge, by casting rays `depth_m` inwards."""
    sides = edges(space)
    feet, headings = _spread_along(sides, space.length, step_m, scale_m)
    inward = np.column_stack([-np.sin(headings), np.cos(headings)])

    walls = shapely.STRtree(shapely.linestrings(sides.reshape(-1, 2, 2)))
    ray_starts = feet + 1e-3 * inward  # Just off the edge, so that a ray does not hit its own side.
    rays = shapely.linestrings(np.stack([ray_starts, feet + depth_m * inward], axis=1))
    ray, wall = walls.query(rays, "intersects")
    hits = shapely.intersection(rays[ray], walls.geometries[wall])
    widths_m = np.full(len(feet), np.inf)
    np.fmin.at(widths_m, ray, shapely.distance(shapely.points(feet[ray]), hits))
    return _Soundings(feet, inward, widths_m)


def _spread_along(
    sides: np.ndarray, outline_m: float, step_m: float, scale_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return points about every `step_m` along the sides of an outline, and its heading at each.

    Bends count as extra length, so that a gateway between two corners is sounded however short it is.
    """
    lengths_m = lengths(sides)
    headings = headings_of(sides)
    change_rad = np.diff(headings, append=headings[0])
    bends_rad = np.abs((change_rad + math.pi) % (2 * math.pi) - math.pi)
    # All the bends together may count for as much as the outline itself, and no more.
    bend_share = min(1, outline_m / scale_m / bends_rad.sum())
    counted_m = lengths_m + np.minimum(bends_rad * scale_m, step_m) * bend_share

    side_ends_m = np.cumsum(counted_m)
    side_starts_m = side_ends_m - counted_m
    along_m = np.arange(step_m / 2, counted_m.sum(), step_m)
    side = np.minimum(np.searchsorted(side_ends_m, along_m), len(sides) - 1)
    # A point that falls in a bend's extra length is put just before the corner.
    fraction = np.minimum((along_m - side_starts_m[side]) / lengths_m[side], 0.999)
    points = sides[side, :2] + fraction[:, None] * (sides[side, 2:] - sides[side, :2])
    return points, headings[side]
