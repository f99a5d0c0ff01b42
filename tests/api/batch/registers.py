"""Small registers drawn for the tests."""

import geopandas as gpd
import shapely

JOB = {"robots": 2, "swath": 8, "effort": 0.05, "formats": ["waypoints"]}
FLAGS = ["--by", "name", "--robots", "2", "--swath", "8", "--effort", "0.05", "--format", "waypoints"]


def register(sizes_m):
    """A square parcel for each name, in a row."""
    squares = [
        shapely.box(500_000 + 200 * n, 6_100_000, 500_000 + 200 * n + size_m, 6_100_000 + size_m)
        for n, size_m in enumerate(sizes_m.values())
    ]
    return gpd.GeoDataFrame({"name": list(sizes_m)}, geometry=squares, crs=25832)


def written_at(out):
    """When each parcel's plan was written."""
    return {path.parent.name: path.stat().st_mtime_ns for path in out.glob("parcels/*/summary.json")}
