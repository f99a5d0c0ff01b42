"""The local metric frame that all planning happens in."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
import shapely

from pipeline.errors import InputError


@dataclass(frozen=True)
class Frame:
    """Metres east and north of a centre. `crs` is None for a site in plain local metres."""

    crs: str | None = None
    source_crs: str | None = None
    """The CRS that the area came in, for exports that ask for it."""

    @classmethod
    def around(cls, lon: float, lat: float, source_crs: str | None = None) -> Frame:
        return cls(f"+proj=aeqd +lon_0={lon:.6f} +lat_0={lat:.6f} +datum=WGS84 +units=m", source_crs)

    @cached_property
    def _to_lonlat(self) -> pyproj.Transformer:
        if self.crs is None:
            raise InputError(
                "This site is in local metres and has no latitude. Give one with --origin LON,LAT."
            )
        return pyproj.Transformer.from_crs(self.crs, 4326, always_xy=True)

    def lonlat(self, points: np.ndarray) -> np.ndarray:
        """Turn (n, 2) metres into (n, 2) longitude and latitude."""
        return np.column_stack(self._to_lonlat.transform(*np.asarray(points, float).T.tolist()))

    def metres(self, lonlat: np.ndarray) -> np.ndarray:
        """Turn (n, 2) longitude and latitude into (n, 2) metres."""
        lon, lat = np.asarray(lonlat, float).T.tolist()
        return np.column_stack(self._to_lonlat.transform(lon, lat, direction="INVERSE"))

    def shape_lonlat(self, shape: Any) -> Any:
        return shapely.transform(shape, self.lonlat)

    def shape_metres(self, shape: Any) -> Any:
        return shapely.transform(shape, self.metres)
