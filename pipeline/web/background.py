"""Turn a GeoTIFF into a PNG in the page's projection, to lie under the map."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from pipeline.base.errors import InputError
from pipeline.io.read.raster import opened

_LONGEST_PIXELS = 4096
"""Browsers on tablets draw no larger picture smoothly."""
_WEB_MERCATOR = "EPSG:3857"
_STRETCH_PERCENT = (2, 98)
"""In a raster that does not hold bytes, such as a DEM, these percentiles become black and white."""


def background(file: Path, folder: Path) -> dict[str, Any]:
    """Write `background.png` into a results folder, and return its address and its corners in degrees."""
    from rasterio.enums import ColorInterp

    with opened(file, picture=True) as source:
        if not source.crs:
            raise InputError(f"{file.name} has no CRS. Save it as a GeoTIFF with one.")
        pixels, (west, south, east, north) = _in_web_mercator(source)
        palette = source.colormap(1) if source.colorinterp[0] == ColorInterp.palette else None
    Image.fromarray(_rgba(pixels, palette)).save(folder / "background.png", compress_level=1)
    return {"at": f"results/{folder.name}/background.png", "bounds": [[south, west], [north, east]]}


def _in_web_mercator(source: Any) -> tuple[np.ma.MaskedArray, tuple[float, float, float, float]]:
    """Return a raster's one or three bands, warped and small enough to draw, and its bounds in degrees."""
    from rasterio.enums import ColorInterp, Resampling
    from rasterio.vrt import WarpedVRT
    from rasterio.warp import transform_bounds

    add_alpha = ColorInterp.alpha not in source.colorinterp and source.nodata is None
    bands = [1, 2, 3] if source.count >= 3 else [1]
    with WarpedVRT(source, crs=_WEB_MERCATOR, add_alpha=add_alpha, resampling=Resampling.nearest) as warped:
        scale = min(1, _LONGEST_PIXELS / max(warped.shape))
        rows, columns = np.ceil(np.multiply(warped.shape, scale)).astype(int)
        pixels = warped.read(bands, out_shape=(len(bands), rows, columns), masked=True)
        return pixels, transform_bounds(_WEB_MERCATOR, "EPSG:4326", *warped.bounds)


def _rgba(pixels: np.ma.MaskedArray, palette: dict[int, tuple[int, ...]] | None) -> np.ndarray:
    """Turn bands into rows of red, green, blue and alpha bytes. Pixels with no data are transparent."""
    values = np.ma.masked_invalid(pixels)
    has_data = ~np.ma.getmaskarray(values).all(axis=0)
    colours = values.filled(0)
    if palette:
        rgb_by_value = np.array([palette[value][:3] for value in range(len(palette))])
        colours = rgb_by_value[colours[0]].transpose(2, 0, 1)
    elif colours.dtype != np.uint8 and has_data.any():
        black_and_white = np.percentile(values.compressed(), _STRETCH_PERCENT)
        colours = np.interp(colours, black_and_white, (0, 255))
    red, green, blue = np.broadcast_to(colours, (3, *has_data.shape))
    alpha = np.where(has_data, 255, 0)
    return np.dstack([channel.astype(np.uint8) for channel in (red, green, blue, alpha)])
