"""Where a roadmap's nodes stand. A sample is a pose that serves for both directions."""

import math

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.scanlines import headings_of, lengths
from pipeline.geometry.shapes import edges, polygons, reflex_corners

MOST_EDGE_SAMPLES = 3000
LATTICE_SAMPLES = 120
MOST_NECK_POINTS = 80
NECK_HEADINGS = 18
"""These four bound the roadmap's size, and so the time to build it, on a site of any size."""
_APEX_SCALES, _APPROACH_SCALES = 0.06, 0.3
"""From the inner edge: a machine swings wide before a bend, and cuts in at its apex."""


def lattice_samples(space: BaseGeometry, scale_m: float) -> np.ndarray:
    """Samples in open ground, for crossing it and for turning round in."""
    spots = [np.empty((0, 2))]
    for piece in polygons(space):
        step_m = max(math.sqrt(max(piece.area, space.area / 8) / LATTICE_SAMPLES), scale_m)
        west, south, east, north = piece.bounds
        grid = np.mgrid[west + step_m / 2 : east : step_m, south + step_m / 2 : north : step_m]
        spots.append(grid[:, shapely.contains_xy(piece, *grid)].T)
    return _facing_all_ways(np.vstack(spots), 4)


def edge_samples(space: BaseGeometry, scale_m: float, tool_margin_m: float) -> np.ndarray:
    """Samples along the edge at two depths; where the space is narrower, down its middle."""
    near_m = max(tool_margin_m * 1.05, scale_m / 20)
    far_m = near_m + 1.5 * scale_m
    feet, inward, widths_m = _soundings(
        space, max(scale_m, 2 * space.length / MOST_EDGE_SAMPLES), scale_m, 2 * far_m
    )
    headings = np.arctan2(-inward[:, 0], inward[:, 1])
    near, far = (
        np.column_stack([feet + np.minimum(depth_m, widths_m / 2)[:, None] * inward, headings])
        for depth_m in (near_m, far_m)
    )
    useful = (widths_m > 2.5 * near_m) & ((widths_m < np.inf) | (np.arange(len(far)) % 2 == 0))
    return np.vstack([near, far[useful]])


def neck_samples(space: BaseGeometry, scale_m: float, beyond: np.ndarray) -> np.ndarray:
    """Samples at every heading in the narrows nearest the points `beyond`."""
    step_m = max(scale_m / 4, space.length / (8 * MOST_EDGE_SAMPLES))
    feet, inward, widths_m = _soundings(space, step_m, scale_m, scale_m)
    narrow = widths_m < np.inf
    middles = feet[narrow] + widths_m[narrow, None] / 2 * inward[narrow]
    # A corner is narrow too, but leads nowhere: a neck has ground on both sides of it.
    ahead = scale_m / 3 * inward[narrow, ::-1] * (1, -1)
    through = shapely.contains_xy(space, *(middles + ahead).T) & shapely.contains_xy(
        space, *(middles - ahead).T
    )
    middles = middles[through]
    nearest = np.argsort(KDTree(beyond).query(middles)[0], kind="stable")[:MOST_NECK_POINTS]
    return _facing_all_ways(middles[nearest], NECK_HEADINGS)


def bend_samples(space: BaseGeometry, near: BaseGeometry, scale_m: float) -> np.ndarray:
    """Samples at the apex of each bend in a shape, and down the ways that lead to it and from it."""
    corners, sides = reflex_corners(space.simplify(scale_m / 50))
    kept = shapely.contains_xy(near, corners)
    corners, ahead, behind = corners[kept], sides[kept, :2], sides[kept, 2:]
    along = (ahead - behind) / np.hypot(*(ahead - behind).T)[:, None]
    samples = []
    for direction, away in ((along, 0.0), (ahead, 1.5), (-behind, -1.5)):
        beside = direction[:, ::-1] * (-1, 1) * (_APEX_SCALES if away == 0 else _APPROACH_SCALES)
        places = corners + scale_m * (away * direction + beside)
        samples.append(np.column_stack([places, np.arctan2(direction[:, 1], direction[:, 0])]))
    return np.vstack(samples)


def _facing_all_ways(points: np.ndarray, count: int) -> np.ndarray:
    return np.column_stack(
        [np.repeat(points, count, axis=0), np.tile(np.arange(count) * math.pi / count, len(points))]
    )


def _soundings(
    space: BaseGeometry, step_m: float, scale_m: float, depth_m: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points along the edge, the way inwards from each, and the width there: infinite beyond `depth_m`."""
    sides = edges(space)
    lengths_m = lengths(sides)
    headings = headings_of(sides)
    # Bends count as length, so that a gateway between two corners is sounded however short it is.
    bends = np.abs((np.diff(headings, append=headings[0]) + math.pi) % (2 * math.pi) - math.pi)
    weights = lengths_m + np.minimum(bends * scale_m, step_m) * min(1, space.length / scale_m / bends.sum())
    along = np.arange(step_m / 2, weights.sum(), step_m)
    side = np.minimum(np.searchsorted(np.cumsum(weights), along), len(sides) - 1)
    share = np.minimum((along - (np.cumsum(weights) - weights)[side]) / lengths_m[side], 0.999)
    feet = sides[side, :2] + share[:, None] * (sides[side, 2:] - sides[side, :2])
    inward = np.column_stack([-np.sin(headings[side]), np.cos(headings[side])])
    walls = shapely.STRtree(shapely.linestrings(sides.reshape(-1, 2, 2)))
    rays = shapely.linestrings(np.stack([feet + 1e-3 * inward, feet + depth_m * inward], axis=1))
    ray, wall = walls.query(rays, "intersects")
    hits = shapely.intersection(rays[ray], walls.geometries[wall])
    widths_m = np.full(len(feet), np.inf)
    np.fmin.at(widths_m, ray, shapely.distance(shapely.points(feet[ray]), hits))
    return feet, inward, widths_m
