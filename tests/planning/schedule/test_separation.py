from itertools import pairwise

import numpy as np
import pytest
import shapely
from hypothesis import given, settings, strategies as st

from pipeline.check.separation import find_encounters
from pipeline.model.fleet import build_fleet
from pipeline.settings.job import Job
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Route
from tests.planning.schedule.handmade import (
    closest_by_stepping,
    fitted,
    leg,
    open_site,
    route_s,
    separated,
    sortie_s,
    strip_route,
)
from tests.sites import site_of


def fleet_routes(size_m, **keys):
    site, width_m = open_site(size_m, size_m), size_m / 5
    fleet = build_fleet(Job(robots=5, **keys), site)
    routes = [
        strip_route(robot, site, i * width_m, (i + 1) * width_m, 2, size_m - 2)
        for i, robot in enumerate(fleet)
    ]
    return [fitted(route, site, fleet=fleet, separation=keys["separation"]) for route in routes], site


def crossing():
    return [
        Route(Robot("east", 4), ((leg("work", (0, 50), (100, 50)),),)),
        Route(Robot("north", 4), ((leg("work", (50, 0), (50, 100)),),)),
    ]


def test_an_encounter_says_where_and_when_and_with_no_separation_a_wait_still_ends_it():
    (encounter,) = find_encounters(crossing(), None, None, None)
    assert encounter.robots == ("east", "north")
    assert (encounter.time_s, *encounter.point, encounter.distance_m) == pytest.approx((25, 50, 50, 0))
    routes, *said = separated(crossing(), open_site(100, 100))
    assert said == [(), ()] and closest_by_stepping(routes) >= 2


def test_two_machines_turning_at_a_shared_border_are_reported():
    west = (leg("work", (0, 0), (49, 0)), leg("turn", (49, 0), (49, 4)), leg("work", (49, 4), (0, 4)))
    east = tuple(leg(each.kind, *(each.points * (-1, 1) + (100, 0))) for each in west)
    routes = [Route(Robot("a", 4), (west,)), Route(Robot("b", 4), (east,))]
    (encounter,) = find_encounters(routes, None, None, 4.0)
    assert encounter.distance_m == pytest.approx(2) and encounter.point[0] == pytest.approx(50)


def test_one_short_wait_resolves_a_crossing():
    routes, encounters, warnings = separated(crossing(), open_site(100, 100), separation=10)
    assert (encounters, warnings) == ((), ())
    assert closest_by_stepping(routes) >= 10
    assert 7 < sum(each.wait_s for route in routes for each in route.legs()) < 15


@settings(max_examples=8)
@given(
    st.floats(2, 14),
    st.sampled_from([(1, 1), (100, 1), (100, 100), (199, 60)]),
    st.sampled_from([None, "15min"]),
)
def test_five_robots_from_one_depot_never_come_closer_than_the_separation(distance_m, depot, endurance):
    before, site = fleet_routes(200, swath=4, starts=[depot], separation=distance_m, endurance=endurance)
    routes, encounters, _ = separated(before, site, separation=distance_m)
    assert closest_by_stepping(before) < distance_m <= closest_by_stepping(routes)
    assert encounters == ()
    assert max(map(route_s, routes)) < 1.1 * max(map(route_s, before))
    for route in routes:
        for sortie in route.sorties:
            assert not any(then.wait_s for before, then in pairwise(sortie) if before.kind == "work")
            assert not endurance or sortie_s(sortie, route.robot) - sortie[0].wait_s <= 900 * 0.85


def test_aircraft_fly_out_and_home_on_levels_of_their_own_under_the_ceiling():
    before, site = fleet_routes(900, vehicle="multirotor", starts=[(450, 1)], separation=10, endurance=600)
    routes, encounters, _ = separated(before, site, separation=10)
    assert encounters == () and closest_by_stepping(routes) >= 10
    levels_m = sorted(max(each.heights_m.max() for each in route.legs()) for route in routes)
    assert np.diff([40, *levels_m]).min() >= 10 and levels_m[-1] <= 120
    assert all((each.heights_m == 40).all() for r in routes for each in r.legs() if each.kind == "work")


def test_a_fixed_wing_waits_only_on_the_ground_and_never_climbs_on_the_spot():
    before, site = fleet_routes(1500, vehicle="fixed-wing", height=50, starts=[(750, 1)], separation=12)
    routes, encounters, _ = separated(before, site, separation=12)
    assert encounters == () and any(route.sorties[0][0].wait_s for route in routes)
    for sortie in (sortie for route in routes for sortie in route.sorties):
        assert not any(each.wait_s for each in sortie[1:])
        assert [each.heights_m[-1] for each in sortie[:-1]] == [each.heights_m[0] for each in sortie[1:]]
    assert max(each.heights_m.max() for route in routes for each in route.legs()) > 62


def nose_to_nose(turn_radius_m):
    return [
        Route(Robot("a", 4, turn_radius_m=turn_radius_m), ((leg("work", (0, 50), (50, 50)),),)),
        Route(Robot("b", 4, turn_radius_m=turn_radius_m), ((leg("work", (100, 50), (53, 50)),),)),
    ]


def test_of_two_robots_that_would_finish_on_one_spot_one_moves_aside():
    (a, b), encounters, _ = separated(nose_to_nose(0), open_site(100, 100), separation=5)
    assert encounters == () and closest_by_stepping([a, b]) >= 5
    assert [each.kind for each in a.legs()] == ["work", "transit"]
    assert np.hypot(*(a.sorties[0][-1].points[-1] - b.sorties[0][-1].points[-1])) >= 5


def test_what_cannot_be_resolved_is_reported():
    routes = nose_to_nose(6)
    _, (encounter,), (warning,) = separated(routes, site_of(shapely.box(-1, 48, 101, 55)), separation=5)
    assert encounter.distance_m == pytest.approx(3)
    assert "5 m apart" in warning


def test_a_robot_that_has_finished_still_stands_in_the_way():
    early = Route(Robot("early", 4, turn_radius_m=1), ((leg("work", (50, 40), (50, 50)),),))
    routes = [early, crossing()[0]]
    assert closest_by_stepping(routes) == pytest.approx(0, abs=0.2)
    assert [each.time_s for each in find_encounters(routes, None, None, None)] == pytest.approx([25])
