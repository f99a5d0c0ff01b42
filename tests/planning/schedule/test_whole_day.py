"""The planner with a real day's settings, on the sample and public maps."""

import numpy as np
import pyproj
import pytest
import rasterio
from scipy.ndimage import map_coordinates

import pipeline
from pipeline.base.errors import InputError
from tests.conftest import ROOT
from tests.planning.schedule.handmade import closest_by_stepping, heights_over_ground, sortie_s
from tests.sites import faults

FARM, DEM = ROOT / "sample_maps/farm.shp", ROOT / "sample_maps/farm_dem.tif"


class RawTerrain:
    """Bilinear heights straight from the file, with none of the planner's resampling."""

    def __init__(self, path, plan):
        with rasterio.open(path) as dem:
            self.values, self.to_pixels = dem.read(1).astype(float), ~dem.transform
            self.to_dem = pyproj.Transformer.from_crs(plan.site.frame.crs, dem.crs, always_xy=True)

    def interpolate(self, points):
        columns, rows = np.reshape(self.to_pixels, (3, 3))[:2] @ [
            *self.to_dem.transform(*points.T.tolist()),
            np.ones(len(points)),
        ]
        return map_coordinates(self.values, [rows - 0.5, columns - 0.5], order=1)


def test_heights_hold_against_the_terrain_file_itself():
    plan = pipeline.plan(FARM, 1, vehicle="multirotor", dem=DEM, terrain_tolerance=1.5, effort=0.1)
    ground = RawTerrain(DEM, plan)
    assert np.ptp(ground.interpolate(np.vstack([leg.points for leg in plan.routes[0].legs()]))) > 10
    for sortie in plan.routes[0].sorties:
        assert np.abs(heights_over_ground(sortie, ground)[0] - 40).max() <= 1.5


def test_a_multirotor_with_20_minutes_covers_the_hillside(shared):
    area, dem = (shared / "maps/raster/dem" / name for name in ("hillside_drawn.geojson", "ned_30m.tif"))
    plan = pipeline.plan(area, 1, vehicle="multirotor", endurance="20min", dem=dem)
    (route,), ground = plan.routes, RawTerrain(dem, plan)
    assert len(route.sorties) > 1 and faults(plan) == []
    for sortie in route.sorties:
        assert sortie_s(sortie, route.robot) <= 1200 * 0.85
        assert np.abs(heights_over_ground(sortie, ground)[0] - 40).max() <= 3


@pytest.mark.parametrize("keys", [{"swath": 8}, {"vehicle": "multirotor", "swath": 8, "endurance": "8min"}])
def test_five_robots_from_one_depot_keep_their_distance(keys):
    plan = pipeline.plan(FARM, 5, starts=[(10.5165, 48.3133)], separation=10, effort=0.1, **keys)
    assert closest_by_stepping(plan.routes) >= 10
    assert plan.encounters == () and faults(plan) == []


def test_a_gap_in_the_terrain_is_a_message_that_says_where(tmp_path):
    with rasterio.open(DEM) as source:
        heights, profile = source.read(1), source.profile | {"nodata": -9999}
    row, column = np.array(heights.shape) // 2
    heights[row - 12 : row - 8, column + 10 : column + 14] = -9999
    with rasterio.open(tmp_path / "gap.tif", "w", **profile) as holed:
        holed.write(heights, 1)
    with pytest.raises(InputError, match=r"no heights .* at 10\.5\d+,48\.3"):
        pipeline.plan(FARM, 1, vehicle="multirotor", dem=tmp_path / "gap.tif")


@pytest.mark.parametrize("config", sorted((ROOT / "configs").glob("*.toml")), ids=lambda path: path.name)
def test_every_example_job_plans_and_keeps_its_promises(config):
    plan = pipeline.plan(FARM, config=config, effort=0.1)
    assert faults(plan) == [] and all(route.works for route in plan.routes)
