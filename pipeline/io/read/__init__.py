"""Files, GeoDataFrames and shapely geometries in, a `Site` in local metres out."""
