"""Inputs on which planners commonly fail, followed through to the plan."""

from itertools import pairwise

import numpy as np
import pytest
import shapely

import pipeline
from pipeline.base.errors import TampError
from tests.io.read.sites import FIELD, GEOD, POND_M, on_earth, raster, table

RECTANGLE = shapely.box(0, 0, 200, 40)


def work_legs(plan):
    return [
        leg.points
        for route in plan.routes
        for sortie in route.sorties
        for leg in sortie
        if leg.kind == "work"
    ]


@pytest.mark.parametrize(("lon", "lat", "crs"), [(24.9, 60, 4326), (24.9, 60, 3857), (-74, 40.7, 2263)])
def test_lane_spacing_is_right_on_the_ground(lon, lat, crs):
    plan = pipeline.plan(table(on_earth(RECTANGLE, lon, lat)).to_crs(crs), robots=1, swath=10.01)
    steps = [(a, b) for points in work_legs(plan) for a, b in pairwise(points)]
    middles = [(a + b) / 2 for a, b in steps if abs(a[0] - b[0]) > 100]
    lats = np.sort(plan.site.frame.lonlat(middles)[:, 1])
    assert GEOD.line_lengths([lon] * len(lats), lats) == pytest.approx([10, 10, 10], abs=0.02)


def test_poles_and_a_power_line_are_kept_at_their_radius():
    things = [shapely.Point(50, 15), shapely.Point(90, 25), shapely.LineString([(130, 10), (170, 30)])]
    plan = pipeline.plan(RECTANGLE, robots=2, swath=5, obstacles=things, obstacle_radius=2, crs="local")
    legs = [shapely.LineString(leg.points) for r in plan.routes for sortie in r.sorties for leg in sortie]
    assert 2 <= shapely.GeometryCollection(things).distance(shapely.MultiLineString(legs)) < 3


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"swath": 0}, "swath"),
        ({"swath": 5, "clearance": 50}, "clearance"),
        ({"camera": {"sensor_width": 13.2, "sensor_height": 8.8, "focal_length": 8.8}}, "height"),
    ],
)
def test_a_setting_that_leaves_no_plan_is_named(settings, words):
    with pytest.raises(TampError, match=words):
        pipeline.plan(shapely.box(0, 0, 100, 100), robots=1, crs="local", **settings)


def test_terrain_following_over_a_gap_is_never_a_flat_plan(tmp_path):
    dem = raster(tmp_path / "a.tif", lambda x, y: np.where(shapely.contains_xy(POND_M, x, y), np.nan, 500))
    with pytest.raises(TampError, match=r"no heights.* at 10\.50"):
        pipeline.plan(
            FIELD, robots=1, swath=20, vehicle="multirotor", height=40, dem=dem, follow_terrain=True
        )


def test_a_robot_on_dear_ground_gets_less_of_it(tmp_path):
    cost = raster(tmp_path / "a.tif", lambda x, y: np.where(x > 150, 4, 1))
    starts = [on_earth(shapely.Point(x, 30)).coords[0] for x in (10, 290)]
    # Lanes run north, since lanes that run east would give both robots some of each ground.
    west, east = pipeline.plan(FIELD, robots=2, swath=10, cost_raster=cost, starts=starts, heading=0).regions
    assert west.shape.area > 1.5 * east.shape.area
