"""Draw the sample maps. They are invented: none shows a real farm, park, lake or hill.

Run `python sample_maps/draw.py` to write them again.
"""

from pathlib import Path

import geopandas
import numpy as np
import pyproj
import rasterio
import shapely
from shapely import affinity

FOLDER = Path(__file__).parent
LABEL = "drawn by sample_maps/draw.py; not a real place"
FARM_CRS, FARM_CORNER = "EPSG:32632", (612_400, 5_352_200)


def blob(x, y, radius_m, seed, corners=18, roughness=0.16, stretch=1.0, turn_deg=0):
    """A rounded natural shape: a circle with a few slow waves on it."""
    random = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    waves = sum(
        np.cos(order * angles + random.uniform(0, 2 * np.pi)) / (order - 1) ** 0.9
        for order in range(2, max(4, corners // 8))
    )
    radii = radius_m * (1 + roughness * waves)
    shape = shapely.Polygon(np.column_stack([stretch * radii * np.cos(angles), radii * np.sin(angles)]))
    return affinity.translate(affinity.rotate(shape, turn_deg), x, y)


def building(x, y, length_m, width_m, turn_deg):
    return affinity.rotate(shapely.box(x, y, x + length_m, y + width_m), turn_deg)


def table(rows, crs, corner):
    names, roles, shapes = zip(*rows, strict=True)
    placed = shapely.transform(shapes, lambda points: np.round(points + corner, 2))
    return geopandas.GeoDataFrame({"name": names, "role": roles, "source": LABEL}, geometry=placed, crs=crs)


def farm():
    road = [(0, 0), (212, 22), (318, 33)]
    yard = [(311, 98), (392, 107), (436, 112)]
    brook = [(441, 150), (432, 188), (436, 224), (421, 262), (396, 291), (381, 322), (352, 344)]
    hedge = [(168, 326), (22, 311), (-14, 196)]
    rows = [
        ("Brook Farm", "area", shapely.Polygon(road + yard + brook + hedge)),
        ("pond", "obstacle", blob(118, 212, 21, 3, stretch=1.5, turn_deg=25)),
        ("copse", "obstacle", blob(305, 232, 19, 8, stretch=1.2, turn_deg=100)),
        ("barn", "obstacle", building(236, 62, 32, 15, 6)),
        ("pylon", "obstacle", building(92, 84, 7, 7, 30)),
        ("oak", "obstacle", blob(204, 158, 6, 5, corners=10, roughness=0.05)),
    ]
    table(rows, FARM_CRS, FARM_CORNER).to_file(
        FOLDER / "farm.shp", layer_options={"DBF_DATE_LAST_UPDATE": "2026-01-01"}
    )


def farm_dem():
    """A slope down to the brook with a knoll on it, reaching 200 m beyond the farm."""
    step_m, west, north = 5, -220, 550
    x, y = np.meshgrid(np.arange(west, 650, step_m) + 2.5, np.arange(north, -200, -step_m) - 2.5)
    knoll = 14 * np.exp(-(((x - 215) / 75) ** 2) - ((y - 270) / 55) ** 2)
    heights = 486 - 0.03 * x + 0.012 * y + knoll + 1.2 * np.sin(x / 70) * np.cos(y / 90)
    transform = rasterio.Affine(step_m, 0, FARM_CORNER[0] + west, 0, -step_m, FARM_CORNER[1] + north)
    rows, columns = heights.shape
    profile = {"crs": FARM_CRS, "transform": transform, "compress": "deflate", "predictor": 3}
    with rasterio.open(
        FOLDER / "farm_dem.tif", "w", "GTiff", columns, rows, 1, dtype="float32", **profile
    ) as dem:
        dem.write((np.round(heights * 64) / 64).astype("float32"), 1)
        dem.update_tags(TIFFTAG_IMAGEDESCRIPTION=LABEL)


def park():
    streets = shapely.Polygon([(0, 0), (236, -8), (288, 70), (262, 188), (120, 204), (112, 150), (-6, 142)])
    lawn = streets.buffer(-12).buffer(12, quad_segs=3)
    trees = [(30, 112), (52, 118), (74, 116), (150, 172), (232, 160), (246, 74), (128, 26)]
    rows = [
        ("Linden Park", "area", lawn),
        ("pond", "obstacle", blob(176, 96, 20, 11, corners=28, stretch=1.7, turn_deg=35)),
        ("cafe", "obstacle", building(28, 22, 24, 13, -2).union(building(28, 30, 10, 18, -2))),
        ("playground", "obstacle", building(196, -12, 30, 38, -2)),
        ("flower bed", "obstacle", blob(92, 70, 8, 2, corners=12, roughness=0, stretch=1.6)),
        *(("tree", "obstacle", blob(x, y, 2.5, x, corners=8, roughness=0.04)) for x, y in trees),
    ]
    drawn = table(rows, "EPSG:32631", (652_300, 5_771_400)).to_crs(pyproj.CRS(4326))
    drawn.to_file(FOLDER / "park.geojson", layer_options={"RFC7946": "YES", "COORDINATE_PRECISION": "8"})


def lake():
    water = blob(0, 0, 240, 4, corners=120, roughness=0.17, stretch=1.5, turn_deg=20)
    islands = [
        blob(-110, -30, 42, 6, corners=36, stretch=1.6, turn_deg=60),
        blob(120, 60, 28, 9, corners=28, stretch=1.3),
        blob(60, -80, 12, 1, corners=14),
    ]
    rows = [("Heron Lake", "area", water.difference(shapely.union_all(islands)))]
    (FOLDER / "lake.gpkg").unlink(missing_ok=True)
    table(rows, "EPSG:3067", (412_000, 6_842_000)).to_file(
        FOLDER / "lake.gpkg", layer="lake", SPATIAL_INDEX="NO"
    )


def estate():
    """Six fields round a yard. The tracks are wide enough for the tractor's 6 m boom."""
    fields = {
        "Long Acre": [(-420, 30), (-60, 20), (-50, 170), (-410, 200)],
        "Church Field": [(30, 60), (300, 40), (330, 230), (180, 260), (40, 250)],
        "Top Field": [(-330, 300), (-40, 280), (-30, 470), (-190, 500), (-340, 440)],
        "Mill Piece": [(420, -40), (640, -70), (680, 130), (440, 170)],
        "South Meadow": [(-380, -230), (-120, -260), (-100, -70), (-370, -50)],
        "Brook Field": [(60, -300), (330, -330), (350, -130), (200, -90), (70, -110)],
    }
    tracks = {
        "West track": [(-30, -15), (-240, -12), (-240, 27)],
        "Meadow gate": [(-240, -12), (-242, -62)],
        "North track": [(-8, 10), (-8, 240), (-10, 330), (-40, 370)],
        "East track": [(30, -15), (200, -20), (370, 10), (430, 30)],
        "Church gate": [(150, -18), (152, 54)],
        "Brook lane": [(150, -18), (148, -100)],
    }
    rows = [
        *((name, "area", shapely.Polygon(ring)) for name, ring in fields.items()),
        ("pond", "obstacle", blob(166, 146, 17, 7)),
        ("Yard", "path", shapely.box(-35, -45, 35, 15)),
        *(
            (name, "path", shapely.LineString(line).buffer(7, cap_style="square", join_style="mitre"))
            for name, line in tracks.items()
        ),
        ("Workshop", "start", shapely.Point(0, -25)),
    ]
    drawn = table(rows, FARM_CRS, (614_000, 5_353_000)).to_crs(pyproj.CRS(4326))
    drawn.to_file(FOLDER / "estate.geojson", layer_options={"RFC7946": "YES", "COORDINATE_PRECISION": "8"})


if __name__ == "__main__":
    farm()
    farm_dem()
    park()
    lake()
    estate()
