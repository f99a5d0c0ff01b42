"""Files, GeoDataFrames and shapely geometries in, a `Site` in local metres out."""

from pipeline.io.read.build import read_obstacles, read_parcels, read_site, read_track
from pipeline.io.read.terrain import read_elevation

__all__ = ["read_elevation", "read_obstacles", "read_parcels", "read_site", "read_track"]
