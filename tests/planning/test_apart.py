"""Robots keep clear of each other, mostly with no separation set.

Distances come from `handmade.timetable`, and not from the trajectories that the planner and the check share.
"""

from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pytest
import shapely
from shapely import box

import pipeline
from pipeline.check import route_faults
from pipeline.model.problem import Problem
from pipeline.planning.schedule import deconflict
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Route
from tests.planning.schedule.handmade import closest_by_stepping, open_site, separated, timetable
from tests.plans import leg, small_plan
from tests.sites import AWKWARD, faults, site_of

FIELD = site_of(box(0, 0, 200, 100))


def places_at(table, clock_s):
    return np.column_stack([np.interp(clock_s, table[:, 0], axis) for axis in table[:, 1:].T])


def nearest_m(plan, paces=(1.0,)):
    """Return the least distance between two robots, if each one's clock may run at any of the paces."""
    clock_s = np.arange(0, 1.3 * plan.makespan_s, 0.1)
    days = [[places_at(table, clock_s * pace) for pace in paces] for table in map(timetable, plan.routes)]
    return min(np.linalg.norm(a - b, axis=1).min() for x, y in combinations(days, 2) for a in x for b in y)


@pytest.mark.parametrize("name", ["rectangle", "two arms", "ring", "comb"])
def test_default_robots_stay_apart_with_no_waits_even_if_their_clocks_drift(name):
    plan = pipeline.plan(AWKWARD[name], 4, 4.0)
    assert nearest_m(plan, np.linspace(0.9, 1.1, 7)) >= 2
    assert not any(leg.wait_s for route in plan.routes for leg in route.legs())


def test_aircraft_with_no_start_take_off_far_apart():
    assert np.hypot(*np.subtract(*pipeline.plan(FIELD, 2, vehicle="multirotor").homes())) >= 20


def test_tractors_never_come_within_their_booms():
    assert nearest_m(pipeline.plan(FIELD, 3, vehicle="tractor")) >= 6


def test_robots_that_share_a_depot_get_a_launch_order():
    plan = pipeline.plan(FIELD, 3, 10.0, starts=[FIELD.frame.to_user((20, 20))])
    ((_, order),) = plan.homes().items()
    waits_s = [plan.routes[index].sorties[0][0].wait_s for index in order]
    assert waits_s[0] < waits_s[1] < waits_s[2] and plan.encounters == ()
    hasty = [replace(r, sorties=(tuple(replace(g, wait_s=0.0) for g in r.sorties[0]),)) for r in plan.routes]
    assert faults(plan) == []
    assert {fault.promise for fault in pipeline.check_plan(replace(plan, routes=tuple(hasty))).faults} == {8}


def test_planes_fly_at_heights_of_their_own_unless_one_is_set():
    def heights_m(**job):
        plan = pipeline.plan(site_of(box(0, 0, 900, 600)), 3, vehicle="fixed-wing", effort=0.1, **job)
        return [route.robot.height_m for route in plan.routes]

    assert heights_m() == [90, 100, 110]
    assert heights_m(height=80) == [80] * 3


def test_the_longest_route_gives_way_where_that_ends_the_day_earlier():
    """The two meet head on, on 40 m of one line.

    Alone, at 2 m/s, the long route takes 200 s and the short one 190 s. To stay 10 m apart, the short one
    would have to wait at least 50 s, and end at 240 s. The long one need wait only about 16 s.
    """
    long = leg("work", (10, 250), (410, 250))
    short = leg("work", (210, 370), (210, 250), (170, 250), (170, 42))
    routes = [Route(Robot("long", 4.0), ((long,),)), Route(Robot("short", 4.0), ((short,),))]
    assert closest_by_stepping(routes) < 1
    waited, encounters, _ = separated(routes, open_site(420, 400), separation=10)
    assert encounters == () and closest_by_stepping(waited) >= 10
    long_s, short_s = (timetable(route)[-1, 0] for route in waited)
    assert 216 <= long_s < 240 and short_s == pytest.approx(190)


def test_an_aircraft_that_climbs_early_is_still_clear_of_the_one_before():
    job = {"vehicle": "multirotor", "fleet": [{"share": 0.7}, {}], "starts": [(11, 11)], "effort": 0.2}
    plan = pipeline.plan(shapely.box(0, 0, 380, 240), crs="local", **job)
    clock_s = np.arange(0, 90, 0.05)
    for one, other in permutations(map(timetable, plan.routes), 2):
        here = places_at(one, clock_s)
        early = places_at(other, clock_s + 3.5)
        counts = (here[:, 2] > 39) & (early[:, 2] > 1) & (early[:, 2] < 40)
        assert np.linalg.norm(here - early, axis=1)[counts].min(initial=99) > 6


def test_two_steered_machines_that_would_end_on_one_point_turn_aside():
    plan = small_plan(start=None, turn_radius_m=5.0)
    lanes = [leg("work", (x, 45), (60, 45)) for x in (10, 110)]
    routes = [replace(route, sorties=((lane,),)) for route, lane in zip(plan.routes, lanes, strict=True)]
    problem = Problem.of(plan.site, plan.job, [route.robot for route in routes])
    parked, encounters = deconflict(routes, problem)
    assert encounters == () and list(route_faults(replace(plan, routes=parked))) == []
