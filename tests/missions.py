"""Sites on the Earth, terrain files, and mission files read as plain JSON: none of it uses the planner's
logic.
"""

import json
from itertools import pairwise

import geopandas
import numpy as np
import pyproj
import rasterio
import shapely

import pipeline

ORIGIN = (10.0, 48.0)
CRS = f"+proj=aeqd +lon_0={ORIGIN[0]} +lat_0={ORIGIN[1]} +datum=WGS84 +units=m"
WAYPOINT, LOITER, LAND, TAKEOFF = 16, 17, 21, 22
to_metres = pyproj.Transformer.from_crs(4326, CRS, always_xy=True).transform
to_degrees = pyproj.Transformer.from_crs(CRS, 4326, always_xy=True).transform


def plan(area, **keys):
    """Plan a shape in metres that lies at the origin."""
    return pipeline.plan(area, crs="local", origin=ORIGIN, **{"effort": 0.1} | keys)


def write_map(file, area, obstacles=(), starts=()):
    roles = ["area", *["obstacle"] * len(obstacles), *["start"] * len(starts)]
    shapes = [area, *obstacles, *map(shapely.Point, starts)]
    geopandas.GeoDataFrame({"role": roles}, geometry=shapes, crs=CRS).to_crs(4326).to_file(file)
    return file


def write_dem(file, bounds, ground, step_m=5.0):
    """Write the heights that `ground(x, y)` gives."""
    west, south, east, north = bounds
    x, y = np.meshgrid(
        np.arange(west, east, step_m) + step_m / 2, np.arange(north, south, -step_m) - step_m / 2
    )
    corner = rasterio.transform.from_origin(west, north, step_m, step_m)
    with rasterio.open(file, "w", "GTiff", *x.shape[::-1], 1, CRS, corner, "float32") as raster:
        raster.write(ground(x, y).astype("float32"), 1)
        raster.units = ("m",)
    return str(file)


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def mission_files(folder, robot="*"):
    files = sorted(folder.glob(f"robots/{robot}/*.plan"))
    assert files
    return files


def items_of(file):
    return json.loads(file.read_text(encoding="utf-8"))["mission"]["items"]


def home_of(file):
    lat, lon, _ = json.loads(file.read_text(encoding="utf-8"))["mission"]["plannedHomePosition"]
    return np.array(to_metres(lon, lat))


def place_of(item):
    """East, north and the height above home."""
    return np.array([*to_metres(item["params"][5], item["params"][4]), item["params"][6]])


def path_of(file):
    return shapely.LineString([place_of(item) for item in items_of(file) if item["command"] == WAYPOINT])


def above_ground_m(file, ground):
    """The heights above `ground(x, y)` at each metre of a mission."""
    corners = shapely.get_coordinates(path_of(file), include_z=True)
    steps = [np.linspace(a, b, int(np.hypot(*(b - a)[:2])) + 2) for a, b in pairwise(corners)]
    x, y, z = np.vstack(steps).T
    return z + ground(*home_of(file)) - ground(x, y)


def tool_on_lines(file, command):
    """The steps of a mission that are flown with the tool of this command switched on."""
    lines = []
    last = None
    is_on = False
    for item in items_of(file):
        if item["command"] == command:
            is_on = item["params"][0] > 0
        elif item["command"] == WAYPOINT:
            if is_on:
                lines.append(shapely.LineString([last, place_of(item)[:2]]))
            last = place_of(item)[:2]
    return lines
