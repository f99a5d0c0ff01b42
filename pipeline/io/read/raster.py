"""Rasters in any CRS and resolution, read only where the site is."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base import limits
from pipeline.base.errors import InputError
from pipeline.geometry.frame import Frame, reproject
from pipeline.io.files.gdal import OFFLINE
from pipeline.io.files.text import existing
from pipeline.io.read.layer import objects

# Formats that hold their own pixels. Others, such as VRT and WMS, point to files or servers.
_DRIVERS = [
    "GTiff",
    "AAIGrid",
    "HFA",
    "SRTMHGT",
    "DTED",
    "USGSDEM",
    "EHdr",
    "GPKG",
    "PNG",
    "JP2OpenJPEG",
    "XYZ",
]
MAX_GRID_CELLS = 4_000_000


@contextmanager
def opened(name: str | os.PathLike[str], *, picture: bool = False) -> Iterator[Any]:
    import rasterio

    path = existing(name).absolute()
    try:
        with rasterio.Env(**OFFLINE), warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.io.DatasetReader(path, driver=_DRIVERS) as dataset:
                if not dataset.count or dataset.transform.is_identity or dataset.transform.is_degenerate:
                    raise InputError(f"{path.name} does not say where its pixels lie. Save it as a GeoTIFF.")
                if not picture and dataset.count > 1 and dataset.colorinterp[1].name == "green":
                    raise InputError(
                        f"{path.name} is a colour picture. Give a raster with one band of values."
                    )
                yield dataset
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError):
        raise InputError(f"{path.name} is damaged, or is not a raster. Save it as a GeoTIFF.") from None


def check_pixels(pixels: float, source: str) -> None:
    limits.check_count(
        pixels, limits.MAX_RASTER_PIXELS, "pixels to read", source, "Resample it more coarsely."
    )


def band(dataset: Any, window: Any = None) -> np.ndarray:
    """The first band's true values, with NaN for nodata."""
    values = dataset.read(1, window=window, out_dtype="float32")
    values[(dataset.read_masks(1, window=window) == 0) | ~np.isfinite(values)] = np.nan
    values *= dataset.scales[0]
    values += dataset.offsets[0]
    return values


def traced(mask: np.ndarray, source: str) -> np.ndarray:
    """Polygons round the true pixels, with x counting columns and y rows."""
    from rasterio.features import shapes

    padded = np.pad(mask, 1)
    corners = padded[1:, 1:] ^ padded[1:, :-1] ^ padded[:-1, 1:] ^ padded[:-1, :-1]
    crossings = (padded[1:, 1:] == padded[:-1, :-1]) & (padded[1:, :-1] == padded[:-1, 1:])
    crossings &= padded[1:, 1:] != padded[1:, :-1]
    limits.check_vertices(int(corners.sum() + 2 * crossings.sum()), f"The outline of {source}")
    found = shapes(mask.view(np.uint8), mask=mask, connectivity=4)
    return shapely.make_valid(objects(shapely.geometry.shape(shape) for shape, _ in found))


def affine(matrix: Any, points: np.ndarray) -> np.ndarray:
    return points @ np.array([[matrix.a, matrix.d], [matrix.b, matrix.e]]) + (matrix.c, matrix.f)


@dataclass(frozen=True)
class Grid:
    """Square cells in the site's frame. Row 0 is the southernmost."""

    west_m: float
    south_m: float
    step_m: float
    rows: int
    columns: int

    @classmethod
    def over(cls, shape: BaseGeometry, step_m: float) -> Grid:
        """Cells over the shape and two beyond, no smaller than `step_m`."""
        west, south, east, north = shape.bounds
        width_m, height_m = east - west, north - south
        step_m = max(step_m, math.sqrt(width_m * height_m / MAX_GRID_CELLS), max(width_m, height_m) / 50_000)
        rows, columns = (math.ceil(side_m / step_m) + 4 for side_m in (height_m, width_m))
        return cls(west - 2 * step_m, south - 2 * step_m, step_m, rows, columns)

    def centres(self) -> np.ndarray:
        x = self.west_m + (np.arange(self.columns) + 0.5) * self.step_m
        y = self.south_m + (np.arange(self.rows) + 0.5) * self.step_m
        return np.column_stack([np.tile(x, self.rows), np.repeat(y, self.columns)])

    def burn(self, shapes: Any, values: Any, fill: float, *, touched: bool = False) -> np.ndarray:
        """Each shape's value in the cells whose centres it holds; later shapes win."""
        from rasterio import Affine
        from rasterio.features import rasterize

        return rasterize(
            zip(shapes, values, strict=True),
            (self.rows, self.columns),
            fill=fill,
            transform=Affine(self.step_m, 0, self.west_m, 0, self.step_m, self.south_m),
            all_touched=touched,
            dtype="float32",
        )


