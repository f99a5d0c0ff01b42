"""The planner with a real day's settings, on the sample and public maps."""

import numpy as np
import pytest
import rasterio

import pipeline
from pipeline.base.errors import InputError
from pipeline.io.jobs.files import load_job
from pipeline.io.read import read_elevation
from pipeline.model.fleet import machines
from pipeline.vehicle.cost import schedule
from tests.conftest import ROOT
from tests.planning.schedule.handmade import closest_by_stepping, heights_over_ground
from tests.sites import faults

FARM, DEM = ROOT / "sample_maps/farm.shp", ROOT / "sample_maps/farm_dem.tif"


def test_a_multirotor_with_20_minutes_covers_the_hillside(shared):
    area, dem = (shared / "maps/raster/dem" / name for name in ("hillside_drawn.geojson", "ned_30m.tif"))
    plan = pipeline.plan(area, 1, vehicle="multirotor", endurance="20min", dem=dem)
    (route,), ground = plan.routes, read_elevation(dem, plan.site.frame, plan.site.outline)
    assert len(route.sorties) > 1 and faults(plan) == []
    for sortie in route.sorties:
        assert schedule(sortie, route.robot).end_s <= 1200 * 0.85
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
def test_every_example_job_describes_a_fleet(config):
    assert len(machines(load_job(config))) > 1
