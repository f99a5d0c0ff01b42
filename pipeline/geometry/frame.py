"""The local metric frame that all planning happens in."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
import shapely

from pipeline.base.errors import InputError


def reproject(transformer: pyproj.Transformer, points: Any, direction: str = "FORWARD") -> np.ndarray:
    """Apply a transformer to (n, 2) points."""
    x, y = np.asarray(points, float).reshape(-1, 2).T
    # pyproj takes an array of one value for a scalar, which numpy warns about.
    given = (x.tolist(), y.tolist()) if len(x) < 2 else (x, y)
    return np.column_stack(transformer.transform(*given, direction=direction))


def flat_earth(points: np.ndarray, origin: tuple[float, float], *, to_degrees: bool) -> np.ndarray:
    """Between degrees and AgOpenGPS's metres: north by a degree at the origin, east by one at the point."""
    earth, lat_rad = pyproj.Geod(ellps="WGS84"), np.radians(origin[1])
    north_m = np.radians(earth.a * (1 - earth.es) / (1 - earth.es * np.sin(lat_rad) ** 2) ** 1.5)
    lat_rad = np.radians(origin[1] + points[:, 1] / north_m if to_degrees else points[:, 1])
    east_m = np.radians(earth.a * np.cos(lat_rad) / np.sqrt(1 - earth.es * np.sin(lat_rad) ** 2))
    degree_m = np.column_stack([east_m, np.full(len(points), north_m)])
    return origin + points / degree_m if to_degrees else ((points - origin + 180) % 360 - 180) * degree_m


def places_in(message: str) -> list[list[float]]:
    """The points that `Frame.describe` has put in a message."""
    found = re.finditer(r"(?<![\d.,])(-?\d+\.(?:\d{6}|\d\d)),(-?\d+\.(?:\d{6}|\d\d))(?!\d)", message)
    return [[float(each[1]), float(each[2])] for each in found]


@dataclass(frozen=True)
class Frame:
    """Metres east and north of a centre. `crs` is None for a site in plain local metres."""

    crs: str | None = None
    source_crs: str | None = None
    """The CRS that the area came in, for exports that ask for it."""
    local: bool = False
    """The site came in its own metres. With an origin it has a `crs` too, centred on that origin."""

    @classmethod
    def around(cls, lon: float, lat: float, source_crs: str | None = None) -> Frame:
        return cls(f"+proj=aeqd +lon_0={lon:.6f} +lat_0={lat:.6f} +datum=WGS84 +units=m", source_crs)

    @classmethod
    def own_metres(cls, origin: tuple[float, float] | None = None) -> Frame:
        """The frame of a site in plain metres. `origin` is the longitude and latitude of its 0,0."""
        if origin is None:
            return cls(local=True)
        lon, lat = origin
        if abs(lon) > 180 or abs(lat) > 90:
            raise InputError(f"The origin {lon},{lat} is not a longitude and a latitude. Give LON,LAT.")
        return cls(f"+proj=aeqd +lon_0={lon:.9f} +lat_0={lat:.9f} +datum=WGS84 +units=m", local=True)

    @cached_property
    def _to_lonlat(self) -> pyproj.Transformer:
        if self.crs is None:
            raise InputError(
                "This site is in local metres and has no latitude. Give one with --origin LON,LAT."
            )
        return pyproj.Transformer.from_crs(self.crs, 4326, always_xy=True)

    def lonlat(self, points: np.ndarray) -> np.ndarray:
        """Turn (n, 2) metres into (n, 2) longitude and latitude."""
        return reproject(self._to_lonlat, points)

    def metres(self, lonlat: np.ndarray) -> np.ndarray:
        """Turn (n, 2) longitude and latitude into (n, 2) metres."""
        return reproject(self._to_lonlat, lonlat, "INVERSE")

    def from_user(self, points: Any) -> np.ndarray:
        """Turn points as a user gives them into (n, 2) metres.

        They are longitude and latitude, or the site's own metres where it came in those.
        """
        given = np.asarray(points, float).reshape(-1, 2)
        if not self.in_degrees or not len(given):
            return given
        for lon, lat in given:
            if not (abs(lon) <= 360 and abs(lat) <= 90):
                swapped = abs(lon) <= 90 and abs(lat) <= 180
                fix = f"Longitude comes first: {lat},{lon}." if swapped else "Give degrees, as LON,LAT."
                raise InputError(f"The point {lon},{lat} is not a longitude and a latitude. {fix}")
        placed = self.metres(given)
        away_m, swapped_m = np.hypot(*placed.T), np.hypot(*self.metres(given[:, ::-1]).T)
        for index in np.flatnonzero((away_m > 20_000) & (swapped_m < away_m / 20)):
            lon, lat = given[index]
            raise InputError(
                f"The point {lon},{lat} lies {away_m[index] / 1000:,.0f} km from the site; its axes look "
                f"swapped. Longitude comes first: {lat},{lon}."
            )
        return placed

    def to_user(self, point: Any) -> list[float]:
        """Undo `from_user` for one point."""
        return self.lonlat(np.array([point]))[0].round(8).tolist() if self.in_degrees else list(point)

    def describe(self, point: Any) -> str:
        """One point in metres, written as the user would give it."""
        return ",".join(f"{value:.{6 if self.in_degrees else 2}f}" for value in self.to_user(point))

    @property
    def in_degrees(self) -> bool:
        return self.crs is not None and not self.local

    def table(self, columns: Any, shapes: Any) -> Any:
        """A GeoDataFrame in this frame."""
        import geopandas

        return geopandas.GeoDataFrame(columns, geometry=list(shapes), crs=self.crs)

    def shape_lonlat(self, shape: Any) -> Any:
        return shapely.transform(shape, self.lonlat)

    def shape_metres(self, shape: Any) -> Any:
        return shapely.transform(shape, self.metres)
