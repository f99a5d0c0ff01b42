"""Decompositions into repeating tiles, turned to the heading of the lanes: lane cells, squares and hexagons.

A lattice is laid out in units of its own, in which every centre and corner is a pair of whole numbers. They
become metres only in the last step, so neighbouring tiles get the very same coordinates. The tiles near an
edge of the ground become cut lines, and the other tiles inside the sweep region are passed on whole.
"""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from pipeline.geometry.scanlines import chopped, rotated
from pipeline.geometry.tolerances import MESH_M
from pipeline.model.sweep import Sweep
from pipeline.planning.decompose.faces import Cuts

_SAMPLE_STEP = 0.5
"""The edges of the ground are sampled this many lattice units apart, to find the tiles near them."""
_SAMPLE_REACH = _SAMPLE_STEP * 0.6
"""Every point of an edge is within half a step of a sample. This is a little more, to be safe."""
_SLIVER_RATIO = 0.7
"""A face is a sliver if its area for each metre of outline is under this part of a whole tile's."""


class _Lattice(NamedTuple):
    """The shape and spacing of tiles, in lattice units."""

    corners: np.ndarray
    """Anticlockwise, measured from the tile's centre."""
    pitch: tuple[int, int]
    """The distance between columns, and between rows."""
    odd_row_shift: int


_SQUARES = _Lattice(np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)], np.int32), (2, 2), 0)
_HEXAGONS = _Lattice(np.array([(0, -2), (1, -1), (1, 1), (0, 2), (-1, 1), (-1, -1)], np.int32), (2, 3), 1)


def lane_tiles(sweep: Sweep, ground_edges: np.ndarray, length_m: float) -> Cuts:
    """Cut a sweep region into cells one lane wide, so that borders between robots fall between lanes."""
    unit_m = (length_m / 2, sweep.spacing_m / 2)
    return _lay(sweep, ground_edges, _SQUARES, unit_m, sweep.offset_m)


def grid_tiles(sweep: Sweep, ground_edges: np.ndarray, side_m: float) -> Cuts:
    """Cut a sweep region into squares.

    A side of more than one lane is rounded to whole lanes, so that no lane runs along a border.
    """
    lanes = 1
    if side_m > sweep.spacing_m:
        lanes = round(side_m / sweep.spacing_m)
        side_m = lanes * sweep.spacing_m
    middle_of_lanes_m = sweep.offset_m + (lanes - 1) * sweep.spacing_m / 2
    return _lay(sweep, ground_edges, _SQUARES, (side_m / 2, side_m / 2), middle_of_lanes_m)


def hex_tiles(sweep: Sweep, ground_edges: np.ndarray, size_m: float) -> Cuts:
    """Cut a sweep region into regular hexagons, each as large as a square with the side `size_m`."""
    side_m = size_m / float(np.sqrt(1.5 * np.sqrt(3)))
    unit_m = (side_m * float(np.sqrt(3)) / 2, side_m / 2)
    return _lay(sweep, ground_edges, _HEXAGONS, unit_m, sweep.offset_m)


def _lay(
    sweep: Sweep, ground_edges: np.ndarray, lattice: _Lattice, unit_m: tuple[float, float], origin_v_m: float
) -> Cuts:
    """Lay a lattice over a sweep region.

    `unit_m` is the length of a lattice unit along the lanes and across them. One row of tiles is centred at
    `origin_v_m` across the lanes.
    """
    unit = np.array(unit_m)
    origin = np.array([0.0, origin_v_m])

    def to_metres(points: np.ndarray) -> np.ndarray:
        exact = rotated(points * unit + origin, -sweep.angle_rad)
        return np.round(exact / MESH_M) * MESH_M

    edges_in_units = (rotated(ground_edges, sweep.angle_rad) - np.tile(origin, 2)) / np.tile(unit, 2)
    parts, _ = chopped(edges_in_units, _SAMPLE_STEP)
    samples = parts[:, :2]
    centres = _centres_covering(lattice, samples)

    reach = np.abs(lattice.corners).max() + _SAMPLE_REACH
    to_edge, _ = KDTree(samples).query(centres, p=np.inf, distance_upper_bound=reach)
    near_edge = np.isfinite(to_edge)
    shapely.prepare(sweep.shape)
    is_whole = ~near_edge & shapely.contains_xy(sweep.shape, to_metres(centres))

    edge_tiles = centres[near_edge, None] + lattice.corners
    tile = shapely.Polygon(lattice.corners * unit)
    return Cuts(
        segments=to_metres(_distinct_sides(edge_tiles)).reshape(-1, 4),
        sliver_m=_SLIVER_RATIO * tile.area / tile.length,
        tiles=to_metres(centres[is_whole, None] + lattice.corners),
        edge_tiles=shapely.polygons(to_metres(edge_tiles)),
    )


def _centres_covering(lattice: _Lattice, points: np.ndarray) -> np.ndarray:
    """Return the centres of a block of tiles that covers the points, with a tile to spare on every side."""
    low = (points.min(axis=0) // lattice.pitch - 1).astype(int)
    high = (points.max(axis=0) // lattice.pitch + 3).astype(int)
    column, row = np.mgrid[low[0] : high[0], low[1] : high[1]].reshape(2, -1).astype(np.int32)
    column_pitch, row_pitch = lattice.pitch
    return np.column_stack([column_pitch * column + lattice.odd_row_shift * (row % 2), row_pitch * row])


def _distinct_sides(tiles: np.ndarray) -> np.ndarray:
    """Return the (n, 2, 2) sides of some tiles. A side that two tiles share is listed once."""
    sides = np.concatenate([tiles, np.roll(tiles, -1, axis=1)], axis=2).reshape(-1, 2, 2)
    # The sum of a side's ends names it, whichever way it runs.
    names = sides.sum(axis=1).astype(float).view(complex)
    _, first = np.unique(names, return_index=True)
    return sides[first]
