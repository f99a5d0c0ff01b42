"""The exact boustrophedon (Morse) decomposition, with oversized cells subdivided."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.mesh import faces_between
from pipeline.geometry.scanlines import pair_key, rotated, spans
from pipeline.geometry.shapes import edges, polygons
from pipeline.model.sweep import Sweep
from pipeline.planning.decompose.faces import Cuts

_NUDGE_M = 1e-4


def _critical_points(shape_uv: BaseGeometry) -> np.ndarray:
    """Rows of (u, v) just within each tip at which a sweep line splits in two or joins again."""
    tips = [np.empty((0, 2))]
    for ring in shapely.get_rings(polygons(shape_uv)):
        points = shapely.get_coordinates(ring)
        rise = np.diff(points[:, 1])
        sloping = np.flatnonzero(np.abs(rise) > _NUDGE_M / 100)
        way = np.sign(rise[sloping])
        turns = way != np.roll(way, 1)
        tip, nudge = points[sloping[turns]], np.outer(way[turns], [0, _NUDGE_M])
        tips.append((tip + nudge)[shapely.contains_xy(shape_uv, tip - nudge)])
    return np.vstack(tips)


def _chords(level_v: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    return np.column_stack([first - _NUDGE_M, level_v, last + _NUDGE_M, level_v])


def _critical_cuts(shape_uv: BaseGeometry) -> np.ndarray:
    """From each critical point, a cut to either side as far as the next edge."""
    tips = _critical_points(shape_uv)
    levels, tip_level = np.unique(tips[:, 1], return_inverse=True)
    level, first, last = spans(edges(shape_uv), levels)
    after = np.searchsorted(pair_key(level, (first + last) / 2), pair_key(tip_level, tips[:, 0]))
    span, wanted = np.append(after - 1, after), np.tile(tip_level, 2)
    span = np.unique(span[np.append(level, -1)[span] == wanted])
    return _chords(levels[level[span]], first[span], last[span])


def _subdivision(cell_uv: BaseGeometry, sweep: Sweep, largest_m2: float) -> np.ndarray:
    """Cuts between lanes, and across them where even one lane is too much."""
    west, south, east, north = cell_uv.bounds
    lanes = max(int(largest_m2 / ((east - west) * sweep.spacing_m)), 1)
    between = sweep.offset_m + sweep.spacing_m / 2
    levels = between + sweep.spacing_m * np.arange(
        np.ceil((south - between) / sweep.spacing_m), (north - between) / sweep.spacing_m, lanes
    )
    boundary = edges(cell_uv)
    level, first, last = spans(boundary, levels)
    pieces = int(np.ceil((east - west) * sweep.spacing_m / largest_m2))
    columns = np.linspace(west, east, pieces + 1)[1:-1]
    column, low, high = spans(boundary[:, [1, 0, 3, 2]], columns)
    across = _chords(columns[column], low, high)[:, [1, 0, 3, 2]]
    return np.vstack([_chords(levels[level], first, last), across])


def morse_cuts(sweep: Sweep, marks: np.ndarray, size_m: float) -> Cuts:
    """Cells that one back-and-forth sweep covers, cut down to about the area of a square of this side."""
    shape_uv = shapely.transform(sweep.shape, lambda points: rotated(points, sweep.angle_rad))
    shapely.prepare(shape_uv)
    cuts = [_critical_cuts(shape_uv)]
    linework = [shape_uv.boundary, *shapely.linestrings(cuts[0].reshape(-1, 2, 2))]
    cells = polygons(faces_between(linework), size_m**2)
    cells = cells[shapely.contains(shape_uv, shapely.point_on_surface(cells))]
    cuts += [_subdivision(cell, sweep, size_m**2) for cell in cells]
    return Cuts(rotated(np.vstack(cuts), -sweep.angle_rad), 0.1 * min(size_m, sweep.spacing_m))
