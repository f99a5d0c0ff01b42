from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.base.errors import ImpossibleJobError
from pipeline.planning.schedule import prepare, separate
from pipeline.settings.job import Job
from pipeline.vehicle.cost import route_time_s, schedule
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Route
from tests.planning.schedule.handmade import leg, open_site, strip_route, work_lines

DRONE = Robot("d", 20, 8, 10, 4, (5, 5), vehicle="multirotor", height_m=40, endurance_s=1200, swap_time_s=120)
WALL = shapely.box(90, -5, 95, 560)


def assert_sound(before, after, home, budget_s):
    assert work_lines(after).length == pytest.approx(work_lines(before).length)
    assert work_lines(after).buffer(1e-6).covers(work_lines(before))
    for sortie in after.sorties:
        assert schedule(sortie, after.robot).end_s <= budget_s
        assert np.allclose(sortie[0].points[0], home) and np.allclose(sortie[-1].points[-1], home)
        assert all(np.allclose(a.points[-1], b.points[0]) for a, b in pairwise(sortie))


def test_a_job_that_asks_for_nothing_leaves_the_route_alone():
    site, roadmap = open_site(100, 100)
    route = strip_route(Robot("r", 10), roadmap, 0, 100, 5, 95)
    assert prepare(route, site, Job(), roadmap, None) is route


@settings(max_examples=15)
@given(st.floats(600, 4000), st.floats(0, 0.3), st.sampled_from([(5, 5), (300, 590), (590, 300)]))
def test_every_sortie_fits_counting_turns_transit_climb_and_the_way_home(endurance_s, reserve, start):
    site, roadmap = open_site(600, 600, WALL)
    robot = replace(DRONE, endurance_s=endurance_s, reserve=reserve, start=start)
    route = strip_route(robot, roadmap, 100, 600, 10, 580)
    split = prepare(route, site, Job(), roadmap, None)
    assert_sound(route, split, start, endurance_s * (1 - reserve))
    assert not any(shapely.LineString(each.points).intersects(WALL) for each in split.legs())


def test_swaps_are_as_few_as_can_be_and_count_in_the_time():
    site, roadmap = open_site(600, 600)
    route = strip_route(DRONE, roadmap, 0, 600, 10, 590)
    split = prepare(route, site, Job(), roadmap, None)
    assert len(split.sorties) == np.ceil(route_time_s(route) / 1200) == 3
    flown_s = sum(schedule(sortie, DRONE).end_s for sortie in split.sorties)
    assert route_time_s(split) == pytest.approx(flown_s + 2 * 120)


def test_with_battery_to_spare_work_breaks_off_at_the_near_ends_of_lanes():
    site, roadmap = open_site(600, 600)
    split = prepare(strip_route(DRONE, roadmap, 0, 600, 10, 590), site, Job(), roadmap, None)
    assert [sortie[-1].points[0][1] for sortie in split.sorties] == [10, 10, 10]


def test_a_lane_longer_than_what_the_battery_has_left_is_cut():
    site, roadmap = open_site(100, 3000)
    robot = replace(DRONE, start=(50, 1500), endurance_s=450)
    route = strip_route(robot, roadmap, 0, 100, 10, 2990)
    assert_sound(route, prepare(route, site, Job(), roadmap, None), robot.start, 450)


@pytest.mark.parametrize(("obstacle", "endurance_s"), [(None, 150), (WALL, 240)])
def test_ground_beyond_range_is_an_error_that_says_so(obstacle, endurance_s):
    site, roadmap = open_site(600, 600, obstacle)
    route = strip_route(replace(DRONE, endurance_s=endurance_s), roadmap, 100, 600, 10, 580)
    with pytest.raises(ImpossibleJobError, match=r"beyond the range of 'd'.*endurance"):
        prepare(route, site, Job(), roadmap, None)


def test_with_no_start_home_is_where_the_work_begins_and_the_plan_says_so():
    site, roadmap = open_site(600, 600)
    route = strip_route(replace(DRONE, start=None), roadmap, 0, 600, 10, 590)
    split = prepare(route, site, Job(), roadmap, None)
    assert_sound(route, split, (10, 10), 1200)
    assert "'d' at 10.00,10.00" in separate([split], site, Job(), None)[2][0]


@pytest.mark.parametrize(("charge", "works"), [(0.4, True), (0.01, False)])
def test_a_robot_in_the_field_on_a_part_used_battery_goes_home_in_time(charge, works):
    site, roadmap = open_site(600, 600)
    _, *rest = strip_route(DRONE, roadmap, 0, 600, 10, 590).legs()
    route = Route(DRONE, ((leg("transit", (200, 200), rest[0].points[0]), *rest),))
    first, *others = prepare(route, site, Job(charge=charge), roadmap, None).sorties
    assert np.allclose(first[0].points[0], (200, 200)) and np.allclose(first[-1].points[-1], DRONE.start)
    assert any(each.kind == "work" for each in first) == works
    assert not works or schedule(first, DRONE).end_s <= charge * 1200
    assert work_lines(Route(DRONE, (first, *others))).length == pytest.approx(work_lines(route).length)


def test_work_breaks_off_only_where_the_router_finds_a_way_home():
    site, roadmap = open_site(600, 600)

    class NorthOnly:
        def link(self, a, heading_a, b, heading_b):
            far = a if heading_b is None else b
            return roadmap.link(a, heading_a, b, heading_b) if far[1] > 500 else None

    route = strip_route(DRONE, roadmap, 0, 600, 10, 590)
    split = prepare(route, site, Job(), NorthOnly(), None)
    assert_sound(route, split, DRONE.start, 1200)
    assert all(sortie[-1].points[0][1] > 500 for sortie in split.sorties[:-1])
