"""Decompositions into repeating tiles, turned to a sweep's heading: lane cells, squares and hexagons."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from pipeline.geometry.scanlines import chopped, rotated
from pipeline.geometry.tolerances import MESH_M
from pipeline.model.sweep import Sweep
from pipeline.planning.decompose.faces import Cuts

# Centres and corners are whole numbers until the last step, so neighbours get the very same coordinates.
_SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)], np.int32)
_HEXAGON = np.array([(0, -2), (1, -1), (1, 1), (0, 2), (-1, 1), (-1, -1)], np.int32)
_SAMPLE = 0.5


def _lay(
    sweep: Sweep, marks: np.ndarray, corners: np.ndarray, unit_m: tuple[float, float], origin_v_m: float
) -> Cuts:
    unit, origin = np.array(unit_m), np.array([0.0, origin_v_m])

    def to_metres(points: np.ndarray) -> np.ndarray:
        return np.round(rotated(points * unit + origin, -sweep.angle_rad) / MESH_M) * MESH_M

    boundary = (rotated(marks, sweep.angle_rad) - np.tile(origin, 2)) / np.tile(unit, 2)
    samples = chopped(boundary, _SAMPLE)[0][:, :2]
    hexagons = corners is _HEXAGON
    pitch = np.array([2, 3 if hexagons else 2])
    low, high = (samples.min(axis=0) // pitch - 1).astype(int), (samples.max(axis=0) // pitch + 3).astype(int)
    column, row = np.mgrid[low[0] : high[0], low[1] : high[1]].reshape(2, -1).astype(np.int32)
    centres = np.column_stack([2 * column + hexagons * (row & 1), pitch[1] * row])
    reach = np.abs(corners).max() + _SAMPLE * 0.6
    near = np.isfinite(KDTree(samples).query(centres, p=np.inf, distance_upper_bound=reach)[0])
    shapely.prepare(sweep.shape)
    whole = ~near & shapely.contains_xy(sweep.shape, to_metres(centres))

    rim = centres[near, None] + corners
    sides = np.concatenate([rim, np.roll(rim, -1, axis=1)], axis=2).reshape(-1, 2, 2)
    _, once = np.unique(sides.sum(axis=1).astype(float).view(complex), return_index=True)
    tile = shapely.Polygon(corners * unit)
    return Cuts(
        to_metres(sides[once]).reshape(-1, 4),
        0.7 * tile.area / tile.length,
        to_metres(centres[whole, None] + corners),
        shapely.polygons(to_metres(rim)),
    )


def lane_tiles(sweep: Sweep, marks: np.ndarray, length_m: float) -> Cuts:
    """Cells one lane wide, so that borders between robots fall between lanes."""
    return _lay(sweep, marks, _SQUARE, (length_m / 2, sweep.spacing_m / 2), sweep.offset_m)


def grid_tiles(sweep: Sweep, marks: np.ndarray, side_m: float) -> Cuts:
    """Squares. A side of several lanes is rounded to whole lanes, so that none runs along a border."""
    if side_m > sweep.spacing_m:
        side_m = round(side_m / sweep.spacing_m) * sweep.spacing_m
    lanes = max(round(side_m / sweep.spacing_m), 1)
    return _lay(
        sweep, marks, _SQUARE, (side_m / 2, side_m / 2), sweep.offset_m + (lanes - 1) * sweep.spacing_m / 2
    )


def hex_tiles(sweep: Sweep, marks: np.ndarray, size_m: float) -> Cuts:
    """Regular hexagons as large as a square of this side."""
    side_m = size_m / float(np.sqrt(1.5 * np.sqrt(3)))
    return _lay(sweep, marks, _HEXAGON, (side_m * float(np.sqrt(3)) / 2, side_m / 2), sweep.offset_m)
