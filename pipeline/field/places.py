"""A place as a message names it."""

from __future__ import annotations

import numpy as np

from pipeline.frame import Frame


def name_place(frame: Frame, point: np.ndarray | tuple[float, float]) -> str:
    """LON,LAT as --start takes it, or the site's own metres where it has no latitude."""
    if frame.crs is None:
        return f"{point[0]:.1f},{point[1]:.1f}"
    lon, lat = frame.lonlat(np.array([point]))[0]
    return f"{lon:.6f},{lat:.6f}"
