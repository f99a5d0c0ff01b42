from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import shapely
from hypothesis import given, settings, strategies as st

from pipeline.base.errors import ImpossibleJobError
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Route
from tests.planning.schedule.handmade import (
    fitted,
    leg,
    motion_for,
    open_site,
    route_s,
    separated,
    sortie_s,
    strip_route,
    work_lines,
)

DRONE = Robot("d", 20, 8, 10, 4, (5, 5), vehicle="multirotor", height_m=40, endurance_s=1200, swap_time_s=120)
WALL = shapely.box(90, -5, 95, 560)


def assert_sound(before, after, home, budget_s):
    assert work_lines(after).length == pytest.approx(work_lines(before).length)
    assert work_lines(after).buffer(1e-6).covers(work_lines(before))
    for sortie in after.sorties:
        assert sortie_s(sortie, after.robot) <= budget_s
        assert np.allclose(sortie[0].points[0], home) and np.allclose(sortie[-1].points[-1], home)
        assert all(np.allclose(a.points[-1], b.points[0]) for a, b in pairwise(sortie))


def test_a_job_that_asks_for_nothing_leaves_the_route_alone():
    site = open_site(100, 100)
    route = strip_route(Robot("r", 10), site, 0, 100, 5, 95)
    assert fitted(route, site) is route


@settings(max_examples=15)
@given(st.floats(600, 4000), st.floats(0, 0.3), st.sampled_from([(5, 5), (300, 590), (590, 300)]))
def test_every_sortie_fits_counting_turns_transit_climb_and_the_way_home(endurance_s, reserve, start):
    site = open_site(600, 600, WALL)
    robot = replace(DRONE, endurance_s=endurance_s, reserve=reserve, start=start)
    route = strip_route(robot, site, 100, 600, 10, 580)
    split = fitted(route, site)
    assert_sound(route, split, start, endurance_s * (1 - reserve))
    assert not any(shapely.LineString(each.points).intersects(WALL) for each in split.legs())


def test_swaps_are_as_few_as_can_be_and_count_in_the_time():
    site = open_site(600, 600)
    route = strip_route(DRONE, site, 0, 600, 10, 590)
    split = fitted(route, site)
    assert len(split.sorties) == np.ceil(route_s(route) / 1200) == 3
    flown_s = sum(sortie_s(sortie, DRONE) for sortie in split.sorties)
    assert route_s(split) == pytest.approx(flown_s + 2 * 120)


def test_with_battery_to_spare_work_breaks_off_at_the_near_ends_of_lanes():
    site = open_site(600, 600)
    split = fitted(strip_route(DRONE, site, 0, 600, 10, 590), site)
    assert [sortie[-1].points[0][1] for sortie in split.sorties] == [10, 10, 10]


def test_a_lane_longer_than_what_the_battery_has_left_is_cut():
    site = open_site(100, 3000)
    robot = replace(DRONE, start=(50, 1500), endurance_s=450)
    route = strip_route(robot, site, 0, 100, 10, 2990)
    assert_sound(route, fitted(route, site), robot.start, 450)


@pytest.mark.parametrize(("obstacle", "endurance_s"), [(None, 150), (WALL, 240)])
def test_ground_beyond_range_is_an_error_that_says_so(obstacle, endurance_s):
    site = open_site(600, 600, obstacle)
    route = strip_route(replace(DRONE, endurance_s=endurance_s), site, 100, 600, 10, 580)
    with pytest.raises(ImpossibleJobError, match=r"beyond the range of 'd'.*endurance"):
        fitted(route, site)


def test_with_no_start_and_no_pad_home_is_where_the_work_begins():
    site = open_site(600, 600)
    route = strip_route(replace(DRONE, start=None), site, 0, 600, 10, 590)
    split = fitted(route, site)
    assert_sound(route, split, (10, 10), 1200)


def in_the_field(charge):
    """A route from 275 m out, which is 60 s from home with the climb and the landing."""
    site, robot = open_site(600, 600), replace(DRONE, charge=charge, reserve=0.1)
    _, *rest = strip_route(robot, site, 0, 600, 10, 590).legs()
    return Route(robot, ((leg("transit", (200, 200), rest[0].points[0]), *rest),)), site


@pytest.mark.parametrize(("charge", "works", "limit_s"), [(0.4, True, 360), (0.06, False, 72)])
def test_a_robot_in_the_field_on_a_part_used_battery_goes_home_in_time(charge, works, limit_s):
    route, site = in_the_field(charge)
    first, *others = (split := fitted(route, site)).sorties
    assert np.allclose(first[0].points[0], (200, 200)) and np.allclose(first[-1].points[-1], DRONE.start)
    assert any(each.kind == "work" for each in first) == works
    assert sortie_s(first, DRONE) <= limit_s
    assert work_lines(Route(DRONE, (first, *others))).length == pytest.approx(work_lines(route).length)
    assert ("only by using its reserve" in " ".join(separated([split], site)[2])) != works


def test_a_battery_that_cannot_get_it_home_is_refused_with_or_without_work_to_do():
    route, site = in_the_field(0.04)
    for each in (route, Route(route.robot, ((leg("transit", (200, 200), DRONE.start),),))):
        with pytest.raises(ImpossibleJobError, match=r"48 s of charge at 200.00,200.00, and needs 60 s"):
            fitted(each, site)


def test_work_breaks_off_only_where_the_router_finds_a_way_home():
    site = open_site(600, 600)

    north_only = motion_for(site, DRONE)
    connect = north_only.connect
    north_only.connect = lambda a, b: (
        connect(a, b) if max(a[0, 1], b[0, 1]) > 500 or a[0, 0] > 580 else [None]
    )
    route = strip_route(DRONE, site, 0, 600, 10, 590)
    split = fitted(route, site, motion=north_only)
    assert_sound(route, split, DRONE.start, 1200)
    assert all(sortie[-1].points[0][1] > 500 for sortie in split.sorties[:-1])
