"""Read the heights of the ground from a DEM, for aircraft to follow and for slopes."""

import os

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base.errors import InputError
from pipeline.base.messages import format_area
from pipeline.geometry.frame import Frame
from pipeline.geometry.grid import Surface
from pipeline.io.read.raster import Grid, Patch, opened
from pipeline.io.read.units import height_unit

_HEIGHT_RANGE_M = (-500, 9000)
"""All land on Earth lies within these heights."""
_CELLS_A_PIXEL = 8
"""The grid is this much finer than the file, so that resampling does not shave the peaks."""


def describe_gaps(gaps: BaseGeometry, frame: Frame) -> str:
    parts = shapely.get_parts(shapely.get_parts(gaps))
    largest = parts[np.argmax(shapely.area(parts) + 1e-9 * shapely.length(parts))]
    place = frame.describe(largest.point_on_surface().coords[0])
    return f"{format_area(gaps.area)} of the site, the largest gap at {place}"


def dem_unit(path: str | os.PathLike[str], given: str | None) -> tuple[float, str]:
    """See `height_unit`."""
    with opened(path) as dataset:
        return height_unit(dataset, os.path.basename(path), given)


def read_heights(
    path: str | os.PathLike[str], unit: str | None, frame: Frame, shape: BaseGeometry, margin_m: float
) -> Patch:
    patch = Patch(path, frame, shape, margin_m)
    patch.values *= dem_unit(path, unit)[0]
    # Voids are often stored as -9999 or -32768 with no nodata tag.
    patch.values[(patch.values < _HEIGHT_RANGE_M[0]) | (patch.values > _HEIGHT_RANGE_M[1])] = np.nan
    return patch


def _filled(values: np.ndarray) -> np.ndarray:
    """Each gap takes its nearest value, so that pixels beside a gap interpolate to a number."""
    from scipy.ndimage import distance_transform_edt

    missing = np.isnan(values)
    if not missing.any():
        return values
    return values[tuple(distance_transform_edt(missing, return_distances=False, return_indices=True))]


def read_elevation(
    path: str | os.PathLike[str],
    frame: Frame,
    shape: BaseGeometry,
    unit: str | None = None,
    around: BaseGeometry | None = None,
) -> Surface:
    """Read a DEM's heights in metres over a shape in the site's frame, and over more ground `around` it.

    A gap in the shape itself is an error that says where. Other gaps are marked in the result.
    """
    window = shape if around is None else shapely.GeometryCollection([shape, around]).envelope
    patch = read_heights(path, unit, frame, window, 0)
    gaps = patch.gaps(shape)
    if not gaps.is_empty:
        raise InputError(
            f"{patch.name} has no heights for {describe_gaps(gaps, frame)}.",
            "Fill its gaps, or give a `dem` that covers the site and the way to it.",
            code="terrain-unknown",
            place=frame.to_user(gaps.point_on_surface().coords[0]),
        )
    grid = Grid.over(window.buffer(0.01), min(patch.pixel_m) / _CELLS_A_PIXEL)
    heights_m = patch.sample(_filled(patch.values), grid, smooth=True)
    known = patch.shapes(~np.isnan(patch.values))
    unknown = grid.burn(known, np.ones(len(known)), 0, touched=True) == 0
    return Surface(heights_m, grid.west_m, grid.south_m, grid.step_m, unknown if unknown.any() else None)
