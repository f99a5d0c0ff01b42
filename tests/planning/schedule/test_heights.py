from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from pipeline.api.terrain import load_elevation
from pipeline.base.errors import InputError
from pipeline.geometry.grid import Surface
from pipeline.settings.job import Job
from pipeline.vehicle.cost import CostModel
from pipeline.vehicle.robot import Robot
from tests.planning.schedule.handmade import (
    fitted,
    heights_over_ground,
    open_site,
    separated,
    sortie_s,
    strip_route,
)

DRONE = Robot("d", 50, 8, 8, 4, (5, 5), vehicle="multirotor", height_m=40)
SITE = open_site(600, 600)


def terrain(height_at):
    x, y = np.meshgrid(*[np.arange(-5.0, 620, 10)] * 2)
    return Surface(300 + height_at(x, y), -10, -10, 10)


def hills(size_m):
    return terrain(lambda x, y: size_m * np.sin(x / 70) * np.cos(y / 45))


def flown(robot, elevation, **keys):
    return fitted(strip_route(robot, SITE, 0, 600, 10, 590), SITE, elevation, **keys)


@settings(max_examples=15)
@given(st.floats(0, 40), st.floats(0.5, 10), st.sampled_from([None, 500]))
def test_height_above_ground_stays_within_tolerance_on_every_metre(size_m, tolerance_m, endurance_s):
    elevation = hills(size_m)
    route = flown(replace(DRONE, endurance_s=endurance_s, terrain_tolerance_m=tolerance_m), elevation)
    for sortie in route.sorties:
        assert np.abs(heights_over_ground(sortie, elevation)[0] - 40).max() <= tolerance_m
        assert sortie_s(sortie, route.robot) <= (endurance_s or np.inf)


def test_an_even_slope_needs_no_extra_waypoint_and_hills_only_a_few():
    assert {len(each.points) for each in flown(DRONE, terrain(lambda x, y: 0.2 * y)).legs()} == {2}
    assert 2 < max(len(each.points) for each in flown(DRONE, hills(20)).legs()) <= 14


def test_a_multirotor_is_given_the_time_to_climb():
    route = flown(DRONE, hills(40))
    (timed,) = CostModel(DRONE).schedules(route)
    climbs_m = np.concatenate([np.diff(each.heights_m) for each in route.legs()])
    assert (np.abs(climbs_m) / (timed.arrive_s - timed.depart_s)).max() == pytest.approx(DRONE.climb_m_s)


def test_a_fixed_wing_climbs_early_on_steep_ground_and_the_plan_says_how_high():
    elevation, plane = hills(40), replace(DRONE, vehicle="fixed-wing", speed_m_s=16, climb_m_s=3)
    route = flown(plane, elevation)
    for each in route.legs():
        assert (np.abs(np.diff(each.heights_m)) <= 3 / 16 * np.hypot(*np.diff(each.points.T)) + 1e-6).all()
    assert heights_over_ground(route.sorties[0], elevation)[0].min() >= 40 - 3
    assert "too high" in separated([route], SITE, elevation)[2][0]
    assert separated([flown(plane, hills(2))], SITE, hills(2))[2] == ()


@pytest.mark.parametrize(
    ("keys", "robot", "message"),
    [
        ({"follow_terrain": True}, DRONE, "`dem`"),
        ({"follow_terrain": True, "dem": "x.tif"}, Robot("r", 2), "no robot flies"),
        ({"dem": "x.tif"}, replace(DRONE, terrain_tolerance_m=50), "terrain_tolerance = 50"),
    ],
)
def test_terrain_following_that_cannot_be_done_is_never_a_flat_plan(keys, robot, message):
    with pytest.raises(InputError, match=message):
        load_elevation(SITE, Job(**keys), [robot])
