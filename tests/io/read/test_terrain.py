"""Heights and ground weights land in the right place, in any CRS and resolution."""

import re

import numpy as np
import pytest
import rasterio
import shapely

from pipeline.base.errors import InputError
from pipeline.geometry.grid import Surface
from pipeline.io.read.build import read_site
from pipeline.io.read.elevation import read_elevation
from tests.io.read.sites import FIELD, FIELD_M, POND, POND_M, blocked, geojson, on_earth, put, raster, said

GRIDS = [{"crs": 32632, "pixel": 4.0}, {"crs": 4326, "pixel": 1e-4}, {"crs": 3857, "pixel": 15.0}]
SITE = read_site(FIELD)


def spots(*points):
    return shapely.get_coordinates(SITE.frame.shape_metres(on_earth(shapely.MultiPoint(points))))


def with_gap(value, void=-1):
    return lambda x, y: np.where(shapely.contains_xy(POND_M, x, y), void, value)


def test_a_surface_interpolates_between_cell_centres():
    surface = Surface(np.array([[0.0, 10], [20, 30]]), 0, 0, 2)
    assert surface.interpolate(np.array([(1, 1), (2, 2), (3, 1.5), (-9, 9)])).tolist() == [0, 15, 15, 20]


@pytest.mark.parametrize("grid", GRIDS)
def test_heights_are_read_where_they_are(tmp_path, grid):
    path = raster(tmp_path / "a.tif", lambda x, y: 500 + 0.1 * x - 0.05 * y, **grid)
    heights = read_elevation(path, SITE.frame, SITE.outline).interpolate(spots((10, 10), (300, 100)))
    assert heights == pytest.approx([500.5, 525], abs=0.01)


def test_heights_in_feet_become_metres(tmp_path):
    with rasterio.open(raster(tmp_path / "a.tif", lambda x, y: 1000), "r+") as file:
        file.units = ["ft"]
    assert read_elevation(tmp_path / "a.tif", SITE.frame, SITE.outline).values == pytest.approx(304.8)


@pytest.mark.parametrize("nodata", [-9999, None])
def test_a_gap_in_a_dem_is_an_error_that_says_where(tmp_path, nodata):
    path = raster(tmp_path / "a.tif", with_gap(500, -9999), nodata=nodata)
    with pytest.raises(InputError, match=r"no heights for 1,\d{3} m²") as error:
        read_elevation(path, SITE.frame, SITE.outline)
    assert POND.contains(shapely.Point(*re.search(r"at ([\d.]+),([\d.]+\d)", str(error.value)).groups()))


@pytest.mark.parametrize(
    ("around", "words"), [(on_earth(FIELD_M, 11), "misses the site"), (POND, "no heights")]
)
def test_a_dem_that_misses_all_or_part_of_the_site_is_an_error(tmp_path, around, words):
    with pytest.raises(InputError, match=rf"{words}.* at 10\.50"):
        read_elevation(raster(tmp_path / "a.tif", lambda x, y: 500, around=around), SITE.frame, SITE.outline)


@pytest.mark.parametrize("grid", GRIDS)
def test_a_cost_raster_slows_the_right_ground(tmp_path, grid):
    path = raster(tmp_path / "a.tif", lambda x, y: np.where((x > 150) & (y < 100), 3, 1), **grid)
    cost = read_site(FIELD, cost_raster=path).cost
    assert cost.at(spots((160, 90), (140, 90), (160, 110))) == pytest.approx([3, 1, 1])


@pytest.mark.parametrize("grid", GRIDS)
def test_slope_is_measured_on_the_ground(tmp_path, grid):
    path = raster(tmp_path / "a.tif", lambda x, y: 500 + 0.2 * np.maximum(x - 150, 0), **grid)
    site = read_site(FIELD, dem=path, slope_cost=5, max_slope=11)
    assert site.cost.at(spots((100, 50), (250, 50))) == pytest.approx([1, 2], abs=0.01)
    assert blocked(site, 170, 50) and not blocked(site, 135, 50) and said(site, "steeper than 11")
    assert read_site(FIELD, dem=path, max_slope=11.6).obstacles.is_empty


def test_one_pixel_of_a_no_go_mask_is_an_obstacle_also_beyond_the_area(tmp_path):
    def marks(x, y):
        return (np.hypot(x - 70, y - 80) < 0.71) | (np.hypot(x - 230, y - 190) < 5)

    site = read_site(FIELD, no_go=raster(tmp_path / "a.tif", marks, pixel=1))
    assert blocked(site, 70, 80) and blocked(site, 230, 190)
    assert 0.9 < FIELD_M.area - site.free.area < 4.1


def test_nodata_follows_the_stated_rule(tmp_path):
    path = raster(tmp_path / "a.tif", with_gap(2), nodata=-1)
    usual = read_site(FIELD, cost_raster=path)
    assert usual.cost.at(spots((70, 80), (20, 20))).tolist() == [1, 2] and said(usual, "ordinary ground")
    assert blocked(read_site(FIELD, cost_raster=path, nodata="obstacle"), 70, 80)
    for settings in ({"cost_raster": path, "nodata": "error"}, {"dem": path, "max_slope": 10}):
        with pytest.raises(InputError, match="no data for"):
            read_site(FIELD, **settings)


def test_a_cost_of_zero_is_refused_with_its_place(tmp_path):
    with pytest.raises(InputError, match=r"cost 0 at 10\.50"):
        read_site(FIELD, cost_raster=raster(tmp_path / "a.tif", with_gap(1, 0)))


def test_zones_take_the_dearest_cost_and_multiply_a_raster(tmp_path):
    zones = put(tmp_path / "a.geojson", geojson(POND, on_earth(POND_M.buffer(20)), Mud=[4, "1,5"]))
    site = read_site(
        FIELD, zones=zones, cost_column="mud", cost_raster=raster(tmp_path / "a.tif", lambda x, y: 2)
    )
    assert site.cost.at(spots((89, 80), (91, 80), (200, 80))).tolist() == [8, 3, 2]
    with pytest.raises(InputError, match="`cost_column`"):
        read_site(FIELD, zones=zones)


def test_a_slope_limit_needs_a_dem():
    with pytest.raises(InputError, match="`dem`"):
        read_site(FIELD, max_slope=10)