class Patch:
    """The pixels of a raster round a shape. NaN is nodata, and all that lies beyond the raster."""

    def __init__(self, path: str | os.PathLike[str], frame: Frame, shape: BaseGeometry, margin_m: float = 0):
        from rasterio import Affine
        from rasterio.windows import Window

        self.name, self.frame = os.path.basename(path), frame
        with opened(path) as dataset:
            self._transformer = self._link(dataset)
            self._matrix = dataset.transform
            box = shape.envelope.buffer(margin_m + 0.01, join_style="mitre")
            rim = self.pixels(shapely.get_coordinates(box.segmentize(box.length / 64)))
            size = np.array([dataset.width, dataset.height])
            if not np.isfinite(rim).all() or (rim.max(axis=0) <= 0).any() or (rim.min(axis=0) >= size).any():
                raise self.misses(shape)
            low = np.maximum(np.floor(rim.min(axis=0)) - 3, 0).astype(int)
            high = np.minimum(np.ceil(rim.max(axis=0)) + 3, size).astype(int)
            check_pixels(float(np.prod(high - low)), self.name)
            self.values = band(dataset, Window(*low.tolist(), *(high - low).tolist()))
            matrix, (x, y) = dataset.transform, affine(dataset.transform, low)
            self._matrix = Affine(matrix.a, matrix.b, x, matrix.d, matrix.e, y)
        middle = np.array(self.values.shape[::-1]) / 2
        corner, *steps = self.metres(middle + np.array([[0, 0], [1, 0], [0, 1]]))
        self.pixel_m = tuple(float(np.hypot(*(step - corner))) for step in steps)
        """A pixel's width and height on the ground."""

    def _link(self, dataset: Any) -> pyproj.Transformer | None:
        crs = pyproj.CRS(dataset.crs.to_wkt()) if dataset.crs else None
        if crs is None or crs.is_engineering:
            if self.frame.crs is None or self.frame.local:
                return None
            raise InputError(f"{self.name} has no CRS. Assign one in a GIS, or with `rio edit-info --crs`.")
        if self.frame.crs is None:
            raise InputError(f"{self.name} has a CRS but the site is in local metres. Give --origin LON,LAT.")
        try:
            return pyproj.Transformer.from_crs(self.frame.crs, crs.to_2d(), always_xy=True)
        except pyproj.exceptions.ProjError:
            raise InputError(f"The CRS of {self.name} cannot be used. Reproject it to UTM.") from None

    def misses(self, shape: BaseGeometry) -> InputError:
        place = self.frame.describe(shape.centroid.coords[0])
        return InputError(
            f"{self.name} misses the site, which lies at {place}. Give a raster that covers it."
        )

    def pixels(self, points: np.ndarray) -> np.ndarray:
        """Metres as fractional columns and rows."""
        with np.errstate(invalid="ignore"):
            return affine(
                ~self._matrix, reproject(self._transformer, points) if self._transformer else points
            )

    def metres(self, pixels: np.ndarray) -> np.ndarray:
        points = affine(self._matrix, pixels)
        return reproject(self._transformer, points, "INVERSE") if self._transformer else points

    def shapes(self, mask: np.ndarray) -> np.ndarray:
        """The true pixels as valid polygons in metres."""
        found = traced(mask, self.name)
        if self._transformer:
            # A long run of pixels is a curve in the frame.
            found = shapely.segmentize(found, max(1.0, 200 / max(self.pixel_m)))
        return shapely.make_valid(shapely.transform(found, self.metres))

    def gaps(self, shape: BaseGeometry) -> BaseGeometry:
        """The part of a shape that has no values."""
        missing = np.isnan(self.values)
        known = shapely.union_all(self.shapes(~missing))
        # A raster cut to the site's own bounds may fall short of it by rounding.
        return shape.difference(known.buffer(0.001, join_style="mitre"))

    def sample(self, values: np.ndarray, grid: Grid, *, smooth: bool) -> np.ndarray:
        """`values`, one for each pixel, at the grid's centres: bilinear, or the pixel under each."""
        from scipy.ndimage import map_coordinates, uniform_filter

        spans = [max(1, int(grid.step_m / side_m)) for side_m in self.pixel_m[::-1]]
        if max(spans) > 1:
            values = uniform_filter(values, spans, mode="nearest")
        positions = self.pixels(grid.centres())[:, ::-1].T - 0.5
        found = map_coordinates(values, positions, order=int(smooth), mode="nearest")
        return found.reshape(grid.rows, grid.columns)
