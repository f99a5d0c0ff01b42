"""A GeoTIFF as a picture in the page's projection."""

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


def background(file: Path, folder: Path) -> dict[str, Any]:
    from rasterio.enums import ColorInterp, Resampling
    from rasterio.vrt import WarpedVRT
    from rasterio.warp import transform_bounds

    with opened(file, picture=True) as source:
        if not source.crs:
            raise InputError(f"{file.name} has no CRS. Save it as a GeoTIFF with one.")
        add_alpha = ColorInterp.alpha not in source.colorinterp and source.nodata is None
        with WarpedVRT(
            source, crs=_WEB_MERCATOR, add_alpha=add_alpha, resampling=Resampling.nearest
        ) as warped:
            shape = np.ceil(np.multiply(warped.shape, min(1, _LONGEST_PIXELS / max(warped.shape)))).astype(
                int
            )
            bands = [1, 2, 3] if source.count >= 3 else [1]
            pixels = warped.read(bands, out_shape=(len(bands), *shape), masked=True)
            west, south, east, north = transform_bounds(_WEB_MERCATOR, "EPSG:4326", *warped.bounds)
        palette = source.colormap(1) if source.colorinterp[0] == ColorInterp.palette else None
    values = np.ma.masked_invalid(pixels)
    seen, colours = ~np.ma.getmaskarray(values).all(axis=0), values.filled(0)
    if palette:
        colours = np.array([palette[at][:3] for at in range(len(palette))])[colours[0]].transpose(2, 0, 1)
    elif colours.dtype != np.uint8 and seen.any():
        colours = np.interp(colours, np.percentile(values.compressed(), _STRETCH_PERCENT), (0, 255))
    channels = [*np.broadcast_to(colours, (3, *seen.shape)), seen * 255]
    Image.fromarray(np.dstack([each.astype(np.uint8) for each in channels])).save(
        folder / "background.png", compress_level=1
    )
    return {"at": f"results/{folder.name}/background.png", "bounds": [[south, west], [north, east]]}
